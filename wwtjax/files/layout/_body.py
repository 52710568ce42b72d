"""The rows of data below a table's headings, gathered into columns."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..._errors import InputError
from .._messages import warn
from ..cells import TEXT, Rows
from ..formats import Block, Row, Sheet, filled_rows, in_blocks, is_comment
from ..vocabulary import Side, key, side_of
from ._headings import STARTS_AS_NUMBER, Heading

_SUMMARY = re.compile(
    r"(grand|sub|monthly|monats)?(totals?|totaal|sum|summe|gesamt|mean|average|avg|median|mittel(wert)?|gemiddelde?|"
    r"(min|max)(imum)?|count|(st|std|standard)dev(iation)?|\d+(th)?percentile|(permit|daily|monthly)?limits?|permit|"
    r"target|grenzwert|合计|总计|累计|月?(平均|最大|最小)值?)"
)
_PACK = 100_000  # rows, since Python's strings are large


def gather(
    sheet: Sheet,
    body: list[Row],
    headings: list[Heading],
    width: int,
    places: Sequence[int],
    time: int | None,
    side: Side,
) -> tuple[Rows, dict[int, np.ndarray]]:
    """The cells at `places` of the rows that hold data.

    `time` is the place of the time, or of its first part.
    """
    sieve = _Sieve(sheet, headings, width, places, time, side)
    numbers: list[int] = []
    loose: dict[int, list[str]] = {place: [] for place in places}
    packed: dict[int, list[np.ndarray]] = {place: [] for place in places}

    def pack() -> None:
        for place, cells in loose.items():
            packed[place].append(np.array(list(map(str.strip, cells)), TEXT))
            cells.clear()

    for block in itertools.chain(in_blocks(body), sheet.rest):
        kept, columns = sieve(block)
        numbers += kept
        for place, cells in loose.items():
            cells += columns[place] if kept else ()
        if len(loose[places[0]]) > _PACK:
            pack()
        if sieve.ended:
            break
    pack()
    if not numbers:
        raise InputError(f"{sheet.source} has no rows of numbers.")
    if sieve.notes:
        number, cells = sieve.notes[0]
        first = (
            f"{'column' if sheet.across else 'row'} {number}"
            f" ('{next(filter(str.strip, cells))[:40]}')"
        )
        warn(
            f"{sheet.source}: skipped {len(sieve.notes)} row(s) of totals or text, from"
            f" {first}."
        )
    rows = Rows.of(sheet.source, np.array(numbers), sheet.across)
    return rows, {place: np.concatenate(parts) for place, parts in packed.items()}


class _Sieve:
    """Lets the rows of data through.

    A row with a cell too many or too few would shift values, so it is refused.
    """

    def __init__(
        self,
        sheet: Sheet,
        headings: list[Heading],
        width: int,
        places: Sequence[int],
        time: int | None,
        side: Side,
    ) -> None:
        self.sheet, self.headings, self.width, self.places = (
            sheet,
            headings,
            width,
            places,
        )
        self.time = places[0] if time is None else time
        self.expected, self.needed = len(headings) or width, max(places) + 1
        self.typical = next(
            (cells for _, cells in reversed(sheet.head) if len(cells) == width), []
        )
        self.notes: list[Row] = []
        self.side, self.ended = side, False

    def __call__(self, block: Block) -> tuple[Sequence[int], list[tuple[str, ...]]]:
        numbers, rows = block
        if set(map(len, rows)) == {self.expected} and self.needed <= self.expected:
            columns = list(zip(*rows, strict=True))
            # each starts with a digit
            if min(times := columns[self.time]) >= "0" and max(times) < ":":
                return numbers, columns
        kept = [row for row in filled_rows(block) if self._is_data(row)]
        padded = (cells + [""] * (self.needed - len(cells)) for _, cells in kept)
        return [number for number, _ in kept], list(zip(*padded, strict=False))

    def _is_data(self, row: Row) -> bool:
        number, cells = row
        padded = cells + [""] * (self.needed - len(cells))
        time = padded[self.time]
        if self.ended or is_comment(cells):
            return False
        # but not "95th percentile"
        if len(cells) == self.expected and time[:1].isdigit() and time[-1] != "e":
            return True
        if (
            self.time < len(self.headings)
            and key(time) == key(self.headings[self.time].text) != ""
        ):
            self._check_repeated(number, padded)
            return False
        if not STARTS_AS_NUMBER.match(time) or time[-1] == "e":
            numbers = any(
                STARTS_AS_NUMBER.match(padded[place]) for place in self.places
            )
            if not numbers or any(_SUMMARY.fullmatch(key(cell)) for cell in cells):
                self.notes.append(row)
                return False
        if self.sheet.separator is not None:
            too_many = len(cells) > max(self.expected, self.width) or any(
                map(str.strip, cells[self.expected :])
            )
            # Only remarks may be left off the end of a row.
            too_few = len(cells) < self.needed or any(
                map(STARTS_AS_NUMBER.match, self.typical[len(cells) :])
            )
            if (
                too_many
                or too_few
                or (self.sheet.separator == " " and len(cells) != self.expected)
            ):
                raise InputError(
                    f"{self.sheet.source}, row {number} has {len(cells)} cells where"
                    f" the table has {self.expected}. Look for a lost cell or a stray"
                    " separator, such as a comma inside a number."
                )
        return True

    def _check_repeated(self, number: int, cells: list[str]) -> None:
        """Headings that come again start another table, which goes on with this one
        only if they are the same.
        """
        where = f"{self.sheet.source}, row {number}"
        titles = [
            " ".join(note)
            for row, note in self.notes[-2:]
            if row >= number - 3 and sum(map(bool, note)) == 1
        ]
        if other := [
            title.strip() for title in titles if side_of(title) not in (None, self.side)
        ]:
            warn(
                f"{where}: the table with the title '{other[0][:60]}' is not used, nor"
                " is anything below it."
            )
            self.ended = True
            return
        above = [note[0] for _, note in self.sheet.head[:3] if not any(note[1:])]
        if any(map(side_of, titles)) and any(
            side_of(title) not in (None, self.side) for title in above
        ):
            raise InputError(
                f"{where}: the {self.side}'s table is beneath another. Move it to a"
                " sheet of its own."
            )
        for place in self.places:
            if place < len(self.headings) and key(cells[place]) not in (
                "",
                key(self.headings[place].text),
            ):
                raise InputError(
                    f"{where}: the headings come again, with '{cells[place][:40]}'"
                    f" where '{self.headings[place].text}' was. Give both tables the"
                    " same columns, or move each to a sheet of its own."
                )
