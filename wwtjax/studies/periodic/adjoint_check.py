"""The hand-derived adjoint beside five other routes to the same gradient."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..._errors import NumericalError
from ...config import NonNegative, Positive, Schema, Whole
from ...optimize import GradientComparison, compare_gradients, periodic, relative_error
from ...optimize.periodic import Controls, Penalties, PeriodicProblem
from ...results import (
    Chart,
    Line,
    Panel,
    Points,
    Progress,
    Result,
    Section,
    Table,
    dispensable,
)
from ._schema import PermitConfig, ProblemConfig

_METHODS = {
    "analytic": "Analytic adjoint",
    "reverse": "Reverse mode",
    "discrete": "Diffrax, discrete",
    "continuous": "Diffrax, continuous",
    "forward": "Forward mode",
    "differences": "Central differences",
}
_FURTHER = "discrete", "continuous", "forward", "differences"  # beside the main two
# Diffrax's are slow to compile, and timed at one size
_SCALED = "analytic", "reverse", "forward", "differences"
_CONVERGING = "analytic", "forward"  # compared at several lengths of step
_CONTROLS = {"Qw": "yuan/d per m³/d", "DO": "yuan/d per g/m³"}
_NAMES = {"Qw": "the waste flow", "DO": "the oxygen"}
_COSTATES = {"λX": "yuan/d per g/m³", "λS": "yuan/d per g/m³", "λZ": "yuan/d per kg"}
_WAVE = 0.2  # of each control, so that no two of its values are alike


class PointConfig(Schema):
    """The means of the controls at which the gradient is taken."""

    Qw: NonNegative = 280.0  # m3/d
    DO: Positive  # g/m3

    def controls(self, problem: PeriodicProblem) -> Controls:
        controls = {}
        for name, means in problem.constant(self.Qw, self.DO).items():
            wave = np.sin(2 * np.pi * np.arange(means.size) / problem.intervals)
            controls[name] = means * (1 + _WAVE * wave)
        return controls


class Config(ProblemConfig):
    # by any names
    permits: dict[str, PermitConfig] = Field(min_length=1, max_length=10)
    # breaks the permits
    active: PointConfig = Field(default_factory=lambda: PointConfig(DO=0.45))
    # meets them
    inactive: PointConfig = Field(default_factory=lambda: PointConfig(DO=3.0))
    steps: Whole = Field(default=24, ge=4, le=512)  # of the solver, in each interval
    # sizes to time
    timed_intervals: list[Literal[6, 12, 24, 48, 96, 144, 288]] = Field(
        default=[12, 48, 288]
    )


def run(config: Config, progress: Progress) -> Result:
    problems = {name: config.problem(permit) for name, permit in config.permits.items()}
    points = {"active": config.active, "inactive": config.inactive}
    first = next(iter(problems))
    coarser = [math.ceil(daily / config.intervals) for daily in (96, 384)]
    steps = sorted({config.steps, *coarser})
    timed = _timed(config, problems[first])
    _compile(config, problems[first], steps, timed, progress)

    comparisons, cases, costates = {}, {}, {}
    for name, problem in progress.track(problems.items(), "Comparing"):
        for state, point in points.items():
            case = f"{name}-{state}"
            controls = point.controls(problem)
            found = _compare(problem, controls, config.steps, list(_METHODS))
            if not math.isfinite(found.errors["reverse"]):
                raise NumericalError(
                    f"The gradient of {case} is not finite. Raise `steps`, and keep"
                    f" {1 + _WAVE:g} times {state}.DO below saturation."
                )
            comparisons[case] = found
            cases[case], costates[case] = _agreement(
                problem, controls, config.steps, found
            )

    minutes = 1440 / config.intervals / np.array(steps)
    convergence = {}
    for state, point in points.items():
        controls = point.controls(problems[first])
        convergence[state] = [
            _compare(problems[first], controls, count, _CONVERGING).errors["forward"]
            for count in steps
        ]
        order, _ = np.polyfit(np.log(minutes), np.log(convergence[state]), 1)
        cases[f"{first}-{state}"]["order"] = order
    timings = _timings(timed, progress)

    worst = max(found["adjoint_relative_error"] for found in cases.values())
    shown = [f"{name}-active" for name in problems]
    gradient_chart = _gradient_chart(shown, comparisons, config.intervals)
    costate_chart = _costate_chart({case: costates[case] for case in shown})
    scaling_chart = _scaling_chart(minutes, convergence, timings, first)
    return Result(
        title="The analytic adjoint against autodiff",
        headline=(
            f"The analytic adjoint and reverse mode differ by at most {worst:.1e} of"
            f" the gradient's norm, in {len(cases)} cases with steps of"
            f" {1440 / config.intervals / config.steps:.3g} min."
        ),
        cases=cases,
        notes=[
            *config.describe(),
            (
                "The objective is the cost of one day with the paper's quadratic"
                f" penalties. Its gradient is taken in {config.intervals} intervals of"
                " Qw and DO, which follow a sine wave about the configured means. The"
                " penalties on periodicity are always active."
            ),
            (
                "Reverse mode is taken through `simulate`. The other routes, and the"
                " timings, take the same steps on the plant's bare equations."
            ),
            (
                "An error is the larger of those for Qw and for DO, relative to the"
                " analytic adjoint, in norm."
            ),
        ],
        highlights=[("Largest relative error", float(f"{worst:.2g}"), "")],
        sections=[
            Section("Agreement", [_error_table(cases), gradient_chart]),
            Section("Costates", [costate_chart]),
            Section("Step size and cost", [scaling_chart]),
        ],
        series={
            "convergence": {"step_minutes": minutes, **convergence},
            "timings": timings,
            "gradient-Qw": _gradient_columns(comparisons, "Qw"),
            "gradient-DO": _gradient_columns(comparisons, "DO"),
        },
    )


def _compare(
    problem: PeriodicProblem, controls: Controls, steps: int, names: Sequence[str]
) -> GradientComparison:
    methods = periodic.gradient_methods(problem, Penalties(), steps)
    return compare_gradients({name: methods[name] for name in names}, controls)


def _agreement(
    problem: PeriodicProblem, controls: Controls, steps: int, found: GradientComparison
) -> tuple[dict[str, float], tuple[np.ndarray, np.ndarray]]:
    """A case's metrics, and its costates: the analytic ones, and those by autodiff."""
    analytic = periodic.analytic_adjoint(controls, problem, Penalties(), steps)
    no_permit = Penalties(maximum=0.0, load=0.0)
    lenient = periodic.analytic_adjoint(controls, problem, no_permit, steps)
    ours = np.asarray(analytic.costates)
    theirs = np.asarray(
        periodic.autodiff_costates(controls, problem, Penalties(), steps)
    )
    figures = {
        "adjoint_relative_error": found.errors["reverse"],
        **{f"{name}_relative_error": found.errors[name] for name in _FURTHER},
        "costate_relative_error": relative_error(list(ours.T), list(theirs.T)),
        "penalty_active": float(float(analytic.value) > float(lenient.value)),
    }
    return figures, (ours, theirs)


def _gradient_columns(
    comparisons: dict[str, GradientComparison], control: str
) -> dict[str, np.ndarray]:
    return {
        f"{case} {method}": np.asarray(gradient[control])
        for case, found in comparisons.items()
        for method, gradient in found.gradients.items()
    }


_Timed = list[tuple[Controls, dict[str, Callable[[Controls], Any]]]]


def _timed(config: Config, problem: PeriodicProblem) -> _Timed:
    """The controls and the routes at each size, with the same steps in the day."""
    sizes = []
    for intervals in sorted(set(config.timed_intervals)):
        sized = dataclasses.replace(problem, intervals=intervals)
        steps = math.ceil(config.intervals * config.steps / intervals)
        methods = periodic.bare_methods(sized, Penalties(), steps)
        names = _METHODS if intervals == config.intervals else _SCALED
        chosen = {name: methods[name] for name in names}
        sizes.append((config.active.controls(sized), chosen))
    return sizes


def _compile(
    config: Config,
    problem: PeriodicProblem,
    steps: Sequence[int],
    timed: _Timed,
    progress: Progress,
) -> None:
    """Call every program once, on several cores.

    Compiling them is nearly all of this study's time.
    """
    controls = config.active.controls(problem)
    arguments = controls, problem, Penalties(), config.steps
    calls = [functools.partial(periodic.autodiff_costates, *arguments)]
    for count in reversed(steps):
        methods = periodic.gradient_methods(problem, Penalties(), count)
        names = _METHODS if count == config.steps else _CONVERGING
        calls += [functools.partial(methods[name], controls) for name in names]
    for point, methods in timed:
        calls += [functools.partial(method, point) for method in methods.values()]
    pool = ThreadPoolExecutor(min(4, os.cpu_count() or 1))
    try:
        futures = [pool.submit(call) for call in calls]
        for future in progress.track(futures, "Compiling the routes"):
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _timings(timed: _Timed, progress: Progress) -> dict[str, list[float]]:
    """Milliseconds for each gradient against the number of controls."""
    columns: dict[str, list[float]] = {name: [] for name in ("controls", *_METHODS)}
    for controls, methods in progress.track(timed, "Timing"):
        columns["controls"].append(sum(values.size for values in controls.values()))
        seconds = compare_gradients(methods, controls, repeats=2).seconds
        for name in _METHODS:
            columns[name].append(1000 * seconds.get(name, np.nan))
    return columns


def _error_table(cases: dict[str, dict[str, float]]) -> Table:
    names = ["adjoint", *_FURTHER, "costate"]
    rows = [
        [
            case,
            "yes" if found["penalty_active"] else "no",
            *(f"{found[f'{n}_relative_error']:.1e}" for n in names),
        ]
        for case, found in cases.items()
    ]
    columns = ["Case", "Permit broken", *list(_METHODS.values())[1:], "Costates"]
    return Table(columns, rows, "Relative differences from the analytic adjoint.")


@dispensable
def _gradient_chart(
    shown: list[str], comparisons: dict[str, GradientComparison], intervals: int
) -> Chart:
    def panel(case: str, control: str) -> Panel:
        slopes = {
            name: np.asarray(each[control])
            for name, each in comparisons[case].gradients.items()
        }
        hours = 24 * np.arange(slopes["analytic"].size) / intervals
        # The curves coincide, so the other methods take turns at the knots.
        others = [
            Points(hours[turn::5], slopes[name][turn::5], _METHODS[name])
            for turn, name in enumerate(list(_METHODS)[1:])
        ]
        line = Line(hours, slopes["analytic"], _METHODS["analytic"])
        title = f"Slope in {_NAMES[control]}, {case}"
        return Panel([line, *others], x="Time (h)", y=_CONTROLS[control], title=title)

    panels = [panel(case, control) for case in shown for control in _CONTROLS]
    caption = "The slope in each value of the controls. The methods take turns."
    return Chart(panels, caption, columns=2)


@dispensable
def _costate_chart(costates: dict[str, tuple]) -> Chart:
    panels = []
    for case, (analytic, autodiff) in costates.items():
        hours = np.linspace(0, 24, len(analytic))
        for column, (name, unit) in enumerate(_COSTATES.items()):
            marks = [
                Line(hours, analytic[:, column], _METHODS["analytic"]),
                Points(hours[::2], autodiff[::2, column], _METHODS["reverse"]),
            ]
            title = f"Costate {name}, {case}"
            panels.append(Panel(marks, x="Time (h)", y=unit, title=title))
    caption = "A costate is the slope of the objective in a nudge to that state."
    return Chart(panels, caption, columns=3)


@dispensable
def _scaling_chart(
    minutes: np.ndarray,
    convergence: dict[str, list[float]],
    timings: dict[str, list[float]],
    permit: str,
) -> Chart:
    errors = [
        Line(minutes, each, f"Penalty {state}", markers=True)
        for state, each in convergence.items()
    ]
    fourth = convergence["inactive"][0] * (minutes / minutes[0]) ** 4
    errors.append(Line(minutes, fourth, "Fourth order", dashed=True))
    log_panel = functools.partial(Panel, log_x=True, log_y=True)
    panels = [log_panel(errors, x="Step (min)", y="Relative difference", title="Error")]
    sizes = np.array(timings["controls"])
    costs = []
    for name, label in _METHODS.items():
        times = np.array(timings[name])
        timed = np.isfinite(times)
        if timed.any():
            costs.append(Line(sizes[timed], times[timed], label, markers=True))
    if costs:
        panels.append(log_panel(costs, x="Control values", y="Time (ms)", title="Cost"))
    caption = f"Under the permit '{permit}'. Times leave out compilation."
    return Chart(panels, caption, columns=2)
