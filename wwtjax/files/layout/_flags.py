"""Columns that say whether the reading beside them is bad, or beyond a limit."""

import re
from collections.abc import Mapping

import numpy as np

from .._messages import listed, setting, warn
from ..cells import Column, distinct, first
from ..vocabulary import key
from ._preview import Preview
from ._request import Request
from ._selection import is_among

_HEADINGS = {  # each may start with the heading of its reading
    "quality": re.compile(
        r"(?P<of>.*?)(quality|status|flag|qc|valid|validity|qualität|kwaliteit|质量|状态)"
        r"(code|flag)?\d*"
    ),
    "qualifier": re.compile(r"(?P<of>.*?)(qualifier|qual|sign|remark)\d*"),
}
_SHORT_HEADING = re.compile(r"(?P<of>.+)[_.][Qq]")  # of quality, as in NH4_Q
_SIGNS = {"<", ">", "="}
_BAD = ("bad", "invalid", "error", "fail", "schlecht", "ungültig", "无效", "故障")
_GOOD = ("good", "ok", "valid", "normal", "gut", "gültig", "goed", "有效", "正常")
_OPC_GOOD = 192  # and the codes above it
_OPC_UNCERTAIN = 64  # the codes below it are bad
_LONGEST_QUALIFIER = 3  # characters; a longer one is a remark

Flags = dict[int, dict[str, int]]


def flag_places(preview: Preview, free: list[int], used: list[int]) -> Flags:
    """By a reading's column, the `free` ones with its "quality" and "qualifier"."""
    flags = {column: _as_flag(preview, column) for column in free}
    flags = {column: flag for column, flag in flags.items() if flag}
    places: Flags = {}
    for column, (role, start) in flags.items():
        # One that stands at either end of the readings, and names none, is the row's.
        at_an_end = used and column in (min(used) - 1, max(used) + 1)
        is_sole_quality = role == "quality" and len(flags) == 1
        if (
            is_sole_quality
            and at_an_end
            and not (start or _holds_signs(preview, column))
        ):
            return {reading: {role: column} for reading in used}
        owner = _owner(preview, column, role, start)
        if owner is not None:
            own_role = "qualifier" if _holds_signs(preview, column) else role
            places.setdefault(owner, {})[own_role] = column
    return places


def _holds_signs(preview: Preview, column: int) -> bool:
    cells = set(preview.samples[column])
    return bool(cells) and cells <= _SIGNS


def _as_flag(preview: Preview, column: int) -> tuple[str, str] | None:
    """A flag's role, and how the key of its reading's heading starts."""
    for role, pattern in _HEADINGS.items():
        if named := pattern.fullmatch(key(preview.text(column))):
            return role, named["of"]
    if _holds_signs(preview, column):
        return "qualifier", ""
    named = _SHORT_HEADING.fullmatch(preview.text(column))
    if named and len(set(preview.samples[column])) <= 4:  # as a flow would not
        return "quality", key(named["of"])
    return None


def _owner(preview: Preview, flag: int, role: str, start: str) -> int | None:
    """The column of the reading, whose heading's key has this `start`."""
    candidates = [flag - 1, flag + 1] if role == "quality" else [flag + 1, flag - 1]
    if start:
        candidates += [column for column in preview.columns if column != flag]
    for column in candidates:
        exists = 0 <= column < len(preview.headings)
        if exists and key(preview.text(column)).startswith(start):
            return column
    return None


def flagged(values: Column, flags: Mapping[str, Column], request: Request) -> Column:
    """With the sign of a limit before each value that has one, and no bad readings."""
    cells = values.cells
    if "qualifier" in flags:
        signs = flags["qualifier"].cells
        is_formula = np.strings.startswith(cells, "=")
        signed = ((signs == "<") | (signs == ">")) & ~is_formula
        cells = np.where(signed, signs + cells, cells)
    for role in _HEADINGS:
        if role in flags:
            cells = np.where(_bad_rows(flags[role], role, request), "", cells)
    return values._replace(cells=cells)


def _bad_rows(flag: Column, role: str, request: Request) -> np.ndarray:
    codes, code_of = distinct(flag.cells)
    wanted = request.only_of(flag.heading)
    if wanted is not None:
        return ~is_among(flag, wanted)
    is_opc = str(_OPC_GOOD) in codes
    verdicts = [_is_good(code, role, is_opc) for code in codes]
    if None in verdicts and len(codes) > 1:
        _warn_of_unknown_codes(flag, codes, code_of, verdicts)
    bad = np.array([verdict is False for verdict in verdicts])[code_of]
    if bad.any():
        warn(
            f"{flag.where(first(bad))}: this is the first of {bad.sum()} bad"
            " reading(s), read as gaps."
        )
    return bad


def _is_good(code: str, role: str, is_opc: bool) -> bool | None:
    """None for a code that is not understood."""
    if not code or code in _SIGNS:
        return True
    if role == "qualifier":
        return True if len(code) > _LONGEST_QUALIFIER else None
    if is_opc and code.isdecimal():
        return (
            None if _OPC_UNCERTAIN <= int(code) < _OPC_GOOD else int(code) >= _OPC_GOOD
        )
    if code.casefold().startswith(_BAD):
        return False
    return True if code.casefold().startswith(_GOOD) else None


def _warn_of_unknown_codes(
    flag: Column, codes: list[str], code_of: np.ndarray, verdicts: list[bool | None]
) -> None:
    """0 is good in one system and bad in the next, so nothing is assumed."""
    counts = np.bincount(code_of)
    unknown = [i for i, verdict in enumerate(verdicts) if verdict is None]
    good = [i for i, verdict in enumerate(verdicts) if verdict]
    commonest = max(good + unknown, key=lambda i: counts[i])
    proposed = [codes[i] for i in dict.fromkeys([commonest, *good])]
    only = {flag.heading: proposed[0] if len(proposed) == 1 else proposed}
    warn(
        f"{flag.name}: the code(s) {listed([codes[i] for i in unknown])} are not"
        f" understood, so their {counts[unknown].sum()} reading(s) are all used. To"
        " make gaps of the bad ones, name the good codes, as in"
        f" {setting('only', only)}."
    )
