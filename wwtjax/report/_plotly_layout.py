"""A panel's axes, limits and shaded spans, as the layout of plotly.js."""

import html
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..results import Bars, Limit, Line, Panel, Points, Span
from ._look import FLAT, MARGIN

Json = dict[str, Any]
M = TypeVar("M")

DASHES = "5px,3px"


def numbers(values: Any) -> np.ndarray:
    return np.array(values, dtype=float).ravel()


def plain_text(text: str) -> str:
    """plotly.js would read tags in it."""
    return html.escape(str(text), quote=False).replace("\n", "<br>")


def shape(mark: Limit | Span, colour: str) -> Json:
    """A line or a rectangle across the whole panel."""
    if isinstance(mark, Span):
        axis = "x"
        ends = [mark.start, mark.end]
        look = {
            "type": "rect",
            "fillcolor": f"{colour}26",
            "line": {"width": 0},
            "layer": "below",
        }
    else:
        axis = mark.axis
        ends = [mark.value, mark.value]
        look = {"type": "line", "line": {"color": colour, "width": 1.3, "dash": DASHES}}
    is_finite = bool(np.isfinite(ends).all())
    start, end = map(float, ends) if is_finite else (0, 0)  # JSON has no NaN
    across = "y" if axis == "x" else "x"
    return {
        **look,
        f"{across}ref": "paper",
        f"{across}0": 0,
        f"{across}1": 1,
        f"{axis}0": start,
        f"{axis}1": end,
        "visible": is_finite,
    }


def layout(panel: Panel, *, dated: bool) -> Json:
    x = _axis("" if dated else panel.x, panel.x_range, log=panel.log_x)
    y = _axis(panel.y, panel.y_range, log=panel.log_y)
    if dated:
        x["type"] = "date"
    elif room := _x_to_include(panel):
        x["autorangeoptions"]["include"] = room
    if room := _y_to_include(panel):
        y["autorangeoptions"]["include"] = room
    if panel.x_names:
        x |= _named_ticks(panel.x_names)
        x["autorangeoptions"]["include"] = [-0.5, len(panel.x_names) - 0.5]

    lines = _marks(panel, Line)
    run_forward = all(np.all(np.diff(numbers(line.x)) >= 0) for line in lines)
    hover = "x unified" if lines and run_forward else "closest"
    found = {"xaxis": x, "yaxis": y, "hovermode": hover}

    for bars in _marks(panel, Bars):
        along = y if bars.horizontal else x
        along |= _named_ticks(bars.categories)
        if bars.horizontal:
            y["autorange"] = "reversed"
        found |= {
            "barmode": "relative" if bars.stacked else "group",
            "bargap": 0.3,
            "hovermode": "closest",
        }
    return found


def _marks(panel: Panel, kind: type[M]) -> list[M]:
    return [mark for mark in panel.marks if isinstance(mark, kind)]


def _finite(arrays: list[Any]) -> np.ndarray:
    values = np.concatenate([[], *map(numbers, arrays)])
    return values[np.isfinite(values)]


def _limits(panel: Panel, axis: str) -> np.ndarray:
    return _finite([mark.value for mark in _marks(panel, Limit) if mark.axis == axis])


def _y_to_include(panel: Panel) -> list[float]:
    """Values that widen the axis, where plotly.js would choose it too narrow."""
    values = _finite([line.y for line in _marks(panel, Line)])
    is_scaled = panel.log_y or panel.y_range or _marks(panel, Points)
    if values.size and not is_scaled and np.ptp(values) < FLAT * abs(values[0]):
        return [(1 - MARGIN) * values[0], (1 + MARGIN) * values[0]]
    limits = _limits(panel, "y")
    if panel.log_y or not values.size:
        return limits.tolist()
    room = MARGIN * np.ptp([*limits, values.min(), values.max()])
    return (limits + room).tolist()  # or a limit would lie on the frame


def _x_to_include(panel: Panel) -> list[float]:
    """Values that widen the axis, where an upright limit would lie on the frame."""
    limits = _limits(panel, "x")
    if not limits.size or panel.log_x or panel.x_range:
        return []
    values = _finite([limits, *(line.x for line in _marks(panel, Line))])
    room = MARGIN * np.ptp(values)
    return [float(values.min() - room), float(values.max() + room)]


def _named_ticks(names: Sequence[str]) -> Json:
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [plain_text(name) for name in names],
        "showgrid": False,
        "ticks": "",
        "ticklabelstandoff": 4,
    }


def _axis(
    title: str, ends: tuple[float | None, float | None] | None, *, log: bool
) -> Json:
    """`ends` hold whatever the data are; one that is None is left to them."""
    low, high = ends or (None, None)
    fixed = {}
    for side, end in (("minallowed", low), ("maxallowed", high)):
        if end is not None and np.isfinite(end) and (end > 0 or not log):
            fixed[side] = float(end)
    axis: Json = {
        "title": {"text": plain_text(title)},
        "type": "log" if log else "linear",
        "autorangeoptions": fixed,
    }
    if log:
        axis["minorloglabels"] = "complete"
    if low == 0:
        axis["rangemode"] = "tozero"  # so that the other end gets its usual margin
    return axis
