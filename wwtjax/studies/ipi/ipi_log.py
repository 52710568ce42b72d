"""The IPI of a real plant, from its logged series. Nothing is simulated."""

from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from ... import metrics
from ..._errors import InputError
from ...config import (
    MeasurementsConfig,
    NonNegative,
    Positive,
    Schema,
    StudyConfig,
    with_keys,
)
from ...files import Series, check_records, warn
from ...metrics import CHEMICALS, ENERGY_SHARES, POLLUTANTS, pollution
from ...results import Chart, Limit, Line, Panel, Progress, Result, Section
from ._index import LABELS, IPIConfig, ipi_section

# the share of a pollutant's samples that may be interpolated without a warning
_FEW = 0.1


class LogConfig(MeasurementsConfig):
    # d, the longest stretch over which a pollutant may be interpolated
    max_gap: Positive | None = None


class LoopConfig(Schema):
    """The headings of one control loop's columns."""

    measured: str  # the heading of the controlled variable
    setpoint: NonNegative | str  # a number, or a heading
    manipulated: str  # the heading of what the loop moves


class Config(StudyConfig):
    influent_key: ClassVar[str] = "log.source"

    log: LogConfig  # the plant's file
    # the permit, and the choices that the paper leaves open
    ipi: IPIConfig = Field(default_factory=IPIConfig)
    loops: dict[str, LoopConfig] = Field(default={}, max_length=100)  # by any names
    # of energy and chemicals: with the strategy, and without control
    uses: dict[str, tuple[NonNegative, NonNegative]]

    @field_validator("uses")
    @classmethod
    def _known(
        cls, uses: dict[str, tuple[float, float]]
    ) -> dict[str, tuple[float, float]]:
        uses = with_keys(uses, (*ENERGY_SHARES, *CHEMICALS), "use")
        if not uses.keys() & ENERGY_SHARES.keys():
            raise InputError(
                f"Give at least one use of energy: {', '.join(ENERGY_SHARES)}."
            )
        return uses


def run(config: Config, progress: Progress) -> Result:
    # The reader knows each loop's column by a name that is made up for it here.
    keys: dict[str, str] = {}
    for loop in config.loops.values():
        for heading in (loop.measured, loop.setpoint, loop.manipulated):
            if isinstance(heading, str):
                keys.setdefault(heading, f"log_{len(keys)}")
    columns: dict[str, str | int] = {key: heading for heading, key in keys.items()}
    log = config.log.read([*POLLUTANTS, "Ntot", *columns], columns)
    log.require(*columns)
    log.warn_of_unused()
    check_records(log, "effluent")
    times, effluent, filled = _effluent(log, config.log.max_gap)
    loops = {name: _loop(log, loop, keys) for name, loop in config.loops.items()}
    figures = metrics.ipi_of_series(
        effluent,
        config.ipi.limits(),
        config.uses,
        tracked=[(loop.measured, loop.setpoint) for loop in loops.values()],
        moved=[loop.manipulated for loop in loops.values()],
        **config.ipi.choices(),
    )

    days = times - log.times[0]
    f, limit = pollution(effluent, config.ipi.limits())
    marks = [Line(days, f, markers=days.size < 60), Limit(limit, "Permit")]
    title = "The effluent's pollution, f"
    panels = [Panel(marks, x="Time (d)", y="Weighted g/m³", title=title)]
    for name, loop in list(loops.items())[:6]:
        at = loop.times - log.times[0]
        marks = [
            Line(at, loop.measured),
            Line(at, loop.setpoint, "Set-point", dashed=True),
        ]
        signal = config.loops[name].measured
        panels.append(Panel(marks, x="Time (d)", y=signal, title=name))

    scored = (
        f"Scored: the {days.size} of {log.times.size} rows that have a sample of"
        f" the effluent, over {np.ptp(days):.3g} d, of {config.log.describe()}."
        " Each counts equally."
    )
    if filled:
        scored += (
            f" In those rows, {filled} values that were not measured are interpolated."
        )
    notes = [scored]
    if loops:
        notes.append(
            "Each loop is scored on the rows in which it was logged. CF and CR depend"
            " on the interval between them."
        )
    else:
        notes.append("No loop is given, so TF, CF and CR count as 0.")
    if "TP" not in effluent:
        notes.append(
            "Phosphorus is not logged, so it counts in neither the effluent nor the"
            " permit."
        )
    return Result(
        title="The integrated performance index of a logged plant",
        headline=(
            f"The IPI is {figures['IPI']:.3f}, where 0 is best and 1 worst. The"
            " effluent's weighted pollution is above the permit's in"
            f" {round(figures['eq2'] * days.size)} of {days.size} samples."
        ),
        cases={"default": figures},
        notes=[*notes, config.ipi.describe()],
        highlights=[
            (label, round(figures[name], 3), "") for name, label in LABELS.items()
        ],
        sections=[ipi_section({"log": figures}), Section("The log", [Chart(panels)])],
        series={"series": {"time": days, "f": f}},
    )


def _effluent(
    log: Series, max_gap: float | None
) -> tuple[np.ndarray, dict[str, np.ndarray], int]:
    """When any pollutant was sampled, all of them then, and how many are filled in."""
    by_difference = "SNO" not in log.values and {"Ntot", "SNH"} <= log.values.keys()
    names = [name for name in POLLUTANTS if name in log.values]
    if by_difference:
        names.append("Ntot")
    if not names:
        log.require(*POLLUTANTS)
    samples = log.at(~np.isnan([log.values[name] for name in names]).all(axis=0))
    if samples.times.size < 2:
        raise InputError(
            f"{log.source} has one sample of the effluent, and the IPI needs at least"
            " two."
        )
    gaps = {name: np.isnan(samples.values[name]) for name in names}
    values = {}
    for name, empty in gaps.items():
        in_long_gaps = samples.long_gaps(name, max_gap)[0]
        if empty[in_long_gaps].any() or empty.mean() > _FEW:
            # which refuses the former, and warns of the latter
            values[name] = samples.filled(name, max_gap)
        else:
            known = samples.times[~empty], samples.values[name][~empty]
            values[name] = np.interp(samples.times, *known)
    if by_difference:
        warn(
            f"{log.source} has no nitrate, so total nitrogen less ammonia stands"
            " for it."
        )
        values["SNO"] = np.maximum(values.pop("Ntot") - values["SNH"], 0)
    # The paper's own case has no phosphorus, so a note says enough of that.
    if lacking := [name for name in POLLUTANTS if name not in (*values, "TP")]:
        warn(
            f"{log.source} has no {', '.join(lacking)}, which is left out of the"
            " effluent and of the permit."
        )
    return samples.times, values, sum(int(empty.sum()) for empty in gaps.values())


class _Loop(NamedTuple):
    times: np.ndarray  # of `measured` and `setpoint`
    measured: np.ndarray
    setpoint: np.ndarray
    manipulated: np.ndarray  # at times of its own


def _loop(log: Series, loop: LoopConfig, keys: dict[str, str]) -> _Loop:
    def logged(heading: str, least: int = 2) -> tuple[np.ndarray, np.ndarray]:
        values = log.values[keys[heading]]
        known = ~np.isnan(values)
        if known.sum() < least:
            raise InputError(
                f"{log.source}, column '{heading}': a loop needs at least two values."
            )
        return log.times[known], values[known]

    times, measured = logged(loop.measured)
    _, manipulated = logged(loop.manipulated)
    if isinstance(loop.setpoint, str):
        changes, targets = logged(loop.setpoint, least=1)
    else:
        changes, targets = np.zeros(1), np.array([loop.setpoint])
    # a set-point holds until the next
    in_force = np.maximum(np.searchsorted(changes, times, side="right") - 1, 0)
    return _Loop(times, measured, targets[in_force], manipulated)
