"""The law by which a constraint's price follows how far the constraint is missed."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike


class PriceLaw(NamedTuple):
    """Dual ascent on the log of a price, by a proportional-integral law.

    The `excess` is how far the constraint is missed, in units of a typical miss, and is
    negative where it holds. The caller keeps the integral.
    """

    lowest: ArrayLike  # price
    highest: ArrayLike
    gain: float = (
        0.0  # of the proportional part, which damps the swings of a late excess
    )
    largest_excess: float = math.inf  # that counts in full
    credit: float = (
        0.0  # how far good times may take the integral below the lowest price
    )

    def _counted(self, excess: ArrayLike) -> Array:
        return jnp.clip(excess, -self.largest_excess, self.largest_excess)

    def integrated(
        self, integral: ArrayLike, excess: ArrayLike, rate: ArrayLike
    ) -> Array:
        """The integral after one more excess."""
        moved = integral + rate * self._counted(excess)
        return jnp.clip(
            moved, jnp.log(self.lowest) - self.credit, jnp.log(self.highest)
        )

    def price(self, integral: ArrayLike, excess: ArrayLike = 0.0) -> Array:
        level = jnp.maximum(integral, jnp.log(self.lowest))
        return jnp.exp(level + self.gain * self._counted(excess))
