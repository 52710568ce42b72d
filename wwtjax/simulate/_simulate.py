"""The one function that runs a plant."""

import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree

from .._arrays import MINUTE, Numbers, Scalar, as_floats, is_concrete
from .._errors import InputError
from ..control import Controllers
from ..influent import AbstractInfluent
from ..plants import AbstractPlant
from ._accounts import RIDDEN_OUT, is_finite
from ._balances import doubts_of_balances_of
from ._clock import Clock, whole_multiple
from ._gradient_watch import wary_of_exact, watched
from ._integrator import Integrator, plan
from ._loop import ClosedLoop, State, in_order
from ._plausibility import doubts_of_run
from ._run import Run
from ._start import Plan, find_start, plan_spin_up
from ._status import Status
from ._steady import SteadyState
from ._stepping import integrate


def simulate(
    plant: AbstractPlant,
    influent: AbstractInfluent,
    controller: Controllers = None,
    *,
    days: float | None = None,
    start: ArrayLike = 0.0,
    times: Numbers | None = None,
    state: State | PyTree | None = None,
    sample: float = 15 * MINUTE,
    integrator: Integrator | None = None,
    throw: bool = True,
) -> Run:
    """Run the plant for `days` from time `start`, and record it every `sample` days.

    In place of `days`, `times` gives the samples' times, which may be uneven and are
    differentiable. `sample` is then their longest interval, and a controller's period
    counts each interval as that long.

    `state` is an earlier run's `final`, or a state of the plant alone, with which the
    controllers start afresh. By default the run starts where its controllers would have
    brought the plant under the influent's mean.

    A failed run has NaN for values and a `status` that says why. Outside `jit`, `grad`
    and `vmap` it raises an error instead, unless `throw` is false.

    Example: `simulate(plant, influent, controller, days=7)["SNH_eff"]`.
    """
    if (days is None) == (times is None):
        raise InputError("Give `simulate` either `days` or `times`.")
    loop = ClosedLoop(plant, influent, in_order(controller))
    settings = integrator or Integrator()
    clock, integrator = plan(settings, loop, sample)
    if days is not None:
        times = start + np.linspace(0.0, days, whole_multiple(days, sample) + 1)
    times = as_floats([] if times is None else times)
    if times.ndim != 1 or times.size < 2:
        raise InputError("A run must be at least one sample long.")
    if isinstance(state, State) and len(state.controllers) != len(loop.controllers):
        raise InputError(
            "`state` comes from a run with other controllers. Pass `state.plant` to"
            " start them afresh."
        )
    spin_up = plan_spin_up(settings, loop) if state is None else None
    run = watched(_simulate, loop, times, state, sample, clock, integrator, spin_up)
    if throw and is_concrete(run):
        for message in doubts_of_run(run.check()) + doubts_of_balances_of(run):
            warnings.warn(message, stacklevel=2)
    return run


@eqx.filter_jit
def _simulate(
    given: ClosedLoop,
    times: Float[Array, " time"],
    state: State | PyTree | None,
    sample: float,
    clock: Clock,
    integrator: Integrator,
    spin_up: Plan,
) -> Run:
    loop = ClosedLoop(given.plant.prepared(), given.influent, given.controllers)
    if state is None:
        state = find_start(loop, times[0], spin_up)
    state, converged = _initial(loop, times[0], state)
    path = integrate(loop, times, state, clock, integrator)

    finite = is_finite((path.final.continuous(), path.outputs))
    fatal = [
        occurred
        for sentence, occurred in path.faults.items()
        if not sentence.endswith(RIDDEN_OUT)
    ]
    first, last = loop.influent.span()
    uncovered = (times[0] < first - 1e-6) | (times[-1] > last + 1e-6)
    failures = {
        Status.influent_too_short: uncovered,
        Status.no_steady_state: ~converged,
        Status.solver_failed: ~path.solved,
        Status.unphysical: jnp.array([False, *fatal]).any(),
        Status.unstable: ~(path.stable & finite),
        Status.too_many_events: ~path.events_fitted,
    }
    codes = [int(status) for status in failures]
    status = jnp.select(list(failures.values()), codes, int(Status.ok))

    # A product, unlike a `where`, makes the gradient of a failed run NaN too.
    spoilt = jnp.where(status == Status.ok, 1.0, jnp.nan)
    results = path.states, path.outputs, path.ledger, path.final.continuous()
    results = wary_of_exact(results, given.plant, clock.step)
    states, outputs, ledger, end = jax.tree.map(lambda x: x * spoilt, results)
    return Run(
        given.plant,
        times,
        states,
        jax.vmap(loop.influent)(times),
        outputs,
        path.final.moved_to(end),
        status,
        sample,
        path.faults,
        _ledger=ledger,
    )


def _initial(
    loop: ClosedLoop, t: Scalar, given: State | SteadyState | PyTree
) -> tuple[State, Bool[Array, ""]]:
    """The whole loop's state, and whether a search for it converged."""
    converged = jnp.array(True)
    if isinstance(given, SteadyState):
        converged = given.converged
        steady: State = given.state
        of_plant_alone = len(steady.controllers) != len(loop.controllers)
        given = steady.plant if of_plant_alone else steady
    return given if isinstance(given, State) else loop.init(t, given), converged
