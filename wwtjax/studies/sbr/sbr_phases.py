"""The phase lengths that meet a permit with the least aeration, for one cycle, by up to
three solvers.
"""

import itertools
from collections.abc import Mapping

import numpy as np
from pydantic import Field, field_validator

from ...config import spelt_as
from ...optimize import phases
from ...results import (
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Progress,
    Region,
    Result,
    Section,
    dispensable,
)
from ...runtime import compiling_ahead
from ._cycles import (
    REFINEMENT,
    Cycle,
    cycle_chart,
    cycle_tables,
    highlights,
    scored_optimum,
)
from ._paper import beside_the_paper
from ._schema import OptimisationConfig, Restarts, Step

_SOLVERS = ("grid", "advance-retreat", "gradient")
_MOST_PANELS = 6


class Config(OptimisationConfig):
    solvers: list[str] = Field(
        default=list(_SOLVERS), min_length=1, description="Those to run and compare."
    )
    step_hours: Step = 0.05
    restarts: Restarts = 0

    @field_validator("solvers")
    @classmethod
    def _known(cls, solvers: list[str]) -> list[str]:
        return list(
            dict.fromkeys(spelt_as(name, _SOLVERS, "solver") for name in solvers)
        )


def run(config: Config, progress: Progress) -> Result:
    plant = config.plant.build()
    influent = config.influents(plant, config.longest_cycle())[0]
    problem = config.problem(plant, influent, config.initial_state(plant, influent))
    optima: dict[str, phases.Optimum] = {}
    with compiling_ahead() as ahead:
        if "gradient" in config.solvers[1:]:
            ahead(phases.lowered_gradient(problem))
        for name in config.solvers:
            with progress.task(f"Solving by {name}"):
                optima[name] = config.solve(
                    problem, name, config.step_hours, config.restarts
                )
    with progress.task("Scoring"):
        cycles = {
            name: scored_optimum(config, problem, optimum)
            for name, optimum in optima.items()
        }

    name = min(cycles, key=lambda name: _shortfall(config, cycles[name]))
    best = cycles[name]
    if best.broken:
        headline = (
            "No schedule was found that meets the permit. The closest,"
            f" {best.schedule()}, {best.verdict(config)}."
        )
    else:
        headline = (
            f"With {best.metrics['t_aerated']:.2f} h of air, a cycle"
            f" {best.verdict(config)}. The best schedule, {best.schedule()}, was found"
            f" by {name}."
        )
    if {"grid", "advance-retreat"} <= optima.keys():
        same = optima["grid"].settings == optima["advance-retreat"].settings
        headline += (
            f" Advance-retreat {'finds' if same else 'does not find'} the grid's best"
            " point."
        )
    solvers = [
        *cycle_tables(cycles, config, "evaluations"),
        *_region_chart(problem, optima),
    ]
    return Result(
        title="Phase lengths of a sequencing batch reactor",
        headline=headline,
        cases={name: cycle.metrics for name, cycle in cycles.items()},
        notes=[
            *config.describe(plant),
            (
                "The solvers know the influent and the sludge exactly. Their schedules"
                f" are scored with steps {REFINEMENT} times shorter than theirs. The"
                " gradient solver counts each Jacobian as an evaluation."
            ),
            *(
                f"{name.capitalize()}: {optimum.message}"
                for name, optimum in optima.items()
            ),
        ],
        highlights=highlights(best, config),
        sections=[
            Section("The solvers", solvers),
            Section(
                "The best cycle",
                [
                    cycle_chart(
                        [best],
                        config,
                        f"In the tank, with the schedule found by {name}.",
                    ),
                    *beside_the_paper(config, [best]),
                ],
            ),
        ],
        series={name: cycle.series for name, cycle in cycles.items()}
        | {
            f"{name}-path": dict(zip(problem.free, optimum.path.T, strict=True))
            for name, optimum in optima.items()
        },
    )


def _shortfall(config: Config, cycle: Cycle) -> tuple[float, float]:
    """How far a cycle breaks the permit, and then its price."""
    found = cycle.metrics
    excess = sum(
        max(found[name] - limit, 0.0) ** 2 / (limit or 1.0) ** 2
        for name, limit in config.limits().items()
    )
    return excess, round(
        sum(price * found[name] for name, price in config.prices.items()), 9
    )


@dispensable
def _region_chart(
    problem: phases.Problem, optima: Mapping[str, phases.Optimum]
) -> list[Chart]:
    """For each pair of free settings, where the permit can hold, and how each solver
    moved.
    """
    grid, panels = optima.get("grid"), []
    labels = [name if "." in name else f"{name} (h)" for name in problem.free]
    ranges = [
        (low - (high - low) / 20 - 1e-3, high + (high - low) / 20)
        for low, high in np.asarray(problem.bounds)
    ]
    for i, j in itertools.islice(
        itertools.combinations(range(len(labels)), 2), _MOST_PANELS
    ):
        marks: list[Mark] = []
        if isinstance(grid, phases.Grid):
            inside = grid.region.any(axis=tuple(set(range(len(labels))) - {i, j}))
            marks.append(
                Region(
                    grid.axes[problem.free[i]],
                    grid.axes[problem.free[j]],
                    inside.T,
                    "Meets the permit",
                )
            )
        for name, optimum in optima.items():
            end = list(optimum.settings.values())
            if name != "grid":
                marks.append(
                    Line(
                        optimum.path[:, i],
                        optimum.path[:, j],
                        name,
                        markers=name == "gradient",
                    )
                )
            marks.append(Points([end[i]], [end[j]], name, marked=True))
        panels.append(
            Panel(marks, x=labels[i], y=labels[j], x_range=ranges[i], y_range=ranges[j])
        )
    caption = "Each solver's path, with a large mark at its end."
    if grid:
        caption += (
            " The region holds the grid's points that meet the permit for some value of"
            " the other settings."
        )
    return (
        [Chart(panels, caption, columns=min(len(panels), 3), height=3.4)]
        if panels
        else []
    )
