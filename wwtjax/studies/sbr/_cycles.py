"""Cycles of a sequencing batch reactor as the studies score and show them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeVar

import equinox as eqx
import numpy as np
from jaxtyping import Array

from ... import metrics
from ..._arrays import Scalar, as_floats
from ..._errors import InputError
from ...control import Controllers, Recipe
from ...influent import Influent
from ...optimize import phases
from ...plants import SBR, SBRState
from ...results import Chart, Limit, Line, Mark, Panel, Span, Table, dispensable
from ...runtime import KeptJit
from ...simulate import Integrator, Run, as_run, run_cycle
from ._schema import SBRConfig

T = TypeVar("T")

# a schedule is scored with steps this many times shorter than those it was chosen with
REFINEMENT = 4

_POPULATIONS = ("XH", "XPAO", "XAUT", "XBH", "XBA", "XA")
_PANELS = {
    "SNH": ("Ammonia", "g N/m³"),
    "SNO": ("Nitrate", "g N/m³"),
    "SPO4": ("Phosphate", "g P/m³"),
    "oxygen": ("Dissolved oxygen", "g O₂/m³"),
    "XS": ("Slowly degradable substrate", "g COD/m³"),
    "V": ("Volume", "m³"),
}
_LIMIT_ON = {"SNH": "SNH4", "SNO": "SNO3", "SPO4": "SPO4"}  # the permit's, by series
_HEADINGS = {
    "SNH4": "Ammonia",
    "SNO3": "Nitrate",
    "SPO4": "Phosphate",
    "TP_full": "Full TP",
    "XAUT": "Nitrifiers",
    "XPAO": "PAO",
    "sludge_age": "Sludge age (d)",
    "oxygen": "Oxygen (kg)",
    "wasted": "Wasted (kg)",
    "metal": "Metal (kg)",
    "waste_volume": "Wasted (m³)",
}


@dataclasses.dataclass(frozen=True)
class Cycle:
    recipe: Recipe
    metrics: dict[str, float]
    series: dict[str, np.ndarray]  # "hours", "phase", each component, and more
    final: SBRState
    broken: list[str]  # for each limit that it breaks, a phrase

    def verdict(self, config: SBRConfig) -> str:
        if self.broken:
            return f"breaks the permit: {' and '.join(self.broken)}"
        return f"meets the permit{proviso(config, self.metrics)}"

    def schedule(self) -> str:
        """A phrase such as "1.00 h anaerobic, 2.20 h aerobic"."""
        return ", ".join(
            f"{self.metrics[f't_{name}']:.2f} h {name}"
            for name in reacting(self.recipe)
        )

    def with_metrics(self, **more: float) -> "Cycle":
        return dataclasses.replace(self, metrics=self.metrics | more)


def proviso(config: SBRConfig, *found: Mapping[str, float]) -> str:
    """What must follow "meets the permit" if the paper's TP judges these metrics."""
    limit = config.limits().get("TP")
    if config.phosphorus != "paper" or limit is None:
        return ""
    full = max(each["TP_full"] for each in found)
    only = " only" if full > limit else ""
    up_to = "up to " if len(found) > 1 else ""
    return (
        f"{only} by the paper's TP, which leaves out phosphate (the full TP is"
        f" {up_to}{full:.2f} g/m³, against a limit of {limit:g})"
    )


def messages(optima: Mapping[str, phases.Optimum]) -> list[str]:
    """A note on how each search ended."""
    return [f"{name.capitalize()}: {each.message}" for name, each in optima.items()]


def permit_line(limit: float | None) -> list[Limit]:
    return [] if limit is None else [Limit(limit, "Permit")]


def with_fine_steps(problem: phases.Problem) -> phases.Problem:
    fine = problem.integrator.refined(REFINEMENT)
    return eqx.tree_at(lambda each: each.integrator, problem, fine)


def starting_from(problem: phases.Problem, optimum: phases.Optimum) -> phases.Problem:
    return eqx.tree_at(lambda each: each.recipe, problem, optimum.recipe)


def point_of(optimum: phases.Optimum) -> np.ndarray:
    return np.array(list(optimum.settings.values()))


def heading(name: str, config: SBRConfig) -> str:
    """A metric in words."""
    if name.startswith("t_"):
        return f"{name[2:].capitalize()} (h)"
    if name == "TP" and config.phosphorus == "paper":
        return "Paper's TP"
    return _HEADINGS.get(name, name[0].upper() + name[1:])


def with_both_TPs(figures: dict[str, T], config: SBRConfig) -> dict[str, T]:
    """With `TP_full` and `TP_paper`, and as `TP` the one by which the config judges."""
    if "TP" not in figures:
        return figures
    named = {name: value for name, value in figures.items() if name != "Porg"}
    named |= {"TP_full": figures["TP"], "TP_paper": figures["Porg"]}
    return named | {"TP": named[f"TP_{config.phosphorus}"]}


def reacting(recipe: Recipe) -> list[str]:
    return [phase.name for phase in recipe.phases if phase.kind in ("mix", "aerate")]


def scored(
    config: SBRConfig,
    plant: SBR,
    influent: Influent,
    recipe: Recipe,
    state: SBRState,
    start: float = 0.0,
) -> Cycle:
    """Run one cycle with fine steps, or raise an error that says why it failed."""
    run, recipe, figures, signals = _run(
        plant.prepared(),
        influent,
        recipe,
        config.controller(plant),
        state,
        as_floats(start),
        config.integrator.build().refined(REFINEMENT),
    )
    run.check()
    found = {f"t_{name}": recipe[name] for name in reacting(recipe)} | dict(figures)
    content = np.asarray(run.final.plant.content)
    stock = dict(zip(plant.kinetics.names(), content, strict=True))
    found |= {name: stock[name] for name in _POPULATIONS if name in stock}
    found = {name: float(value) for name, value in found.items() if np.isfinite(value)}
    found["waste_volume"] = sum(
        float(phase.volume) for phase in recipe.phases if phase.kind == "waste"
    )
    found = with_both_TPs(found, config)
    if "SNH4" not in found:
        raise InputError(
            "A cycle decanted nothing. Fill the tank above the volume that the decant"
            " leaves."
        )
    broken = [
        _breach(name, found[name], limit)
        for name, limit in config.limits().items()
        if found[name] > limit
    ]
    found["feasible"] = float(not broken)
    return Cycle(recipe, found, _series(plant, run, signals), run.final.plant, broken)


def _breach(name: str, value: float, limit: float) -> str:
    # More digits where three would look like the limit, or need an exponent.
    digits = 3 if 1.01 * limit < value < 1000 else 5
    return f"{name} is {value:.{digits}g} against {limit:g}"


def scored_optimum(
    config: SBRConfig, problem: phases.Problem, optimum: phases.Optimum
) -> Cycle:
    assert problem.state is not None
    cycle = scored(
        config,
        problem.plant,
        problem.influent,
        optimum.recipe,
        problem.state,
        float(problem.start),
    )
    return cycle.with_metrics(evaluations=optimum.evaluations)


@KeptJit
def _run(
    plant: SBR,
    influent: Influent,
    recipe: Recipe,
    controller: Controllers,
    state: SBRState,
    start: Scalar,
    integrator: Integrator,
) -> tuple[Run, Recipe, list, dict[str, Array]]:
    """Pairs come out, because JAX would sort a dictionary's keys."""
    run = run_cycle(
        plant,
        influent,
        recipe,
        controller,
        state=state,
        start=start,
        integrator=integrator,
    )
    recipe = as_run(recipe, run)
    figures = recipe.totals() | metrics.cycle(run)
    signals = run.signals(["KLa", "SNH", "SNO", "TSS"])
    return run, recipe, list(figures.items()), signals


def _series(
    plant: SBR, run: Run, signals: Mapping[str, Array]
) -> dict[str, np.ndarray]:
    """On the host, where a column for each component costs no compilation."""
    level = np.asarray(run.states.level)
    concentrations = np.asarray(run.states.content).T / level
    series = {
        "hours": 24 * np.asarray(run.times),
        "phase": np.asarray(run.outputs["log_phase"]),
        "V": float(plant.volume) * level,
        "KLa": np.asarray(signals["KLa"]),
        **dict(zip(plant.kinetics.names(), concentrations, strict=True)),
    }
    series |= {name: np.asarray(values) for name, values in signals.items()}
    return series | {"oxygen": series[plant.kinetics.oxygen]}


def joined(cycles: Sequence[Cycle]) -> dict[str, np.ndarray]:
    """The series of successive cycles, end to end."""
    return {
        name: np.concatenate([cycle.series[name] for cycle in cycles])
        for name in cycles[0].series
    }


@dispensable
def cycle_chart(cycles: Sequence[Cycle], config: SBRConfig, caption: str) -> Chart:
    """The tank over successive cycles, with the phases that react shaded."""
    spans: list[Mark] = []
    for cycle in cycles:
        start = cycle.series["hours"][0]
        for phase in cycle.recipe.phases:
            end = start + float(phase.hours)
            if phase.mixed:
                spans.append(Span(start, end, phase.name))
            start = end
    series = joined(cycles)
    panels = []
    for name, (title, unit) in _PANELS.items():
        if name not in series:
            continue
        limit = config.limits().get(_LIMIT_ON.get(name, ""))
        marks = [*spans, Line(series["hours"], series[name]), *permit_line(limit)]
        panels.append(
            Panel(marks, x="Time (h)", y=unit, title=title, y_range=(0, None))
        )
    return Chart(panels, caption, columns=2)


def cycle_tables(
    cycles: Mapping[str, Cycle], config: SBRConfig, *more: str
) -> list[Table]:
    """Two tables by case: the schedule with `more` metrics, and the decant."""
    first = next(iter(cycles.values()))
    limits = config.limits()
    beside = ["TP_full"] if config.phosphorus == "paper" else []
    judged = [
        name
        for name in dict.fromkeys(["SNH4", "TN", "TP", *beside, *limits])
        if name in first.metrics
    ]
    others = [
        *(f"t_{name}" for name in reacting(first.recipe)),
        *(name for name in more if name not in judged),
    ]
    others = [name for name in others if name in first.metrics]
    met = "by the paper's TP" if proviso(config, first.metrics) else "yes"
    schedules = [
        [case, *map(cycle.metrics.get, others)] for case, cycle in cycles.items()
    ]
    decants = [
        [case, *map(cycle.metrics.get, judged), "no" if cycle.broken else met]
        for case, cycle in cycles.items()
    ]
    decants.append(["Permit", *map(limits.get, judged), None])
    schedule_columns = ["", *(heading(name, config) for name in others)]
    decant_columns = ["", *(heading(name, config) for name in judged), "Meets it"]
    return [
        Table(schedule_columns, schedules),
        Table(decant_columns, decants, "Concentrations are in g/m³."),
    ]


def highlights(cycle: Cycle, config: SBRConfig) -> list[tuple[str, float, str]]:
    found = cycle.metrics
    lengths = [
        (name.capitalize(), round(found[f"t_{name}"], 2), "h")
        for name in reacting(cycle.recipe)[:3]
    ]
    decant = [
        (heading(name, config), round(found[name], 2), "g/m³")
        for name in ("SNH4", "TN", "TP_full")
        if name in found
    ]
    return lengths + decant
