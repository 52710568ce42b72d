"""One row for each time, from rows that share theirs."""

import dataclasses
import datetime

import numpy as np

from .._messages import warn
from ..cells import Column, first, may_repeat_in_autumn
from ..layout import MOST_SAMPLES
from ._axis import MOST_TIMES_REPEAT, not_after
from ._series import Series


def with_repeats_merged(series: Series, clock: Column) -> Series:
    """A second sample on one day, or an export that overlaps another, gives a mean."""
    is_new = np.append(True, np.diff(series.times) > 0)
    if is_new.all():
        return series
    starts = np.flatnonzero(is_new)
    sizes = np.diff(starts, append=is_new.size)
    differ = np.zeros(starts.size, bool)
    for values in series.values.values():
        differ |= np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)
    daily = not (series.times % 1).any()
    if not daily:
        _check_change_of_clocks(series, clock, starts[sizes > 1], starts[differ])
    too_many = not daily or sizes.max() > MOST_SAMPLES
    if too_many and is_new.size > 6 and (sizes[differ] - 1).sum() > 0.3 * is_new.size:
        raise not_after(clock, int(starts[first(differ)]), MOST_TIMES_REPEAT)
    row = int(starts[first(differ)]) + 1 if differ.any() else first(~is_new)
    outcome = "give the mean of their values" if differ.any() else "are merged"
    warn(
        f"{clock.where(row)}: '{clock.cells[row]}' comes again. Rows that share their"
        f" time {outcome}: {(sizes > 1).sum()} time(s) in all."
    )

    def means(values: np.ndarray) -> np.ndarray:
        counts = np.add.reduceat(~np.isnan(values), starts, dtype=int)
        sums = np.add.reduceat(np.nan_to_num(values), starts)
        return sums / np.where(counts > 0, counts, np.nan)

    def limits(censored: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A mean is beyond a limit only if all its values are."""
        merged = {}
        for name, column in censored.items():
            measured = np.isnan(column) & ~np.isnan(series.values[name])
            any_measured = np.logical_or.reduceat(measured, starts)
            merged[name] = np.where(any_measured, np.nan, means(column))
        return merged

    return dataclasses.replace(
        series.at(starts),
        values={name: means(values) for name, values in series.values.items()},
        below=limits(series.below),
        above=limits(series.above),
    )


def _check_change_of_clocks(
    series: Series, clock: Column, repeated: np.ndarray, differing: np.ndarray
) -> None:
    """The hour that autumn repeats is no second sample. Both arrays hold rows."""
    start = series.start
    if start is None or start.tzinfo is not None:
        return

    def in_autumn(row: int) -> bool:
        if ":" not in clock.cells[row]:  # a laboratory's date, among a meter's times
            return False
        seconds = round(86400 * series.times[row])
        return may_repeat_in_autumn(start + datetime.timedelta(seconds=seconds))

    suspects = repeated if all(map(in_autumn, repeated)) else differing
    for row in filter(in_autumn, suspects.tolist()):
        raise not_after(
            clock,
            row,
            "If the clocks changed, set `timezone`, as in 'Europe/Berlin'. Otherwise"
            " remove one of them.",
        )
