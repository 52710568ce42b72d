"""Tables with a row for each reading."""

import unicodedata
from collections.abc import Collection, Mapping

import numpy as np

from ..._errors import InputError
from ..cells import Column, distinct
from ..formats import MAX_COLUMNS
from ..vocabulary import is_unit, key, side_of, unit_key
from ._headings import Heading
from ._preview import Preview
from ._request import Request
from ._sites import SITE

_ROLES = {  # each from the most telling heading to the least
    "name": """metric parameter parametername parameterdescription variable analyte
        determinand characteristicname tagname tag signal quantity measurement sensor
        item messgrösse grootheid 指标 监测项目 项目 因子 参数 name
        parametercode code""",
    "value": """value dmrvalue result resultmeasurevalue reading messwert wert
        numeriekewaarde waarde meetwaarde 数值 监测值 结果 值""",
    "unit": """unit units dmrunit uom engunits resultmeasuremeasureunitcode einheit
        eenheid 单位""",
    "quality": "quality status flag qualität kwaliteit 质量 状态",
    "qualifier": "qualifier resultqualifier limietsymbool",
}
ROLE_WORDS = {key(word) for words in _ROLES.values() for word in words.split()}


def long_roles(
    preview: Preview, request: Request, clocks: Collection[int]
) -> dict[str, int]:
    """The column of each of the `_ROLES`, if the table has a row for each reading."""
    free = [column for column in preview.columns if column not in clocks]
    choices = [x for several in request.chosen_quantities.values() for x in several]
    numbered = any(isinstance(choice, int) for choice in choices)
    if numbered or any(request.names(preview.text(column)) for column in free):
        return {}
    roles = _roles_by_heading(preview, free)
    known = [i for i in free if _holds_known_names(preview.samples[i], request)]
    if known and roles.get("name") not in known:
        roles["name"] = known[0]
    others = [i for i in free if i not in roles.values() and preview.samples[i]]
    if units := [i for i in others if any(map(_is_a_rate, preview.samples[i]))]:
        roles.setdefault("unit", units[0])
    numeric = list(filter(preview.is_numeric, others))
    times_repeat = _times_repeat(preview, clocks)
    if len(numeric) == 1 and (known or times_repeat):
        roles.setdefault("value", numeric[0])
    if "value" in roles and "name" not in roles:
        codes = [
            i for i in others if i not in roles.values() and _holds_codes(preview, i)
        ]
        if codes:
            roles["name"] = max(codes, key=lambda i: len(set(preview.samples[i])))
    return roles if {"name", "value"} <= roles.keys() else {}


def _roles_by_heading(preview: Preview, free: list[int]) -> dict[str, int]:
    by_key = {key(preview.text(i).split("(")[0]): i for i in reversed(free)}
    roles = {}
    for role, words in _ROLES.items():
        for word in map(key, words.split()):
            if word in by_key:
                roles.setdefault(role, by_key[word])
    return roles


def _holds_known_names(cells: list[str], request: Request) -> bool:
    return any(map(request.names, set(cells))) and not all(map(is_unit, cells))


def _is_a_rate(cell: str) -> bool:
    return "/" in cell and is_unit(cell)


def _times_repeat(preview: Preview, clocks: Collection[int]) -> bool:
    times = set(zip(*(preview.samples[column] for column in clocks), strict=False))
    return 0 < 3 * len(times) <= 2 * preview.height


def _holds_codes(preview: Preview, column: int) -> bool:
    """Whether a column may name the signals, in words that are not known."""
    is_site = SITE.fullmatch(key(preview.text(column))) or all(
        map(side_of, preview.samples[column])
    )
    return preview.is_full(column) and not preview.is_numeric(column) and not is_site


def signals(columns: Mapping[str, Column]) -> tuple[list[Heading], list[np.ndarray]]:
    """The heading and the rows of each signal, from the columns in their roles."""
    spellings, spelling_of = distinct(columns["name"].cells)
    _, signal_of_spelling = distinct(list(map(_folded, spellings)))
    _, first_spellings = np.unique(signal_of_spelling, return_index=True)
    if first_spellings.size > MAX_COLUMNS:
        source = columns["name"].source
        raise InputError(f"{source} has more than the limit of {MAX_COLUMNS} signals.")
    signal_of = signal_of_spelling[spelling_of]
    ends = np.cumsum(np.bincount(signal_of))
    rows_of = np.split(np.argsort(signal_of, kind="stable"), ends[:-1])
    if "unit" in columns:
        units, unit_of = distinct(columns["unit"].cells)
    else:
        units = [columns["value"].unit]
        unit_of = np.zeros_like(signal_of)
    headings = []
    for spelling, rows in zip(first_spellings, rows_of, strict=True):
        own = [units[i] for i in np.flatnonzero(np.bincount(unit_of[rows]))]
        stated = {unit_key(unit): unit for unit in own if key(unit)}
        # two make a unit that is not known
        headings.append(
            Heading(spellings[spelling], unit=" and ".join(stated.values()))
        )
    return headings, rows_of


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(" .")
