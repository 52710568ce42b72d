"""Several routes to one gradient, side by side."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.flatten_util
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from .._arrays import Scalar
from .._errors import InputError, unknown

Gradient = Callable[[PyTree], PyTree]

# The step of a central difference, as a share of the array's largest entry. It balances
# truncation and rounding.
_SHIFT = 3e-6


class GradientComparison(NamedTuple):
    """What each method of `compare_gradients` gave.

    Example: `compare_gradients(methods, point).errors["differences"]`.
    """

    gradients: dict[str, PyTree]
    # by `relative_error` against the reference; infinite if not finite
    errors: dict[str, float]
    # of the quickest call; with `repeats`, that leaves out compiling
    seconds: dict[str, float]


def gradient_methods(
    function: Callable[..., Scalar], *args: Any
) -> dict[str, Gradient]:
    """The gradient of `function(point, *args)` by "reverse" mode, "forward" mode and
    central "differences".

    Example: `gradient_methods(jnp.sin)["differences"](jnp.array(1.0))`.
    """
    return {
        "reverse": lambda point: _reverse(function, point, args),
        "forward": lambda point: _forward(function, point, args),
        "differences": lambda point: _differences(function, point, args),
    }


def compare_gradients(
    methods: Mapping[str, Gradient],
    point: PyTree,
    *,
    reference: str | None = None,
    repeats: int = 0,
) -> GradientComparison:
    """Call each method at `point`, and `repeats` more times to time it. The first is
    the default reference.

    To check an adjoint of your own:

        compare_gradients(gradient_methods(cost) | {"mine": my_adjoint}, controls).errors["mine"]

    Example: `compare_gradients(gradient_methods(jnp.sin), jnp.array(1.0)).errors`.
    """
    reference = next(iter(methods), "") if reference is None else reference
    if reference not in methods:
        raise unknown("reference", reference, methods)
    gradients, seconds = {}, dict.fromkeys(methods, np.inf)
    for name, method in methods.items():
        for _ in range(1 + repeats):
            began = time.perf_counter()
            gradients[name] = jax.block_until_ready(method(point))
            seconds[name] = min(seconds[name], time.perf_counter() - began)
        if jax.tree.map(np.shape, gradients[name]) != jax.tree.map(np.shape, point):
            raise InputError(
                f"The gradient '{name}' must have the structure and the shapes of the"
                " point."
            )
    errors = {
        name: relative_error(gradient, gradients[reference])
        for name, gradient in gradients.items()
    }
    return GradientComparison(gradients, errors, seconds)


def relative_error(tree: PyTree, reference: PyTree) -> float:
    """The largest ‖a - b‖ / ‖b‖ among the arrays, so that one with large entries hides
    no error in another.
    """
    pairs = zip(jax.tree.leaves(tree), jax.tree.leaves(reference), strict=True)
    gaps, sizes = np.array(
        [
            (
                np.linalg.norm(np.subtract(np.asarray(a), np.asarray(b))),
                np.linalg.norm(b),
            )
            for a, b in pairs
        ]
    ).T
    if not np.isfinite(gaps).all():
        return np.inf
    return float((gaps / np.where(sizes > 0, sizes, sizes.max() or 1.0)).max())


@eqx.filter_jit
def _reverse(function: Callable[..., Scalar], point: PyTree, args: tuple) -> PyTree:
    return jax.grad(function)(point, *args)


@eqx.filter_jit
def _forward(function: Callable[..., Scalar], point: PyTree, args: tuple) -> PyTree:
    return jax.jacfwd(function)(point, *args)


@eqx.filter_jit
def _differences(function: Callable[..., Scalar], point: PyTree, args: tuple) -> PyTree:
    flat, unravel = jax.flatten_util.ravel_pytree(point)
    sizes, _ = jax.flatten_util.ravel_pytree(
        jax.tree.map(lambda x: jnp.full(jnp.shape(x), jnp.abs(x).max()), point)
    )
    shifts = _SHIFT * jnp.where(sizes > 0, sizes, 1.0)

    def shifted(shift: Array) -> Scalar:
        return function(unravel(flat + shift), *args)

    above, below = jax.vmap(shifted)(
        jnp.concatenate([jnp.diag(shifts), -jnp.diag(shifts)])
    ).reshape(2, -1)
    return unravel((above - below) / (2 * shifts))
