"""Where a sheet's headings are, and what the rows above and below add to them."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from ..cells import stamp_kind
from ..formats import MAX_COLUMNS, Row, Sheet, filled_rows, is_comment
from ..vocabulary import is_unit, key, side_of

STARTS_AS_NUMBER = re.compile(r"\s*[-+−<]?[.,]?\d")
_NUMBER = re.compile(r"\s*[-+−<]?[\d.,]*\d([eE][-+]?\d+)?\s*")
_TIME_WORDS = (
    "t",
    "time",
    "timed",
    "timeh",
    "year",
    "month",
    "day",
    "days",
    "date",
    "datum",
    "日期",
    "时间",
)

EXTREME = re.compile(
    r"(?i)(?<![a-z])(min|max|minimum|maximum|peak)(?![a-z])|最[大小高低]"
)

Known = Callable[[str], bool]
"""Whether a cell names something that the reader looks for."""


class Heading(NamedTuple):
    text: str
    group: str = ""  # such as "Effluent", from a row above or below
    unit: str = ""  # from a row of units

    @property
    def label(self) -> str:
        return f"{self.group} {self.text}".strip()


def is_data(cells: list[str]) -> bool:
    numbers = sum(bool(STARTS_AS_NUMBER.match(cell)) for cell in cells)
    return not is_comment(cells) and (
        (numbers > 1 and 2 * numbers > sum(map(bool, cells))) or _is_reading(cells)
    )


def _is_reading(cells: list[str]) -> bool:
    """Whether the row has a number and a date, among however many words."""
    others = [cell for cell in cells[:20] if not _NUMBER.fullmatch(cell)]
    return len(others) < len(cells[:20]) and any(
        stamp_kind([cell]) for cell in others if re.search(r"\d", cell)
    )


def scores(sheet: Sheet, known: Known) -> list[int]:
    """How many known names each of the first rows holds."""
    counts = [sum(map(known, cells)) for _, cells in sheet.head]
    return [
        0 if count and _is_reading(cells) else count
        for count, (_, cells) in zip(counts, sheet.head, strict=True)
    ]


def upright(sheet: Sheet, known: Known) -> Sheet:
    """The sheet with a row for each time, if it has a column for each."""

    def holds_times(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell.strip()]
        if key(filled[0]) in _TIME_WORDS:
            return len(filled) > 3 and all(map(STARTS_AS_NUMBER.match, filled[2:12]))
        dates = [cell for cell in filled[:12] if stamp_kind([cell])]
        return len(set(dates)) > 2 and stamp_kind(filled[:12]) is not None

    start = next(
        (i for i, (_, cells) in enumerate(sheet.head[:20]) if holds_times(cells)), None
    )
    if start is None:
        return sheet
    rows = [cells for _, cells in sheet.head[start:]]
    names = max(
        sum(known(cells[i]) for cells in rows[1:] if i < len(cells)) for i in range(4)
    )
    if not names or names < max(sum(map(known, cells)) for _, cells in sheet.head):
        return sheet
    more = (cells for block in sheet.rest for _, cells in filled_rows(block))
    rows += itertools.islice(more, MAX_COLUMNS)
    first = 1
    titles = [
        (
            "".join(cells)
            if sum(map(bool, cells)) == 1 and not any(map(known, cells))
            else ""
        )
        for cells in rows
    ]
    if any(map(side_of, titles)):  # each heads the rows below it
        rows = [
            [above, *cells]
            for above, own, cells in zip(["", *titles], titles, rows, strict=False)
            if not own
        ]
        first = 0
    columns = [list(column) for column in itertools.zip_longest(*rows, fillvalue="")]
    head = list(filled_rows((range(first, len(columns) + first), columns)))
    return sheet._replace(head=head, rest=iter(()), across=True)


def find_headings(sheet: Sheet, known: Known) -> tuple[list[Heading], list[Row]]:
    """From the row with the most known names, or else any just above the numbers; and
    the first rows of data.
    """
    head, found = sheet.head, scores(sheet, known)

    def fits(start: int) -> bool:  # a title is much shorter than the row below it
        if not 0 < start < len(head):
            return False
        below = head[start][1]
        width = len(below) if sheet.separator else sum(map(bool, below))
        return (
            2 * sum(map(bool, head[start - 1][1])) > width
            or _divides(below)
            or found[start - 1] > 2
        )

    start = found.index(max(found)) + 1
    if not (max(found) and fits(start)):
        start = next(
            (i for i, (_, cells) in enumerate(head) if is_data(cells)), len(head)
        )
        if not fits(start) or (is_comment(head[start - 1][1]) and not found[start - 1]):
            return [], head[start:]
    body, names = head[start:], _tidy(head[start - 1][1], sheet)
    width = max(len(names), len(body[0][1]) if _divides(body[0][1]) else 0)
    names, groups, units = _padded(names, width), [""] * width, [""] * width

    for _, cells in reversed(head[max(0, start - 3) : start - 1]):
        if not is_comment(cells) and sheet.separator != " ":
            names, groups = _with_row_above(
                names, groups, _padded(_tidy(cells, sheet), width), known
            )
    if _divides(body[0][1]):  # "In" and "Out" beneath each quantity
        parts, body = _padded(_tidy(body[0][1], sheet), width), body[1:]
        names = _spread(names, parts)
        units = [part if is_unit(part) and key(part) != "min" else "" for part in parts]
        groups = [
            g if unit else f"{g} {part}".strip()
            for g, part, unit in zip(groups, parts, units, strict=True)
        ]
    notes = list(
        itertools.takewhile(
            lambda row: _holds_no_values(row[1], names, known, sheet), body[:4]
        )
    )
    # a historian also exports descriptions, so the row of units is the one that has
    # most
    if notes:
        stated = _padded(
            _tidy(
                max(
                    (cells for _, cells in notes),
                    key=lambda row: sum(map(is_unit, row)),
                ),
                sheet,
            ),
            width,
        )
        if len(notes) == 1 or any(map(is_unit, stated)):
            units = [
                new if key(new) else old for old, new in zip(units, stated, strict=True)
            ]
            names = _spread(names, [unit if "/" in unit else "" for unit in units])
    return list(map(Heading, names, groups, units)), body[len(notes) :]


def _tidy(cells: list[str], sheet: Sheet) -> list[str]:
    # between spaces, the mark of a comment is not a cell
    marked = sheet.separator == " " and cells[0] in ("#", "%")
    return [" ".join(cell.split()) for cell in cells[marked:]]


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _spread(spanning: list[str], beneath: list[str]) -> list[str]:
    """A merged cell is saved in the first of its columns, so copy it to the others that
    have something beneath.
    """
    pairs = zip(spanning, beneath, strict=True)
    return list(
        itertools.accumulate(
            pairs, lambda last, pair: pair[0] or (last if pair[1] else ""), initial=""
        )
    )[1:]


def _divides(cells: list[str]) -> bool:
    sides = {side_of(cell) for cell in cells} - {None}
    # which may be inches of rain
    spelt_out = any(side_of(cell) and key(cell) != "in" for cell in cells)
    statistics = any(
        EXTREME.fullmatch(cell.strip(" .值")) and key(cell) != "min" for cell in cells
    )
    return (statistics or (bool(sides) and spelt_out)) and not any(
        map(STARTS_AS_NUMBER.match, cells)
    )


def _with_row_above(
    names: list[str], groups: list[str], above: list[str], known: Known
) -> tuple[list[str], list[str]]:
    if any(cell.endswith((":", "：")) for cell in above):  # a form's fields
        return names, groups
    # A heading such as "Date" may be merged downward, and then is saved in the upper
    # row.
    merged = [not name and known(cell) for name, cell in zip(names, above, strict=True)]
    spanning = ["" if down else cell for cell, down in zip(above, merged, strict=True)]
    filled = list(filter(None, names))
    titles = [cell for cell in spanning if cell and not STARTS_AS_NUMBER.match(cell)]
    spans = len(titles) > 1 and (
        len(set(filled)) < len(filled) or (not spanning[0] and not all(spanning[1:]))
    )
    if spans or any(map(side_of, spanning[1:])):
        spread = _spread(spanning, ["" if down else "x" for down in merged])
        groups = [
            f"{outer} {inner}".strip()
            for outer, inner in zip(spread, groups, strict=True)
        ]
    return [
        cell if down else name
        for name, cell, down in zip(names, above, merged, strict=True)
    ], groups


def _holds_no_values(
    cells: list[str], names: list[str], known: Known, sheet: Sheet
) -> bool:
    row = [cell.lstrip("#%") for cell in _tidy(cells, sheet)]
    if is_comment(cells) and len(row) != len(names):
        return False
    wanted = [
        cell for name, cell in zip(names, row, strict=False) if known(name)
    ] or row
    numbers = any(STARTS_AS_NUMBER.match(cell) and not is_unit(cell) for cell in wanted)
    return not numbers and not any(stamp_kind([cell]) for cell in row[:20])
