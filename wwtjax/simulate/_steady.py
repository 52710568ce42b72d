"""The steady state of a closed loop."""

import warnings
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Bool

from .._arrays import Scalar, as_floats, is_concrete
from .._errors import NumericalError
from ..control import Controllers
from ..influent import AbstractInfluent, Stream, unchanging
from ..plants import AbstractPlant
from ._loop import ClosedLoop, State, in_order
from ._root import Vector, settle
from ._status import Status


class SteadyState(eqx.Module):
    """What the search for a steady state found.

    Example: `steady_state(plant, influent, throw=False).converged`.
    """

    state: Any  # a `State`, or for a cycle the plant's own; NaN unless it converged
    # 1/d: the largest rate of change of an entry, over its size plus one
    residual: Scalar
    converged: Bool[Array, ""]


def steady_state(
    plant: AbstractPlant,
    influent: AbstractInfluent,
    controller: Controllers = None,
    *,
    time: ArrayLike = 0.0,
    throw: bool = True,
) -> SteadyState:
    """The state at which nothing changes under the influent's mean.

    The controllers are as at `time`. Held states stay as `init` makes them, so sensors
    are free of noise. Outside a JAX transformation a failure raises `NumericalError`,
    and a doubtful state warns as a run does, unless `throw` is false.

    Example: `steady_state(plant, influent).state.plant.tanks`.
    """
    loop = ClosedLoop(plant, influent, in_order(controller))
    time = as_floats(time)
    result = find_steady_state(loop, time)
    return checked(result, loop, time) if throw else result


def checked(result: SteadyState, loop: ClosedLoop, t: Scalar) -> SteadyState:
    """Raise an error for a failure, and warn of doubts, as far as they are known."""
    if is_concrete(result.converged) and not result.converged:
        raise NumericalError(
            f"{no_steady_state(loop.plant, loop.influent.mean())} The residual is"
            f" {float(result.residual):.2g} /d."
        )
    if not is_concrete(result):
        return result
    faults = _occurred(_faults_at(loop, t, result.state))
    if faults:
        raise NumericalError(
            "The steady state is outside the range of the plant's equations."
            f" {' '.join(faults)}"
        )
    states = jax.tree.map(lambda x: np.asarray(x)[None], result.state.plant)
    for message in loop.plant.cautions(states):
        warnings.warn(message, stacklevel=3)
    return result


@eqx.filter_jit
def _faults_at(loop: ClosedLoop, t: Scalar, state: State) -> dict[str, Array]:
    constant = unchanging(loop.influent.mean())
    seen = ClosedLoop(loop.plant, constant, loop.controllers).readings(t, state)
    return dict(loop.plant.faults(state.plant, seen.feed, seen.inputs()))


@eqx.filter_jit
def _faults_at_start(plant: AbstractPlant, feed: Stream) -> dict[str, Array]:
    return dict(plant.faults(plant.initial_state(feed), feed, plant.inputs))


def _occurred(faults: dict[str, Array]) -> list[str]:
    return [sentence for sentence, found in faults.items() if sentence and found]


def no_steady_state(plant: AbstractPlant, feed: Stream) -> str:
    """The message of that failure, with what is unphysical where the search starts."""
    faults = _faults_at_start(plant, feed)
    named = (
        f"With the plant's own inputs: {sentence}" for sentence in _occurred(faults)
    )
    return " ".join([Status.no_steady_state.message, *named])


@eqx.filter_jit
def find_steady_state(loop: ClosedLoop, t: Scalar) -> SteadyState:
    feed = loop.influent.mean()
    constant = unchanging(feed)
    loop = ClosedLoop(loop.plant.regular().prepared(), constant, loop.controllers)
    start = loop.init(t, loop.plant.initial_state(feed)).continuous()
    guess, unravel = ravel_pytree(start)
    plant_entries, _ = ravel_pytree(start[0])
    of_plant = jnp.arange(guess.size) < plant_entries.size

    def state_at(y: Vector) -> State:
        return loop.init(t, *unravel(y))

    def derivative(y: Vector) -> Vector:
        return ravel_pytree(loop.derivative(t, state_at(y)))[0]

    y, residual, converged = settle(derivative, guess, positive=of_plant, cheap=True)
    return SteadyState(state_at(y), residual, converged)
