"""Sheets of text cells from any source: text, workbooks, MATLAB's files and tables in
memory.
"""

import contextlib
import datetime
import io
import itertools
import math
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import InputError, unknown
from ._rows import Sheet, check_size, in_blocks, make_sheet, text_sheets
from ._text import decode, read_bytes

MAX_WORKBOOK_BYTES = 300_000_000  # unpacked

_OLD_WORKBOOK, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_NO_WORKBOOK = (
    "is damaged, has a password, or is not a workbook. Save it as .xlsx or CSV."
)
_NO_MATLAB = (
    "is damaged, or is in MATLAB's format 7.3. In MATLAB, save it with `save -v7`, or"
    " export the matrix with `writematrix`."
)


def read_sheets(
    source: Any, encoding: str | None, wanted: str | Sequence[str] | None
) -> list[Sheet]:
    """The sheets of a file that are not empty, or a DataFrame or a mapping of columns
    as one sheet.
    """
    if not isinstance(source, str | os.PathLike):
        return [_frame(source)]
    name, data = os.fspath(source), read_bytes(source)
    titles = [wanted] if isinstance(wanted, str) else wanted or []
    if data.startswith(_ZIP):
        data = _checked_archive(data, name)
    if data.startswith((_ZIP, _OLD_WORKBOOK)):
        sheets = _workbook(data, name, titles)
    else:
        binary = re.match(rb"MATLAB \d\.\d MAT", data) or (
            name.lower().endswith(".mat") and b"\0" in data[:20]
        )
        sheets = (
            _matlab(data, name)
            if binary
            else text_sheets(decode(data, name, encoding), name)
        )
        if titles and any(known := [sheet.title for sheet in sheets]):
            sheets = [
                sheets[known.index(title)] for title in _spelt(titles, known, name)
            ]
    if not any(sheet.head for sheet in sheets):
        raise InputError(f"{name} is empty.")
    return [sheet for sheet in sheets if sheet.head]


def _spelt(wanted: Sequence[str], titles: list[str], name: str) -> list[str]:
    folded = {title.casefold(): title for title in titles}
    for title in wanted:
        if title.casefold() not in folded:
            raise InputError(f"{name}: {unknown('sheet', title, titles)}")
    return [folded[title.casefold()] for title in wanted]


@contextlib.contextmanager
def _damage(message: str) -> Iterator[None]:
    """Libraries let out whatever a damaged file causes, and a panic in Rust is not even
    an `Exception`.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(message) from error


def _checked_archive(data: bytes, name: str) -> bytes:
    """A workbook that is safe to unpack, or the one file in any other archive."""
    with (
        _damage(f"{name} {_NO_WORKBOOK}"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        members = [
            member
            for member in archive.infolist()
            if not (member.is_dir() or "__MACOSX" in member.filename)
        ]
        if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
            limit = MAX_WORKBOOK_BYTES // 10**6
            raise InputError(
                f"{name} unpacks to more than the limit of {limit} MB. Save it as CSV."
            )
        if len(members) == 1:
            only = archive.read(members[0])
            if only.startswith(_ZIP):
                raise InputError(
                    f"{name} holds a workbook or another archive. Unpack it."
                )
            return only
        for member in members:
            # which also refuses a member that is larger than it claims
            content = archive.read(member)
            if "worksheets/" in member.filename:
                _check_extent(content, name)
    return data


def _check_extent(sheet: bytes, name: str) -> None:
    """Calamine makes room for the whole rectangle, so one stray cell far away could
    exhaust the memory.
    """
    filled = rb"""\d+["'][^>]*(?<!/)>"""
    letters = set(re.findall(rb"""\sr=["']([A-Z]{2,})""" + filled, sheet))
    width = max(
        (sum((c - 64) * 26**i for i, c in enumerate(reversed(x[:9]))) for x in letters),
        default=26,
    )
    far = re.findall(rb"""\sr=["'][A-Z]+(\d{5,12})\d*["'][^>]*(?<!/)>""", sheet)
    height = max(map(int, far), default=0)
    check_size(name, height, height * width)


def _workbook(data: bytes, name: str, wanted: Sequence[str]) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage(f"{name} {_NO_WORKBOOK}"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        pages = [
            page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet
        ]
        visible = [
            page.name for page in pages if page.visible == SheetVisibleEnum.Visible
        ]
        sheets, cells = [], 0
        for title in _spelt(wanted, [page.name for page in pages], name) or visible:
            page = book.get_sheet_by_name(title)
            bottom, right = page.end or (0, 0)
            check_size(name, bottom + 1, cells := cells + (bottom + 1) * (right + 1))
            sheets.append(_sheet(name, title, page.to_python(skip_empty_area=False)))
    return sheets


def _matlab(data: bytes, name: str) -> list[Sheet]:
    """Each matrix is a sheet.

    Vectors of one length, alone or in a struct, are the named columns of another.
    """
    import scipy.io

    with _damage(f"{name} {_NO_MATLAB}"):
        shapes = [shape for _, shape, _ in scipy.io.whosmat(io.BytesIO(data))]
        check_size(name, max(map(max, shapes), default=0), sum(map(math.prod, shapes)))
        variables = scipy.io.loadmat(io.BytesIO(data), simplify_cells=True)
    for struct in [value for value in variables.values() if isinstance(value, dict)]:
        variables = struct | variables
    arrays = {
        title: x
        for title, x in variables.items()
        if isinstance(x, np.ndarray) and x.dtype.kind in "iuf"
    }
    sheets = []
    for title, matrix in arrays.items():
        if matrix.ndim == 2:
            down, along = (
                (np.diff(line.astype(float)) >= 0).all()
                for line in (matrix[:, 0], matrix[0])
            )
            # Simulink saves the time as the first row
            rows = matrix.T if along and not down else matrix
            sheets.append(_sheet(name, title, (row.tolist() for row in rows)))
    length = max((x.size for x in arrays.values() if x.ndim == 1), default=0)
    if vectors := {
        title: x.tolist() for title, x in arrays.items() if x.shape == (length,)
    }:
        rows = zip(*vectors.values(), strict=True)
        sheets.append(_sheet(name, "", itertools.chain([list(vectors)], rows), first=0))
    if not sheets:
        raise InputError(
            f"{name} holds no matrix of numbers. In MATLAB, export a table with"
            " `writetable`."
        )
    return sheets


def _frame(table: Any) -> Sheet:
    import pandas as pd

    if isinstance(table, Mapping):
        try:
            columns = {
                name: x if isinstance(x, pd.Series | pd.Index) else np.asarray(x)
                for name, x in table.items()
            }
            single = all(x.ndim == 0 for x in columns.values())
            table = pd.DataFrame(
                {name: x.item() if x.ndim == 0 else x for name, x in columns.items()},
                [0] * single or None,
            )
        except ValueError as error:
            raise InputError(
                f"The table needs columns of one length: {error}."
            ) from None
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "Give a path, a pandas DataFrame or a mapping of columns, not"
            f" {type(table).__name__}."
        )
    if table.empty:
        raise InputError("The table is empty.")
    check_size("The table", len(table), table.size)
    counted = table.index.names == [None] and table.index.dtype.kind in "iu"
    # The index goes last, so that the columns keep their numbers.
    index = (
        []
        if counted
        else [table.index.get_level_values(i) for i in range(table.index.nlevels)]
    )
    header = [
        list(table.columns.get_level_values(i)) + [""] * len(index)
        for i in range(table.columns.nlevels)
    ]
    header[-1][table.shape[1] :] = [level.name for level in index]
    header = [
        ["" if str(text).startswith("Unnamed: ") else text for text in row]
        for row in header
    ]
    if counted and table.columns.dtype.kind in "iu":
        header = []
    series = map(pd.Series, [column for _, column in table.items()] + index)
    cells = [
        (x.dt.round("s").astype(str) if x.dtype.kind == "M" else x)
        .astype(object)
        .where(x.notna(), "")
        for x in series
    ]
    rows = zip(*(column.tolist() for column in cells), strict=True)
    return _sheet("The table", "", itertools.chain(header, rows), first=1 - len(header))


def _sheet(
    name: str, title: str, rows: Iterable[Sequence[Any]], first: int = 1
) -> Sheet:
    return make_sheet(
        name,
        title,
        in_blocks(enumerate((list(map(_cell_text, row)) for row in rows), first)),
    )


def _cell_text(value: object) -> str:
    match value:
        # a fourth decimal shows that the point in 1.234 does not group thousands
        case float():
            text = str(value).removesuffix(".0")
            return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
        case None:
            return ""
        # stored as a fraction of a day, so a little off the second
        case datetime.datetime():
            return (value + datetime.timedelta(milliseconds=500)).isoformat(
                " ", "seconds"
            )
        case datetime.time():
            return _cell_text(
                datetime.datetime.combine(datetime.date.min, value)
                - datetime.datetime.min
            )
        case datetime.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
