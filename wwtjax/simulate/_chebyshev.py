"""The second-order Runge-Kutta-Chebyshev method as a Diffrax solver.

The method and its symbols are those of Sommeijer, Shampine and Verwer (1997).
"""

import functools
from collections.abc import Callable
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ._solver import AbstractOneStepSolver

# The usual 2/13 reaches a tenth further, but lets oxygen ring in a tank whose air has
# been cut.
_DAMPING = 1.0
# The share of the stability interval left to a slowed entry; the rest is for what else
# acts on it.
_SLOWED_SHARE = 0.6
# The columns of the tableau: a stage's time, as a share of the step; the weights of the
# last two moves, of the new change and of the change at the start; and the factor that
# recovers the change at the start from the first move.
_TIME, _MU, _NU, _MU_TILDE, _GAMMA_TILDE, _RECOVERY = range(6)


@functools.cache
def _tableau(stages: int) -> tuple[Float[np.ndarray, "stage 6"], float]:
    """The coefficients, one row a stage, and the real stability interval's length."""
    w0 = 1 + _DAMPING / stages**2
    polynomials = [np.polynomial.Chebyshev.basis(j) for j in range(stages + 1)]
    value, slope, curvature = (
        np.array([p.deriv(order)(w0) for p in polynomials]) for order in range(3)
    )
    w1 = slope[-1] / curvature[-1]
    b = curvature[2:] / slope[2:] ** 2
    b = np.concatenate([[b[0], b[0]], b])
    rows = [(0.0, 0.0, 0.0, b[1] * w1, 0.0, 0.0)]
    times = [0.0, b[1] * w1]
    for j in range(2, stages + 1):
        mu = 2 * b[j] * w0 / b[j - 1]
        nu = -b[j] / b[j - 2]
        mu_tilde = 2 * b[j] * w1 / b[j - 1]
        gamma_tilde = -(1 - b[j - 1] * value[j - 1]) * mu_tilde
        recovery = 1 / times[1] if j == 2 else 0.0
        rows.append((times[-1], mu, nu, mu_tilde, gamma_tilde, recovery))
        times.append(mu * times[-1] + nu * times[-2] + mu_tilde + gamma_tilde)
    return np.array(rows), float((1 + w0) / w1)


class Chebyshev(AbstractOneStepSolver, diffrax.AbstractAdaptiveSolver):
    """An explicit second-order method for stiff plants.

    It is stable for decay rates up to about 0.58 (stages² - 1) / step.

    `decay_rates(t, y, args)`, if given, returns a first-order loss rate for each entry
    of `y`. An entry whose rate is out of reach has its derivative scaled down until it
    is within reach. It then relaxes to the same quasi-steady value, still within a
    fraction of the step, and the scaling vanishes as the step shrinks.

    Example: `Integrator(solver=Chebyshev(8))`.
    """

    stages: int = eqx.field(static=True)
    decay_rates: Callable[[Any, PyTree, Any], PyTree] | None = None

    def __check_init__(self) -> None:
        if self.stages < 3:
            raise ValueError("Chebyshev needs at least 3 stages.")

    @staticmethod
    def stages_for(stiffness: float, step: float) -> int:
        """The fewest stages that are stable for this decay rate and step."""
        stages = max(3, int(np.sqrt(stiffness * step / 0.66)))
        while _tableau(stages)[1] < stiffness * step:
            stages += 1
        return stages

    def order(self, terms: PyTree) -> int:
        return 2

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
        tableau, reach = _tableau(self.stages)
        step = terms.contr(t0, t1)

        def slowed(change: Array, rate: Array | float) -> Array:
            if isinstance(rate, float) and rate == 0:
                return change
            return change / jnp.maximum(1.0, rate * step / (_SLOWED_SHARE * reach))

        # Recomputing a stage in reverse mode is faster than storing its parts, and
        # compiles in half the time.
        @functools.partial(jax.checkpoint, prevent_cse=False)
        def stage(carry: tuple, row: Float[Array, "6"]) -> tuple[tuple, None]:
            # two moves away from y0, and the change that the slope at y0 gives
            last, before, first = carry
            t = t0 + row[_TIME] * (t1 - t0)
            y = jax.tree.map(jnp.add, y0, last)
            new = terms.vf_prod(t, y, args, step)
            if self.decay_rates is not None:
                new = jax.tree.map(slowed, new, self.decay_rates(t, y, args))
            # Taken from the first move and not from `new`, since XLA would compute that
            # once for each use.
            first = jax.tree.map(
                lambda move, kept: kept + row[_RECOVERY] * move, last, first
            )

            def recurrence(
                last: Array, before: Array, new: Array, first: Array
            ) -> Array:
                of_moves = row[_MU] * last + row[_NU] * before
                return of_moves + row[_MU_TILDE] * new + row[_GAMMA_TILDE] * first

            move = jax.tree.map(recurrence, last, before, new, first)
            return (move, last, first), None

        zero = jax.tree.map(jnp.zeros_like, y0)
        rows = jnp.asarray(tableau, jnp.result_type(step))
        (move, earlier, first), _ = jax.lax.scan(stage, (zero, zero, zero), rows)
        y1 = jax.tree.map(jnp.add, y0, move)

        def local_error(move: Array, earlier: Array, first: Array) -> Array:
            """The difference between the curvatures that the last two stages imply."""
            share = float(tableau[-1, _TIME])  # of the step, at the earlier one
            return (move - first) - (earlier - share * first) / share**2

        error = jax.tree.map(local_error, move, earlier, first)
        return y1, error, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful
