"""The best schedule at the cyclic steady state, beside that for one cycle, kept up."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from pydantic import Field

from ... import metrics
from ...control import Recipe
from ...influent import unchanging
from ...optimize import phases
from ...plants import SBRState
from ...results import Chart, Line, Panel, Progress, Result, Section, dispensable
from ...simulate import cyclic_steady_state, run_cycle
from ._cycles import (
    Cycle,
    cycle_chart,
    cycle_tables,
    highlights,
    messages,
    permit_line,
    scored,
    scored_optimum,
)
from ._schema import Cycles, OptimisationConfig, Restarts

_PANELS = {
    "SNH4": "Ammonia in the decant",
    "TP": "Full TP in the decant",
    "XAUT": "Nitrifiers",
    "XBA": "Nitrifiers",
    "XA": "Nitrifiers",
    "XPAO": "PAO",
}


class Config(OptimisationConfig):
    cycles: Cycles = Field(
        default=300, description="Over how many the chart follows each schedule."
    )
    restarts: Restarts = 0


def run(config: Config, progress: Progress) -> Result:
    plant = config.plant.build().prepared()
    influent = unchanging(config.influents(plant)[0].mean())
    once = config.problem(plant, influent, config.initial_state(plant, influent))
    problems = {"one-cycle": once, "cyclic": config.problem(plant, influent, None)}
    optima = {}
    for name, problem in problems.items():
        with progress.task(f"Optimising: {name}"):
            optima[name] = phases.gradient(
                problem, restarts=config.restarts, seed=config.seed
            )

    def settled(optimum: phases.Optimum) -> Cycle:
        steady = cyclic_steady_state(
            plant, influent, optimum.recipe, once.controller, integrator=once.integrator
        )
        cycle = scored(config, plant, influent, optimum.recipe, steady.state)
        return cycle.with_metrics(evaluations=optimum.evaluations)

    with progress.task("Scoring"):
        cycles = {
            "one-cycle": scored_optimum(config, once, optima["one-cycle"]),
            "one-cycle-repeated": settled(optima["one-cycle"]),
            "cyclic": settled(optima["cyclic"]),
        }
        courses = {
            name: _repeat(once, optimum.recipe, config.cycles)
            for name, optimum in optima.items()
        }
    first, repeated, best = cycles.values()
    more = "waste_volume", "metal", "sludge_age", "XAUT", "XPAO"
    schedules = [*cycle_tables(cycles, config, *more), _course_chart(courses, config)]
    chart = cycle_chart([best], config, "In the tank, at the cyclic steady state.")
    series = {name: cycle.series for name, cycle in cycles.items()}
    return Result(
        title="A sequencing batch reactor at its cyclic steady state",
        headline=_headline(config, first, repeated, best),
        cases={name: cycle.metrics for name, cycle in cycles.items()},
        notes=[
            *config.describe(plant),
            (
                "The cyclic steady state is that under the first batch, or under a"
                " series' mean. The nitrifiers (XAUT) and the phosphorus-accumulating"
                " organisms (PAO) are those after the cycle, in g COD per m³ of the"
                " full tank."
            ),
            *messages(optima),
        ],
        highlights=highlights(best, config),
        sections=[
            Section("The schedules", schedules),
            Section("The cyclic optimum", [chart]),
        ],
        series=series | {f"{name}-course": course for name, course in courses.items()},
    )


def _headline(config: Config, first: Cycle, repeated: Cycle, best: Cycle) -> str:
    found = f"{best.schedule()}, with {best.metrics['waste_volume']:.1f} m³ wasted"
    if best.metrics["metal"] >= 0.5:
        found += f" and {best.metrics['metal']:.0f} kg of metal"
    if best.broken:
        cyclic = (
            "No schedule was found that meets the permit at the cyclic steady state."
            f" The closest, {found}, {best.verdict(config)}."
        )
    else:
        cyclic = (
            f"At its cyclic steady state, a cycle of {found}, {best.verdict(config)}."
        )
    which = "closest" if first.broken else "best"
    return (
        f"{cyclic} The {which} schedule for one cycle has"
        f" {first.metrics['t_aerated']:.2f} h of air; kept up, it"
        f" {repeated.verdict(config)}."
    )


@eqx.filter_jit
def _repeat(problem: phases.Problem, recipe: Recipe, cycles: int) -> dict[str, Array]:
    """The decant and the biomass, cycle after cycle from the initial sludge."""
    plant = problem.plant

    def cycle(state: SBRState, _: None) -> tuple[SBRState, dict[str, Array]]:
        run = run_cycle(
            plant,
            problem.influent,
            recipe,
            problem.controller,
            state=state,
            integrator=problem.integrator,
        )
        stock = dict(zip(plant.kinetics.names(), run.final.plant.content, strict=True))
        figures = stock | metrics.cycle(run)
        shown = {name: value for name, value in figures.items() if name in _PANELS}
        return run.final.plant, shown | {"days": run.times[-1]}

    assert problem.state is not None
    _, course = jax.lax.scan(cycle, problem.state, length=cycles)
    return {"days": jnp.cumsum(course.pop("days"))} | course


@dispensable
def _course_chart(courses: dict[str, dict[str, Array]], config: Config) -> Chart:
    limits = config.limits()
    if config.phosphorus == "paper":
        limits.pop("TP", None)  # it is not on the full TP, which is drawn
    panels = []
    for name, title in _PANELS.items():
        if name not in courses["cyclic"]:
            continue
        lines = [
            Line(np.asarray(course["days"]), np.asarray(course[name]), case)
            for case, course in courses.items()
        ]
        marks = [*lines, *permit_line(limits.get(name))]
        unit = "g COD/m³" if name.startswith("X") else "g/m³"
        panels.append(
            Panel(marks, x="Time (d)", y=unit, title=title, y_range=(0, None))
        )
    return Chart(panels, "Each schedule kept up, from the initial sludge.", columns=2)
