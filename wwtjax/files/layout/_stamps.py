"""One column of timestamps from its parts."""

import datetime
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..cells import (
    TEXT,
    Column,
    as_clocks,
    each_changed,
    month_number,
    refuse_formulas,
)
from ._clock import PARTS

_NAMED_MONTH = re.compile(r"(?P<name>[^\W\d]{3,10})\W*(?P<year>\d{4}|\d\d)?")
_NUMBERED_MONTH = re.compile(r"(?P<year>\d{4})[-_.年 ]?(?P<number>\d\d?)月?份?")
_CHINESE_MONTH = re.compile(r"(?P<number>\d\d?)月份?")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$| 12:00(:00)? AM$")
_AFTER_A_PART = re.compile(r"([.,]0*|[年月日])$")
_DAY_OF_YEAR = re.compile(r"(?P<year>[12]\d{3}) (?P<day>\d{1,3})")


class Month(NamedTuple):
    year: str  # empty if it is not stated
    number: int


def month_in(title: str) -> Month | None:
    """That of a sheet's title such as Jan23, 2023-01 or 1月."""
    text = title.strip().casefold()
    if match := _NAMED_MONTH.fullmatch(text):
        number = month_number(match["name"])
    elif match := _NUMBERED_MONTH.fullmatch(text) or _CHINESE_MONTH.fullmatch(text):
        number = int(match["number"])
    else:
        return None
    year = match.groupdict().get("year") or ""
    if len(year) == 2:
        year = f"20{year}"
    return Month(year, number) if 1 <= number <= 12 else None


def one_column(parts: Mapping[str, Column], title: str) -> Column:
    """The time as one text for each row. `title` is the sheet's."""
    for column in parts.values():
        refuse_formulas(column)
    first = next(iter(parts.values()))
    if len(parts) == 1 and "day" not in parts:
        return first
    texts = {role: column.cells for role, column in parts.items()}
    for role in texts.keys() & PARTS:
        texts[role] = each_changed(texts[role], lambda x: _AFTER_A_PART.sub("", x))
    # a month or a date is often written only in its first row
    for role in list(texts)[:-1]:
        if role in ("date", "year", "month", "day"):
            texts[role] = _filled_down(texts[role])
    stamps = _dates(texts, title)
    if "time" in texts:
        stamps = stamps + " " + as_clocks(texts["time"])
    elif "hour" in texts:
        minutes = texts.get("minute", "00")
        seconds = texts.get("second", "00")
        stamps = stamps + " " + texts["hour"] + ":" + minutes + ":" + seconds
    label = " and ".join(column.label for column in parts.values())
    return first._replace(label=label, cells=np.strings.strip(stamps), unit="")


def _filled_down(cells: np.ndarray) -> np.ndarray:
    filled = cells != ""
    if filled.all():
        return cells
    return cells[np.maximum.accumulate(np.where(filled, np.arange(cells.size), 0))]


def _dates(texts: Mapping[str, np.ndarray], title: str) -> np.ndarray:
    if "date" in texts:
        return each_changed(texts["date"], lambda date: _MIDNIGHT.sub("", date))
    if "month" in texts:
        days = texts.get("day", "1")
        if "year" in texts:
            years = each_changed(texts["year"], _with_century)
            return years + "-" + texts["month"] + "-" + days
        first = month_in(texts["month"][0])
        if first and first.year:
            return each_changed(texts["month"], _year_and_month) + "-" + days
        return _without_year(texts["month"], days)
    if "year" in texts:
        return each_changed(texts["year"] + " " + texts["day"], _from_day_of_year)
    year, month = month_in(title) or ("", 0)
    if year:
        return f"{year}-{month}-" + texts["day"]
    return _without_year(np.array(str(month), TEXT), texts["day"])


def _with_century(year: str) -> str:
    return f"20{year}" if re.fullmatch(r"\d\d", year) else year


def _year_and_month(text: str) -> str:
    """2023-1 for "Jan 2023". A text without both stays."""
    month = month_in(text)
    return f"{month.year}-{month.number}" if month and month.year else text


def _without_year(months: np.ndarray, days: np.ndarray | str) -> np.ndarray:
    """As "29.1." or "29.Jan", whose order is plain."""
    dates = days + "." + months
    return each_changed(dates, lambda date: f"{date}." if date[-1].isdigit() else date)


def _from_day_of_year(text: str) -> str:
    match = _DAY_OF_YEAR.fullmatch(text)
    if not match or not 1 <= int(match["day"]) <= 366:
        return text
    new_year = datetime.date(int(match["year"]), 1, 1)
    return str(new_year + datetime.timedelta(int(match["day"]) - 1))
