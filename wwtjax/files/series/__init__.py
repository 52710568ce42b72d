"""From a table to a checked series, in order of time and in the project's units."""

from ._instruments import instrument_faults
from ._options import ReaderOptions, by_quantity, make_request, typed_options
from ._plausibility import LABORATORY, check_records
from ._read import NumberParser, guessed_columns, read_series, to_series
from ._series import Series

__all__ = [
    "LABORATORY",
    "NumberParser",
    "ReaderOptions",
    "Series",
    "by_quantity",
    "check_records",
    "guessed_columns",
    "instrument_faults",
    "make_request",
    "read_series",
    "to_series",
    "typed_options",
]
