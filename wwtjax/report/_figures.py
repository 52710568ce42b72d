"""A chart as a Matplotlib figure, for a notebook or a paper."""

import io
import math
from datetime import datetime, timedelta
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..results import Band, Bars, Chart, Limit, Line, Panel, Points, Region, Span
from ._look import INK, SOFT, Palette, grid, line_width

_WIDTH = 10.0  # inches
_LEGEND_WIDTH = 135  # characters
_MOST_VECTOR_POINTS = 5000  # more are embedded as an image, to keep a saved file small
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
        palette, legend = Palette(), {}
        for place, panel in enumerate(chart.panels):
            axes = drawn.add_subplot(rows, columns, place + 1)
            for mark in panel.marks:
                legend |= {
                    name: key
                    for name, key in _draw(axes, mark, palette)
                    if name and name not in legend
                }
            below = chart.panels[place + columns : place + columns + 1]
            _frame(
                axes,
                panel,
                label_x=not chart.start and (not below or below[0].x != panel.x),
            )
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
    """One legend above all panels, where it hides no data; then the panels fill what is
    left.
    """
    room = 0.0  # inches
    if entries:
        # in characters, with the key and the gap
        widths = [9 + len(label) for label in entries]
        columns = (
            len(entries)
            if sum(widths) <= _LEGEND_WIDTH
            else max(1, _LEGEND_WIDTH // max(widths))
        )
        room = 0.1 + 0.22 * math.ceil(len(entries) / columns)
        figure.set_figheight(figure.get_figheight() + room)
        figure.legend(
            entries.values(),
            entries,
            loc="upper center",
            ncols=columns,
            borderaxespad=0.1,
        )
    figure.tight_layout(
        pad=0.4, h_pad=1.2, w_pad=2.0, rect=(0, 0, 1, 1 - room / figure.get_figheight())
    )
    figure.set_layout_engine(None)  # or saving would draw everything twice


def _frame(axes: Axes, panel: Panel, *, label_x: bool) -> None:
    axes.set(xlabel=panel.x if label_x else "", ylabel=panel.y)
    axes.set_title(panel.title)
    if all(
        isinstance(mark, Line | Band | Span | Limit) and not _needs_room(mark)
        for mark in panel.marks
    ):
        axes.margins(x=0)
    elif all(isinstance(mark, Points) and mark.marked for mark in panel.marks):
        axes.margins(0.12)
    bottom, top = axes.get_ylim()
    if any(isinstance(mark, Line) for mark in panel.marks) and abs(
        top - bottom
    ) < 5e-4 * abs(top):
        # or rounding would fill the panel
        axes.set_ylim(bottom - 0.05 * abs(top), top + 0.05 * abs(top))
    for name, axis, log, limits in (
        ("x", axes.xaxis, panel.log_x, panel.x_range),
        ("y", axes.yaxis, panel.log_y, panel.y_range),
    ):
        if log:
            axes.set(**{f"{name}scale": "log"})
        if limits:
            axes.set(**{f"{name}lim": limits})
        if log:  # Matplotlib's own labels for powers are formulas
            low, high = sorted(axis.get_view_interval())
            plain = ticker.StrMethodFormatter("{x:g}")
            axis.set_major_formatter(plain)
            axis.set_minor_locator(
                ticker.LogLocator(subs=(2, 3, 5))
                if high < 100 * low
                else ticker.NullLocator()
            )
            axis.set_minor_formatter(plain)


def _needs_room(mark: Any) -> bool:
    """Whether the mark would be cut, or hidden by an axis, at the very edge of its
    panel.
    """
    return getattr(mark, "markers", False) or getattr(mark, "axis", "y") == "x"


def _draw(axes: Axes, mark: Any, palette: Palette) -> list[tuple[str, Any]]:
    """Draw one mark, and return its entries for the legend."""
    match mark:
        case Line(x, y, label):
            (handle,) = axes.plot(
                np.asarray(x),
                np.asarray(y),
                color=palette(mark, label),
                drawstyle="steps-post" if mark.steps else "default",
                linestyle="--" if mark.dashed else "-",
                linewidth=line_width(mark),
                marker="o" if mark.markers else "",
                markersize=4,
                rasterized=len(x) > 4 * _MOST_VECTOR_POINTS,
            )
        case Points(x, y, label):
            look: dict[str, Any] = {
                "s": 18,
                "linewidths": 0,
                "alpha": 0.85,
                "zorder": 3,
            }
            if mark.marked:
                look = {
                    "s": 170,
                    "marker": "*",
                    "edgecolors": INK,
                    "linewidths": 0.6,
                    "zorder": 4,
                }
            x, y = np.ravel(x), np.ravel(y)
            handle = axes.scatter(
                x,
                y,
                color=palette(mark, label),
                rasterized=x.size > _MOST_VECTOR_POINTS,
                **look,
            )
            for text, *point in zip(mark.texts, x, y, strict=False):
                axes.annotate(
                    text,
                    (point[0], point[1]),
                    xytext=(6, 5),
                    textcoords="offset points",
                    fontsize=8.5,
                )
        case Limit(value, label, axis):
            line = axes.axhline if axis == "y" else axes.axvline
            handle = line(
                float(value), color=palette(mark, label), linestyle="--", linewidth=1.1
            )
        case Span(start, end, label):
            handle = axes.axvspan(
                float(start),
                float(end),
                color=palette(mark, label),
                alpha=0.15,
                linewidth=0,
                zorder=0,
            )
        case Band(x, low, high, label):
            handle = axes.fill_between(
                np.asarray(x),
                np.asarray(low),
                np.asarray(high),
                color=palette(mark, label),
                alpha=0.2,
                linewidth=0,
            )
        case Region(x, y, inside, label):
            fill = to_rgba(palette(mark, label), 0.25)
            axes.contourf(
                np.asarray(x),
                np.asarray(y),
                np.asarray(inside, float),
                levels=[0.5, 1.5],
                colors=[fill],
            )
            handle = Patch(color=fill, linewidth=0)
        case Bars():
            return _bars(axes, mark, palette)
        case _:
            raise TypeError(f"{type(mark).__name__} is not a mark.")
    return [(label, handle)]


def _bars(axes: Axes, bars: Bars, palette: Palette) -> list[tuple[str, Any]]:
    places, entries = np.arange(len(bars.categories)), []
    width = 0.7 / (1 if bars.stacked else len(bars.series))
    above, below = np.zeros(places.size), np.zeros(places.size)
    for index, (label, given) in enumerate(bars.series.items()):
        values = np.asarray(given, dtype=float)
        shift = 0 if bars.stacked else (index + 0.5) * width - 0.35
        draw = axes.barh if bars.horizontal else axes.bar
        entries.append(
            (
                label,
                draw(
                    places + shift,
                    values,
                    width,
                    np.where(values < 0, below, above),
                    color=palette(bars, label),
                ),
            )
        )
        if bars.stacked:
            above, below = above + np.fmax(values, 0), below + np.fmin(values, 0)
    axes.use_sticky_edges = not any(
        np.any(np.less(values, 0)) for values in bars.series.values()
    )
    along = axes.yaxis if bars.horizontal else axes.xaxis
    along.set_ticks(places, list(bars.categories))
    along.grid(False)
    if bars.horizontal:
        axes.set_ylim(places.size - 0.4, -0.6)
    elif sum(map(len, bars.categories)) > 110 * axes.get_position().width:
        for text in axes.get_xticklabels():
            text.set(rotation=30, horizontalalignment="right", rotation_mode="anchor")
    return entries
