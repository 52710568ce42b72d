"""The sheets of any source, by what its bytes hold and not by its name."""

import os
import re
from collections.abc import Sequence
from typing import Any

from ..._errors import InputError
from .._messages import listed, warn_of_unused_options
from ._bytes import read_bytes
from ._delimited import text_sheets
from ._frame import frame_sheet
from ._matlab import matlab_book
from ._sheet import Book
from ._text import decode
from ._workbook import OLD_WORKBOOK, ZIP, checked_archive, spelt_titles, workbook


def read_book(
    source: Any, encoding: str | None, sheet: str | Sequence[str] | None
) -> Book:
    """The sheets of a file that are not empty. A table in memory is one sheet."""
    if not isinstance(source, str | os.PathLike):
        only = frame_sheet(source)
        warn_of_unused_options(
            only.source, "is not a file", encoding=encoding, sheet=sheet
        )
        return Book(only.source, [only])
    titles = [sheet] if isinstance(sheet, str) else sheet or []
    book = _of_file(os.fspath(source), encoding, titles)
    filled = [each for each in book.sheets if each.head]
    if not filled and book.hidden:
        raise InputError(
            f"{book.name} is empty but for the hidden sheet(s) {listed(book.hidden)}."
            " Name those to read in `sheet`."
        )
    if not filled:
        raise InputError(f"{book.name} is empty.")
    return book._replace(sheets=filled)


def _of_file(name: str, encoding: str | None, titles: Sequence[str]) -> Book:
    data = read_bytes(name)
    if data.startswith(ZIP):
        data = checked_archive(data, name)
    if data.startswith((ZIP, OLD_WORKBOOK)):
        warn_of_unused_options(name, "is a workbook", encoding=encoding)
        return workbook(data, name, titles)
    if _is_matlab(data, name):
        warn_of_unused_options(name, "is not text", encoding=encoding)
        return _selected(matlab_book(data, name), titles)
    return _selected(
        Book(name, text_sheets(decode(data, name, encoding), name)), titles
    )


def _is_matlab(data: bytes, name: str) -> bool:
    # MATLAB's format 4 has no header
    headerless = name.lower().endswith(".mat") and b"\0" in data[:20]
    return headerless or bool(re.match(rb"MATLAB \d\.\d MAT", data))


def _selected(book: Book, titles: Sequence[str]) -> Book:
    by_title = {sheet.title: sheet for sheet in book.sheets}
    if not any(by_title):
        warn_of_unused_options(book.name, "has no sheets", sheet=titles)
    elif titles:
        chosen = spelt_titles(titles, list(by_title), book.name)
        return book._replace(sheets=[by_title[title] for title in chosen])
    return book
