"""The sheets of a workbook."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

from ..._errors import InputError, unknown
from ._bytes import refusing_damage
from ._sheet import Book, check_size, sheet_of_values
from ._xlsx import Cell, extent, uncalculated_formulas

MAX_WORKBOOK_BYTES = 300_000_000  # unpacked

# how each format starts
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
ZIP = b"PK\x03\x04"

_NO_WORKBOOK = (
    "is damaged, has a password, or is not a workbook. Save it as .xlsx or CSV."
)


def checked_archive(data: bytes, name: str) -> bytes:
    """A workbook that is safe to unpack, or the one file in any other archive."""
    with (
        refusing_damage(f"{name} {_NO_WORKBOOK}"),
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
            if only.startswith(ZIP):
                raise InputError(
                    f"{name} holds a workbook or another archive. Unpack it."
                )
            return only
        for member in members:
            # which also refuses a member that is larger than it claims
            content = archive.read(member)
            if "worksheets/" in member.filename:
                # Calamine makes room for the whole rectangle, so one stray cell far
                # away could exhaust the memory.
                height, width = extent(content)
                check_size(name, height, height * width)
    return data


def workbook(data: bytes, name: str, wanted: Sequence[str]) -> Book:
    """The `wanted` sheets, or else all that are visible."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with refusing_damage(f"{name} {_NO_WORKBOOK}"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        is_visible = {
            page.name: page.visible == SheetVisibleEnum.Visible
            for page in book.sheets_metadata
            if page.typ == SheetTypeEnum.WorkSheet
        }
        if wanted:
            titles = spelt_titles(wanted, list(is_visible), name)
            hidden = []
        else:
            titles = [title for title in is_visible if is_visible[title]]
            hidden = [title for title in is_visible if not is_visible[title]]
        formulas = uncalculated_formulas(data, titles) if data.startswith(ZIP) else {}
        sheets = []
        cells = 0
        for title in titles:
            page = book.get_sheet_by_name(title)
            bottom, right = page.end or (0, 0)
            cells += (bottom + 1) * (right + 1)
            check_size(name, bottom + 1, cells)
            rows = page.to_python(skip_empty_area=False)
            _write_in(rows, formulas.get(title, {}))
            sheets.append(sheet_of_values(name, title, rows))
    return Book(name, sheets, hidden)


def _write_in(rows: list[list[Any]], texts: Mapping[Cell, str]) -> None:
    for (row, column), text in texts.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text


def spelt_titles(wanted: Sequence[str], titles: list[str], name: str) -> list[str]:
    """The `wanted` titles as the file spells them."""
    by_folded = {title.casefold(): title for title in titles}
    for title in wanted:
        if title.casefold() not in by_folded:
            raise InputError(f"{name}: {unknown('sheet', title, titles)}")
    return [by_folded[title.casefold()] for title in wanted]
