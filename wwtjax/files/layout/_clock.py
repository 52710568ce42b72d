"""Which columns hold the time, and one column of timestamps from their parts."""

import datetime
import re
from collections.abc import Callable, Mapping

import numpy as np

from ..._errors import InputError
from ..cells import TEXT, Column, distinct, month_number, stamp_kind
from ..vocabulary import key
from ._headings import Heading
from ._match import CLOCKS, Request, place_of

_PARTS = {
    "year": "year yr yyyy jahr jaar año année 年 年份",
    "month": "month mon mo monat maand mois 月 月份",
    "day": "day dd dy doy dayofmonth dayofyear tag dag día jour 日",
    "hour": "hour hr hh stunde uur 时 小时",
    "minute": "minute min minuut 分 分钟",
    "second": "second sec sekunde 秒",
}
_PART = {word: part for part, words in _PARTS.items() for word in words.split()}
_END = re.compile(r"(?i)_?(end|stop|to|until|bis|ende|tot)(?![a-z])|结束")
_SERIAL = re.compile(r"[345]\d{4}(\.\d+)?")
_OF_DAY = ("hour", "minute", "second")

Roles = dict[str, int]
"""The column of each of "date", "time" and the parts from "year" to "second" that a
table has.
"""


def find_clocks(
    source: str,
    headings: list[Heading],
    samples: list[list[str]],
    request: Request,
    *,
    monthly: bool,
) -> tuple[list[Roles], set[int]]:
    """The table's clock, or one for each signal; and all the columns that only tell the
    time.

    `samples` holds the first cells of each column. In a `monthly` sheet the title gives
    the month.
    """

    def place(choice: str | int) -> int:
        return place_of(source, headings, len(samples), choice)

    if given := [
        place(choice)
        for name in ("date", "time")
        for choice in request.chosen.get(name, ())
    ]:
        dated = len(given) == 2 and stamp_kind(samples[given[0]])
        roles = ("time",) if len(given) == 1 else ("date", "time") if dated else _PARTS
        return [dict(zip(roles, given, strict=False))], set(given)

    chosen = {
        choice - 1
        for choices in request.chosen.values()
        for choice in choices
        if isinstance(choice, int)
    }
    texts = {
        i: headings[i].text if i < len(headings) else ""
        for i in range(len(samples))
        if i not in chosen
    }
    texts = {
        i: text
        for i, text in texts.items()
        if not (text and request.ignores(headings[i]))
    }
    meanings = {
        i: request.vocabulary.on_any_side(text).name for i, text in texts.items()
    }
    holds = {i: stamp_kind(samples[i]) for i in texts if meanings[i] in (None, *CLOCKS)}
    parts = _date_parts(
        {i: key(text) for i, text in texts.items() if not holds.get(i)}, samples
    )
    named = [i for i in texts if meanings[i] in CLOCKS]
    # the temperature, if it can be
    capital = [i for i in named if re.match(r"T(?![^\W_])", texts[i]) and not holds[i]]
    numeric = [
        i
        for i in named
        if not holds[i] and i not in capital and i != parts.get("day") and samples[i]
    ]
    dates = [i for i in named if holds[i] == "date"]
    if not dates and set(numeric) <= set(parts.values()):
        dates = [i for i in holds if holds[i] == "date"]
    # such as "Jan 2023"
    if (
        len(dates) == 1
        and "day" in parts
        and _PART.get(key(texts[dates[0]])) == "month"
    ):
        parts["month"] = dates.pop()
    clocks = [
        i
        for i in holds
        if holds[i] == "clock" and (i in named or not texts[i] or i - 1 in dates)
    ]
    of_day = (
        {"time": clocks[0]}
        if clocks
        else {
            part: parts[part] for part in _OF_DAY if part in parts and "hour" in parts
        }
    )
    spare = {*named, *dates} - set(capital)

    if (
        len(dates) > 1
        and len({key(texts[i]).rstrip("0123456789") for i in dates}) == 1
        and 1 not in np.diff(dates)
    ):
        return [{"date": i} for i in dates], spare
    if dates:
        timed = [
            i
            for i in dates
            if any(re.search(r"[1-9]\d?[:时]|:\d?[1-9]", cell) for cell in samples[i])
        ]
        candidates, roles = timed or dates, {} if timed else of_day
        candidates = [i for i in candidates if not _END.match(texts[i])] or candidates
        roles = {"date": candidates[0]} | roles
    elif len(parts.keys() & {"year", "month", "day"}) > 1:
        candidates, roles = (
            [],
            {part: parts[part] for part in ("year", "month", "day") if part in parts}
            | of_day,
        )
    elif monthly and (
        days := [
            i
            for i in (parts.get("day"), *numeric)
            if i is not None and len(samples[i][0]) < 5
        ]
    ):
        candidates, roles = [], {"day": days[0]} | of_day
    else:
        candidates = [i for i in named if i not in capital] or capital or clocks
        roles = {meanings[i] or "time": i for i in candidates[:1]}
    if (
        headings
        and not roles
        and texts.get(0) == ""
        and samples[0]
        and all(map(_SERIAL.fullmatch, samples[0]))
    ):
        roles = {"date": 0}  # a spreadsheet's dates that have lost their format
    if len(candidates) > 1:
        first, second = (f"'{texts[i]}'" if texts[i] else i + 1 for i in candidates[:2])
        raise InputError(
            f"{source}: columns {first} and {second} both look like the time. Give one"
            " as `time` in `columns`."
        )
    return [roles] * bool(roles), {
        *spare,
        *roles.values(),
        *(parts.values() if dates else ()),
    }


def _date_parts(keys: dict[int, str], samples: list[list[str]]) -> Roles:
    """In German a tag is a day, so a part must hold numbers, or the names of months."""
    parts: Roles = {}
    spelt = (
        {"y": "year", "yy": "year", "m": "month", "d": "day", "h": "hour"}
        if {"m", "d"} <= {*keys.values()}
        else {}
    )
    for i, word in keys.items():
        part = (
            ("minute" if "hour" in parts else "month")
            if word == "mm"
            else _PART.get(word) or spelt.get(word)
        )
        if part and any(
            cell[0].isdigit() or (part == "month" and month_number(cell))
            for cell in samples[i]
        ):
            parts.setdefault(part, i)
    return parts


def month_in(title: str) -> tuple[str, int] | None:
    """The year, which may be empty, and the month in a sheet's title such as Jan23,
    2023-01 or 1月.
    """
    text = title.strip().casefold()
    if match := re.fullmatch(r"([^\W\d]{3,10})\W*(\d{4}|\d\d)?", text):
        year, month = match[2] or "", month_number(match[1])
    elif match := re.fullmatch(r"(\d{4})[-_.年 ]?(\d\d?)月?份?|()(\d\d?)月份?", text):
        year, month = match[1] or "", int(match[2] or match[4])
    else:
        return None
    return (
        (f"20{year}" if len(year) == 2 else year, month) if 1 <= month <= 12 else None
    )


def one_column(parts: Mapping[str, Column], title: str) -> Column:
    """The time as one text for each row. `title` is the sheet's."""
    first = next(iter(parts.values()))
    if len(parts) == 1 and "day" not in parts:
        return first
    text = {
        role: _whole(column.cells) if role in _PARTS else column.cells
        for role, column in parts.items()
    }
    # a month or a date is often written only in its first row
    for role in list(text)[:-1]:
        if (
            role in ("date", "year", "month", "day")
            and not (filled := text[role] != "").all()
        ):
            text[role] = text[role][
                np.maximum.accumulate(np.where(filled, np.arange(filled.size), 0))
            ]
    if (
        "month" in text
        and "year" not in text
        and (month_in(text["month"][0]) or [""])[0]
    ):
        months = text["month"]
        text["year"], text["month"] = (
            _each(months, lambda x, i=i: str((month_in(x) or (x, x))[i]))
            for i in (0, 1)
        )
    if "date" in text:
        stamps = _each(
            text["date"],
            lambda date: re.sub(r"[ T]0?0:00(:00)?$| 12:00(:00)? AM$", "", date),
        )
    elif "month" in text:
        day = text.get("day", "1")
        stamps = (
            text["year"] + "-" + text["month"] + "-" + day
            if "year" in text
            else _no_year(text["month"], day)
        )
        stamps = _each(
            stamps, lambda date: f"20{date}" if re.match(r"\d\d-.+-", date) else date
        )
    elif "year" in text:
        stamps = _each(text["year"] + " " + text["day"], _from_day_of_year)
    else:
        year, month = month_in(title) or ("", 0)
        stamps = (
            f"{year}-{month}-" + text["day"]
            if year
            else _no_year(np.array(str(month), TEXT), text["day"])
        )
    if "time" in text:
        stamps = stamps + " " + text["time"]
    elif "hour" in text:
        stamps = (
            stamps
            + " "
            + text["hour"]
            + ":"
            + text.get("minute", "00")
            + ":"
            + text.get("second", "00")
        )
    label = " and ".join(column.label for column in parts.values())
    return first._replace(label=label, cells=np.strings.strip(stamps), unit="")


def _each(cells: np.ndarray, change: Callable[[str], str]) -> np.ndarray:
    texts, codes = distinct(cells)
    return np.array(list(map(change, texts)), TEXT)[codes]


def _whole(cells: np.ndarray) -> np.ndarray:
    return _each(cells, lambda text: re.sub(r"([.,]0*|[年月日])$", "", text))


def _no_year(months: np.ndarray, days: np.ndarray | str) -> np.ndarray:
    """In a form whose order is plain."""
    return _each(
        days + "." + months, lambda date: f"{date}." if date[-1].isdigit() else date
    )


def _from_day_of_year(text: str) -> str:
    if (
        not (match := re.fullmatch(r"([12]\d{3}) (\d{1,3})", text))
        or not 1 <= int(match[2]) <= 366
    ):
        return text
    return str(
        datetime.date(int(match[1]), 1, 1) + datetime.timedelta(int(match[2]) - 1)
    )
