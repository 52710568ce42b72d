"""ASM1's components from what a plant's laboratory measures."""

from collections.abc import Callable, Mapping

import numpy as np

from .._errors import InputError, unknown
from ..files import warn
from ..kinetics import ASM1

# Shares of the total COD in the benchmark's constant influent, which has 381.19 g/m3.
# XS takes the rest.
_SHARES = {"SI": 30.0, "SS": 69.5, "XI": 51.2, "XBH": 28.17, "SND": 6.95, "XND": 10.59}
FRACTIONS = {name: grams / 381.19 for name, grams in _SHARES.items()} | {"VSS": 1.0}
# What stands in for a missing measurement, from the same influent: its BOD5 over its
# COD, and its ammonia over its TKN.
FRACTIONS |= {"BOD5": 0.508, "ammonia": 0.58}
_SOLIDS = ("XI", "XS", "XBH")

_Columns = Mapping[str, np.ndarray]
_Where = Callable[[str, int], str]


def fractionate(
    measured: _Columns, fractions: Mapping[str, float], where: _Where
) -> dict[str, np.ndarray]:
    """Split COD and organic nitrogen, to add up to the measured COD, TSS and TKN.

    `where` names the cell of a quantity and row.
    """
    share = _checked(fractions)
    measured = _completed(measured, share, where)
    organic = ("SI", "SS", *_SOLIDS, "SND", "XND")
    parts = {name: share[name] * measured["COD"] for name in organic}
    parts["SNH"] = measured["SNH"]

    def at_least_zero(values: np.ndarray, name: str, problem: str) -> np.ndarray:
        short = values < -1e-3
        if short.any():
            first = where(name, int(short.argmax()))
            warn(f"{first}: in {short.sum()} row(s), from here on, {problem}")
        return np.maximum(values, 0)

    def in_proportion(total: np.ndarray, names: tuple[str, ...]) -> _Columns:
        shares = sum(share[name] for name in names)
        return {name: total * share[name] / shares for name in names}

    if "TSS" in measured:
        not_inert = measured["COD"] - parts["SI"]
        solids = share["VSS"] * measured["TSS"] / _content("TSS", "XS")
        parts["SS"] = at_least_zero(
            not_inert - solids,
            "TSS",
            "the solids would hold more COD than there is, so SS is 0. If they are"
            " partly mineral, lower VSS in `fractions`.",
        )
        parts.update(in_proportion(not_inert - parts["SS"], _SOLIDS))

    if total := _total_nitrogen(measured):
        bound = sum(_content("TKN", name) * parts[name] for name in ("XI", "XBH"))
        nitrogen = at_least_zero(
            _kjeldahl(measured, total) - measured["SNH"] - bound,
            total,
            "ammonia and the nitrogen in XI and XBH exceed this total, so SND and XND"
            " are 0.",
        )
        parts.update(in_proportion(nitrogen, ("SND", "XND")))
    return parts


def _content(composite: str, component: str) -> float:
    """The grams of a composite in a gram of one of ASM1's components."""
    return float(np.asarray(ASM1().composites()[composite][component]))


def _total_nitrogen(measured: _Columns) -> str | None:
    return next((name for name in ("TKN", "Ntot") if name in measured), None)


def _kjeldahl(measured: _Columns, total: str) -> np.ndarray:
    nitrate = measured.get("SNO", 0) if total == "Ntot" else 0
    return np.maximum(measured[total] - nitrate, 0)


def _completed(
    measured: _Columns, share: Mapping[str, float], where: _Where
) -> dict[str, np.ndarray]:
    """With COD and ammonia, estimated where they were not measured."""
    values = dict(measured)
    if "COD" not in values:
        values["COD"] = values["BOD5"] / share["BOD5"]
        warn(
            f"{where('BOD5', 0)}: there is no COD, so it is estimated as"
            f" {1 / share['BOD5']:.3g} times this BOD5. Set your sewage's ratio of BOD5"
            f" to COD as in fractions = {{ BOD5 = {share['BOD5']:g} }}."
        )
    if "SNH" in values or "SNH" in share:
        values.setdefault("SNH", share.get("SNH", 0.0) * values["COD"])
    elif total := _total_nitrogen(values):
        values["SNH"] = share["ammonia"] * _kjeldahl(values, total)
        warn(
            f"{where(total, 0)}: there is no ammonia, so it is estimated as"
            f" {100 * share['ammonia']:g} % of this nitrogen. Set your sewage's share"
            f" as in fractions = {{ ammonia = {share['ammonia']:g} }}."
        )
    return values


def _checked(fractions: Mapping[str, float]) -> dict[str, float]:
    known = (*FRACTIONS, "SNH")
    for name, value in fractions.items():
        if name not in known:
            raise unknown("fraction", name, known)
        if not 0 <= value <= 1:
            raise InputError(
                f"The fraction {name} must be between 0 and 1, not {value}."
            )
    share = {**FRACTIONS, **fractions}
    share["XS"] = 1 - sum(share[name] for name in ("SI", "SS", "XI", "XBH"))
    if share["XS"] <= 0:
        raise InputError(
            "The fractions SI, SS, XI and XBH must add up to less than 1, since XS is"
            " the rest."
        )
    if share["BOD5"] == 0:
        raise InputError("The fraction BOD5 cannot be 0.")
    if share["SND"] + share["XND"] == 0:
        raise InputError("The fractions SND and XND cannot both be 0.")
    return share
