"""The sheets of a text file."""

import csv
import functools
import itertools
import re
from collections.abc import Iterator

from ..._errors import InputError
from ._sheet import (
    BLOCK_ROWS,
    HEAD_ROWS,
    Block,
    Row,
    Sheet,
    check_size,
    in_blocks,
    make_sheet,
)

MAX_LINE = 1_000_000  # characters

_MARKUP = re.compile(r"\s*<(!doctype|html|\?xml|table|meta)", re.IGNORECASE)
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_MODELICA_TABLE = re.compile(
    r"\s*(?:double|float)\s+(?P<title>\w+)\s*\(\s*\d+\s*,\s*\d+\s*\)"
)
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE].\d+)?")
_COMMA_BEFORE_A_WORD = re.compile(r",[^\W\d]")
_SPACED_CELL = re.compile(
    r'"[^"]*"'
    r"|(?i:date +time\b)"
    r"|\S+(?: \d\d?:\d\d\S*(?: [AP]M)?"  # with its time of day
    r"| [(\[][^()\[\]]{0,30}[)\]])?"  # or its unit in brackets
)
_MAY_HOLD_SPACES = re.compile(r'[:"(\[]|[Dd][Aa]')


def text_sheets(text: str, name: str) -> list[Sheet]:
    """The one table of a delimited file, or those of a Modelica file."""
    check_size(name, rows=text.count("\n"))
    if _MARKUP.match(text[:200]):
        raise InputError(
            f"{name} holds HTML or XML. Open it in a spreadsheet, and save it as .xlsx"
            " or CSV."
        )
    if _JSON.match(text[:200]):
        raise InputError(
            f"{name} holds JSON. Save it as CSV or, in Python, pass the table from"
            " `pandas.read_json`."
        )
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(
            f"{name} has a line longer than the limit of {MAX_LINE:,} characters."
        )
    if text.startswith("#1") and any(map(_MODELICA_TABLE.match, lines[:HEAD_ROWS])):
        return _modelica(lines, name)
    head = itertools.islice(filter(None, lines), HEAD_ROWS)
    separator = _separator([line[:2000] for line in head])
    if separator == " ":
        blocks = in_blocks(enumerate(map(_between_spaces, lines), 1))
    else:
        check_size(name, cells=text.count(separator))
        blocks = _delimited(lines, separator, name)
    return [make_sheet(name, "", blocks, separator)]


def _modelica(lines: list[str], name: str) -> list[Sheet]:
    def rows(start: int, end: int) -> Iterator[Row]:
        for index in range(start + 1, end):
            uncommented = lines[index].partition("#")[0]
            yield index + 1, re.findall(r"[^\s,;]+", uncommented)

    matches = enumerate(map(_MODELICA_TABLE.match, lines))
    titles = {index: match["title"] for index, match in matches if match}
    return [
        make_sheet(name, titles[start], in_blocks(rows(start, end)), " ")
        for start, end in itertools.pairwise([*titles, len(lines)])
    ]


def _separator(lines: list[str]) -> str:
    """The separator of most of the lines that look like data."""
    data = [line for line in lines if re.match(r'[\s"|]*\d', line)]
    with_digits = [line for line in lines if re.search(r"\d", line)]
    if 4 * len(data) <= len(with_digits):
        data = with_digits or lines
    sample = data[-50:]
    for separator in "\t;|，；":
        if 2 * sum(separator in line for line in sample) > len(sample):
            return separator
    spaced = 2 * sum(map(_is_spaced, sample)) > len(sample)
    # "1 Jul 2024,100" may have a decimal comma, but not below "Date,Flow"
    commas = sample[-1].count(",") if sample else 0
    headed = any(
        line.count(",") == len(_COMMA_BEFORE_A_WORD.findall(line)) == commas > 0
        for line in lines[:20]
    )
    return " " if spaced and not headed else ","


def _is_spaced(line: str) -> bool:
    """Whether the line has several words, and any commas in it are decimal marks."""
    words = line.split()
    with_commas = [word for word in words if "," in word]
    return len(words) > 1 and all(map(_DECIMAL_COMMA.fullmatch, with_commas))


def _between_spaces(line: str) -> list[str]:
    if not _MAY_HOLD_SPACES.search(line):
        return line.split()
    return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]


def _delimited(lines: list[str], separator: str, name: str) -> Iterator[Block]:
    """By `csv`, since `pandas.read_csv` pads a row that has lost a cell.

    Nor is pandas faster where cells stay text: 0.19 s against 0.08 s for 200,000 rows.
    """
    reader = functools.partial(
        csv.reader, delimiter=separator, skipinitialspace=True, strict=True
    )

    def one_by_one(start: int) -> Iterator[Row]:
        rows = reader(itertools.islice(lines, start, None))
        number = start + 1
        try:
            for cells in rows:
                yield number, cells
                number = start + rows.line_num + 1
        except csv.Error:
            raise InputError(
                f"{name}, row {number}: a quotation mark is unpaired, or a cell is too"
                " long."
            ) from None

    for start in range(0, len(lines), BLOCK_ROWS):
        block = lines[start : start + BLOCK_ROWS]
        try:
            rows = list(reader(block))
        except csv.Error:
            rows = []
        if len(rows) != len(block):  # a cell spans lines
            yield from in_blocks(one_by_one(start))
            return
        yield range(start + 1, start + 1 + len(rows)), rows
