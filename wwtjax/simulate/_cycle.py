"""One cycle of a sequencing batch reactor, and the state to which cycles settle."""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._arrays import MINUTE, Scalar, as_floats, is_concrete
from .._errors import InputError, NumericalError, unknown
from ..control import Controllers, Recipe, Sequencer, Spacing
from ..influent import AbstractInfluent, unchanging
from ..plants import SBR, SBRState
from ._endings import run_to_endings
from ._integrator import Integrator
from ._loop import State, in_order
from ._root import Vector, settle
from ._run import Run
from ._simulate import simulate
from ._steady import SteadyState

SAMPLE = 5 * MINUTE  # the longest interval while the tank reacts
# Oxygen settles within seconds of a switch, so each phase starts with short samples
# that lengthen.
_RAMP = tuple(1.3**-power for power in range(14, 0, -1))


def run_cycle(
    plant: SBR,
    influent: AbstractInfluent,
    recipe: Recipe,
    controller: Controllers = None,
    *,
    state: State | SBRState | None = None,
    start: ArrayLike = 0.0,
    integrator: Integrator | None = None,
    throw: bool = True,
) -> Run:
    """`simulate` one cycle from day `start`.

    Each phase has a fixed number of samples, whatever its length.

    `controller` sets `KLa` in the aerate phases that give none, and can read the
    phase's number as `log_phase`. `state` is an earlier cycle's `final` or a state of
    the plant; by default it is the cyclic steady state.

    Example: `metrics.cycle(run_cycle(SBR(), influent, recipe))["SNH4"]` is the decant's
    ammonia, in g/m3.
    """
    check_cycle(plant, recipe, controller)
    if state is None:
        state = cyclic_steady_state(
            plant, influent, recipe, controller, integrator=integrator, throw=throw
        ).state
    assert state is not None
    spacing = spacing_of(recipe, controller)
    start = as_floats(start)
    run = run_phases(
        plant, influent, recipe, controller, spacing, state, start, integrator
    )
    return run.check() if throw and is_concrete(run.status) else run


def spacing_of(recipe: Recipe, controller: Controllers) -> Spacing:
    """The relative lengths of each phase's samples.

    One step is exact where nothing reacts, no influent enters and no controller has a
    state.
    """
    spacing = []
    for phase in recipe.phases:
        changes = phase.mixed or phase.kind == "fill" or in_order(controller)
        spacing.append(graded(phase.longest) if changes else (1.0,))
    return tuple(spacing)


def graded(hours: float) -> tuple[float, ...]:
    """Relative lengths of samples, at most `SAMPLE` in a phase of up to these hours."""
    even_samples = math.ceil(hours / 24 / SAMPLE - sum(_RAMP))
    return _RAMP + (1.0,) * max(1, even_samples)


@eqx.filter_jit
def run_phases(
    plant: SBR,
    influent: AbstractInfluent,
    recipe: Recipe,
    controller: Controllers,
    spacing: Spacing,
    state: State | SBRState,
    start: Scalar,
    integrator: Integrator | None,
) -> Run:
    def run_fixed(recipe: Recipe) -> Run:
        sequencer = Sequencer(recipe, spacing, SAMPLE)
        # Before the controller it tells it the phase; after, it shuts the air off
        # outside the aerate phases.
        chain = (
            (sequencer, controller, sequencer) if in_order(controller) else sequencer
        )
        times = sequencer.times(start)
        return simulate(
            plant,
            influent,
            chain,
            times=times,
            state=state,
            sample=SAMPLE,
            integrator=integrator,
        )

    return run_to_endings(run_fixed, recipe, spacing)


def check_cycle(plant: SBR, recipe: Recipe, controller: Controllers) -> None:
    """Refuse a recipe that does not suit the plant."""
    for phase in recipe.phases:
        if phase.kind == "aerate" and phase.KLa is None and not in_order(controller):
            raise InputError(
                f"The phase '{phase.name}' needs a KLa, or a controller that sets it."
            )
        if phase.until is None or phase.until.signal.startswith("log_"):
            continue
        if phase.until.signal not in plant.signals():
            raise unknown(
                f"signal to end '{phase.name}' on:", phase.until.signal, plant.signals()
            )
    if not is_concrete((plant.volume, plant.limits, recipe)):
        return
    full = float(plant.volume)
    most_air = float(np.asarray(plant.limits["KLa"])[1])
    for phase in recipe.phases:
        overfills = float(phase.volume) > 1.0001 * full
        empties = phase.kind == "decant" and not float(phase.volume)
        if overfills or empties:
            raise InputError(
                f"The volume of '{phase.name}' must lie between 0 and the tank's"
                f" {full:g} m3."
            )
        if phase.KLa is not None and float(phase.KLa) > most_air:
            raise InputError(
                f"'{phase.name}' has KLa = {float(phase.KLa):g}, above the limit of"
                f" {most_air:g}. It is per day, not per hour; if the value is right,"
                " widen the plant's limits."
            )
        if float(phase.metal) and "XMeOH" not in plant.kinetics.names():
            raise InputError(
                f"'{phase.name}' doses metal, which {type(plant.kinetics).__name__}"
                " lacks."
            )


def cyclic_steady_state(
    plant: SBR,
    influent: AbstractInfluent,
    recipe: Recipe,
    controller: Controllers = None,
    *,
    integrator: Integrator | None = None,
    throw: bool = True,
) -> SteadyState:
    """The state that a cycle returns to under the influent's mean.

    It is found from a seed sludge, and is differentiable through the implicit function
    theorem. The controller starts each cycle afresh. Outside a JAX transformation a
    failure raises `NumericalError`, unless `throw` is false.

    Example: `run_cycle(plant, storm, recipe,
    state=cyclic_steady_state(plant, usual, recipe).state)`.
    """
    check_cycle(plant, recipe, controller)
    if not {"fill", "decant"} <= {phase.kind for phase in recipe.phases}:
        raise InputError("A cycle can only repeat if it has a fill and a decant phase.")
    result = _find(plant, influent, recipe, controller, integrator)
    if throw and is_concrete(result.converged) and not result.converged:
        raise NumericalError(
            "No cyclic steady state was found. Check that the recipe wastes sludge and"
            " leaves water in the tank; if the sludge is thick, raise the integrator's"
            " `stiffness`."
        )
    return result


# `settle` starts with steps of 1e-3 and stops at rates of 1e-8, so it counts time in
# hundreds of cycles.
_CYCLES = 100.0


@eqx.filter_jit
def _find(
    plant: SBR,
    influent: AbstractInfluent,
    recipe: Recipe,
    controller: Controllers,
    integrator: Integrator | None,
) -> SteadyState:
    plant = plant.prepared()
    feed = influent.mean()
    constant = unchanging(feed)
    spacing = spacing_of(recipe, controller)
    guess = plant.initial_state(feed)

    def vector_of(state: SBRState) -> Vector:
        return jnp.append(state.level, state.content)

    def state_at(y: Vector) -> SBRState:
        return SBRState(y[0], y[1:], jnp.zeros(()))

    def drift(y: Vector) -> Vector:
        state = state_at(y)
        start = jnp.zeros(())
        run = run_phases(
            plant, constant, recipe, controller, spacing, state, start, integrator
        )
        return _CYCLES * (vector_of(run.final.plant) - y)

    seed = vector_of(guess)
    y, residual, converged = settle(drift, seed, positive=jnp.ones(seed.size, bool))
    per_day = residual / _CYCLES * 24 / recipe.totals()["t_cycle"]
    return SteadyState(state_at(y), per_day, converged)
