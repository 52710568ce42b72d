"""How close to the cheapest day comes oxygen from the load, with constant wasting."""

import numpy as np
from pydantic import Field

from ...config import Whole
from ...optimize import periodic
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
from ._schema import LimitingPermit, ProblemConfig
from .periodic import BoundsConfig, day_chart, day_series

_LABELS = {
    "constant": "Constant controls",
    "rule": "The rule",
    "optimum": "The optimum",
}


class Config(ProblemConfig):
    permit: LimitingPermit  # on the effluent's BOD
    # of the rule's table of DO against the load
    points: Whole = Field(default=4, ge=2, le=12)
    # the range of each variable
    bounds: BoundsConfig = Field(default_factory=BoundsConfig)


def run(config: Config, progress: Progress) -> Result:
    problem = config.problem(config.permit)
    with progress.task("Optimising") as advance:
        options = {"bounds": config.bounds.build(), "callback": lambda _: advance()}
        constant = periodic.tune_rule(problem, 1, **options)
        rule = periodic.tune_rule(problem, config.points, **options)
        optimum = periodic.solve(problem, free=["X", "S"], **options)
    found = {"constant": constant, "rule": rule, "optimum": optimum}
    cases = {}
    for name, each in found.items():
        optimal = each.solution.status == "optimal"
        cases[name] = each.metrics | {"optimal": float(optimal)}
        if each.metrics["feasible"] and optimum.metrics["feasible"]:
            ratio = each.metrics["JC"] / optimum.metrics["JC"]
            cases[name]["above_optimum_pct"] = 100 * (ratio - 1)
        if each.solution.status not in ("optimal", "infeasible"):
            progress.warn(f"{_LABELS[name]}: {each.solution.message}")
    for name, each in {"constant": constant, "rule": rule}.items():
        cases[name]["Qw"] = float(each.solution.values["Qw"])

    days = {name: day_series(each.run) for name, each in found.items()}
    table = {"load": np.asarray(rule.oxygen.at), "DO": np.asarray(rule.oxygen.values)}
    rule_blocks = _rule_blocks(table, cases["rule"]["Qw"], days["optimum"])
    labelled = {_LABELS[name]: day for name, day in days.items()}
    return Result(
        title="A simple rule beside the cheapest day",
        headline=_headline(config, cases),
        cases=cases,
        notes=[
            *config.describe(),
            (
                "The rule reads the influent's load, exactly and at once, and takes DO"
                f" from a table of {config.points} points. Its Qw is constant. The"
                f" optimum moves both in {config.intervals} intervals, by the clock."
            ),
            (
                "All three are tuned by gradients on the day on which they are scored,"
                " and choose the X and S with which it starts and ends. None keeps a"
                " margin for a day that differs."
            ),
            (
                "Scored: that day, on steps ten times shorter than the optimiser's. It"
                " meets the permit if no constraint is broken by over 0.1 % there."
            ),
        ],
        sections=[
            Section("Costs", [_cost_table(cases)]),
            Section("The rule", rule_blocks),
            Section("The day", [day_chart(labelled, config.permit.limits())]),
        ],
        series=days | {"table": table},
    )


def _headline(config: Config, cases: dict[str, dict[str, float]]) -> str:
    if not cases["optimum"]["feasible"]:
        return (
            f"No periodic day was found with {config.permit.describe()}, so there is no"
            " optimum to come close to."
        )

    def verdict(found: dict[str, float]) -> str:
        if not found["feasible"]:
            return f"a constraint is broken by {100 * found['violation']:.2g} %"
        return f"it costs {found['above_optimum_pct']:.2f} % more"

    return (
        f"The cheapest day with {config.permit.describe()} costs"
        f" {cases['optimum']['JC']:.1f} yuan. With oxygen from the load and constant"
        f" wasting {verdict(cases['rule'])}, and with constant oxygen"
        f" {verdict(cases['constant'])}."
    )


def _cost_table(cases: dict[str, dict[str, float]]) -> Table:
    def row(name: str, found: dict[str, float]) -> list[str | None]:
        above = found.get("above_optimum_pct")
        return [
            _LABELS[name],
            f"{found['JC']:.1f}",
            None if above is None else f"{above:.2f}",
            *(f"{found[figure]:.2f}" for figure in ("S_max", "S_mean", "DO_max")),
            f"{found['X_initial']:.0f}",
            "yes" if found["feasible"] else "no",
        ]

    rows = [row(name, found) for name, found in cases.items()]
    columns = [
        "",
        "JC (yuan/d)",
        "Above the optimum (%)",
        "Peak S",
        "Mean S",
        "Peak DO",
        "X(0)",
        "Meets the permit",
    ]
    return Table(columns, rows, "S, DO and X are in g/m³.")


@dispensable
def _rule_blocks(
    table: dict[str, np.ndarray], Qw: float, optimum: dict[str, np.ndarray]
) -> list[Table | Chart]:
    rows = [
        [f"{load:.0f}", f"{DO:.3f}"] for load, DO in zip(*table.values(), strict=True)
    ]
    every = max(optimum["load"].size // 48, 1)
    marks = [
        Line(table["load"], table["DO"], _LABELS["rule"], markers=True),
        Points(optimum["load"][::every], optimum["DO"][::every], _LABELS["optimum"]),
    ]
    caption = f"DO is linear between these points, and Qw is {Qw:.1f} m³/d."
    title = "Dissolved oxygen against the load"
    panel = Panel(marks, x="Influent load (kg BOD/d)", y="g/m³", title=title)
    return [Table(["Load (kg BOD/d)", "DO (g/m³)"], rows, caption), Chart([panel])]
