"""The arrays of any module, in a JSON file. Opening one runs no code."""

from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from .._arrays import as_floats, is_key, is_plain
from .._errors import InputError
from ..files import PathLike, numbers_in, read_document, write_document

Model = TypeVar("Model")

_KIND, _FORMAT = "wwtjax weights", 1


def save_weights(path: PathLike, model: PyTree) -> None:
    """Store every array of a module, or of a tree of modules, by name and exactly.

    Example: `save_weights("pi.json", controller)`.
    """
    arrays = {
        name: np.asarray(array).tolist() for name, array in _arrays(model).items()
    }
    write_document(path, _KIND, _FORMAT, {"arrays": arrays})


def load_weights(path: PathLike, like: Model) -> Model:
    """`like` with its arrays replaced by those in the file.

    Their names and shapes must be the same. What is not an array, such as a period or
    an activation function, stays as it is in `like`.

    Example: `load_weights("pi.json", controller)`.
    """
    stored = stored_arrays(path)

    def array_if_stored(place: tuple, leaf: Any) -> Any:
        """Training turns the plain numbers that it changes into arrays."""
        return as_floats(leaf) if is_plain(leaf) and _name(place) in stored else leaf

    like = jax.tree.map_with_path(array_if_stored, like, is_leaf=is_plain)
    wanted = _arrays(like)
    if odd := sorted(stored.keys() ^ wanted.keys()):
        owner = "the file" if odd[0] in stored else "the model"
        raise InputError(
            f"{path} holds the weights of another model: only {owner} has '{odd[0]}'."
        )
    loaded = []
    for name, old in wanted.items():
        new = numbers_in(path, name, stored[name])
        if new.shape != old.shape and (new.size or old.size):
            raise InputError(
                f"{path} holds the weights of a model of another size: '{name}' has the"
                f" shape {new.shape} there and {old.shape} here."
            )
        loaded.append(jnp.asarray(new.reshape(old.shape), old.dtype))
    arrays, rest = eqx.partition(like, _is_numbers)
    return eqx.combine(jax.tree.unflatten(jax.tree.structure(arrays), loaded), rest)


def stored_arrays(path: PathLike) -> dict[str, Any]:
    """The file's arrays by name, as lists that are not yet checked."""
    stored = read_document(path, _KIND, _FORMAT).get("arrays")
    if not isinstance(stored, dict):
        raise InputError(f"{path} is damaged: it has no table of arrays.")
    return stored


def _is_numbers(leaf: object) -> bool:
    return eqx.is_array(leaf) and not is_key(leaf)


def _arrays(model: PyTree) -> dict[str, jax.Array]:
    named = jax.tree.leaves_with_path(eqx.filter(model, _is_numbers))
    return {_name(path): array for path, array in named}


def _name(path: tuple) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")
