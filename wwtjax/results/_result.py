"""What a study returns: a description of its findings, which `wwtjax.report` turns into
files.
"""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, SupportsFloat

from ._charts import Chart
from ._diagram import Diagram


@dataclass(frozen=True)
class Table:
    """Rows of text, numbers, and None for an empty cell.

    Numbers are rounded for display.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    # a string is a paragraph of plain text
    blocks: Sequence[str | Table | Chart | Diagram]


@dataclass(frozen=True)
class Result:
    title: str
    headline: str  # the answer, in a sentence or two
    # metrics by case; a lone case is "default"
    cases: Mapping[str, Mapping[str, SupportsFloat]]
    # the control, warm-up and scoring window, and whatever was assumed
    notes: Sequence[str]
    # label, value and unit, shown at the top
    highlights: Sequence[tuple[str, SupportsFloat, str]] = ()
    sections: Sequence[Section] = ()
    # NAME.csv, as columns by heading
    series: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # other files to store, by name
    files: Mapping[str, bytes | str] = field(default_factory=dict)
    device: str = ""  # the kind that computed it, if that may not be this process's


@dataclass
class Findings:
    """What the controllers of one case add to a study's result."""

    metrics: dict[str, float] = field(default_factory=dict)
    blocks: list[str | Table | Chart] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    series: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    def store(self, name: str, save: Callable[[Path], None]) -> None:
        """Keep the file that `save(path)` writes."""
        with tempfile.TemporaryDirectory() as folder:
            save(Path(folder) / "file")
            self.files[name] = (Path(folder) / "file").read_bytes()
