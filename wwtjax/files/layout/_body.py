"""The rows of data below a table's headings, gathered into columns."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..._errors import InputError
from .._messages import warn
from ..cells import FORMULA, TEXT, Rows
from ..formats import Block, Row, Sheet, filled_rows, in_blocks, is_comment
from ..vocabulary import Side, key, side_of
from ._headings import STARTS_AS_NUMBER, count_filled
from ._preview import Preview
from ._roles import ColumnRoles

_SUMMARY = re.compile(
    r"(grand|sub|monthly|monats)?("
    r"totals?|totaal|sum|summe|gesamt|合计|总计|累计"
    r"|mean|average|avg|median|mittel(wert)?|gemiddelde?|(min|max)(imum)?"
    r"|月?(平均|最大|最小)值?"
    r"|count|(st|std|standard)dev(iation)?|\d+(th)?percentile"
    r"|(permit|daily|monthly)?limits?|permit|target|grenzwert)"
)
_PACK = 100_000  # rows, since Python's strings are large


def gather(
    sheet: Sheet, body: list[Row], preview: Preview, roles: ColumnRoles, side: Side
) -> tuple[Rows, dict[int, np.ndarray]]:
    """The cells of the rows that hold data, in the columns that have a role."""
    sieve = _Sieve(sheet, preview, roles, side)
    places = roles.needed() + roles.labels
    numbers: list[int] = []
    loose: dict[int, list[str]] = {place: [] for place in places}
    packed: dict[int, list[np.ndarray]] = {place: [] for place in places}

    def pack() -> None:
        for place, cells in loose.items():
            packed[place].append(np.array(list(map(str.strip, cells)), TEXT))
            cells.clear()

    for block in itertools.chain(in_blocks(body), sheet.rest):
        kept, columns = sieve(block)
        if kept:
            numbers += kept
            for place, cells in loose.items():
                cells += columns[place]
        if len(loose[places[0]]) > _PACK:
            pack()
        if sieve.ended:
            break
    pack()
    if not numbers:
        raise InputError(f"{sheet.source} has no rows of numbers.")
    if sieve.notes:
        number, cells = sieve.notes[0]
        line = "column" if sheet.across else "row"
        text = next(filter(str.strip, cells))[:40]
        warn(
            f"{sheet.source}: skipped {len(sieve.notes)} row(s) of totals or text, from"
            f" {line} {number} ('{text}')."
        )
    rows = Rows.of(sheet.source, np.array(numbers), sheet.across)
    return rows, {place: np.concatenate(parts) for place, parts in packed.items()}


class _Sieve:
    """Lets the rows of data through.

    A row with a cell too many or too few would shift values, so it is refused.
    """

    def __init__(
        self, sheet: Sheet, preview: Preview, roles: ColumnRoles, side: Side
    ) -> None:
        self.sheet = sheet
        self.preview = preview
        self.places = roles.needed()
        self.side = side
        self.time = self.places[0]
        self.expected = len(preview.headings) or preview.width  # cells in a row
        self.needed = max(self.places) + 1
        self.gathered = max(self.places + roles.labels) + 1
        whole = [cells for _, cells in sheet.head if len(cells) == preview.width]
        self.typical = whole[-1] if whole else []
        self.notes: list[Row] = []  # the rows of totals or text
        self.ended = False

    def __call__(self, block: Block) -> tuple[Sequence[int], list[tuple[str, ...]]]:
        """The numbers of the rows of data, and their columns."""
        numbers, rows = block
        if set(map(len, rows)) == {self.expected} and self.needed <= self.expected:
            columns = list(zip(*rows, strict=True))
            if _all_start_with_digits(columns[self.time]):
                return numbers, columns
        kept = [row for row in filled_rows(block) if self._is_data(row)]
        padded = (self._padded(cells) for _, cells in kept)
        return [number for number, _ in kept], list(zip(*padded, strict=False))

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (self.gathered - len(cells))

    def _is_data(self, row: Row) -> bool:
        number, cells = row
        if self.ended or is_comment(cells):
            return False
        padded = self._padded(cells)
        time = padded[self.time]
        is_percentile = time.endswith("e")  # "95th percentile" starts as a time does
        if len(cells) == self.expected and time[:1].isdigit() and not is_percentile:
            return True
        if key(time) and key(time) == key(self.preview.text(self.time)):
            self._check_repeated_headings(number, padded)
            return False
        is_time = STARTS_AS_NUMBER.match(time) or FORMULA.match(time)
        if (is_percentile or not is_time) and self._is_note(padded):
            self.notes.append(row)
            return False
        if self.sheet.separator is not None and not self._has_right_length(cells):
            raise InputError(
                f"{self.sheet.source}, row {number} has {len(cells)} cells where the"
                f" table has {self.expected}. Look for a lost cell or a stray"
                " separator, such as a comma inside a number."
            )
        return True

    def _is_note(self, cells: list[str]) -> bool:
        numbers = any(STARTS_AS_NUMBER.match(cells[place]) for place in self.places)
        return not numbers or any(_SUMMARY.fullmatch(key(cell)) for cell in cells)

    def _has_right_length(self, cells: list[str]) -> bool:
        if self.sheet.separator == " " and len(cells) != self.expected:
            return False
        if not self.needed <= len(cells) <= max(self.expected, self.preview.width):
            return False
        beyond_headings = any(map(str.strip, cells[self.expected :]))
        # Only remarks may be left off the end of a row.
        lacks_numbers = any(map(STARTS_AS_NUMBER.match, self.typical[len(cells) :]))
        return not (beyond_headings or lacks_numbers)

    def _is_other_side(self, title: str) -> bool:
        return side_of(title) not in (None, self.side)

    def _check_repeated_headings(self, number: int, cells: list[str]) -> None:
        """They start another table, which continues this one only if they are alike."""
        where = f"{self.sheet.source}, row {number}"
        titles = [
            " ".join(note).strip()
            for row, note in self.notes[-2:]
            if row >= number - 3 and count_filled(note) == 1
        ]
        if others := list(filter(self._is_other_side, titles)):
            warn(
                f"{where}: the table with the title '{others[0][:60]}' is not used, nor"
                " is anything below it."
            )
            self.ended = True
            return
        first_titles = top_titles(self.sheet)
        if any(map(side_of, titles)) and any(map(self._is_other_side, first_titles)):
            raise InputError(
                f"{where}: the {self.side}'s table is beneath another. Move it to a"
                " sheet of its own."
            )
        for place, heading in enumerate(self.preview.headings):
            if place in self.places and key(cells[place]) not in (
                "",
                key(heading.text),
            ):
                raise InputError(
                    f"{where}: the headings come again, with '{cells[place][:40]}'"
                    f" where '{heading.text}' was. Give both tables the same columns,"
                    " or move each to a sheet of its own."
                )


def top_titles(sheet: Sheet) -> list[str]:
    """The texts that stand alone at the top of a sheet."""
    return [cells[0] for _, cells in sheet.head[:3] if not any(cells[1:])]


def _all_start_with_digits(cells: Sequence[str]) -> bool:
    """Without a step of Python for each cell. The colon follows 9 in Unicode."""
    return min(cells) >= "0" and max(cells) < ":"
