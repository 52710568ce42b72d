"""A short stretch of a run, for a filter that goes on from its own corrections."""

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Scalar
from ._clock import whole_multiple
from ._integrator import Integrator, plan
from ._loop import ClosedLoop, State
from ._run import Run
from ._status import Status
from ._stepping import integrate


def stretch(
    loop: ClosedLoop,
    state: State,
    start: Scalar,
    days: float,
    sample: float,
    integrator: Integrator,
) -> Run:
    """Like `simulate`, but the caller must check the outcome.

    The watch on the solver's error would take the transient after each correction for
    an instability.
    """
    clock, integrator = plan(integrator, loop, sample)
    times = start + np.linspace(0.0, days, whole_multiple(days, sample) + 1)
    ready = ClosedLoop(loop.plant.prepared(), loop.influent, loop.controllers)
    path = integrate(ready, times, state, clock, integrator)
    return Run(
        loop.plant,
        times,
        path.states,
        jax.vmap(loop.influent)(times),
        path.outputs,
        path.final,
        jnp.array(Status.ok),
        sample,
        _ledger=path.ledger,
    )
