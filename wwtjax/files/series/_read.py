"""From a user's table to a series: times in order, and numbers in the project's units."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..._errors import InputError
from .._messages import warn
from ..cells import (
    Column,
    Numbers,
    Timestamps,
    from_code,
    in_format,
    in_guessed_format,
    parse_numbers,
    parse_timestamps,
    proven_mark,
    stamp_kind,
)
from ..formats import Sheet, read_sheets
from ..layout import Layouts, Request, Table, data_sheets, read_table
from ..vocabulary import (
    LOADS,
    VOLUMES,
    Side,
    Vocabulary,
    suggested_units,
    unit_factor,
    unit_key,
    unit_zero,
)
from ._axis import check_sheets, evened, in_order
from ._options import ReaderOptions, as_list, by_quantity, make_request
from ._plausibility import (
    check_days,
    check_thousands,
    temperature_unit,
    without_negatives,
)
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
    """Read those of the `quantities` that a file, a DataFrame or a mapping of columns
    holds, under any of their names.

    A name that `_names` does not list is a concentration, unless `kinds` gives the
    model's unit for it. One that starts with `log_` has any unit. `side` tells which of
    "influent COD" and "effluent COD" is meant. A fault in an `optional` quantity is
    kept in `Series.faults`.
    """
    request = make_request(
        Vocabulary(quantities, side, kinds),
        options,
        layouts=layouts or {},
        optional=optional,
    )
    sheets = data_sheets(
        read_sheets(source, options.get("encoding"), options.get("sheet")), request
    )
    return to_series(read_table(sheets, request), sheets[0], request, options)


def to_series(
    table: Table, sheet: Sheet, request: Request, options: ReaderOptions
) -> Series:
    clock = table.clock
    units, missing = (
        by_quantity(options.get(name), request.vocabulary)
        for name in ("units", "missing")
    )
    for option, names in {"units": units, "missing": missing}.items():
        for name in sorted(names.keys() - {"time", "date", *table.columns}):
            raise InputError(
                f"`{option}` names {name}, but {clock.source} has no such column."
            )
    parse = number_parser(table, sheet, options.get("decimal"))
    clock, stamps, time_unit = _timestamps(
        clock, parse, units.get("time") or units.get("date"), options
    )
    if not table.side_by_side:
        check_sheets(clock, stamps.days)
    order = in_order(
        clock, stamps, stamped=time_unit is None, interleaved=table.interleaved
    )
    times = stamps.days[order]
    if time_unit is not None:
        times = evened(times, unit_factor(time_unit, "time") or 1)
        if not time_unit:
            check_days(clock.at(order), times)

    labels = {
        name: " + ".join(column.label for column in columns)
        for name, columns in table.columns.items()
    }
    series = Series(
        clock.source,
        times,
        stamps.start,
        origin=clock.rows[order],
        labels=labels | {"time": clock.label},
        unknown=table.unknown,
        units={"time": time_unit or ""},
        kinds={name: request.vocabulary.kind(name) for name in labels},
        year_known=stamps.year_known,
    )
    daily = bool(times.size > 1 and np.median(np.diff(times)) == 1)
    flow = None
    # loads need the flow
    for name, columns in sorted(table.columns.items(), key=lambda item: item[0] != "Q"):
        kind, gaps = series.kinds[name], as_list(missing.get(name, ()))
        reading = _Reading(
            name, kind, units.get(name), gaps, options.get("decimal"), daily, flow
        )
        try:
            meters = [
                _quantity(
                    column, parse(column, kind in ("concentration", "SALK")), reading
                )
                for column in columns
            ]
        except InputError as error:
            if name not in request.optional:
                raise
            series.faults[name] = error
            continue
        values, below, above = (
            np.sum([meter[0][i] for meter in meters], axis=0)[order] for i in range(3)
        )
        if name == "Q":
            flow = np.sum([numbers.values for numbers, _ in meters], axis=0)
        if np.isnan(values).all():
            warn(f"{clock.source}: column {labels[name]} is empty.")
            continue
        series.values[name], series.units[name] = (
            values,
            min((unit for _, unit in meters), key=len),
        )
        for limits, censored in ((below, series.below), (above, series.above)):
            if not np.isnan(limits).all():
                censored[name] = limits
    return series


def _timestamps(
    clock: Column,
    parse: Callable[[Column, bool], Numbers],
    unit: str | None,
    options: ReaderOptions,
) -> tuple[Column, Timestamps, str | None]:
    """The column as it was read, its times, and the unit in which it counts, which is
    None for dates.
    """

    def dated(column: Column) -> tuple[Column, Timestamps, None]:
        stamps = parse_timestamps(
            column,
            options.get("date_order"),
            options.get("year"),
            options.get("timezone"),
        )
        return column, stamps, None

    if form := options.get("date_format"):
        return dated(in_format(clock, form, options.get("year")))
    try:
        if stamp_kind(clock.cells[:25].tolist()):
            return dated(clock)
        with warnings.catch_warnings(action="ignore"):  # a gap in the times is refused
            numbers = parse(clock, False).values
    except InputError as error:
        if (guessed := in_guessed_format(clock, options.get("date_order"))) is not None:
            return dated(guessed)
        if "is not a number" in str(error) and not re.search(
            r"(?m)^[\d.,]+$", "\n".join(clock.cells[:25].tolist())
        ):
            raise clock.error(
                0,
                'is no known form of time. Give its `date_format`, as in "%d/%m/%Y'
                ' %H.%M".',
            ) from None
        raise
    if np.isnan(numbers).any():
        raise clock.error(
            int(np.isnan(numbers).argmax()),
            "is not a time. Fill it in, or delete the row.",
        )
    unit = _unit(clock, "time", "time", unit)
    if not unit and (coded := from_code(clock, numbers)) is not None:
        return dated(coded)
    return clock, Timestamps(numbers * (unit_factor(unit, "time") or 1), None), unit


def number_parser(
    table: Table, sheet: Sheet, decimal: str | None
) -> Callable[[Column, bool], Numbers]:
    """A column's own cells tell its decimal mark or, failing that, those of the other
    columns.
    """
    columns = [column for several in table.columns.values() for column in several]
    if not stamp_kind(table.clock.cells[:25].tolist()):
        columns.append(table.clock)
    proven = [proven_mark(column) for column in columns + table.others]
    usual = max(".,", key=proven.count) if any(proven) else None
    likely = "." if sheet.separator == "," else None
    return lambda column, limits: parse_numbers(
        column, decimal or proven_mark(column) or usual, likely=likely, limits=limits
    )


class _Reading(NamedTuple):
    name: str
    kind: str
    unit: str | None  # the user's
    missing: list[float]
    decimal: str | None
    daily: bool  # whether the table has a row a day
    flow: np.ndarray | None  # m3/d, in the file's order


def _quantity(
    column: Column, numbers: Numbers, reading: _Reading
) -> tuple[Numbers, str]:
    """A column's numbers in the project's unit, and the unit in which they were read."""
    name, kind, values = reading.name, reading.kind, numbers.values
    values[np.isin(values, reading.missing)] = np.nan
    if np.isnan(values).all():
        return numbers, ""
    if (
        kind == "Q"
        and reading.daily
        and not reading.unit
        and unit_key(column.unit) in VOLUMES
    ):
        warn(
            f"{column.source}, column {column.label}: each row is read as one day's"
            " volume. If not, set `units`."
        )
        column = column._replace(unit=f"{column.unit.strip('()[] ')}/d")
    grams = LOADS.get(unit_key(unit := bare(reading.unit or column.unit)))
    if grams and kind == "concentration" and reading.flow is not None:
        warn(
            f"{column.source}, column {column.label}: this load is divided by the flow,"
            " to give a concentration."
        )
        factor = grams / np.where(reading.flow > 0, reading.flow, np.nan)
        values = without_negatives(column, values, name, "load")
        return (
            Numbers(values * factor, numbers.below * factor, numbers.above * factor),
            unit,
        )
    unit = _unit(column, name, kind, reading.unit)
    if kind == "temperature":
        unit = unit or temperature_unit(column, values)
    elif kind != "any":
        values = without_negatives(column, values, name, kind)
    if reading.decimal is None:
        check_thousands(column, values, is_flow=kind == "Q", unit_known=bool(unit))
    if kind == "SALK" and not unit and (values > 50).any():
        raise column.error(
            int((values > 50).argmax()), "is high for mol/m3. Give its unit in `units`."
        )
    factor = (unit_factor(unit, kind) if unit else None) or 1
    return (
        Numbers(
            (values - unit_zero(unit, kind)) * factor,
            numbers.below * factor,
            numbers.above * factor,
        ),
        unit,
    )


def _unit(column: Column, name: str, kind: str, given: str | None) -> str:
    """The unit that the user gave or the file states, if either does."""
    if not (unit := given or column.unit):
        return ""
    where = f"{column.source}, column {column.label}"
    if (factor := unit_factor(unit, kind)) is None:
        raise InputError(
            f"{where}: '{bare(unit)}' is not a known unit of {name}. Give one such as"
            f" {suggested_units(kind)} in `units`, or put the column in `ignore`."
        )
    if unit_factor(column.unit, kind) not in (None, factor):
        warn(
            f"{where}: read in {given}, as `units` says, though the file says"
            f" {column.unit}."
        )
    return bare(unit)


def bare(unit: str) -> str:
    """A unit without the brackets and quotation marks around it."""
    text = unit.strip("[]【】'\"_,/ -")
    return text[1:-1] if text.startswith("(") and text.endswith(")") else text
