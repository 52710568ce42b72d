"""From sheets to a table: which cells hold the time and each quantity."""

from ._match import BENCHMARK_LAYOUTS, Layouts, Request
from ._sheets import both_hold_data, data_sheets, read_table
from ._table import Table

__all__ = [
    "BENCHMARK_LAYOUTS",
    "Layouts",
    "Request",
    "Table",
    "both_hold_data",
    "data_sheets",
    "read_table",
]
