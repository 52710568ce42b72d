"""A sheet's headings and first cells, from which each column's role is told."""

import collections
from typing import NamedTuple

from ..formats import Row, is_comment
from ._headings import STARTS_AS_NUMBER, Heading

_SAMPLE_ROWS = 40


class Preview(NamedTuple):
    source: str
    headings: list[Heading]  # none if the sheet has none
    samples: list[list[str]]  # each column's first cells that are not empty
    height: int  # the number of rows that were sampled
    width: int  # that of most rows

    @classmethod
    def of(cls, source: str, headings: list[Heading], body: list[Row]) -> "Preview":
        rows = [cells for _, cells in body if not is_comment(cells)]
        width = collections.Counter(map(len, rows)).most_common(1)[0][0]
        samples: list[list[str]] = [[] for _ in range(max(width, len(headings)))]
        for cells in rows[:_SAMPLE_ROWS]:
            for sample, cell in zip(samples, map(str.strip, cells), strict=False):
                if cell:
                    sample.append(cell)
        return cls(source, headings, samples, min(len(rows), _SAMPLE_ROWS), width)

    @property
    def columns(self) -> range:
        return range(len(self.samples))

    def heading(self, column: int) -> Heading:
        return self.headings[column] if column < len(self.headings) else Heading("")

    def text(self, column: int) -> str:
        return self.heading(column).text

    def is_full(self, column: int) -> bool:
        return len(self.samples[column]) == self.height

    def is_numeric(self, column: int) -> bool:
        cells = self.samples[column]
        return 2 * sum(bool(STARTS_AS_NUMBER.match(x)) for x in cells) > len(cells)
