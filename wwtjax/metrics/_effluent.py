"""Effluent quality: the benchmark's index, means and percentiles, and violations of a
permit.
"""

from collections.abc import Mapping
from types import MappingProxyType

from jaxtyping import ArrayLike

from .._arrays import Scalar
from ..plants import RAW_BOD5
from ..simulate import Run
from ._averages import Series, mean

Weights = Mapping[str, ArrayLike]
Permit = Mapping[str, ArrayLike]
"""The highest effluent concentration, in g/m3, of any components or composites."""

WEIGHTS: Weights = MappingProxyType(
    {"TSS": 2.0, "COD": 1.0, "TKN": 30.0, "SNO": 10.0, "BOD5": 2.0}
)
OLDER_WEIGHTS: Weights = MappingProxyType({**WEIGHTS, "TKN": 20.0, "SNO": 20.0})
BSM1_PERMIT: Permit = MappingProxyType(
    {"Ntot": 18.0, "COD": 100.0, "SNH": 4.0, "TSS": 30.0, "BOD5": 10.0}
)


def pollution_load(run: Run, weights: Weights, place: str) -> Series:
    series = run.signals(f"{name}_{place}" for name in ("Q", *weights))
    units = sum(weight * series[f"{name}_{place}"] for name, weight in weights.items())
    return series[f"Q_{place}"] * units / 1000


def effluent_quality(run: Run, weights: Weights = WEIGHTS) -> Scalar:
    """EQI, the weighted load of the effluent, in kg of pollution units a day.

    Example: `effluent_quality(run.last(7))`.
    """
    return mean(run, pollution_load(run, weights, "eff"))


def influent_quality(run: Run, weights: Weights = WEIGHTS) -> Scalar:
    """IQ, the weighted load of the influent, in kg of pollution units a day.

    Example: `influent_quality(run.last(7))`.
    """
    raw = {
        name: weight * RAW_BOD5 if name == "BOD5" else weight
        for name, weight in weights.items()
    }
    return mean(run, pollution_load(run, raw, "in"))


def effluent_mean(run: Run, name: str) -> Scalar:
    """The flow-weighted mean of a component or composite in the effluent, in g/m3.

    Example: `effluent_mean(run, "Ntot")`.
    """
    flow, values = run.signals(["Q_eff", f"{name}_eff"]).values()
    return mean(run, flow * values) / mean(run, flow)


def violations(run: Run, permit: Permit = BSM1_PERMIT) -> dict[str, Scalar]:
    """The share of the time, in per cent, for which each limit is exceeded. Its
    gradient is zero.

    Example: `violations(run, {"SNH": 2.0})`.
    """
    series = run.signals(f"{name}_eff" for name in permit)
    return {
        name: 100 * mean(run, series[f"{name}_eff"] > limit)
        for name, limit in permit.items()
    }
