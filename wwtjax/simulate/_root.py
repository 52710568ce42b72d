"""Where a system comes to rest, by pseudo-transient continuation.

The root is differentiable by the implicit function theorem.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .._arrays import Scalar

Vector = Float[Array, " entry"]
Matrix = Float[Array, "entry entry"]

_MOST_ITERATIONS = 500
# size that scales a residual, or an entry that grows without end would pass for steady
_LARGEST = 1e6
_FIRST_STEP = 1e-3  # in the derivative's unit of time
_LONGEST_STEP = 1e6  # at which implicit Euler is Newton's method


def settle(
    derivative: Callable[[Vector], Vector],
    guess: Vector,
    positive: Bool[Array, " entry"],
    *,
    cheap: bool = False,
) -> tuple[Vector, Scalar, Bool[Array, ""]]:
    """The root of `derivative`, its residual, and whether it converged.

    A root that did not is NaN. The entries marked `positive` are kept above 0.

    A `cheap` derivative takes longer to compile than to run. It is then only ever
    called within a loop, which XLA compiles as one kernel and not as hundreds.
    """
    system = _System(eqx.filter_closure_convert(jax.jit(derivative), guess), cheap)
    # The search is not differentiated: `_root` gives its result the root's slopes.
    fixed = jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if eqx.is_array(leaf) else leaf, system
    )
    guess = jax.lax.stop_gradient(guess)
    found, residual, jacobian = _relax(fixed.linearised, guess, positive)
    converged = residual < _tolerance(found)
    root = _root(system, found, jacobian) * jnp.where(converged, 1.0, jnp.nan)
    return root, residual, converged


def _in_one_kernel(function: Callable[[Vector], Vector], y: Vector) -> Vector:
    """`function(y)`, called within a loop so that XLA compiles it as one kernel.

    The loop has two turns, since one of a single turn would be unrolled. The checkpoint
    keeps the work of reverse mode within a loop too.
    """
    recomputed = jax.checkpoint(lambda y: function(y), prevent_cse=False)
    return jax.lax.map(recomputed, jnp.stack([y, y]))[0]


def _tied_to(unit: Vector, y: Vector) -> Vector:
    """`y`, seeming to depend on a loop's variable.

    Otherwise XLA moves the work on `y` out of the loop, into hundreds of kernels.
    """
    return y + 0 * unit


class _System(eqx.Module):
    derivative: Callable[[Vector], Vector]  # with all that it depends on as its leaves
    cheap: bool = eqx.field(static=True)

    def rate(self, y: Vector) -> Vector:
        if not self.cheap:
            return self.derivative(y)
        return _in_one_kernel(self.derivative, y)

    def linearised(self, y: Vector) -> tuple[Vector, Matrix]:
        """The derivative at `y`, and its Jacobian."""

        def column(unit: Vector) -> tuple[Vector, Vector]:
            point = _tied_to(unit, y) if self.cheap else y
            return jax.jvp(self.derivative, (point,), (unit,))

        units = jnp.eye(y.size, dtype=y.dtype)
        if self.cheap:
            rates, columns = jax.lax.map(column, units)
        else:
            rates, columns = jax.vmap(column)(units)
        return rates[0], columns.T


@eqx.filter_custom_jvp
def _root(system: _System, found: Vector, jacobian: Matrix) -> Vector:
    """What was found, with the root's slopes.

    They reuse the search's last Jacobian, which saves compiling another.
    """
    return found


@_root.def_jvp
def _move_of_root(primals: tuple, tangents: tuple) -> tuple[Vector, Vector]:
    """The implicit function theorem: dy = -J⁻¹ df, with df taken at a fixed y."""
    system, _, jacobian = primals
    y = _root(*primals)
    _, push = eqx.filter_jvp(lambda system: system.rate(y), (system,), tangents[:1])
    if push is None:
        return y, jnp.zeros_like(y)
    return y, -_inverse(system, y, jacobian) @ push


@eqx.filter_custom_jvp
def _inverse(system: _System, y: Vector, jacobian: Matrix) -> Matrix:
    """Of the Jacobian at `y`. Only a second derivative needs its slopes."""
    return _solve(jacobian, jnp.eye(y.size, dtype=y.dtype))


@_inverse.def_jvp
def _move_of_inverse(primals: tuple, tangents: tuple) -> tuple[Matrix, Matrix]:
    inverse = _inverse(*primals)
    _, move = eqx.filter_jvp(
        lambda system, y: system.linearised(y)[1], primals[:2], tangents[:2]
    )
    if move is None:
        return inverse, jnp.zeros_like(inverse)
    return inverse, -inverse @ move @ inverse


def _solve(matrix: Matrix, right: Array) -> Array:
    if jax.default_backend() != "cpu":
        return jnp.linalg.solve(matrix, right)
    # A batched LAPACK call waits for XLA's other threads. With one such call on each
    # core, all wait for ever.
    solve_one_by_one = jax.custom_batching.sequential_vmap(jnp.linalg.solve)
    return solve_one_by_one(matrix, right)


def _tolerance(y: Vector) -> float:
    return 1e-8 if y.dtype == jnp.float64 else 1e-2


class _Search(NamedTuple):
    y: Vector
    step: Scalar  # of pseudo-time
    residual: Scalar | float  # at the y before the last move
    jacobian: Matrix  # likewise
    iteration: Int[Array, ""] | int


def _relax(
    linearised: Callable[[Vector], tuple[Vector, Matrix]],
    guess: Vector,
    positive: Bool[Array, " entry"],
) -> tuple[Vector, Scalar, Matrix]:
    """The root, its residual and its Jacobian, by implicit Euler steps that lengthen.

    Following the plant's own path leads to the state that it would reach, where
    Newton's method alone would as soon find the one with the biomass washed out.
    """

    def unsettled(search: _Search) -> Bool[Array, ""]:
        far = jnp.greater_equal(search.residual, _tolerance(guess))
        return far & (search.iteration < _MOST_ITERATIONS)

    def iterate(search: _Search) -> _Search:
        y = search.y
        rate, jacobian = linearised(y)
        size = jnp.abs(y) + 1
        residual = jnp.max(jnp.abs(rate) / jnp.minimum(size, _LARGEST))
        move = _solve(jnp.eye(y.size) / search.step - jacobian, rate)
        change = jnp.max(jnp.where(positive, jnp.abs(move) / size, 0.0))
        # A positive entry keeps at least a tenth of itself.
        guarded = positive & (y > 1e-12)
        moved = jnp.where(guarded, jnp.maximum(y + move, 0.1 * y), y + move)
        accepted = (change < 1.0) & (residual >= _tolerance(guess))
        # The next step aims at a relative change of a half.
        growth = jnp.clip(0.5 / change, 0.2, 10.0)
        step = jnp.minimum(search.step * growth, _LONGEST_STEP)
        y = jnp.where(accepted, moved, y)
        return _Search(y, step, residual, jacobian, search.iteration + 1)

    first = _Search(
        y=guess,
        step=jnp.asarray(_FIRST_STEP, guess.dtype),
        residual=jnp.inf,
        jacobian=jnp.zeros((guess.size, guess.size), guess.dtype),
        iteration=0,
    )
    last = jax.lax.while_loop(unsettled, iterate, first)
    return last.y, jnp.asarray(last.residual), last.jacobian
