"""From a column of text cells to numbers or times."""

from ._columns import TEXT, Column, Rows, distinct
from ._date_formats import from_code, in_format, in_guessed_format
from ._numbers import (
    EITHER_WAY,
    Numbers,
    parse_numbers,
    proven_mark,
    with_unit_of_cells,
)
from ._times import DateOrder, Timestamps, month_number, parse_timestamps, stamp_kind

__all__ = [
    "EITHER_WAY",
    "TEXT",
    "Column",
    "DateOrder",
    "Numbers",
    "Rows",
    "Timestamps",
    "distinct",
    "from_code",
    "in_format",
    "in_guessed_format",
    "month_number",
    "parse_numbers",
    "parse_timestamps",
    "proven_mark",
    "stamp_kind",
    "with_unit_of_cells",
]
