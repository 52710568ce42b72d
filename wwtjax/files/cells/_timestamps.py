"""Days from timestamps.

`pandas.to_datetime` takes one format, or with "mixed" an order of day and month for
each cell: 12/01/2024 then falls in December beside 13/01/2024. Here the forms may
differ, but one order must fit all. 200,000 cells take 0.15 s, where pandas takes
0.04 s for ISO 8601 and 0.29 s for another format.
"""

import datetime
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from .._messages import warn, warn_of_unused_options
from ._calendar import parse_days
from ._columns import Column, distinct, each_changed, first
from ._dates import DATE_ORDERS, DateOrder, date_parts
from ._time_of_day import date_and_clock, time_of_day
from ._zones import utc_offsets

_DAY = 86400  # s
# A spreadsheet stores 24:00 as 1, which is also its first date, in either epoch.
_FIRST_DATES = re.compile(
    r"(?:1900-01-(?P<days>\d\d)|1904-01-(?P<days_plus_one>\d\d)|0?1[-/.]0?1[-/.]1900)"
    r"(?: (?P<clock>.+))?"
)


class Timestamps(NamedTuple):
    days: np.ndarray  # since `start`; for times without dates, since 0:00
    start: datetime.datetime | None  # the earliest
    year_known: bool = True


def stamp_kind(cells: Sequence[str]) -> Literal["date", "clock"] | None:
    """Whether most cells hold a date, with or without a time of day, or that alone."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    kinds = list(map(_kind, filled))
    if 2 * kinds.count(None) >= len(kinds):
        return None
    if "clock" in kinds:
        kinds = [_kind(_elapsed(cell)) for cell in filled]
    return "date" if "date" in kinds else "clock"


def _kind(cell: str) -> Literal["date", "clock"] | None:
    date, clock = date_and_clock(cell)
    if any(date_parts(date, order) for order in DATE_ORDERS):
        return "date"
    is_clock = not date and not np.isnan(time_of_day(clock, dated=False).seconds)
    return "clock" if is_clock else None


def as_clocks(cells: np.ndarray) -> np.ndarray:
    """Times of day, among which a spreadsheet has saved 24:00 and later as dates."""
    return each_changed(cells, _elapsed)


def _elapsed(cell: str) -> str:
    match = _FIRST_DATES.fullmatch(cell)
    if not match:
        return cell
    seconds = time_of_day(match["clock"] or "", dated=True).seconds
    if np.isnan(seconds):
        return cell
    days = int(match["days"] or 1)
    if match["days_plus_one"]:
        days = int(match["days_plus_one"]) - 1
    minutes, seconds = divmod(days * _DAY + round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def parse_timestamps(
    column: Column, order: DateOrder | None, year: int | None, timezone: str | None
) -> Timestamps:
    if stamp_kind(column.cells[:25].tolist()) == "clock":
        column = column._replace(cells=as_clocks(column.cells))
    dates, date_of, clocks, clock_of = _dates_and_clocks(column.cells)
    dated = dates != [""]
    times_of_day = np.array([time_of_day(clock, dated=dated) for clock in clocks])
    seconds, offsets = times_of_day[clock_of].T
    _check_times_of_day(column, seconds, offsets)
    if not dated:
        warn_of_unused_options(
            column.name, "has no dates", date_order=order, year=year, timezone=timezone
        )
        return Timestamps((seconds - np.nan_to_num(offsets)) / _DAY, None)
    days = parse_days(column, dates, date_of, order, year)
    if days.have_years:
        warn_of_unused_options(column.name, "states its years", year=year)
    midnight = days.dates.min()
    day_numbers = (days.dates - midnight).astype(int)
    local = _with_closing_midnights(column, day_numbers, seconds) + _DAY * day_numbers
    if not np.isnan(offsets[0]):
        warn_of_unused_options(column.name, "states its zone", timezone=timezone)
    elif timezone:
        moments = midnight + (local * 1e6).astype("timedelta64[us]")
        offsets = utc_offsets(column, moments, timezone)
    universal = local - np.nan_to_num(offsets)
    earliest = int(universal.argmin())
    start = _moment(midnight, local[earliest], offsets[earliest])
    year_known = days.have_years or bool(year)
    return Timestamps((universal - universal[earliest]) / _DAY, start, year_known)


def _check_times_of_day(
    column: Column, seconds: np.ndarray, offsets: np.ndarray
) -> None:
    if np.isnan(seconds).any():
        raise column.error(
            first(np.isnan(seconds)),
            "has no valid time of day or zone. Write it like 14:30 or 14:30+08:00.",
        )
    differs = np.isnan(offsets) != np.isnan(offsets[0])
    if differs.any():
        raise column.error(
            first(differs), "differs from the first row in having a time zone."
        )


def _with_closing_midnights(
    column: Column, days: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """A 0:00 that goes on from the evening of its own date, at that pace, is 24:00."""
    onward = slice(None, None, -1 if days[0] > days[-1] else 1)
    closing = _closing_midnights(days[onward], seconds[onward])[onward]
    if closing.any():
        warn(
            f"{column.where(first(closing))}: this is the first of {closing.sum()}"
            " time(s) of 0:00 that close their day, read as 24:00."
        )
    return np.where(closing, _DAY, seconds)


def _closing_midnights(days: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    steps = np.diff(seconds)[:-1]
    keeps_the_pace = (steps > 0) & (seconds[1:-1] + steps == _DAY)
    closing = np.zeros(seconds.size, bool)
    closing[2:] = (seconds[2:] == 0) & (days[2:] == days[:-2]) & keeps_the_pace
    closing[:-1] &= days[1:] > days[:-1]  # and not where a day's rows come again
    return closing


def _moment(day: np.datetime64, seconds: float, offset: float) -> datetime.datetime:
    zone = None
    if not np.isnan(offset):
        zone = datetime.timezone(datetime.timedelta(seconds=float(offset)))
    midnight = datetime.datetime.fromisoformat(str(day)).replace(tzinfo=zone)
    return midnight + datetime.timedelta(seconds=seconds)


def _dates_and_clocks(
    cells: np.ndarray,
) -> tuple[list[str], np.ndarray, list[str], np.ndarray]:
    """The different dates and times of day, and which each cell has.

    A long log repeats few, so each is parsed once. To find them without a regular
    expression for each cell, the cells are first cut after the hour's colon.
    """
    colons = np.strings.find(cells, ":")
    cuts = np.where(colons >= 0, colons + 1, np.strings.str_len(cells)).tolist()
    texts = cells.tolist()
    heads, head_of = distinct([x[:cut] for x, cut in zip(texts, cuts, strict=True)])
    tails, tail_of = distinct([x[cut:] for x, cut in zip(texts, cuts, strict=True)])
    split_heads = list(map(date_and_clock, heads))
    dates, date_of_head = distinct([date for date, _ in split_heads])
    hours, hour_of_head = distinct([hour for _, hour in split_heads])
    pair_of = hour_of_head[head_of] * len(tails) + tail_of
    pairs, clock_of = np.unique(pair_of, return_inverse=True)
    hours_and_tails = (divmod(pair, len(tails)) for pair in pairs.tolist())
    clocks = [hours[hour] + tails[tail] for hour, tail in hours_and_tails]
    return dates, date_of_head[head_of], clocks, clock_of
