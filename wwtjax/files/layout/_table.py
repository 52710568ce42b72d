"""The wanted columns of a sheet, as text."""

import collections
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from .._messages import listed, warn
from ..cells import TEXT, Column, with_unit_of_cells
from ..formats import Row, Sheet, is_comment
from ..vocabulary import key, side_of
from ._body import gather
from ._clock import Roles, find_clocks, month_in, one_column
from ._flags import flag_places, flagged
from ._headings import Heading, Known, find_headings
from ._long import ROLE_WORDS, long_roles, on_one_clock, signals
from ._match import Place, Request, match, stated_unit
from ._sites import rows_of_side, site_column

_UNFILLED = 3  # empty rows at the end that are still a gap


class NoTable(InputError):
    """A sheet holds no series at all, as a summary or an empty form does."""


class Table(NamedTuple):
    clock: Column
    columns: dict[str, list[Column]]  # of each quantity: one, or the meters to add up
    unknown: list[str]  # the headings of the other columns
    others: list[Column]  # those columns, if everything was requested
    # a phrase for a table that has no plain row for each time, or else empty
    layout: str
    # whether the times were gathered from several signals, and so are in no order
    interleaved: bool = False
    # whether its sheets hold different quantities, and so may share their times
    side_by_side: bool = False


def known_to(request: Request) -> Known:
    return functools.cache(lambda cell: request.names(cell) or key(cell) in ROLE_WORDS)


def sheet_table(sheet: Sheet, request: Request, *, joined: bool = False) -> Table:
    """`joined` tells that the sheet is one of several, and so may be a month's."""
    source, monthly = sheet.source, joined and month_in(sheet.title) is not None
    headings, body = find_headings(sheet, known_to(request))
    if (
        request.names(sheet.title)
        and len(headings) == 2
        and key(headings[1].text) in ROLE_WORDS
    ):
        # a sheet for each signal, with its time and "Value"
        headings[1] = headings[1]._replace(text=sheet.title)
    _check_titles(sheet, headings, request)
    rows = [cells for _, cells in body if not is_comment(cells)]
    if not rows:
        raise NoTable(f"{source} has no rows of numbers.")
    width = collections.Counter(map(len, rows)).most_common(1)[0][0]
    samples = [
        [cells[i].strip() for cells in rows[:40] if i < len(cells) and cells[i].strip()]
        for i in range(max(width, len(headings)))
    ]
    clocks, taken = find_clocks(source, headings, samples, request, monthly=monthly)
    long = long_roles(headings, samples, request, taken)
    if not (headings or request.chosen or long):
        headings = [Heading(name) for name in _layout(source, body, width, request)]
        clocks, taken, headed = clocks or [{"time": 0}], taken or {0}, False
    else:
        headed = bool(headings)
    if not clocks and not request.everything:
        raise NoTable(
            f"{source} has no time column among"
            f" {listed([each.label for each in headings]) or 'those given'}. Call one"
            " 'time' or 'date', or give it in `columns`."
        )
    site = site_column(headings, samples, min(len(rows), 40), {*taken, *long.values()})
    places, unknown = (
        ({}, []) if long else match(source, headings, width, request, {*taken, *site})
    )
    used = [place.column for several in places.values() for place in several]
    free = [i for i in range(width) if i not in (*used, *taken, *site) and not long]
    flags = {
        i: roles
        for i, roles in flag_places(headings, samples, free).items()
        if i in used
    }
    flag_columns = [i for roles in flags.values() for i in roles.values()]
    unknown = [i for i in unknown if i not in flag_columns]
    others = unknown if request.everything else []
    indices = used + others
    wanted = [
        *(i for roles in clocks for i in roles.values()),
        *long.values(),
        *site,
        *indices,
        *flag_columns,
    ] or [0]
    numbers, cells = gather(
        sheet,
        body,
        headings * headed,
        width,
        wanted,
        wanted[0] if clocks else None,
        request.vocabulary.side,
    )
    if site:
        kept = rows_of_side(source, cells[site[0]], request)
        numbers, cells = numbers[kept], {i: column[kept] for i, column in cells.items()}
    if indices:  # a form has its dates long before it has values
        end = max(np.flatnonzero(cells[i] != "").max(initial=-1) for i in indices) + 1
        if joined and not end:
            raise NoTable(f"{source} has no rows of numbers.")
        if end and (joined or end < numbers.numbers.size - _UNFILLED):
            numbers, cells = (
                numbers[:end],
                {i: column[:end] for i, column in cells.items()},
            )

    def column(index: int, name: str) -> Column:
        text = headings[index].label if index < len(headings) else ""
        label = f"'{text}'" if text and headed else f"{index + 1} ({text or name})"
        return Column(
            source, label, numbers, cells[index], stated_unit(headings, index, name)
        )

    def flags_of(index: int) -> dict[str, Column]:
        return {role: column(i, role) for role, i in flags.get(index, {}).items()}

    def measured(index: int, name: str, unit: str) -> Column:
        return flagged(
            with_unit_of_cells(column(index, name)._replace(unit=unit)), flags_of(index)
        )

    def clock_of(roles: Roles) -> Column:
        parts = {
            role: column(i, "date" if role == "date" else "time")
            for role, i in roles.items()
        }
        # "hours" is a unit too
        if (
            len(roles) == 1
            and headed
            and (index := min(roles.values())) < len(headings)
        ):
            unit = (
                headings[index].unit
                or request.vocabulary.on_any_side(headings[index].text).unit
            )
            parts = {
                role: part._replace(unit=unit or part.unit)
                for role, part in parts.items()
            }
        return one_column(parts, sheet.title)

    times = [clock_of(roles) for roles in clocks] or [
        Column(source, "", numbers, np.zeros(numbers.numbers.size, TEXT))
    ]
    if long:
        parts = {role: column(i, "value") for role, i in long.items()}
        headings, rows_of, values = signals(parts)
        places, unknown = match(source, headings, len(headings), request)

        def reading(index: int, name: str) -> tuple[Column, Column]:
            return times[0].at(rows_of[index]), values.at(rows_of[index])._replace(
                label=f"'{headings[index].text}'"
            )

        return _gathered(
            reading,
            times[0],
            headings,
            places,
            unknown,
            request,
            "a row for each reading",
        )
    if len(times) > 1:
        starts = [roles["date"] for roles in clocks]

        def signal(index: int, name: str) -> tuple[Column, Column]:
            own = times[max(0, int(np.searchsorted(starts, index)) - 1)]
            return own.at(own.cells != ""), flagged(
                column(index, name), flags_of(index)
            ).at(own.cells != "")

        return _gathered(
            signal,
            times[0],
            headings,
            places,
            unknown,
            request,
            "a column of times for each signal",
        )
    columns = {
        name: [measured(i, name, unit) for i, unit in several]
        for name, several in places.items()
    }
    layout = "a column for each time" if sheet.across else ""
    return Table(
        times[0],
        columns,
        [headings[i].label for i in unknown],
        [column(i, "") for i in others],
        layout,
    )


def _gathered(
    pair: Callable[[int, str], tuple[Column, Column]],
    clock: Column,
    headings: list[Heading],
    places: dict[str, list[Place]],
    unknown: list[int],
    request: Request,
    layout: str,
) -> Table:
    """A table from signals that each have their own times, which `pair` gives with
    their values.
    """
    others = unknown if request.everything else []
    pairs = [pair(i, name) for name, several in places.items() for i, _ in several] + [
        pair(i, "") for i in others
    ]
    clock, aligned = on_one_clock(pairs or [(clock, clock)])
    each = iter(aligned)
    columns = {
        name: [next(each)._replace(unit=unit) for _, unit in several]
        for name, several in places.items()
    }
    rest = [next(each)._replace(unit=stated_unit(headings, i, "")) for i in others]
    return Table(
        clock,
        columns,
        [headings[i].label for i in unknown],
        rest,
        layout,
        interleaved=True,
    )


def _check_titles(sheet: Sheet, headings: list[Heading], request: Request) -> None:
    """Warn of a table that is called the other side's, unless its headings tell the
    sides apart.
    """
    side = request.vocabulary.side
    titles = [sheet.title] + [
        cells[0] for _, cells in sheet.head[:3] if not any(cells[1:])
    ]
    if request.chosen.keys() - {"time", "date"} or any(
        side_of(heading.label) for heading in headings
    ):
        return
    other = [
        title
        for title in titles
        if side_of(title) not in (None, side) and len(title.split()) < 8
    ]
    if other and (side == "influent" or "influent" in other[0].casefold()):
        title = other[0][:60]
        warn(
            f"{sheet.source} has the title '{title}', but is read as the {side}. Check"
            " the file and `sheet`."
        )


def _layout(source: str, body: list[Row], width: int, request: Request) -> list[str]:
    filled = (
        max(i for i, cell in enumerate(cells, 1) if cell.strip())
        for _, cells in body
        if not is_comment(cells)
    )
    count, layouts = collections.Counter(filled).most_common(1)[0][0], request.layouts
    if count in layouts:
        return list(layouts[count])
    if request.everything:
        return [f"column {i + 1}" for i in range(count)]
    known = (
        f" Without one it needs {' or '.join(map(str, sorted(layouts)))} columns."
        if layouts
        else ""
    )
    raise InputError(
        f"{source} has {count} columns and no header.{known} Add a row of names, or"
        " give the columns' numbers in `columns`, as in columns = { time = 1, Q ="
        " 2 }."
    )
