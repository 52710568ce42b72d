"""A sweep from start to end: its chunks, those already stored, and the rest."""

import collections
import math
from typing import Any

from .._errors import InputError, NumericalError
from ..config import StudyConfig
from ..results import Progress, Result
from ..studies import changed
from ._chunk import Chunk
from ._cluster import on_cluster
from ._members import Member, members_of
from ._outcome import store, stored
from ._result import result_of

_BATCHED_CHUNK = 64
_MOST_SERIES = 1000  # members from which the bands are drawn
_TRIED = 20  # members of which one must be valid before the work starts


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
    table, inputs = config._written, config.inputs()
    members = members_of(config.sweep, config.seed)
    _check(table, members, config._source)
    size = min(
        config.sweep.chunk or (_BATCHED_CHUNK if config.study == "simulation" else 1),
        len(members),
    )
    every = math.ceil(len(members) / _MOST_SERIES)
    chunks = [
        Chunk(table, inputs, at, members[at : at + size], size, every)
        for at in range(0, len(members), size)
    ]

    paths = {chunk.first: progress.checkpoint(f"{chunk.first}.npz") for chunk in chunks}
    done = {
        first: found
        for first, path in paths.items()
        if path and (found := stored(path))
    }
    left, resumed = (
        [chunk for chunk in chunks if chunk.first not in done],
        sum(map(len, done.values())),
    )
    with progress.task("Sweeping", len(members)) as advance:
        advance(resumed)
        results = (
            on_cluster(left, scheduler, device)
            if scheduler
            else ((each, each.compute()) for each in left)
        )
        for chunk, outcomes in results:
            if (path := paths[chunk.first]) and not any(
                outcome.passing for outcome in outcomes
            ):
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
    for message, count in collections.Counter(
        text for each in outcomes for text in each.warnings
    ).most_common(10):
        progress.warn(
            message
            if count == len(members)
            else f"In {count} of {len(members)} members: {message}"
        )
    notes = [f"{resumed} members were taken from an interrupted run."] * bool(resumed)
    return result_of(config, members, outcomes, [*notes, *progress.warnings])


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
