"""A column of text cells that knows where each came from."""

import collections
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError

TEXT = np.dtypes.StringDType()


@dataclasses.dataclass(frozen=True)
class Rows:
    """Where in a file some rows are."""

    numbers: np.ndarray  # as an editor or a spreadsheet shows them
    sheets: np.ndarray  # the file and sheet of each
    across: bool = False  # whether they are the file's columns

    @classmethod
    def of(cls, source: str, numbers: np.ndarray, across: bool = False) -> "Rows":
        return cls(
            numbers, np.broadcast_to(np.array(source, object), numbers.shape), across
        )

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        numbers, sheets = zip(
            *((part.numbers, part.sheets) for part in parts), strict=True
        )
        return cls(np.concatenate(numbers), np.concatenate(sheets), parts[0].across)

    def __getitem__(self, selection: Any) -> "Rows":
        return Rows(self.numbers[selection], self.sheets[selection], self.across)

    def name(self, index: int) -> str:
        return f"{'column' if self.across else 'row'} {self.numbers[index]}"

    def where(self, index: int, label: str) -> str:
        return (
            f"{self.sheets[index]}, {self.name(index)},"
            f" {'row' if self.across else 'column'} {label}"
        )


class Column(NamedTuple):
    source: str
    label: str  # its heading or number, for messages
    rows: Rows
    cells: np.ndarray  # stripped text
    unit: str = ""  # as the file states it

    def where(self, index: int) -> str:
        return self.rows.where(index, self.label)

    def error(self, index: int, problem: str) -> InputError:
        """`problem` goes on from the cell's text."""
        return InputError(f"{self.where(index)}: '{self.cells[index][:40]}' {problem}")

    def at(self, selection: Any) -> "Column":
        return self._replace(rows=self.rows[selection], cells=self.cells[selection])


def distinct(cells: np.ndarray | list[str]) -> tuple[list[str], np.ndarray]:
    """The different texts in the order in which they come, and which of them each cell
    holds.
    """
    texts = cells if isinstance(cells, list) else cells.tolist()
    codes: dict[str, int] = collections.defaultdict(itertools.count().__next__)
    found = np.fromiter(map(codes.__getitem__, texts), int, len(texts))
    return list(codes), found
