"""Where a system comes to rest: pseudo-transient continuation, differentiable by the
implicit function theorem.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._arrays import Scalar

Vector = Float[Array, " entry"]
Matrix = Float[Array, "entry entry"]

_MOST_ITERATIONS = 500
# size that scales a residual, or an entry that grows without end would pass for steady
_LARGEST = 1e6


def settle(
    derivative: Callable[[Vector], Vector],
    guess: Vector,
    positive: Bool[Array, " entry"],
    *,
    cheap: bool = False,
) -> tuple[Vector, Scalar, Bool[Array, ""]]:
    """The root of `derivative`, which is NaN unless it converged; the residual; and
    whether it converged.

    A `cheap` derivative takes longer to compile than to run. It is then only ever
    called within a loop, which XLA compiles as one kernel and not as hundreds.
    """
    system = _System(eqx.filter_closure_convert(jax.jit(derivative), guess), cheap)
    fixed = jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if eqx.is_array(leaf) else leaf, system
    )
    found, residual, jacobian = _relax(
        fixed.linearised, jax.lax.stop_gradient(guess), positive
    )
    converged = residual < _tolerance(found)
    return (
        _root(system, found, jacobian) * jnp.where(converged, 1.0, jnp.nan),
        residual,
        converged,
    )


class _System(eqx.Module):
    derivative: Callable[[Vector], Vector]  # with all that it depends on as its leaves
    cheap: bool = eqx.field(static=True)

    def rate(self, y: Vector) -> Vector:
        if not self.cheap:
            return self.derivative(y)
        return jax.lax.map(
            jax.checkpoint(lambda y: self.derivative(y), prevent_cse=False),
            jnp.stack([y, y]),
        )[0]

    def linearised(self, y: Vector) -> tuple[Vector, Matrix]:
        def column(unit: Vector) -> tuple[Vector, Vector]:
            # Unless the point seems to depend on the column, XLA moves its share of the
            # work out of the loop again.
            return jax.jvp(
                self.derivative, (y + 0 * unit if self.cheap else y,), (unit,)
            )

        units = jnp.eye(y.size, dtype=y.dtype)
        rates, columns = (
            jax.lax.map(column, units) if self.cheap else jax.vmap(column)(units)
        )
        return rates[0], columns.T


@eqx.filter_custom_jvp
def _root(system: _System, found: Vector, jacobian: Matrix) -> Vector:
    """What was found, with the root's slopes.

    They reuse the search's last Jacobian, which saves compiling another.
    """
    return found


@_root.def_jvp
def _move_of_root(primals: tuple, tangents: tuple) -> tuple[Vector, Vector]:
    (system, _, jacobian), y = primals, _root(*primals)
    _, push = eqx.filter_jvp(lambda system: system.rate(y), (system,), tangents[:1])
    return y, (
        jnp.zeros_like(y) if push is None else -_inverse(system, y, jacobian) @ push
    )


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
    return inverse, (
        jnp.zeros_like(inverse) if move is None else -inverse @ move @ inverse
    )


def _solve(matrix: Matrix, right: Array) -> Array:
    # A batched LAPACK call waits for XLA's other threads. With one such call on each
    # core, all wait for ever.
    on_cpu = jax.default_backend() == "cpu"
    return (
        jax.custom_batching.sequential_vmap(jnp.linalg.solve)
        if on_cpu
        else jnp.linalg.solve
    )(matrix, right)


def _tolerance(y: Vector) -> float:
    return 1e-8 if y.dtype == jnp.float64 else 1e-2


def _relax(
    linearised: Callable[[Vector], tuple[Vector, Matrix]],
    guess: Vector,
    positive: Bool[Array, " entry"],
) -> tuple[Vector, Scalar, Matrix]:
    """Take implicit Euler steps that lengthen until they are Newton's. Returns the
    root, its residual and Jacobian.

    Following the plant's own path leads to the state that it would reach, where
    Newton's method alone would as soon find the one with the biomass washed out.
    """

    def unsettled(carry: tuple) -> Bool[Array, ""]:
        _, _, residual, _, iteration = carry
        return (residual >= _tolerance(guess)) & (iteration < _MOST_ITERATIONS)

    def iterate(carry: tuple) -> tuple:
        y, step, _, _, iteration = carry
        rate, jacobian = linearised(y)
        size = jnp.abs(y) + 1
        residual = jnp.max(jnp.abs(rate) / jnp.minimum(size, _LARGEST))
        move = _solve(jnp.eye(y.size) / step - jacobian, rate)
        change = jnp.max(jnp.where(positive, jnp.abs(move) / size, 0.0))
        moved = jnp.where(
            positive & (y > 1e-12), jnp.maximum(y + move, 0.1 * y), y + move
        )
        accepted = (change < 1.0) & (residual >= _tolerance(guess))
        step = jnp.minimum(step * jnp.clip(0.5 / change, 0.2, 10.0), 1e6)
        return jnp.where(accepted, moved, y), step, residual, jacobian, iteration + 1

    first = (
        guess,
        jnp.asarray(1e-3, guess.dtype),
        jnp.inf,
        jnp.zeros((guess.size, guess.size), guess.dtype),
        0,
    )
    y, _, residual, jacobian, _ = jax.lax.while_loop(unsettled, iterate, first)
    return y, jnp.asarray(residual), jacobian
