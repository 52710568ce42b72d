"""One controller through a scenario: compiled as a whole, checked, and scored."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np

from .._arrays import to_host
from ..control import Controllers
from ..results import Progress
from ..runtime import KeptJit
from ..simulate import (
    Integrator,
    Run,
    Status,
    doubts_of_balances,
    doubts_of_figures,
    doubts_of_run,
    doubts_of_settling,
    doubts_of_start,
    error_estimate,
)
from ._scenario import Scenario

T = TypeVar("T")

_RETRIES = 3


@dataclasses.dataclass(frozen=True)
class Evaluation:
    scenario: Scenario  # with the integrator that succeeded
    run: Run  # the whole protocol, in NumPy arrays
    # with <name>_error beside each, if the scenario asks for that
    metrics: dict[str, float]
    # From day 0: time, Q_in, Q_eff, the permit's <name>_eff, each input, and each
    # set-point with its signal
    series: dict[str, np.ndarray]


def evaluate(
    scenario: Scenario,
    controller: Controllers,
    progress: Progress,
    signals: tuple[str, ...] = (),
) -> Evaluation:
    """Run and score, or raise an error that says why not.

    `signals` are added to the series.
    """
    scenario, run, (figures, series) = until_stable(
        lambda scenario: scored(scenario, controller, signals), scenario, progress
    )
    metrics = {name: float(value) for name, value in figures}
    if scenario.estimate_error:

        def rescored(scenario: Scenario) -> tuple[Run, dict[str, Any]]:
            run, (figures, _) = scored(scenario, controller, signals)
            return run, dict(figures)

        metrics |= estimated_errors(rescored, scenario, progress)
    for message in doubts_of_figures(metrics):
        progress.warn(message)
    for message in doubts_of_balances(metrics, scenario.scored_days):
        progress.caveat(message)
    return Evaluation(scenario, run, metrics, dict(series))


def doubts_of(found: Evaluation) -> list[str]:
    """What `evaluate` warns of, for an evaluation that was made in a batch."""
    scored_days = found.scenario.scored_days
    return [
        *_doubts(found.scenario, found.run),
        *doubts_of_settling(found.run, scored_days),
        *doubts_of_figures(found.metrics),
        *doubts_of_balances(found.metrics, scored_days),
    ]


def _doubts(scenario: Scenario, run: Run) -> list[str]:
    return doubts_of_run(run) + doubts_of_start(run, _mean(scenario.steady))


_mean = eqx.filter_jit(lambda influent: influent.mean())


def estimated_errors(
    attempt: Callable[[Scenario], tuple[Run, dict[str, Any]]],
    scenario: Scenario,
    progress: Progress,
) -> dict[str, float]:
    """`<name>_error` for each figure that `attempt` returns."""

    def figures(plant: Any, integrator: Integrator) -> dict[str, Any]:
        run, found = attempt(
            dataclasses.replace(scenario, plant=plant, integrator=integrator)
        )
        run.check()
        return found

    with progress.task("Estimating the error"):
        errors = error_estimate(figures, scenario.plant, scenario.integrator)
    return {f"{name}_error": float(error) for name, error in errors.items()}


def until_stable(
    attempt: Callable[[Scenario], tuple[Run, T]], scenario: Scenario, progress: Progress
) -> tuple[Scenario, Run, T]:
    """Call `attempt`, with halved steps while its run is unstable.

    A step that the user chose stays as it is.
    """
    first = scenario.integrator
    retries = _RETRIES if scenario.may_refine else 0
    while True:
        run, found = jax.tree.map(to_host, attempt(scenario))
        if run.status != Status.unstable or not retries:
            break
        halved = scenario.integrator.refined(2)
        scenario = dataclasses.replace(scenario, integrator=halved)
        retries -= 1
    for message in _doubts(scenario, run.check()):
        progress.warn(message)
    for message in doubts_of_settling(run, scenario.scored_days):
        progress.caveat(message)
    if scenario.integrator is not first:
        progress.warn(
            "The run was unstable at the usual step, so it was repeated with steps "
            f"{scenario.integrator.refinement // first.refinement} times shorter."
        )
    return scenario, run, found


@KeptJit
def scored(
    scenario: Scenario, controller: Controllers, signals: tuple[str, ...]
) -> tuple[Run, tuple]:
    run = scenario.simulate(controller)
    tracked = [
        name.removesuffix("_setpoint")
        for name in run.outputs
        if name.endswith("_setpoint")
    ]
    names = [
        "Q_in",
        "Q_eff",
        *(f"{name}_eff" for name in scenario.watched()),
        *run.plant.inputs,
    ]
    scalars = [name for name, values in run.outputs.items() if values.ndim == 1]
    names += [*tracked, *scalars, *signals]
    shown = run.last(scenario.days).having([*names, *scenario.stocks(run)])
    series = shown.signals(names)
    # Pairs, because JAX would sort a dictionary's keys.
    figures = list(scenario.score(shown).items())
    return run, (figures, [("time", shown.times), *series.items()])
