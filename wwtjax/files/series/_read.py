"""From a user's table to a series: times in order, and numbers in our units."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..._errors import InputError
from .._messages import warn
from ..cells import Column, Numbers, parse_numbers, proven_mark, stamp_kind
from ..formats import Sheet, read_book
from ..layout import Layouts, Request, Table, read_table, wanted_sheets
from ..vocabulary import CLOCKS, Side, Vocabulary
from ._axis import Axis, read_axis
from ._options import ReaderOptions, as_list, by_quantity, make_request
from ._quantity import Quantity, converted
from ._repeats import with_repeats_merged
from ._series import Series


def read_series(
    source: Any,
    quantities: Sequence[str],
    *,
    side: Side = "influent",
    layouts: Layouts | None = None,
    optional: Collection[str] = (),
    kinds: Mapping[str, str] | None = None,
    **options: Unpack[ReaderOptions],
) -> Series:
    """Read the `quantities` that a file, a DataFrame or a mapping of columns holds.

    A name that the vocabulary lacks is a concentration, unless `kinds` gives the
    model's unit for it. One that starts with `log_` has any unit. `side` tells which of
    "influent COD" and "effluent COD" is meant. A fault in an `optional` quantity is
    kept in `Series.faults`.
    """
    vocabulary = Vocabulary(quantities, side, kinds)
    request = make_request(
        vocabulary, options, layouts=layouts or {}, optional=optional
    )
    book = read_book(source, options.get("encoding"), options.get("sheet"))
    sheets = wanted_sheets(book, request)
    table = read_table(sheets, request)
    parser = NumberParser.of(table, sheets[0], options.get("decimal"))
    return to_series(table, parser, request, options)


class NumberParser(NamedTuple):
    """A column's cells tell its decimal mark or, failing that, the other columns'."""

    given: str | None
    usual: str | None
    likely: str | None

    @classmethod
    def of(cls, table: Table, sheet: Sheet, decimal: str | None) -> "NumberParser":
        columns = [column for several in table.columns.values() for column in several]
        if not stamp_kind(table.clock.cells[:25].tolist()):
            columns.append(table.clock)
        proven = [proven_mark(column) for column in columns + table.others]
        usual = max(".,", key=proven.count) if any(proven) else None
        return cls(decimal, usual, likely="." if sheet.separator == "," else None)

    def parse(self, column: Column, *, limits: bool = False) -> Numbers:
        mark = self.given or proven_mark(column) or self.usual
        return parse_numbers(column, mark, likely=self.likely, limits=limits)


def to_series(
    table: Table, parser: NumberParser, request: Request, options: ReaderOptions
) -> Series:
    units = _for_columns("units", options, table, request)
    missing = _for_columns("missing", options, table, request)
    time_unit = units.get("time") or units.get("date")
    axis = read_axis(table, lambda x: parser.parse(x).values, time_unit, options)
    series = _without_values(table, axis, request)
    steps = np.diff(series.times)
    daily = bool(steps.size and np.median(steps) == 1)
    flow = None
    for name in sorted(table.columns, key=lambda name: name != "Q"):  # loads need Q
        quantity = Quantity(
            name,
            series.kinds[name],
            unit=units.get(name),
            missing=as_list(missing.get(name, ())),
            decimal=parser.given,
            daily=daily,
            flow=flow,
        )
        try:
            numbers, unit = _total(table.columns[name], parser, quantity)
        except InputError as error:
            if name not in request.optional:
                raise
            series.faults[name] = error
            continue
        if name == "Q":
            flow = numbers.values
        _add(series, name, Numbers(*(part[axis.order] for part in numbers)), unit)
    if series.start is None and not table.interleaved:
        return series  # in which a repeated time is a step
    return with_repeats_merged(series, axis.clock)


def _for_columns(
    option: str, options: Mapping[str, Any], table: Table, request: Request
) -> dict[str, Any]:
    """An option that has an entry for each of some quantities."""
    entries = by_quantity(options.get(option), request.vocabulary)
    if "TSS" in entries and "TSS" not in table.columns and "SS" in table.columns:
        entries["SS"] = entries.pop("TSS")  # as a laboratory's SS is later called
    for name in entries:
        if name not in (*CLOCKS, *table.columns):
            source = table.clock.source
            raise InputError(
                f"`{option}` names {name}, but {source} has no such column."
            )
    return entries


def _without_values(table: Table, axis: Axis, request: Request) -> Series:
    labels = {
        name: " + ".join(column.label for column in columns)
        for name, columns in table.columns.items()
    }
    return Series(
        axis.clock.source,
        axis.stamps.days,
        axis.stamps.start,
        origin=axis.clock.rows,
        labels=labels | {"time": axis.clock.label},
        unknown=table.unknown,
        guesses=guessed_columns(table, request.vocabulary),
        units={"time": axis.unit or ""},
        kinds={name: request.vocabulary.kind(name) for name in labels},
        year_known=axis.stamps.year_known,
    )


def guessed_columns(table: Table, vocabulary: Vocabulary) -> dict[str, str]:
    """For a quantity without a column, the unknown heading that alone hints at it."""
    names = list(map(vocabulary.guess, table.unknown))
    return {
        name: heading
        for name, heading in zip(names, table.unknown, strict=True)
        if name and name not in table.columns and names.count(name) == 1
    }


def _total(
    meters: list[Column], parser: NumberParser, quantity: Quantity
) -> tuple[Numbers, str]:
    """The sum of a quantity's columns, and their unit, which is empty if one's is."""
    limits = quantity.kind in ("concentration", "SALK")
    parts = [converted(x, parser.parse(x, limits=limits), quantity) for x in meters]
    total = np.sum([numbers for numbers, _ in parts], axis=0)
    return Numbers(*total), min((unit for _, unit in parts), key=len)


def _add(series: Series, name: str, numbers: Numbers, unit: str) -> None:
    if np.isnan(numbers.values).all():
        warn(f"{series.source}: column {series.labels[name]} is empty.")
        return
    series.values[name] = numbers.values
    series.units[name] = unit
    if not np.isnan(numbers.below).all():
        series.below[name] = numbers.below
    if not np.isnan(numbers.above).all():
        series.above[name] = numbers.above
