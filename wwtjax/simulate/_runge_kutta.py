"""The classical fourth-order Runge-Kutta method as a Diffrax solver."""

from typing import Any

import diffrax
import jax
from jaxtyping import Array, PyTree

from ._solver import AbstractOneStepSolver


def _weighted_sum(y: Array, k1: Array, k2: Array, k3: Array, k4: Array) -> Array:
    return y + (k1 + 2 * (k2 + k3) + k4) / 6


class RungeKutta4(AbstractOneStepSolver):
    """For small plants that are not stiff: stable for decay rates below 2.78 / step.

    Its stages are written out, so it compiles and runs faster than Diffrax's general
    tableaux.

    Example: `Integrator(step=MINUTE / 6, solver=RungeKutta4())`.
    """

    def order(self, terms: PyTree) -> int:
        return 4

    def step(
        self,
        terms: PyTree,
        t0: Any,
        t1: Any,
        y0: PyTree,
        args: Any,
        solver_state: None,
        made_jump: Any,
    ) -> tuple[PyTree, PyTree, dict[str, PyTree], None, diffrax.RESULTS]:
        step = terms.contr(t0, t1)

        def change(share: float, earlier: PyTree) -> PyTree:
            y = jax.tree.map(lambda start, move: start + share * move, y0, earlier)
            return terms.vf_prod(t0 + share * (t1 - t0), y, args, step)

        first = terms.vf_prod(t0, y0, args, step)
        second = change(0.5, first)
        third = change(0.5, second)
        fourth = change(1.0, third)
        y1 = jax.tree.map(_weighted_sum, y0, first, second, third, fourth)
        # against the midpoint rule
        error = jax.tree.map(lambda end, y, k2: end - y - k2, y1, y0, second)
        return y1, error, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful
