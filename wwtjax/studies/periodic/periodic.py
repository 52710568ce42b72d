"""The cheapest day of a complete-mix plant under a permit and, if asked, its tank."""

import dataclasses
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..._errors import InputError
from ...config import NonNegative, Positive, Range, Schema, spelt_as
from ...optimize import periodic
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
from ...simulate import Run
from ._schema import LimitingPermit, ProblemConfig, default

_SIGNALS = {
    "S": ("Effluent BOD, S", "g/m³"),
    "load": ("Influent load", "kg BOD/d"),
    "DO": ("Dissolved oxygen, DO", "g/m³"),
    "Qw": ("Waste flow, Qw", "m³/d"),
    "X": ("Biomass, X", "g/m³"),
    "Z": ("BOD discharged, Z", "kg"),
}
_LIMITS = {
    "maximum": ("S_max", "g/m³"),
    "mean": ("S_mean", "g/m³"),
    "load": ("Z", "kg/d"),
}


class BoundsConfig(Schema):
    Qw: Range = default(periodic.Bounds, "Qw")  # m3/d
    DO: Range = default(periodic.Bounds, "DO")  # g/m3
    X: Range = default(periodic.Bounds, "X")  # g/m3, at the start, if it is free
    S: Range = default(periodic.Bounds, "S")  # g/m3, at the start, if it is free
    volume: Range = default(periodic.Bounds, "volume")  # m3, if it is free

    @field_validator("*")
    @classmethod
    def _not_negative(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] < 0:
            raise InputError("The lower bound cannot be negative.")
        return bounds

    def build(self) -> periodic.Bounds:
        return periodic.Bounds(**self.model_dump())


class CapitalConfig(Schema):
    price: Positive = default(periodic.Capital, "price")  # yuan/m3 of tank
    # a share, a year
    interest: NonNegative = Field(default(periodic.Capital, "interest"), le=1)
    # over which the tank is paid off
    years: Positive = default(periodic.Capital, "years")


class Config(ProblemConfig):
    permit: LimitingPermit  # on the effluent's BOD
    # yuan/d per (g/m3)²: prices S above its maximum, and allows it
    penalty: Positive | Literal[False] = False
    # any of "X", "S" and "volume", to be chosen with the controls
    free: list[str] = Field(default=[])
    # the range of each variable
    bounds: BoundsConfig = Field(default_factory=BoundsConfig)
    capital: CapitalConfig | None = None  # the tank's cost, which a free volume needs
    # sequential quadratic programming, or the paper's penalty descent
    method: Literal["sqp", "paper"] = "sqp"
    gradient: Literal["analytic", "reverse"] = "analytic"  # of the paper's method

    @field_validator("free")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        return [spelt_as(name, ("X", "S", "volume"), "free variable") for name in names]

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        if self.method == "paper" and self.free:
            raise InputError(
                "The paper's method chooses only the controls. Empty `free`, or use"
                ' "sqp".'
            )
        if self.penalty and (self.method == "paper" or not self.permit.maximum):
            raise InputError(
                'A `penalty` needs a permit.maximum, and the method "sqp".'
            )
        return self


def run(config: Config, progress: Progress) -> Result:
    capital = config.capital and periodic.Capital(**config.capital.model_dump())
    problem = dataclasses.replace(
        config.problem(config.permit), capital=capital, penalty=config.penalty or np.inf
    )
    bounds = config.bounds.build()
    with progress.task("Optimising") as advance:
        if config.method == "paper":
            descent = periodic.penalty_descent(
                problem, gradient=config.gradient, bounds=bounds
            )
            day, figures = periodic.score(problem, descent.controls)
            figures["iterations"] = descent.costs.size
            ending = (
                "The paper's penalty method meets the constraints only approximately,"
                " and proves no optimum."
            )
        else:
            best = periodic.solve(
                problem, free=config.free, bounds=bounds, callback=lambda _: advance()
            )
            day = best.run
            figures = best.metrics | _of_the_solver(best, config)
            ending = best.solution.message
            if best.solution.status not in ("optimal", "infeasible"):
                progress.warn(ending)

    series = day_series(day)
    free = f", and with them {' and '.join(config.free)}" if config.free else ""
    designed = [("Volume", round(figures["volume"]), "m³")] if capital else []
    tables = [_permit_table(config, figures), _cost_table(figures)]
    return Result(
        title="Optimal periodic control of a complete-mix plant",
        headline=_headline(config, figures),
        cases={"default": figures},
        notes=[
            *config.describe(),
            (
                f"Control: Qw and DO, {config.shape} in each of {config.intervals}"
                f" intervals{free}. The optimiser knows the day's influent in advance."
            ),
            (
                "Scored: one day, in which X, S and DO end where they start, on steps"
                " ten times shorter than the optimiser's. It is feasible if no"
                " constraint is broken by over 0.1 % there."
            ),
            ending,
        ],
        highlights=[
            ("Operating cost (JC)", round(figures["JC"], 1), "yuan/d"),
            *designed,
            ("Peak S", round(figures["S_max"], 2), "g/m³"),
            ("Mean S", round(figures["S_mean"], 2), "g/m³"),
            ("Peak DO", round(figures["DO_max"], 2), "g/m³"),
        ],
        sections=[
            Section("The day", [day_chart({"": series}, config.permit.limits())]),
            Section("The permit and the cost", tables),
        ],
        series={"series": series},
    )


def day_series(day: Run) -> dict[str, np.ndarray]:
    series = {"time": day.times} | day.signals(["Q0", "S0", *_SIGNALS])
    return {name: np.asarray(values) for name, values in series.items()}


def _of_the_solver(best: periodic.Operation, config: Config) -> dict[str, float]:
    solution = best.solution
    prices = {
        f"price_{name}": float(solution.multipliers[name].sum())
        for name in config.permit.limits()
    }
    found = {
        "iterations": solution.iterations,
        "optimal": float(solution.status == "optimal"),
    }
    if config.penalty:
        prices.pop("price_maximum")
        found["J"] = best.metrics["JC"] + config.penalty * best.metrics["S_excess"]
    return found | (prices if solution.status == "optimal" else {})


def _headline(config: Config, figures: dict[str, float]) -> str:
    permit = config.permit.describe()
    cost = f"{figures['JC']:.1f} yuan"
    if config.penalty and figures["optimal"] and not figures["feasible"]:
        return (
            f"At a penalty of {config.penalty:g}, the best day breaks the permit: S"
            f" peaks at {figures['S_max']:.2f} g/m³, against {config.permit.maximum:g}."
            f" It costs {cost}, or {figures['J']:.1f} with the penalty."
        )
    if not figures["feasible"]:
        return (
            f"No periodic day was found with {permit}. The closest breaks a constraint"
            f" by {100 * figures['violation']:.2g} %: S peaks at {figures['S_max']:.2f}"
            f" g/m³ with DO at up to {figures['DO_max']:.2f}, and the day costs {cost}."
        )
    which = "The cheapest day" if figures.get("optimal") else "The best day found"
    answer = f"{which} with {permit} costs {cost}"
    if "volume" in figures:
        answer += (
            f" in a tank of {figures['volume']:.0f} m³, or {figures['cost_total']:.1f}"
            " with its capital cost"
        )
    return f"{answer}."


@dispensable
def day_chart(
    days: dict[str, dict[str, np.ndarray]], limits: dict[str, float]
) -> Chart:
    """The signals of one or more days, by their labels."""
    limit_on = {"S": limits.get("maximum"), "Z": limits.get("load")}
    panels = []
    for name, (title, unit) in _SIGNALS.items():
        lines = [
            Line(24 * series["time"], series[name], label)
            for label, series in days.items()
        ]
        limit = limit_on.get(name)
        marks = [*lines, Limit(limit, "Permit")] if limit else lines
        highest = max(series[name].max() for series in days.values())
        span = None if name == "X" else (0, 1.1 * max(highest, limit or 1e-9))
        panels.append(Panel(marks, x="Time (h)", y=unit, title=title, y_range=span))
    return Chart(panels, columns=2)


def _permit_table(config: Config, figures: dict[str, float]) -> Table:
    rows = []
    for name, limit in config.permit.limits().items():
        metric, unit = _LIMITS[name]
        label = f"{name.capitalize()} ({unit})"
        rows.append([label, limit, figures[metric], figures.get(f"price_{name}")])
    caption = (
        "The last column is the multiplier: the slope of the optimal cost as the limit"
        " is lowered."
    )
    columns = ["Effluent BOD", "Limit", "Reached", "Price of one unit less (yuan/d)"]
    return Table(columns, rows, caption)


def _cost_table(figures: dict[str, float]) -> Table:
    def row(item: str) -> list[str]:
        return [item.capitalize(), f"{figures[f'cost_{item}']:.1f}"]

    rows = [row(item) for item in ("aeration", "sludge", "pumping", "fixed")]
    rows.append(["Operating cost (JC)", f"{figures['JC']:.1f}"])
    if "cost_total" in figures:
        rows += [row("capital"), row("total")]
    return Table(["Item", "yuan/d"], rows)
