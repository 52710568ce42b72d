"""Chunks on the workers of a Dask scheduler."""

import itertools
from collections.abc import Iterator
from importlib import metadata

import jax

from .._errors import InputError, NumericalError
from ..runtime import setup, use_device
from ._chunk import Chunk
from ._outcome import Outcome

_CONNECT_SECONDS = 15
_QUEUED = 256  # chunks at the scheduler, which bounds its memory


def on_cluster(
    chunks: list[Chunk], address: str, device: str | None
) -> Iterator[tuple[Chunk, list[Outcome]]]:
    """Each chunk with its outcomes, as it finishes.

    Dask gives a lost worker's chunk to another.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install wwtjax with its extra: pip install"
            " '.[dask]'."
        ) from None
    try:
        client = distributed.Client(
            address, timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        waiting, given, finished = (
            iter(chunks),
            {},
            distributed.as_completed(loop=client.loop),
        )

        def submit(count: int) -> None:
            for chunk in itertools.islice(waiting, count):
                future = client.submit(_on_worker, chunk, device, pure=False)
                given[future.key] = chunk
                finished.add(future)

        submit(_QUEUED)
        for future in finished:
            try:
                yield given.pop(future.key), future.result()
            except (
                distributed.KilledWorker,
                distributed.CancelledError,
                OSError,
            ) as error:
                raise NumericalError(
                    f"The cluster lost a chunk ({type(error).__name__}). Check the"
                    " scheduler and the workers' memory, then run the same command to"
                    " carry on."
                ) from None
            submit(1)


def _on_worker(chunk: Chunk, device: str | None) -> list[Outcome]:
    if (own := metadata.version("wwtjax")) != chunk.inputs.version:
        raise InputError(
            f"A worker has wwtjax {own}, and this command {chunk.inputs.version}."
            " Install the same on all."
        )
    if not jax.config.values["jax_enable_x64"]:
        setup(cache=True)
    if device:
        use_device(device)
    return chunk.compute()
