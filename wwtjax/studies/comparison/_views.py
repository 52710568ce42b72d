"""The tables and charts of a comparison."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ...config import Evaluation
from ...results import Chart, Panel, Points, Section, Table
from ..plant import control_chart, cost_chart, effluent_chart
from ._ranking import Figures, change, ranked, rule, unit_of, worsened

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
    figures: Figures, cases: Sequence[str], suffixes: Sequence[str], metric: str
) -> list[Table | Chart]:
    """Within each condition, the cases in their rank against that condition's baseline."""
    order = [
        (case + suffix, figures[cases[0] + suffix])
        for suffix in suffixes
        for case in ranked({case: figures[case + suffix] for case in cases}, metric)
    ]

    def table(
        columns: Mapping[str, tuple[str, str]],
        relative: Sequence[str],
        caption: str,
        marked: bool,
    ) -> Table:
        def cell(found: Mapping[str, float], name: str) -> str | None:
            spread = (
                f" ± {found[f'{name}_sd']:{columns[name][1]}}"
                if found.get(f"{name}_sd")
                else ""
            )
            return (
                f"{found[name]:{columns[name][1]}}{spread}" if name in found else None
            )

        rows = [
            [case, *(cell(figures[case], name) for name in columns)]
            + [change(figures[case], baseline, name) for name in relative]
            + [", ".join(worsened(figures[case], baseline))] * marked
            for case, baseline in order
        ]
        headings = [
            *(text for text, _ in columns.values()),
            *(f"Δ {name} (%)" for name in relative),
        ]
        return Table(["Case", *headings, *["Worse effluent"] * marked], rows, caption)

    names = list(dict.fromkeys(name for found in figures.values() for name in found))
    errors = [name for name in names if name.endswith("_IAE")]
    of_loops = {name: (name.replace("_", " "), ".3f") for name in errors}
    of_loops |= {
        name: (name.replace("_", " "), ".0f")
        for name in names
        if name.endswith("_travel")
    }
    main = {name: column for name, column in _COLUMNS.items() if name in names}
    # two loops say little of a whole plant
    if metric != "loop_energy" and "MP" in names:
        del main["loop_energy"]
    broken = [
        name
        for name in names
        if name.endswith("_violation_pct") and any(x[name] for x in figures.values())
    ]
    main |= {
        name: (name.replace("_violation_pct", " over (%)"), ".2f") for name in broken
    }
    caption = (
        f"{rule(metric)} The last column names EQI if it is higher than with"
        f" {cases[0]}, the baseline, and each limit of the permit that is broken for"
        " longer. EQI is in kg/d and energy in kWh/d. Δ is against the baseline, and ±"
        " is one standard deviation."
    )
    moves = (
        "IAE is in g/m³ d. Travel is an input's ups and downs in a day, between"
        " recorded samples."
    )
    tables = [table(main, list(dict.fromkeys([metric, "EQI"])), caption, marked=True)]
    tables += [
        table(of_loops, errors * metric.endswith("_IAE"), moves, marked=False)
    ] * bool(of_loops)
    across = (
        metric
        if all(metric in figures[case] for case in cases) and metric != "EQI"
        else "OCI"
    )
    points = [
        Points([figures[case][across]], [figures[case]["EQI"]], case, marked=True)
        for case in cases
    ]
    label = f"{across} ({unit_of(across)})".removesuffix(" ()")
    return [*tables, Chart([Panel(points, x=label, y="EQI (kg/d)")], height=2.8)]


def trajectories(shown: Mapping[str, Evaluation]) -> list[Section]:
    """The first scored days, since whole runs of several cases hide each other."""
    scenario = next(iter(shown.values())).scenario
    start = scenario.days - scenario.scored_days

    def window(found: Evaluation) -> Evaluation:
        inside = (found.series["time"] > start - 1e-9) & (
            found.series["time"] < start + _SHOWN_DAYS + 1e-9
        )
        return dataclasses.replace(
            found,
            series={
                name: x[inside]
                for name, x in found.series.items()
                if _is_shown(name, x[inside])
            },
        )

    cases = {case: window(found) for case, found in shown.items()}
    return [
        Section("Effluent, on the first scored days", [effluent_chart(cases)]),
        Section("Control, on the same days", [control_chart(cases)]),
        Section("Operating cost", [cost_chart(shown)]),
    ]


def _is_shown(name: str, values: Any) -> bool:
    return not name.endswith("_implausible") or bool(values.any())


def tidy(figures: Figures) -> dict[str, list[Any]]:
    """A row for each case."""
    names = dict.fromkeys(name for found in figures.values() for name in found)
    return {"case": list(figures)} | {
        name: [found.get(name) for found in figures.values()] for name in names
    }
