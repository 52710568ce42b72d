"""Charts as the traces of plotly.js, which `page/charts.js` draws in the browser."""

import base64
import contextlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..results import Band, Bars, Chart, Limit, Line, Mark, Panel, Points, Region, Span
from ._look import INK, Palette, grid, line_width
from ._plotly_layout import DASHES, Json, layout, numbers, plain_text, shape
from ._thinning import cloud, extremes, fair_share

_BUDGET = 600_000  # points on a page, at up to 11 bytes each
_MOST_MARKERS = 10_000  # of one mark: a browser draws each alone
_PIXELS = 96  # in an inch


class Plots:
    """The charts of one page.

    Their numbers are kept apart in `arrays`, so that a shared time axis is stored once.
    """

    def __init__(self, charts: Sequence[Chart]) -> None:
        lengths = []
        for chart in charts:
            with contextlib.suppress(Exception):  # `describe` meets it again
                lengths += _lengths(chart)
        self._most = fair_share(lengths, _BUDGET)
        self._arrays: dict[tuple[int, bytes], int] = {}
        self.thinned = False

    @property
    def arrays(self) -> list[tuple[int, str]]:
        """The bytes in a number, and the numbers in base 64."""
        return [
            (size, base64.b64encode(content).decode()) for size, content in self._arrays
        ]

    def describe(self, chart: Chart) -> Json:
        _, columns, height = grid(chart)
        palette = Palette()
        legend: dict[str, Json] = {}
        panels = [
            self._panel(panel, palette, legend, dated=bool(chart.start))
            for panel in chart.panels
        ]
        described = {
            "columns": columns,
            "height": round(height * _PIXELS) + 10,
            "legend": list(legend.values()),
            "panels": panels,
            "start": chart.start and f"{chart.start:%Y-%m-%dT%H:%M:%S}Z",
        }
        # What is not JSON would keep the browser from drawing any chart.
        json.dumps(described, allow_nan=False)
        return described

    def _panel(
        self, panel: Panel, palette: Palette, legend: dict[str, Json], *, dated: bool
    ) -> Json:
        """Its traces and layout. New labels are added to `legend`."""
        traces = []
        shapes = []
        for mark in panel.marks:
            labels = mark.series if isinstance(mark, Bars) else [mark.label]
            for label in labels:
                colour = palette(mark, label)
                if label and label not in legend:
                    legend[label] = {
                        "label": label,
                        "colour": colour,
                        "key": _key(mark),
                    }
                named = {"name": plain_text(label), "group": label}
                if isinstance(mark, Limit | Span):
                    shapes.append(shape(mark, colour) | named)
                else:
                    traces.append(self._trace(mark, label, colour) | named)
        frame = layout(panel, dated=dated)
        return {"traces": traces, "layout": frame | {"shapes": shapes}}

    def _trace(self, mark: Mark, label: str, colour: str) -> Json:
        match mark:
            case Line():
                return self._line(mark, colour)
            case Band():
                return self._band(mark, colour)
            case Points():
                return self._points(mark, colour)
            case Region():
                return self._region(mark, colour)
            case Bars():
                return self._bars(mark, label, colour)
        raise TypeError(f"{type(mark).__name__} is not a mark.")

    def _line(self, line: Line, colour: str) -> Json:
        x = numbers(line.x)
        y = numbers(line.y)
        return {
            **self._kept(x, y, extremes(y, self._most)),
            "mode": "lines+markers" if line.markers else "lines",
            "marker": {"size": 6},
            "line": {
                "color": colour,
                "width": 1.25 * line_width(line),
                "dash": DASHES if line.dashed else "solid",
                "shape": "hv" if line.steps else "linear",
            },
        }

    def _band(self, band: Band, colour: str) -> Json:
        """A closed shape for each stretch between gaps."""
        x, low, high = np.broadcast_arrays(*map(numbers, (band.x, band.low, band.high)))
        most = x.size if x.size <= self._most else max(self._most // 2, 4)
        kept = np.union1d(extremes(low, most), extremes(high, most))
        x, low, high = x[kept], low[kept], high[kept]

        known = np.flatnonzero(np.isfinite(low + high))
        after_gaps = 1 + np.flatnonzero(np.diff(known) > 1)
        outline_x = []
        outline_y = []
        for out in np.split(known, after_gaps):
            # Out along the top and back along the bottom. NaN ends the shape.
            back = out[::-1]
            outline_x += [x[out], x[back], [np.nan]]
            outline_y += [high[out], low[back], [np.nan]]
        return {
            "x": self._array(np.concatenate(outline_x)),
            "y": self._array(np.concatenate(outline_y)),
            "mode": "none",
            "fill": "toself",
            "fillcolor": f"{colour}33",
            "hoverinfo": "skip",
        }

    def _points(self, points: Points, colour: str) -> Json:
        x = numbers(points.x)
        y = numbers(points.y)
        kept = cloud(x, y, min(self._most, _MOST_MARKERS))
        if points.marked:
            marker = {
                "size": 15,
                "symbol": "star",
                "line": {"color": INK, "width": 0.7},
            }
        else:
            marker = {"size": 6 if kept.size < 1000 else 3, "opacity": 0.85}
        with_text = [int(place) for place in kept if place < len(points.texts)]
        return {
            **self._kept(x, y, kept),
            "mode": "markers+text",
            "marker": {"color": colour, **marker},
            "text": [plain_text(points.texts[place]) for place in with_text],
            "textposition": "top center",
            "cliponaxis": not with_text,
        }

    def _region(self, region: Region, colour: str) -> Json:
        return {
            "type": "contour",
            "x": self._array(region.x),
            "y": self._array(region.y),
            "z": np.asarray(region.inside, int).tolist(),
            # plotly.js fills what breaks the constraint.
            "contours": {"type": "constraint", "operation": "<", "value": 0.5},
            "fillcolor": f"{colour}40",
            "line": {"width": 0},
            "hoverinfo": "skip",
        }

    def _bars(self, bars: Bars, label: str, colour: str) -> Json:
        along, across = ("y", "x") if bars.horizontal else ("x", "y")
        return {
            "type": "bar",
            along: list(range(len(bars.categories))),
            across: self._array(bars.series[label]),
            "orientation": "h" if bars.horizontal else "v",
            "marker": {"color": colour},
            "customdata": [plain_text(name) for name in bars.categories],
            "hovertemplate": "%{customdata} %{" + across + "}",
        }

    def _kept(self, x: np.ndarray, y: np.ndarray, kept: np.ndarray) -> Json:
        self.thinned |= kept.size < x.size
        return {"x": self._array(x[kept]), "y": self._array(y[kept])}

    def _array(self, values: Any) -> int:
        """Store the values, and return their place in `arrays`."""
        values = numbers(values)
        values[~np.isfinite(values)] = np.nan
        size = 8 if _needs_double(values) else 4
        content = values.astype(f"<f{size}").tobytes()
        return self._arrays.setdefault((size, content), len(self._arrays))


def _lengths(chart: Chart) -> Iterator[int]:
    """Of each curve and each cloud of points."""
    for panel in chart.panels:
        for mark in panel.marks:
            if isinstance(mark, Line | Points):
                yield np.size(mark.x)
            elif isinstance(mark, Band):
                yield from (np.size(mark.x), np.size(mark.x))  # its two edges


def _needs_double(values: np.ndarray) -> bool:
    """Whether single precision would overflow, or blur the values' range."""
    known = values[~np.isnan(values)]
    if not known.size:
        return False
    largest = np.abs(known).max()
    return largest > 1e38 or 0 < np.ptp(known) < 1e-3 * largest


def _key(mark: Mark) -> str:
    """The class of its swatch in the legend."""
    match mark:
        case Limit() | Line(dashed=True):
            return "dashes"
        case Line():
            return "line"
        case Points():
            return "star" if mark.marked else "dot"
        case Bars():
            return "block"
    return "shade"
