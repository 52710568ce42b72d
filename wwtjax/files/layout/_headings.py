"""Where a sheet's headings are, and what the rows above and below add to them."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from ..cells import stamp_kind
from ..formats import Row, Sheet, is_comment
from ..vocabulary import is_unit, key, side_of

STARTS_AS_NUMBER = re.compile(r"\s*[-+−<]?[.,]?\d")
EXTREME = re.compile(
    r"(?i)(?<![a-z])(min|max|minimum|maximum|peak)(?![a-z])|最[大小高低]"
)
_NUMBER = re.compile(r"\s*[-+−<]?[\d.,]*\d([eE][-+]?\d+)?\s*")

Known = Callable[[str], bool]
"""Whether a cell names something that the reader looks for."""


class Heading(NamedTuple):
    text: str
    group: str = ""  # such as "Effluent", from a row above or below
    unit: str = ""  # from a row of units

    @property
    def label(self) -> str:
        return f"{self.group} {self.text}".strip()


def count_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def is_data(cells: list[str]) -> bool:
    numbers = sum(bool(STARTS_AS_NUMBER.match(cell)) for cell in cells)
    mostly_numbers = numbers > 1 and 2 * numbers > count_filled(cells)
    return not is_comment(cells) and (mostly_numbers or _is_reading(cells))


def _is_reading(cells: list[str]) -> bool:
    """Whether the row has a number and a date, among however many words."""
    others = [cell for cell in cells[:20] if not _NUMBER.fullmatch(cell)]
    has_number = len(others) < len(cells[:20])
    with_digits = (cell for cell in others if re.search(r"\d", cell))
    return has_number and any(stamp_kind([cell]) for cell in with_digits)


def names_per_row(sheet: Sheet, known: Known) -> list[int]:
    """How many known names each of the first rows holds, unless it is a reading."""

    def count(cells: list[str]) -> int:
        names = sum(map(known, cells))
        return 0 if names and _is_reading(cells) else names

    return [count(cells) for _, cells in sheet.head]


def find_headings(sheet: Sheet, known: Known) -> tuple[list[Heading], list[Row]]:
    """The headings, if there are any, and the first rows of data."""
    start, headed = _below_headings(sheet, known)
    body = sheet.head[start:]
    if not headed:
        return [], body
    own = _tidy(sheet.head[start - 1][1], sheet)
    divided = _divides(body[0][1])
    width = max(len(own), len(body[0][1])) if divided else len(own)

    def fitted(cells: list[str]) -> list[str]:
        return (_tidy(cells, sheet) + [""] * width)[:width]

    headings = [Heading(text) for text in fitted(sheet.head[start - 1][1])]
    for _, cells in reversed(sheet.head[max(0, start - 3) : start - 1]):
        if not is_comment(cells) and sheet.separator != " ":
            headings = _with_row_above(headings, fitted(cells), known)
    if divided:
        headings = _with_divisions(headings, fitted(body[0][1]))
        body = body[1:]

    def is_note(cells: list[str]) -> bool:
        return _holds_no_values(cells, headings, known, sheet)

    notes = list(itertools.takewhile(is_note, (cells for _, cells in body[:4])))
    if notes:
        # a historian also exports descriptions, so take the row with most units
        units = fitted(max(notes, key=lambda cells: sum(map(is_unit, cells))))
        if len(notes) == 1 or any(map(is_unit, units)):
            headings = _with_units(headings, units)
    return headings, body[len(notes) :]


def _below_headings(sheet: Sheet, known: Known) -> tuple[int, bool]:
    """The place of the row below the headings, and whether there are any.

    They are the row with the most known names, or else any just above the numbers.
    """
    rows = [cells for _, cells in sheet.head]
    names = names_per_row(sheet, known)

    def follows_headings(place: int) -> bool:
        if not 0 < place < len(rows):
            return False
        row = rows[place]
        width = len(row) if sheet.separator else count_filled(row)
        is_wide = 2 * count_filled(rows[place - 1]) > width  # as a title is not
        return is_wide or _divides(row) or names[place - 1] > 2

    start = names.index(max(names)) + 1
    if max(names) and follows_headings(start):
        return start, True
    start = next((i for i, cells in enumerate(rows) if is_data(cells)), len(rows))
    if not follows_headings(start):
        return start, False
    return start, bool(names[start - 1]) or not is_comment(rows[start - 1])


def _tidy(cells: list[str], sheet: Sheet) -> list[str]:
    if sheet.separator == " " and cells[0] in ("#", "%"):
        cells = cells[1:]  # between spaces, the mark of a comment is not a cell
    return [" ".join(cell.split()) for cell in cells]


def _spread(spanning: list[str], spanned: list[bool]) -> list[str]:
    """A merged cell is saved in its first column, so copy it to the `spanned` ones."""
    spread = []
    last = ""
    for cell, goes_on in zip(spanning, spanned, strict=True):
        last = cell or (last if goes_on else "")
        spread.append(last)
    return spread


def _divides(cells: list[str]) -> bool:
    """Whether the row has "In" and "Out", or statistics, beneath each quantity."""
    # "in" alone may be inches of rain, and "min" minutes
    sides = any(side_of(cell) and key(cell) != "in" for cell in cells)
    statistics = any(
        EXTREME.fullmatch(cell.strip(" .值")) and key(cell) != "min" for cell in cells
    )
    return (sides or statistics) and not any(map(STARTS_AS_NUMBER.match, cells))


def _with_divisions(headings: list[Heading], parts: list[str]) -> list[Heading]:
    texts = _spread([heading.text for heading in headings], list(map(bool, parts)))
    divided = []
    for heading, text, part in zip(headings, texts, parts, strict=True):
        if is_unit(part) and key(part) != "min":
            divided.append(Heading(text, heading.group, part))
        else:
            divided.append(Heading(text, f"{heading.group} {part}".strip()))
    return divided


def _with_units(headings: list[Heading], stated: list[str]) -> list[Heading]:
    units = [
        unit if key(unit) else heading.unit
        for heading, unit in zip(headings, stated, strict=True)
    ]
    texts = _spread([each.text for each in headings], ["/" in unit for unit in units])
    return list(map(Heading, texts, [each.group for each in headings], units))


def _with_row_above(
    headings: list[Heading], above: list[str], known: Known
) -> list[Heading]:
    if any(cell.endswith((":", "：")) for cell in above):  # a form's fields
        return headings
    texts = [heading.text for heading in headings]
    groups = [heading.group for heading in headings]
    # A heading such as "Date" may be merged downward, and is saved in the upper row.
    merged = [not text and known(cell) for text, cell in zip(texts, above, strict=True)]
    spanning = ["" if down else cell for cell, down in zip(above, merged, strict=True)]
    if _are_groups(spanning, texts):
        outer = _spread(spanning, [not down for down in merged])
        groups = [" ".join(both).strip() for both in zip(outer, groups, strict=True)]
    texts = [above[i] if merged[i] else text for i, text in enumerate(texts)]
    return list(map(Heading, texts, groups))


def _are_groups(above: list[str], texts: list[str]) -> bool:
    if any(map(side_of, above[1:])):
        return True
    titles = [cell for cell in above if cell and not STARTS_AS_NUMBER.match(cell)]
    filled = list(filter(None, texts))
    texts_repeat = len(set(filled)) < len(filled)
    leaves_gaps = not above[0] and not all(above[1:])
    return len(titles) > 1 and (texts_repeat or leaves_gaps)


def _holds_no_values(
    cells: list[str], headings: list[Heading], known: Known, sheet: Sheet
) -> bool:
    row = [cell.lstrip("#%") for cell in _tidy(cells, sheet)]
    if is_comment(cells) and len(row) != len(headings):
        return False
    wanted = [x for each, x in zip(headings, row, strict=False) if known(each.text)]
    numbers = any(STARTS_AS_NUMBER.match(x) and not is_unit(x) for x in wanted or row)
    return not numbers and not any(stamp_kind([cell]) for cell in row[:20])
