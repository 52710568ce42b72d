"""The classical fourth-order Runge-Kutta method as a Diffrax solver."""

from typing import Any

import diffrax
import jax
from jaxtyping import PyTree

from ._solver import AbstractOneStepSolver


class RungeKutta4(AbstractOneStepSolver):
    """For small plants that are not stiff: it is stable while the fastest decay rate is
    below 2.78 / step.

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
        y1 = jax.tree.map(
            lambda y, a, b, c, d: y + (a + 2 * (b + c) + d) / 6,
            y0,
            first,
            second,
            third,
            change(1.0, third),
        )
        # against the midpoint rule
        error = jax.tree.map(lambda end, y, b: end - y - b, y1, y0, second)
        return y1, error, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful
