"""Numbers from text, with either decimal mark, marks for gaps, and detection limits."""

import collections
import contextlib
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from .._messages import listed, warn
from ..vocabulary import is_unit
from ._columns import Column, refuse_formulas

_BLOCK = 2000  # cells
_LARGEST = 1e30
_EMPTY = {
    "",
    "-",
    "--",
    "---",
    "—",
    "–",
    "/",
    "nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
}
_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767, -32768)
# What a historian or a spreadsheet writes where it has no value.
_GAP_MARK = re.compile(
    r"(?![-+]?inf(inity)?$)\D*"  # Bad, I/O Timeout
    r"|\[-?\d+\]\D+"  # [-11059] No Good Data
    r"|#div/0!|err(or)?[: ]*-?\d+"
    r"|-?1[.,]#[a-z]+0*"  # 1.#QNAN
    r"|-?3[.,]40\d*e\+?0?38"  # the largest number in single precision
)
_ESTIMATED = re.compile(
    r"(?:~|ca\.? ?|E )(?P<before>.+)|(?P<after>.*\d) ?(?:[*†]+|J|(?<= )E|\(est\.?\))"
)
_UNDETECTED = re.compile(
    r"n\.?d\.?|n\.n\.|b[dq]l|(not |non-?|un)detect\w*|未检出|低于检出限|[<≤]\D*"
)
# L in China, U in the US
_CENSORED = re.compile(r"(?P<sign>[<≤>≥])=? ?(?P<number>.+)|(?P<flagged>.*\d) ?[LU]")
_WITH_A_UNIT = re.compile(r"[-+<>\d.,' ]*\d\s*(?P<unit>\D.*)")
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands


def _number(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d*"
    return re.compile(
        rf"[-+]?(?=[{point}]?\d)(?:{whole})(?:[{point}]\d*)?(?:[eE][-+]?\d+)?"
    )


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}  # by the decimal mark


class Numbers(NamedTuple):
    values: np.ndarray  # NaN for a gap
    below: np.ndarray  # the detection limit where a cell is below it, and NaN elsewhere
    above: np.ndarray  # likewise, the top of the range


def with_unit_of_cells(column: Column) -> Column:
    """A dashboard exports `827 m³/h` in each cell.

    Cells with another unit than the first stay as they are.
    """
    filled = (cell for cell in column.cells[:200].tolist() if re.search(r"\d", cell))
    match = _WITH_A_UNIT.fullmatch(next(filled, ""))
    unit = match["unit"] if match else ""
    if not (re.search("[/°]", unit) and is_unit(unit)):
        return column
    cells = np.strings.strip(np.strings.replace(column.cells, unit, ""))
    return column._replace(cells=cells, unit=unit)


def proven_mark(column: Column) -> str | None:
    """The decimal mark of most cells in a sample that make sense with only one."""
    votes: collections.Counter[str] = collections.Counter()
    for cell in column.cells[:: 1 + column.cells.size // 2000].tolist():
        if "." in cell or "," in cell:
            number = _plain(cell).lstrip("<>≤≥= ")
            marks = [mark for mark in _NUMBER if _NUMBER[mark].fullmatch(number)]
            if len(marks) == 1:
                votes.update(marks)
        if votes.total() > 50:
            break
    return max(".,", key=votes.__getitem__) if votes else None


def parse_numbers(
    column: Column, mark: str | None, *, likely: str | None = None, limits: bool = False
) -> Numbers:
    """The column's values. With `limits`, one below a detection limit is half of it.

    Without a `mark`, a cell such as 1,234 is refused, unless its mark is the `likely`
    one.
    """
    if mark is None:
        _refuse_either_way(column, likely)
        mark = "."
    values = _plain_numbers(column.cells, mark)
    numbers = Numbers(
        values, np.full_like(values, np.nan), np.full_like(values, np.nan)
    )
    odd = np.flatnonzero(~(np.abs(values) < _LARGEST) & (column.cells != ""))
    values[odd] = np.nan
    refuse_formulas(column.at(odd))
    marked, undetected, estimated = [], [], []
    for index, text in zip(odd.tolist(), column.cells[odd].tolist(), strict=True):
        cell = _plain(text).lstrip("'")  # a spreadsheet marks text with an apostrophe
        folded = cell.casefold()
        if folded in _EMPTY:
            continue
        if limits and _UNDETECTED.fullmatch(folded):
            undetected.append(index)
        elif _GAP_MARK.fullmatch(folded):
            marked.append(index)
        elif limits and (match := _CENSORED.fullmatch(cell)):
            side = numbers.above if match["sign"] in (">", "≥") else numbers.below
            limit = match["number"] or match["flagged"]
            side[index] = _parse_cell(column, index, limit, mark)
        elif match := _ESTIMATED.fullmatch(cell):
            unflagged = match["before"] or match["after"]
            values[index] = _parse_cell(column, index, unflagged, mark)
            estimated.append(index)
        else:
            values[index] = _parse_cell(column, index, cell, mark)
    marked = sorted(marked + np.flatnonzero(np.isin(values, _SENTINELS)).tolist())
    values[marked] = np.nan
    _warn_of_marks(column, marked, estimated)
    _fill_censored(column, numbers, undetected)
    return numbers


def _refuse_either_way(column: Column, likely: str | None) -> None:
    for doubtful in sorted({".", ","} - {likely}):
        has_mark = np.strings.find(column.cells, doubtful) >= 0
        for index in np.flatnonzero(has_mark).tolist():
            if EITHER_WAY.fullmatch(column.cells[index]):
                raise column.error(
                    index,
                    "may be a fraction or a number of thousands. Set `decimal` to the"
                    " file's decimal mark, '.' or ','.",
                )


def _plain_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    """NaN throughout each block that holds anything but numbers and empty cells.

    So one odd cell sends only its neighbours the slow way. This takes half the time
    of `pandas.to_numeric`.
    """
    values = np.full(cells.size, np.nan)
    for start in range(0, cells.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        text = "\0".join(cells[block].tolist())
        if mark == ",":
            if "." in text:
                continue
            text = text.replace(",", ".")
        with contextlib.suppress(ValueError):
            values[block] = [float(cell or "nan") for cell in text.split("\0")]
    return values


def _warn_of_marks(column: Column, marked: list[int], estimated: list[int]) -> None:
    if marked:
        marks = list(dict.fromkeys(column.cells[marked].tolist()))
        warn(
            f"{column.where(marked[0])}: this is the first of {len(marked)} cell(s)"
            f" with {listed(marks[:5])}, read as gaps."
        )
    if estimated:
        warn(
            f"{column.where(estimated[0])}: '{column.cells[estimated[0]]}' is the first"
            f" of {len(estimated)} flagged value(s), read without the flag."
        )


def _fill_censored(column: Column, numbers: Numbers, undetected: list[int]) -> None:
    values, below, above = numbers
    if undetected:
        known = below[below > 0] if (below > 0).any() else values[values > 0]
        limit = known.min() if known.size else 0.0
        below[undetected] = limit
        warn(
            f"{column.where(undetected[0])}: '{column.cells[undetected[0]]}' is read as"
            f" below a detection limit of {limit:g}, the lowest in the column. To give"
            " the limit, write it like <0.5."
        )
    for limits, share, taken in (
        (below, 0.5, "below a detection limit, each taken as half of it"),
        (above, 1.0, "above a range, each taken as its top"),
    ):
        rows = np.flatnonzero(~np.isnan(limits))
        if rows.size:
            values[rows] = share * limits[rows]
            warn(
                f"{column.where(int(rows[0]))}: this is the first of {rows.size}"
                f" value(s) {taken}."
            )


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-")


def _parse_cell(column: Column, index: int, cell: str, mark: str) -> float:
    fix = "Correct the cell, or empty it."
    if not _NUMBER[mark].fullmatch(cell):
        if any(pattern.fullmatch(cell) for pattern in _NUMBER.values()):
            raise column.error(index, f"does not have the decimal mark '{mark}'. {fix}")
        raise column.error(index, f"is not a number. {fix}")
    ungrouped = re.sub(rf"[^-+\deE{mark}]", "", cell)
    value = float(ungrouped.replace(",", "."))
    if not abs(value) < _LARGEST:
        raise column.error(index, f"is too large. {fix}")
    return value
