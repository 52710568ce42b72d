"""The colours and sizes of a chart, on the page and as a Matplotlib figure."""

import math

from ..results import Bars, Chart, Limit, Line, Mark, Panel, Span

# A line that varies by less than this share is drawn flat, or rounding would fill its
# panel.
FLAT = 5e-4
MARGIN = 0.05  # the share by which an axis is widened

INK = "#1c2733"
SOFT = "#5b6875"
LIMIT = "#c0392b"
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
        if isinstance(mark, Span):
            order = self._shades.setdefault(label, len(self._shades))
            return _SHADES[order % len(_SHADES)]
        order = self._colours.setdefault(label, len(self._colours))
        return _COLOURS[order % len(_COLOURS)]


def grid(chart: Chart) -> tuple[int, int, float]:
    """The rows and columns of panels, and the height of a row in inches."""
    columns = min(chart.columns, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    height = chart.height or max(_height(panel, rows) for panel in chart.panels)
    return rows, columns, height


def _height(panel: Panel, rows: int) -> float:
    for mark in panel.marks:
        if isinstance(mark, Bars) and mark.horizontal:
            per_category = 0.24 if mark.stacked else 0.1 + 0.14 * len(mark.series)
            return 0.8 + len(mark.categories) * per_category
    return {1: 3.4, 2: 2.5}.get(rows, 2.0)


def line_width(line: Line) -> float:
    return 1.4 if len(line.x) < 500 else 1.0
