"""Before a search: whether it has an answer, where to start, and how short to step."""

import math
from collections.abc import Collection

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._arrays import Scalar, ratio
from ..._errors import InputError, unknown
from ...influent import Stream
from ...runtime import KeptJit
from ._problem import Bounds, Controls, PeriodicProblem

MOST_STEPS = 1600  # in the day; each is a row of a dense Jacobian
_STABLE = 2.5  # the most that a step times a rate of decay may be, under Runge-Kutta 4


def prepare(
    problem: PeriodicProblem, free: Collection[str], bounds: Bounds
) -> tuple[Controls, int]:
    """Controls to start from, and the steps for each interval."""
    _check(problem, free, bounds)
    guess, flow, slope = jax.device_get(_survey(problem))
    return guess, _stable_steps(problem, free, bounds, flow, slope)


def _check(problem: PeriodicProblem, free: Collection[str], bounds: Bounds) -> None:
    for name in set(free) - {"X", "S", "volume"}:
        raise unknown("free variable", name, ("X", "S", "volume"))
    if "volume" in free and problem.capital is None:
        raise InputError(
            "A free volume needs a `capital` cost, or the largest tank always wins."
        )
    if "volume" in free and not bounds.volume[0] > 0:
        raise InputError("The lower bound of a free volume must lie above 0.")
    if problem.intervals < 1 or 1440 % problem.intervals or problem.intervals > 288:
        raise InputError(
            "`intervals` must divide the day's 1440 minutes and be at most 288, not"
            f" {problem.intervals}."
        )
    if not float(problem.penalty) >= 0:
        raise InputError("The `penalty` cannot be negative.")
    saturation = float(problem.plant.oxygen_saturation)
    if bounds.DO[1] >= saturation:
        raise InputError(
            f"The upper bound of DO must lie below saturation, {saturation:g} g/m3."
        )
    returned = float(problem.plant.return_solids)
    if _most_biomass(problem, free, bounds) >= returned:
        raise InputError(f"X must stay below the return sludge's {returned:g} g/m3.")


def _most_biomass(
    problem: PeriodicProblem, free: Collection[str], bounds: Bounds
) -> float:
    """At the start of the day."""
    return bounds.X[1] if "X" in free else float(problem.X)


@KeptJit
def _survey(problem: PeriodicProblem) -> tuple[Controls, Array, Array]:
    """Controls to start from, the highest flow, and the steepest slope of the uptake.

    The controls take S to be steady at each moment. They give the oxygen that holds it
    at the permit's maximum, or at its mean under the mean load if that is more, and
    they waste what grows.
    """
    plant = problem.plant
    kinetics = plant.kinetics
    maximum = problem.permit.maximum
    feed = jax.vmap(problem.influent)(jnp.arange(problem.intervals) / problem.intervals)
    usual = problem.influent.mean()

    def switch(water: Stream, limit: Scalar) -> Array:
        """DO / (Ko + DO) at which S is steady at this limit."""
        S = jnp.minimum(limit, water["BOD5"] / 2)
        needed = water.flow * (water["BOD5"] - S) / plant.volume
        return ratio(needed, kinetics.uptake(S) * problem.X)

    mean = jnp.minimum(maximum, 1000 * problem.allowed_load() / usual.flow)
    for_the_mean = jnp.where(mean < maximum, switch(usual, mean), 0.0)
    share = jnp.clip(jnp.maximum(switch(feed, maximum), for_the_mean), 0.3, 0.95)
    DO = kinetics.Ko * share / (1 - share)

    uptake = kinetics.uptake(jnp.minimum(mean, usual["BOD5"] / 2))
    growth = kinetics.Y * jnp.minimum(switch(usual, mean), 1) * uptake
    Qw = jnp.full(problem.constant()["Qw"].size, (growth - kinetics.Kd) * plant.volume)

    flows = jax.vmap(problem.influent)(jnp.linspace(0, 1, 97)).flow
    slope_at_zero = kinetics.uptake(jnp.asarray(1e-6)) / 1e-6
    return {"Qw": Qw, "DO": DO}, flows.max(), slope_at_zero


def _stable_steps(
    problem: PeriodicProblem,
    free: Collection[str],
    bounds: Bounds,
    flow: float,
    slope: float,
) -> int:
    """Steps an interval: at most 15 min long, and stable wherever the search may go."""
    biomass = 1.2 * _most_biomass(problem, free, bounds)
    volume = bounds.volume[0] if "volume" in free else float(problem.plant.volume)
    fastest = max(flow, bounds.Qw[1]) / volume + slope * biomass
    if not np.isfinite(fastest) or fastest / _STABLE > MOST_STEPS:
        raise InputError(
            f"S would settle at a rate of {fastest:.3g} /d, and the limit is"
            f" {_STABLE * MOST_STEPS:g}. Check the units of the flow, the volume and"
            " the kinetic constants, and the bounds."
        )
    return math.ceil(max(96, fastest / _STABLE) / problem.intervals)
