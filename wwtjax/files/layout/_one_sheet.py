"""The wanted columns of one sheet, as text."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from .._messages import warn
from ..cells import TEXT, Column, Rows, stamp_kind, with_unit_of_cells
from ..formats import Sheet, is_comment
from ..vocabulary import key, side_of
from ._body import gather, top_titles
from ._clock import Roles
from ._flags import flagged
from ._headings import Heading, Known, find_headings
from ._long import ROLE_WORDS, signals
from ._match import Matched, match, stated_unit
from ._preview import Preview
from ._request import Request
from ._roles import ColumnRoles, NoTable, find_roles
from ._selection import check_one_kind, is_among
from ._sites import rows_of_side
from ._stamps import month_in, one_column
from ._table import Signal, Table, on_one_clock

_UNFILLED = 3  # empty rows at the end that are still a gap


def known_to(request: Request) -> Known:
    return functools.cache(lambda cell: request.names(cell) or key(cell) in ROLE_WORDS)


def sheet_table(sheet: Sheet, request: Request) -> Table:
    headings, body = find_headings(sheet, known_to(request))
    is_time_and_value = len(headings) == 2 and key(headings[1].text) in ROLE_WORDS
    if is_time_and_value and request.names(sheet.title):  # a sheet for each signal
        headings[1] = headings[1]._replace(text=sheet.title)
    _check_titles(sheet, headings, request)
    if all(is_comment(cells) for _, cells in body):
        raise NoTable(f"{sheet.source} has no rows of numbers.")
    preview = Preview.of(sheet.source, headings, body)
    monthly = request.joined and month_in(sheet.title) is not None
    roles = find_roles(preview, body, request, monthly=monthly)
    rows, cells = gather(sheet, body, preview, roles, request.vocabulary.side)
    grid = _selected(_Grid(sheet, request, roles, bool(headings), rows, cells))
    if roles.long:
        return _long_table(grid)
    return _table_of_signals(grid) if len(roles.clocks) > 1 else _wide_table(grid)


@dataclasses.dataclass(frozen=True)
class _Grid:
    """The cells that were gathered from a sheet, by their columns' places."""

    sheet: Sheet
    request: Request
    roles: ColumnRoles
    headed: bool  # whether the headings are the file's own
    rows: Rows
    cells: dict[int, np.ndarray]

    def at(self, selection: np.ndarray | slice) -> "_Grid":
        cells = {place: column[selection] for place, column in self.cells.items()}
        return dataclasses.replace(self, rows=self.rows[selection], cells=cells)

    def column(self, place: int, name: str = "") -> Column:
        """`name` is that of its quantity or role."""
        headings = self.roles.headings
        heading = headings[place] if place < len(headings) else Heading("")
        label = f"{place + 1} ({heading.label or name})"
        if heading.label and self.headed:
            label = f"'{heading.label}'"
        unit = stated_unit(headings, place, name)
        cells = self.cells[place]
        return Column(self.sheet.source, label, self.rows, cells, unit, heading.text)

    def with_flags(self, column: Column, place: int) -> Column:
        places = self.roles.flags.get(place, {})
        flags = {role: self.column(flag, role) for role, flag in places.items()}
        return flagged(column, flags, self.request)

    def clock(self, roles: Roles) -> Column:
        parts = {
            role: self.column(place, "date" if role == "date" else "time")
            for role, place in roles.items()
        }
        role, place = next(iter(roles.items()))
        if len(roles) == 1 and self.headed and place < len(self.roles.headings):
            heading = self.roles.headings[place]
            own = self.request.vocabulary.on_any_side(heading.text).unit  # as "hours"
            unit = heading.unit or own or parts[role].unit
            parts[role] = parts[role]._replace(unit=unit)
        return one_column(parts, self.sheet.title)

    def only_clock(self) -> Column:
        """Without a label, and empty, if no column holds the time."""
        if self.roles.clocks:
            return self.clock(self.roles.clocks[0])
        empty = np.zeros(self.rows.numbers.size, TEXT)
        return Column(self.sheet.source, "", self.rows, empty)

    def labels(self) -> list[Column]:
        return list(map(self.column, self.roles.labels))


def _selected(grid: _Grid) -> _Grid:
    """Without the rows that the user or the side leaves out, and a form's blank end."""
    roles = grid.roles
    request = grid.request
    for place in roles.filters:
        column = grid.column(place)
        grid = grid.at(is_among(column, request.only_of(column.heading) or ()))
    if roles.site is not None:
        grid = grid.at(rows_of_side(grid.column(roles.site), request))
    places = roles.matched.used + roles.others
    if not places:
        return grid
    filled = np.flatnonzero(np.any([grid.cells[i] != "" for i in places], axis=0))
    if not filled.size:
        if request.joined:
            raise NoTable(f"{grid.sheet.source} has no rows of numbers.")
        return grid
    end = filled[-1] + 1  # a form has its dates long before it has values
    if request.joined or grid.rows.numbers.size - end > _UNFILLED:
        return grid.at(slice(end))
    return grid


def _wide_table(grid: _Grid) -> Table:
    def measured(name: str, place: int, unit: str) -> Column:
        column = with_unit_of_cells(grid.column(place, name)._replace(unit=unit))
        return grid.with_flags(column, place)

    roles = grid.roles
    clock = grid.only_clock()
    if roles.labels and stamp_kind(clock.cells[:25].tolist()):  # not steps in a number
        filled = [np.flatnonzero(grid.cells[i] != "") for i in roles.matched.used]
        check_one_kind(clock, filled, grid.labels())
    columns = {
        name: [measured(name, *place) for place in places]
        for name, places in roles.matched.places.items()
    }
    unknown = [roles.headings[place].label for place in roles.matched.unknown]
    others = list(map(grid.column, roles.others))
    layout = "a column for each time" if grid.sheet.across else ""
    return Table(clock, columns, unknown, others, layout)


def _long_table(grid: _Grid) -> Table:
    request = grid.request
    clock = grid.only_clock()
    parts = {role: grid.column(i, "value") for role, i in grid.roles.long.items()}
    headings, rows_of = signals(parts)
    matched = match(grid.sheet.source, headings, len(headings), request)
    needed = [
        rows_of[place.column]
        for name, places in matched.places.items()
        if request.must_settle(name)
        for place in places
    ]
    check_one_kind(clock, needed, grid.labels(), parts.get("unit"))
    values = grid.with_flags(parts["value"], grid.roles.long["value"])

    def signal(place: int, name: str) -> Signal:
        rows = rows_of[place]
        label = f"'{headings[place].text}'"
        return Signal(clock.at(rows), values.at(rows)._replace(label=label))

    return _gathered(
        signal, clock, headings, matched, request, "a row for each reading"
    )


def _table_of_signals(grid: _Grid) -> Table:
    roles = grid.roles
    clocks = list(map(grid.clock, roles.clocks))
    starts = [each["date"] for each in roles.clocks]

    def signal(place: int, name: str) -> Signal:
        clock = clocks[max(0, int(np.searchsorted(starts, place)) - 1)]  # to its left
        values = grid.with_flags(grid.column(place, name), place)
        timed = clock.cells != ""
        return Signal(clock.at(timed), values.at(timed))

    layout = "a column of times for each signal"
    return _gathered(
        signal, clocks[0], roles.headings, roles.matched, grid.request, layout
    )


def _gathered(
    signal: Callable[[int, str], Signal],
    clock: Column,
    headings: list[Heading],
    matched: Matched,
    request: Request,
    layout: str,
) -> Table:
    """A table from the `signal` that each heading's place and quantity give."""

    def in_unit(name: str, place: int, unit: str) -> Signal:
        times, values = signal(place, name)
        return Signal(times, values._replace(unit=unit))

    quantities = {
        name: [in_unit(name, *place) for place in places]
        for name, places in matched.places.items()
    }
    described = matched.unknown if request.everything else []
    others = [in_unit("", i, stated_unit(headings, i, "")) for i in described]
    unknown = [headings[place].label for place in matched.unknown]
    return on_one_clock(quantities, others, unknown, layout, clock)


def _check_titles(sheet: Sheet, headings: list[Heading], request: Request) -> None:
    """Warn of a table that is called the other side's, unless its headings tell."""
    side = request.vocabulary.side
    if request.chosen_quantities or any(side_of(each.label) for each in headings):
        return
    others = [
        title
        for title in (sheet.title, *top_titles(sheet))
        if side_of(title) not in (None, side) and len(title.split()) < 8
    ]
    # "in" and "raw" are too common in titles to doubt an effluent
    if others and (side == "influent" or "influent" in others[0].casefold()):
        warn(
            f"{sheet.source} has the title '{others[0][:60]}', but is read as the"
            f" {side}. Check the file and `sheet`."
        )
