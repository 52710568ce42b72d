"""The year, month and day in a cell's text."""

import datetime
import re
from typing import Literal

from ._time_of_day import folded

DateOrder = Literal["dmy", "mdy", "ymd"]

DATE_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
LEAP_YEAR = 2000  # stands in for a year that is not known

_MONTHS = [  # how each starts in English, German, Dutch, French and Spanish
    "jan|jän|ene",
    "feb|fév|fev",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mei",
    "jun|juin",
    "jul|juil",
    "aug|aoû|aou|ago",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|déc|dic",
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[mdfswvz][oiraz])"
_FILLER = re.compile(
    rf"^(?:{_WEEKDAY}[.,]? |d-)|,? {_WEEKDAY}$| ?\(\D*\)$| ?(?:星期|周).$|(?<= )de "
)
_NAME = r"[a-zäéû]{3,10}"
_ORDINAL = r"(?:st|nd|rd|th)?"
# Each has three groups, whose order is not known yet.
_WITH_YEAR = [
    re.compile(
        rf"(\d{{1,4}}|{_NAME}){_ORDINAL}[-/., 年년]+"
        rf"(\d\d?|{_NAME}){_ORDINAL}[-/., 月월]+"
        r"(\d{1,4})[日号일]?"
    ),
    re.compile(r"(\d{4})(\d\d)(\d\d)"),
    re.compile(rf"(\d\d?)({_NAME})(\d\d|\d{{4}})"),
]
# These lack the day or the year, and show their order.
_PARTIAL = [
    re.compile(r"(?P<year>\d{4})[-/年](?P<month>\d\d?)月?"),
    re.compile(rf"(?P<month>\d\d?(?=/)|{_NAME})[-/ ](?P<year>\d{{4}})"),
    re.compile(r"(?P<month>\d\d?)月(?P<day>\d\d?)[日号]?"),
    re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\."),
    re.compile(rf"(?P<month>{_NAME})[-. ]+(?P<day>\d\d?)"),
    re.compile(rf"(?P<day>\d\d?)[-. ]+(?P<month>{_NAME})"),
]
_TWO_NUMBERS = re.compile(r"(\d\d?)[-/](\d\d?)[日号]?")


def month_number(name: str) -> int:
    """From 1, or 0 if the text is not a month's name."""
    for number, starts in enumerate(_MONTHS, 1):
        if re.match(starts, name.casefold()):
            return number
    return 0


def date_parts(date: str, order: DateOrder) -> tuple[int, int, int] | None:
    """The year (0 if there is none), month and day. None if it is no such date."""
    text = re.sub(r"(?<=\d)t$", "", folded(date))  # ISO 8601's T before the time
    texts = _texts_of_parts(_FILLER.sub("", text.rstrip(" ,_").lstrip("'")), order)
    if texts is None:
        return None
    year_text, month_text, day_text = texts
    try:
        year = _full_year(year_text)
        month = month_number(month_text) if month_text.isalpha() else int(month_text)
        day = int(day_text)
        datetime.date(year or LEAP_YEAR, month, day)
    except ValueError:
        return None
    return (year, month, day) if not year_text or 1900 <= year < 2200 else None


def _texts_of_parts(text: str, order: DateOrder) -> tuple[str, str, str] | None:
    for pattern in _WITH_YEAR:
        if match := pattern.fullmatch(text.rstrip(".")):
            parts = dict(zip(_shown_order(match, order), match.groups(), strict=True))
            return parts["y"], parts["m"], parts["d"]
    for pattern in _PARTIAL:
        if match := pattern.fullmatch(text):
            parts = match.groupdict()
            return parts.get("year", ""), parts["month"], parts.get("day", "1")
    if match := _TWO_NUMBERS.fullmatch(text):
        return ("", match[2], match[1]) if order == "dmy" else ("", match[1], match[2])
    return None


def _shown_order(date: re.Match[str], assumed: DateOrder) -> DateOrder:
    """A whole year or a month's name overrules the order that is assumed."""
    if date[1].isdigit() and len(date[1]) == 4:
        return "ymd"
    if date[1].isalpha():
        return "mdy"
    return "dmy" if date[2].isalpha() and assumed == "mdy" else assumed


def _full_year(text: str) -> int:
    """Two digits count from 1969, as for `strptime`."""
    year = int(text or 0)
    if len(text) != 2:
        return year
    return year + (1900 if year > 68 else 2000)
