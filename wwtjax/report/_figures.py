"""A chart as a Matplotlib figure, for a notebook or a paper."""

import io
import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..results import Band, Bars, Chart, Limit, Line, Mark, Panel, Points, Region, Span
from ._look import FLAT, INK, MARGIN, SOFT, Palette, grid, line_width

_WIDTH = 10.0  # inches
_LEGEND_WIDTH = 135  # characters
_MOST_VECTOR_POINTS = 5000  # more are embedded as an image, to keep a saved file small
_TICK_WIDTH = 110  # characters that fit side by side under the whole figure
_BARS_WIDTH = 0.7  # of those of one category together
_DOT: dict[str, Any] = {"s": 18, "linewidths": 0, "alpha": 0.85, "zorder": 3}
_STAR: dict[str, Any] = {
    "s": 170,
    "marker": "*",
    "edgecolors": INK,
    "linewidths": 0.6,
    "zorder": 4,
}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#aab4be",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9edf1",
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure by itself only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def figure(chart: Chart) -> Figure:
    with matplotlib.rc_context(_STYLE):
        rows, columns, height = grid(chart)
        drawn = _Figure(figsize=(_WIDTH, rows * height + 0.3))
        FigureCanvasAgg(drawn)
        palette = Palette()
        legend = {}
        for place, panel in enumerate(chart.panels):
            axes = drawn.add_subplot(rows, columns, place + 1)
            for mark in panel.marks:
                for label, handle in _draw(axes, mark, palette).items():
                    if label:
                        legend.setdefault(label, handle)
            below = place + columns
            shares_x = below < len(chart.panels) and chart.panels[below].x == panel.x
            _frame(axes, panel, label_x=not chart.start and not shares_x)
            if chart.start:
                _show_dates(axes, chart.start)
        _legend(drawn, legend)
        return drawn


def _show_dates(axes: Axes, start: datetime) -> None:
    first, last = axes.get_xlim()
    form = "%Y-%m-%d" if last - first > 5 else "%m-%d %H:%M"
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(
        lambda days, _: format(start + timedelta(float(days)), form)
    )


def _legend(figure: Figure, entries: dict[str, Any]) -> None:
    """One legend above all panels, where it hides no data. They fill the rest."""
    room = 0.0  # inches
    if entries:
        # in characters, with the key and the gap
        widths = [9 + len(label) for label in entries]
        columns = len(entries)
        if sum(widths) > _LEGEND_WIDTH:
            columns = max(1, _LEGEND_WIDTH // max(widths))
        room = 0.1 + 0.22 * math.ceil(len(entries) / columns)
        figure.set_figheight(figure.get_figheight() + room)
        figure.legend(
            entries.values(),
            entries,
            loc="upper center",
            ncols=columns,
            borderaxespad=0.1,
        )
    top = 1 - room / figure.get_figheight()
    figure.tight_layout(pad=0.4, h_pad=1.2, w_pad=2.0, rect=(0, 0, 1, top))
    figure.set_layout_engine(None)  # or saving would draw everything twice


def _frame(axes: Axes, panel: Panel, *, label_x: bool) -> None:
    axes.set(xlabel=panel.x if label_x else "", ylabel=panel.y)
    axes.set_title(panel.title)
    if all(map(_may_touch_sides, panel.marks)):
        axes.margins(x=0)
    elif all(isinstance(mark, Points) and mark.marked for mark in panel.marks):
        axes.margins(0.12)

    bottom, top = axes.get_ylim()
    has_lines = any(isinstance(mark, Line) for mark in panel.marks)
    if has_lines and abs(top - bottom) < FLAT * abs(top):
        axes.set_ylim(bottom - MARGIN * abs(top), top + MARGIN * abs(top))

    if panel.x_names:
        axes.set_xlim(-0.5, len(panel.x_names) - 0.5)
        _name_ticks(axes, axes.xaxis, panel.x_names)
    if panel.log_x:
        axes.set_xscale("log")
    if panel.log_y:
        axes.set_yscale("log")
    if panel.x_range:
        axes.set_xlim(*panel.x_range)
    if panel.y_range:
        axes.set_ylim(*panel.y_range)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            _plain_log_ticks(axis)


def _may_touch_sides(mark: Mark) -> bool:
    """Whether the mark is neither cut nor hidden at its panel's left and right edge."""
    match mark:
        case Line():
            return not mark.markers
        case Limit():
            return mark.axis == "y"
    return isinstance(mark, Band | Span)


def _plain_log_ticks(axis: Axis) -> None:
    """Matplotlib's own labels for powers are formulas."""
    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:
        axis.set_minor_locator(ticker.LogLocator(subs=(2, 3, 5)))
    else:
        axis.set_minor_locator(ticker.NullLocator())
    plain = ticker.StrMethodFormatter("{x:g}")
    axis.set_major_formatter(plain)
    axis.set_minor_formatter(plain)


def _name_ticks(axes: Axes, axis: Axis, names: Sequence[str]) -> None:
    axis.set_ticks(range(len(names)), list(names))
    axis.grid(False)
    room = _TICK_WIDTH * axes.get_position().width
    if axis is axes.xaxis and sum(map(len, names)) > room:
        for text in axes.get_xticklabels():
            text.set(rotation=30, horizontalalignment="right", rotation_mode="anchor")


def _draw(axes: Axes, mark: Mark, palette: Palette) -> dict[str, Any]:
    """Draw one mark, and return its handles for the legend by their labels."""
    if isinstance(mark, Bars):
        return _bars(axes, mark, palette)
    colour = palette(mark, mark.label)
    match mark:
        case Line():
            handle = _line(axes, mark, colour)
        case Points():
            handle = _points(axes, mark, colour)
        case Limit(value, _, axis):
            line = axes.axhline if axis == "y" else axes.axvline
            handle = line(float(value), color=colour, linestyle="--", linewidth=1.1)
        case Span():
            ends = float(mark.start), float(mark.end)
            handle = axes.axvspan(
                *ends, color=colour, alpha=0.15, linewidth=0, zorder=0
            )
        case Band():
            x, low, high = map(np.asarray, (mark.x, mark.low, mark.high))
            handle = axes.fill_between(
                x, low, high, color=colour, alpha=0.2, linewidth=0
            )
        case Region():
            fill = to_rgba(colour, 0.25)
            x, y = np.asarray(mark.x), np.asarray(mark.y)
            inside = np.asarray(mark.inside, float)
            axes.contourf(x, y, inside, levels=[0.5, 1.5], colors=[fill])
            handle = Patch(color=fill, linewidth=0)
        case _:
            raise TypeError(f"{type(mark).__name__} is not a mark.")
    return {mark.label: handle}


def _line(axes: Axes, line: Line, colour: str) -> Any:
    (handle,) = axes.plot(
        np.asarray(line.x),
        np.asarray(line.y),
        color=colour,
        drawstyle="steps-post" if line.steps else "default",
        linestyle="--" if line.dashed else "-",
        linewidth=line_width(line),
        marker="o" if line.markers else "",
        markersize=4,
        rasterized=len(line.x) > 4 * _MOST_VECTOR_POINTS,
    )
    return handle


def _points(axes: Axes, points: Points, colour: str) -> Any:
    xs = np.ravel(points.x)
    ys = np.ravel(points.y)
    look = _STAR if points.marked else _DOT
    is_large = xs.size > _MOST_VECTOR_POINTS
    handle = axes.scatter(xs, ys, color=colour, rasterized=is_large, **look)
    for text, x, y in zip(points.texts, xs, ys, strict=False):
        axes.annotate(
            text, (x, y), xytext=(6, 5), textcoords="offset points", fontsize=8.5
        )
    return handle


def _bars(axes: Axes, bars: Bars, palette: Palette) -> dict[str, Any]:
    draw = axes.barh if bars.horizontal else axes.bar
    places = np.arange(len(bars.categories))
    width = _BARS_WIDTH if bars.stacked else _BARS_WIDTH / len(bars.series)
    # Where the stacks of positive and of negative values have got to
    above = np.zeros(places.size)
    below = np.zeros(places.size)
    handles = {}
    for index, (label, given) in enumerate(bars.series.items()):
        values = np.asarray(given, dtype=float)
        shift = 0 if bars.stacked else (index + 0.5) * width - _BARS_WIDTH / 2
        base = np.where(values < 0, below, above)
        colour = palette(bars, label)
        handles[label] = draw(places + shift, values, width, base, color=colour)
        if bars.stacked:
            above = above + np.fmax(values, 0)
            below = below + np.fmin(values, 0)

    has_negative = any(np.any(np.less(each, 0)) for each in bars.series.values())
    axes.use_sticky_edges = not has_negative
    _name_ticks(axes, axes.yaxis if bars.horizontal else axes.xaxis, bars.categories)
    if bars.horizontal:
        axes.set_ylim(places.size - 0.4, -0.6)
    return handles
