"""Where a saving comes from, and how it and the effluent run through the seasons."""

from collections.abc import Callable, Mapping

import numpy as np

from ...config import Evaluation
from ...metrics import prices
from ...results import (
    Bars,
    Chart,
    Limit,
    Line,
    Mark,
    Panel,
    Section,
    Table,
    dispensable,
)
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


@dispensable
def sources(
    figures: Mapping[str, Mapping[str, float]], shown: Mapping[str, Evaluation]
) -> list[Table | Chart]:
    """Each case's saving of OCI on the first, split by the index's parts."""
    first, *others = shown
    baseline = figures[first]
    weights = prices(shown[first].scenario.plant)
    parts = {}
    for name, label in _PARTS.items():
        if name not in weights:
            continue
        savings = np.array([baseline[name] - figures[case][name] for case in others])
        if savings.any():
            parts[label] = float(np.asarray(weights[name])) * savings
    if not parts:
        return []
    by_case = np.transpose(list(parts.values()))
    rows = []
    for case, saved in zip(others, by_case, strict=True):
        amounts = [f"{amount:.0f}" for amount in (*saved, saved.sum())]
        rows.append([case, *amounts, f"{100 * saved.sum() / baseline['OCI']:.1f}"])
    caption = (
        f"The saving on {first}, in units of the operating cost index. A negative one"
        " is an added cost."
    )
    # The baseline's empty bars give each case the colour that it has in the other
    # charts.
    heights = [np.zeros(len(parts)), *by_case]
    bars = Bars(list(parts), dict(zip(shown, heights, strict=True)))
    return [
        Table(["Case", *parts, "In all", "Share of OCI (%)"], rows, caption),
        Chart([Panel([bars], y=f"Saving of OCI on {first}")], height=2.6),
    ]


@dispensable
def seasons(shown: Mapping[str, Evaluation]) -> list[Section]:
    """A long run week by week: the effluent's peaks, and the means of the inputs."""
    scenario = next(iter(shown.values())).scenario
    weeks = int(scenario.scored_days / 7)
    samples = round(7 / scenario.sample)  # in a week
    if weeks < _FEWEST_WEEKS:
        return []

    def weekly(values: np.ndarray) -> np.ndarray:
        return values[-1 - weeks * samples : -1].reshape(weeks, samples)

    def panel(signal: str, statistic: Callable, *others: Mark) -> Panel:
        lines = []
        for case, found in shown.items():
            middles = weekly(found.series["time"]).mean(1)
            values = statistic(weekly(found.series[signal]), axis=1)
            lines.append(Line(middles, values, case))
        unit = scenario.plant.signals()[signal].replace("m3", "m³")
        return Panel(
            [*lines, *others],
            x="Time (d)",
            y=unit,
            title=signal_name(scenario.plant, signal),
        )

    peaks = [
        panel(f"{name}_eff", np.max, Limit(limit, "Permit"))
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
            [panel(name, np.mean) for name in moved],
            "The mean of each week.",
            columns=2,
        ),
    ]
    return [Section("Through the seasons", [chart for chart in charts if chart.panels])]
