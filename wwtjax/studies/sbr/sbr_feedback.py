"""Phases that end on a measurement beside fixed ones, scored on unseen days."""

import dataclasses
from typing import Self

import jax
import numpy as np
from pydantic import Field, model_validator

from ..._errors import InputError, NumericalError
from ...config import Number, Positive
from ...influent import Influent, repeat
from ...optimize import phases
from ...plants import SBR, SBRState
from ...results import (
    Chart,
    Line,
    Panel,
    Progress,
    Result,
    Section,
    Table,
    dispensable,
)
from ._cycles import (
    cycle_chart,
    heading,
    messages,
    permit_line,
    point_of,
    proviso,
    reacting,
    scored,
    starting_from,
    with_both_TPs,
    with_fine_steps,
)
from ._schema import MAX_CYCLES, FreeConfig, OptimisationConfig


class Config(OptimisationConfig):
    cycle_hours: Positive = Field(
        default=8.0,
        description="From one fill to the next. The tank idles for the rest.",
    )
    tuning_days: Positive = Field(
        default=30.0,
        description="The first days of the influent, on which both are tuned.",
    )
    days: Positive = Field(
        default=30.0, description="The days after those, on which both are scored."
    )
    reliability: Number = Field(
        default=0.95,
        gt=0,
        le=1,
        description="The share of the tuning days' cycles that are to meet the permit.",
    )

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        if self.influent is None:
            raise InputError(
                "Give a series as influent.source: feedback has nothing to do if"
                " nothing varies."
            )
        if not any(phase.until for phase in self.phases.values()):
            raise InputError("No phase ends on a measurement. Give one an `until`.")
        if 24 * self.longest_cycle() > self.cycle_hours + 1e-9:
            raise InputError(
                f"The phases may last {24 * self.longest_cycle():g} h, which is more"
                " than cycle_hours."
            )
        counts = self.cycles(self.tuning_days), self.cycles(self.days)
        if min(counts) < 1 or max(counts) > MAX_CYCLES:
            raise InputError(
                f"tuning_days and days must each hold from 1 to {MAX_CYCLES} cycles."
            )
        return self

    def cycles(self, days: float) -> int:
        return int(24 * days / self.cycle_hours + 1e-6)

    def by_the_clock(self) -> "Config":
        """The same study with a free length in place of each measurement."""
        free = dict(self.free)
        fixed = dict(self.phases)
        for name, phase in self.phases.items():
            if phase.until:
                own = free.get(name, FreeConfig())
                longest = own.hours[1] if own.hours else phase.hours
                hours = phase.until.shortest_hours, longest
                free[name] = own.model_copy(update={"hours": hours, "threshold": None})
                fixed[name] = phase.model_copy(update={"until": None})
        return self.model_copy(update={"free": free, "phases": fixed})


@dataclasses.dataclass(frozen=True)
class _Course:
    """A recipe over a campaign, with fine steps."""

    optimum: phases.Optimum
    # each one's figures, its "day", and whether it "met" the permit
    cycles: dict[str, np.ndarray]
    final: SBRState

    @property
    def reliability(self) -> float:
        return float(self.cycles["met"].mean())

    @property
    def air(self) -> float:
        """In hours a cycle."""
        return float(self.cycles["t_aerated"].mean())


@dataclasses.dataclass(frozen=True)
class _Trial:
    """Tunes and scores one kind of recipe."""

    config: Config
    plant: SBR
    influent: Influent

    def problem(
        self, state: SBRState, cycles: range, reliability: float = 1.0
    ) -> phases.Problem:
        config = self.config
        campaign = phases.Campaign(
            len(cycles), config.cycle_hours, reliability=reliability
        )
        start = cycles.start * config.cycle_hours / 24
        return config.problem(
            self.plant, self.influent, state, start=start, campaign=campaign
        )

    def course(self, problem: phases.Problem, optimum: phases.Optimum) -> _Course:
        found = with_fine_steps(problem).in_turn(point_of(optimum))
        states, figures = jax.tree.map(np.asarray, found)
        hours = self.config.cycle_hours
        days = float(problem.start) + np.arange(figures["SNH4"].size) * hours / 24
        failed = np.isnan(figures["SNH4"])
        if failed.any():
            raise NumericalError(
                f"The cycle on day {days[failed][0]:.2f} failed. Check the influent on"
                " that day."
            )
        within = [figures[name] <= float(at) for name, at in problem.permit.items()]
        # The sludge also ages while the tank idles.
        figures["sludge_age"] = figures["sludge_age"] * hours / figures["t_cycle"]
        cycles = {
            "day": days,
            "met": np.all(within, axis=0).astype(float),
            **with_both_TPs(figures, self.config),
        }
        final = jax.tree.map(lambda each: jax.device_put(each[-1]), states)
        return _Course(optimum, cycles, final)


def run(config: Config, progress: Progress) -> Result:
    plant = config.plant.build().prepared()
    (influent,) = config.influents(plant, config.tuning_days + config.days)
    # cut, to keep the rest unseen
    sludge = config.initial_state(plant, repeat(influent, config.tuning_days))
    seen = range(config.cycles(config.tuning_days))
    unseen = range(seen.stop, seen.stop + config.cycles(config.days))
    trials = {
        "fixed": _Trial(config.by_the_clock(), plant, influent),
        "feedback": _Trial(config, plant, influent),
    }
    tuned: dict[str, _Course] = {}
    courses: dict[str, _Course] = {}
    for name, trial in trials.items():
        with progress.task(f"Tuning: {name}"):
            problem = trial.problem(sludge, seen, config.reliability)
            tuned[name] = trial.course(problem, phases.gradient(problem))
            onward = trial.problem(tuned[name].final, unseen)
            courses[name] = trial.course(onward, tuned[name].optimum)
    # Unseen days never treat the two alike, so a third case meets the permit on them
    # exactly as often as feedback.
    with progress.task("Tuning: fixed, with hindsight"):
        trial = trials["fixed"]
        reliability = max(courses["feedback"].reliability, 1e-9)
        problem = trial.problem(tuned["fixed"].final, unseen, reliability)
        problem = starting_from(problem, tuned["fixed"].optimum)
        courses["fixed-hindsight"] = trial.course(problem, phases.gradient(problem))

    fixed, feedback, hindsight = courses.values()
    cases = {name: _metrics(config, course) for name, course in courses.items()}
    for name, course in tuned.items():
        cases[name] |= {
            "tuning_reliability": course.reliability,
            "tuning_t_aerated": course.air,
        }
    saving = _saving(feedback, fixed)
    matched = _saving(feedback, hindsight)
    cases["feedback"] |= {"air_saving": saving, "air_saving_hindsight": matched}
    headline = (
        f"Over {config.days:g} unseen days, feedback uses {_less(saving)} air than"
        f" fixed times, and meets the limits on {' and '.join(config.limits())} in"
        f" {100 * feedback.reliability:.1f} % of cycles against"
        f" {100 * fixed.reliability:.1f} %{proviso(config, cases['feedback'])}. It"
        f" uses {_less(matched)} than fixed times that are chosen with hindsight to"
        f" meet them in {100 * hindsight.reliability:.1f} %."
    )
    for name, course in tuned.items():
        if course.reliability < config.reliability - 1e-9:
            wanted = 100 * config.reliability
            headline += f" No setting of {name} reached {wanted:g} % in tuning."
    first = scored(
        config,
        plant,
        influent,
        feedback.optimum.recipe,
        tuned["feedback"].final,
        feedback.cycles["day"][0],
    )
    scored_days = [_table(config, courses, cases), _chart(config, fixed, feedback)]
    chart = cycle_chart(
        [first], config, "In the tank, in feedback's first scored cycle."
    )
    return Result(
        title="A batch reactor whose phases end on a measurement",
        headline=headline,
        cases=cases,
        notes=[
            *config.describe(plant),
            (
                f"A cycle starts every {config.cycle_hours:g} h, so all cases treat the"
                " same water. Fixed and feedback are tuned to meet the permit in"
                f" {100 * config.reliability:g} % of the cycles of the first"
                f" {config.tuning_days:g} days, and carry on unchanged through the"
                f" {config.days:g} that are scored."
            ),
            (
                "Air is the aerated time; mixing and pumping are not counted. A"
                " measurement is exact and immediate, unless `control` has a sensor for"
                " it. Metrics are means over the cycles."
            ),
            *messages({name: course.optimum for name, course in courses.items()}),
        ],
        highlights=[
            ("Air saved", round(100 * saving, 1), "%"),
            ("Against hindsight", round(100 * matched, 1), "%"),
            ("Air, feedback", round(feedback.air, 2), "h a cycle"),
            ("Air, fixed", round(fixed.air, 2), "h a cycle"),
        ],
        sections=[
            Section("The scored days", scored_days),
            Section("One cycle", [chart]),
        ],
        series={name: course.cycles for name, course in courses.items()},
    )


def _saving(course: _Course, other: _Course) -> float:
    return 1 - course.air / other.air if other.air else 0.0


def _less(saving: float) -> str:
    return f"{100 * abs(saving):.1f} % {'less' if saving >= 0 else 'more'}"


def _metrics(config: Config, course: _Course) -> dict[str, float]:
    means = {
        name: values.mean()
        for name, values in course.cycles.items()
        if name not in ("day", "met")
    }
    highest = {f"{name}_max": course.cycles[name].max() for name in config.limits()}
    settings = {
        name.replace(".", "_"): value
        for name, value in course.optimum.settings.items()
        if "." in name
    }
    found = {"reliability": course.reliability, **means, **highest, **settings}
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def _table(
    config: Config, courses: dict[str, _Course], cases: dict[str, dict[str, float]]
) -> Table:
    """A column for each case."""
    labels = {
        "reliability": "Share of cycles that meet the permit",
        "tuning_reliability": "The same in tuning",
    }
    for phase in reacting(config.recipe()):
        labels[f"t_{phase}"] = f"{heading(f't_{phase}', config)}, mean"
    for name in config.limits():
        labels[name] = f"{heading(name, config)}, mean"
        labels[f"{name}_max"] = f"{heading(name, config)}, highest"
    for name in ("TP_full", "oxygen"):
        if name in cases["fixed"]:
            labels[name] = f"{heading(name, config)}, mean"
    for course in courses.values():
        for name in course.optimum.settings:
            if "." in name:  # not a length, which is listed already
                labels[name.replace(".", "_")] = f"Chosen {name.replace('.', ' ')}"

    rows = []
    for name, label in labels.items():
        values = [found.get(name) for found in cases.values()]
        rows.append([label, *(None if x is None else round(x, 3) for x in values)])
    return Table(["", *cases], rows, "Concentrations are in g/m³.")


@dispensable
def _chart(config: Config, fixed: _Course, feedback: _Course) -> Chart:
    limits = config.limits()
    courses = {"fixed": fixed.cycles, "feedback": feedback.cycles}
    lengths = [f"t_{name}" for name, phase in config.phases.items() if phase.until]
    panels = []
    for name in dict.fromkeys([*lengths, *limits]):
        lines = [Line(each["day"], each[name], case) for case, each in courses.items()]
        marks = [*lines, *permit_line(limits.get(name))]
        title = heading(name, config)
        unit = "" if "(" in title else "g/m³"
        panels.append(
            Panel(marks, x="Time (d)", y=unit, title=title, y_range=(0, None))
        )
    caption = "The length of each cycle's phases, and its decant."
    return Chart(panels, caption, columns=2)
