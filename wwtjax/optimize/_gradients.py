"""Several routes to one gradient, side by side."""

import functools
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.flatten_util
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from .._arrays import Scalar, is_concrete
from .._errors import InputError, unknown
from ._explosion import CAUSES, exploding_leaf

Gradient = Callable[[PyTree], PyTree]

# The step of a central difference, as a share of the array's largest entry. It balances
# truncation and rounding.
_SHIFT = 3e-6
# Slopes on the two sides that differ by this share may lie on a kink, such as a bound.
_KINK = 1e-3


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
    """The gradient of `function(point, *args)` by three routes.

    They are "reverse" mode and "forward" mode, which warn of a gradient that explodes,
    and central "differences". Those are one-sided in an entry that lies on a bound,
    beyond which the function is clipped or not finite.

    Example: `gradient_methods(jnp.sin)["differences"](jnp.array(1.0))`.
    """
    return {
        "reverse": functools.partial(_autodiff, _reverse, function, args),
        "forward": functools.partial(_autodiff, _forward, function, args),
        "differences": functools.partial(_differences, function, args),
    }


def compare_gradients(
    methods: Mapping[str, Gradient],
    point: PyTree,
    *,
    reference: str | None = None,
    repeats: int = 0,
) -> GradientComparison:
    """Call each method at `point`, and `repeats` more times to time it.

    The first is the default reference. To check an adjoint of your own:

        methods = gradient_methods(cost) | {"mine": my_adjoint}
        compare_gradients(methods, controls).errors["mine"]

    Example: `compare_gradients(gradient_methods(jnp.sin), jnp.array(1.0)).errors`.
    """
    reference = next(iter(methods), "") if reference is None else reference
    if reference not in methods:
        raise unknown("reference", reference, methods)
    gradients = {}
    seconds = dict.fromkeys(methods, np.inf)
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
    """The largest ‖a - b‖ / ‖b‖ among the arrays.

    So an array with large entries hides no error in another.
    """
    ours = [np.asarray(leaf) for leaf in jax.tree.leaves(tree)]
    theirs = [np.asarray(leaf) for leaf in jax.tree.leaves(reference)]
    gaps = np.array([np.linalg.norm(a - b) for a, b in zip(ours, theirs, strict=True)])
    if not np.isfinite(gaps).all():
        return np.inf
    sizes = np.array([np.linalg.norm(b) for b in theirs])
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    return float((gaps / sizes).max())


def _autodiff(
    mode: Callable, function: Callable[..., Scalar], args: tuple, point: PyTree
) -> PyTree:
    gradient, value = mode(function, point, args)
    if is_concrete((gradient, value, point)):
        path = exploding_leaf(
            lambda moved: mode(function, moved, args)[1],
            point,
            float(value),
            gradient,
            abs(float(value)),
        )
        if path is not None:
            warnings.warn(
                f"The gradient in point{path} explodes: a small step changes the"
                f" function far less than it says. {CAUSES}",
                stacklevel=2,
            )
    return gradient


@eqx.filter_jit
def _reverse(
    function: Callable[..., Scalar], point: PyTree, args: tuple
) -> tuple[PyTree, Scalar]:
    value, gradient = jax.value_and_grad(function)(point, *args)
    return gradient, value


@eqx.filter_jit
def _forward(
    function: Callable[..., Scalar], point: PyTree, args: tuple
) -> tuple[PyTree, Scalar]:
    def with_value(point: PyTree) -> tuple[Scalar, Scalar]:
        value = function(point, *args)
        return value, value

    return jax.jacfwd(with_value, has_aux=True)(point)


def _differences(function: Callable[..., Scalar], args: tuple, point: PyTree) -> PyTree:
    up = np.ones(sum(np.size(leaf) for leaf in jax.tree.leaves(point)))
    above = _quotients(function, point, args, up)
    below = _quotients(function, point, args, -up)
    side, kinked = _inner_side(point, above, below)
    further = above  # only kinks use it, and they cost a third pass
    if not is_concrete(kinked) or np.any(kinked):
        further = _quotients(function, point, args, 2 * side)
    return _combined(point, above, below, further)


@eqx.filter_jit
def _quotients(
    function: Callable[..., Scalar],
    point: PyTree,
    args: tuple,
    reach: Float[Array | np.ndarray, " entry"],
) -> Float[Array, " entry"]:
    """The one-sided difference quotient in each entry, over `reach` steps."""
    flat, unravel = jax.flatten_util.ravel_pytree(point)
    largest = jax.tree.map(lambda x: jnp.full_like(x, jnp.abs(x).max()), point)
    sizes, _ = jax.flatten_util.ravel_pytree(largest)
    steps = _SHIFT * reach.astype(flat.dtype) * jnp.where(sizes > 0, sizes, 1.0)

    def shifted(shift: Array) -> Scalar:
        return function(unravel(flat + shift), *args)

    values = jax.vmap(shifted)(jnp.vstack([jnp.zeros_like(flat), jnp.diag(steps)]))
    return (values[1:] - values[0]) / steps


@jax.jit
def _inner_side(point: PyTree, above: Array, below: Array) -> tuple[Array, Array]:
    """For each entry, the side (1 or -1) to use at a kink, and whether it lies on one.

    Beyond a bound the function is flatter, or not finite. At 0 the inside is above
    unless that is flat, since a flow or a dose cannot be negative.
    """
    flat, _ = jax.flatten_util.ravel_pytree(point)
    rise = jnp.where(jnp.isfinite(above), jnp.abs(above), -1.0)
    fall = jnp.where(jnp.isfinite(below), jnp.abs(below), -1.0)
    upward = rise >= jnp.where(flat == 0, _KINK * fall, fall)
    smooth = jnp.abs(above - below) <= _KINK * jnp.maximum(rise, fall)
    return jnp.where(upward, 1.0, -1.0).astype(float), ~smooth


@jax.jit
def _combined(point: PyTree, above: Array, below: Array, further: Array) -> PyTree:
    """Both formulas are of second order, so a kink that is only a bend does no harm."""
    _, unravel = jax.flatten_util.ravel_pytree(point)
    side, kinked = _inner_side(point, above, below)
    one_sided = 2 * jnp.where(side > 0, above, below) - further
    central = (above + below) / 2
    return unravel(jnp.where(kinked, one_sided, central))
