"""Which columns hold the time."""

import re
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from .._messages import setting, with_remedy
from ..cells import month_number, stamp_kind
from ..vocabulary import CLOCKS, key
from ._match import CAPITAL_T, place_of
from ._preview import Preview
from ._request import Request

PARTS = {
    "year": "year yr yyyy jahr jaar año année 年 年份",
    "month": "month mon mo monat maand mois 月 月份",
    "day": "day dd dy doy dayofmonth dayofyear tag dag día jour 日",
    "hour": "hour hr hh stunde uur 时 小时",
    "minute": "minute min minuut 分 分钟",
    "second": "second sec sekunde 秒",
}
_PART_OF = {word: part for part, words in PARTS.items() for word in words.split()}
_PART_OF_LETTER = {"y": "year", "yy": "year", "m": "month", "d": "day", "h": "hour"}
_OF_DATE = ("year", "month", "day")
_OF_DAY = ("hour", "minute", "second")
_END = re.compile(r"(?i)_?(end|stop|to|until|bis|ende|tot)(?![a-z])|结束")
_NOT_MIDNIGHT = re.compile(r"[1-9]\d?[:时]|:\d?[1-9]")
_SERIAL = re.compile(r"[345]\d{4}(\.\d+)?")  # a date that has lost its format

Roles = dict[str, int]
"""The column of each of "date", "time" and the `PARTS` that a table has."""


class Clocks(NamedTuple):
    each: list[Roles]  # none, the table's, or one for each signal
    taken: set[int]  # all the columns that only tell the time


def find_clocks(preview: Preview, request: Request, *, monthly: bool) -> Clocks:
    """In a `monthly` sheet the title gives the month."""
    given = [
        place_of(preview.source, preview.headings, len(preview.samples), choice)
        for name in ("date", "time")
        for choice in request.chosen.get(name, ())
    ]
    if not given:
        return _Survey(preview, request).clocks(monthly)
    if len(given) == 1:
        roles = ["time"]
    elif len(given) == 2 and stamp_kind(preview.samples[given[0]]):
        roles = ["date", "time"]
    else:
        roles = list(PARTS)
    return Clocks([dict(zip(roles, given, strict=False))], set(given))


class _Survey:
    """The columns that may tell the time, by their headings and by their cells."""

    def __init__(self, preview: Preview, request: Request) -> None:
        self.preview = preview
        self.texts = _open_headings(preview, request)
        self.meanings = {
            column: request.vocabulary.on_any_side(text).name
            for column, text in self.texts.items()
        }
        self.holds = {
            column: stamp_kind(preview.samples[column])
            for column, meaning in self.meanings.items()
            if meaning in (None, *CLOCKS)
        }
        self.parts = self._parts()
        self.named = [i for i, meaning in self.meanings.items() if meaning in CLOCKS]
        unstamped = [column for column in self.named if not self.holds[column]]
        # the temperature, unless nothing else is the time
        self.capital_t = [i for i in unstamped if CAPITAL_T.match(self.texts[i])]
        self.numeric = [
            column
            for column in unstamped
            if column not in (*self.capital_t, self.parts.get("day"))
            and preview.samples[column]
        ]
        self.dates = [column for column in self.named if self.holds[column] == "date"]
        if not self.dates and set(self.numeric) <= set(self.parts.values()):
            self.dates = [i for i, held in self.holds.items() if held == "date"]
        if self._date_is_a_month():
            self.parts["month"] = self.dates.pop()
        self.times_of_day = [
            column
            for column, held in self.holds.items()
            if held == "clock"
            and (
                column in self.named
                or not self.texts[column]
                or column - 1 in self.dates
            )
        ]

    def _parts(self) -> Roles:
        keys = {i: key(text) for i, text in self.texts.items() if not self.holds.get(i)}
        part_of = _PART_OF
        if {"m", "d"} <= set(keys.values()):
            part_of = _PART_OF | _PART_OF_LETTER
        parts: Roles = {}
        for column, word in keys.items():
            part = part_of.get(word)
            if word == "mm":
                part = "minute" if "hour" in parts else "month"
            if part and any(_can_be(part, x) for x in self.preview.samples[column]):
                parts.setdefault(part, column)
        return parts

    def _date_is_a_month(self) -> bool:
        """As where "Jan 2023" stands beside a column of days."""
        if len(self.dates) != 1 or "day" not in self.parts:
            return False
        return _PART_OF.get(key(self.texts[self.dates[0]])) == "month"

    def clocks(self, monthly: bool) -> Clocks:
        taken = {*self.named, *self.dates} - set(self.capital_t)
        if self._has_dates_for_each_signal():
            return Clocks([{"date": column} for column in self.dates], taken)
        roles = self._roles(monthly)
        taken |= set(roles.values())
        if self.dates:
            taken |= set(self.parts.values())
        return Clocks([roles] if roles else [], taken)

    def _has_dates_for_each_signal(self) -> bool:
        names = {key(self.texts[column]).rstrip("0123456789") for column in self.dates}
        return len(self.dates) > 1 and len(names) == 1 and 1 not in np.diff(self.dates)

    def _roles(self, monthly: bool) -> Roles:
        if self.dates:
            return self._from_dates()
        of_date = self._some_parts(_OF_DATE)
        if len(of_date) > 1:
            return of_date | self._time_of_day()
        if monthly:
            for column in (self.parts.get("day"), *self.numeric):
                if column is not None and len(self.preview.samples[column][0]) < 5:
                    return {"day": column} | self._time_of_day()
        named = [column for column in self.named if column not in self.capital_t]
        if candidates := named or self.capital_t or self.times_of_day:
            column = self._only(candidates)
            return {self.meanings[column] or "time": column}
        return {"date": 0} if self._starts_with_serials() else {}

    def _from_dates(self) -> Roles:
        timed = [
            column
            for column in self.dates
            if any(map(_NOT_MIDNIGHT.search, self.preview.samples[column]))
        ]
        candidates = timed or self.dates
        starts = [column for column in candidates if not _END.match(self.texts[column])]
        roles = {"date": self._only(starts or candidates)}
        return roles if timed else roles | self._time_of_day()

    def _time_of_day(self) -> Roles:
        if self.times_of_day:
            return {"time": self.times_of_day[0]}
        return self._some_parts(_OF_DAY) if "hour" in self.parts else {}

    def _some_parts(self, wanted: tuple[str, ...]) -> Roles:
        return {part: self.parts[part] for part in wanted if part in self.parts}

    def _starts_with_serials(self) -> bool:
        if not self.preview.headings or self.texts.get(0) != "":
            return False
        cells = self.preview.samples[0]
        return bool(cells) and all(map(_SERIAL.fullmatch, cells))

    def _only(self, candidates: list[int]) -> int:
        if len(candidates) == 1:
            return candidates[0]
        first, second = (
            f"'{self.texts[i]}'" if self.texts[i] else i + 1 for i in candidates[:2]
        )
        columns = {"time": candidates[0] + 1}
        error = InputError(
            f"{self.preview.source}: columns {first} and {second} both look like the"
            " time. Give one as `time` in `columns`, as in"
            f" {setting('columns', columns)}."
        )
        raise with_remedy(error, columns=columns)


def _open_headings(preview: Preview, request: Request) -> dict[int, str]:
    """Those of the columns that the user has neither chosen by number nor ignored."""
    choices = [choice for several in request.chosen.values() for choice in several]
    texts = {}
    for column in preview.columns:
        heading = preview.heading(column)
        ignored = heading.text and request.ignores(heading)
        if column + 1 not in choices and not ignored:
            texts[column] = heading.text
    return texts


def _can_be(part: str, cell: str) -> bool:
    """In German a tag is a day, so a part must be a number or a month's name."""
    return cell[0].isdigit() or (part == "month" and month_number(cell) > 0)
