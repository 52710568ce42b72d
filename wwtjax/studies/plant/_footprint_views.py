"""The greenhouse-gas footprint of evaluated runs, part by part."""

from collections.abc import Mapping

from ...config import CANNOT_RANK, Scenario
from ...metrics import EMISSION_FACTORS, FACTORS, makes_N2O
from ...results import Bars, Chart, Panel, Section, Table

Figures = Mapping[str, Mapping[str, float]]  # by case

_PARTS = {
    "GHG_tanks": "N₂O of the tanks",
    "GHG_effluent": "N₂O of the effluent",
    "GHG_sludge": "N₂O of the sludge",
    "GHG_methane": "Methane",
    "GHG_power": "Power",
    "GHG_heat": "Heat",
    "GHG_carbon": "Carbon dose",
}
_UNCALIBRATED = (
    "Measured emissions of N2O span two orders of magnitude. Unless the kinetics are"
    " calibrated on them, these figures rank ways of operating and no more."
)


def footprint_section(figures: Figures, scenario: Scenario) -> Section:
    parts = {
        label: [found[name] for found in figures.values()]
        for name, label in _PARTS.items()
        if any(found[name] for found in figures.values())
    }
    names = list(figures) if len(figures) > 1 else [""]
    bars = Bars(names, parts, stacked=True, horizontal=True)
    chart = Chart([Panel([bars], x="GHG (kg CO₂e/d)")], height=0.5 + 0.4 * len(names))
    blocks = [
        _UNCALIBRATED if makes_N2O(scenario.plant) else CANNOT_RANK,
        chart,
        _amounts(figures),
        _factors(scenario),
    ]
    return Section("Greenhouse gases", blocks)


def _amounts(figures: Figures) -> Table:
    rows = [
        [label, *(f"{found[name]:.0f}" for found in figures.values())]
        for name, label in (_PARTS | {"GHG": "In all (GHG)"}).items()
    ]
    emitted = [f"{found['N2O']:.2f}" for found in figures.values()]
    rows.append(["N₂O of the tanks, in kg N/d", *emitted])
    headings = list(figures) if len(figures) > 1 else ["Amount"]
    caption = "In kg CO₂e/d. Power is what is drawn, less what a gas engine makes."
    return Table(["Part", *headings], rows, caption)


def _factors(scenario: Scenario) -> Table:
    rows = []
    for name, value in (dict(EMISSION_FACTORS) | scenario.emission_factors).items():
        if name == "influent_N2O" and makes_N2O(scenario.plant):
            continue
        usual = FACTORS[name]
        source = usual.source if value == usual.value else "The config"
        rows.append([name, f"{value:g}", usual.unit, source])
    caption = "Each is a key of the config's table emission_factors."
    return Table(["Factor", "Value", "Unit", "Source"], rows, caption)
