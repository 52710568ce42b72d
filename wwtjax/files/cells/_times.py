"""Days from timestamps."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..._errors import InputError
from ._columns import Column, distinct

DateOrder = Literal["dmy", "mdy", "ymd"]

_MONTHS = [  # how each starts in English, German, Dutch, French and Spanish
    *(
        "jan|jän|ene",
        "feb|fév|fev",
        "mar|mär|mrz|mrt|maa",
        "apr|avr|abr",
        "may|mai|mei",
        "jun|juin",
    ),
    *("jul|juil", "aug|aoû|aou|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic"),
]
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "est": -5,
    "edt": -4,
}
_ZONES |= {"pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
_CLOCK_START = re.compile(r"(?:[上下]午 ?)?(?<!\d)\d{1,6}[:：时]")
_CLOCK = re.compile(
    r"(\d+)[:时](?:(\d\d?)[:分]?(?:(?<=[:分])(\d\d?(?:[.,]\d+)?)秒?)?)?"
    r" ?(?:uhr|([ap])\.?m\.?)? ?"
    rf"(?:({'|'.join(_ZONES)})? ?(?:([-+])(\d\d?):?(\d\d)?)?)"
)
_DAY_NAME = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[mdfswvz][oiraz])"
_WEEKDAY = re.compile(
    rf"^(?:{_DAY_NAME}[.,]? |d-)|,? {_DAY_NAME}$| ?\(\D*\)$| ?(?:星期|周).$|(?<= )de "
)
_NAME, _ORDINAL = r"[a-zäéû]{3,10}", r"(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(\d{{1,4}}|{_NAME}){_ORDINAL}[-/., 年년]+(\d\d?|{_NAME}){_ORDINAL}[-/.,"
    r" 月월]+(\d{1,4})[日号일]?"
    rf"|(\d{{4}})(\d\d)(\d\d)|(\d\d?)({_NAME})(\d\d|\d{{4}})"
)
_MONTH = re.compile(
    rf"(?P<y>\d{{4}})[-/年](?P<m>\d\d?)月?|(?P<month>\d\d?(?=/)|{_NAME})[-/"
    r" ](?P<year>\d{4})"
)
_NO_YEAR = re.compile(
    rf"(\d\d?)(?:[-/]|(月))(\d\d?)[日号]?|(\d\d?)(\.)(\d\d?)\.|({_NAME})()[-."
    rf" ]+(\d\d?)|(\d\d?)()[-. ]+({_NAME})"
)
LEAP_YEAR = 2000  # stands in for a year that is not known


class Timestamps(NamedTuple):
    days: np.ndarray  # since `start`; for times without dates, since 0:00
    start: datetime.datetime | None  # the earliest
    year_known: bool = True


def stamp_kind(cells: Sequence[str]) -> Literal["date", "clock"] | None:
    """Whether most of these cells hold a date, with or without a time of day, or a time
    of day alone.
    """

    def of(cell: str) -> str | None:
        date, clock = _split(cell)
        if any(_parts(date, order) for order in ("ymd", "dmy", "mdy")):
            return "date"
        return "clock" if not date and not np.isnan(_seconds(clock, False)[0]) else None

    kinds = [of(cell.strip()) for cell in cells if cell.strip()]
    if 2 * kinds.count(None) >= len(kinds):
        return None
    return "date" if "date" in kinds else "clock"


def month_number(name: str) -> int:
    """From 1, or 0 if the text is not a month's name."""
    return next(
        (i for i, starts in enumerate(_MONTHS, 1) if re.match(starts, name.casefold())),
        0,
    )


def parse_timestamps(
    column: Column, order: DateOrder | None, year: int | None, timezone: str | None
) -> Timestamps:
    dates, date_of, clocks, clock_of = _dates_and_clocks(column.cells)
    dated = dates != [""]
    seconds, offsets = np.array([_seconds(clock, dated) for clock in clocks])[
        clock_of
    ].T
    if np.isnan(seconds).any():
        raise column.error(
            int(np.isnan(seconds).argmax()),
            "has no valid time of day or zone. Write it like 14:30 or 14:30+08:00.",
        )
    zoned = ~np.isnan(offsets)
    if zoned.min() != zoned.max():
        raise column.error(
            int((zoned != zoned[0]).argmax()),
            "differs from the first row in having a time zone.",
        )
    if not dated:
        return Timestamps((seconds - np.nan_to_num(offsets)) / 86400, None)
    ordinals, year_known = _ordinals(column, dates, date_of, order, year)
    midnight = datetime.datetime.fromordinal(ordinals.min())
    local = seconds + 86400 * (ordinals - ordinals.min())
    if timezone and not zoned[0]:
        offsets = _offsets(column, midnight, local, timezone)
    seconds = local - np.nan_to_num(offsets)
    first = seconds.argmin()
    zone = (
        None
        if np.isnan(offsets[first])
        else datetime.timezone(datetime.timedelta(seconds=float(offsets[first])))
    )
    start = (midnight + datetime.timedelta(seconds=local[first])).replace(tzinfo=zone)
    return Timestamps((seconds - seconds[first]) / 86400, start, year_known)


def _dates_and_clocks(
    cells: np.ndarray,
) -> tuple[list[str], np.ndarray, list[str], np.ndarray]:
    """The different dates and times of day, and which each cell has.

    A long log repeats few, so each is parsed once.
    """
    ends = np.strings.find(cells, ":") + 1
    ends, texts = (
        np.where(ends > 0, ends, np.strings.str_len(cells)).tolist(),
        cells.tolist(),
    )
    # up to the hour
    heads, head_of = distinct(
        [text[:end] for text, end in zip(texts, ends, strict=True)]
    )
    tails, tail_of = distinct(
        [text[end:] for text, end in zip(texts, ends, strict=True)]
    )
    (dates, date_of), (hours, hour_of) = (
        distinct(list(parts)) for parts in zip(*map(_split, heads), strict=True)
    )
    pairs, clock_of = np.unique(
        hour_of[head_of] * len(tails) + tail_of, return_inverse=True
    )
    clocks = [
        hours[pair // len(tails)] + tails[pair % len(tails)] for pair in pairs.tolist()
    ]
    return dates, date_of[head_of], clocks, clock_of


def _offsets(
    column: Column, midnight: datetime.datetime, seconds: np.ndarray, timezone: str
) -> np.ndarray:
    """Seconds ahead of UTC. In the hour that autumn repeats, the order of the rows
    tells which is meant.
    """
    import pandas as pd

    onward = slice(None, None, -1 if seconds[0] > seconds[-1] else 1)
    local = pd.DatetimeIndex(
        np.datetime64(midnight) + (seconds[onward] * 1e6).astype("timedelta64[us]")
    )
    try:
        utc = local.tz_localize(timezone, ambiguous="infer").tz_convert(None)
    except KeyError:
        raise InputError(
            f"Unknown `timezone` '{timezone}'. Use a name such as 'Europe/Berlin'."
        ) from None
    except Exception as error:  # its type depends on the version of pandas
        problem = str(error).split(". ")[0].rstrip(".")
        raise InputError(
            f"{column.source}: the times do not fit the `timezone` {timezone}:"
            f" {problem}."
        ) from None
    return (local.to_numpy() - utc.to_numpy())[onward] / np.timedelta64(1, "s")


def _split(cell: str) -> tuple[str, str]:
    clock = _CLOCK_START.search(cell)
    return (cell[: clock.start()], cell[clock.start() :]) if clock else (cell, "")


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:60]).casefold().split())


def _seconds(clock: str, dated: bool) -> tuple[float, float]:
    """Seconds after midnight, and ahead of UTC. NaN for a time that is invalid, and for
    a zone that is not stated.
    """
    text = re.sub(
        r"^([上下])午 ?(.*)",
        lambda half: half[2] + ("am" if half[1] == "上" else "pm"),
        _plain(clock),
    )
    if not (match := _CLOCK.fullmatch(text)):
        return 0.0 if dated and not clock else np.nan, np.nan
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = match.groups("")
    hours, minutes, seconds = (
        int(hour),
        int(minute or 0),
        float(second.replace(",", ".") or 0),
    )
    offset = (
        60 * int(sign + zone_hours) + int(sign + (zone_minutes or "0"))
        if sign
        else 60 * _ZONES.get(zone, 0)
    )
    too_late = (half and hours > 12) or (dated and 60 * hours + minutes > 1440)
    if minutes >= 60 or seconds >= 60 or too_late or abs(offset) > 900:
        return np.nan, np.nan
    if half:
        hours = hours % 12 + 12 * (half == "p")
    return (
        3600 * hours + 60 * minutes + seconds,
        60 * offset if zone or sign else np.nan,
    )


def _parts(date: str, order: str) -> tuple[int, int, int] | None:
    """The year (0 if there is none), month and day, or None if the text is not a date
    in that order.
    """
    text = _WEEKDAY.sub(
        "", re.sub(r"(?<=\d)t$", "", _plain(date)).rstrip(" ,_").lstrip("'")
    )
    if match := _DATE.fullmatch(text.rstrip(".")):
        parts = [part for part in match.groups() if part]
        if parts[0].isdigit() and len(parts[0]) == 4:
            order = "ymd"
        elif parts[0].isalpha():
            order = "mdy"
        elif parts[1].isalpha() and order == "mdy":
            order = "dmy"
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
    elif match := _MONTH.fullmatch(text):
        year, month, day = (
            match["y"] or match["year"],
            match["m"] or match["month"],
            "1",
        )
    elif match := _NO_YEAR.fullmatch(text):
        first, mark, second = (
            part or "" for part in match.groups()[(match.lastindex or 3) - 3 :][:3]
        )
        day_first = not first.isalpha() and (
            second.isalpha() or mark == "." or (order == "dmy" and not mark)
        )
        year, month, day = ("", second, first) if day_first else ("", first, second)
    else:
        return None
    try:
        months = month_number(month) if month.isalpha() else int(month)
        years = (
            int(year) + (len(year) == 2) * (1900 if int(year) > 68 else 2000)
            if year
            else 0
        )
        datetime.date(years or LEAP_YEAR, months, int(day))
    except ValueError:
        return None
    return (years, months, int(day)) if not year or 1900 <= years < 2200 else None


def _ordinals(
    column: Column,
    dates: list[str],
    date_of: np.ndarray,
    order: DateOrder | None,
    year: int | None,
) -> tuple[np.ndarray, bool]:
    """Each row's day, in the only order of day, month and year that fits every date;
    and whether years are known.
    """
    if order is None and re.match(r"\d\d?(\.\d\d?\.\d{4}|[- ]?[A-Za-z])", dates[0]):
        order = "dmy"  # nobody writes 01.02.2024 or 01-Feb-24 otherwise
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings = {
        name: np.array([_parts(date, name) or (0, 0, 0) for date in dates])
        for name in orders
    }
    # With or without a year, as most of them are.
    fits = {
        name: (x[:, 1] > 0) & ((x[:, 0] > 0) == (np.median(x[:, 0]) > 0))
        for name, x in readings.items()
    }
    valid = {name: parts for name, parts in readings.items() if fits[name].all()}
    if not valid:
        best = max(fits.values(), key=np.count_nonzero)[date_of]
        raise column.error(
            int(best.argmin()),
            "is not a date like the others. Write it like 2024-01-31 14:30.",
        )
    # Read as 2024, 2025 and 2026, the dates 24.01.23, 25.01.23 and 26.01.23 would be a
    # year apart.
    valid = {
        name: parts for name, parts in valid.items() if not _yearly(parts)
    } or valid
    first, *others = valid.values()
    for other in others:
        if (differs := (other != first).any(axis=1)).any():
            choices = " or ".join(f"'{name}'" for name in valid)
            raise column.error(
                int(differs[date_of].argmax()),
                "does not show which is the day and which the month. Set `date_order`"
                f" to {choices}.",
            )
    years, months, days = first[date_of].T
    known = bool(years[0] or year)
    if not years[0]:
        years = _years(column, months, days, year)
    starts = (
        ((years - 1970) * 12 + months - 1)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .astype(int)
    )
    return starts + days - 1 + datetime.date(1970, 1, 1).toordinal(), known


def _yearly(parts: np.ndarray) -> bool:
    return len(parts) > 2 and 2 * int(np.count_nonzero(np.diff(parts[:, 0]))) > len(
        parts
    )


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
        springs = passed + (months > 2)  # how many ends of February lie behind
        if np.ptp(springs) > leap_days.any():
            raise column.error(
                int((springs != springs[0]).argmax()),
                "has no year, and the length of February depends on it. Give the first"
                " row's in `year`.",
            )
    if (wrong := leap_days & ((year + passed) % 4 != 0)).any():
        raise column.error(
            int(wrong.argmax()),
            f"is no date in {year + passed[wrong][0]}. Correct `year`.",
        )
    return year + passed
