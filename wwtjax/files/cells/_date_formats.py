"""Timestamps in a format that the user gives or pandas finds, or coded as numbers.

Each is rewritten as in ISO 8601.
"""

import re
import warnings
import zoneinfo
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from .._messages import warn
from ._columns import TEXT, Column, each_changed, first
from ._dates import LEAP_YEAR, DateOrder
from ._time_of_day import ZONES
from ._zones import utc_offsets

_DATES = "%Y-%m-%d %Y%m%d %d.%m.%Y %d/%m/%Y %m/%d/%Y %d-%m-%Y %m-%d-%Y %d%b%Y"
_CLOCKS = " %H.%M| %H.%M.%S| %Hh%M|-%H.%M.%S|_%H-%M-%S|:%H:%M:%S| %H%M| %H"
_UNGUESSED = (  # by pandas
    *(date + clock for date in _DATES.split() for clock in _CLOCKS.split("|")),
    "%Y-%j",
    "%H:%M %d/%m/%Y",
    "%H:%M %m/%d/%Y",
)
# Loosely, what each of strptime's codes takes up in a cell. The others are numbers.
_FIELDS = {
    "%z": r"(?P<z>Z|[-+]\d\d(?::?\d\d)?)",
    "%Z": r"(?P<Z>[A-Za-z][\w/]{0,40})",
    "%H": r"(?P<H>\d\d?)",
    "%Y": r"\d{4}",
    "%j": r"\d{1,3}",
    "%f": r"\d{1,9}",
    **dict.fromkeys(("%a", "%A", "%b", "%B", "%p"), r"[^\W\d]{1,12}"),
    **dict.fromkeys(("%c", "%x", "%X", "%G", "%%"), r".{1,30}?"),
}


class _Count(NamedTuple):
    """A way to count time from an epoch."""

    meaning: str
    low: float  # about 1982
    high: float  # about 2090
    step: float  # s
    at_1970: float
    zone: str = ""


_COUNTS = (
    _Count("a spreadsheet's dates, which count days from 1900", 3e4, 7e4, 86400, 25569),
    _Count(
        "MATLAB's dates, which count days from the year 0", 7.2e5, 7.7e5, 86400, 719529
    ),
    _Count("seconds since 1970, in UTC", 4e8, 4e9, 1, 0, "Z"),
    _Count("milliseconds since 1970, in UTC", 4e11, 4e12, 1e-3, 0, "Z"),
)


def in_format(clock: Column, form: str, year: int | None = None) -> Column:
    """`form` has the codes of `strptime`, and `year` dates a day of the year.

    A zone stays as the file states it, where pandas would convert to UTC.
    """
    import pandas as pd

    cells, zones = _without_zones(clock.cells, form)
    local_form = re.sub("%[zZ]", "", form)
    dated = re.search("%[yYGcx]", form)
    if not dated:
        stand_in = year if year and "%j" in form else LEAP_YEAR  # which takes any date
        cells = f"{stand_in:.0f} " + cells
        local_form = f"%Y {local_form}"
    try:
        local = _parsed(cells, local_form)
    except (ValueError, re.error) as error:
        raise InputError(f"`date_format` '{form}' is no format: {error}.") from None
    unfit = np.isnat(local)
    if re.search("%[zZ]", form):
        unfit |= zones == ""
    if unfit.any():
        raise clock.error(first(unfit), f"does not fit the `date_format` '{form}'.")
    zones = _as_offsets(clock, local, zones)
    if dated:
        return _written(clock, local, zones)
    no_year = pd.DatetimeIndex(local).strftime("%d.%m. %H:%M:%S")
    return clock._replace(cells=np.array(no_year.tolist(), TEXT) + zones)


def _pattern(form: str) -> re.Pattern[str]:
    """Finds the zone and the hour in a cell of this format."""
    parts = []
    for token in re.findall(r"%.|\s+|.", form):
        if token.isspace():
            parts.append(r"\s+")
        elif len(token) == 2:
            parts.append(_FIELDS.get(token, r"\d\d?"))
        else:
            parts.append(re.escape(token))
    try:
        return re.compile("".join(parts), re.IGNORECASE)
    except re.error:
        raise InputError(f"`date_format` '{form}' has a code twice.") from None


def _without_zones(cells: np.ndarray, form: str) -> tuple[np.ndarray, np.ndarray]:
    """The cells' local times, and their zones. An offset overrules a name."""
    codes = [code for code in "zZ" if f"%{code}" in form]
    if not codes:
        return cells, np.zeros(cells.size, TEXT)
    pattern = _pattern(form)
    local, zones = [], []
    for cell in cells.tolist():
        match = pattern.fullmatch(cell)
        zones.append(match[codes[0]] if match else "")
        spans = [match.span(code) for code in codes] if match else []
        for start, end in sorted(spans, reverse=True):
            cell = cell[:start] + cell[end:]
        local.append(cell)
    return np.array(local, TEXT), np.array(zones, TEXT)


def _parsed(cells: np.ndarray, form: str) -> np.ndarray:
    """NaT where a cell does not fit. The hour 24, which `strptime` lacks, does."""
    import pandas as pd

    def parse(texts: np.ndarray) -> np.ndarray:
        dates = pd.to_datetime(texts.tolist(), format=form, errors="coerce")
        return dates.to_numpy().astype("datetime64[s]")

    def with_hour_0(cell: str) -> str:
        match = pattern.fullmatch(cell)
        if not match or match["H"] != "24":
            return ""
        return f"{cell[: match.start('H')]}00{cell[match.end('H') :]}"

    dates = parse(cells)
    unfit = np.isnat(dates)
    if unfit.any() and "%H" in form:
        pattern = _pattern(form)
        dates[unfit] = parse(each_changed(cells[unfit], with_hour_0))
        dates[unfit] += np.timedelta64(1, "D")
    return dates


def _as_offsets(clock: Column, local: np.ndarray, zones: np.ndarray) -> np.ndarray:
    """A name such as Europe/Berlin is replaced by its offset in each row."""
    for name in set(zones.tolist()):
        if name[:1].isalpha() and name.casefold() not in ZONES:
            rows = zones == name
            if name.casefold() not in map(str.casefold, zoneinfo.available_timezones()):
                raise clock.error(
                    first(rows),
                    f"names no single zone. Write {name} in place of %Z in"
                    " `date_format`, and set `timezone`, as in 'Europe/London'.",
                )
            seconds = utc_offsets(clock.at(rows), local[rows], name)
            zones[rows] = [_offset_text(each) for each in seconds.tolist()]
    return zones


def _offset_text(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def in_guessed_format(clock: Column, order: DateOrder | None) -> Column | None:
    """In the only format that fits every row, if there is one."""
    readings = []
    for form in _formats_of(str(clock.cells[0])[:60], order):
        try:
            readings.append(in_format(clock, form))
        except InputError:
            continue
    if any((reading.cells != readings[0].cells).any() for reading in readings[1:]):
        raise clock.error(
            0,
            "does not show which is the day and which the month. Set `date_order` to"
            " 'dmy' or 'mdy'.",
        )
    return readings[0] if readings else None


def _formats_of(cell: str, order: DateOrder | None) -> list[str]:
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    def is_allowed(form: str) -> bool:
        own = "".join(re.findall("%([Ymd])", form)).lower()
        contradicts = order is not None and own in ("dmy", "mdy") and own != order
        return "%Y" in form and own != "ydm" and not contradicts

    def fits(form: str) -> bool:
        return not pd.isna(pd.to_datetime(cell, format=form, errors="coerce"))

    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(cell, dayfirst=each) for each in (False, True)]
    forms = dict.fromkeys(filter(None, (*guesses, *_UNGUESSED)))
    return [form for form in forms if is_allowed(form) and fits(form)]


def from_code(clock: Column, numbers: np.ndarray) -> Column | None:
    """Dates from numbers that are too large to be days of a run."""
    cell = clock.cells[0]
    if len(cell) in (10, 12, 14) and cell.startswith(("199", "20")) and cell.isdigit():
        return in_format(clock, "%Y%m%d%H%M%S"[: len(cell) - 2])
    called_date = re.search(r"(?i)dat[eu]|stamp|日期", clock.label)
    for count in _COUNTS:
        in_range = count.low < numbers.min() <= numbers.max() < count.high
        if in_range and (called_date or count.zone):
            warn(
                f"{clock.source}: column {clock.label} is read as {count.meaning}. If"
                " it is not, set its `units`."
            )
            seconds = np.round((numbers - count.at_1970) * count.step)
            return _written(clock, seconds.astype("datetime64[s]"), count.zone)
    return None


def _written(clock: Column, dates: np.ndarray, zones: np.ndarray | str) -> Column:
    return clock._replace(cells=np.datetime_as_string(dates, "s").astype(TEXT) + zones)
