"""From a path or a table in memory to sheets of text cells."""

from ._bytes import PathLike
from ._sheet import (
    MAX_COLUMNS,
    Block,
    Book,
    Row,
    Sheet,
    check_size,
    filled_rows,
    in_blocks,
    is_comment,
)
from ._sources import read_book
from ._text import read_text

__all__ = [
    "MAX_COLUMNS",
    "Block",
    "Book",
    "PathLike",
    "Row",
    "Sheet",
    "check_size",
    "filled_rows",
    "in_blocks",
    "is_comment",
    "read_book",
    "read_text",
]
