"""An operator's chart: one value read off against another."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import Scalar, as_floats, is_concrete
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings


class Curve(AbstractController):
    """Sets `manipulated` to each of the `values` where `measured` is `at` its point.

    It is straight between the points and level beyond them. With `smoothing`, in days,
    the reading first passes a low-pass filter. As a `floor` it is an override: it only
    raises what the controllers before it gave.

    Example, less wasting in the cold:
    `Curve("T_in", "Qw", [10, 20], [300, 450], smoothing=1.0)`.
    """

    measured: str = eqx.field(static=True)
    manipulated: str = eqx.field(static=True)
    at: Float[Array, " point"] = eqx.field(converter=as_floats)  # in the measured unit
    # in the manipulated unit
    values: Float[Array, " point"] = eqx.field(converter=as_floats)
    smoothing: float = eqx.field(static=True, default=0.0)  # d
    floor: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        enough = self.at.ndim == 1 and self.at.size >= 2
        if not enough or self.at.shape != self.values.shape or self.smoothing < 0:
            raise InputError(
                "A curve needs two points or more, a value for each, and no negative"
                " smoothing."
            )
        if is_concrete(self.at) and (np.diff(self.at) <= 0).any():
            raise InputError("The points of a curve must increase.")

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        return ControllerState(readings[self.measured] if self.smoothing else None)

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Scalar | None:
        if not self.smoothing:
            return None
        return (readings[self.measured] - state.continuous) / self.smoothing

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        reading = state.continuous if self.smoothing else readings[self.measured]
        # A sum of ramps needs no search, which would be a loop within the time loop.
        passed = jnp.clip((reading - self.at[:-1]) / jnp.diff(self.at), 0, 1)
        value = self.values[0] + (passed * jnp.diff(self.values)).sum()
        if self.floor:
            value = jnp.maximum(value, readings[self.manipulated])
        return {self.manipulated: value}

    def stiffness(self) -> float:
        return 1 / self.smoothing if self.smoothing else 0.0
