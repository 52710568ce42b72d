"""The penalised cost from the plant's equations alone, without `simulate`.

It takes the same steps as `penalised_cost` and compiles several times faster, which
counts where one gradient is taken by many routes and at many sizes.
"""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._arrays import Scalar
from ...simulate import RungeKutta4
from .._gradients import Gradient, gradient_methods
from ._adjoint import analytic_adjoint
from ._problem import Controls, Penalties, PeriodicProblem

# an interval's start, and the controls at its ends
_Piece = tuple[Scalar, dict[str, Scalar], dict[str, Scalar]]


def _rates(t: Any, y: Array, args: tuple[PeriodicProblem, Scalar, _Piece]) -> Array:
    """Of X, S, Z, and the running cost with the path penalty."""
    problem, weight, (start, first, last) = args
    share = (t - start) * problem.intervals if problem.shape == "linear" else 0.0
    inputs = {name: first[name] + share * (last[name] - first[name]) for name in first}
    state = jnp.pad(y, (0, 2))  # no rate depends on the plant's last three entries
    rates = problem.plant.derivative(state, problem.influent(t), inputs)
    X, S, Z, wasted, aerated, returned = rates
    prices = problem.prices
    excess = jnp.maximum(y[1] - problem.permit.maximum, 0)
    cost = (
        prices.aeration * aerated
        + prices.sludge * wasted
        + prices.pumping * returned
        + prices.fixed
    )
    return jnp.stack([X, S, Z, cost + weight * excess**2])


def end_penalty(end: Array, problem: PeriodicProblem, penalties: Penalties) -> Scalar:
    """On X, S and Z at the end of the day."""
    excess = jnp.maximum(end[2] - problem.allowed_load(), 0)
    return (
        penalties.X * (end[0] - problem.X) ** 2
        + penalties.S * (end[1] - problem.S) ** 2
        + penalties.load * excess**2
    )


def bare_cost(
    controls: Controls,
    problem: PeriodicProblem,
    penalties: Penalties,
    steps: int,
    adjoint: diffrax.AbstractAdjoint | None = None,
    nudges: Float[Array, "time 3"] | None = None,
) -> Scalar:
    """As `penalised_cost`.

    The `nudges` are added to X, S and Z at each end of an interval.
    """
    count = problem.intervals
    step = 1 / (count * steps)
    term = diffrax.ODETerm(_rates)
    solver = RungeKutta4()
    if nudges is None:
        nudges = jnp.zeros((count + 1, 3))

    def interval(y: Array, at: tuple[_Piece, Array]) -> tuple[Array, None]:
        piece, nudge = at
        start, _, _ = piece
        y = y + jnp.pad(nudge, (0, 1))
        args = problem, penalties.maximum, piece

        def advance(y: Array, t: Scalar) -> tuple[Array, None]:
            return solver.step(term, t, t + step, y, args, None, False)[0], None

        if adjoint is None:
            return jax.lax.scan(advance, y, start + step * jnp.arange(steps))[0], None
        # One solve an interval: S forgets its past within hours, so a whole day cannot
        # be integrated backwards. The first step is a shade long, or rounding could ask
        # for one step more.
        span = start, start + 1 / count, step * (1 + 1e-12)
        solution = diffrax.diffeqsolve(
            term, solver, *span, y, args, adjoint=adjoint, max_steps=steps, throw=False
        )
        return jnp.asarray(solution.ys)[-1], None

    first = {name: jnp.asarray(knots)[:count] for name, knots in controls.items()}
    last = {name: jnp.roll(knots, -1)[:count] for name, knots in controls.items()}
    pieces = jnp.arange(count) / count, first, last
    midnight = jnp.array([problem.X, problem.S, 0.0, 0.0])
    end, _ = jax.lax.scan(interval, midnight, (pieces, nudges[:-1]))
    return end[3] + end_penalty(end[:3] + nudges[-1], problem, penalties)


@eqx.filter_jit
def autodiff_costates(
    controls: Controls, problem: PeriodicProblem, penalties: Penalties, steps: int
) -> Float[Array, "time 3"]:
    """The costates by reverse mode.

    Each is the slope of `penalised_cost` in a nudge to X, S or Z at an interval's end.

    Example: `autodiff_costates(problem.constant(), problem, Penalties(), 8)[:, 1]` is
    λS, in yuan/d per g/m3.
    """

    def nudged(nudges: Array) -> Scalar:
        return bare_cost(controls, problem, penalties, steps, nudges=nudges)

    return jax.grad(nudged)(jnp.zeros((problem.intervals + 1, 3)))


def bare_methods(
    problem: PeriodicProblem, penalties: Penalties, steps: int
) -> dict[str, Gradient]:
    """As `gradient_methods`, with reverse mode too on the bare equations."""

    def by(adjoint: diffrax.AbstractAdjoint | None) -> dict[str, Gradient]:
        return gradient_methods(bare_cost, problem, penalties, steps, adjoint)

    def analytic(controls: Controls) -> Controls:
        return analytic_adjoint(controls, problem, penalties, steps).gradient

    return {
        "analytic": analytic,
        "discrete": by(diffrax.RecursiveCheckpointAdjoint())["reverse"],
        "continuous": by(diffrax.BacksolveAdjoint())["reverse"],
        **by(None),
    }
