"""Where a run starts: the state to which its operation would have brought the plant."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

from .._arrays import Scalar, as_floats
from ..control import Controllers
from ..influent import AbstractInfluent, unchanging
from ..plants import AbstractPlant
from ._integrator import Integrator, plan
from ._loop import ClosedLoop, State, in_order
from ._steady import SteadyState, checked, find_steady_state
from ._stepping import integrate

# The averaged operation has settled the inert solids, which are the slowest. This is
# about four times what nitrifiers take to follow a change, and keeps the weekday.
_SPIN_UP_DAYS = 56
_SPIN_UP_SAMPLE = 1 / 24  # d between the states that a gradient stores
_DIED_OUT = 0.01  # of the seed sludge's content

Plan = tuple | None
"""The clock and the integrator of the spin-up, or None if nothing switches."""


def starting_state(
    plant: AbstractPlant,
    influent: AbstractInfluent,
    controller: Controllers = None,
    *,
    time: ArrayLike = 0.0,
    integrator: Integrator | None = None,
) -> SteadyState:
    """The state from which `simulate` starts by default. It fails as `steady_state`."""
    loop = ClosedLoop(plant, influent, in_order(controller))
    spin_up = plan_spin_up(integrator or Integrator(), loop)
    time = as_floats(time)
    return checked(find_start(loop, time, spin_up), loop, time)


def plan_spin_up(integrator: Integrator, loop: ClosedLoop) -> Plan:
    if not any(controller.switches() for controller in loop.controllers):
        return None
    return plan(integrator, loop, _SPIN_UP_SAMPLE)


@eqx.filter_jit
def find_start(loop: ClosedLoop, t: Scalar, spin_up: Plan) -> SteadyState:
    """The steady state of the averaged operation, under the influent's mean.

    A timer or a relay then runs for some weeks, since air that comes and goes grows
    another sludge than its mean does.
    """
    stand_ins = tuple(controller.averaged() for controller in loop.controllers)
    steady = find_steady_state(ClosedLoop(loop.plant, loop.influent, stand_ins), t)
    kept = [
        own is stand_in
        for own, stand_in in zip(loop.controllers, stand_ins, strict=True)
    ]
    if all(kept) and spin_up is None:
        return steady

    feed = loop.influent.mean()
    loop = ClosedLoop(loop.plant.prepared(), unchanging(feed), loop.controllers)
    plant, settled = steady.state.continuous()
    _, fresh = loop.init(t, plant).continuous()
    continuous = [
        old if same else new
        for same, old, new in zip(kept, settled, fresh, strict=True)
    ]
    if spin_up is not None:
        plant = jax.tree.map(_reseeded, plant, loop.plant.initial_state(feed))
        plant, continuous = _spun_up(loop, t, plant, continuous, spin_up).continuous()
    return SteadyState(
        loop.init(t, plant, continuous), steady.residual, steady.converged
    )


def _reseeded(steady: Array, seed: Array) -> Array:
    """What died out under the mean air may well live under the real one."""
    return jnp.where(jnp.abs(steady) < _DIED_OUT * seed, seed, steady)


def _spun_up(
    loop: ClosedLoop, end: Scalar, plant: PyTree, continuous: list, spin_up: tuple
) -> State:
    samples = round(_SPIN_UP_DAYS / _SPIN_UP_SAMPLE)
    times = end + np.linspace(-_SPIN_UP_DAYS, 0.0, samples + 1)
    state = loop.init(times[0], plant, continuous)
    return integrate(loop, times, state, *spin_up).final
