"""From a column of text cells to numbers or times."""

from ._columns import (
    FORMULA,
    TEXT,
    Column,
    Rows,
    distinct,
    each_changed,
    first,
    refuse_formulas,
)
from ._date_formats import from_code, in_format, in_guessed_format
from ._dates import DATE_ORDERS, DateOrder, month_number
from ._numbers import (
    EITHER_WAY,
    Numbers,
    parse_numbers,
    proven_mark,
    with_unit_of_cells,
)
from ._timestamps import Timestamps, as_clocks, parse_timestamps, stamp_kind
from ._zones import may_repeat_in_autumn

__all__ = [
    "DATE_ORDERS",
    "EITHER_WAY",
    "FORMULA",
    "TEXT",
    "Column",
    "DateOrder",
    "Numbers",
    "Rows",
    "Timestamps",
    "as_clocks",
    "distinct",
    "each_changed",
    "first",
    "from_code",
    "in_format",
    "in_guessed_format",
    "may_repeat_in_autumn",
    "month_number",
    "parse_numbers",
    "parse_timestamps",
    "proven_mark",
    "refuse_formulas",
    "stamp_kind",
    "with_unit_of_cells",
]
