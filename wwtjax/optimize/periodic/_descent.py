"""The paper's method: steepest descent on the penalised cost, with a search for the
best step.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from ..._errors import NumericalError, unknown
from ._penalty import gradient_methods, penalised_cost
from ._problem import Bounds, Controls, Penalties, PeriodicProblem

# The paper does not say how it weighs the two controls. These are the changes that
# count as equally large.
_SCALES = {"Qw": 300.0, "DO": 0.3}
_TIGHTENING = 5.0  # of the penalties, from one round to the next
# iterations over which progress is judged, since steepest descent zigzags
_PATIENCE = 10

_cost = jax.jit(penalised_cost, static_argnums=3)


class Descent(NamedTuple):
    """What `penalty_descent` returns.

    Example: `penalty_descent(PeriodicProblem()).costs[-1]`.
    """

    controls: Controls
    costs: np.ndarray  # the penalised cost after each iteration, in yuan/d
    seconds: np.ndarray  # since the call, at the same moments
    evaluations: int  # of the cost, in the searches
    # whether the last round's progress fell below the tolerance; that is no proof of an
    # optimum
    settled: bool


def penalty_descent(
    problem: PeriodicProblem,
    penalties: Penalties | None = None,
    *,
    gradient: str = "analytic",
    bounds: Bounds | None = None,
    steps: int = 2,
    rounds: int = 4,
    max_iterations: int = 2000,
    tolerance: float = 1e-7,
) -> Descent:
    """Descend from the paper's constant controls, along a `gradient` that
    `gradient_methods` names.

    A round ends after `max_iterations`, or when an iteration gains less than
    `tolerance` of the cost. The next has five times the penalties. The constraints are
    met only as closely as they make them: use `score`.

    Example: `score(problem, penalty_descent(problem).controls)[1]["JC"]`.
    """
    began, bounds = time.perf_counter(), bounds or Bounds()
    weights: Penalties = penalties or Penalties()
    if gradient not in (known := gradient_methods(problem, weights, steps)):
        raise unknown("gradient", gradient, known)
    costs, seconds, evaluations, settled = [], [], 0, False

    def moved(controls: Controls, slope: Controls, length: float) -> Controls:
        return {
            name: np.clip(
                controls[name] - length * scale**2 * slope[name], *getattr(bounds, name)
            )
            for name, scale in _SCALES.items()
        }

    def cost(controls: Controls) -> float:
        nonlocal evaluations
        evaluations += 1
        return float(_cost(controls, problem, weights, steps))

    controls = moved(problem.constant(), problem.constant(), 0.0)
    for _ in range(rounds):
        slope_at = gradient_methods(problem, weights, steps)[gradient]
        path, length, settled = [cost(controls)], 1e-3, False
        while not settled and len(path) <= max_iterations:
            slope = jax.device_get(slope_at(controls))
            if not all(np.isfinite(part).all() for part in (path[-1], *slope.values())):
                raise NumericalError(
                    "The penalised cost or its gradient is not finite. Raise"
                    " `intervals` or `steps`."
                )
            length, lowest = _best_step(
                lambda a, c=controls, s=slope: cost(moved(c, s, a)), path[-1], length
            )
            controls = moved(controls, slope, length)
            path.append(lowest)
            seconds.append(time.perf_counter() - began)
            gain = path[-1 - _PATIENCE] - lowest if len(path) > _PATIENCE else np.inf
            settled = length == 0 or gain < _PATIENCE * tolerance * abs(lowest)
        costs += path[1:]
        weights = jax.tree.map(lambda weight: _TIGHTENING * weight, weights)
    return Descent(
        controls, np.array(costs), np.array(seconds), evaluations, bool(settled)
    )


def _best_step(
    along: Callable[[float], float], start: float, guess: float
) -> tuple[float, float]:
    """Bracket the lowest cost by halving or doubling, then try the vertex of the
    parabola through the bracket.
    """
    low, middle = (0.0, start), (guess, along(guess))
    high = None
    while not middle[1] < start:
        if middle[0] < 1e-12 * guess:
            return low
        high, middle = middle, (middle[0] / 2, along(middle[0] / 2))
    while high is None:
        further = (2 * middle[0], along(2 * middle[0]))
        low, middle, high = (
            (middle, further, None)
            if further[1] < middle[1]
            else (low, middle, further)
        )
    (a, fa), (b, fb), (c, fc) = low, middle, high
    left, right = (b - a) * (fc - fb), (c - b) * (fa - fb)
    if not np.isfinite(fc):
        return middle
    vertex = b + ((c - b) * right - (b - a) * left) / (2 * (left + right))
    return min(middle, (vertex, along(vertex)), key=lambda point: point[1])
