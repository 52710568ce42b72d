"""Each row's day, from a column of dates that must all be read one way."""

import re
from typing import NamedTuple

import numpy as np

from .._messages import warn
from ._columns import Column, first
from ._dates import DATE_ORDERS, LEAP_YEAR, DateOrder, date_parts

# nobody writes 01.02.2024 or 01-Feb-24 with the month first
_DAY_FIRST = re.compile(r"\d\d?(\.\d\d?\.\d{4}|[- ]?[A-Za-z])")
_DATE_CELL = re.compile(r"\d{4}-\d\d-\d\d")  # as a workbook's reaches us
_TYPED = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")
_ENOUGH_TO_TELL = 6  # dates, which could hardly be in order by chance


class Days(NamedTuple):
    dates: np.ndarray  # datetime64[D]
    have_years: bool  # whether the file states them


def parse_days(
    column: Column,
    texts: list[str],
    text_of: np.ndarray,
    order: DateOrder | None,
    year: int | None,
) -> Days:
    """`texts` are the column's different dates, and `text_of` says which each has."""
    parts = _only_reading(column, texts, text_of, order)
    years, months, days = parts[text_of].T
    if not years[0]:
        years = _years(column, months, days, year)
        return Days(_dates(years, months, days), have_years=False)
    could_be_either = days.max() <= 12 and not any(map(_DATE_CELL.match, texts))
    if order and could_be_either:  # so the user's word is all there is
        return Days(_dates(years, months, days), have_years=True)
    return Days(_unswapped(column, texts, text_of, parts)[text_of], have_years=True)


def _dates(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    months_since_1970 = (years - 1970) * 12 + months - 1
    return months_since_1970.astype("datetime64[M]").astype("datetime64[D]") + days - 1


def _only_reading(
    column: Column, texts: list[str], text_of: np.ndarray, order: DateOrder | None
) -> np.ndarray:
    """The year, month and day of each text, in the only order that fits them all."""
    if order is None and _DAY_FIRST.match(texts[0]):
        order = "dmy"
    orders: tuple[DateOrder, ...] = (order,) if order else DATE_ORDERS
    readings = {
        each: np.array([date_parts(text, each) or (0, 0, 0) for text in texts])
        for each in orders
    }
    fits = {each: _like_most(parts) for each, parts in readings.items()}
    valid = {each: parts for each, parts in readings.items() if fits[each].all()}
    if not valid:
        best = max(fits.values(), key=np.count_nonzero)
        raise column.error(
            first(~best[text_of]),
            "is not a date like the others. Write it like 2024-01-31 14:30.",
        )
    likely = {each: parts for each, parts in valid.items() if not _yearly(parts)}
    valid = likely or valid
    reading, *others = valid.values()
    for other in others:
        differs = (other != reading).any(axis=1)
        if differs.any():
            choices = " or ".join(f"'{each}'" for each in valid)
            raise column.error(
                first(differs[text_of]),
                "does not show which is the day and which the month. Set `date_order`"
                f" to {choices}.",
            )
    return reading


def _like_most(parts: np.ndarray) -> np.ndarray:
    """Which are dates, with or without a year as most of them are."""
    years, months, _ = parts.T
    return (months > 0) & ((years > 0) == (np.median(years) > 0))


def _yearly(parts: np.ndarray) -> bool:
    """Read year first, 24.01.23, 25.01.23 and 26.01.23 would be a year apart."""
    new_years = np.count_nonzero(np.diff(parts[:, 0]))
    return len(parts) > 2 and 2 * int(new_years) > len(parts)


def _unswapped(
    column: Column, texts: list[str], text_of: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """The date of each text, mended if a spreadsheet swapped its day and month.

    One that expects the month first makes 1 April of 4-1-2021, and leaves 18-1-2021
    as text. So only days up to the 12th are swapped, and the rows' order shows it.
    """
    years, months, days = parts.T
    written = _dates(years, months, days)
    swappable = days <= 12
    swapped = np.where(swappable, _dates(years, days, months), written)
    changed = (swapped != written)[text_of]
    if not changed.any():
        return written
    before = _disorder(written)
    after = _disorder(swapped)
    if not _cells_and_text(texts, swappable):
        if not (before > after == 0 and len(texts) >= _ENOUGH_TO_TELL):
            return written
    elif after > before == 0:
        return written
    elif after >= before:
        raise column.error(
            first(changed),
            "is a date cell, and the dates after the 12th of a month are text. A"
            " spreadsheet that expected another order has probably swapped its day and"
            " month. Check the dates, and write them all like 2024-01-31.",
        )
    row = first(changed)
    warn(
        f"{column.where(row)}: '{column.cells[row]}' is read as"
        f" {swapped[text_of[row]]}. It is the first of {changed.sum()} dates whose day"
        " and month seem swapped, as in a spreadsheet's mix of date cells and text:"
        " swapping them back puts the rows in order. If they were right, write all"
        " dates like 2024-01-31 and sort the rows."
    )
    return swapped


def _cells_and_text(texts: list[str], swappable: np.ndarray) -> bool:
    """Whether the days up to the 12th are date cells, and the later ones are text."""
    return not swappable.all() and all(
        (_DATE_CELL if early else _TYPED).match(text)
        for text, early in zip(texts, swappable.tolist(), strict=True)
    )


def _disorder(dates: np.ndarray) -> int:
    """How many steps go against the others, be those forward or back."""
    steps = np.diff(dates).astype(int)
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _years(
    column: Column, months: np.ndarray, days: np.ndarray, year: int | None
) -> np.ndarray:
    """Years for dates that have none: a new one starts where the months jump back."""
    jumps = np.diff(months, prepend=months[0])
    passed = np.cumsum((jumps < -6).astype(int) - (jumps > 6))
    passed -= passed.min()
    leap_days = (months == 2) & (days == 29)
    if year is None:
        year = LEAP_YEAR - (passed[leap_days][0] if leap_days.any() else 0)
        februaries = passed + (months > 2)  # how many of their ends lie behind
        if np.ptp(februaries) > leap_days.any():
            raise column.error(
                first(februaries != februaries[0]),
                "has no year, and the length of February depends on it. Give the first"
                " row's in `year`.",
            )
    years = year + passed
    wrong = leap_days & (years % 4 != 0)
    if wrong.any():
        row = first(wrong)
        raise column.error(row, f"is no date in {years[row]}. Correct `year`.")
    return years
