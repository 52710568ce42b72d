"""Whether what was read can be true.

Each warning names the cause, and the option that mends it.
"""

import re

import numpy as np

from .._messages import warn
from ..cells import EITHER_WAY, Column
from ..vocabulary import Side, Vocabulary
from ._instruments import instrument_faults
from ._series import Series

LABORATORY = ("COD", "BOD5", "TSS", "TKN", "Ntot")
# The median of raw or settled sewage lies well between these, in g/m3. Below them lies
# effluent.
_SEWAGE = {
    "COD": (60, 50_000),
    "BOD5": (20, 30_000),
    "TSS": (20, 50_000),
    "SNH": (3, 3000),
    "TKN": (5, 3000),
}


def check_records(series: Series, side: Side) -> None:
    """Warn of instruments that were off or stuck, and of values that do not fit the
    side of the plant.
    """
    for name, values in series.values.items():
        if series.kinds[name] == "temperature":
            _check_temperature(series, name, np.flatnonzero(~np.isnan(values)))
        for fault in instrument_faults(series, name):
            warn(fault.message)
    if side == "influent":
        _check_flow(series)
        _check_sewage(series)


def _check_temperature(series: Series, name: str, known: np.ndarray) -> None:
    values = series.values[name][known]
    odd = (values <= 0) | (values > 45)
    jumpy = values.size > 9 and np.median(np.abs(np.diff(values))) > 1.5
    if odd.any() or jumpy:
        problem = (
            f"{values[odd][0]:.3g} °C is no temperature of sewage"
            if odd.any()
            else "it changes faster than water's"
        )
        warn(
            f"{series.where(name, known[odd.argmax()])}: {problem}. If it is the air's"
            " temperature, put the column in `ignore`; otherwise see `units` and"
            " `missing`."
        )


def _check_flow(series: Series) -> None:
    if "Q" not in series.values:
        return
    flow, where = series.values["Q"], f"{series.source}, column {series.labels['Q']}"
    # Simulators exchange m3/d, and their files show it: they count days, call the flow
    # Q, and hold components.
    signs_of_a_plant = (
        series.start is not None,
        "(Q)" not in where and "'Q'" not in where,
        any(x in series.values for x in LABORATORY),
    )
    if not series.units["Q"] and sum(signs_of_a_plant) > 1:
        warn(
            f"{where}: no unit is stated, so m3/d is assumed, and the mean flow is"
            f" {np.nanmean(flow):.6g} m3/d. Give the unit in `units`, as in units = {{"
            ' Q = "m3/h" }.'
        )
    steps = np.diff(flow[~np.isnan(flow)])
    if steps.size > 20 and (steps >= 0).all() and (steps > 0).mean() > 0.9:
        warn(
            f"{where}: the flow only ever rises, as a meter's total does. Give a column"
            " of rates in `columns`."
        )


def _check_sewage(series: Series) -> None:
    for name, (low, high) in _SEWAGE.items():
        if (
            name in series.values
            and (positive := series.values[name][series.values[name] > 0]).size
        ):
            where, median = (
                f"{series.source}, column {series.labels[name]}",
                np.median(positive),
            )
            if not low <= median <= high:
                too_low = (
                    "low for an influent. If it is the effluent's, give another in"
                    " `columns`"
                )
                cause = too_low if median < low else "high"
                warn(
                    f"{where}: the median, {median:.3g} g/m3, is very {cause}. If the"
                    " unit is wrong, set `units`."
                )
    if {"SNH", "TKN"} <= series.values.keys():
        ammonia, total = (np.nanmedian(series.values[name]) for name in ("SNH", "TKN"))
        if _SEWAGE["SNH"][0] <= ammonia < 0.1 * total:
            warn(
                f"{series.source}, column {series.labels['SNH']}: the ammonia is"
                f" {ammonia / total:.0%} of the TKN, which is very low for an influent."
                " If it is the effluent's, put it in `ignore`."
            )
    heading = series.labels.get("COD", "").strip("'")
    if Vocabulary(["BOD5"], "influent").find(heading).name == "BOD5":
        warn(
            f"{series.source}: '{heading}' is read as COD, which is about twice the"
            " BOD. Give it as BOD5 in `columns`."
        )


def check_days(clock: Column, times: np.ndarray) -> None:
    """Numbers without a unit are days, but whole steps may as well count hours or
    minutes.
    """
    fix = "Give the unit of time (d, h, min or s) in the heading or in `units`."
    if times[-1] > 100_000:
        raise clock.error(
            int(times.argmax()),
            f"is too large for a number of days. {fix} For dates, give `date_format`.",
        )
    if times.size > 3 and np.median(np.diff(times)) >= 1:
        warn(f"{clock.source}: column {clock.label} is read as days. {fix}")


def temperature_unit(column: Column, values: np.ndarray) -> str:
    """The unit of temperatures that state none, if they cannot be in °C."""
    if (median := np.nanmedian(values)) <= 45:
        return ""
    unit = "K" if median > 200 else "°F"
    warn(
        f"{column.source}, column {column.label}: {median:.3g} is read as {unit}. If"
        " that is wrong, set `units`."
    )
    return unit


def without_negatives(
    column: Column, values: np.ndarray, name: str, kind: str
) -> np.ndarray:
    """An analyser's zero drifts a little. Any other negative value is refused."""
    if not (negative := values < 0).any():
        return values
    drift = min(0.5, 0.05 * np.nanmax(values)) if kind == "concentration" else 0.0
    if (wrong := values < -max(drift, 0)).any():
        index = int(wrong.argmax())
        raise column.error(
            index,
            f"is negative. Correct the cell, empty it, or set missing = {{ {name} ="
            f" {values[index]:g} }}.",
        )
    first = column.where(int(negative.argmax()))
    warn(
        f"{first}: this is the first of {negative.sum()} value(s) just below 0, read"
        " as 0."
    )
    return np.where(negative, 0.0, values)


def check_thousands(
    column: Column, values: np.ndarray, *, is_flow: bool, unit_known: bool
) -> None:
    """Catch a flow of 32076 that a spreadsheet made 32.076, and a concentration of
    31.425 typed 31,425.
    """
    fix = (
        "Correct the cell or, if it is right, set `decimal` to the file's decimal mark."
    )
    positive = np.flatnonzero(values > 0)
    jumps = np.diff(np.log10(values[positive]))
    at = np.flatnonzero(np.abs(np.abs(jumps) - 3) < 0.5)
    smaller, larger = (
        positive[at + (jumps[at] < 0)].tolist(),
        positive[at + (jumps[at] > 0)].tolist(),
    )
    if not is_flow:
        for index in larger:
            if values[index] >= 1000 and EITHER_WAY.fullmatch(str(column.cells[index])):
                raise column.error(
                    index,
                    f"reads as about a thousand times the value next to it. {fix}",
                )
        return
    for index in smaller:
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}0?", str(column.cells[index])):
            raise column.error(
                index, f"is about a thousandth of the flow next to it. {fix}"
            )
    if smaller:
        where = column.where(smaller[0])
        warn(
            f"{where}: the flow is about a thousandth of that next to it. Correct it,"
            " or see `missing`."
        )
    small = positive.size and not unit_known and values[positive].max() < 1000
    if small and all(map(EITHER_WAY.fullmatch, column.cells[positive])):
        raise column.error(
            int(positive[0]), f"may be a fraction or a number of thousands. {fix}"
        )
