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
# Diffrax's are slow to compile, and timed at one size
_SCALED = "analytic", "reverse", "forward", "differences"
_CONTROLS = {"Qw": "yuan/d per m³/d", "DO": "yuan/d per g/m³"}
_NAMES = {"Qw": "the waste flow", "DO": "the oxygen"}
_COSTATES = {"λX": "yuan/d per g/m³", "λS": "yuan/d per g/m³", "λZ": "yuan/d per kg"}
_WAVE = 0.2  # of each control, so that no two of its values are alike


class PointConfig(Schema):
    """The means of the controls at which the gradient is taken."""

    Qw: NonNegative = 280.0  # m3/d
    DO: Positive  # g/m3

    def controls(self, problem: PeriodicProblem) -> Controls:
        return {
            name: (
                values
                * (
                    1
                    + _WAVE
                    * np.sin(2 * np.pi * np.arange(values.size) / problem.intervals)
                )
            )
            for name, values in problem.constant(self.Qw, self.DO).items()
        }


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
    penalties, comparisons, cases, costates = Penalties(), {}, {}, {}
    problems = {name: config.problem(permit) for name, permit in config.permits.items()}
    points, first = (
        {"active": config.active, "inactive": config.inactive},
        next(iter(problems)),
    )
    steps = sorted(
        {config.steps, *(math.ceil(daily / config.intervals) for daily in (96, 384))}
    )
    timed = _timed(config, problems[first])
    _compile(config, problems[first], steps, timed, progress)

    for name, problem in progress.track(problems.items(), "Comparing"):
        for state, point in points.items():
            case, controls = f"{name}-{state}", point.controls(problem)
            comparisons[case] = found = _compare(problem, controls, config.steps)
            if not math.isfinite(found.errors["reverse"]):
                raise NumericalError(
                    f"The gradient of {case} is not finite. Raise `steps`, and keep"
                    f" {1 + _WAVE:g} times {state}.DO below saturation."
                )
            analytic = periodic.analytic_adjoint(
                controls, problem, penalties, config.steps
            )
            lenient = periodic.analytic_adjoint(
                controls, problem, Penalties(maximum=0.0, load=0.0), config.steps
            )
            costates[case] = (
                analytic.costates,
                periodic.autodiff_costates(controls, problem, penalties, config.steps),
            )
            cases[case] = {
                "adjoint_relative_error": found.errors["reverse"],
                **{
                    f"{method}_relative_error": found.errors[method]
                    for method in list(_METHODS)[2:]
                },
                "costate_relative_error": relative_error(
                    *(list(np.asarray(c).T) for c in costates[case])
                ),
                "penalty_active": float(float(analytic.value) > float(lenient.value)),
            }

    convergence = {
        state: [
            _compare(
                problems[first], point.controls(problems[first]), count, "forward"
            ).errors["forward"]
            for count in steps
        ]
        for state, point in points.items()
    }
    minutes = 1440 / config.intervals / np.array(steps)
    for state, errors in convergence.items():
        cases[f"{first}-{state}"]["order"] = np.polyfit(
            np.log(minutes), np.log(errors), 1
        )[0]
    timings = _timings(timed, progress)

    worst = max(found["adjoint_relative_error"] for found in cases.values())
    shown = [f"{name}-active" for name in problems]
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
            Section(
                "Agreement",
                [
                    _error_table(cases),
                    _gradient_chart(shown, comparisons, config.intervals),
                ],
            ),
            Section(
                "Costates", [_costate_chart({case: costates[case] for case in shown})]
            ),
            Section(
                "Step size and cost",
                [_scaling_chart(minutes, convergence, timings, first)],
            ),
        ],
        series={
            "convergence": {"step_minutes": minutes, **convergence},
            "timings": timings,
            **{
                f"gradient-{control}": {
                    f"{case} {method}": np.asarray(gradient[control])
                    for case, found in comparisons.items()
                    for method, gradient in found.gradients.items()
                }
                for control in _CONTROLS
            },
        },
    )


def _compare(
    problem: PeriodicProblem, controls: Controls, steps: int, *only: str
) -> GradientComparison:
    methods = periodic.gradient_methods(problem, Penalties(), steps)
    return compare_gradients(
        {name: methods[name] for name in (("analytic", *only) if only else _METHODS)},
        controls,
    )


_Timed = list[tuple[Controls, dict[str, Callable[[Controls], Any]]]]


def _timed(config: Config, problem: PeriodicProblem) -> _Timed:
    """The controls and the routes at each size, with the same steps in the day."""
    sizes = []
    for intervals in sorted(set(config.timed_intervals)):
        sized = dataclasses.replace(problem, intervals=intervals)
        methods = periodic.bare_methods(
            sized, Penalties(), math.ceil(config.intervals * config.steps / intervals)
        )
        names = _METHODS if intervals == config.intervals else _SCALED
        sizes.append(
            (config.active.controls(sized), {name: methods[name] for name in names})
        )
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
    controls, penalties = config.active.controls(problem), Penalties()
    routes = {
        count: periodic.gradient_methods(problem, penalties, count) for count in steps
    }
    calls = [
        functools.partial(method, controls)
        for method in routes.pop(config.steps).values()
    ]
    calls += [
        functools.partial(
            periodic.autodiff_costates, controls, problem, penalties, config.steps
        )
    ]
    calls += [
        functools.partial(each[name], controls)
        for each in routes.values()
        for name in ("analytic", "forward")
    ]
    calls += [
        functools.partial(method, point)
        for point, methods in timed
        for method in methods.values()
    ]
    pool = ThreadPoolExecutor(min(4, os.cpu_count() or 1))
    try:
        for future in progress.track(
            [pool.submit(call) for call in calls], "Compiling the routes"
        ):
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
    names = ["adjoint", *list(_METHODS)[2:], "costate"]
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
        return Panel(
            [line, *others],
            x="Time (h)",
            y=_CONTROLS[control],
            title=f"Slope in {_NAMES[control]}, {case}",
        )

    panels = [panel(case, control) for case in shown for control in _CONTROLS]
    return Chart(
        panels,
        "The slope in each value of the controls. The methods take turns.",
        columns=2,
    )


@dispensable
def _costate_chart(costates: dict[str, tuple]) -> Chart:
    panels = []
    for case, pair in costates.items():
        analytic, autodiff = map(np.asarray, pair)
        hours = np.linspace(0, 24, len(analytic))
        for column, (name, unit) in enumerate(_COSTATES.items()):
            marks = [
                Line(hours, analytic[:, column], _METHODS["analytic"]),
                Points(hours[::2], autodiff[::2, column], _METHODS["reverse"]),
            ]
            panels.append(
                Panel(marks, x="Time (h)", y=unit, title=f"Costate {name}, {case}")
            )
    return Chart(
        panels,
        "A costate is the slope of the objective in a nudge to that state.",
        columns=3,
    )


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
    panels = [
        Panel(
            errors,
            x="Step (min)",
            y="Relative difference",
            title="Error",
            log_x=True,
            log_y=True,
        )
    ]
    if timings["controls"]:
        sizes, known = (
            np.array(timings["controls"]),
            {name: np.isfinite(timings[name]) for name in _METHODS},
        )
        costs = [
            Line(sizes[at], np.array(timings[name])[at], _METHODS[name], markers=True)
            for name, at in known.items()
            if at.any()
        ]
        panels.append(
            Panel(
                costs,
                x="Control values",
                y="Time (ms)",
                title="Cost",
                log_x=True,
                log_y=True,
            )
        )
    return Chart(
        panels, f"Under the permit '{permit}'. Times leave out compilation.", columns=2
    )
