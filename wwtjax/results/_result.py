"""What a study returns: its findings, which `wwtjax.report` turns into files."""

import functools
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, SupportsFloat, TypeVar, get_origin

from ._charts import Chart
from ._diagram import Diagram

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    """Rows of text, numbers, and None for an empty cell.

    Numbers are rounded for display.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


Block = str | Table | Chart | Diagram  # a string is a paragraph of plain text


def dispensable(draw: Callable[P, T]) -> Callable[P, T]:
    """For a function that only draws: its failure is a warning, and costs no result.

    It then gives an empty list or chart, if that is what it is annotated to return, and
    else the warning as a paragraph.
    """
    returns = draw.__annotations__["return"]

    @functools.wraps(draw)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> Any:
        try:
            return draw(*args, **kwargs)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            message = (
                "A part of the report could not be drawn, which changes no figure"
                f" ({type(error).__name__}: {cause})."
            )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        if get_origin(returns) is list:
            return []
        return Chart([]) if returns is Chart else message

    return guarded


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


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

    def charts(self) -> list[Chart]:
        """Those that show anything, in the report's order."""
        blocks = [block for section in self.sections for block in section.blocks]
        return [block for block in blocks if isinstance(block, Chart) and block.panels]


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
            file = Path(folder) / "file"
            save(file)
            self.files[name] = file.read_bytes()
