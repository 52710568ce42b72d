"""Successive cycles, each optimised for its own influent and the sludge it is left."""

import equinox as eqx
import numpy as np
from pydantic import Field

from ..._arrays import as_floats
from ...optimize import phases
from ...results import Chart, Line, Panel, Progress, Result, Section, Table
from ._cycles import (
    Cycle,
    cycle_chart,
    cycle_tables,
    joined,
    proviso,
    reacting,
    scored_optimum,
)
from ._paper import beside_the_paper
from ._schema import Cycles, OptimisationConfig, Restarts

_SHOWN = 6  # cycles in the chart of concentrations


class Config(OptimisationConfig):
    cycles: Cycles = Field(default=3, description="How many to optimise in turn.")
    restarts: Restarts = 0


def run(config: Config, progress: Progress) -> Result:
    plant = config.plant.build()
    influents = config.influents(plant, config.cycles * config.longest_cycle())
    sludge = config.initial_state(plant, influents[0])
    problem = config.problem(plant, influents[0], sludge)
    cycles: list[Cycle] = []
    for number in progress.track(range(1, config.cycles + 1), "Optimising"):
        optimum = phases.gradient(problem, restarts=config.restarts, seed=config.seed)
        cycle = scored_optimum(config, problem, optimum)
        cycles.append(cycle)
        influent = influents[number % len(influents)]
        start = as_floats(cycle.series["hours"][-1] / 24)
        problem = eqx.tree_at(
            lambda each: (each.influent, each.state, each.start, each.recipe),
            problem,
            (influent, cycle.final, start, optimum.recipe),
        )

    named = {f"cycle-{number}": cycle for number, cycle in enumerate(cycles, 1)}
    air = [cycle.metrics["t_aerated"] for cycle in cycles]
    met = sum(not cycle.broken for cycle in cycles)
    but = proviso(config, *(cycle.metrics for cycle in cycles))
    whose = "paper's " if config.phosphorus == "paper" else ""
    blocks: list[Chart | Table] = [
        *cycle_tables(named, config, "evaluations"),
        *beside_the_paper(config, cycles),
    ]
    if len(cycles) > _SHOWN:
        numbers = np.arange(1, len(cycles) + 1)
        lines = [
            Line(numbers, [cycle.metrics[f"t_{name}"] for cycle in cycles], name)
            for name in reacting(problem.recipe)
        ]
        blocks.insert(0, Chart([Panel(lines, x="Cycle", y="Length (h)")]))
    chart = cycle_chart(cycles[:_SHOWN], config, "In the tank, from the first cycle.")
    return Result(
        title="A sequencing batch reactor, optimised cycle by cycle",
        headline=(
            f"With {min(air):.2f} to {max(air):.2f} h of air, {met} of {len(cycles)}"
            f" cycles meet the permit{but}."
        ),
        cases={name: cycle.metrics for name, cycle in named.items()},
        notes=[
            *config.describe(plant),
            (
                "Each cycle is optimised by gradients, knowing its own influent and"
                " sludge and nothing of later cycles. Where the permit cannot be met,"
                " it runs the schedule that breaks it least."
            ),
        ],
        highlights=[
            (f"Cycles that meet the {whose}permit", met, ""),
            ("Mean aerated time", np.mean(air), "h"),
        ],
        sections=[Section("The schedules", blocks), Section("The cycles", [chart])],
        series={"series": joined(cycles)},
    )
