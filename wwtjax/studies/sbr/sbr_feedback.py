"""Phases that end on a measurement beside fixed ones: tuned on the same days, and
scored on those that follow.
"""

import dataclasses
from typing import Self

import equinox as eqx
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
    Limit,
    Line,
    Panel,
    Progress,
    Result,
    Section,
    Table,
    dispensable,
)
from ._cycles import (
    REFINEMENT,
    cycle_chart,
    heading,
    proviso,
    reacting,
    scored,
    with_both_TPs,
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
        if not all(
            1 <= self.cycles(days) <= MAX_CYCLES
            for days in (self.tuning_days, self.days)
        ):
            raise InputError(
                f"tuning_days and days must each hold from 1 to {MAX_CYCLES} cycles."
            )
        return self

    def cycles(self, days: float) -> int:
        return int(24 * days / self.cycle_hours + 1e-6)

    def by_the_clock(self) -> "Config":
        """The same study with a free length, within the same bounds, in place of each
        measurement.
        """
        free, fixed = dict(self.free), dict(self.phases)
        for name, phase in self.phases.items():
            if phase.until:
                own = free.get(name, FreeConfig())
                hours = (
                    phase.until.shortest_hours,
                    own.hours[1] if own.hours else phase.hours,
                )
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
        fine = eqx.tree_at(
            lambda each: each.integrator,
            problem,
            problem.integrator.refined(REFINEMENT),
        )
        states, figures = jax.tree.map(
            np.asarray, fine.in_turn(np.array(list(optimum.settings.values())))
        )
        days = (
            float(problem.start)
            + np.arange(figures["SNH4"].size) * self.config.cycle_hours / 24
        )
        if (failed := np.isnan(figures["SNH4"])).any():
            raise NumericalError(
                f"The cycle on day {days[failed][0]:.2f} failed. Check the influent on"
                " that day."
            )
        met = np.all(
            [figures[name] <= float(limit) for name, limit in problem.permit.items()],
            axis=0,
        )
        # idle time too
        figures["sludge_age"] = (
            figures["sludge_age"] * self.config.cycle_hours / figures["t_cycle"]
        )
        final = jax.tree.map(lambda each: jax.device_put(each[-1]), states)
        return _Course(
            optimum,
            {
                "day": days,
                "met": met.astype(float),
                **with_both_TPs(figures, self.config),
            },
            final,
        )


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
    tuned, courses = dict[str, _Course](), dict[str, _Course]()
    for name, trial in trials.items():
        with progress.task(f"Tuning: {name}"):
            problem = trial.problem(sludge, seen, config.reliability)
            tuned[name] = trial.course(problem, phases.gradient(problem))
            courses[name] = trial.course(
                trial.problem(tuned[name].final, unseen), tuned[name].optimum
            )
    # Unseen days never treat the two alike, so a third case meets the permit on them
    # exactly as often as feedback.
    with progress.task("Tuning: fixed, with hindsight"):
        problem = trials["fixed"].problem(
            tuned["fixed"].final, unseen, max(courses["feedback"].reliability, 1e-9)
        )
        problem = eqx.tree_at(
            lambda each: each.recipe, problem, tuned["fixed"].optimum.recipe
        )
        courses["fixed-hindsight"] = trials["fixed"].course(
            problem, phases.gradient(problem)
        )

    fixed, feedback, hindsight = courses.values()
    cases = {name: _metrics(config, course) for name, course in courses.items()}
    for name, course in tuned.items():
        cases[name] |= {
            "tuning_reliability": course.reliability,
            "tuning_t_aerated": course.air,
        }
    saving, matched = (
        1 - feedback.air / other.air if other.air else 0.0
        for other in (fixed, hindsight)
    )
    cases["feedback"] |= {"air_saving": saving, "air_saving_hindsight": matched}
    short = [
        name
        for name, course in tuned.items()
        if course.reliability < config.reliability - 1e-9
    ]
    first = scored(
        config,
        plant,
        influent,
        feedback.optimum.recipe,
        tuned["feedback"].final,
        feedback.cycles["day"][0],
    )
    return Result(
        title="A batch reactor whose phases end on a measurement",
        headline=(
            f"Over {config.days:g} unseen days, feedback uses {_less(saving)} air than"
            f" fixed times, and meets the limits on {' and '.join(config.limits())} in"
            f" {100 * feedback.reliability:.1f} % of cycles against"
            f" {100 * fixed.reliability:.1f} %{proviso(config, cases['feedback'])}. It"
            f" uses {_less(matched)} than fixed times that are chosen with hindsight to"
            f" meet them in {100 * hindsight.reliability:.1f} %."
        )
        + "".join(
            f" No setting of {name} reached {100 * config.reliability:g} % in tuning."
            for name in short
        ),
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
            *(
                f"{name.capitalize()}: {course.optimum.message}"
                for name, course in courses.items()
            ),
        ],
        highlights=[
            ("Air saved", round(100 * saving, 1), "%"),
            ("Against hindsight", round(100 * matched, 1), "%"),
            ("Air, feedback", round(feedback.air, 2), "h a cycle"),
            ("Air, fixed", round(fixed.air, 2), "h a cycle"),
        ],
        sections=[
            Section(
                "The scored days",
                [_table(config, courses, cases), _chart(config, fixed, feedback)],
            ),
            Section(
                "One cycle",
                [
                    cycle_chart(
                        [first],
                        config,
                        "In the tank, in feedback's first scored cycle.",
                    )
                ],
            ),
        ],
        series={name: course.cycles for name, course in courses.items()},
    )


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
    labels |= {
        f"t_{name}": f"{heading(f't_{name}', config)}, mean"
        for name in reacting(config.recipe())
    }
    for name in config.limits():
        labels |= {
            name: f"{heading(name, config)}, mean",
            f"{name}_max": f"{heading(name, config)}, highest",
        }
    labels |= {
        name: f"{heading(name, config)}, mean"
        for name in ("TP_full", "oxygen")
        if name in cases["fixed"]
    }
    for course in courses.values():
        chosen = (name for name in course.optimum.settings if "." in name)
        labels |= {
            name.replace(".", "_"): f"Chosen {name.replace('.', ' ')}"
            for name in chosen
        }
    rows = [
        [
            label,
            *(
                round(found[name], 3) if name in found else None
                for found in cases.values()
            ),
        ]
        for name, label in labels.items()
    ]
    return Table(["", *cases], rows, "Concentrations are in g/m³.")


@dispensable
def _chart(config: Config, fixed: _Course, feedback: _Course) -> Chart:
    limits, courses = (
        config.limits(),
        {"fixed": fixed.cycles, "feedback": feedback.cycles},
    )
    lengths = [f"t_{name}" for name, phase in config.phases.items() if phase.until]
    panels = [
        Panel(
            [
                Line(cycles["day"], cycles[name], case)
                for case, cycles in courses.items()
            ]
            + ([Limit(limits[name], "Permit")] if name in limits else []),
            x="Time (d)",
            y="" if "(" in heading(name, config) else "g/m³",
            title=heading(name, config),
            y_range=(0, None),
        )
        for name in dict.fromkeys([*lengths, *limits])
    ]
    return Chart(
        panels, "The length of each cycle's phases, and its decant.", columns=2
    )
