"""The tables and charts of a comparison."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ...config import Evaluation
from ...results import Chart, Panel, Points, Section, Table, dispensable
from ..plant import control_chart, cost_chart, effluent_chart
from ._ranking import Figures, axis_label, change, ranked, rule, worsened
from ._seeds import Runs, worst_table

Columns = dict[str, tuple[str, str]]  # for each metric, a heading and a format

_SHOWN_DAYS = 3.0
_COLUMNS = {
    "EQI": ("EQI", ".0f"),
    "OCI": ("OCI", ".0f"),
    "AE": ("AE", ".0f"),
    "energy": ("AE + PE", ".0f"),
    "loop_energy": ("Loop energy", ".1f"),
    "IPI": ("IPI", ".3f"),
}


def ranking(
    figures: Figures,
    cases: Sequence[str],
    suffixes: Sequence[str],
    metric: str,
    runs: Runs | None = None,
    footprint: bool = False,
) -> list[Table | Chart]:
    """In each condition, the cases in their rank against that condition's baseline."""
    baselines = {}
    for suffix in suffixes:
        for case in ranked({case: figures[case + suffix] for case in cases}, metric):
            baselines[case + suffix] = cases[0] + suffix

    main = _main_columns(figures, metric)
    changes = list(dict.fromkeys([metric, "EQI"]))
    if footprint:
        main = {"GHG": ("GHG", ".0f"), "N2O": ("N₂O", ".2f")} | main
        changes = list(dict.fromkeys([*changes, "OCI", "GHG"]))
    headings, rows = _cells(figures, baselines, main, changes)
    for row, (case, baseline) in zip(rows, baselines.items(), strict=True):
        row.append(", ".join(worsened(figures[case], figures[baseline])))
    caption = (
        f"{rule(metric)} The last column names EQI if it is higher than with"
        f" {cases[0]}, the baseline, and each limit of the permit that is broken for"
        " longer. EQI is in kg/d and energy in kWh/d. Δ is against the baseline, and ±"
        " is one standard deviation."
    )
    tables = [Table([*headings, "Worse effluent"], rows, caption)]

    of_loops = _loop_columns(figures)
    errors = [name for name in of_loops if name.endswith("_IAE")]
    tracked = errors if metric.endswith("_IAE") else []
    if of_loops:
        caption = "IAE is in g/m³ d. Travel is an input's ups and downs in a day."
        tables.append(Table(*_cells(figures, baselines, of_loops, tracked), caption))
    if runs and len(runs[cases[0]]) > 1:
        shown = main | {name: of_loops[name] for name in tracked}
        tables.append(worst_table(runs, baselines, shown))
    return [*tables, _trade_off(figures, cases, metric)]


def _names(figures: Figures) -> list[str]:
    return list(dict.fromkeys(name for found in figures.values() for name in found))


def _ever(figures: Figures, name: str) -> bool:
    return any(found.get(name) for found in figures.values())


def _main_columns(figures: Figures, metric: str) -> Columns:
    names = _names(figures)
    columns = {name: column for name, column in _COLUMNS.items() if name in names}
    # two loops say little of a whole plant
    if metric != "loop_energy" and "MP" in names:
        del columns["loop_energy"]
    for name in names:
        if name.endswith("_violation_pct") and _ever(figures, name):
            columns[name] = name.replace("_violation_pct", " over (%)"), ".2f"
    if _ever(figures, "handovers"):
        columns["handovers"] = "Hand-overs", ".3g"
    return columns


def _loop_columns(figures: Figures) -> Columns:
    columns = {}
    for ending, form in (("_IAE", ".3f"), ("_travel", ".0f")):
        for name in _names(figures):
            if name.endswith(ending):
                columns[name] = name.replace("_", " "), form
    return columns


def _cells(
    figures: Figures,
    baselines: Mapping[str, str],
    columns: Columns,
    changes: Sequence[str],
) -> tuple[list[str], list[list[Any]]]:
    """Headings, and a row for each case: its columns, then its changes in per cent."""

    def cell(found: Mapping[str, float], name: str) -> str | None:
        if name not in found:
            return None
        _, form = columns[name]
        if found.get(f"{name}_sd"):
            return f"{found[name]:{form}} ± {found[f'{name}_sd']:{form}}"
        return f"{found[name]:{form}}"

    headings = ["Case", *(heading for heading, _ in columns.values())]
    headings += [f"Δ {name} (%)" for name in changes]
    rows = []
    for case, baseline in baselines.items():
        values = [cell(figures[case], name) for name in columns]
        relative = [change(figures[case], figures[baseline], name) for name in changes]
        rows.append([case, *values, *relative])
    return headings, rows


@dispensable
def _trade_off(figures: Figures, cases: Sequence[str], metric: str) -> Chart:
    all_have_it = all(metric in figures[case] for case in cases)
    across = metric if all_have_it and metric != "EQI" else "OCI"
    points = [
        Points([figures[case][across]], [figures[case]["EQI"]], case, marked=True)
        for case in cases
    ]
    return Chart([Panel(points, x=axis_label(across), y="EQI (kg/d)")], height=2.8)


def trajectories(shown: Mapping[str, Evaluation]) -> list[Section]:
    """The first scored days, since whole runs of several cases hide each other."""
    scenario = next(iter(shown.values())).scenario
    start = scenario.days - scenario.scored_days

    def window(found: Evaluation) -> Evaluation:
        times = found.series["time"]
        inside = (times > start - 1e-9) & (times < start + _SHOWN_DAYS + 1e-9)
        series = {name: values[inside] for name, values in found.series.items()}
        return dataclasses.replace(found, series=series)

    cases = {case: window(found) for case, found in shown.items()}
    return [
        Section("Effluent, on the first scored days", [effluent_chart(cases)]),
        Section("Control, on the same days", [control_chart(cases)]),
        Section("Operating cost", [cost_chart(shown)]),
    ]


def tidy(figures: Figures) -> dict[str, list[Any]]:
    """A row for each case."""
    columns: dict[str, list[Any]] = {"case": list(figures)}
    for name in _names(figures):
        columns[name] = [found.get(name) for found in figures.values()]
    return columns
