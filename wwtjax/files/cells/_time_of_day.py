"""The time of day and the offset from UTC in a cell's text."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

ZONES = {  # hours ahead of UTC. CST, IST and BST each stand for several zones.
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
}
_CLOCK_START = re.compile(r"(?:[上下]午 ?)?(?<!\d)\d{1,6}[:：时]")
_CLOCK = re.compile(
    r"(?P<hour>\d+)[:时]"
    r"(?:(?P<minute>\d\d?)[:分]?(?:(?<=[:分])(?P<second>\d\d?(?:[.,]\d+)?)秒?)?)?"
    r" ?(?:uhr|(?P<half>[ap])\.?m\.?)? ?"
    rf"(?P<zone>{'|'.join(ZONES)})? ?"
    r"(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
)
_CHINESE_HALVES = {"上午": "am", "下午": "pm"}
_LARGEST_OFFSET = 15 * 3600  # s


class TimeOfDay(NamedTuple):
    seconds: float  # after midnight; NaN for a time that is invalid
    offset: float = np.nan  # seconds ahead of UTC; NaN if no zone is stated


_INVALID = TimeOfDay(np.nan)


def date_and_clock(cell: str) -> tuple[str, str]:
    """The text before the time of day, and the rest."""
    clock = _CLOCK_START.search(cell)
    cut = clock.start() if clock else len(cell)
    return cell[:cut], cell[cut:]


def folded(text: str) -> str:
    """In lower case and ordinary characters, with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text[:60]).casefold().split())


def time_of_day(clock: str, *, dated: bool) -> TimeOfDay:
    """Beside a date it ends at 24:00. Alone it counts the hours that have elapsed."""
    if dated and not clock:
        return TimeOfDay(0.0)
    text = folded(clock)
    if text[:2] in _CHINESE_HALVES:
        text = text[2:].lstrip() + _CHINESE_HALVES[text[:2]]
    match = _CLOCK.fullmatch(text)
    if not match:
        return _INVALID
    hours = int(match["hour"])
    minutes = int(match["minute"] or 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    offset = _offset(match)
    too_late = (match["half"] and hours > 12) or (dated and 60 * hours + minutes > 1440)
    if minutes >= 60 or seconds >= 60 or too_late or abs(offset) > _LARGEST_OFFSET:
        return _INVALID
    if match["half"]:
        hours = hours % 12 + (12 if match["half"] == "p" else 0)
    return TimeOfDay(3600 * hours + 60 * minutes + seconds, offset)


def _offset(clock: re.Match[str]) -> float:
    if clock["sign"]:
        minutes = 60 * int(clock["zone_hours"]) + int(clock["zone_minutes"] or 0)
        return 60 * (minutes if clock["sign"] == "+" else -minutes)
    return 3600 * ZONES[clock["zone"]] if clock["zone"] else np.nan
