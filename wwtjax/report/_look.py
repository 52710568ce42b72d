"""The colours and sizes that a chart has, whether on the page or as a Matplotlib
figure.
"""

import math

from ..results import Bars, Chart, Limit, Line, Mark, Panel, Span

INK, SOFT, LIMIT = "#1c2733", "#5b6875", "#c0392b"
_COLOURS = (
    "#1769aa",
    "#e08214",
    "#1b9e77",
    "#8e5bb5",
    "#d6457f",
    "#56b4e9",
    "#8c6d31",
    "#607080",
    "#a6b727",
)
_SHADES = ("#8a97a5", "#56b4e9", "#e6b422", "#1b9e77", "#d6457f", "#8e5bb5", "#8c6d31")


class Palette:
    """Gives each label of a chart one colour, in order of appearance."""

    def __init__(self) -> None:
        self._colours: dict[str, int] = {}
        self._shades: dict[str, int] = {}

    def __call__(self, mark: Mark, label: str) -> str:
        if isinstance(mark, Limit):
            return LIMIT
        given, colours = (
            (self._shades, _SHADES)
            if isinstance(mark, Span)
            else (self._colours, _COLOURS)
        )
        return colours[given.setdefault(label, len(given)) % len(colours)]


def grid(chart: Chart) -> tuple[int, int, float]:
    """The rows and columns of panels, and the height of a row in inches."""
    columns = min(chart.columns, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    return (
        rows,
        columns,
        chart.height or max(_height(panel, rows) for panel in chart.panels),
    )


def _height(panel: Panel, rows: int) -> float:
    bars = [mark for mark in panel.marks if isinstance(mark, Bars) and mark.horizontal]
    if bars:
        return 0.8 + len(bars[0].categories) * (
            0.24 if bars[0].stacked else 0.1 + 0.14 * len(bars[0].series)
        )
    return {1: 3.4, 2: 2.5}.get(rows, 2.0)


def line_width(line: Line) -> float:
    return 1.4 if len(line.x) < 500 else 1.0
