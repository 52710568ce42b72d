"""Users' files, however they were saved. Internal to wwtjax."""

from ._describe import describe
from ._documents import numbers_in, read_document, write_document, write_whole
from ._instruments import instrument_faults
from ._match import BENCHMARK_LAYOUTS
from ._options import ReaderOptions, typed_options
from ._plausibility import LABORATORY, check_records
from ._read import read_series
from ._series import Series
from ._text import InputWarning, PathLike, read_text, warn
from ._times import DateOrder

__all__ = [
    "BENCHMARK_LAYOUTS",
    "LABORATORY",
    "DateOrder",
    "InputWarning",
    "PathLike",
    "ReaderOptions",
    "Series",
    "check_records",
    "describe",
    "instrument_faults",
    "numbers_in",
    "read_document",
    "read_series",
    "read_text",
    "typed_options",
    "warn",
    "write_document",
    "write_whole",
]
