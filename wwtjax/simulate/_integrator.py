"""How a closed loop is advanced over one step."""

import dataclasses
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from .._arrays import Scalar
from .._errors import InputError
from ._chebyshev import Chebyshev
from ._clock import Clock
from ._loop import ClosedLoop, State


class Integrator(eqx.Module):
    """The numerical settings of a run.

    By default `Chebyshev` takes fixed steps, as long and with as many stages as the
    plant and the controllers declare that they need. Any Diffrax `solver` can replace
    it. With a `stepsize_controller` or an `adjoint`, each step is a call of
    `diffrax.diffeqsolve`, which may subdivide it.

    Example: `simulate(plant, influent, days=7, integrator=Integrator(step=MINUTE))`.
    """

    # d, the longest step; replaces the declared one
    step: float | None = eqx.field(static=True, default=None)
    # 1/d; replaces the declared one
    stiffness: float | None = eqx.field(static=True, default=None)
    solver: diffrax.AbstractSolver | None = None
    stepsize_controller: diffrax.AbstractStepSizeController | None = None
    adjoint: diffrax.AbstractAdjoint | None = None
    # the number of parts into which each step is cut
    refinement: int = eqx.field(static=True, default=1)

    def __check_init__(self) -> None:
        if not all(
            value is None or value > 0
            for value in (self.step, self.stiffness, self.refinement)
        ):
            raise InputError(
                "The integrator's step, stiffness and refinement must be positive."
            )
        finder = getattr(self.solver, "root_finder", None)
        tolerances = (getattr(finder, name, 0.0) for name in ("rtol", "atol"))
        adaptive = isinstance(
            self.stepsize_controller, diffrax.AbstractAdaptiveStepSizeController
        )
        if not adaptive and not all(map(eqx.is_array_like, tolerances)):
            raise InputError(
                f"{type(self.solver).__name__} is implicit, so it needs rtol and atol. "
                "Add stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-6)."
            )

    def refined(self, factor: int) -> "Integrator":
        """The same method with steps `factor` times shorter."""
        return dataclasses.replace(self, refinement=self.refinement * factor)


def plan(
    integrator: Integrator, loop: ClosedLoop, sample: float
) -> tuple[Clock, Integrator]:
    """The time grid for this loop, and the integrator with its solver chosen."""
    parts = loop.plant, *loop.controllers
    longest = integrator.step or min(part.longest_step() for part in parts)
    clock = Clock.fit(
        sample,
        [each.period for each in loop.controllers],
        longest,
        integrator.refinement,
    )
    solver = integrator.solver
    if solver is None:
        stiffness = integrator.stiffness or max(part.stiffness() for part in parts)
        # A shorter step keeps the stages of the full one, so that refining also raises
        # the stiffness in reach.
        stages = Chebyshev.stages_for(stiffness, clock.step * integrator.refinement)
        stepped_here = (
            integrator.adjoint is None and integrator.stepsize_controller is None
        )
        solver = Chebyshev(stages, _decay_rates if stepped_here else None)
    return clock, Integrator(
        solver=solver,
        stepsize_controller=integrator.stepsize_controller,
        adjoint=integrator.adjoint,
    )


class Step(NamedTuple):
    state: State
    error: PyTree  # the solver's estimate of the local error, like `state.continuous()`
    solved: Bool[Array, ""]


# Solvers see flat lists of arrays, since Diffrax's Runge-Kutta methods take an empty
# tuple for a buffer.
class _Flat(eqx.Module):
    leaves: list
    structure: Any = eqx.field(static=True)

    def whole(self) -> tuple[ClosedLoop, State]:
        return jax.tree.unflatten(self.structure, self.leaves)


def _moved(state: State, y: list[Array]) -> State:
    return state.moved_to(_like_continuous(state, y))


def _like_continuous(state: State, y: list[Array]) -> PyTree:
    return jax.tree.unflatten(jax.tree.structure(state.continuous()), y)


def _derivative(t: Any, y: list[Array], args: _Flat) -> list[Array]:
    loop, state = args.whole()
    return jax.tree.leaves(loop.derivative(t, _moved(state, y)))


def _decay_rates(t: Any, y: list[Array], args: _Flat) -> list[Array]:
    loop, state = args.whole()
    return jax.tree.leaves(loop.decay_rates(t, _moved(state, y)))


def advance(
    integrator: Integrator, loop: ClosedLoop, t0: Scalar, t1: Scalar, state: State
) -> Step:
    """Integrate from `t0` to `t1`, with the controllers' held states fixed."""
    solver, term = integrator.solver, diffrax.ODETerm(_derivative)
    y0, args = (
        jax.tree.leaves(state.continuous()),
        _Flat(*jax.tree.flatten((loop, state))),
    )
    assert solver is not None
    if integrator.stepsize_controller is None and integrator.adjoint is None:
        y1, error, _, _, result = solver.step(
            term, t0, t1, y0, args, solver.init(term, t0, t1, y0, args), False
        )
    else:
        solution = diffrax.diffeqsolve(
            term,
            solver,
            t0,
            t1,
            t1 - t0 if integrator.stepsize_controller is None else None,
            y0,
            args,
            stepsize_controller=integrator.stepsize_controller
            or diffrax.ConstantStepSize(),
            adjoint=integrator.adjoint or diffrax.RecursiveCheckpointAdjoint(),
            throw=False,
        )
        y1, error, result = (
            jax.tree.map(lambda ys: ys[-1], solution.ys),
            None,
            solution.result,
        )
    if integrator.stepsize_controller is not None:
        # the controller keeps it within its tolerances
        error = jax.tree.map(jnp.zeros_like, y0)
    elif (
        error is None
    ):  # the distance from the trapezoidal rule stands in for the solver's own estimate
        slopes = _derivative(t0, y0, args), _derivative(t1, y1, args)
        error = jax.tree.map(
            lambda a, b, fa, fb: b - a - (t1 - t0) * (fa + fb) / 2, y0, y1, *slopes
        )
    error = _like_continuous(state, jax.lax.stop_gradient(error))
    return Step(
        _moved(state, y1), error, jnp.asarray(result == diffrax.RESULTS.successful)
    )
