"""What Calamine does not tell of an .xlsx file, from its XML."""

import html
import io
import re
import zipfile
from collections.abc import Collection
from xml.etree import ElementTree

Cell = tuple[int, int]
"""A row and a column, from 0."""

_NOT_EMPTY = rb"""["'][^>]*(?<!/)>"""
_FAR_COLUMN = re.compile(rb"""\sr=["']([A-Z]{2,})\d+""" + _NOT_EMPTY)
_FAR_ROW = re.compile(rb"""\sr=["'][A-Z]+(\d{5,12})\d*""" + _NOT_EMPTY)
_FORMULA_CELL = re.compile(
    rb"<c (?P<attributes>[^<>]*)>\s*"
    rb"<f\b[^<>]*(?:/>|>(?P<formula>[^<]*)</f>)\s*"
    rb"(?:<v\s*/>|<v>(?P<value>[^<]*)</v>)?\s*</c>"
)
_ADDRESS = re.compile(rb"""\br=["'](?P<letters>[A-Z]+)(?P<row>[1-9]\d*)""")
_GIVES_TEXT = re.compile(rb"""\bt=["']str""")
_TO_CALCULATE_ON_OPENING = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"


def extent(sheet: bytes) -> tuple[int, int]:
    """A sheet's height, if that is 10,000 or more, and its width, or at least 26."""
    height = max(map(int, _FAR_ROW.findall(sheet)), default=0)
    width = max(map(_column_number, set(_FAR_COLUMN.findall(sheet))), default=26)
    return height, width


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:9]:
        number = 26 * number + letter - ord("A") + 1
    return number


def uncalculated_formulas(
    data: bytes, titles: Collection[str]
) -> dict[str, dict[Cell, str]]:
    """In each of these sheets, the formulas whose values were never stored.

    A program that writes a workbook leaves those to the spreadsheet that opens it.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not {_WORKBOOK, _RELATIONS} <= set(archive.namelist()):
            return {}
        pending = bool(_TO_CALCULATE_ON_OPENING.search(archive.read(_WORKBOOK)))
        return {
            title: _uncalculated(archive.read(path), pending)
            for title, path in _sheet_paths(archive).items()
            if title in titles and path in archive.namelist()
        }


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = ElementTree.fromstring(archive.read(_RELATIONS))
    targets = {each.get("Id"): each.get("Target", "") for each in relations}
    paths = {}
    for sheet in ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(
        ".//{*}sheet"
    ):
        for attribute, value in sheet.items():
            if attribute.endswith("}id") and value in targets:
                target = targets[value]
                path = target[1:] if target.startswith("/") else f"xl/{target}"
                paths[sheet.get("name", "")] = path
    return paths


def _uncalculated(sheet: bytes, pending: bool) -> dict[Cell, str]:
    """`pending` tells that the workbook asks to be calculated when it is opened."""
    if not re.search(rb"<f\b", sheet):
        return {}
    # XlsxWriter stores 0 for every formula.
    only_zeros = pending and all(
        cell["value"] in (None, b"", b"0") for cell in _FORMULA_CELL.finditer(sheet)
    )
    formulas = {}
    for cell in _FORMULA_CELL.finditer(sheet):
        stored = cell["value"] and not only_zeros
        if stored or _GIVES_TEXT.search(cell["attributes"]):
            continue
        if address := _ADDRESS.search(cell["attributes"]):
            place = int(address["row"]) - 1, _column_number(address["letters"]) - 1
            # a formula that was copied down is spelt out only in its first cell
            formula = (cell["formula"] or b"...").decode(errors="replace")
            formulas[place] = f"={html.unescape(formula).strip()}"
    return formulas
