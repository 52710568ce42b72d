"""The paper's objective, with the constraints as penalties, and its gradients."""

import diffrax
import jax.numpy as jnp

from ..._arrays import Scalar
from ...control import AbstractController, ControllerState, Readings
from ...metrics import daily_costs
from ...simulate import Integrator, RungeKutta4, simulate
from .. import _gradients
from .._gradients import Gradient
from ._bare import bare_methods, end_penalty
from ._problem import Controls, Penalties, PeriodicProblem


class _Excess(AbstractController):
    """Integrates the square of S above its limit along with the plant."""

    limit: Scalar

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        return ControllerState(continuous=0.0)

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Scalar:
        return jnp.maximum(readings["S"] - self.limit, 0) ** 2

    def __call__(self, t: Scalar, state: ControllerState, readings: Readings) -> dict:
        return {}


def penalised_cost(
    controls: Controls,
    problem: PeriodicProblem,
    penalties: Penalties,
    steps: int,
    adjoint: diffrax.AbstractAdjoint | None = None,
) -> Scalar:
    """JC plus the penalties, in yuan/d, through `simulate`.

    It takes `steps` steps an interval, and any Diffrax `adjoint`.

    Example:
    `jax.grad(penalised_cost)(problem.constant(), problem, Penalties(), 2)["DO"]`.
    """
    step = 1 / (problem.intervals * steps)
    run = simulate(
        problem.plant,
        problem.influent,
        (problem.profile(controls), _Excess(problem.permit.maximum)),
        days=1.0,
        state=problem.plant.start(problem.X, problem.S),
        sample=1 / problem.intervals,
        integrator=Integrator(step=step, solver=RungeKutta4(), adjoint=adjoint),
    )
    cost = daily_costs(run, problem.prices)["JC"]
    path_penalty = penalties.maximum * run.final.controllers[-1].continuous
    return cost + path_penalty + end_penalty(run.final.plant, problem, penalties)


def gradient_methods(
    problem: PeriodicProblem, penalties: Penalties, steps: int
) -> dict[str, Gradient]:
    """Every route to the gradient of `penalised_cost`, for `compare_gradients`.

    They are the "analytic" adjoint; "reverse" mode through `simulate`; and, on the same
    steps of the plant's bare equations, "forward" mode, central "differences", and
    Diffrax's "discrete" and "continuous" adjoints.

    Example:
    `compare_gradients(gradient_methods(problem, Penalties(), 24), controls).errors`.
    """
    simulated = _gradients.gradient_methods(penalised_cost, problem, penalties, steps)
    return bare_methods(problem, penalties, steps) | {"reverse": simulated["reverse"]}
