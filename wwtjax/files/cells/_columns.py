"""A column of text cells that knows where each came from."""

import collections
import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError

TEXT = np.dtypes.StringDType()
FORMULA = re.compile(r"=[^=\s]")


@dataclasses.dataclass(frozen=True)
class Rows:
    """Where in a file some rows are."""

    numbers: np.ndarray  # as an editor or a spreadsheet shows them
    sheets: np.ndarray  # the file and sheet of each
    across: bool = False  # whether they are the file's columns

    @classmethod
    def of(cls, source: str, numbers: np.ndarray, across: bool = False) -> "Rows":
        sheets = np.broadcast_to(np.array(source, object), numbers.shape)
        return cls(numbers, sheets, across)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        numbers = np.concatenate([part.numbers for part in parts])
        sheets = np.concatenate([part.sheets for part in parts])
        return cls(numbers, sheets, parts[0].across)

    def __getitem__(self, selection: Any) -> "Rows":
        return Rows(self.numbers[selection], self.sheets[selection], self.across)

    def name(self, index: int) -> str:
        return f"{'column' if self.across else 'row'} {self.numbers[index]}"

    def where(self, index: int, label: str) -> str:
        line = "row" if self.across else "column"
        return f"{self.sheets[index]}, {self.name(index)}, {line} {label}"


class Column(NamedTuple):
    source: str
    label: str  # its heading or number, for messages
    rows: Rows
    cells: np.ndarray  # stripped text
    unit: str = ""  # as the file states it
    heading: str = ""  # by which an option names it

    @property
    def name(self) -> str:
        return f"{self.source}, column {self.label}"

    def where(self, index: int) -> str:
        return self.rows.where(index, self.label)

    def error(self, index: int, problem: str) -> InputError:
        """`problem` goes on from the cell's text."""
        return InputError(f"{self.where(index)}: '{self.cells[index][:40]}' {problem}")

    def at(self, selection: Any) -> "Column":
        return self._replace(rows=self.rows[selection], cells=self.cells[selection])


def distinct(cells: np.ndarray | list[Any]) -> tuple[list[Any], np.ndarray]:
    """The different texts, in their order, and which of them each cell holds.

    `pandas.factorize` saves 0.1 s on 200,000 cells, but takes 0.2 s to import.
    """
    texts = cells if isinstance(cells, list) else cells.tolist()
    codes: dict[Any, int] = collections.defaultdict(itertools.count().__next__)
    found = np.fromiter(map(codes.__getitem__, texts), int, len(texts))
    return list(codes), found


def first(mask: np.ndarray) -> int:
    """The index of the first true entry."""
    return int(mask.argmax())


def each_changed(cells: np.ndarray, change: Callable[[str], str]) -> np.ndarray:
    """A long log repeats few texts, so each is changed once."""
    texts, codes = distinct(cells)
    return np.array(list(map(change, texts)), TEXT)[codes]


def refuse_formulas(column: Column) -> None:
    for index in np.flatnonzero(np.strings.startswith(column.cells, "=")).tolist():
        if FORMULA.match(column.cells[index]):
            raise column.error(
                index,
                "is a formula with no stored value. Open the file in a spreadsheet,"
                " and save it once.",
            )
