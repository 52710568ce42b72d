"""How the best schedule depends on the search's step, and on the influent's error."""

import equinox as eqx
from pydantic import Field, ValidationInfo, field_validator

from ...config import Positive
from ...influent import scaled
from ...results import Chart, Line, Panel, Progress, Result, Section
from ._cycles import Cycle, cycle_tables, highlights, proviso, scored_optimum
from ._paper import published_steps
from ._schema import OptimisationConfig, Spread, in_words, with_component_names

_INFLUENTS = {"-low": "Weaker influent", "": "As given", "-high": "Stronger influent"}


class Config(OptimisationConfig):
    steps_hours: list[Positive] = Field(
        default=[0.25, 0.1, 0.05],
        min_length=1,
        max_length=10,
        description="Of the grid and of advance-retreat.",
    )
    spread: Spread

    @field_validator("spread")
    @classmethod
    def _components(
        cls, spread: dict[str, float], info: ValidationInfo
    ) -> dict[str, float]:
        return with_component_names(spread, info)


def run(config: Config, progress: Progress) -> Result:
    plant = config.plant.build()
    steps = sorted(set(config.steps_hours), reverse=True)
    influent = config.influents(plant, config.longest_cycle())[0]
    problem = config.problem(plant, influent, config.initial_state(plant, influent))
    searches = {"-grid": (problem, "grid"), "": (problem, "advance-retreat")}
    for suffix, sign in {"-low": -1, "-high": 1}.items():
        factors = {name: 1 + sign * share for name, share in config.spread.items()}
        changed = scaled(influent, strength=factors)
        posed = eqx.tree_at(lambda each: each.influent, problem, changed)
        searches[suffix] = (posed, "advance-retreat")

    names = [f"{60 * step:g}-min" for step in steps]
    cycles: dict[str, Cycle] = {}
    for name, step in progress.track(list(zip(names, steps, strict=True)), "Searching"):
        for suffix, (posed, solver) in searches.items():
            optimum = config.solve(posed, solver, step)
            cycles[name + suffix] = scored_optimum(config, posed, optimum)

    air = {
        suffix: [cycles[name + suffix].metrics["t_aerated"] for name in names]
        for suffix in _INFLUENTS
    }
    agree = sum(
        cycles[name].schedule() == cycles[f"{name}-grid"].schedule() for name in names
    )
    if broken := [name for name, cycle in cycles.items() if cycle.broken]:
        verdict = f"The schedules {', '.join(broken)} break the permit."
    else:
        but = proviso(config, *(cycle.metrics for cycle in cycles.values()))
        verdict = f"All meet the permit{but}."
    lines = [
        Line(steps, air[suffix], label, markers=True)
        for suffix, label in _INFLUENTS.items()
    ]
    panel = Panel(lines, x="Step (h)", y="Air (h)")
    blocks = [
        Chart([panel], "The aerated time that advance-retreat finds."),
        *cycle_tables(cycles, config, "evaluations"),
        *published_steps(config, steps),
    ]
    return Result(
        title="The step of the search for a batch reactor's phases",
        headline=(
            f"With steps of {_listed(steps)} h, advance-retreat ends at"
            f" {_listed(air[''])} h of air, and at the grid's best point for {agree} of"
            f" {len(steps)}. With {in_words(config.spread)}, the finest step gives"
            f" {air['-low'][-1]:.3g} and {air['-high'][-1]:.3g} h. {verdict}"
        ),
        cases={name: cycle.metrics for name, cycle in cycles.items()},
        notes=[
            *config.describe(plant),
            (
                "A case is named by its step, and is solved by advance-retreat unless"
                " it says grid. Low and high are optimised anew, knowing that all the"
                " components in `spread` are that much weaker or stronger."
            ),
        ],
        highlights=highlights(cycles[names[-1]], config),
        sections=[Section("The schedules", blocks)],
    )


def _listed(numbers: list[float]) -> str:
    *others, last = (f"{number:.3g}" for number in numbers)
    return f"{', '.join(others)} and {last}" if others else last
