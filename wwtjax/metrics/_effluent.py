"""Effluent quality: the benchmark's index, means, and violations of a permit."""

from collections.abc import Mapping
from types import MappingProxyType

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Scalar
from ..plants import RAW_BOD5
from ..simulate import Run
from ._averages import by_slot, mean, mean_of_slots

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


def _pollution_load(run: Run, weights: Weights, place: str) -> Scalar:
    grams = [
        weight * mean(run, f"{name}_{place}_load") for name, weight in weights.items()
    ]
    return jnp.asarray(sum(grams, 0 * mean(run, f"Q_{place}"))) / 1000


def effluent_quality(run: Run, weights: Weights = WEIGHTS) -> Scalar:
    """EQI, the weighted load of the effluent, in kg of pollution units a day.

    Example: `effluent_quality(run.last(7))`.
    """
    return _pollution_load(run, weights, "eff")


def influent_quality(run: Run, weights: Weights = WEIGHTS) -> Scalar:
    """IQ, the weighted load of the influent, in kg of pollution units a day.

    Example: `influent_quality(run.last(7))`.
    """
    raw = {
        name: weight * RAW_BOD5 if name == "BOD5" else weight
        for name, weight in weights.items()
    }
    return _pollution_load(run, raw, "in")


def effluent_mean(run: Run, name: str) -> Scalar:
    """The flow-weighted mean of a component or composite in the effluent, in g/m3.

    Example: `effluent_mean(run, "Ntot")`.
    """
    return mean(run, f"{name}_eff_load") / mean(run, "Q_eff")


def violations(run: Run, permit: Permit = BSM1_PERMIT) -> dict[str, Scalar]:
    """The share of the time, in per cent, for which each limit is exceeded.

    Its gradient is zero.

    Example: `violations(run, {"SNH": 2.0})`.
    """
    return {
        name: 100 * mean_of_slots(run, by_slot(run, f"{name}_eff") > limit)
        for name, limit in permit.items()
    }
