"""Which parts of a model a training changes, and a warning of those that it cannot."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from .._arrays import as_floats, is_plain
from .._errors import InputError

_MOST_NAMED = 8


def split(model: Any, where: Callable[[Any], Any] | None) -> tuple[PyTree, PyTree]:
    """The weights to train, and the rest."""
    if where is None:
        chosen = model
    else:
        model = eqx.tree_at(where, model, replace_fn=_as_array)
        nothing = jax.tree.map(lambda _: None, model)
        chosen = eqx.tree_at(where, nothing, where(model), is_leaf=_is_none)
    wanted = jax.tree.map(eqx.is_inexact_array, chosen, is_leaf=_is_none)
    weights, fixed = eqx.partition(model, wanted, is_leaf=_is_none)

    trained = [_name(path) for path, _ in jax.tree.leaves_with_path(weights)]
    passed_over = [
        _name(path)
        for path, leaf in jax.tree.leaves_with_path(chosen, is_leaf=_is_ours)
        if _is_untrainable_number(leaf)
    ]
    cannot = (
        f" It cannot train {_listed(passed_over)}: Python numbers and integers have no"
        " gradient. Name those fields in `where`, or give them as `jnp.array(2.0)`."
    )
    if not trained:
        raise InputError(
            f"The model has no float arrays to train.{cannot if passed_over else ''}"
        )
    if passed_over:
        warnings.warn(f"This trains {_listed(trained)}.{cannot}", stacklevel=3)
    return weights, fixed


def parts_without_slope(gradient: PyTree) -> set[str]:
    """The outermost modules and lone arrays in which the whole gradient is zero."""
    parts = jax.tree.leaves_with_path(
        gradient, is_leaf=lambda part: isinstance(part, eqx.Module)
    )
    flat = set()
    for path, part in parts:
        slopes = [slope for slope in jax.tree.leaves(part) if np.size(slope)]
        if slopes and not any(np.any(slope) for slope in slopes):
            flat.add(_name(path))
    return flat


def _as_array(part: Any) -> Any:
    """A number that `where` names itself is meant to be trained, whatever its type."""
    if is_plain(part) or _is_untrainable_number(part):
        return as_floats(part)
    return part


def _is_untrainable_number(leaf: Any) -> bool:
    if eqx.is_array(leaf):
        return jnp.issubdtype(leaf.dtype, jnp.signedinteger)
    return type(leaf) in (int, float)


def _is_ours(part: Any) -> bool:
    """Our modules make arrays of their settings; their integers are seeds and kinds."""
    return type(part).__module__.startswith("wwtjax.")


def _is_none(part: Any) -> bool:
    return part is None


def _name(path: tuple) -> str:
    return f"model{jax.tree_util.keystr(path)}"


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(names[:_MOST_NAMED])
    others = len(names) - _MOST_NAMED
    return f"{shown} and {others} more" if others > 0 else shown
