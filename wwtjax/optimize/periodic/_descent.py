"""The paper's method: steepest descent on the penalised cost, with a line search."""

import functools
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
    """Descend from the paper's constant controls, by the paper's method.

    The `gradient` is one that `gradient_methods` names.

    A round ends after `max_iterations`, or when an iteration gains less than
    `tolerance` of the cost. The next has five times the penalties. The constraints are
    met only as closely as they make them: use `score`.

    Example: `score(problem, penalty_descent(problem).controls)[1]["JC"]`.
    """
    began = time.perf_counter()
    bounds = bounds or Bounds()
    weights: Penalties = penalties or Penalties()
    known = gradient_methods(problem, weights, steps)
    if gradient not in known:
        raise unknown("gradient", gradient, known)
    costs, seconds = [], []
    evaluations = 0
    settled = False

    def bounded(controls: Controls) -> Controls:
        return {
            name: np.clip(controls[name], *getattr(bounds, name)) for name in _SCALES
        }

    def moved(controls: Controls, slope: Controls, length: float) -> Controls:
        unbounded = {
            name: controls[name] - length * scale**2 * slope[name]
            for name, scale in _SCALES.items()
        }
        return bounded(unbounded)

    def cost_along(controls: Controls, slope: Controls, length: float) -> float:
        return cost(moved(controls, slope, length))

    def cost(controls: Controls) -> float:
        nonlocal evaluations
        evaluations += 1
        return float(_cost(controls, problem, weights, steps))

    controls = bounded(problem.constant())
    for _ in range(rounds):
        slope_at = gradient_methods(problem, weights, steps)[gradient]
        path = [cost(controls)]
        length = 1e-3
        settled = False
        while not settled and len(path) <= max_iterations:
            slope = jax.device_get(slope_at(controls))
            if not all(np.isfinite(part).all() for part in (path[-1], *slope.values())):
                raise NumericalError(
                    "The penalised cost or its gradient is not finite. Raise"
                    " `intervals` or `steps`."
                )
            along = functools.partial(cost_along, controls, slope)
            length, lowest = _line_search(along, path[-1], length)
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


class _Trial(NamedTuple):
    length: float
    cost: float


def _line_search(along: Callable[[float], float], start: float, guess: float) -> _Trial:
    """Bracket the lowest cost by halving or doubling, then try a parabola's vertex.

    With SciPy's Brent search, the paper's first case takes 17,500 costs, not 7500.
    """

    def tried(length: float) -> _Trial:
        return _Trial(length, along(length))

    low = _Trial(0.0, start)
    middle = tried(guess)
    high = None
    while not middle.cost < start:
        if middle.length < 1e-12 * guess:
            return low
        high = middle
        middle = tried(middle.length / 2)
    while high is None:
        further = tried(2 * middle.length)
        if further.cost < middle.cost:
            low, middle = middle, further
        else:
            high = further
    if not np.isfinite(high.cost):
        return middle

    before = middle.length - low.length
    after = high.length - middle.length
    left = before * (high.cost - middle.cost)
    right = after * (low.cost - middle.cost)
    vertex = middle.length + (after * right - before * left) / (2 * (left + right))
    return min(middle, tried(vertex), key=lambda trial: trial.cost)
