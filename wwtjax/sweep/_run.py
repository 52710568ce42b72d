"""A sweep from start to end: its chunks, those already stored, and the rest."""

import collections
import math
from typing import Any

from .._errors import InputError, NumericalError
from ..config import StudyConfig
from ..results import Progress, Result
from ..runtime import uninterrupted
from ..studies import changed
from ._chunk import Chunk
from ._cluster import on_cluster
from ._members import Member, members_of
from ._outcome import Outcome, store, stored
from ._result import result_of

_BATCHED_CHUNK = 64
_MOST_SERIES = 1000  # members from which the bands are drawn
_TRIED = 20  # members of which one must be valid before the work starts
_MOST_WARNINGS = 10


def run_sweep(
    config: StudyConfig,
    progress: Progress,
    scheduler: str | None = None,
    device: str | None = None,
) -> Result:
    """Run the config's `[sweep]`.

    Finished chunks go to the progress's checkpoints, and are not run again.
    """
    assert config.sweep is not None
    members = members_of(config.sweep, config.seed)
    _check(config._written, members, config._source)
    chunks = _chunks(config, members)
    paths = {chunk.first: progress.checkpoint(f"{chunk.first}.npz") for chunk in chunks}

    done: dict[int, list[Outcome]] = {}  # by the chunk's first member
    for first, path in paths.items():
        if path and (outcomes := stored(path)):
            done[first] = outcomes
    resumed = sum(map(len, done.values()))
    left = [chunk for chunk in chunks if chunk.first not in done]

    if scheduler:
        finishing = on_cluster(left, scheduler, device)
    else:
        finishing = ((chunk, chunk.compute()) for chunk in left)
    with progress.task("Sweeping", len(members)) as advance:
        advance(resumed)
        for chunk, outcomes in finishing:
            path = paths[chunk.first]
            if path and not any(outcome.transient for outcome in outcomes):
                with uninterrupted():
                    store(path, outcomes)
            done[chunk.first] = outcomes
            advance(len(outcomes))

    outcomes = [outcome for chunk in chunks for outcome in done[chunk.first]]
    if all(outcome.reason for outcome in outcomes):
        for path in filter(None, paths.values()):
            path.unlink(missing_ok=True)
        raise NumericalError(
            f"Every member of the sweep failed. The first: {outcomes[0].reason}"
        )
    _pass_on_warnings(outcomes, progress)
    notes = list(progress.warnings)
    if resumed:
        notes.insert(0, f"{resumed} members were taken from an interrupted run.")
    return result_of(config, members, outcomes, notes)


def _chunks(config: StudyConfig, members: list[Member]) -> list[Chunk]:
    assert config.sweep is not None
    usual_size = _BATCHED_CHUNK if config.study == "simulation" else 1
    size = min(config.sweep.chunk or usual_size, len(members))
    every = math.ceil(len(members) / _MOST_SERIES)
    inputs = config.inputs()
    chunks = []
    for first in range(0, len(members), size):
        part = members[first : first + size]
        chunks.append(Chunk(config._written, inputs, first, part, size, every))
    return chunks


def _pass_on_warnings(outcomes: list[Outcome], progress: Progress) -> None:
    counts = collections.Counter()
    for outcome in outcomes:
        counts.update(outcome.warnings)
    for message, count in counts.most_common(_MOST_WARNINGS):
        if count < len(outcomes):
            message = f"In {count} of {len(outcomes)} members: {message}"
        progress.warn(message)


def _check(table: dict[str, Any], members: list[Member], source: str) -> None:
    """A mistyped key would fail every member, so it is refused at once."""
    errors = []
    for member in members[:: math.ceil(len(members) / _TRIED)]:
        try:
            changed(table, member, f"{source}, sweep.vary")
        except InputError as error:
            errors.append(error)
        else:
            return
    raise errors[0]
