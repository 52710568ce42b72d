"""Which of a file's sheets hold data, and one table from several."""

import dataclasses

import numpy as np

from ..._errors import InputError
from .._messages import listed, remedy_of, setting, warn, with_remedy
from ..cells import TEXT, Column, Rows
from ..formats import Book, Sheet
from ..vocabulary import key, side_of, unit_factor, unit_key, unit_zero
from ._headings import Heading, is_data, names_per_row
from ._one_sheet import known_to, sheet_table
from ._request import Request
from ._roles import NoTable
from ._table import Signal, Table, on_one_clock
from ._upright import upright

_LEAST_ROWS = 3  # of numbers, in a sheet that is worth a word if it is left out


def data_sheets(book: Book, request: Request) -> list[Sheet]:
    """The sheets that have known names in a row or, failing that, numbers."""
    known = known_to(request)
    sheets = [upright(sheet, known) for sheet in book.sheets]
    if len(sheets) == 1:
        return sheets
    named = [sheet for sheet in sheets if max(names_per_row(sheet, known)) > 1]
    return named or list(filter(_rows_of_numbers, sheets)) or sheets[:1]


def _rows_of_numbers(sheet: Sheet) -> int:
    return sum(is_data(cells) for _, cells in sheet.head[:20])


def wanted_sheets(book: Book, request: Request) -> list[Sheet]:
    """The data sheets of the wanted side. What else the file holds is named."""
    sheets = data_sheets(book, request)
    if not request.sheets_named:
        sheets = _of_side(sheets, request)
        warn_of_unread(book, sheets, request)
    _check_strays(book, request)
    return sheets


def _of_side(sheets: list[Sheet], request: Request) -> list[Sheet]:
    side = request.vocabulary.side
    some_are_sided = any(side_of(sheet.title) == side for sheet in sheets)

    def is_wanted(sheet: Sheet) -> bool:
        if side_of(sheet.title):
            return side_of(sheet.title) == side
        return not some_are_sided or request.names(sheet.title)  # such as "Flow"

    return list(filter(is_wanted, sheets)) or sheets


def warn_of_unread(book: Book, sheets: list[Sheet], request: Request) -> None:
    def may_be_wanted(title: str) -> bool:
        return side_of(title) in (None, request.vocabulary.side)

    read = [sheet.title for sheet in sheets]
    if hidden := list(filter(may_be_wanted, book.hidden)):
        warn(
            f"{book.name}: the hidden sheet(s) {listed(hidden)} are not read. Name the"
            f" sheets to read in `sheet`, as in {setting('sheet', hidden + read)}."
        )
    unread = [
        sheet.title
        for sheet in book.sheets
        if sheet.title not in ("", *read)
        and may_be_wanted(sheet.title)
        and _rows_of_numbers(sheet) >= _LEAST_ROWS
    ]
    if unread:
        warn(
            f"{book.name}: the numbers in {listed(unread)} are not read. If they are"
            " wanted, give them headings like the others', and name all in `sheet`."
        )


def _check_strays(book: Book, request: Request) -> None:
    """A variable that fits no sheet may be a column that lost a value."""
    strays = [name for name in book.strays if not request.ignores(Heading(name))]
    for name in strays:
        if book.strays[name].beside_columns and request.names(name):
            error = InputError(
                f"{book.name}: the variable '{name}' {book.strays[name].problem}. Give"
                f" it a value for each time, or set {setting('ignore', [name])}."
            )
            raise with_remedy(error, ignore=[name])
    if strays:
        warn(
            f"{book.name}: not using the variable(s) {listed(strays)}, of which the"
            f" first {book.strays[strays[0]].problem}. To say so, set"
            f" {setting('ignore', strays)}."
        )


def read_table(sheets: list[Sheet], request: Request) -> Table:
    """Several sheets are joined."""
    _check_only(sheets, request)
    if len(sheets) == 1:
        return sheet_table(sheets[0], request)
    sheets, tables = _tables(sheets, dataclasses.replace(request, joined=True))
    names = [name for table in tables for name in table.columns]
    for name, choices in request.chosen_quantities.items():
        if name not in names:
            raise InputError(f"{_file(sheets[0])} has no column '{choices[0]}'.")
    if len(tables) == 1:
        return tables[0]
    days = [unit_factor(table.clock.unit, "time") or 1 for table in tables]
    for sheet, own in zip(sheets, days, strict=True):
        if own != days[0]:
            reason = "but differ in the unit of time"
            raise both_hold_data(sheets[0].source, sheet.source, reason)
    if names and len(names) == len(set(names)):
        return _side_by_side(tables, sheets)
    return _end_to_end(tables, sheets, request)


def _check_only(sheets: list[Sheet], request: Request) -> None:
    for heading in request.only:
        rows = (cells for sheet in sheets for _, cells in sheet.head)
        if not any(key(heading) in map(key, cells) for cells in rows):
            raise InputError(
                f"`only` names '{heading}', but {sheets[0].source} has no such column."
            )


def _tables(sheets: list[Sheet], request: Request) -> tuple[list[Sheet], list[Table]]:
    """Those sheets that hold a table, and their tables."""
    kept, tables = [], []
    skipped = {}
    for sheet in sheets:
        try:
            tables.append(sheet_table(sheet, request))
            kept.append(sheet)
        except NoTable as error:
            skipped[sheet.title] = error
        except InputError as error:
            hint = "To leave this sheet out, name the others in `sheet`."
            raise with_remedy(
                InputError(f"{error} {hint}"), **remedy_of(error)
            ) from None
    if not tables:
        raise next(iter(skipped.values()))
    if skipped:
        warn(
            f"{_file(sheets[0])}: skipped the sheet(s) {listed(list(skipped))}, which"
            " have no times or no values."
        )
    return kept, tables


def _file(sheet: Sheet) -> str:
    return sheet.source.removesuffix(f", sheet '{sheet.title}'")


def both_hold_data(first: str, other: str, reason: str) -> InputError:
    title = other.rpartition(", sheet ")[2]
    return InputError(
        f"{first} and sheet {title} both hold data, {reason}. Name one, or a list, in"
        " `sheet`."
    )


def _side_by_side(tables: list[Table], sheets: list[Sheet]) -> Table:
    """From sheets that each have other quantities, as a meter and a laboratory do."""
    quantities = {}
    others = []
    for table in tables:
        for name, columns in table.columns.items():
            quantities[name] = [Signal(table.clock, column) for column in columns]
        others += [Signal(table.clock, column) for column in table.others]
    unknown = [heading for table in tables for heading in table.unknown]
    layout = f"the sheets {listed([sheet.title for sheet in sheets])}, side by side"
    joined = on_one_clock(quantities, others, unknown, layout, tables[0].clock)
    clock = joined.clock._replace(source=_file(sheets[0]))
    return joined._replace(clock=clock, side_by_side=True)


def _end_to_end(tables: list[Table], sheets: list[Sheet], request: Request) -> Table:
    """From sheets that follow each other, with the same quantities and units."""
    rows = Rows.joined([table.clock.rows for table in tables])

    def joined(parts: list[Column | None]) -> Column:
        cells = [
            np.zeros(table.clock.cells.size, TEXT) if part is None else part.cells
            for part, table in zip(parts, tables, strict=True)
        ]
        first = next(filter(None, parts))
        source = _file(sheets[0])
        return first._replace(source=source, rows=rows, cells=np.concatenate(cells))

    columns = {}
    for name, count in _meters(tables, sheets, request).items():
        meters = [table.columns.get(name, [None] * count) for table in tables]
        columns[name] = [joined(list(parts)) for parts in zip(*meters, strict=True)]
    by_label = [{column.label: column for column in each.others} for each in tables]
    labels = dict.fromkeys(label for each in by_label for label in each)
    others = [joined([each.get(label) for each in by_label]) for label in labels]
    unknown = dict.fromkeys(heading for table in tables for heading in table.unknown)
    layout = f"{len(sheets)} sheets, from '{sheets[0].title}' to '{sheets[-1].title}'"
    clock = joined([table.clock for table in tables])
    return Table(clock, columns, list(unknown), others, layout, tables[0].interleaved)


def _meters(
    tables: list[Table], sheets: list[Sheet], request: Request
) -> dict[str, int]:
    """How many columns each quantity has. The sheets must agree on their units."""
    firsts: dict[str, list[Column]] = {}
    for table, sheet in zip(tables, sheets, strict=True):
        for name, columns in table.columns.items():
            first = firsts.setdefault(name, columns)
            kind = request.vocabulary.kind(name)
            if _scales(first, kind) != _scales(columns, kind):
                reason = f"but differ in the unit of {name}"
                raise both_hold_data(first[0].source, sheet.source, reason)
    return {name: len(columns) for name, columns in firsts.items()}


def _scales(columns: list[Column], kind: str) -> list[tuple[float | str, float]]:
    """What tells units apart, however they are spelt.

    That of a load or of a day's volume has no factor.
    """
    units = [column.unit for column in columns]
    return [(unit_factor(x, kind) or unit_key(x), unit_zero(x, kind)) for x in units]
