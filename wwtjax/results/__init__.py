"""What a study returns, as data: metrics, tables and charts; and what it says while it
works.
"""

from ._charts import Band, Bars, Chart, Limit, Line, Mark, Panel, Points, Region, Span
from ._diagram import Diagram, Pipe
from ._progress import Progress
from ._result import Findings, Result, Section, Table

__all__ = [
    "Band",
    "Bars",
    "Chart",
    "Diagram",
    "Findings",
    "Limit",
    "Line",
    "Mark",
    "Panel",
    "Pipe",
    "Points",
    "Progress",
    "Region",
    "Result",
    "Section",
    "Span",
    "Table",
]
