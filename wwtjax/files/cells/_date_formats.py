"""Timestamps in a format that the user gives or pandas finds, or coded as numbers.

Each is rewritten as in ISO 8601.
"""

import re
import warnings

import numpy as np

from ..._errors import InputError
from .._messages import warn
from ._columns import TEXT, Column
from ._times import LEAP_YEAR, DateOrder

_DATES = (
    "%Y-%m-%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d%b%Y",
)
_CLOCKS = (
    " %H.%M",
    " %H.%M.%S",
    " %Hh%M",
    "-%H.%M.%S",
    "_%H-%M-%S",
    ":%H:%M:%S",
    " %H%M",
    " %H",
)
_UNGUESSED = (
    *(date + clock for date in _DATES for clock in _CLOCKS),
    "%Y-%j",
    "%H:%M %d/%m/%Y",
    "%H:%M %m/%d/%Y",
)
# the range from about 1982 to 2090, the seconds in one step, the count at 1970, and the
# zone
_CODES = {
    "a spreadsheet's dates, which count days from 1900": (3e4, 7e4, 86400, 25569, ""),
    "MATLAB's dates, which count days from the year 0": (
        7.2e5,
        7.7e5,
        86400,
        719529,
        "",
    ),
    "seconds since 1970, in UTC": (4e8, 4e9, 1, 0, "Z"),
    "milliseconds since 1970, in UTC": (4e11, 4e12, 1e-3, 0, "Z"),
}


def in_format(clock: Column, form: str, year: int | None = None) -> Column:
    """`form` has the codes of `strptime`.

    `year` tells the date of a day of the year.
    """
    import pandas as pd

    zoned, dated = bool(re.search("%[zZ]", form)), re.search("%[yYGcx]", form)
    stand_in = year if year and "%j" in form else LEAP_YEAR  # which takes any date
    try:
        cells, full = (
            (clock.cells, form)
            if dated
            else (f"{stand_in:.0f} " + clock.cells, f"%Y {form}")
        )
        dates = pd.to_datetime(
            cells.tolist(), format=full, errors="coerce", utc=zoned
        ).tz_localize(None)
    except (ValueError, re.error) as error:
        raise InputError(f"`date_format` '{form}' is no format: {error}.") from None
    if dates.hasnans:
        raise clock.error(
            int(dates.isna().argmax()), f"does not fit the `date_format` '{form}'."
        )
    if not dated:
        return clock._replace(
            cells=np.array(dates.strftime("%d.%m. %H:%M:%S").tolist(), TEXT)
        )
    return _written(clock, dates.to_numpy(), "Z" * zoned)


def in_guessed_format(clock: Column, order: DateOrder | None) -> Column | None:
    """In the only format that fits every row, if there is one."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    first = str(clock.cells[0])[:60]
    with warnings.catch_warnings(action="ignore"):
        guesses = [
            guess_datetime_format(first, dayfirst=day_first)
            for day_first in (False, True)
        ]
    readings = []
    for form in dict.fromkeys(filter(None, (*guesses, *_UNGUESSED))):
        parts = "".join(re.findall("%([Ymd])", form)).lower()
        allowed = parts != "ydm" and (
            order is None or parts not in ("dmy", "mdy") or parts == order
        )
        if (
            allowed
            and "%Y" in form
            and not pd.isna(pd.to_datetime(first, format=form, errors="coerce"))
        ):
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


def from_code(clock: Column, numbers: np.ndarray) -> Column | None:
    """Dates from numbers that are too large to be days of a run."""
    digits = len(clock.cells[0])
    if (
        digits in (10, 12, 14)
        and clock.cells[0].startswith(("199", "20"))
        and clock.cells[0].isdigit()
    ):
        return in_format(clock, "%Y%m%d%H%M%S"[: digits - 2])
    called_date = re.search(r"(?i)dat[eu]|stamp|日期", clock.label)
    for meaning, (low, high, seconds, at_1970, zone) in _CODES.items():
        if low < numbers.min() <= numbers.max() < high and (called_date or zone):
            warn(
                f"{clock.source}: column {clock.label} is read as {meaning}. If it is"
                " not, set its `units`."
            )
            return _written(
                clock,
                np.round((numbers - at_1970) * seconds).astype("datetime64[s]"),
                zone,
            )
    return None


def _written(clock: Column, dates: np.ndarray, zone: str) -> Column:
    return clock._replace(cells=np.datetime_as_string(dates, "s").astype(TEXT) + zone)
