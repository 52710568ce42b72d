"""A sheet of text cells, which every format is read into."""

import datetime
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..._errors import InputError

MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 2000
HEAD_ROWS = 200  # the header must be among these
BLOCK_ROWS = 250  # few enough not to wake the garbage collector

Row = tuple[int, list[str]]
"""A row's number as an editor or a spreadsheet shows it, and its cells."""
Block = tuple[Sequence[int], list[list[str]]]
"""The same for many rows, so that regular ones need no step of Python each."""

_COMMENTS = ("#", "%", "//", "```")
_EXCEL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#{3,}$)")


class Sheet(NamedTuple):
    source: str  # the file and sheet, for messages
    title: str  # empty for the one table of a file
    head: list[Row]  # the first rows that are not empty
    rest: Iterator[Block]
    separator: str | None  # None where a cell cannot slip into the next column
    across: bool = False  # whether these rows are the file's columns


class Stray(NamedTuple):
    """A variable of a MATLAB file that fits no sheet."""

    problem: str  # goes on from its name
    beside_columns: bool  # whether other variables make a table that it may belong to


class Book(NamedTuple):
    """The sheets of a file, and what else it holds."""

    name: str
    sheets: list[Sheet]
    hidden: Sequence[str] = ()  # the titles of hidden sheets that were not read
    strays: Mapping[str, Stray] = {}  # by name


def make_sheet(
    name: str, title: str, blocks: Iterator[Block], separator: str | None = None
) -> Sheet:
    source = f"{name}, sheet '{title}'" if title else name
    head: list[Row] = []
    for block in blocks:
        head += filled_rows(block)
        if len(head) >= HEAD_ROWS:
            break
    if any(len(cells) > MAX_COLUMNS for _, cells in head):
        raise InputError(f"{source} has more than the limit of {MAX_COLUMNS} columns.")
    return Sheet(source, title, head, blocks, separator)


def sheet_of_values(
    name: str, title: str, rows: Iterable[Sequence[Any]], first_number: int = 1
) -> Sheet:
    """From rows of numbers, dates and texts."""
    texts = (list(map(_cell_text, row)) for row in rows)
    return make_sheet(name, title, in_blocks(enumerate(texts, first_number)))


def in_blocks(rows: Iterable[Row]) -> Iterator[Block]:
    rows = iter(rows)
    while block := list(itertools.islice(rows, BLOCK_ROWS)):
        yield [number for number, _ in block], [cells for _, cells in block]


def filled_rows(block: Block) -> Iterator[Row]:
    return (row for row in zip(*block, strict=True) if any(map(str.strip, row[1])))


def check_size(name: str, rows: int = 0, cells: int = 0) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{name} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells."
        )


def is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    return first.startswith(_COMMENTS) and not _EXCEL_ERROR.match(first)


def _cell_text(value: object) -> str:
    match value:
        case float():
            text = str(value).removesuffix(".0")
            # a fourth decimal shows that the point in 1.234 does not group thousands
            three_decimals = text[-4:-3] == "." and "e" not in text
            return f"{text}0" if three_decimals else text
        case None:
            return ""
        case datetime.datetime():
            # stored as a fraction of a day, so a little off the second
            rounded_up = value + datetime.timedelta(milliseconds=500)
            return rounded_up.isoformat(" ", "seconds")
        case datetime.time():
            moment = datetime.datetime.combine(datetime.date.min, value)
            return _cell_text(moment - datetime.datetime.min)
        case datetime.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
