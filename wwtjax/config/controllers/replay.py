"""Inputs, set-points and the temperature from a plant's log."""

import numpy as np
from pydantic import Field, field_validator

from ..._errors import InputError
from ...control import Replay
from ...files import Series, read_series, warn
from .._control import Context, ControllerConfig
from .._dotted import by_dotted_name
from .._influent import ReaderConfig
from .._schema import File, NonNegative, Number, Positive, with_keys

_LONGEST_PERIOD = 15 / 1440  # d


class Config(ControllerConfig, ReaderConfig):
    """A log, aligned with the influent by its dates or days.

    Controllers after it override what it sets.
    """

    source: File = Field(description="A CSV or xlsx file.")
    signals: list[str] | None = Field(
        default=None,
        min_length=1,
        max_length=200,
        description=(
            "The inputs, set-points, `temperature` and `log_` names to replay. By"
            " default all that it holds."
        ),
    )
    factors: dict[str, NonNegative] = Field(
        default={},
        description="Multiply what is logged, as where one lane of three is metered.",
    )
    linear: bool = Field(
        default=False,
        description="Ramp between the rows; otherwise each holds until the next.",
    )
    start_day: Number | None = Field(
        default=None,
        description=(
            "The run's day of a first row with a timestamp. By default the dates"
            " decide."
        ),
    )
    max_gap: Positive | None = Field(
        default=None, description="The longest time without a value to bridge, in days."
    )

    _joined = field_validator("columns", "units", "missing", mode="before")(
        lambda table: by_dotted_name(table)
    )

    def build(self, context: Context) -> Replay:
        if (scenario := context.scenario) is None:
            raise InputError("A replay needs a continuously fed plant.")
        key = (
            self.model_dump_json(exclude={"factors", "linear"}),
            scenario.days,
            scenario.warmup_days,
        )
        times, values = context.once(key, lambda: self._read(context))
        factors = with_keys(self.factors, values, "replayed signal in factors:")
        values = {
            name: column * factors.get(name, 1.0) for name, column in values.items()
        }
        for name, (low, high) in (
            (name, np.asarray(pair)) for name, pair in context.plant.limits.items()
        ):
            if (
                name in values
                and (outside := (values[name] < low) | (values[name] > high)).any()
            ):
                warn(
                    f"{self.source.name}: {name} is outside its limits, {low:g} to"
                    f" {high:g}, in {outside.sum()} of {outside.size} rows, and is cut"
                    " off there. Check its unit, or widen plant.limits."
                )
        if "temperature" in values:
            low, high = values["temperature"].min(), values["temperature"].max()
            context.findings.notes.append(
                f"The logged temperature, {low:.3g} to {high:.3g} °C, replaces the"
                " plant's."
            )
        return Replay(
            times,
            values,
            period=min(scenario.sample, _LONGEST_PERIOD),
            linear=self.linear,
        )

    def _read(self, context: Context) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        scenario, plant = context.scenario, context.plant
        assert scenario is not None
        named = [
            context.output(name)
            for name in self.columns or {}
            if name.lower() not in ("time", "date")
        ]
        wanted = [context.output(name) for name in self.signals or ()]
        possible = [
            *plant.inputs,
            "temperature",
            *(f"{name}_setpoint" for name in plant.signals()),
        ]
        names, units = (
            dict.fromkeys([*named, *(wanted or possible)]),
            {**plant.signals(), **plant.conditions()},
        )
        kinds = {
            name: units[bare]
            for name in names
            if (bare := name.removesuffix("_setpoint")) in units
        }
        log = read_series(self.source, list(names), kinds=kinds, **self.options())
        log.require(*(wanted or named))
        if not log.values:
            log.require(
                *plant.inputs,
                hint="One of them, a set-point or the temperature is enough.",
            )
        if not wanted:
            log.warn_of_unused()
        log = log.aligned(
            scenario.influent.start,
            scenario.influent.first_day,
            start_day=self.start_day,
        )
        # One row either side of the run says what happens at its ends.
        first, last = np.searchsorted(
            log.times, [-scenario.warmup_days + 1e-6, scenario.days - 1e-6]
        )
        self._check_cover(log, scenario.days)
        log = log.at(slice(max(first - 1, 0), last + 1))
        return log.times, {
            name: log.filled(name, self.max_gap) for name in wanted or log.values
        }

    def _check_cover(self, log: Series, days: float) -> None:
        slack = self.max_gap or (
            float(np.median(np.diff(log.times))) if log.times.size > 1 else np.inf
        )
        if log.times[0] > slack + 1e-6 or log.times[-1] < days - slack - 1e-6:
            raise InputError(
                f"{log.source} covers days {log.times[0]:.6g} to {log.times[-1]:.6g} of"
                f" the influent, but the run takes days 0 to {days:g}. Check both"
                " files' times, shorten protocol.days, or raise `max_gap` to take the"
                " mean before the log and its last row after it."
            )

    def describe(self) -> str:
        what = ", ".join(self.signals) if self.signals else "the operation"
        changes = ", ".join(
            f"{name} × {factor:.3g}"
            for name, factor in self.factors.items()
            if factor != 1
        )
        return (
            f"{what} as logged in"
            f" {self.source.name}{f', with {changes}' if changes else ''}"
        )
