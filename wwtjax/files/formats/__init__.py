"""From a path or a table in memory to sheets of text cells."""

from ._formats import read_sheets
from ._rows import (
    MAX_COLUMNS,
    Block,
    Row,
    Sheet,
    check_size,
    filled_rows,
    in_blocks,
    is_comment,
)
from ._text import PathLike, read_text

__all__ = [
    "MAX_COLUMNS",
    "Block",
    "PathLike",
    "Row",
    "Sheet",
    "check_size",
    "filled_rows",
    "in_blocks",
    "is_comment",
    "read_sheets",
    "read_text",
]
