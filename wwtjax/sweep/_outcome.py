"""What became of a member, and the file in which a chunk's outcomes are kept."""

import dataclasses
import io
import json
import zipfile
from pathlib import Path

import numpy as np

from ..files import write_whole

_FORMAT = 1


@dataclasses.dataclass
class Outcome:
    cases: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    reason: str = ""  # why there are none
    warnings: list[str] = dataclasses.field(default_factory=list)
    series: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    device: str = ""  # the kind on which it was computed
    # whether the reason, such as a lack of memory, may be gone in the next run
    passing: bool = False


def store(path: Path, outcomes: list[Outcome]) -> None:
    rows = [
        [each.cases, each.reason, each.warnings, list(each.series)] for each in outcomes
    ]
    arrays = [values for each in outcomes for values in each.series.values()]
    content = io.BytesIO()
    document = {"format": _FORMAT, "rows": rows, "device": outcomes[0].device}
    np.savez(content, np.frombuffer(json.dumps(document).encode(), np.uint8), *arrays)
    write_whole(path, content.getvalue())


def stored(path: Path) -> list[Outcome] | None:
    """None if the file is missing or damaged, so that its chunk is computed again."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = (file[f"arr_{index}"] for index in range(len(file.files)))
            document = json.loads(next(arrays).tobytes())
            if document["format"] != _FORMAT:
                return None
            return [
                Outcome(
                    cases,
                    reason,
                    notes,
                    dict(zip(names, arrays, strict=False)),
                    document.get("device", ""),
                )
                for cases, reason, notes, names in document["rows"]
            ]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
