"""A rule that a plant could run: oxygen from the measured load, and constant wasting."""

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
    return Curve("load", "DO", values["loads"], values["DO"]), Constant(
        {"Qw": values["Qw"]}
    )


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
    """The cheapest waste flow and table of DO against the load that meet the permit,
    day after day.

    The table has `points` loads, spread evenly over the day's. With one, DO is
    constant. A rule settles into a day of its own, so the problem's X and S are only
    where the search starts: compare with `solve(free=["X", "S"])`.

    Example: `tune_rule(PeriodicProblem()).oxygen.values`.
    """
    if not 1 <= points <= MOST_POINTS:
        raise InputError(
            f"A rule's table has from 1 to {MOST_POINTS} points, not {points}."
        )
    bounds, free = bounds or Bounds(), ("X", "S")
    guess, steps = prepare(problem, free, bounds)
    day = np.asarray(_loads(problem))
    # Every table is padded with points that no load reaches, so that all sizes share
    # their compiled code.
    first, spacing = (
        (day.min(), max(np.ptp(day), 1) / (points - 1))
        if points > 1
        else (day.max(), 1)
    )
    loads, used = (
        first + spacing * np.arange(MOST_POINTS),
        np.arange(MOST_POINTS) < points,
    )
    DO = np.clip(np.quantile(guess["DO"], np.linspace(1, 0, points))[::-1], *bounds.DO)
    DO = np.pad(DO, (0, MOST_POINTS - points), "edge")
    settings = {
        "loads": Variable(loads, loads, loads),
        "DO": Variable(
            DO, *(np.where(used, limit, DO) for limit in bounds.DO), scale=2.0
        ),
        "Qw": Variable(
            guess["Qw"][0], *bounds.Qw, scale=0.05 * float(problem.plant.volume)
        ),
    }
    chosen, run, metrics, solution = search(
        problem, _by_the_load, settings, free, bounds, steps, None, callback
    )
    found = jax.device_get(solution.values)
    # A curve needs two points, so a constant one repeats its value.
    oxygen = Curve(
        "load",
        "DO",
        loads[: max(points, 2)],
        np.resize(found["DO"][:points], max(points, 2)),
    )
    return TunedRule(
        chosen, oxygen, Constant({"Qw": found["Qw"]}), run, metrics, solution
    )
