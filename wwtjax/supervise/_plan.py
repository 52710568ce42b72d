"""An MPC's plan: the inputs at the ends of the coming periods, and ramps between."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._arrays import Scalar
from ..control import AbstractController, ControllerState, Outputs, Readings
from ._forecast import between_rows

Plan = Float[Array, "knot input"]
"""Each input as a share of its range. Knot 0 is the present."""


def shifted(values: Array) -> Array:
    """Values by knot, one period later. The last one stays, and so does a number."""
    if not values.ndim:
        return values
    return jnp.concatenate([values[1:], values[-1:]])


class Ramps(AbstractController):
    """Moves the inputs linearly from knot to knot."""

    names: tuple[str, ...] = eqx.field(static=True)
    values: Float[Array, "knot input"]  # in each input's unit
    start: Scalar  # d
    spacing: float = eqx.field(static=True)  # d

    def at(self, t: Scalar) -> dict[str, Scalar]:
        now = between_rows(self.values, (t - self.start) / self.spacing)
        return {name: now[i] for i, name in enumerate(self.names)}

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return self.at(t)
