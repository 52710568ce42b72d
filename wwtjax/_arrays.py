"""Small array helpers that every layer uses."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, ArrayLike, Float

MINUTE = 1 / 1440
"""One minute, in days."""

Scalar = Float[Array, ""]
Numbers = ArrayLike | Sequence[Any]

if TYPE_CHECKING:

    class Parameter:
        """To a type checker, a field that takes plain numbers and gives an array."""

        def __get__(self, instance: Any, owner: Any) -> Array: ...
        def __set__(self, instance: Any, value: Numbers) -> None: ...

else:
    Parameter = Scalar


def as_floats(value: Numbers) -> Float[Array, "..."]:
    """A float array.

    A Python number would be static under `filter_jit`, and `filter_grad` would skip it.
    """
    if _holds_jax_array(value):
        return jnp.asarray(value, dtype=float)
    array: Any = np.asarray(value, dtype=jax.dtypes.canonicalize_dtype(float))
    # `device_put` compiles nothing, which keeps building a plant quick.
    return array if _on_host.get() else jax.device_put(array)


def _holds_jax_array(value: Numbers) -> bool:
    if isinstance(value, float | np.ndarray):  # the usual cases, quickly
        return False
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value))


_on_host = contextvars.ContextVar("on_host", default=False)


@contextlib.contextmanager
def on_host() -> Iterator[None]:
    """Modules built within hold NumPy arrays.

    Many can then be stacked, and sent to the device at once.
    """
    token = _on_host.set(True)
    try:
        yield
    finally:
        _on_host.reset(token)


def is_plain(value: Any) -> bool:
    """Whether this is a Python number or a list of them: to JAX, constants."""
    entries = value if isinstance(value, list) else [value]
    return all(type(entry) in (int, float) for entry in entries)


def as_float_dict(values: Mapping[str, Numbers]) -> dict[str, Float[Array, "..."]]:
    return {name: as_floats(value) for name, value in values.items()}


def as_optional_floats(value: Numbers | None) -> Array | None:
    return None if value is None else as_floats(value)


def number(default: Any = ...) -> Any:
    """A module field that takes plain numbers and holds a differentiable array."""
    if default is ...:
        return eqx.field(converter=as_floats)
    return eqx.field(converter=as_floats, default=default)


def clip(value: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """Clip, with slope 1 on the bounds themselves.

    There `jnp.clip` would halve an optimiser's gradient.
    """
    capped = jnp.where(jnp.greater(value, high), high, value)
    return jnp.where(jnp.less(value, low), low, capped)


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Array:
    """A quotient that is 0 where the denominator is not positive."""
    empty = jnp.less_equal(denominator, 1e-30)
    # A division by zero would make the gradient NaN, even in the branch not taken.
    safe = jnp.where(empty, 1.0, denominator)
    return jnp.where(empty, 0.0, numerator / safe)


def is_key(leaf: Any) -> bool:
    if not isinstance(leaf, jax.Array):
        return False
    return jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def to_host(leaf: Any) -> Any:
    """A known array as NumPy's, since outside `jit` JAX compiles each operation."""
    if isinstance(leaf, jax.Array) and is_concrete(leaf) and not is_key(leaf):
        return np.asarray(leaf)
    return leaf


def is_concrete(tree: Any) -> bool:
    """Whether the values are known now, and are not being traced by JAX."""
    return not any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))
