"""From a table to a checked series, in order of time and in the project's units."""

from ._instruments import instrument_faults
from ._options import ReaderOptions, make_request, typed_options
from ._plausibility import LABORATORY, check_records
from ._read import bare, number_parser, read_series, to_series
from ._series import Series

__all__ = [
    "LABORATORY",
    "ReaderOptions",
    "Series",
    "bare",
    "check_records",
    "instrument_faults",
    "make_request",
    "number_parser",
    "read_series",
    "to_series",
    "typed_options",
]
