"""Users' files, however they were saved. Internal to wwtjax."""

from ._documents import numbers_in, read_document, write_document, write_whole
from ._messages import InputWarning, warn
from .cells import DateOrder
from .formats import PathLike, read_text
from .inspection import describe
from .layout import BENCHMARK_LAYOUTS
from .series import (
    LABORATORY,
    ReaderOptions,
    Series,
    check_records,
    instrument_faults,
    read_series,
    typed_options,
)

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
