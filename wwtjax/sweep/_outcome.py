"""What became of a member, and the file in which a chunk's outcomes are kept."""

import dataclasses
import io
import json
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
    transient: bool = False


def store(path: Path, outcomes: list[Outcome]) -> None:
    """As NumPy arrays: first the bytes of a JSON document, and then all series."""
    rows = []
    arrays = []
    for each in outcomes:
        rows.append([each.cases, each.reason, each.warnings, list(each.series)])
        arrays += each.series.values()
    document = {"format": _FORMAT, "rows": rows, "device": outcomes[0].device}
    encoded = np.frombuffer(json.dumps(document).encode(), np.uint8)
    content = io.BytesIO()
    np.savez(content, encoded, *arrays)
    write_whole(path, content.getvalue())


def stored(path: Path) -> list[Outcome] | None:
    """None if the file is missing or damaged, so that its chunk is computed again."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = (file[f"arr_{index}"] for index in range(len(file.files)))
            document = json.loads(next(arrays).tobytes())
            if document["format"] != _FORMAT:
                return None
            device = document.get("device", "")  # release 1 stored none
            outcomes = []
            for cases, reason, warnings, names in document["rows"]:
                series = {name: next(arrays) for name in names}
                outcomes.append(Outcome(cases, reason, warnings, series, device))
            return outcomes
    except Exception:  # zipfile and NumPy raise many kinds on a damaged file
        return None
