"""Charts as data: a chart has panels, and a panel has marks.

Within a chart, marks with the same label have the same colour. Those without one are
not in the legend.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Any, Literal

Values = Any  # a sequence or array of numbers


@dataclass(frozen=True)
class Line:
    x: Values
    y: Values
    label: str = ""
    _: KW_ONLY
    steps: bool = False  # each value holds until the next x
    dashed: bool = False
    markers: bool = False


@dataclass(frozen=True)
class Points:
    x: Values
    y: Values
    label: str = ""
    _: KW_ONLY
    marked: bool = False  # large, for an optimum or a chosen point
    texts: Sequence[str] = ()  # written beside the points


@dataclass(frozen=True)
class Limit:
    """A line across the panel, at this value on `axis`."""

    value: float
    label: str = ""
    axis: Literal["x", "y"] = "y"


@dataclass(frozen=True)
class Span:
    """A shaded stretch of the x axis, such as a phase."""

    start: float
    end: float
    label: str = ""


@dataclass(frozen=True)
class Band:
    """The area between two curves."""

    x: Values
    low: Values
    high: Values
    label: str = ""


@dataclass(frozen=True)
class Bars:
    """For each category, one bar of each series: side by side, or stacked."""

    categories: Sequence[str]
    series: Mapping[str, Values]
    _: KW_ONLY
    stacked: bool = False
    horizontal: bool = False


@dataclass(frozen=True)
class Region:
    """The part of a grid where `inside[row of y, column of x]` is true, filled."""

    x: Values
    y: Values
    inside: Values
    label: str = ""


Mark = Line | Points | Limit | Span | Band | Bars | Region


@dataclass(frozen=True)
class Panel:
    marks: Sequence[Mark]
    _: KW_ONLY
    x: str = ""  # the axis' label, with its unit
    y: str = ""
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float | None, float | None] | None = None
    y_range: tuple[float | None, float | None] | None = None
    x_names: Sequence[str] = ()  # of the places 0, 1, ..., for values that are text


@dataclass(frozen=True)
class Chart:
    panels: Sequence[Panel]
    caption: str = ""
    _: KW_ONLY
    columns: int = 1
    height: float | None = None  # inches for each row of panels, on a page 10 wide
    # if given, x is in days from then, and shown as dates
    start: datetime | None = None
