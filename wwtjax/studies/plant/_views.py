"""Charts and tables of evaluated runs, for one case or for several side by side."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...config import Evaluation
from ...metrics import prices
from ...results import Bars, Chart, Limit, Line, Mark, Panel, Span, Table, dispensable
from ._words import quantity_name, signal_name

Cases = Mapping[str, Evaluation]

_TIME = "Time (d)"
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


def _panel(
    cases: Cases, signal: str, lone_label: str, title: str, *others: Mark
) -> Panel:
    """One signal of every case that has it, with the days before the scored ones
    shaded.
    """
    first = next(iter(cases.values()))
    unscored = first.scenario.days - first.scenario.scored_days
    lines = [
        Line(
            found.series["time"],
            found.series[signal],
            lone_label if len(cases) == 1 else case,
        )
        for case, found in cases.items()
        if signal in found.series
    ]
    shade = (
        [Span(0, unscored, "Not scored")]
        if first.series["time"][0] < unscored - 1e-6
        else []
    )
    return Panel([*lines, *others, *shade], x=_TIME, y=unit(first, signal), title=title)


def _chart(cases: Cases, panels: Sequence[Panel]) -> Chart:
    return Chart(
        panels, columns=2, start=next(iter(cases.values())).scenario.influent.start
    )


@dispensable
def signals_chart(cases: Cases, signals: Sequence[str]) -> Chart:
    plant = next(iter(cases.values())).scenario.plant
    return _chart(
        cases, [_panel(cases, name, "", signal_name(plant, name)) for name in signals]
    )


@dispensable
def effluent_chart(cases: Cases) -> Chart:
    """Each quantity of the permit against its limit, or the usual ones if there is no
    permit; and the flow.
    """
    scenario = next(iter(cases.values())).scenario
    limits = {name: [Limit(limit, "Permit")] for name, limit in scenario.permit.items()}
    panels = [
        _panel(
            cases,
            f"{name}_eff",
            "Effluent",
            quantity_name(name, scenario.plant.kinetics),
            *limits.get(name, ()),
        )
        for name in scenario.watched()
    ]
    return _chart(cases, [*panels, _panel(cases, "Q_eff", "Effluent", "Flow")])


def permit_table(found: Evaluation) -> Table:
    scenario, figures = found.scenario, found.metrics
    samples = round(scenario.scored_days / scenario.sample)
    rows = [
        [
            quantity_name(name, scenario.plant.kinetics),
            limit,
            f"{figures[f'{name}_mean']:.2f}",
            f"{found.series[f'{name}_eff'][-1 - samples : -1].max():.2f}",
            f"{figures[f'{name}_violation_pct']:.1f}",
        ]
        for name, limit in scenario.permit.items()
    ]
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
    """Each controlled signal with its set-point, and each input that a controller
    moves.
    """
    outputs = sorted(
        {
            name
            for found in cases.values()
            for name in found.run.outputs
            if name in found.series and not _never_raised(name, found.series[name])
        }
    )
    tracked, moved, plant = [], [], next(iter(cases.values())).scenario.plant
    for name in outputs:
        having = {
            case: found for case, found in cases.items() if name in found.run.outputs
        }
        if (signal := name.removesuffix("_setpoint")) != name:
            targets = [
                Line(
                    found.series["time"],
                    found.series[name],
                    "Set-point" if len(cases) == 1 else case,
                    dashed=True,
                )
                for case, found in having.items()
            ]
            tracked.append(
                _panel(
                    cases, signal, "True value", signal_name(plant, signal), *targets
                )
            )
        elif name in next(iter(having.values())).scenario.plant.inputs or (
            name.startswith("log_") and name not in ("log_cases", "log_matches")
        ):
            moved.append(
                _panel(cases, name, "Controller's output", signal_name(plant, name))
            )
    return _chart(cases, [*reversed(tracked), *moved])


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
    return (
        f"Held constant: {', '.join(held)}. Any other input is 0."
        if held
        else "No input is held above 0."
    )


def _prices(found: Evaluation) -> dict[str, float]:
    return {
        name: float(np.asarray(price))
        for name, price in prices(found.scenario.plant).items()
    }


@dispensable
def cost_chart(cases: Cases) -> Chart:
    """The operating cost index, split into its parts."""
    weights = _prices(next(iter(cases.values())))
    parts = {
        _COSTS[name][0]: [price * found.metrics[name] for found in cases.values()]
        for name, price in weights.items()
    }
    bars = Bars(
        list(cases) if len(cases) > 1 else [""], parts, stacked=True, horizontal=True
    )
    return Chart(
        [Panel([bars], x="Operating cost index")], height=0.5 + 0.4 * len(cases)
    )


def cost_table(found: Evaluation) -> Table:
    figures = found.metrics
    rows: list[list] = []
    for name, price in _prices(found).items():
        (label, per), cost = _COSTS[name], price * figures[name]
        share = f"{100 * cost / figures['OCI']:.1f}" if figures["OCI"] > 0 else None
        rows.append(
            [
                f"{label} ({name})",
                f"{figures[name]:.1f}",
                per,
                price,
                f"{cost:.1f}",
                share,
            ]
        )
    total = [
        "Operating cost index (OCI)",
        None,
        None,
        None,
        f"{figures['OCI']:.1f}",
        None,
    ]
    return Table(
        ["Part", "Amount", "Unit", "Weight", "Cost", "Share (%)"], [*rows, total]
    )
