"""Chunks on the workers of a Dask scheduler."""

import collections
import math
import queue
import time
from collections.abc import Iterator
from importlib import metadata
from typing import TYPE_CHECKING, Any

import jax

from .._errors import InputError, NumericalError
from ..runtime import say, setup, use_device
from ._chunk import Chunk
from ._outcome import Outcome

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 15
_POLL_SECONDS = 1.0  # between counts of the workers
_RESTART_SECONDS = 30.0  # in which a killed worker is back, if it is restarted at all
_CHUNKS_PER_THREAD = 2  # at the scheduler, so that no worker waits for its next


def on_cluster(
    chunks: list[Chunk], address: str, device: str | None
) -> Iterator[tuple[Chunk, list[Outcome]]]:
    """Each chunk with its outcomes, as it finishes.

    Dask gives a lost worker's chunks to another, and gives up on those that have lost
    several. Some of them only shared a worker with the culprit, so each is tried again
    alone before its members fail.
    """
    with _connect(address) as client:
        cluster = _Cluster(client, address, device)
        try:
            suspects = []
            for chunk, outcomes in cluster.compute(chunks):
                if outcomes is None:
                    suspects.append(chunk)
                else:
                    yield chunk, outcomes
            for chunk in suspects:
                yield chunk, cluster.compute_alone(chunk) or _killed(chunk)
        except _lost_scheduler() as error:
            raise NumericalError(
                f"The scheduler at {address} was lost ({type(error).__name__}). Start"
                " it again, then run the same command to carry on."
            ) from None


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install wwtjax with its extra: pip install"
            " '.[dask]'."
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None


def _lost_scheduler() -> tuple[type[BaseException], ...]:
    from distributed import CancelledError

    return CancelledError, OSError


class _Cluster:
    def __init__(self, client: "Client", address: str, device: str | None) -> None:
        self._client = client
        self._address = address
        self._device = device
        self._empty_since: float | None = None  # while it has no worker

    def compute(
        self, chunks: list[Chunk], patience: float = math.inf
    ) -> Iterator[tuple[Chunk, list[Outcome] | None]]:
        """Each chunk as it ends, with None for one that lost its workers.

        It stops early once there has been no worker for `patience` seconds.
        """
        waiting = collections.deque(chunks)
        running: dict[Future, Chunk] = {}
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        while waiting or running:
            room = max(1, _CHUNKS_PER_THREAD * self._count_threads())
            if self._seconds_empty() > patience:
                return
            while waiting and len(running) < room:
                chunk = waiting.popleft()
                future = self._client.submit(
                    _on_worker, chunk, self._device, pure=False
                )
                future.add_done_callback(ended.put)
                running[future] = chunk
            try:
                future = ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            yield running.pop(future), _outcomes(future)

    def compute_alone(self, chunk: Chunk) -> list[Outcome] | None:
        """None if it kills its workers, or has left none."""
        for _, outcomes in self.compute([chunk], patience=_RESTART_SECONDS):
            return outcomes
        return None

    def _count_threads(self) -> int:
        """Those of all workers. It says when there are none."""
        if self._client.status != "running":
            raise ConnectionError
        by_worker: Any = self._client.nthreads()
        threads = sum(by_worker.values())
        if threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            say(
                f"Waiting for a worker: the scheduler at {self._address} has none."
                f" `dask worker {self._address} --nthreads 1` starts one."
            )
        return threads

    def _seconds_empty(self) -> float:
        if self._empty_since is None:
            return 0.0
        return time.monotonic() - self._empty_since


def _outcomes(future: "Future") -> list[Outcome] | None:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return None


def _killed(chunk: Chunk) -> list[Outcome]:
    first = chunk.first + 1
    last = chunk.first + len(chunk.members)
    members = f"member {first}" if first == last else f"members {first} to {last}"
    reason = (
        f"Each worker that ran {members} died, as when memory runs out. Give the"
        " workers more, or lower sweep.chunk."
    )
    return [Outcome(reason=reason, transient=True) for _ in chunk.members]


def _on_worker(chunk: Chunk, device: str | None) -> list[Outcome]:
    own = metadata.version("wwtjax")
    if own != chunk.inputs.version:
        raise InputError(
            f"A worker has wwtjax {own}, and this command {chunk.inputs.version}."
            " Install the same on all."
        )
    if not jax.config.values["jax_enable_x64"]:
        setup(cache=True)
    if device:
        use_device(device)
    return chunk.compute()
