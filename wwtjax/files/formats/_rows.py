"""Sheets of text cells, and those that a text file holds."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..._errors import InputError

MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 2000
MAX_LINE = 1_000_000  # characters
HEAD_ROWS = 200  # the header must be among these
_BLOCK = 250  # rows: few enough not to wake the garbage collector

Row = tuple[int, list[str]]
"""A row's number as an editor or a spreadsheet shows it, and its cells."""
Block = tuple[Sequence[int], list[list[str]]]
"""The same for many rows, so that regular ones need no step of Python each."""

_COMMENTS = ("#", "%", "//", "```")
# Between spaces, a cell keeps its quotes' contents, its time of day and its unit in
# brackets.
_WORD = re.compile(
    r'"[^"]*"|(?i:date +time\b)|\S+(?: \d\d?:\d\d\S*(?: [AP]M)?|'
    r" [(\[][^()\[\]]{0,30}[)\]])?"
)
_MODELICA = re.compile(r"\s*(?:double|float)\s+(\w+)\s*\(\s*\d+\s*,\s*\d+\s*\)")


class Sheet(NamedTuple):
    source: str  # the file and sheet, for messages
    title: str  # empty for the one table of a file
    head: list[Row]  # the first rows that are not empty
    rest: Iterator[Block]
    separator: str | None  # None where a cell cannot slip into the next column
    across: bool = False  # whether these rows are the file's columns


def make_sheet(
    name: str, title: str, blocks: Iterator[Block], separator: str | None = None
) -> Sheet:
    source, head = f"{name}, sheet '{title}'" if title else name, []
    while len(head) < HEAD_ROWS and (block := next(blocks, None)):
        head += filled_rows(block)
    if any(len(cells) > MAX_COLUMNS for _, cells in head):
        raise InputError(f"{source} has more than the limit of {MAX_COLUMNS} columns.")
    return Sheet(source, title, head, blocks, separator)


def in_blocks(rows: Iterable[Row]) -> Iterator[Block]:
    rows = iter(rows)
    while block := list(itertools.islice(rows, _BLOCK)):
        yield [number for number, _ in block], [cells for _, cells in block]


def filled_rows(block: Block) -> Iterator[Row]:
    return (row for row in zip(*block, strict=True) if any(map(str.strip, row[1])))


def check_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{name} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells."
        )


def is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    # Excel's errors
    return first.startswith(_COMMENTS) and not re.match(
        r"#(N/A|[A-Z/0]+[!?]|#{3,}$)", first
    )


def text_sheets(text: str, name: str) -> list[Sheet]:
    """The one table of a delimited file, or those of a Modelica file."""
    check_size(name, text.count("\n"), 0)
    if re.match(r"\s*<(!doctype|html|\?xml|table|meta)", text[:200], re.IGNORECASE):
        raise InputError(
            f"{name} holds HTML or XML. Open it in a spreadsheet, and save it as .xlsx"
            " or CSV."
        )
    if re.match(r'\s*(\[\s*)?\{\s*"', text[:200]):
        raise InputError(
            f"{name} holds JSON. Save it as CSV or, in Python, pass the table from"
            " `pandas.read_json`."
        )
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(
            f"{name} has a line longer than the limit of {MAX_LINE:,} characters."
        )
    if text.startswith("#1") and any(map(_MODELICA.match, lines[:HEAD_ROWS])):
        return _modelica(lines, name)
    separator = _separator(
        [line[:2000] for line in itertools.islice(filter(None, lines), HEAD_ROWS)]
    )
    if separator == " ":
        return [
            make_sheet(name, "", in_blocks(enumerate(map(_words, lines), 1)), separator)
        ]
    check_size(name, 0, text.count(separator))
    return [make_sheet(name, "", _delimited(lines, separator, name), separator)]


def _modelica(lines: list[str], name: str) -> list[Sheet]:
    starts = [
        (i, match[1]) for i, match in enumerate(map(_MODELICA.match, lines)) if match
    ]
    ends = [start for start, _ in starts[1:]] + [len(lines)]

    def rows(start: int, end: int) -> Iterator[Row]:
        return (
            (i + 1, re.findall(r"[^\s,;]+", lines[i].partition("#")[0]))
            for i in range(start + 1, end)
        )

    return [
        make_sheet(name, title, in_blocks(rows(start, end)), " ")
        for (start, title), end in zip(starts, ends, strict=True)
    ]


def _separator(lines: list[str]) -> str:
    """The separator of most of the lines that look like data."""
    data = [line for line in lines if re.match(r'[\s"|]*\d', line)]
    numbered = [line for line in lines if re.search(r"\d", line)]
    sample = (data if 4 * len(data) > len(numbered) else numbered or lines)[-50:]
    for separator in "\t;|，；":
        if 2 * sum(
            separator in line.strip(" " if separator == "\t" else None)
            for line in sample
        ) > len(sample):
            return separator

    def spaced(line: str) -> bool:  # any commas are decimal marks
        words = line.split()
        return len(words) > 1 and all(
            "," not in w or re.fullmatch(r"-?\d+,\d+([eE].\d+)?", w) for w in words
        )

    return " " if 2 * sum(map(spaced, sample)) > len(sample) else ","


def _words(line: str) -> list[str]:
    plain = not re.search(r'[:"(\[]|[Dd][Aa]', line)
    return line.split() if plain else [word.strip('"') for word in _WORD.findall(line)]


def _delimited(lines: list[str], separator: str, name: str) -> Iterator[Block]:
    def one_by_one(start: int) -> Iterator[Row]:
        reader = csv.reader(itertools.islice(lines, start, None), **dialect)
        number = start + 1
        try:
            for cells in reader:
                yield number, cells
                number = start + reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{name}, row {number}: a quotation mark is unpaired, or a cell is too"
                " long."
            ) from None

    dialect: dict = {"delimiter": separator, "skipinitialspace": True, "strict": True}
    for start in range(0, len(lines), _BLOCK):
        block = lines[start : start + _BLOCK]
        try:
            rows = list(csv.reader(block, **dialect))
        except csv.Error:
            rows = []
        if len(rows) != len(block):  # a cell spans lines
            yield from in_blocks(one_by_one(start))
            return
        yield range(start + 1, start + 1 + len(rows)), rows
