"""The repeating profile of inputs that spends least, with the whole influent known."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from pydantic import Field, model_validator

from ..._arrays import MINUTE, Scalar, as_float_dict
from ..._errors import InputError
from ...control import Controllers, Profile
from ...metrics import Economics, by_slot, mean_of_slots
from ...optimize import (
    SQP,
    AugmentedLagrangian,
    Outcome,
    Solution,
    Variable,
    at_most,
    minimize,
    save_weights,
)
from ...results import Chart, Findings, Line, Panel, Points, Progress, Table
from ...simulate import Run
from .._control import Context, ControllerConfig
from .._economics import SpendingConfig
from .._evaluate import evaluate
from .._scenario import Scenario
from .._schema import Number, Positive, Range, Whole, spelt_as

MAX_VALUES = 100_000
# Room for the optimiser's tolerance and for the difference from the exact model, as
# shares of each limit.
_QUALITY_ROOM = 1e-3
_PERMIT_ROOM = 0.015
_TOLERANCE = 4e-3
# points of the time; a blurred limit counts a little even of what stays well below it
_BLUR_ROOM = 0.04
# points of the time that count for an effluent at twice the limit throughout
_EXCESS_WEIGHT = 30.0
# values, for which a few whole Jacobians cost less than many more single gradients
_FEW = 40


class Config(ControllerConfig, SpendingConfig):
    bounds: dict[str, Range] = Field(min_length=1)  # of each input or set-point to move
    # between values, which are joined by ramps
    period_minutes: Number = Field(default=60.0, ge=5)
    repeat_days: Positive = 7.0  # after which the schedule starts again
    quality: Positive | None = None  # the highest EQI, as a multiple of the baseline's
    limits: list[str] = Field(default=[])  # of the permit, never to be exceeded
    # limits that may be exceeded, but for no longer than by the baseline
    no_longer: list[str] = Field(default=[])
    # the scaled slope of the Lagrangian below which the optimiser has converged
    tolerance: Positive = 1e-3
    # the most that the optimiser may take
    iterations: Whole = Field(default=200, ge=1, le=100_000)
    # more values of `quality`, for a chart
    front: list[Positive] = Field(default=[], max_length=50)

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        constrained = self.quality or self.limits or self.no_longer
        if not constrained or (self.front and not self.quality):
            raise InputError(
                "A schedule needs `quality`, `limits` or `no_longer` to keep to, and a"
                " front needs `quality`."
            )
        if not 1 <= self.knots <= MAX_VALUES / len(self.bounds):
            raise InputError(
                f"repeat_days must hold at least one period, and at most {MAX_VALUES:,}"
                " values."
            )
        return self

    @property
    def knots(self) -> int:
        return round(self.repeat_days * 1440 / self.period_minutes)

    def build(self, context: Context) -> Profile:
        model = context.model("A schedule")
        bounds = context.outputs(self.bounds)
        profile = self._level_profile(context, bounds)
        if self.weights_file:
            return profile
        relative = bool(self.quality or self.no_longer)
        if relative and not context.baseline:
            raise InputError(
                "`quality` and `no_longer` are relative to the first case, so only a"
                " later case may have them."
            )
        limits = _in_permit(self.limits, model)
        no_longer = _in_permit(self.no_longer, model)
        problem = _Problem(
            model,
            self.economics(context, model),
            profile,
            context.following,
            limits,
            no_longer,
        )
        of_baseline = {}
        if relative:
            baseline = evaluate(model, context.baseline, context.progress)
            of_baseline = _figures(problem, baseline.run)

        def solved(start: Profile, quality: float | None) -> tuple[Profile, Solution]:
            variables = {
                name: Variable(start.values[name], *ends)
                for name, ends in bounds.items()
            }
            highest = {
                name: float(of_baseline[name]) + _BLUR_ROOM for name in no_longer
            }
            if quality:
                allowed = quality * float(of_baseline["EQI"])
                highest["EQI"] = allowed * (1 - _QUALITY_ROOM)
            solution = self._minimize(variables, problem, highest, context.progress)
            return problem.scheduled(solution.values), solution

        best, solution = solved(profile, self.quality)
        self._add_solution(context.findings, best, solution)
        if self.front and self.quality:
            profiles = {self.quality: best}
            for quality in self.front:
                profiles[quality], _ = solved(best, quality)
            ordered = [profiles[quality] for quality in sorted(profiles)]
            self._add_front(context, ordered)
        return best

    def _level_profile(self, context: Context, bounds: dict[str, Range]) -> Profile:
        """Each input at the plant's own value, and each set-point mid-range."""
        values = {}
        for name, ends in bounds.items():
            usual = float(context.plant.inputs.get(name, np.mean(ends)))
            values[name] = np.full(self.knots, usual)
        period = self.period_minutes * MINUTE
        return Profile(as_float_dict(values), period, repeat=True, linear=True)

    def _minimize(
        self,
        variables: dict[str, Variable],
        problem: "_Problem",
        highest: dict[str, float],
        progress: Progress,
    ) -> Solution:
        with progress.task("Optimising a schedule", self.iterations) as advance:
            return minimize(
                _outcome,
                variables,
                (problem, highest),
                method=self._method(),
                callback=lambda step: advance(
                    1, f"{self.spending} {step.objective:.1f}"
                ),
            )

    def _method(self) -> SQP | AugmentedLagrangian:
        ends = {
            "max_iterations": self.iterations,
            "feasibility": _TOLERANCE,
            "optimality": self.tolerance,
        }
        if self.knots * len(self.bounds) <= _FEW and not self.limits:
            return SQP(**ends)
        return AugmentedLagrangian(
            inner_iterations=40, penalty=30.0 if self.limits else 2.0, **ends
        )

    def _add_solution(
        self, findings: Findings, best: Profile, solution: Solution
    ) -> None:
        findings.metrics |= {
            "spending": solution.objective,
            "evaluations": sum(solution.evaluations.values()),
            "feasible": float(solution.feasible),
            "converged": float(solution.status == "optimal"),
        }
        ending = solution.message.replace("max_iterations", "iterations")
        note = f"After {solution.iterations} iterations: {ending}"
        if np.isfinite(solution.stationarity):
            note += f" Its slope is {solution.stationarity:.2g}."
        findings.notes.append(note)
        times = np.arange(self.knots) * best.period
        findings.series["schedule"] = {"time": times, **best.values}
        findings.store("schedule.json", lambda path: save_weights(path, best))

    def _add_front(self, context: Context, profiles: list[Profile]) -> None:
        assert context.scenario is not None
        exact = context.scenario.exact()
        baseline = evaluate(exact, context.baseline, context.progress).metrics
        qualities, spendings = [], []
        for profile in profiles:
            found = evaluate(exact, (profile, context.following), context.progress)
            qualities.append(found.metrics["EQI"])
            spendings.append(found.metrics[self.spending])
        marks = [
            Line(qualities, spendings, "Schedules", markers=True),
            Points([baseline["EQI"]], [baseline[self.spending]], "Baseline"),
        ]
        unit = {"OCI": "", "GHG": " (kg CO2e/d)"}.get(self.spending, " (kWh/d)")
        panel = Panel(marks, x="EQI (kg/d)", y=f"{self.spending}{unit}")
        rows = list(zip(qualities, spendings, strict=True))
        context.findings.blocks += [
            Chart([panel], "What better effluent costs."),
            Table(["EQI", self.spending], rows),
        ]
        context.findings.series["front"] = {"EQI": qualities, self.spending: spendings}

    def describe(self) -> str:
        kept = []
        if self.quality:
            kept.append(f"EQI at most {self.quality:g} times the baseline's")
        if self.limits:
            kept.append(f"no violation of {', '.join(self.limits)}")
        if self.no_longer:
            kept.append(f"{', '.join(self.no_longer)} over the limit for no longer")
        return (
            f"schedule of {', '.join(self.bounds)} for the least {self.spent_name()}"
            f" with {' and '.join(kept)}, which knows the whole influent in advance"
        )


def _in_permit(names: list[str], scenario: Scenario) -> tuple[str, ...]:
    return tuple(
        spelt_as(name, scenario.permit, "limit of the permit") for name in names
    )


class _Problem(eqx.Module):
    scenario: Scenario
    economics: Economics
    profile: Profile
    following: Controllers
    limits: tuple[str, ...] = eqx.field(static=True)
    no_longer: tuple[str, ...] = eqx.field(static=True)

    def scheduled(self, values: dict[str, Array]) -> Profile:
        return eqx.tree_at(lambda profile: profile.values, self.profile, values)


@eqx.filter_jit
def _figures(problem: _Problem, whole: Run) -> dict[str, Array]:
    economics = problem.economics
    run = whole.last(problem.scenario.scored_days)
    figures = {"spent": economics.spent(run), "EQI": economics.quality(run)}
    if economics.footprint_limit is not None:
        figures["GHG"] = economics.footprint(run)
    for name in problem.no_longer:
        # Far above a limit the time has no slope, so the excess counts too: it leads
        # the optimiser back.
        share = by_slot(run, f"{name}_eff") / (economics.permit[name] + 1e-3)
        excess = mean_of_slots(run, jnp.maximum(share - 1, 0.0))
        figures[name] = economics.exposure(run, name) + _EXCESS_WEIGHT * excess
    return figures | run.signals(f"{name}_eff" for name in problem.limits)


def _outcome(
    values: dict[str, Array], args: tuple[_Problem, dict[str, Scalar]]
) -> Outcome:
    """Over the whole protocol, so that a schedule pays for the nitrifiers it loses."""
    problem, highest = args
    scenario = problem.scenario
    run = scenario.simulate((problem.scheduled(values), problem.following))
    figures = _figures(problem, run)
    constraints = {}
    for name in problem.limits:
        limit = (1 - _PERMIT_ROOM) * scenario.permit[name]
        constraints[name] = at_most(figures[f"{name}_eff"], limit)
    for name, limit in highest.items():
        # On these scales a violation costs about as much of the objective as it gains.
        if name == "EQI":
            constraints[name] = at_most(figures[name], limit, scale=limit / 10)
        else:
            label = f"time above {name}"
            constraints[label] = at_most(figures[name], limit, scale=limit + 2)
    if (limit := problem.economics.footprint_limit) is not None:
        constraints["GHG"] = at_most(figures["GHG"], limit, scale=limit / 10)
    return Outcome(figures["spent"], constraints)
