"""Which of a file's sheets hold data, and one table from several."""

import numpy as np

from ..._errors import InputError
from .._messages import listed, warn
from ..cells import TEXT, Column, Rows
from ..formats import Sheet
from ..vocabulary import side_of, unit_factor, unit_key, unit_zero
from ._headings import is_data, scores, upright
from ._long import on_one_clock
from ._match import Request
from ._table import NoTable, Table, known_to, sheet_table


def data_sheets(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """The sheets that have known names in a row or, failing that, numbers."""
    known = known_to(request)
    sheets = [upright(sheet, known) for sheet in sheets]
    if len(sheets) == 1:
        return sheets
    named = [sheet for sheet in sheets if max(scores(sheet, known)) > 1]
    return (
        named
        or [sheet for sheet in sheets if any(is_data(cells) for _, cells in sheet.head)]
        or sheets[:1]
    )


def read_table(sheets: list[Sheet], request: Request) -> Table:
    """Of several sheets, those named after the wanted side of the plant are taken, and
    joined.
    """
    side = request.vocabulary.side
    if not request.sheets_named:
        sided = any(side_of(sheet.title) == side for sheet in sheets)
        neutral = [sheet.title for sheet in sheets if not side_of(sheet.title)]
        # such as "Flow"
        also = [title for title in neutral if not sided or request.names(title)]
        sheets = [
            sheet
            for sheet in sheets
            if side_of(sheet.title) == side or sheet.title in also
        ] or sheets
    if len(sheets) == 1:
        return sheet_table(sheets[0], request)
    tables, kept, skipped = [], [], []
    for sheet in sheets:
        try:
            tables.append(sheet_table(sheet, request, joined=True))
            kept.append(sheet)
        except NoTable as error:
            skipped.append((sheet.title, error))
        except InputError as error:
            raise InputError(
                f"{error} To leave this sheet out, name the others in `sheet`."
            ) from None
    if not tables:
        raise skipped[0][1]
    if skipped:
        titles = listed([title for title, _ in skipped])
        warn(
            f"{_file(sheets[0])}: skipped the sheet(s) {titles}, which have no times or"
            " no values."
        )
    if len(tables) == 1:
        return tables[0]
    for table, sheet in zip(tables, kept, strict=True):
        if (unit_factor(table.clock.unit, "time") or 1) != (
            unit_factor(tables[0].clock.unit, "time") or 1
        ):
            raise both_hold_data(
                kept[0].source, sheet.source, "but differ in the unit of time"
            )
    names = [name for table in tables for name in table.columns]
    return (
        _side_by_side(tables, kept)
        if len(names) == len(set(names)) > 0
        else _joined(tables, kept, request)
    )


def _file(sheet: Sheet) -> str:
    return sheet.source.rpartition(", sheet ")[0]


def _side_by_side(tables: list[Table], sheets: list[Sheet]) -> Table:
    """One table from sheets that each have other quantities, such as the flows and the
    laboratory's.
    """
    pairs = [
        (table.clock, column)
        for table in tables
        for several in table.columns.values()
        for column in several
    ]
    clock, aligned = on_one_clock(
        pairs + [(table.clock, column) for table in tables for column in table.others]
    )
    each = iter(aligned)
    columns = {
        name: [next(each) for _ in several]
        for table in tables
        for name, several in table.columns.items()
    }
    unknown = [heading for table in tables for heading in table.unknown]
    layout = f"the sheets {listed([sheet.title for sheet in sheets])}, side by side"
    clock = clock._replace(source=_file(sheets[0]))
    return Table(
        clock, columns, unknown, list(each), layout, interleaved=True, side_by_side=True
    )


def both_hold_data(first: str, other: str, reason: str) -> InputError:
    title = other.rpartition(", sheet ")[2]
    return InputError(
        f"{first} and sheet {title} both hold data, {reason}. Name one, or a list, in"
        " `sheet`."
    )


def _scales(columns: list[Column], kind: str) -> list[tuple[float | str, float]]:
    """What tells units apart, however they are spelt.

    That of a load or of a day's volume has no factor.
    """
    return [
        (unit_factor(x.unit, kind) or unit_key(x.unit), unit_zero(x.unit, kind))
        for x in columns
    ]


def _joined(tables: list[Table], sheets: list[Sheet], request: Request) -> Table:
    """One table from sheets that follow each other, with the same quantities in the
    same units.
    """
    first, source = tables[0], _file(sheets[0])
    shapes: dict[str, list[Column]] = {}
    for table, sheet in zip(tables, sheets, strict=True):
        for name, columns in table.columns.items():
            usual, kind = (
                shapes.setdefault(name, columns),
                request.vocabulary.kind(name),
            )
            if _scales(usual, kind) != _scales(columns, kind):
                raise both_hold_data(
                    usual[0].source, sheet.source, f"but differ in the unit of {name}"
                )
    rows = Rows.joined([table.clock.rows for table in tables])

    def joined(parts: list[Column | None]) -> Column:
        cells = [
            np.zeros(t.clock.cells.size, TEXT) if x is None else x.cells
            for x, t in zip(parts, tables, strict=True)
        ]
        return next(filter(None, parts))._replace(
            source=source, rows=rows, cells=np.concatenate(cells)
        )

    columns = {
        name: [
            joined([t.columns[name][i] if name in t.columns else None for t in tables])
            for i in range(len(usual))
        ]
        for name, usual in shapes.items()
    }
    by_label = [{column.label: column for column in table.others} for table in tables]
    others = [
        joined([each.get(label) for each in by_label])
        for label in dict.fromkeys(x for each in by_label for x in each)
    ]
    unknown = list(
        dict.fromkeys(heading for table in tables for heading in table.unknown)
    )
    layout = f"{len(sheets)} sheets, from '{sheets[0].title}' to '{sheets[-1].title}'"
    return Table(
        joined([table.clock for table in tables]),
        columns,
        unknown,
        others,
        layout,
        first.interleaved,
    )
