"""A rule that a plant could run: oxygen from the measured load, constant wasting."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from ..._errors import InputError
from ...control import Constant, Controllers, Curve
from ...runtime import KeptJit
from ...simulate import Run
from .._minimize import Iterate, Solution
from .._problem import Variable
from ._problem import Bounds, PeriodicProblem
from ._solve import search
from ._start import prepare

MOST_POINTS = 12


class TunedRule(NamedTuple):
    """What `tune_rule` returns. `(oxygen, wasting)` are controllers for `simulate`.

    Example: `tune_rule(PeriodicProblem()).metrics["JC"]`.
    """

    problem: PeriodicProblem  # with the X and S of the day into which the rule settles
    oxygen: Curve  # DO in g/m3 against the load in kg BOD/d
    wasting: Constant  # Qw in m3/d
    run: Run  # on steps ten times shorter than the optimiser's, as are the metrics
    metrics: dict[str, float]
    solution: Solution


def _by_the_load(values: Mapping[str, Array], problem: PeriodicProblem) -> Controllers:
    oxygen = Curve("load", "DO", values["loads"], values["DO"])
    return oxygen, Constant({"Qw": values["Qw"]})


@KeptJit
def _loads(problem: PeriodicProblem) -> Array:
    feed = jax.vmap(problem.influent)(np.linspace(0, 1, 1441))
    return feed.flow * feed["BOD5"] / 1000


def tune_rule(
    problem: PeriodicProblem,
    points: int = 4,
    *,
    bounds: Bounds | None = None,
    callback: Callable[[Iterate], Any] | None = None,
) -> TunedRule:
    """The cheapest waste flow and table of DO by load that meet the permit daily.

    The table has `points` loads, spread evenly over the day's. With one, DO is
    constant. A rule settles into a day of its own, so the problem's X and S are only
    where the search starts: compare with `solve(free=["X", "S"])`.

    Example: `tune_rule(PeriodicProblem()).oxygen.values`.
    """
    if not 1 <= points <= MOST_POINTS:
        raise InputError(
            f"A rule's table has from 1 to {MOST_POINTS} points, not {points}."
        )
    bounds = bounds or Bounds()
    free = ("X", "S")
    guess, steps = prepare(problem, free, bounds)
    day = np.asarray(_loads(problem))
    # Every table is padded with points that no load reaches, so that all sizes share
    # their compiled code.
    if points > 1:
        spacing = max(np.ptp(day), 1) / (points - 1)
        loads = day.min() + spacing * np.arange(MOST_POINTS)
    else:
        loads = day.max() + np.arange(MOST_POINTS)
    used = np.arange(MOST_POINTS) < points
    quantiles = np.linspace(1, 0, points)[::-1]  # a single point gets the highest
    DO = np.clip(np.quantile(guess["DO"], quantiles), *bounds.DO)
    DO = np.pad(DO, (0, MOST_POINTS - points), "edge")
    lowest = np.where(used, bounds.DO[0], DO)
    highest = np.where(used, bounds.DO[1], DO)
    volume = float(problem.plant.volume)
    settings = {
        "loads": Variable(loads, loads, loads),
        "DO": Variable(DO, lowest, highest, scale=2.0),
        "Qw": Variable(guess["Qw"][0], *bounds.Qw, scale=0.05 * volume),
    }
    chosen, run, metrics, solution = search(
        problem, _by_the_load, settings, free, bounds, steps, None, callback
    )
    found = jax.device_get(solution.values)
    # A curve needs two points, so a constant one repeats its value.
    size = max(points, 2)
    oxygen = Curve("load", "DO", loads[:size], np.resize(found["DO"][:points], size))
    wasting = Constant({"Qw": found["Qw"]})
    return TunedRule(chosen, oxygen, wasting, run, metrics, solution)
