"""Forecasts of the online measurements, and their errors on the days held back."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ...config import ConfigError, Scenario, spelt_as
from ...files import warn
from ...simulate import Run
from ._baselines import ridge
from ._filtering import HOUR, SAMPLES, Readings, look_ahead
from ._model import Model
from ._records import Record
from ._schema import ForecastConfig

BAND = 0.9  # the share of the values that it should hold
_SETTLING = 0.5  # d that the filter is given at the start
_UNEXPLAINED = 0.7  # of the model's error, which a record's bias takes up
_ROUNDING = 1e-6
_NORMAL_MAD = 0.6745  # the median size of a standard normal value


class Forecast(NamedTuple):
    """Of one record, so many hours ahead, for the days held back."""

    record: Record
    hours: int
    rows: np.ndarray  # of the record
    # by method: "informed", "blind", the filter's own of each, and "last"
    values: dict[str, np.ndarray]
    low: np.ndarray  # of the band about the informed forecast
    high: np.ndarray

    def rmse(self, values: np.ndarray | float) -> float:
        return float(np.sqrt(np.mean(_errors(self.record, self.rows, values) ** 2)))

    @property
    def coverage(self) -> float:
        measured = self.record.values[self.rows]
        sides = self.record.sides[self.rows]
        above_low = (self.low <= measured) | (sides > 0)
        below_high = (measured <= self.high) | (sides < 0)
        return float((above_low & below_high).mean())


def _errors(record: Record, rows: np.ndarray, values: np.ndarray | float) -> np.ndarray:
    predicted = np.zeros(record.values.size)
    predicted[rows] = values
    return record.errors(predicted)[rows]


def checked_forecast(
    config: ForecastConfig | None, scenario: Scenario, records: Mapping[str, Record]
) -> ForecastConfig | None:
    """The table as `forecasts` takes it, if it asks for any.

    A fault in it shows before the long fit.
    """
    if not (config and config.hours):
        return None
    if not any(map(_is_online, records.values())):
        raise ConfigError(
            "forecast: this needs a record of over 20 grab values, at most two hours"
            " apart and not all at a limit."
        )
    per_hour = HOUR / scenario.sample
    if abs(per_hour - round(per_hour)) > 1e-6 or per_hour < 0.5:
        raise ConfigError("forecast: protocol.sample_minutes must divide an hour.")
    try:
        known = scenario.plant.kinetics.parameter_units()
        adapted = [spelt_as(name, known, "parameter") for name in config.adapted]
        return config.model_copy(update={"adapted": adapted})
    except InputError as error:
        raise ConfigError(f"forecast.adapted: {error}") from None


def forecasts(
    model: Model,
    run: Run,
    records: Mapping[str, Record],
    predicted: Mapping[str, np.ndarray],
    config: ForecastConfig,
    split: float,
) -> list[Forecast]:
    """`run` and `predicted` are the model's own. Its fitted days end at `split`."""
    online = {
        name: record for name, record in sorted(records.items()) if _is_online(record)
    }
    starts = np.arange(int(model.scenario.days / HOUR + _ROUNDING)) * HOUR
    samplers = {name: model.samplers[name] for name in online}
    model = dataclasses.replace(model, samplers=samplers)
    readings = _readings(online, predicted, starts, split)
    outlook = look_ahead(model, run, readings, config, split)
    finite = np.isfinite(outlook.values).all(axis=(1, 2, 3))
    if failures := np.count_nonzero(outlook.failed | ~finite):
        warn(
            f"The filter or its forecast failed in {failures} of {starts.size} hours."
            " There it started afresh, and the last value is scored as the forecast."
            " Shorten integrator.step_minutes, or lower forecast.drift."
        )
    found = []
    for column, (name, record) in enumerate(online.items()):
        own = outlook.values[:, :, column]
        for hours in dict.fromkeys(config.hours):
            found.append(_ahead(record, hours, starts, own, predicted[name], split))
    return [each for each in found if each is not None]


def _readings(
    online: Mapping[str, Record],
    predicted: Mapping[str, np.ndarray],
    starts: np.ndarray,
    split: float,
) -> Readings:
    """What the filter reads. Its noise and bias are sized on the fitted days."""
    fitted = (starts > _SETTLING) & (starts + HOUR < split)
    columns = []
    for name, record in online.items():
        values, times = _last_in_each_hour(record, starts)
        errors = values - np.interp(times, record.ends, predicted[name])
        size, memory = _size_and_memory(errors[fitted])
        noise = max(_noise(record, split), 0.1 * size)
        wander = _UNEXPLAINED * size * np.sqrt(1 - memory**2)
        columns.append((values, times, noise, wander, memory))
    return Readings(*(np.stack(part, axis=-1) for part in zip(*columns, strict=True)))


def _is_online(record: Record) -> bool:
    if record.composite or record.ends.size <= 20 or not record.exact.any():
        return False
    return bool(np.median(np.diff(record.ends)) <= 2 * HOUR + _ROUNDING)


def _last_in_each_hour(
    record: Record, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values and their times. A censored one is passed over."""
    rows = np.flatnonzero(record.exact)
    ends = starts + HOUR
    taken_by_then = np.searchsorted(record.ends[rows], ends + _ROUNDING)
    last = rows[np.maximum(taken_by_then - 1, 0)]
    times = record.ends[last]
    fresh = (times > starts + _ROUNDING) & (times < ends + _ROUNDING)
    return np.where(fresh, record.values[last], np.nan), np.where(fresh, times, ends)


def _size_and_memory(errors: np.ndarray) -> tuple[float, float]:
    """The root mean square and the autocorrelation of hourly errors with gaps."""
    products = errors[1:] * errors[:-1]
    covariance = np.nanmean(products) if np.isfinite(products).any() else 0.0
    variance = np.nanmean(errors**2) + 1e-12 if np.isfinite(errors).any() else 1.0
    return np.sqrt(variance), float(np.clip(covariance / variance, 0.01, 0.99))


def _noise(record: Record, split: float) -> float:
    """From the second differences, in which a smooth signal cancels."""
    differences = np.diff(record.values[record.within(0, split)], 2)
    # Each has the variance of 1 + 4 + 1 values.
    return float(np.median(np.abs(differences)) / _NORMAL_MAD / np.sqrt(6))


def _blended(
    guesses: list[np.ndarray], measured: np.ndarray, fitted: np.ndarray
) -> np.ndarray:
    """Their best linear blend on the fitted days.

    Where the model has no skill left, that falls back to the mean.
    """
    features = np.stack(guesses, axis=1)
    squares = features[fitted].var(axis=0).mean() * fitted.sum()
    return ridge(features, measured, fitted, penalty=1e-3 * squares + 1e-12)


def _ahead(
    record: Record,
    hours: int,
    starts: np.ndarray,
    outlook: np.ndarray,
    simulated: np.ndarray,
    split: float,
) -> Forecast | None:
    """Each forecast is set against the first value measured once its time had come."""
    trusted = np.flatnonzero(record.trusted)
    ends = record.ends[trusted]
    due = np.searchsorted(ends, starts + hours * HOUR - _ROUNDING)
    rows = trusted[np.minimum(due, ends.size - 1)]
    before = np.searchsorted(ends, starts + _ROUNDING) - 1
    lead = (record.ends[rows] - starts) / HOUR
    on_time = (lead > hours - 1e-3) & (lead < hours + 1 - 1e-3)
    usable = on_time & (before >= 0) & (starts >= _SETTLING)
    held = usable & (starts >= split - _ROUNDING)
    fitted = usable & (record.ends[rows] <= split + _ROUNDING)
    if not held.any() or fitted.sum() < 20:
        warn(
            f"{record.name} has too few values, before day {split:g} or after it, to"
            f" forecast {hours} h ahead."
        )
        return None

    last = record.values[trusted[before]]
    at_top = record.within(0, split) & (record.sides > 0)
    top = record.values[at_top].min(initial=np.inf)  # where the instrument stops
    grid = np.arange(outlook.shape[-1]) / SAMPLES

    def at_lead(paths: np.ndarray) -> np.ndarray:
        pairs = zip(lead, paths, strict=True)
        values = np.array([np.interp(at, grid, path) for at, path in pairs])
        return np.where(np.isfinite(values), values.clip(0, top), last)

    filter_informed = at_lead(outlook[:, 0])
    filter_blind = at_lead(outlook[:, 1])
    simulated = simulated.clip(0, top)
    guesses = [filter_informed, last, simulated[rows], simulated[trusted[before]]]
    informed = _blended(guesses, record.values[rows], fitted)
    blind = _blended([filter_blind, last], record.values[rows], fitted)
    errors = _errors(record, rows[fitted], informed[fitted])
    over, under = np.quantile(errors, [(1 + BAND) / 2, (1 - BAND) / 2])
    return Forecast(
        record,
        hours,
        rows[held],
        values={
            "informed": informed[held],
            "blind": blind[held],
            "last": last[held],
            "filter": filter_informed[held],
            "filter_blind": filter_blind[held],
        },
        low=np.maximum(informed[held] - over, 0),
        high=informed[held] - under,
    )
