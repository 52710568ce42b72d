"""What a study returns, as data, and what it says while it works."""

from ._charts import Band, Bars, Chart, Limit, Line, Mark, Panel, Points, Region, Span
from ._diagram import Diagram, Pipe
from ._progress import Progress
from ._result import Block, Findings, Result, Section, Table, dispensable

__all__ = [
    "Band",
    "Bars",
    "Block",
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
    "dispensable",
]
