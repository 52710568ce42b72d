"""A table that names a file of a plant's measurements."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from pydantic import ValidationInfo, field_validator

from ..files import Series, read_series
from ._influent import ReaderConfig
from ._schema import existing_file, fold

_EXAMPLE = "example"


class MeasurementsConfig(ReaderConfig):
    source: str  # a file, or "example"

    @field_validator("source")
    @classmethod
    def _find(cls, source: str, info: ValidationInfo) -> str:
        if fold(source) == _EXAMPLE:
            return _EXAMPLE
        return str(existing_file(source, info))

    def read(
        self,
        quantities: Sequence[str],
        columns: dict[str, str | int] | None = None,
        kinds: dict[str, str] | None = None,
    ) -> Series:
        """`columns` add to the config's, and `kinds` are the plant's units."""
        example = resources.files("wwtjax.config") / "data" / "example_log.csv"
        options = self.options()
        options["columns"] = (self.columns or {}) | (columns or {})
        path = str(example) if self.source == _EXAMPLE else self.source
        return read_series(path, quantities, side="effluent", kinds=kinds, **options)

    def describe(self) -> str:
        simulated = "the bundled example, which is simulated and not a real plant's"
        return simulated if self.source == _EXAMPLE else Path(self.source).name
