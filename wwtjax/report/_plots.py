"""Charts as the traces and layouts of plotly.js, which `page/charts.js` draws in the
browser.
"""

import base64
import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results import Band, Bars, Chart, Limit, Line, Mark, Panel, Points, Region, Span
from ._look import INK, Palette, grid, line_width
from ._thinning import cloud, extremes, fair_share

Json = dict[str, Any]

_BUDGET = 600_000  # points on a page, at up to 11 bytes each
_MOST_MARKERS = 10_000  # of one mark: a browser draws each alone
_PIXELS = 96  # in an inch


class Plots:
    """The charts of one page.

    Their numbers are kept apart in `arrays`, so that a shared time axis is stored once.
    """

    def __init__(self, charts: Sequence[Chart]) -> None:
        marks = [
            mark for chart in charts for panel in chart.panels for mark in panel.marks
        ]
        lengths = [
            np.size(mark.x) for mark in marks if isinstance(mark, Line | Band | Points)
        ]
        self._most = fair_share(
            [*lengths, *(np.size(mark.x) for mark in marks if isinstance(mark, Band))],
            _BUDGET,
        )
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
        palette, legend, panels = Palette(), {}, []
        for panel in chart.panels:
            traces, shapes = [], []
            for mark in panel.marks:
                for label in mark.series if isinstance(mark, Bars) else [mark.label]:
                    colour = palette(mark, label)
                    if label:
                        legend.setdefault(
                            label, {"label": label, "colour": colour, "key": _key(mark)}
                        )
                    named = {"name": _text(label), "group": label}
                    if isinstance(mark, Limit | Span):
                        shapes.append(_shape(mark, colour) | named)
                    else:
                        traces += [
                            trace | named for trace in self._traces(mark, label, colour)
                        ]
            panels.append(
                {
                    "traces": traces,
                    "layout": _layout(panel, dated=bool(chart.start))
                    | {"shapes": shapes},
                }
            )
        return {
            "columns": columns,
            "height": round(height * _PIXELS) + 10,
            "legend": list(legend.values()),
            "panels": panels,
            "start": chart.start and f"{chart.start:%Y-%m-%dT%H:%M:%S}Z",
        }

    def _traces(self, mark: Mark, label: str, colour: str) -> list[Json]:
        match mark:
            case Line():
                x, y = _numbers(mark.x), _numbers(mark.y)
                line = {
                    "color": colour,
                    "width": 1.25 * line_width(mark),
                    "dash": "5px,3px" if mark.dashed else "solid",
                }
                look = {
                    "mode": "lines+markers" if mark.markers else "lines",
                    "marker": {"size": 6},
                }
                shape = {"shape": "hv" if mark.steps else "linear"}
                return [
                    self._kept(x, y, extremes(y, self._most))
                    | look
                    | {"line": line | shape}
                ]
            case Band():
                x, low, high = np.broadcast_arrays(
                    _numbers(mark.x), _numbers(mark.low), _numbers(mark.high)
                )
                each = x.size if x.size <= self._most else max(self._most // 2, 4)
                kept = np.union1d(extremes(low, each), extremes(high, each))
                return [
                    self._outline(x[kept], low[kept], high[kept])
                    | {"fillcolor": f"{colour}33"}
                ]
            case Points():
                x, y = _numbers(mark.x), _numbers(mark.y)
                kept = cloud(x, y, min(self._most, _MOST_MARKERS))
                marker = {
                    "color": colour,
                    "size": 6 if kept.size < 1000 else 3,
                    "opacity": 0.85,
                }
                if mark.marked:
                    marker = {
                        "color": colour,
                        "size": 15,
                        "symbol": "star",
                        "line": {"color": INK, "width": 0.7},
                    }
                texts = [
                    _text(mark.texts[place])
                    for place in map(int, kept)
                    if place < len(mark.texts)
                ]
                look = {
                    "mode": "markers+text",
                    "marker": marker,
                    "text": texts,
                    "textposition": "top center",
                }
                return [self._kept(x, y, kept) | look | {"cliponaxis": not texts}]
            case Region():  # plotly.js fills what breaks the constraint
                return [
                    {
                        "type": "contour",
                        "x": self._array(mark.x),
                        "y": self._array(mark.y),
                    }
                    | {
                        "z": np.asarray(mark.inside, int).tolist(),
                        "hoverinfo": "skip",
                        "line": {"width": 0},
                    }
                    | {
                        "contours": {
                            "type": "constraint",
                            "operation": "<",
                            "value": 0.5,
                        },
                        "fillcolor": f"{colour}40",
                    }
                ]
            case Bars():
                along, across = "yx" if mark.horizontal else "xy"
                places = {
                    along: list(range(len(mark.categories))),
                    across: self._array(mark.series[label]),
                }
                hover = {
                    "customdata": list(map(_text, mark.categories)),
                    "hovertemplate": f"%{{customdata}} %{{{across}}}",
                }
                look = {
                    "type": "bar",
                    "orientation": "h" if mark.horizontal else "v",
                    "marker": {"color": colour},
                }
                return [places | hover | look]
            case _:
                raise TypeError(f"{type(mark).__name__} is not a mark.")

    def _outline(self, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> Json:
        """Out along the top and back along the bottom, in a closed shape for each
        stretch between gaps.
        """
        known = np.flatnonzero(np.isfinite(low + high))
        stretches = np.split(known, 1 + np.flatnonzero(np.diff(known) > 1))
        xs = np.concatenate(
            [part for at in stretches for part in (x[at], x[at][::-1], [np.nan])]
        )
        ys = np.concatenate(
            [part for at in stretches for part in (high[at], low[at][::-1], [np.nan])]
        )
        return self._kept(xs, ys, np.arange(xs.size)) | {
            "mode": "none",
            "fill": "toself",
            "hoverinfo": "skip",
        }

    def _kept(self, x: np.ndarray, y: np.ndarray, kept: np.ndarray) -> Json:
        self.thinned |= kept.size < x.size
        return {"x": self._array(x[kept]), "y": self._array(y[kept])}

    def _array(self, values: Any) -> int:
        """Its place in `arrays`.

        Single precision serves, unless it would blur the values' range.
        """
        values = _numbers(values)
        values[~np.isfinite(values)] = np.nan
        known = values[~np.isnan(values)]
        largest, spread = (
            (np.abs(known).max(), np.ptp(known)) if known.size else (0.0, 0.0)
        )
        size = 8 if largest > 1e38 or 0 < spread < 1e-3 * largest else 4
        return self._arrays.setdefault(
            (size, values.astype(f"<f{size}").tobytes()), len(self._arrays)
        )


def _numbers(values: Any) -> np.ndarray:
    return np.array(values, dtype=float).ravel()


def _text(text: str) -> str:
    """plotly.js would read tags in it."""
    return html.escape(str(text), quote=False).replace("\n", "<br>")


def _key(mark: Mark) -> str:
    """The class of its swatch in the legend."""
    if isinstance(mark, Line | Limit):
        return "dashes" if isinstance(mark, Limit) or mark.dashed else "line"
    if isinstance(mark, Points):
        return "star" if mark.marked else "dot"
    return "block" if isinstance(mark, Bars) else "shade"


def _shape(mark: Limit | Span, colour: str) -> Json:
    if isinstance(mark, Span):
        look = {
            "type": "rect",
            "fillcolor": f"{colour}26",
            "line": {"width": 0},
            "layer": "below",
        }
        axis, start, end = "x", mark.start, mark.end
    else:
        look = {
            "type": "line",
            "line": {"color": colour, "width": 1.3, "dash": "5px,3px"},
        }
        axis, start, end = mark.axis, mark.value, mark.value
    other = "y" if axis == "x" else "x"
    across = {f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    return (
        look
        | across
        | {
            f"{axis}0": float(start),
            f"{axis}1": float(end),
            "visible": bool(np.isfinite(start + end)),
        }
    )


def _layout(panel: Panel, *, dated: bool) -> Json:
    x: Json = _axis("" if dated else panel.x, panel.x_range, log=panel.log_x) | (
        {"type": "date"} if dated else {}
    )
    y = _axis(panel.y, panel.y_range, log=panel.log_y)
    layout = {"xaxis": x, "yaxis": y, "hovermode": "closest"}
    lines = [_numbers(mark.y) for mark in panel.marks if isinstance(mark, Line)]
    if lines and all(
        np.all(np.diff(_numbers(mark.x)) >= 0)
        for mark in panel.marks
        if isinstance(mark, Line)
    ):
        layout["hovermode"] = "x unified"
    known = np.concatenate([values[np.isfinite(values)] for values in lines] or [[]])
    scaled = (
        panel.log_y
        or panel.y_range
        or any(isinstance(mark, Points) for mark in panel.marks)
    )
    if known.size and not scaled and np.ptp(known) < 5e-4 * abs(known[0]):
        # or rounding would fill the panel
        y["autorangeoptions"]["include"] = [0.95 * known[0], 1.05 * known[0]]
    elif limits := [
        float(mark.value)
        for mark in panel.marks
        if isinstance(mark, Limit) and mark.axis == "y"
    ]:
        room = (
            0.0
            if panel.log_y or not known.size
            else 0.05 * float(np.ptp([*limits, known.min(), known.max()]))
        )
        # or it would lie on the frame
        y["autorangeoptions"]["include"] = [limit + room for limit in limits]
    if limits := [
        float(mark.value)
        for mark in panel.marks
        if isinstance(mark, Limit) and mark.axis == "x"
    ]:
        ends = np.concatenate(
            [
                limits,
                *(_numbers(mark.x) for mark in panel.marks if isinstance(mark, Line)),
            ]
        )
        if (
            not (dated or panel.log_x or panel.x_range)
            and (ends := ends[np.isfinite(ends)]).size
        ):
            room = 0.05 * np.ptp(ends)  # or an upright line would lie on the frame
            x["autorangeoptions"]["include"] = [
                float(ends.min() - room),
                float(ends.max() + room),
            ]
    for bars in (mark for mark in panel.marks if isinstance(mark, Bars)):
        names = {
            "tickvals": list(range(len(bars.categories))),
            "ticktext": list(map(_text, bars.categories)),
        }
        (y if bars.horizontal else x).update(
            names, showgrid=False, ticks="", ticklabelstandoff=4
        )
        layout |= {
            "barmode": "relative" if bars.stacked else "group",
            "bargap": 0.3,
            "hovermode": "closest",
        }
        if bars.horizontal:
            y["autorange"] = "reversed"
    return layout


def _axis(
    title: str, limits: tuple[float | None, float | None] | None, *, log: bool
) -> Json:
    axis: Json = {"title": {"text": _text(title)}, "type": "log" if log else "linear"}
    if log:
        axis["minorloglabels"] = "complete"
    if limits and limits[0] == 0:
        axis["rangemode"] = "tozero"  # so that the other end gets its usual margin
    # Ends that hold whatever the data are; one that is None is left to them.
    ends = {
        side: end
        for side, end in zip(("minallowed", "maxallowed"), limits or (), strict=False)
        if end is not None
    }
    return axis | {
        "autorangeoptions": {
            side: float(end) for side, end in ends.items() if not log or end > 0
        }
    }
