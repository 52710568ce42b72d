"""Numbers from a column of text, with either decimal mark, marks for gaps, and
detection limits.
"""

import collections
import contextlib
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from .._messages import listed, warn
from ..vocabulary import is_unit
from ._columns import Column

_BLOCK = 2000
_MISSING = {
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
# A historian or a spreadsheet writes words where it has no value: Bad, I/O Timeout,
# [-11059] No Good Data, #DIV/0!
_WORDS = re.compile(
    r"(?![-+]?inf(inity)?$)\D*|\[-?\d+\]\D+|#div/0!|err(or)?[:"
    r" ]*-?\d+|-?1[.,]#[a-z]+0*|-?3[.,]40\d*e\+?0?38"
)
_ESTIMATED = re.compile(
    r"(?:~|ca\.? ?|E )(?P<before>.+)|(?P<after>.*\d) ?(?:[*†]+|J|(?<= )E|\(est\.?\))"
)
_UNDETECTED = re.compile(
    r"n\.?d\.?|n\.n\.|b[dq]l|(not |non-?|un)detect\w*|未检出|低于检出限|[<≤]\D*"
)
# L in China, U in the US
_CENSORED = re.compile(r"(?P<sign>[<≤>≥])=? ?(?P<number>.+)|(?P<flagged>.*\d) ?[LU]")
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _number(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d*"
    return re.compile(
        rf"[-+]?(?=[{point}]?\d)(?:{whole})(?:[{point}]\d*)?(?:[eE][-+]?\d+)?"
    )


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}


class Numbers(NamedTuple):
    values: np.ndarray  # NaN for a gap
    below: np.ndarray  # the detection limit where a cell is below it, and NaN elsewhere
    above: np.ndarray  # likewise, the top of the range


def with_unit_of_cells(column: Column) -> Column:
    """A dashboard exports `827 m³/h` in each cell.

    Cells with another unit than the first stay as they are.
    """
    first = next(
        (cell for cell in column.cells[:200].tolist() if re.search(r"\d", cell)), ""
    )
    match = re.fullmatch(r"[-+<>\d.,' ]*\d\s*(\D.*)", first)
    if not (match and re.search("[/°]", unit := match[1]) and is_unit(unit)):
        return column
    return column._replace(
        cells=np.strings.strip(np.strings.replace(column.cells, unit, "")), unit=unit
    )


def proven_mark(column: Column) -> str | None:
    """The decimal mark of most of the cells that make sense with only one, judged from
    a sample.
    """
    votes: collections.Counter[str] = collections.Counter()
    for cell in column.cells[:: 1 + column.cells.size // 2000].tolist():
        if "." in cell or "," in cell:
            marks = [
                mark
                for mark, pattern in _NUMBER.items()
                if pattern.fullmatch(_plain(cell).lstrip("<>≤≥= "))
            ]
            votes.update(marks if len(marks) == 1 else ())
        if votes.total() > 50:
            break
    return max(".,", key=votes.__getitem__) if votes else None


def parse_numbers(
    column: Column, mark: str | None, *, likely: str | None = None, limits: bool = False
) -> Numbers:
    """The column's values. With `limits`, one below a detection limit is half of that
    limit.

    Without a `mark`, a cell such as 1,234 is refused, unless its mark is the `likely`
    one.
    """
    cells = column.cells
    if mark is None:
        for doubtful in {".", ","} - {likely}:
            for index in np.flatnonzero(np.strings.find(cells, doubtful) >= 0).tolist():
                if EITHER_WAY.fullmatch(cells[index]):
                    raise column.error(
                        index,
                        "may be a fraction or a number of thousands. Set `decimal` to"
                        " the file's decimal mark, '.' or ','.",
                    )
        mark = "."
    values = np.full(cells.size, np.nan)
    # Whole blocks at a time, so that one odd cell sends only its neighbours the slow
    # way.
    for start in range(0, cells.size, _BLOCK):
        text = "\0".join(cells[start : start + _BLOCK].tolist())
        if mark == "." or "." not in text:
            block = (text if mark == "." else text.replace(",", ".")).split("\0")
            with contextlib.suppress(ValueError):
                values[start : start + _BLOCK] = [
                    float(cell or "nan") for cell in block
                ]
    numbers = Numbers(values, np.full(cells.size, np.nan), np.full(cells.size, np.nan))
    marked, undetected, estimated = [], [], []
    odd = np.flatnonzero(~(np.abs(values) < 1e30) & (cells != ""))
    values[odd] = np.nan
    for index, text in zip(odd.tolist(), cells[odd].tolist(), strict=True):
        cell = _plain(text).lstrip("'")  # a spreadsheet marks text with an apostrophe
        if (folded := cell.casefold()) in _MISSING:
            continue
        if limits and _UNDETECTED.fullmatch(folded):
            undetected.append(index)
        elif _WORDS.fullmatch(folded):
            marked.append(index)
        elif limits and (match := _CENSORED.fullmatch(cell)):
            side = numbers.above if match["sign"] in (">", "≥") else numbers.below
            side[index] = _parse_cell(
                column, index, match["number"] or match["flagged"], mark
            )
        elif match := _ESTIMATED.fullmatch(cell):
            values[index] = _parse_cell(
                column, index, match["before"] or match["after"], mark
            )
            estimated.append(index)
        else:
            values[index] = _parse_cell(column, index, cell, mark)
    if marked := sorted(marked + np.flatnonzero(np.isin(values, _SENTINELS)).tolist()):
        values[marked] = np.nan
        marks = listed(list(dict.fromkeys(cells[marked].tolist()))[:5])
        warn(
            f"{column.where(marked[0])}: this is the first of {len(marked)} cell(s)"
            f" with {marks}, read as gaps."
        )
    if estimated:
        first = f"{column.where(estimated[0])}: '{cells[estimated[0]]}'"
        warn(
            f"{first} is the first of {len(estimated)} flagged value(s), read without"
            " the flag."
        )
    _fill_censored(column, numbers, undetected)
    return numbers


def _fill_censored(column: Column, numbers: Numbers, undetected: list[int]) -> None:
    values, below, above = numbers
    if undetected:
        known = below[below > 0] if (below > 0).any() else values[values > 0]
        below[undetected] = limit = known.min() if known.size else 0.0
        warn(
            f"{column.where(undetected[0])}: '{column.cells[undetected[0]]}' is read as"
            f" below a detection limit of {limit:g}, the lowest in the column. To give"
            " the limit, write it like <0.5."
        )
    for limits, share, taken in (
        (below, 0.5, "below a detection limit, each taken as half of it"),
        (above, 1.0, "above a range, each taken as its top"),
    ):
        if (at := np.flatnonzero(~np.isnan(limits))).size:
            values[at] = share * limits[at]
            warn(
                f"{column.where(int(at[0]))}: this is the first of {at.size} value(s)"
                f" {taken}."
            )


def _plain(cell: str) -> str:
    return (
        cell
        if cell.isascii()
        else unicodedata.normalize("NFKC", cell).replace("−", "-")
    )


def _parse_cell(column: Column, index: int, cell: str, mark: str) -> float:
    if not _NUMBER[mark].fullmatch(cell):
        other = any(pattern.fullmatch(cell) for pattern in _NUMBER.values())
        problem = (
            f"does not have the decimal mark '{mark}'" if other else "is not a number"
        )
        raise column.error(index, f"{problem}. Correct the cell, or empty it.")
    value = float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
    if not abs(value) < 1e30:
        raise column.error(index, "is too large. Correct the cell, or empty it.")
    return value
