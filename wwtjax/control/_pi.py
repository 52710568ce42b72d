"""Proportional-integral control with anti-windup by back-calculation."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Numbers, Scalar, as_floats, clip
from ._base import AbstractController, ControllerState, Outputs, Readings


class PI(AbstractController):
    """Proportional-integral control, with anti-windup by back-calculation.

    With e = set-point - measured,
    u = offset + gain e + ∫ (gain e / integral_time + (limited u - u) / tracking_time).

    An earlier controller's output `<measured>_setpoint` replaces `setpoint`, and
    `manipulated` may be such a set-point itself, which makes a cascade. `limits`
    default to the input's; a set-point needs its own. The gain is negative where
    raising the manipulated value lowers the measured one.

    Example: `PI("SO5", "KLa5", setpoint=2.0, gain=25.0, integral_time=0.002)`.
    """

    measured: str = eqx.field(static=True)
    manipulated: str = eqx.field(static=True)
    setpoint: Scalar  # in the measured unit
    gain: Scalar  # manipulated units per measured unit
    integral_time: Scalar  # d
    tracking_time: Scalar  # d; half the integral time unless given
    offset: Scalar  # in the manipulated unit
    limits: Float[Array, "2"] | None

    def __init__(
        self,
        measured: str,
        manipulated: str,
        *,
        setpoint: ArrayLike,
        gain: ArrayLike,
        integral_time: ArrayLike,
        tracking_time: ArrayLike | None = None,
        offset: ArrayLike = 0.0,
        limits: Numbers | None = None,
    ) -> None:
        if tracking_time is None:
            tracking_time = as_floats(integral_time) / 2
        self.measured = measured
        self.manipulated = manipulated
        self.setpoint = as_floats(setpoint)
        self.gain = as_floats(gain)
        self.offset = as_floats(offset)
        self.integral_time = as_floats(integral_time)
        self.tracking_time = as_floats(tracking_time)
        self.limits = None if limits is None else as_floats(limits)

    def _target(self, readings: Readings) -> Scalar:
        return readings.get(f"{self.measured}_setpoint", self.setpoint)

    def _law(
        self, state: ControllerState, readings: Readings
    ) -> tuple[Scalar, Scalar, Scalar]:
        """The proportional term, and the output before and after its limits."""
        proportional = self.gain * (self._target(readings) - readings[self.measured])
        wanted = self.offset + proportional + state.continuous
        if self.limits is None:
            low, high = readings.limits(self.manipulated)
        else:
            low, high = self.limits
        return proportional, wanted, clip(wanted, low, high)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        return ControllerState(continuous=jnp.zeros(()))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        _, _, limited = self._law(state, readings)
        return {
            self.manipulated: limited,
            f"{self.measured}_setpoint": self._target(readings),
        }

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Scalar:
        proportional, wanted, limited = self._law(state, readings)
        integral_action = proportional / self.integral_time
        anti_windup = (limited - wanted) / self.tracking_time
        return integral_action + anti_windup
