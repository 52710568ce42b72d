"""Tables with a row for each reading, and signals that each have their own times, as
columns on one clock.
"""

import unicodedata
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..._errors import InputError
from ..cells import TEXT, Column, Rows, distinct
from ..formats import MAX_COLUMNS, check_size
from ..vocabulary import is_unit, key, unit_key
from ._flags import flagged
from ._headings import STARTS_AS_NUMBER, Heading
from ._match import CLOCKS, Request

_ROLES = {  # each from the most telling heading to the least
    "name": (
        "metric parameter parametername parameterdescription variable analyte"
        " determinand characteristicname tagname tag signal quantity measurement sensor"
        " item messgrösse grootheid 指标 监测项目 项目 因子 参数 name"
    ),
    "value": (
        "value dmrvalue result resultmeasurevalue reading messwert wert numeriekewaarde"
        " waarde meetwaarde 数值 监测值 结果 值"
    ),
    "unit": (
        "unit units dmrunit uom engunits resultmeasuremeasureunitcode einheit"
        " eenheid 单位"
    ),
    "quality": "quality status qualität kwaliteit 质量 状态",
    "qualifier": "qualifier resultqualifier limietsymbool",
}
ROLE_WORDS = {key(word) for words in _ROLES.values() for word in words.split()}


def long_roles(
    headings: list[Heading],
    samples: list[list[str]],
    request: Request,
    taken: Collection[int],
) -> dict[str, int]:
    """The columns of the name, the value and what else a table with a row for each
    reading has. Empty for others.
    """
    free = [i for i in range(len(samples)) if i not in taken]
    texts = {i: headings[i].text if i < len(headings) else "" for i in free}
    numbered = any(
        isinstance(x, int)
        for name, xs in request.chosen.items()
        if name not in CLOCKS
        for x in xs
    )
    if numbered or any(map(request.names, texts.values())):
        return {}
    by_key = {key(text.split("(")[0]): i for i, text in reversed(texts.items())}
    roles = {
        role: by_key[key(w)]
        for role, words in _ROLES.items()
        for w in reversed(words.split())
        if key(w) in by_key
    }
    if known := [
        i
        for i in free
        if any(map(request.names, set(samples[i])))
        and not all(map(is_unit, samples[i]))
    ]:
        roles["name"] = roles["name"] if roles.get("name") in known else known[0]
    others = [i for i in free if i not in roles.values() and samples[i]]
    numeric = [
        i
        for i in others
        if 2 * sum(bool(STARTS_AS_NUMBER.match(x)) for x in samples[i])
        > len(samples[i])
    ]
    if len(numeric) == 1 and known:
        roles.setdefault("value", numeric[0])
    if units := [
        i for i in others if any("/" in cell and is_unit(cell) for cell in samples[i])
    ]:
        roles.setdefault("unit", units[0])
    return roles if {"name", "value"} <= roles.keys() else {}


def signals(
    columns: Mapping[str, Column],
) -> tuple[list[Heading], list[np.ndarray], Column]:
    """The heading and the rows of each signal, and the values of all."""
    spellings, codes = distinct(columns["name"].cells)
    _, same = distinct(
        [
            unicodedata.normalize("NFKC", name).casefold().strip(" .")
            for name in spellings
        ]
    )
    names, codes = (
        [spellings[i] for i in np.unique(same, return_index=True)[1]],
        same[codes],
    )
    values = columns["value"]
    if len(names) > MAX_COLUMNS:
        raise InputError(
            f"{values.source} has more than the limit of {MAX_COLUMNS} signals."
        )
    rows = np.split(
        np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]
    )
    values = flagged(values, columns)
    units, unit_of = (
        distinct(columns["unit"].cells)
        if "unit" in columns
        else ([values.unit], np.zeros_like(codes))
    )
    headings = []
    for name, at in zip(names, rows, strict=True):
        stated = {
            unit_key(units[i]): units[i]
            for i in np.flatnonzero(np.bincount(unit_of[at]))
            if key(units[i])
        }
        # two make a unit that is not known
        headings.append(Heading(name, unit=" and ".join(stated.values())))
    return headings, rows, values


def on_one_clock(pairs: Sequence[tuple[Column, Column]]) -> tuple[Column, list[Column]]:
    """From pairs of times and values: all the times, and the values with empty cells
    where they have none.
    """
    stamps, codes = distinct(
        [stamp for times, _ in pairs for stamp in times.cells.tolist()]
    )
    # a workbook gives midnight with or without its time of day
    if len(set(map(len, stamps))) > 1:
        stamps, same = distinct(
            [stamp.removesuffix(" 00:00:00").removesuffix(" 00:00") for stamp in stamps]
        )
        codes = same[codes]
    clock, rows = pairs[0][0], Rows.joined([times.rows for times, _ in pairs])
    check_size(clock.source, len(stamps), len(stamps) * len(pairs))
    first = np.empty(len(stamps), int)
    first[codes[::-1]] = np.arange(codes.size)[::-1]
    clock = clock._replace(rows=rows[first], cells=np.array(stamps, TEXT))
    ends, columns = np.cumsum([times.cells.size for times, _ in pairs]), []
    for (times, values), at in zip(pairs, np.split(codes, ends[:-1]), strict=True):
        cells, numbers, sheets = (
            np.zeros(len(stamps), TEXT),
            clock.rows.numbers.copy(),
            clock.rows.sheets.copy(),
        )
        cells[at], numbers[at], sheets[at] = (
            values.cells,
            values.rows.numbers,
            values.rows.sheets,
        )
        if (
            np.bincount(at, minlength=1).max() > 1
            and (differs := cells[at] != values.cells).any()
        ):
            index = int(differs.argmax())
            raise times.error(
                index,
                f"has two values of {values.label}, here and in row"
                f" {numbers[at[index]]}. Remove one or, if the clocks changed, add each"
                " row's offset from UTC.",
            )
        columns.append(values._replace(rows=Rows(numbers, sheets), cells=cells))
    return clock, columns
