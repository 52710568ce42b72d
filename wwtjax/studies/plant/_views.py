"""Charts and tables of evaluated runs, for one case or for several side by side."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...config import Evaluation
from ...metrics import prices
from ...results import Bars, Chart, Limit, Line, Mark, Panel, Span, Table, dispensable
from ._words import quantity_name, signal_name

Cases = Mapping[str, Evaluation]

_TIME = "Time (d)"
_UNCHARTED = ("log_cases", "log_matches")
_COSTS = {
    "AE": ("Aeration", "kWh/d"),
    "PE": ("Pumping", "kWh/d"),
    "ME": ("Mixing", "kWh/d"),
    "SP": ("Sludge production", "kg/d"),
    "EC": ("External carbon", "kg COD/d"),
    "HE_net": ("Heating beyond the methane's", "kWh/d"),
    "MP": ("Methane", "kg/d"),
}


def unit(found: Evaluation, signal: str) -> str:
    return found.scenario.plant.signals().get(signal, "").replace("m3", "m³")


def _first(cases: Cases) -> Evaluation:
    return next(iter(cases.values()))


def _panel(
    cases: Cases, signal: str, lone_label: str, title: str, *others: Mark
) -> Panel:
    """One signal of every case that has it, with the unscored days shaded."""
    marks: list[Mark] = []
    for case, found in cases.items():
        if signal in found.series:
            label = lone_label if len(cases) == 1 else case
            marks.append(Line(found.series["time"], found.series[signal], label))
    marks += others
    first = _first(cases)
    unscored = first.scenario.days - first.scenario.scored_days
    if first.series["time"][0] < unscored - 1e-6:
        marks.append(Span(0, unscored, "Not scored"))
    return Panel(marks, x=_TIME, y=unit(first, signal), title=title)


def _chart(cases: Cases, panels: Sequence[Panel]) -> Chart:
    return Chart(panels, columns=2, start=_first(cases).scenario.influent.start)


@dispensable
def signals_chart(cases: Cases, signals: Sequence[str]) -> Chart:
    plant = _first(cases).scenario.plant
    panels = [_panel(cases, name, "", signal_name(plant, name)) for name in signals]
    return _chart(cases, panels)


@dispensable
def effluent_chart(cases: Cases) -> Chart:
    """The permit's quantities and limits, or else the usual ones; and the flow."""
    scenario = _first(cases).scenario
    limits = {name: [Limit(limit, "Permit")] for name, limit in scenario.permit.items()}
    panels = []
    for name in scenario.watched():
        title = quantity_name(name, scenario.plant.kinetics)
        marks = limits.get(name, ())
        panels.append(_panel(cases, f"{name}_eff", "Effluent", title, *marks))
    return _chart(cases, [*panels, _panel(cases, "Q_eff", "Effluent", "Flow")])


def permit_table(found: Evaluation) -> Table:
    scenario = found.scenario
    samples = round(scenario.scored_days / scenario.sample)
    rows = []
    for name, limit in scenario.permit.items():
        label = quantity_name(name, scenario.plant.kinetics)
        mean = found.metrics[f"{name}_mean"]
        peak = found.series[f"{name}_eff"][-1 - samples : -1].max()
        above = found.metrics[f"{name}_violation_pct"]
        rows.append([label, limit, f"{mean:.2f}", f"{peak:.2f}", f"{above:.1f}"])
    columns = [
        "Effluent",
        "Limit (g/m³)",
        "Mean (g/m³)",
        "Peak (g/m³)",
        "Time above the limit (%)",
    ]
    return Table(columns, rows, "Over the scored days. Means are weighted by flow.")


@dispensable
def control_chart(cases: Cases) -> Chart:
    """Each controlled signal with its set-point, and each input that is moved."""
    plant = _first(cases).scenario.plant
    tracked, moved = [], []
    for name in _recorded_outputs(cases):
        having = {
            case: found for case, found in cases.items() if name in found.run.outputs
        }
        is_input = name in _first(having).scenario.plant.inputs
        is_charted_log = name.startswith("log_") and name not in _UNCHARTED
        if name.endswith("_setpoint"):
            signal = name.removesuffix("_setpoint")
            targets = []
            for case, found in having.items():
                label = "Set-point" if len(cases) == 1 else case
                times = found.series["time"]
                targets.append(Line(times, found.series[name], label, dashed=True))
            title = signal_name(plant, signal)
            tracked.append(_panel(cases, signal, "True value", title, *targets))
        elif is_input or is_charted_log:
            title = signal_name(plant, name)
            moved.append(_panel(cases, name, "Controller's output", title))
    return _chart(cases, [*reversed(tracked), *moved])


def _recorded_outputs(cases: Cases) -> list[str]:
    """The controllers' outputs in any case, but for flags that were never raised."""
    names = set()
    for found in cases.values():
        for name in found.run.outputs:
            if name in found.series and not _never_raised(name, found.series[name]):
                names.add(name)
    return sorted(names)


def _never_raised(name: str, values: np.ndarray) -> bool:
    is_flag = name.endswith(("_implausible", "_pinned", "_handovers"))
    return is_flag and not values.any()


def constant_inputs(found: Evaluation) -> str:
    """A sentence on the inputs that no controller moves."""
    values = {
        name: float(np.asarray(value))
        for name, value in found.scenario.plant.inputs.items()
    }
    held = [
        f"{name} {value:g} {unit(found, name)}".removesuffix(" -")
        for name, value in values.items()
        if value and name not in found.run.outputs
    ]
    if not held:
        return "No input is held above 0."
    return f"Held constant: {', '.join(held)}. Any other input is 0."


def _prices(found: Evaluation) -> dict[str, float]:
    return {
        name: float(np.asarray(price))
        for name, price in prices(found.scenario.plant).items()
    }


@dispensable
def cost_chart(cases: Cases) -> Chart:
    """The operating cost index, split into its parts."""
    parts = {}
    for name, price in _prices(_first(cases)).items():
        label, _ = _COSTS[name]
        parts[label] = [price * found.metrics[name] for found in cases.values()]
    labels = list(cases) if len(cases) > 1 else [""]
    bars = Bars(labels, parts, stacked=True, horizontal=True)
    panel = Panel([bars], x="Operating cost index")
    return Chart([panel], height=0.5 + 0.4 * len(cases))


def cost_table(found: Evaluation) -> Table:
    total = found.metrics["OCI"]
    rows: list[list] = []
    for name, price in _prices(found).items():
        label, per = _COSTS[name]
        part = f"{label} ({name})"
        amount = found.metrics[name]
        cost = price * amount
        share = f"{100 * cost / total:.1f}" if total > 0 else None
        rows.append([part, f"{amount:.1f}", per, price, f"{cost:.1f}", share])
    rows.append(["Operating cost index (OCI)", None, None, None, f"{total:.1f}", None])
    return Table(["Part", "Amount", "Unit", "Weight", "Cost", "Share (%)"], rows)
