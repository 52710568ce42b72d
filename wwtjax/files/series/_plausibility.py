"""Whether what was read can be true.

Each warning names the cause, and the option that mends it.
"""

import numpy as np

from .._messages import warn
from ..cells import first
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
    """Warn of instruments at fault, and of values that do not fit the plant's side."""
    for name in series.values:
        if series.kinds[name] == "temperature":
            _check_temperature(series, name)
        for fault in instrument_faults(series, name):
            warn(fault.message)
    if side == "influent":
        _check_flow(series)
        _check_strength(series)
        _check_ammonia(series)
        _check_bod_as_cod(series)


def _column(series: Series, name: str) -> str:
    return f"{series.source}, column {series.labels[name]}"


def _check_temperature(series: Series, name: str) -> None:
    rows = np.flatnonzero(~np.isnan(series.values[name]))
    values = series.values[name][rows]
    odd = (values <= 0) | (values > 45)
    if odd.any():
        problem = f"{values[odd][0]:.3g} °C is no temperature of sewage"
    elif values.size > 9 and np.median(np.abs(np.diff(values))) > 1.5:
        problem = "it changes faster than water's"
    else:
        return
    warn(
        f"{series.where(name, rows[first(odd)])}: {problem}. If it is the air's"
        " temperature, put the column in `ignore`; otherwise see `units` and `missing`."
    )


def _check_flow(series: Series) -> None:
    if "Q" not in series.values:
        return
    flow = series.values["Q"]
    label = series.labels["Q"]
    # Simulators exchange m3/d, and their files show it: they count days, call the flow
    # Q, and hold components.
    signs_of_a_plant = (
        series.start is not None,
        "(Q)" not in label and "'Q'" not in label,
        any(name in series.values for name in LABORATORY),
    )
    if not series.units["Q"] and sum(signs_of_a_plant) > 1:
        warn(
            f"{_column(series, 'Q')}: no unit is stated, so m3/d is assumed, and the"
            f" mean flow is {np.nanmean(flow):.6g} m3/d. Give the unit in `units`, as"
            ' in units = { Q = "m3/h" }.'
        )
    steps = np.diff(flow[~np.isnan(flow)])
    if steps.size > 20 and (steps >= 0).all() and (steps > 0).mean() > 0.9:
        warn(
            f"{_column(series, 'Q')}: the flow only ever rises, as a meter's total"
            " does. Give a column of rates in `columns`."
        )


def _check_strength(series: Series) -> None:
    for name, (low, high) in _SEWAGE.items():
        values = series.values.get(name, np.zeros(0))
        if not (values > 0).any():
            continue
        median = np.median(values[values > 0])
        if median < low:
            problem = (
                "very low for an influent. If it is the effluent's, give another in"
                " `columns`"
            )
        elif median > high:
            problem = "very high"
        else:
            continue
        warn(
            f"{_column(series, name)}: the median, {median:.3g} g/m3, is {problem}. If"
            " the unit is wrong, set `units`."
        )


def _check_ammonia(series: Series) -> None:
    if not {"SNH", "TKN"} <= series.values.keys():
        return
    ammonia = np.nanmedian(series.values["SNH"])
    total = np.nanmedian(series.values["TKN"])
    lowest, _ = _SEWAGE["SNH"]  # below which it has had its warning
    if lowest <= ammonia < 0.1 * total:
        warn(
            f"{_column(series, 'SNH')}: the ammonia is {ammonia / total:.0%} of the"
            " TKN, which is very low for an influent. If it is the effluent's, put it"
            " in `ignore`."
        )


def _check_bod_as_cod(series: Series) -> None:
    heading = series.labels.get("COD", "").strip("'")
    if Vocabulary(["BOD5"], "influent").find(heading).name == "BOD5":
        warn(
            f"{series.source}: '{heading}' is read as COD, which is about twice the"
            " BOD. Give it as BOD5 in `columns`."
        )
