"""Forecasts of the online measurements, and how good they were on the days held back."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ...config import ConfigError, Scenario, spelt_as
from ...files import warn
from ...simulate import Run
from ._filtering import HOUR, SAMPLES, Readings, look_ahead
from ._model import Model
from ._records import Record
from ._schema import ForecastConfig

BAND = 0.9  # the share of the values that it should hold
_SETTLING = 0.5  # d that the filter is given at the start
_UNEXPLAINED = 0.7  # of the model's error, which a record's bias takes up
_ROUNDING = 1e-6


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
        measured, sides = self.record.values[self.rows], self.record.sides[self.rows]
        return float(
            (
                ((self.low <= measured) | (sides > 0))
                & ((measured <= self.high) | (sides < 0))
            ).mean()
        )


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
    if (
        abs((per_hour := HOUR / scenario.sample) - round(per_hour)) > 1e-6
        or per_hour < 0.5
    ):
        raise ConfigError("forecast: protocol.sample_minutes must divide an hour.")
    try:
        known = scenario.plant.kinetics.parameter_units()
        return config.model_copy(
            update={
                "adapted": [
                    spelt_as(name, known, "parameter") for name in config.adapted
                ]
            }
        )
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
    """`run` and `predicted` are the model's own, and its fitted days end at `split`."""
    online = {
        name: record for name, record in sorted(records.items()) if _is_online(record)
    }
    starts = np.arange(int(model.scenario.days / HOUR + _ROUNDING)) * HOUR
    values, times = np.stack(
        [_last_in_each_hour(record, starts) for record in online.values()], axis=-1
    )
    errors = [
        (values[:, column] - np.interp(times[:, column], record.ends, predicted[name]))[
            (starts > _SETTLING) & (starts + HOUR < split)
        ]
        for column, (name, record) in enumerate(online.items())
    ]
    sizes, memory = np.transpose([_size_and_memory(each) for each in errors])
    noise = np.maximum(
        [_noise(record, split) for record in online.values()], 0.1 * sizes
    )
    wander = _UNEXPLAINED * sizes * np.sqrt(1 - memory**2)
    model = dataclasses.replace(
        model, samplers={name: model.samplers[name] for name in online}
    )
    outlook = look_ahead(
        model, run, Readings(values, times, noise, wander, memory), config, split
    )
    if failures := int(
        (outlook.failed | ~np.isfinite(outlook.values).all(axis=(1, 2, 3))).sum()
    ):
        warn(
            f"The filter or its forecast failed in {failures} of {starts.size} hours."
            " There it started afresh, and the last value is scored as the forecast."
            " Shorten integrator.step_minutes, or lower forecast.drift."
        )
    found = (
        _ahead(
            record,
            hours,
            starts,
            outlook.values[:, :, column],
            predicted[record.name],
            split,
        )
        for column, record in enumerate(online.values())
        for hours in dict.fromkeys(config.hours)
    )
    return [each for each in found if each is not None]


def _is_online(record: Record) -> bool:
    frequent = (
        record.ends.size > 20
        and np.median(np.diff(record.ends)) <= 2 * HOUR + _ROUNDING
    )
    return bool(
        frequent
        and not record.composite
        and (record.trusted & (record.sides == 0)).any()
    )


def _last_in_each_hour(record: Record, starts: np.ndarray) -> np.ndarray:
    """The values and their times. A censored one is passed over."""
    rows = np.flatnonzero(record.trusted & (record.sides == 0))
    last = rows[
        np.maximum(np.searchsorted(record.ends[rows], starts + HOUR + _ROUNDING) - 1, 0)
    ]
    fresh = (record.ends[last] > starts + _ROUNDING) & (
        record.ends[last] < starts + HOUR + _ROUNDING
    )
    return np.stack(
        [
            np.where(fresh, record.values[last], np.nan),
            np.where(fresh, record.ends[last], starts + HOUR),
        ]
    )


def _size_and_memory(errors: np.ndarray) -> tuple[float, float]:
    """The root mean square of hourly errors with gaps, and the correlation of each with
    the next.
    """
    if not np.isfinite(pairs := errors[1:] * errors[:-1]).any():
        pairs = np.zeros(1)
    squares = float(np.nanmean(errors**2)) + 1e-12 if np.isfinite(errors).any() else 1.0
    return np.sqrt(squares), float(np.clip(np.nanmean(pairs) / squares, 0.01, 0.99))


def _noise(record: Record, split: float) -> float:
    """From the median size of the second differences, in which a smooth signal cancels."""
    return float(
        np.median(np.abs(np.diff(record.values[record.within(0, split)], 2)))
        / 0.6745
        / np.sqrt(6)
    )


def _blended(
    guesses: list[np.ndarray], measured: np.ndarray, fitted: np.ndarray
) -> np.ndarray:
    """Their best linear blend on the fitted days.

    Where the model has no skill left, that falls back to the mean.
    """
    columns = np.stack([each - each[fitted].mean() for each in guesses], axis=1)
    gram, mean = columns[fitted].T @ columns[fitted], measured[fitted].mean()
    ridge = (1e-3 * np.trace(gram) / len(guesses) + 1e-12) * np.eye(len(guesses))
    return np.maximum(
        mean
        + columns
        @ np.linalg.solve(gram + ridge, columns[fitted].T @ (measured[fitted] - mean)),
        0,
    )


def _ahead(
    record: Record,
    hours: int,
    starts: np.ndarray,
    outlook: np.ndarray,
    simulated: np.ndarray,
    split: float,
) -> Forecast | None:
    """Each forecast is set against the first value that was measured once its time had
    come.
    """
    trusted = np.flatnonzero(record.trusted)
    ends = record.ends[trusted]
    rows = trusted[
        np.minimum(
            np.searchsorted(ends, starts + hours * HOUR - _ROUNDING), ends.size - 1
        )
    ]
    before = np.searchsorted(ends, starts + _ROUNDING) - 1
    lead = (record.ends[rows] - starts) / HOUR
    usable = (
        (lead > hours - 1e-3)
        & (lead < hours + 1 - 1e-3)
        & (before >= 0)
        & (starts >= _SETTLING)
    )
    held, fitted = (
        usable & (starts >= split - _ROUNDING),
        usable & (record.ends[rows] <= split + _ROUNDING),
    )
    if not held.any() or fitted.sum() < 20:
        warn(
            f"{record.name} has too few values, before day {split:g} or after it, to"
            f" forecast {hours} h ahead."
        )
        return None
    last, grid = record.values[trusted[before]], np.arange(outlook.shape[-1]) / SAMPLES
    informed, blind = (
        np.array(
            [
                np.interp(at, grid, series)
                for at, series in zip(lead, outlook[:, way], strict=True)
            ]
        )
        for way in range(2)
    )
    top = record.values[record.within(0, split) & (record.sides > 0)].min(
        initial=np.inf
    )
    filtered = [
        np.where(np.isfinite(each), each.clip(0, top), last)
        for each in (informed, blind)
    ]
    simulated = simulated.clip(0, top)
    informed = _blended(
        [filtered[0], last, simulated[rows], simulated[trusted[before]]],
        record.values[rows],
        fitted,
    )
    blind = _blended([filtered[1], last], record.values[rows], fitted)
    over, under = np.quantile(
        _errors(record, rows[fitted], informed[fitted]),
        [(1 + BAND) / 2, (1 - BAND) / 2],
    )
    values = {"informed": informed[held], "blind": blind[held], "last": last[held]}
    values |= {"filter": filtered[0][held], "filter_blind": filtered[1][held]}
    return Forecast(
        record,
        hours,
        rows[held],
        values,
        np.maximum(informed[held] - over, 0),
        informed[held] - under,
    )
