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

_EXPLICIT_REACH = 2.0  # decay rate times step, within which all such methods are stable


class Integrator(eqx.Module):
    """The numerical settings of a run.

    By default `Chebyshev` takes fixed steps, as long and with as many stages as the
    plant, the influent and the controllers declare that they need. Any Diffrax `solver`
    can replace it. With a `stepsize_controller` or an `adjoint`, each step is a call of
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
        sizes = self.step, self.stiffness, self.refinement
        if not all(size is None or size > 0 for size in sizes):
            raise InputError(
                "The integrator's step, stiffness and refinement must be positive."
            )
        finder = getattr(self.solver, "root_finder", None)
        tolerances = (getattr(finder, name, 0.0) for name in ("rtol", "atol"))
        if not _is_adaptive(self) and not all(map(eqx.is_array_like, tolerances)):
            raise InputError(
                f"{type(self.solver).__name__} is implicit, so it needs rtol and atol. "
                "Add stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-6)."
            )

    def refined(self, factor: int) -> "Integrator":
        """The same method with steps `factor` times shorter."""
        return dataclasses.replace(self, refinement=self.refinement * factor)


def _is_adaptive(integrator: Integrator) -> bool:
    controller = integrator.stepsize_controller
    return isinstance(controller, diffrax.AbstractAdaptiveStepSizeController)


def _needs_diffeqsolve(integrator: Integrator) -> bool:
    return integrator.stepsize_controller is not None or integrator.adjoint is not None


def plan(
    integrator: Integrator, loop: ClosedLoop, sample: float
) -> tuple[Clock, Integrator]:
    """The time grid for this loop, and the integrator with its solver chosen."""
    parts = loop.plant, *loop.controllers
    declared = min(part.longest_step() for part in (*parts, loop.influent))
    longest = integrator.step or declared
    if _is_adaptive(integrator):  # the accounts do not see the steps that it adds
        longest = min(longest, declared)
    periods = [controller.period for controller in loop.controllers]
    clock = Clock.fit(sample, periods, longest, integrator.refinement)
    solver = integrator.solver
    stiffness = integrator.stiffness or max(part.stiffness() for part in parts)
    if solver is None:
        # A shorter step keeps the stages of the full one, so that refining also raises
        # the stiffness in reach.
        stages = Chebyshev.stages_for(stiffness, clock.step * integrator.refinement)
        decay_rates = None if _needs_diffeqsolve(integrator) else _decay_rates
        solver = Chebyshev(stages, decay_rates)
    elif not _needs_diffeqsolve(integrator):
        solver = _in_both_modes(solver)
    return clock, Integrator(
        # Chebyshev's stages hold it already, and each value would be compiled anew.
        stiffness=(stiffness or None) if _is_adaptive(integrator) else None,
        solver=solver,
        stepsize_controller=integrator.stepsize_controller,
        adjoint=integrator.adjoint,
    )


def _in_both_modes(solver: diffrax.AbstractSolver) -> diffrax.AbstractSolver:
    """Diffrax's usual loop over the stages has no forward-mode derivative."""
    if not isinstance(solver, diffrax.AbstractRungeKutta) or solver.scan_kind:
        return solver
    return eqx.tree_at(
        lambda own: own.scan_kind, solver, "bounded", is_leaf=lambda leaf: leaf is None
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


_TERM = diffrax.ODETerm(_derivative)


def advance(
    integrator: Integrator, loop: ClosedLoop, t0: Scalar, t1: Scalar, state: State
) -> Step:
    """Integrate from `t0` to `t1`, with the controllers' held states fixed."""
    solver = integrator.solver
    assert solver is not None
    y0 = jax.tree.leaves(state.continuous())
    args = _Flat(*jax.tree.flatten((loop, state)))
    if _needs_diffeqsolve(integrator):
        y1, result = _solve(integrator, t0, t1, y0, args)
        error = None
    else:
        memory = solver.init(_TERM, t0, t1, y0, args)
        y1, error, _, _, result = solver.step(_TERM, t0, t1, y0, args, memory, False)

    if integrator.stepsize_controller is not None:
        error = jax.tree.map(jnp.zeros_like, y0)  # it is kept within the tolerances
    elif error is None:
        # The distance from the trapezoidal rule stands in for the solver's estimate.
        slopes = _derivative(t0, y0, args), _derivative(t1, y1, args)
        error = jax.tree.map(
            lambda a, b, fa, fb: b - a - (t1 - t0) * (fa + fb) / 2, y0, y1, *slopes
        )
    error = _like_continuous(state, jax.lax.stop_gradient(error))
    solved = jnp.asarray(result == diffrax.RESULTS.successful)
    return Step(_moved(state, y1), error, solved)


def _solve(
    integrator: Integrator, t0: Scalar, t1: Scalar, y0: list[Array], args: _Flat
) -> tuple[list[Array], diffrax.RESULTS]:
    controller = integrator.stepsize_controller
    assert integrator.solver is not None
    if isinstance(integrator.solver, diffrax.AbstractERK):
        controller = _kept_stable(controller, t0, y0, args, integrator.stiffness or 1.0)
    solution = diffrax.diffeqsolve(
        _TERM,
        integrator.solver,
        t0,
        t1,
        t1 - t0 if controller is None else None,
        y0,
        args,
        stepsize_controller=controller or diffrax.ConstantStepSize(),
        # Diffrax's default has no forward mode, in which fits take their Jacobians.
        adjoint=integrator.adjoint or diffrax.DirectAdjoint(),
        throw=False,
    )
    return jax.tree.map(lambda ys: ys[-1], solution.ys), solution.result


def _kept_stable(
    controller: diffrax.AbstractStepSizeController | None,
    t: Scalar,
    y: list[Array],
    args: _Flat,
    stiffness: float,
) -> diffrax.AbstractStepSizeController | None:
    """With no step beyond an explicit method's stability.

    Error control alone lets such steps pass now and then. The values survive that, but
    their gradients explode.
    """
    if (
        not isinstance(controller, diffrax.PIDController)
        or controller.dtmax is not None
    ):
        return controller
    rates = jax.lax.stop_gradient(_decay_rates(t, y, args))
    fastest = jnp.max(jnp.array([jnp.max(rate, initial=0.0) for rate in rates]))
    longest = _EXPLICIT_REACH / jnp.maximum(fastest, stiffness)
    return dataclasses.replace(controller, dtmax=longest)
