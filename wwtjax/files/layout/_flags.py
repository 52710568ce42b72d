"""Columns that say whether the reading beside them is bad, or beyond a limit."""

import re
from collections.abc import Mapping

import numpy as np

from .._messages import warn
from ..cells import Column, distinct
from ..vocabulary import key
from ._headings import Heading

_BAD = ("bad", "invalid", "error", "fail", "schlecht", "ungültig", "无效", "故障")
_GOOD = "192"  # in OPC's codes, of which those below 64 are bad
_ROLES = {
    "quality": r"quality|status|flag|qualität|kwaliteit|质量|状态",
    "qualifier": r"qualifier|qual|sign|remark",
}


def flag_places(
    headings: list[Heading], samples: list[list[str]], free: list[int]
) -> dict[int, dict[str, int]]:
    """For each column that has them, those of the `free` ones that hold its "quality"
    and its "qualifier".
    """
    places: dict[int, dict[str, int]] = {}
    for i in free:
        text = key(headings[i].text) if i < len(headings) else ""
        signs = bool(samples[i]) and set(samples[i]) <= {"<", ">", "="}
        for role, words in _ROLES.items():
            named = re.fullmatch(f"(.*?)({words})\\d*", text)
            if named or (signs and role == "qualifier"):
                near = [
                    j
                    for j in ((i - 1, i + 1) if role == "quality" else (i + 1, i - 1))
                    if 0 <= j < len(headings)
                ]
                name = named[1] if named else ""
                for j in [j for j in near if key(headings[j].text).startswith(name)][
                    :1
                ]:
                    places.setdefault(j, {})["qualifier" if signs else role] = i
                break
    return places


def flagged(values: Column, flags: Mapping[str, Column]) -> Column:
    """With the sign of a limit before each value that has one, and without bad
    readings.
    """
    if "qualifier" in flags:
        signs = flags["qualifier"].cells
        values = values._replace(
            cells=np.where(
                (signs == "<") | (signs == ">"), signs + values.cells, values.cells
            )
        )
    if "quality" in flags:
        words, word_of = distinct(flags["quality"].cells)
        bad = [
            x.casefold().startswith(_BAD)
            or (_GOOD in words and x.isdecimal() and int(x) < 64)
            for x in words
        ]
        if (rows := np.array(bad)[word_of]).any():
            first = flags["quality"].where(int(rows.argmax()))
            warn(
                f"{first}: this is the first of {rows.sum()} bad reading(s), read as"
                " gaps."
            )
            values = values._replace(cells=np.where(rows, "", values.cells))
    return values
