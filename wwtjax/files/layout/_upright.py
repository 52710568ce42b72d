"""A sheet with a column for each time, turned to have a row for each."""

import itertools

from ..cells import stamp_kind
from ..formats import MAX_COLUMNS, Sheet, filled_rows
from ..vocabulary import key, side_of
from ._headings import STARTS_AS_NUMBER, Known, count_filled

_TIME_WORDS = "t time timed timeh year month day days date datum 日期 时间"


def upright(sheet: Sheet, known: Known) -> Sheet:
    head = [cells for _, cells in sheet.head]
    start = next((i for i, cells in enumerate(head[:20]) if _holds_times(cells)), None)
    if start is None:
        return sheet
    rows = head[start:]
    names_down = max(_names_down(rows[1:], column, known) for column in range(4))
    names_along = max(sum(map(known, cells)) for cells in head)
    if not names_down or names_down < names_along:
        return sheet
    more = (cells for block in sheet.rest for _, cells in filled_rows(block))
    rows += itertools.islice(more, MAX_COLUMNS)
    titles = [_title(cells, known) for cells in rows]
    first_number = 1
    if any(map(side_of, titles)):  # each heads the rows below it, in a new column 0
        rows = [
            [above, *cells]
            for above, own, cells in zip(["", *titles], titles, rows, strict=False)
            if not own
        ]
        first_number = 0
    columns = list(map(list, itertools.zip_longest(*rows, fillvalue="")))
    numbers = range(first_number, first_number + len(columns))
    turned = list(filled_rows((numbers, columns)))
    return sheet._replace(head=turned, rest=iter(()), across=True)


def _holds_times(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    if key(filled[0]) in _TIME_WORDS.split():
        return len(filled) > 3 and all(map(STARTS_AS_NUMBER.match, filled[2:12]))
    dates = {cell for cell in filled[:12] if stamp_kind([cell])}
    return len(dates) > 2 and stamp_kind(filled[:12]) is not None


def _names_down(rows: list[list[str]], column: int, known: Known) -> int:
    return sum(known(cells[column]) for cells in rows if column < len(cells))


def _title(cells: list[str], known: Known) -> str:
    is_title = count_filled(cells) == 1 and not any(map(known, cells))
    return "".join(cells) if is_title else ""
