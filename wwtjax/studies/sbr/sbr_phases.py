"""The phase lengths that meet a permit in one cycle with the least air, by solver."""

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
    messages,
    point_of,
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
        spelt = [spelt_as(name, _SOLVERS, "solver") for name in solvers]
        return list(dict.fromkeys(spelt))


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
        finds = "finds" if same else "does not find"
        headline += f" Advance-retreat {finds} the grid's best point."
    solvers = [
        *cycle_tables(cycles, config, "evaluations"),
        *_region_chart(problem, optima),
    ]
    chart = cycle_chart(
        [best], config, f"In the tank, with the schedule found by {name}."
    )
    series = {solver: cycle.series for solver, cycle in cycles.items()}
    for solver, optimum in optima.items():
        series[f"{solver}-path"] = dict(zip(problem.free, optimum.path.T, strict=True))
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
            *messages(optima),
        ],
        highlights=highlights(best, config),
        sections=[
            Section("The solvers", solvers),
            Section("The best cycle", [chart, *beside_the_paper(config, [best])]),
        ],
        series=series,
    )


def _shortfall(config: Config, cycle: Cycle) -> tuple[float, float]:
    """How far a cycle breaks the permit, and then its price."""
    found = cycle.metrics
    excess = sum(
        max(found[name] - limit, 0.0) ** 2 / (limit or 1.0) ** 2
        for name, limit in config.limits().items()
    )
    price = sum(weight * found[name] for name, weight in config.prices.items())
    return excess, round(price, 9)


@dispensable
def _region_chart(
    problem: phases.Problem, optima: Mapping[str, phases.Optimum]
) -> list[Chart]:
    """For each pair of free settings: where the permit can hold, and the paths."""
    labels = [name if "." in name else f"{name} (h)" for name in problem.free]
    ranges = []
    for low, high in np.asarray(problem.bounds):
        room = (high - low) / 20
        ranges.append((low - room - 1e-3, high + room))
    pairs = list(itertools.combinations(range(len(labels)), 2))
    panels = [
        Panel(
            _marks(optima, i, j),
            x=labels[i],
            y=labels[j],
            x_range=ranges[i],
            y_range=ranges[j],
        )
        for i, j in pairs[:_MOST_PANELS]
    ]
    if not panels:
        return []
    caption = "Each solver's path, with a large mark at its end."
    if "grid" in optima:
        caption += (
            " The region holds the grid's points that meet the permit for some value of"
            " the other settings."
        )
    return [Chart(panels, caption, columns=min(len(panels), 3), height=3.4)]


def _marks(optima: Mapping[str, phases.Optimum], i: int, j: int) -> list[Mark]:
    """In the plane of two free settings, by their places."""
    marks: list[Mark] = []
    grid = optima.get("grid")
    if isinstance(grid, phases.Grid):
        axes = list(grid.axes.values())
        others = tuple(set(range(len(axes))) - {i, j})
        inside = grid.region.any(axis=others)
        marks.append(Region(axes[i], axes[j], inside.T, "Meets the permit"))
    for name, optimum in optima.items():
        if name != "grid":
            x, y = optimum.path[:, i], optimum.path[:, j]
            marks.append(Line(x, y, name, markers=name == "gradient"))
        end = point_of(optimum)
        marks.append(Points([end[i]], [end[j]], name, marked=True))
    return marks
