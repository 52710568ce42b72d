"""Every published case of Peng et al. (1998), solved again beside the paper's."""

import numpy as np

from ...config import StudyConfig
from ...optimize import periodic
from ...optimize.periodic import CASES, Case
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
from .periodic import day_series

_SHOWN = {"DO": "Oxygen", "S": "Effluent BOD", "X": "Biomass"}


class Config(StudyConfig):
    pass


def run(config: Config, progress: Progress) -> Result:
    cases, days = {}, {}
    for case in progress.track(CASES, "Optimising"):
        best = periodic.solve(case.problem())
        difference = 100 * (best.metrics["JC"] / case.JC - 1)
        cases[case.name] = best.metrics | {
            "JC_published": case.JC,
            "JC_difference_pct": difference,
            "fitted": float(case.fitted),
            "optimal": float(best.solution.status == "optimal"),
        }
        if np.isfinite(case.penalty):
            cases[case.name] |= {"penalty": case.penalty, "J": best.solution.objective}
        days[case.name] = day_series(best.run)
        if case.table:
            cases[case.name] |= case.replay_errors()

    misses = {
        name: abs(found["JC_difference_pct"])
        for name, found in cases.items()
        if found["feasible"]
    }
    predicted = [miss for name, miss in misses.items() if not cases[name]["fitted"]]
    penalised = cases["max-a4000-penalty"]
    least = cases["max-a4000"]
    return Result(
        title="Peng et al. (1998), solved again",
        headline=(
            f"The {len(misses)} published costs of days that meet their permit are"
            f" matched within {max(misses.values()):.2f} %, and {len(predicted)} of"
            " them were not fitted. The day that cannot meet it differs by"
            f" {penalised['JC_difference_pct']:+.1f} % at the paper's penalty, and by"
            f" {least['JC_difference_pct']:+.0f} % at our least violation (max-a4000)."
        ),
        cases=cases,
        notes=[
            (
                "The paper does not list its constants and prices. They are identified"
                " from its three trajectories and the costs marked as fitted; the other"
                " costs are predictions."
            ),
            (
                "Control: Qw and DO, linear in each of 48 intervals, chosen with the"
                " day's influent known. Scored: one periodic day, on steps ten times"
                " shorter than the optimiser's."
            ),
            (
                "No day meets the permit of Table 3. The case max-a4000 is the day"
                " that breaks it least, whatever that costs. The paper stopped at a"
                " finite penalty on S, and so does max-a4000-penalty. Its weight,"
                f" {penalised['penalty']:.0f}, follows from the paper's J and its"
                " trajectory, and is not tuned to JC."
            ),
        ],
        sections=[
            Section("Optimal costs", [_cost_table(cases)]),
            Section("Trajectories", [_chart(days), _replay_table(cases)]),
        ],
        series={
            case.name: days[case.name]
            for case in CASES
            if case.table or np.isfinite(case.penalty)
        },
    )


def _cost_table(cases: dict[str, dict[str, float]]) -> Table:
    rows = [
        [
            name,
            f"{found['JC_published']:.1f}",
            f"{found['JC']:.1f}",
            f"{found['JC_difference_pct']:+.2f}",
            "fitted" if found["fitted"] else "predicted",
            *(f"{found[figure]:.2f}" for figure in ("S_max", "DO_max")),
            "yes" if found["feasible"] else "no",
        ]
        for name, found in cases.items()
    ]
    columns = [
        "Case",
        "Paper",
        "wwtjax",
        "Difference (%)",
        "Role",
        "Peak S",
        "Peak DO",
        "Meets the permit",
    ]
    caption = (
        "JC in yuan/d, S and DO in g/m³. A name gives the permit, and X(0), S(0) or the"
        " flow's amplitude a."
    )
    return Table(columns, rows, caption)


def _replay_table(cases: dict[str, dict[str, float]]) -> Table:
    names = (
        "replay_X_error_pct",
        "replay_S_rms",
        "replay_Z_error_pct",
        "replay_JC_error_pct",
    )
    rows = [
        [f"Table {c.table}", *(f"{cases[c.name][name]:.2f}" for name in names)]
        for c in CASES
        if c.table
    ]
    caption = (
        "Our plant under the paper's own controls, against its states. These were"
        " fitted."
    )
    columns = [
        "",
        "X, worst (%)",
        "S, RMS (g/m³)",
        "Z, worst (% of the day's)",
        "JC (%)",
    ]
    return Table(columns, rows, caption)


@dispensable
def _chart(days: dict[str, dict[str, np.ndarray]]) -> Chart:
    def panel(case: Case, name: str) -> Panel:
        ours = {case.name: "Our optimum"}
        penalised = f"{case.name}-penalty"
        if penalised in days:
            ours = {penalised: "Our optimum", case.name: "Our least violation"}
        lines = [
            Line(24 * days[each]["time"], days[each][name], label)
            for each, label in ours.items()
        ]
        published = case.trajectory()
        theirs = Points(24 * published["t"], published[name], "The paper's")
        title = f"{_SHOWN[name]}, Table {case.table}"
        return Panel([*lines, theirs], x="Time (h)", y="g/m³", title=title)

    listed = [case for case in CASES if case.table]
    panels = [panel(case, name) for name in _SHOWN for case in listed]
    return Chart(panels, columns=len(listed))
