"""The figures of Qiao, Han and Zhou (2017), for the cases with `beside_paper`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...config import Control, Evaluation
from ...results import Chart, Line, Panel, Points, Section, Table, dispensable

_PUMPING = 0.004  # kWh/m3 of Qa
# Mean set-points of SO5 and SNO2, aeration and pumping energy, and the quality index
_PUBLISHED = {
    "PID": (2.0, 1.0, 841.1, 86.2, 5129.5),
    "MOPSO": (1.5012, 1.077, 840.4, 35.7, 5409.1),
    "KBMOPSO": (1.3999, 1.294, 763.2, 102.7, 5092.4),
}
_PUBLISHED_GROWTH = (0, 7, 14), (15, 41, 41)  # days, and cases
# days before the end
_FRONTS = {"Fronts at the last noon": 0.5, "Fronts at the last midnight": 1.0}


def _asks(control: Control) -> bool:
    enabled = (table for table in control.values() if table.enabled)
    return any(getattr(table, "beside_paper", False) for table in enabled)


@dispensable
def paper_sections(
    cases: Mapping[str, Control], shown: Mapping[str, Evaluation]
) -> list[Section]:
    swarms = {
        case: shown[case].run for case, control in cases.items() if _asks(control)
    }
    if not swarms:
        return []
    panels = []
    for title, back in _FRONTS.items():
        marks = []
        for case, run in swarms.items():
            at = np.abs(run.times - (run.times[-1] - back)).argmin()
            front = run.outputs["log_front"][at]
            front = front[np.argsort(front[:, 0])]
            chosen = run.outputs["log_chosen"][at]
            marks += [
                Line(*front.T, label=case, markers=True),
                Points(*chosen, label=case, marked=True),
            ]
        panels.append(
            Panel(marks, x="Loop energy (kWh/d)", y="EQI (kg/d)", title=title)
        )
    growth = [
        Line(run.times - run.times[0], run.outputs["log_cases"], case, steps=True)
        for case, run in swarms.items()
        if run.outputs["log_cases"].any()
    ]
    if growth:
        marks = [*growth, Points(*_PUBLISHED_GROWTH, "The paper", marked=True)]
        axes: dict[str, Any] = {"x": "Days from the start", "y": "Cases"}
        panels.append(Panel(marks, **axes, title="The case base", y_range=(0, None)))
    chart = Chart(
        panels,
        "The large point on a front is the one that was chosen.",
        columns=len(panels),
    )
    return [Section("Beside Qiao, Han and Zhou (2017)", [_table(shown), chart])]


def _table(shown: Mapping[str, Evaluation]) -> Table:
    rows = _rows({case: _figures(found) for case, found in shown.items()})
    rows += _rows(
        {f"The paper's {name}": figures for name, figures in _PUBLISHED.items()}
    )
    return Table(
        [
            "Case",
            "Mean SO5",
            "Mean SNO2",
            "Aeration",
            "Pumping",
            "Energy",
            "Δ (%)",
            "EQI",
            "Δ (%)",
        ],
        rows,
        "Mean set-points are in g/m³, and the energy of KLa5 and Qa in kWh/d. Δ is"
        " against the first case, or the paper's PID. The paper's quality index is 16 %"
        " below the benchmark's for the same control, so compare its Δ.",
    )


def _figures(found: Evaluation) -> tuple[float, ...]:
    times = found.series["time"]
    start = times[-1] - found.scenario.scored_days
    scored = (times > start - 1e-9) & (times < times[-1])

    def mean(name: str) -> float:
        if name not in found.series:
            return np.nan
        return float(found.series[name][scored].mean())

    pumping = _PUMPING * mean("Qa")
    aeration = found.metrics["loop_energy"] - pumping
    setpoints = mean("SO5_setpoint"), mean("SNO2_setpoint")
    return *setpoints, aeration, pumping, found.metrics["EQI"]


def _rows(figures: Mapping[str, Sequence[float]]) -> list[list[Any]]:
    _, _, *first_energies, first_quality = next(iter(figures.values()))
    rows = []
    for case, (*setpoints, aeration, pumping, quality) in figures.items():
        energy = aeration + pumping
        row: list[Any] = [case]
        row += [None if np.isnan(mean) else f"{mean:.2f}" for mean in setpoints]
        row += [f"{part:.1f}" for part in (aeration, pumping, energy)]
        row.append(f"{100 * (energy / sum(first_energies) - 1):+.1f}")
        row += [f"{quality:.0f}", f"{100 * (quality / first_quality - 1):+.1f}"]
        rows.append(row)
    return rows
