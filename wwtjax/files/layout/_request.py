"""What to look for in a table."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence

from ..vocabulary import CLOCKS, Vocabulary, key
from ._headings import Heading

Layouts = Mapping[int, Sequence[str]]
"""For files without a header: the quantity in each column, by their number."""

_ASM1 = "SI SS XI XS XBH XBA XP SO SNO SNH SND XND SALK"
BENCHMARK_LAYOUTS: Layouts = {  # in which the benchmarks' influents circulate
    10: ("time", "SS", "XBH", "XS", "XI", "SNH", "SI", "SND", "XND", "Q"),
    15: ("time", *_ASM1.split(), "Q"),
    22: ("time", *_ASM1.split(), "TSS", "Q", "temperature", "", "", "", "", ""),
}


@dataclasses.dataclass(frozen=True)
class Request:
    vocabulary: Vocabulary
    chosen: Mapping[str, Sequence[str | int]]  # the user's headings or numbers
    ignore: Sequence[str] = ()
    # by a column's heading, the cells of the readings to use
    only: Mapping[str, Sequence[str | float]] = dataclasses.field(default_factory=dict)
    layouts: Layouts = dataclasses.field(default_factory=dict)
    optional: Collection[str] = ()  # quantities whose faults stop nothing
    sheets_named: bool = False  # whether the user chose them
    everything: bool = False  # whether to take the other columns too, to describe them
    joined: bool = False  # whether the sheet is one of several

    @property
    def chosen_quantities(self) -> dict[str, Sequence[str | int]]:
        return {name: x for name, x in self.chosen.items() if name not in CLOCKS}

    def must_settle(self, name: str) -> bool:
        """Whether a doubt about a quantity's cells is an error."""
        return self.everything or name not in self.optional

    def names(self, cell: str) -> bool:
        """Whether a cell is a heading that is chosen or known, on either side."""
        if not re.search(r"[^\W\d_]", cell):
            return False
        for choices in self.chosen.values():
            if any(isinstance(x, str) and key(x) == key(cell) for x in choices):
                return True
        return self.vocabulary.on_any_side(cell).name is not None

    def ignores(self, heading: Heading) -> bool:
        names = (heading.text, heading.label, heading.group or heading.text)
        return any(key(text) in map(key, names) for text in self.ignore)

    def only_of(self, heading: str) -> Sequence[str | float] | None:
        """What `only` says of the column with this heading."""
        for text, cells in self.only.items():
            if key(text) == key(heading):
                return cells
        return None
