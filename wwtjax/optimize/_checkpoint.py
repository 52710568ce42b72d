"""A training's state in a file, which serves only the training that wrote it."""

import hashlib
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree, UInt8

from .._arrays import is_key
from ..files import PathLike
from ._weights import load_weights, save_weights, stored_arrays


class TrainingState(NamedTuple):
    weights: PyTree
    optimizer: PyTree  # Optax's state
    memory: PyTree  # arrays that one step hands to the next, or None
    kept: PyTree  # the weights that the training would return now
    losses: tuple[float, ...]


def program_text(jitted: Any, *arguments: Any) -> str:
    """The code and the constants of a compiled function, for these arguments."""
    return jitted.lower(*arguments).as_text()


def fingerprint(programs: str, data: PyTree) -> UInt8[np.ndarray, "32"]:
    """A digest of traced programs, and of the arrays that they are given."""
    digest = hashlib.sha256(programs.encode())
    for leaf in jax.tree.leaves(eqx.filter(data, eqx.is_array)):
        numbers = jax.random.key_data(leaf) if is_key(leaf) else leaf
        digest.update(np.asarray(numbers).tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


class Checkpoint(NamedTuple):
    path: PathLike
    steps: int
    fingerprint: UInt8[np.ndarray, "32"]

    def save(self, state: TrainingState) -> None:
        save_weights(self.path, self._contents(state))

    def resume(
        self, start: TrainingState, first_loss: Callable[[], float]
    ) -> TrainingState:
        """The state in the file if it is of the same training, and else `start`."""
        if not Path(self.path).exists():
            return start
        arrays = stored_arrays(self.path)
        blank = self._contents(start)
        if "fingerprint" in arrays:
            same = arrays["fingerprint"] == self.fingerprint.tolist()
        else:  # release 1 stored none, so its first loss has to tell
            del blank["fingerprint"]
            losses = np.ravel(arrays.get("losses", []))
            as_long = losses.size == self.steps + 1
            same = as_long and math.isclose(losses[0], first_loss(), rel_tol=1e-9)
        if not same:
            warnings.warn(
                f"{self.path} is of another loss, model or setting, so the training"
                " starts afresh.",
                stacklevel=4,
            )
            return start

        stored = load_weights(self.path, blank)
        losses = np.asarray(stored["losses"])[: int(stored["step"])].tolist()
        warnings.warn(
            f"The training carries on from its checkpoint at step {len(losses) - 1}.",
            stacklevel=4,
        )
        if start.memory is None:
            optimizer, memory = stored["optimizer"], None
        else:
            optimizer, memory = stored["optimizer"]
        return TrainingState(
            weights=stored["weights"],
            optimizer=optimizer,
            memory=jax.device_get(memory),
            kept=stored["kept"],
            losses=tuple(losses),
        )

    def _contents(self, state: TrainingState) -> dict[str, Any]:
        optimizer = state.optimizer
        if state.memory is not None:
            optimizer = (optimizer, state.memory)
        done = len(state.losses)
        return {
            "weights": state.weights,
            "optimizer": optimizer,
            "kept": state.kept,
            "step": np.array(done),
            "losses": np.pad(np.array(state.losses), (0, self.steps + 1 - done)),
            "fingerprint": self.fingerprint,
        }
