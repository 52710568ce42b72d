"""From sheets to a table: which cells hold the time and each quantity."""

from ._request import BENCHMARK_LAYOUTS, Layouts, Request
from ._selection import MOST_SAMPLES
from ._sheets import (
    both_hold_data,
    data_sheets,
    read_table,
    wanted_sheets,
    warn_of_unread,
)
from ._table import Table

__all__ = [
    "BENCHMARK_LAYOUTS",
    "MOST_SAMPLES",
    "Layouts",
    "Request",
    "Table",
    "both_hold_data",
    "data_sheets",
    "read_table",
    "wanted_sheets",
    "warn_of_unread",
]
