"""A table of text columns on one clock, also from signals with their own times."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..cells import TEXT, Column, Rows, distinct
from ..formats import check_size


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


class Signal(NamedTuple):
    times: Column
    values: Column


def on_one_clock(
    quantities: Mapping[str, Sequence[Signal]],
    others: Sequence[Signal],
    unknown: list[str],
    layout: str,
    default: Column,
) -> Table:
    """A table with all the signals' times, and empty cells where one has no value.

    A time that a quantity has twice gets a second row. `default` is the clock if there
    is no signal.
    """
    wanted = [signal for several in quantities.values() for signal in several]
    clocks = [signal.times for signal in (*wanted, *others)] or [default]
    clock, places = _common_clock(clocks, len(wanted))
    check_size(clock.source, clock.cells.size, clock.cells.size * len(clocks))
    aligned = (
        _aligned(signal.values, rows, clock)
        for signal, rows in zip((*wanted, *others), places, strict=False)
    )
    columns = {name: [next(aligned) for _ in x] for name, x in quantities.items()}
    return Table(clock, columns, unknown, list(aligned), layout, interleaved=True)


def _common_clock(clocks: list[Column], wanted: int) -> tuple[Column, list[np.ndarray]]:
    """It, and each clock's rows in it. Only the first `wanted` may repeat a time."""
    stamps, row_of = distinct([x for clock in clocks for x in clock.cells.tolist()])
    if len(set(map(len, stamps))) > 1:
        stamps, same = distinct(list(map(_without_midnight, stamps)))
        row_of = same[row_of]
    cells = np.array(stamps, TEXT)
    ends = np.cumsum([clock.cells.size for clock in clocks])[:-1]
    repeats = list(map(_earlier_occurrences, np.split(row_of, ends)[:wanted]))
    if any(each.any() for each in repeats):
        occurrence = np.zeros_like(row_of)
        occurrence[: sum(map(len, repeats))] = np.concatenate(repeats)
        pairs, row_of = distinct((occurrence * cells.size + row_of).tolist())
        cells = cells[np.array(pairs) % cells.size]
    origins = np.empty(cells.size, int)
    origins[row_of[::-1]] = np.arange(row_of.size)[::-1]  # so the first one stays
    rows = Rows.joined([clock.rows for clock in clocks])[origins]
    return clocks[0]._replace(rows=rows, cells=cells), np.split(row_of, ends)


def _without_midnight(stamp: str) -> str:
    """A workbook gives midnight with or without its time of day."""
    return stamp.removesuffix(" 00:00:00").removesuffix(" 00:00")


def _earlier_occurrences(codes: np.ndarray) -> np.ndarray:
    """How often each code has come before."""
    earlier = np.zeros_like(codes)
    if np.bincount(codes, minlength=1).max() > 1:
        order = np.argsort(codes, kind="stable")
        ordered = codes[order]
        earlier[order] = np.arange(codes.size) - np.searchsorted(ordered, ordered)
    return earlier


def _aligned(values: Column, rows: np.ndarray, clock: Column) -> Column:
    cells = np.zeros(clock.cells.size, TEXT)
    cells[rows] = values.cells
    origin = Rows(clock.rows.numbers.copy(), clock.rows.sheets.copy())
    origin.numbers[rows] = values.rows.numbers
    origin.sheets[rows] = values.rows.sheets
    return values._replace(rows=origin, cells=cells)
