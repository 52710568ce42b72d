"""A quantity's numbers, checked and in the project's unit."""

import re
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from .._messages import setting, warn, with_remedy
from ..cells import EITHER_WAY, Column, Numbers, first
from ..vocabulary import (
    LOADS,
    VOLUMES,
    bare_unit,
    suggested_units,
    unit_factor,
    unit_key,
    unit_zero,
)
from ._options import are_missing

_HIGHEST_ALKALINITY = 50  # mol/m3
_THOUSANDS_FIX = (
    "Correct the cell or, if it is right, set `decimal` to the file's decimal mark."
)


class Quantity(NamedTuple):
    """What is known of a quantity beyond its column."""

    name: str
    kind: str
    unit: str | None  # the user's
    missing: list[float | str]
    decimal: str | None
    daily: bool  # whether the table has a row a day
    flow: np.ndarray | None  # m3/d, in the file's order


def converted(
    column: Column, numbers: Numbers, quantity: Quantity
) -> tuple[Numbers, str]:
    """A column's numbers in the project's unit, and the unit that they were in."""
    kind = quantity.kind
    values = numbers.values
    values[are_missing(values, quantity.missing)] = np.nan
    if np.isnan(values).all():
        return numbers, ""
    column = _volume_as_flow(column, quantity)
    unit = bare_unit(quantity.unit or column.unit)
    grams = LOADS.get(unit_key(unit))
    if grams and kind == "concentration" and quantity.flow is not None:
        warn(
            f"{column.name}: this load is divided by the flow, to give a concentration."
        )
        values = _without_negatives(column, values, quantity, drifts=False)
        factor = grams / np.where(quantity.flow > 0, quantity.flow, np.nan)
        return _scaled(numbers._replace(values=values), factor), unit
    unit = checked_unit(column, quantity.name, kind, quantity.unit)
    if kind == "temperature":
        unit = unit or _temperature_unit(column, values)
    elif kind != "any":
        drifts = kind == "concentration"
        values = _without_negatives(column, values, quantity, drifts=drifts)
    if quantity.decimal is None and kind == "Q":
        _check_thousandths(column, values, unit_known=bool(unit))
    elif quantity.decimal is None:
        _check_thousandfold(column, values)
    if kind == "SALK" and not unit:
        _check_alkalinity(column, values, quantity.name)
    numbers = numbers._replace(values=values - unit_zero(unit, kind))
    factor = unit_factor(unit, kind) if unit else None
    return _scaled(numbers, factor or 1), unit


def _scaled(numbers: Numbers, factor: float | np.ndarray) -> Numbers:
    return Numbers(*(part * factor for part in numbers))


def _volume_as_flow(column: Column, quantity: Quantity) -> Column:
    is_volume = quantity.kind == "Q" and unit_key(column.unit) in VOLUMES
    if not (is_volume and quantity.daily) or quantity.unit:
        return column
    warn(f"{column.name}: each row is read as one day's volume. If not, set `units`.")
    return column._replace(unit=f"{column.unit.strip('()[] ')}/d")


def checked_unit(column: Column, name: str, kind: str, given: str | None) -> str:
    """The unit that the user gave or the file states, if either does."""
    unit = given or column.unit
    if not unit:
        return ""
    factor = unit_factor(unit, kind)
    if factor is None:
        raise InputError(
            f"{column.name}: '{bare_unit(unit)}' is not a known unit of {name}. Give"
            f" one such as {suggested_units(kind)} in `units`, or put the column in"
            " `ignore`."
        )
    if unit_factor(column.unit, kind) not in (None, factor):
        warn(
            f"{column.name}: read in {given}, as `units` says, though the file says"
            f" {column.unit}."
        )
    return bare_unit(unit)


def _temperature_unit(column: Column, values: np.ndarray) -> str:
    """The unit of temperatures that state none, if they cannot be in °C."""
    median = np.nanmedian(values)
    if median <= 45:
        return ""
    unit = "K" if median > 200 else "°F"
    warn(
        f"{column.name}: {median:.3g} is read as {unit}. If that is wrong, set `units`."
    )
    return unit


def _without_negatives(
    column: Column, values: np.ndarray, quantity: Quantity, *, drifts: bool
) -> np.ndarray:
    """An analyser's zero `drifts` a little. Any other negative value is refused."""
    negative = values < 0
    if not negative.any():
        return values
    drift = np.clip(0.05 * np.nanmax(values), 0, 0.5) if drifts else 0.0
    wrong = values < -drift
    if wrong.any():
        bounds = [*quantity.missing, "<0"] if quantity.missing else "<0"
        missing = {quantity.name: bounds}
        error = column.error(
            first(wrong),
            f"is negative. Correct the {negative.sum()} cell(s) below 0 or, to read"
            f" them as gaps, set {setting('missing', missing)}.",
        )
        raise with_remedy(error, missing=missing)
    warn(
        f"{column.where(first(negative))}: this is the first of {negative.sum()}"
        " value(s) just below 0, read as 0."
    )
    return np.where(negative, 0.0, values)


def _check_alkalinity(column: Column, values: np.ndarray, name: str) -> None:
    high = values > _HIGHEST_ALKALINITY
    if high.any():
        units = {name: "mg CaCO3/L"}
        error = column.error(
            first(high),
            "is high for mol/m3. Give its unit in `units`, as in"
            f" {setting('units', units)}.",
        )
        raise with_remedy(error, units=units)


def _thousandfold_jumps(values: np.ndarray) -> tuple[list[int], list[int]]:
    """The smaller and the larger of neighbours that differ about a thousandfold."""
    positive = np.flatnonzero(values > 0)
    decades = np.diff(np.log10(values[positive]))
    jumps = np.flatnonzero(np.abs(np.abs(decades) - 3) < 0.5)
    rises = decades[jumps] > 0
    before = positive[jumps]
    after = positive[jumps + 1]
    smaller = np.where(rises, before, after)
    larger = np.where(rises, after, before)
    return smaller.tolist(), larger.tolist()


def _check_thousandfold(column: Column, values: np.ndarray) -> None:
    """Catch a concentration of 31.425 that was typed 31,425."""
    _, larger = _thousandfold_jumps(values)
    for row in larger:
        if values[row] >= 1000 and EITHER_WAY.fullmatch(str(column.cells[row])):
            problem = "reads as about a thousand times the value next to it."
            raise column.error(row, f"{problem} {_THOUSANDS_FIX}")


def _check_thousandths(column: Column, flows: np.ndarray, *, unit_known: bool) -> None:
    """Catch a flow of 32076 that a spreadsheet made 32.076."""
    smaller, _ = _thousandfold_jumps(flows)
    for row in smaller:
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}0?", str(column.cells[row])):
            problem = "is about a thousandth of the flow next to it."
            raise column.error(row, f"{problem} {_THOUSANDS_FIX}")
    if smaller:
        warn(
            f"{column.where(smaller[0])}: the flow is about a thousandth of that next"
            " to it. Correct it, or see `missing`."
        )
    positive = flows > 0
    all_small = positive.any() and not unit_known and flows[positive].max() < 1000
    if all_small and all(map(EITHER_WAY.fullmatch, column.cells[positive])):
        problem = "may be a fraction or a number of thousands."
        raise column.error(first(positive), f"{problem} {_THOUSANDS_FIX}")
