"""The optimal day, checked on a finer grid than it was found on."""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...control import Controllers
from ...metrics import daily_costs
from ...runtime import KeptJit
from ...simulate import Run
from .._methods import AbstractMethod
from .._minimize import Iterate, Solution, minimize
from .._problem import Outcome, Variable
from ._problem import Bounds, Controls, PeriodicProblem
from ._start import MOST_STEPS, prepare

TOLERANCE = 1e-3  # of each constraint, on the fine grid
_PLANT = "X", "S", "volume"  # what may be chosen beside the controls
_FINER = 10


class Operation(NamedTuple):
    """The optimal day.

    `run` and `metrics` come from steps ten times shorter than the optimiser's.

    Example: `solve(PeriodicProblem()).run.plot(["S", "DO", "Qw"])`.
    """

    problem: PeriodicProblem  # with the chosen X, S and volume
    controls: Controls
    run: Run
    metrics: dict[str, float]
    solution: Solution


Law = Callable[[Mapping[str, Array], PeriodicProblem], Controllers]
"""Makes the controllers from the optimiser's values."""


def by_the_clock(values: Mapping[str, Array], problem: PeriodicProblem) -> Controllers:
    return problem.profile({name: values[name] for name in ("Qw", "DO")})


def outcome(
    values: Mapping[str, Array], args: tuple[PeriodicProblem, int, Law]
) -> Outcome:
    """The problem as `minimize` takes it.

    `args` is the problem, the steps for each interval, and the law.
    """
    problem, steps, law = args
    problem = problem.with_values(values)
    return problem.priced(problem.run(law(values, problem), steps))


def solve(
    problem: PeriodicProblem,
    *,
    free: Collection[str] = (),
    bounds: Bounds | None = None,
    start: Controls | None = None,
    method: AbstractMethod | None = None,
    callback: Callable[[Iterate], Any] | None = None,
) -> Operation:
    """Find the cheapest controls, and whichever of "X", "S" and "volume" are `free`.

    If the result breaks a constraint by over 0.1 % on the fine grid, the optimiser's
    steps are halved and it carries on. `metrics["feasible"]` is 1 only if the fine grid
    confirms it.

    Example: `solve(PeriodicProblem(), free=["X"]).metrics["JC"]`.
    """
    bounds = bounds or Bounds()
    guess, steps = prepare(problem, free, bounds)
    # Measured: the cost is nearly flat in Qw. A penalty on S is steepest in DO where
    # that is low.
    scales: dict[str, Any] = {"Qw": 20 * float(problem.plant.volume), "DO": 2.0}
    if math.isfinite(problem.penalty):
        scales["DO"] = np.maximum(guess["DO"], 0.1) ** 2
    controls = {
        name: Variable((start or guess)[name], *getattr(bounds, name), scale=scale)
        for name, scale in scales.items()
    }
    chosen, run, metrics, solution = search(
        problem, by_the_clock, controls, free, bounds, steps, method, callback
    )
    best = {name: solution.values[name] for name in controls}
    return Operation(chosen, best, run, metrics, solution)


def search(
    problem: PeriodicProblem,
    law: Law,
    settings: Mapping[str, Variable],
    free: Collection[str],
    bounds: Bounds,
    steps: int,
    method: AbstractMethod | None,
    callback: Callable[[Iterate], Any] | None,
) -> tuple[PeriodicProblem, Run, dict[str, float], Solution]:
    """Optimise the settings and what is `free`, until a finer grid agrees."""
    variables = dict(settings)
    path: tuple[Iterate, ...] = ()
    known = {
        "X": float(problem.X),
        "S": float(problem.S),
        "volume": float(problem.plant.volume),
    }
    for name, size in {"X": 4000, "S": 40, "volume": known["volume"]}.items():
        span = getattr(bounds, name) if name in free else (known[name],) * 2
        # Each of these acts on the whole day, and not on one interval.
        scale = size * problem.intervals**-0.5
        variables[name] = Variable(known[name], *span, scale=scale)
    while True:
        solution = minimize(
            outcome, variables, (problem, steps, law), method=method, callback=callback
        )
        values = solution.values
        # A later search starts on the last point of the one before.
        path += solution.path[1:] if path else solution.path
        chosen = problem.with_values(values) if free else problem
        run, metrics = _scored(chosen, law, values, _FINER * steps)
        steps *= 2
        steps_too_long = solution.feasible and not metrics["feasible"]
        refine = steps_too_long and math.isinf(problem.penalty)
        if not refine or steps * problem.intervals > MOST_STEPS:
            return chosen, run, metrics, dataclasses.replace(solution, path=path)
        variables = {
            name: Variable(values[name], x.lower, x.upper, x.scale)
            for name, x in variables.items()
        }


def score(
    problem: PeriodicProblem, controls: Controls, steps: int = 20
) -> tuple[Run, dict[str, float]]:
    """The run under any controls, and its cost, extremes and worst violation.

    It takes `steps` steps an interval.

    Example: `run, figures = score(problem, problem.constant(Qw=300, DO=2))`.
    """
    return _scored(problem, by_the_clock, controls, steps)


def _scored(
    problem: PeriodicProblem, law: Law, values: Controls, steps: int
) -> tuple[Run, dict[str, float]]:
    settings = {name: value for name, value in values.items() if name not in _PLANT}
    run, metrics = _score(problem, law, settings, steps)
    run.check()
    figures = {name: float(value) for name, value in jax.device_get(metrics)}
    return run, figures | {"feasible": float(figures["violation"] <= TOLERANCE)}


@KeptJit
def _score(
    problem: PeriodicProblem, law: Law, values: dict, steps: int
) -> tuple[Run, list[tuple[str, Array]]]:
    run = problem.run(law(values, problem), steps)
    series = run.signals(["X", "S", "Z", "DO", "wasted"])
    costs = daily_costs(run, problem.prices)
    judged = problem.judge(run)
    violations = []
    for each in judged.constraints.values():
        excess = jnp.abs(each.residual) if each.equality else each.residual
        violations.append((excess / each.scale).max())
    metrics = {
        "JC": costs.pop("JC"),
        **{f"cost_{item}": cost for item, cost in costs.items()},
        "S_max": series["S"].max(),
        "S_mean": 1000 * series["Z"][-1] / problem.daily_flow(),
        "Z": series["Z"][-1],
        "DO_max": series["DO"].max(),
        "DO_min": series["DO"].min(),
        "X_min": series["X"].min(),
        "X_max": series["X"].max(),
        "X_initial": problem.X,
        "S_initial": problem.S,
        "sludge_wasted": series["wasted"][-1],
        "S_excess": problem.excess(run),
        "violation": jnp.stack(violations).max(),
    }
    if problem.capital is not None:
        capital = problem.capital.daily(problem.plant.volume)
        metrics |= {
            "volume": problem.plant.volume,
            "cost_capital": capital,
            "cost_total": judged.objective,
        }
    return run, list(metrics.items())  # a list, since `jit` would sort a dict
