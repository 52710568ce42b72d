"""A study's result as files: the summary, the page and the series.

Internal to wwtjax.
"""

from typing import TYPE_CHECKING

from ..results import Chart
from ._files import render, summarise
from ._folder import ResultFolder, summary_beside
from ._page import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["ResultFolder", "figure", "number", "render", "summarise", "summary_beside"]


def figure(chart: Chart) -> "Figure":
    """The chart as a Matplotlib figure.

    A report does without Matplotlib, which is slow to load.
    """
    from . import _figures

    return _figures.figure(chart)
