"""A plant's measurements as they were made, and which of them can be trusted."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._arrays import MINUTE, as_floats
from ..._errors import InputError
from ...config import ConfigError, Scenario, spelt_as, with_keys
from ...files import Series, instrument_faults, warn
from ..plant import signal_name
from ._model import Sampler
from ._schema import Config, RecordsConfig, SensorConfig

_NEAR_THE_END = 0.005  # of a sensor's range
_SPIKE = 10.0  # times the usual large step between two values
_ROUNDING = 1e-6  # d

_CAUSES = {"stuck": "stuck", "off": "switched off", "code": "codes of a fault"}


@dataclasses.dataclass(frozen=True)
class Record:
    """One signal of one file, without its gaps."""

    name: str  # the signal's, with the file's number if an earlier file has it too
    signal: str
    title: str  # in words
    unit: str
    file: int  # its place among the config's files
    source: str
    flow: str | None  # the signal by which a composite is weighted
    starts: np.ndarray  # d; the same as `ends` unless the values are composites
    ends: np.ndarray
    values: np.ndarray  # a censored one is at its limit
    # -1 where the truth is below the value, +1 where above, and otherwise 0
    sides: np.ndarray
    suspect: dict[str, np.ndarray]  # the values that are left out, by the reason

    @property
    def composite(self) -> bool:
        return bool((self.starts < self.ends).any())

    @property
    def times(self) -> np.ndarray:
        return (self.starts + self.ends) / 2

    @property
    def trusted(self) -> np.ndarray:
        trusted = np.ones(self.values.size, bool)
        for left_out in self.suspect.values():
            trusted &= ~left_out
        return trusted

    @property
    def exact(self) -> np.ndarray:
        """The trusted values that are not censored."""
        return self.trusted & (self.sides == 0)

    def within(self, first: float, last: float) -> np.ndarray:
        """The trusted values that were taken wholly in these days."""
        inside = (self.starts >= first - _ROUNDING) & (self.ends <= last + _ROUNDING)
        return self.trusted & inside

    def after(self, day: float) -> np.ndarray:
        return self.within(day, np.inf) & ~self.within(-np.inf, day)

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """A prediction beyond the limit of a censored value has none."""
        errors = predicted - self.values
        return np.where(errors * self.sides > 0, 0.0, errors)

    def rmse(self, predicted: np.ndarray, rows: np.ndarray) -> float:
        if not rows.any():
            return np.nan
        return float(np.sqrt(np.mean(self.errors(predicted)[rows] ** 2)))

    def sampler(self, config: Config) -> Sampler:
        sensor = self.sensor(config)
        lag = as_floats(sensor.lag_minutes * MINUTE) if sensor.lag_minutes else None
        starts = self.starts if self.composite else None
        return Sampler(
            self.signal,
            self.flow,
            starts,
            self.ends,
            as_floats(sensor.offset),
            as_floats(sensor.gain),
            lag,
        )

    def sensor(self, config: Config) -> SensorConfig:
        return config.files()[self.file].sensors[self.signal]


def respelt(config: Config, known: Mapping[str, str]) -> Config:
    """The config with the plant's spelling of each signal, and a sensor for each."""
    config = config.model_copy(deep=True)
    try:
        for table in config.files():
            signals = [spelt_as(name, known, "signal") for name in table.signals]
            table.signals = list(dict.fromkeys(signals))
            given = with_keys(
                table.sensors, table.signals, "measured signal in sensors:"
            )
            table.sensors = {
                name: given.get(name, SensorConfig()) for name in table.signals
            }
    except InputError as error:
        raise ConfigError(str(error)) from None
    return config


def read_records(config: Config, scenario: Scenario) -> dict[str, Record]:
    records: dict[str, Record] = {}
    for file, table in enumerate(config.files()):
        for record in _of_file(file, table, scenario):
            name = record.name
            if name in records:
                name += f"_file{file + 1}"
            records[name] = dataclasses.replace(record, name=name)
    return records


def _bare(name: str) -> str:
    """The name under which the reader knows a quantity and its synonyms."""
    return name.removesuffix("_eff").removeprefix("effluent.")


def _of_file(file: int, table: RecordsConfig, scenario: Scenario) -> Iterator[Record]:
    units = scenario.plant.signals()
    renamed = {
        key: {_bare(name): entry for name, entry in entries.items()}
        for key in ("columns", "units", "missing")
        if (entries := getattr(table, key))
    }
    kinds = {_bare(name): units[name] for name in table.signals}
    with warnings.catch_warnings():
        # The reader says what it takes "<1" as, but here it counts as a limit.
        warnings.filterwarnings("ignore", ".*each taken as")
        log = table.model_copy(update=renamed).read(list(kinds), kinds=kinds)
    log.require(*kinds)
    grab = table.sample == "grab"
    before, after = (0.0, 0.0) if grab else np.divide(table.sample_hours, 24)
    log = log.aligned(
        scenario.influent.start,
        scenario.influent.first_day,
        start_day=table.start_day if table.align == "start_day" else None,
    )
    log = _within_the_run(log, before, after, scenario.days)
    for signal in table.signals:
        name = _bare(signal)
        rows = np.isfinite(log.values[name])
        faults = {fault.cause: fault.rows for fault in instrument_faults(log, name)}
        at_top = faults.pop("top", np.False_)
        values, sides = _censored(log, name, table.sensors[signal], at_top)
        suspect = {} if table.keep_suspect else _suspect(log, name, faults, sides, grab)
        yield Record(
            name=signal,
            signal=signal,
            title=signal_name(scenario.plant, signal),
            unit=units[signal].replace("m3", "m³"),
            file=file,
            source=table.describe(),
            flow=_flow_of(signal, units) if table.sample == "flow-composite" else None,
            starts=log.times[rows] + before,
            ends=log.times[rows] + after,
            values=values[rows],
            sides=sides[rows],
            suspect={reason: mask[rows] for reason, mask in suspect.items()},
        )


def _within_the_run(log: Series, before: float, after: float, days: float) -> Series:
    inside = (log.times + before > -1e-5) & (log.times + after < days + 1e-5)
    run = f"the run, from day 0 to {days:g}"
    if not inside.any():
        raise InputError(
            f"{log.where('time', 0)}: all rows, on days {log.times[0]:.6g} to"
            f" {log.times[-1]:.6g}, are outside {run}. Check both files' times, or set"
            " `start_day`."
        )
    if not inside.all():
        first = log.where("time", int(inside.argmin()))
        warn(
            f"{first}: {(~inside).sum()} rows are left out, of which this is the first,"
            f" as they are outside {run}."
        )
    return log.at(inside)


def _censored(
    log: Series, name: str, sensor: SensorConfig, at_top: Any
) -> tuple[np.ndarray, np.ndarray]:
    """A record's `values` and `sides`.

    `at_top` is where the instrument was seen to stop, if it has no range.
    """
    values = log.values[name]
    no_limits = np.full(values.size, np.nan)
    below = log.below.get(name, no_limits)
    above = log.above.get(name, no_limits)
    low, high = np.isfinite(below), np.isfinite(above)
    values = np.select([low, high], [below, above], values)
    if sensor.range:
        near = _NEAR_THE_END * (sensor.range[1] - sensor.range[0])
        low |= values <= sensor.range[0] + near
        high |= values >= sensor.range[1] - near
    else:
        high |= at_top
    return values, high.astype(int) - low.astype(int)


def _suspect(
    log: Series,
    name: str,
    faults: Mapping[Any, np.ndarray],
    sides: np.ndarray,
    grab: bool,
) -> dict[str, np.ndarray]:
    found = {_CAUSES[cause]: rows for cause, rows in faults.items()}
    if "stuck" in found:  # a reading may well stay at the end of its range
        found["stuck"] = found["stuck"] & (sides == 0)
    if grab:
        codes = faults.get("code", np.False_)
        found["spikes"] = _spikes(log.times, log.values[name]) & ~codes
    for reason, mask in found.items():
        if mask.any():
            warn(
                f"{log.where(name, int(mask.argmax()))}: {mask.sum()} value(s), of"
                f" which this is the first, are left out as {reason}. If they are"
                " right, set keep_suspect = true."
            )
    return {reason: mask for reason, mask in found.items() if mask.any()}


def _spikes(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values of an online series that stand far out from a running median of five."""
    import scipy.ndimage

    known = np.flatnonzero(np.isfinite(values))
    found = np.zeros(values.size, bool)
    if known.size < 20 or np.median(np.diff(times[known])) > 2.5 / 24:
        return found
    own = values[known]
    medians = scipy.ndimage.median_filter(own, size=5, mode="mirror")
    # A process moves in many steps, so even its sharpest peaks stay within a few of its
    # larger ones.
    usual = np.quantile(np.abs(np.diff(own)), 0.9)
    found[known] = (np.abs(own - medians) > _SPIKE * usual) & (usual > 0)
    return found


def _flow_of(signal: str, known: Mapping[str, str]) -> str:
    """The flow at the place of a signal."""
    place, dot, _ = signal.rpartition(".")
    suffix = signal.rpartition("_")[2]
    nearest_first = f"{place}{dot}Q", f"Q_{suffix}", "Q_in"
    return next(name for name in nearest_first if name in known)
