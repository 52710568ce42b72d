"""Where a saving comes from, and how it and the effluent run through the seasons."""

from collections.abc import Mapping

import numpy as np

from ...config import Evaluation
from ...metrics import prices
from ...results import Bars, Chart, Limit, Line, Mark, Panel, Section, Table
from ..plant import signal_name

_PARTS = {
    "AE": "Air",
    "ME": "Mixers",
    "PE": "Pumps",
    "EC": "Carbon",
    "SP": "Sludge",
    "MP": "Gas",
    "HE_net": "Heating",
}
_FEWEST_WEEKS = 8


def sources(
    figures: Mapping[str, Mapping[str, float]], shown: Mapping[str, Evaluation]
) -> list[Table | Chart]:
    """Each case's saving of OCI on the first, split by the index's parts."""
    first, *others = shown
    baseline, weights = figures[first], prices(shown[first].scenario.plant)
    parts = {
        label: [
            float(np.asarray(weights[name])) * (baseline[name] - figures[case][name])
            for case in others
        ]
        for name, label in _PARTS.items()
        if name in weights
        and any(figures[case][name] != baseline[name] for case in others)
    }
    if not parts:
        return []
    totals = np.sum(list(parts.values()), axis=0)
    rows = [
        [
            case,
            *(f"{x:.0f}" for x in (*saved, total)),
            f"{100 * total / baseline['OCI']:.1f}",
        ]
        for case, total, *saved in zip(others, totals, *parts.values(), strict=True)
    ]
    caption = (
        f"The saving on {first}, in units of the operating cost index. A negative one"
        " is an added cost."
    )
    # The baseline's empty bars give each case the colour that it has in the other
    # charts.
    bars = Bars(
        list(parts),
        dict(zip(shown, np.pad(list(parts.values()), [(0, 0), (1, 0)]).T, strict=True)),
    )
    return [
        Table(["Case", *parts, "In all", "Share of OCI (%)"], rows, caption),
        Chart([Panel([bars], y=f"Saving of OCI on {first}")], height=2.6),
    ]


def seasons(shown: Mapping[str, Evaluation]) -> list[Section]:
    """The scored time week by week, if it is long: the effluent's peaks, and the means
    of what is moved.
    """
    scenario = next(iter(shown.values())).scenario
    weeks, samples = int(scenario.scored_days / 7), round(7 / scenario.sample)
    if weeks < _FEWEST_WEEKS:
        return []

    def panel(signal: str, statistic: str, *others: Mark) -> Panel:
        def weekly(values: np.ndarray) -> np.ndarray:
            return values[-1 - weeks * samples : -1].reshape(weeks, samples)

        lines = [
            Line(
                weekly(found.series["time"]).mean(1),
                getattr(weekly(found.series[signal]), statistic)(1),
                case,
            )
            for case, found in shown.items()
        ]
        unit = scenario.plant.signals()[signal].replace("m3", "m³")
        return Panel(
            [*lines, *others],
            x="Time (d)",
            y=unit,
            title=signal_name(scenario.plant, signal),
        )

    peaks = [
        panel(f"{name}_eff", "max", Limit(limit, "Permit"))
        for name, limit in scenario.permit.items()
    ]
    moved = [
        name
        for name in scenario.plant.inputs
        if any(name in found.run.outputs for found in shown.values())
    ]
    charts = [
        Chart(peaks, "The highest value of each week.", columns=2),
        Chart(
            [panel(name, "mean") for name in moved], "The mean of each week.", columns=2
        ),
    ]
    return [Section("Through the seasons", [chart for chart in charts if chart.panels])]
