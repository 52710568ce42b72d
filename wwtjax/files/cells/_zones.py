"""Offsets from UTC, for local times that follow daylight saving time."""

import datetime

import numpy as np

from ..._errors import InputError
from .._messages import warn
from ._columns import Column, first

_SECOND = np.timedelta64(1, "s")


def utc_offsets(column: Column, local: np.ndarray, timezone: str) -> np.ndarray:
    """Seconds ahead of UTC, for the column's times as datetime64."""
    summer = _offsets(local, timezone, daylight_saving=True)
    winter = _offsets(local, timezone, daylight_saving=False)
    if np.isnan(summer).any():
        raise column.error(
            first(np.isnan(summer)),
            f"does not fit the `timezone` {timezone}, whose clocks skipped that hour."
            " If the log keeps one clock all year, remove `timezone`.",
        )
    # The larger offset comes first, even where the law calls winter the exception.
    offsets = np.maximum(summer, winter)
    later = np.minimum(summer, winter)
    repeated = np.flatnonzero(offsets != later)
    if local[0] > local[-1]:  # newest first
        repeated = repeated[::-1]
    years = local[repeated].astype("datetime64[Y]")
    for year in np.unique(years):
        rows = repeated[years == year]
        second_pass = rows[_in_second_pass(column, local, rows)]
        offsets[second_pass] = later[second_pass]
    return offsets


def _offsets(local: np.ndarray, timezone: str, *, daylight_saving: bool) -> np.ndarray:
    """NaN in the hour that spring skips. `daylight_saving` settles autumn's."""
    import pandas as pd

    try:
        zoned = pd.DatetimeIndex(local).tz_localize(
            timezone, ambiguous=np.full(local.size, daylight_saving), nonexistent="NaT"
        )
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown `timezone` '{timezone}'. Use a name such as 'Europe/Berlin'."
        ) from None
    return (local - zoned.tz_convert(None).to_numpy()) / _SECOND


def _in_second_pass(column: Column, local: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Which of the `rows` in one repeated hour were logged after the clocks went back.

    pandas' "infer" refuses all but the first of these three cases.
    """
    times = local[rows]
    places = np.arange(rows.size)
    steps_back = np.flatnonzero(np.diff(times) <= np.timedelta64(0, "s"))
    if steps_back.size == 1:
        return places > steps_back[0]
    if steps_back.size:
        _, firsts = np.unique(times, return_index=True)
        second_pass = ~np.isin(places, firsts)
        rule = "each time counts as before the change when it first comes"
    else:
        second_pass = places >= _most_even_change(local, times)
        rule = "the rows are placed where their spacing is most even"
    warn(
        f"{column.where(int(rows[0]))}: '{column.cells[rows[0]]}' is in the hour that"
        f" autumn repeats, and the log does not show when the clocks went back, so"
        f" {rule}. To be sure, add each row's offset from UTC."
    )
    return second_pass


def _most_even_change(local: np.ndarray, times: np.ndarray) -> int:
    """How many of the rising `times` precede the change of the clocks.

    The change lengthens one step by an hour, and the shortest bears that best.
    """
    earlier = local[local < times[0]]
    later = local[local > times[-1]]
    into = (times[0] - earlier.max()) / _SECOND if earlier.size else np.inf
    out_of = (later.min() - times[-1]) / _SECOND if later.size else np.inf
    steps = np.concatenate([[into], np.diff(times) / _SECOND, [out_of]])
    return int(np.flatnonzero(steps == steps.min())[-1])


def may_repeat_in_autumn(local: datetime.datetime) -> bool:
    """Whether clocks are put back about then: on a weekend's night, north or south."""
    at_night = local.hour <= 3 or local.hour == 23
    return local.month in (3, 4, 9, 10, 11) and local.weekday() >= 5 and at_night
