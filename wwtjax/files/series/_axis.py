"""A table's times: in order, and even where only rounding made them uneven."""

import itertools
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from .._messages import warn, warn_of_unused_options
from ..cells import (
    Column,
    Timestamps,
    first,
    from_code,
    in_format,
    in_guessed_format,
    parse_timestamps,
    stamp_kind,
)
from ..layout import Table, both_hold_data
from ..vocabulary import unit_factor
from ._options import ReaderOptions
from ._quantity import checked_unit

_MOST_DAYS = 100_000
MOST_TIMES_REPEAT = (
    "Most times repeat. If another column holds the rest of the time, give both in"
    " `columns`, as in columns = { time = [1, 2] }. If it tells kinds of rows apart,"
    " choose one kind with `only`."
)

_Parse = Callable[[Column], np.ndarray]


class Axis(NamedTuple):
    clock: Column  # as it was read, and in order
    stamps: Timestamps  # in order too
    unit: str | None  # in which the file counts; None for timestamps
    order: np.ndarray | slice  # of the table's rows


def read_axis(
    table: Table, parse: _Parse, unit: str | None, options: ReaderOptions
) -> Axis:
    """`parse` gives a column's numbers, and `unit` is the user's."""
    clock, stamps, unit, _ = _as_written(table.clock, parse, unit, options)
    if not table.side_by_side:
        _check_sheets(clock, stamps.days)
    # Numbers out of order may be days of the month, so only dates are sorted.
    sortable = table.interleaved or stamps.start is not None
    order = _order(clock, stamps.days, sort=sortable, quietly=table.interleaved)
    clock = clock.at(order)
    days = stamps.days[order]
    if not sortable:
        _check_rising(clock, days, steps_allowed=unit is not None)
    if unit is not None:
        days = _evened(days, unit_factor(unit, "time") or 1)
    if unit == "":
        _check_days(clock, days)
    return Axis(clock, stamps._replace(days=days), unit, order)


def _as_written(
    clock: Column, parse: _Parse, unit: str | None, options: ReaderOptions
) -> Axis:
    order = options.get("date_order")
    year = options.get("year")
    timezone = options.get("timezone")

    def dated(column: Column) -> Axis:
        stamps = parse_timestamps(column, order, year, timezone)
        return Axis(column, stamps, None, slice(None))

    if form := options.get("date_format"):
        return dated(in_format(clock, form, year))
    sample = clock.cells[:25].tolist()
    try:
        if stamp_kind(sample):
            return dated(clock)
        with warnings.catch_warnings(action="ignore"):  # a gap in the times is refused
            numbers = parse(clock)
    except InputError as error:
        guessed = in_guessed_format(clock, order)
        if guessed is not None:
            return dated(guessed)
        has_numbers = any(re.fullmatch(r"[\d.,]+", cell) for cell in sample)
        if has_numbers or "is not a number" not in str(error):
            raise
        raise clock.error(
            0,
            'is no known form of time. Give its `date_format`, as in "%d/%m/%Y %H.%M".',
        ) from None
    if np.isnan(numbers).any():
        problem = "is not a time. Fill it in, or delete the row."
        raise clock.error(first(np.isnan(numbers)), problem)
    unit = checked_unit(clock, "time", "time", unit)
    coded = None if unit else from_code(clock, numbers)
    if coded is not None:
        return dated(coded)
    warn_of_unused_options(
        clock.name, "has no dates", date_order=order, year=year, timezone=timezone
    )
    days = numbers * (unit_factor(unit, "time") or 1)
    return Axis(clock, Timestamps(days, None), unit, slice(None))


def _check_sheets(clock: Column, times: np.ndarray) -> None:
    """Sheets of the same quantities must follow each other."""
    sheets = clock.rows.sheets
    if sheets[0] == sheets[-1]:
        return
    first_rows = np.flatnonzero(np.append(True, sheets[1:] != sheets[:-1]))
    starts = np.minimum.reduceat(times, first_rows)
    ends = np.maximum.reduceat(times, first_rows)
    for earlier, later in itertools.pairwise(np.argsort(starts, kind="stable")):
        if starts[later] <= ends[earlier]:
            one, other = sheets[np.sort(first_rows[[earlier, later]])]
            raise both_hold_data(one, other, "for times that overlap")


def _order(
    clock: Column, times: np.ndarray, *, sort: bool, quietly: bool
) -> np.ndarray | slice:
    steps = np.diff(times)
    back = steps < 0
    # newest first, perhaps with a date that comes twice
    if back.sum() > 1 and (back | (sort & (steps == 0))).all():
        return slice(None, None, -1)
    if not (sort and back.any()):
        return slice(None)
    back &= clock.rows.sheets[1:] == clock.rows.sheets[:-1]
    if back.any() and not quietly:
        warn(
            f"{clock.where(first(back) + 1)}: this date is before the one above it, so"
            " the rows were sorted."
        )
    return np.argsort(times, kind="stable")


def _check_rising(clock: Column, times: np.ndarray, *, steps_allowed: bool) -> None:
    """Two rows at one numbered time are a step, but three are not."""
    repeats = np.diff(times) == 0
    wrong_repeats = repeats
    if steps_allowed and not repeats.all():
        wrong_repeats = repeats & np.append(False, repeats[:-1])
    wrong = (np.diff(times) < 0) | wrong_repeats
    if wrong.any():
        row = first(wrong)
        if repeats.size > 5 and repeats.mean() > 0.3:
            fix = MOST_TIMES_REPEAT
        elif repeats[row]:
            fix = "Remove one of them."
        else:
            fix = "Sort the rows or, if these are days of the month, add the month."
        raise not_after(clock, row, fix)
    if repeats.any():
        where = clock.where(first(repeats) + 1)
        warn(f"{where}: the time repeats, which is read as a step.")


def not_after(clock: Column, row: int, fix: str) -> InputError:
    """The error for the time below `row`."""
    above = f"'{clock.cells[row]}' in {clock.rows.name(row)}"
    return clock.error(row + 1, f"does not come after {above}. {fix}")


def _evened(times: np.ndarray, unit: float) -> np.ndarray:
    """Rising days, exactly even if only their printing in `unit` made them uneven."""
    step = (times[-1] - times[0]) / max(times.size - 1, 1)
    if not step:
        return times
    minutes = round(step * 1440)
    for ticks, ticks_a_day, tolerance in (
        (minutes, 1440, 0),
        (round(step * 86400), 86400, 0),
        (step, 1, 0),
        (minutes, 1440, _rounding(times, unit, step)),
    ):
        even = times[0] + np.arange(times.size, dtype=float) * ticks / ticks_a_day
        if np.abs(times - even).max() <= max(tolerance, 1e-3 * step):
            return even
    return times


def _rounding(times: np.ndarray, unit: float, step: float) -> float:
    """The last printed digit in days, or 0 if uneven sampling could pass for it."""
    printed = times[-50:] / unit
    enough = (n for n in range(9) if np.abs(printed - printed.round(n)).max() < 1e-9)
    decimals = next(enough, 9)
    last_digit = unit * 10.0**-decimals
    largest = step if times.size > 20 else 0.1 * step  # many rows show one clock
    return last_digit if decimals >= 2 and last_digit < largest else 0


def _check_days(clock: Column, times: np.ndarray) -> None:
    """Numbers without a unit are days, but whole steps may count hours or minutes."""
    fix = "Give the unit of time (d, h, min or s) in the heading or in `units`."
    if times[-1] > _MOST_DAYS:
        raise clock.error(
            int(times.argmax()),
            f"is too large for a number of days. {fix} For dates, give `date_format`.",
        )
    if times.size > 3 and np.median(np.diff(times)) >= 1:
        warn(f"{clock.source}: column {clock.label} is read as days. {fix}")
