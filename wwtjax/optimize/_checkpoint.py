"""A training's state in a file, which serves only the training that wrote it."""

import hashlib
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree, UInt8

from .._arrays import is_key
from ..files import PathLike
from ._weights import load_weights, stored_arrays


def program_text(jitted: Any, *arguments: Any) -> str:
    """What a compiled function would do with these arguments, with its code and its
    constants.
    """
    return jitted.lower(*arguments).as_text()


def fingerprint(programs: str, data: PyTree) -> UInt8[np.ndarray, "32"]:
    """Of traced programs, which hold their code and constants, and of the arrays that
    they are given.
    """
    digest = hashlib.sha256(programs.encode())
    for leaf in jax.tree.leaves(eqx.filter(data, eqx.is_array)):
        digest.update(
            np.asarray(jax.random.key_data(leaf) if is_key(leaf) else leaf).tobytes()
        )
    return np.frombuffer(digest.digest(), np.uint8)


def snapshot(
    weights: PyTree,
    state: PyTree,
    kept: PyTree,
    losses: list[float],
    steps: int,
    mark: np.ndarray,
) -> dict[str, Any]:
    history = {
        "step": np.array(len(losses)),
        "losses": np.pad(losses, (0, steps + 1 - len(losses))),
    }
    return {
        "weights": weights,
        "optimizer": state,
        "kept": kept,
        **history,
        "fingerprint": mark,
    }


def resumed(
    path: PathLike, blank: dict[str, Any], first_loss: Callable[[], float]
) -> tuple[PyTree, PyTree, PyTree, list[float]] | None:
    """The weights, optimiser's state, kept weights and losses in the file, if it is of
    the same training.
    """
    if not Path(path).exists():
        return None
    arrays = stored_arrays(path)
    if "fingerprint" in arrays:
        same = arrays["fingerprint"] == blank["fingerprint"].tolist()
    else:  # release 1 stored none, so its first loss has to tell
        blank, losses = (
            {name: x for name, x in blank.items() if name != "fingerprint"},
            np.ravel(arrays.get("losses", [])),
        )
        same = losses.size == blank["losses"].size and math.isclose(
            losses[0], first_loss(), rel_tol=1e-9
        )
    if not same:
        warnings.warn(
            f"{path} is of another loss, model or setting, so the training starts"
            " afresh.",
            stacklevel=4,
        )
        return None
    stored = load_weights(path, blank)
    losses = np.asarray(stored["losses"])[: int(stored["step"])].tolist()
    warnings.warn(
        f"The training carries on from its checkpoint at step {len(losses) - 1}.",
        stacklevel=4,
    )
    return stored["weights"], stored["optimizer"], stored["kept"], losses
