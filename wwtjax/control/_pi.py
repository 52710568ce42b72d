"""Proportional-integral control with anti-windup by back-calculation."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Numbers, Scalar, as_floats, clip
from ._base import AbstractController, ControllerState, Outputs, Readings


class PI(AbstractController):
    """u = offset + gain e + ∫ (gain e / integral_time + (limited u - u) /
    tracking_time), e = set-point - measured.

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
        self.measured, self.manipulated = measured, manipulated
        self.setpoint, self.gain, self.offset = (
            as_floats(setpoint),
            as_floats(gain),
            as_floats(offset),
        )
        self.integral_time = as_floats(integral_time)
        self.tracking_time = as_floats(
            integral_time / 2 if tracking_time is None else tracking_time
        )
        self.limits = None if limits is None else as_floats(limits)

    def _target(self, readings: Readings) -> Scalar:
        return readings.get(f"{self.measured}_setpoint", self.setpoint)

    def _law(
        self, state: ControllerState, readings: Readings
    ) -> tuple[Scalar, Scalar, Scalar]:
        proportional = self.gain * (self._target(readings) - readings[self.measured])
        wanted = self.offset + proportional + state.continuous
        low, high = (
            readings.limits(self.manipulated) if self.limits is None else self.limits
        )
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
        return (
            proportional / self.integral_time + (limited - wanted) / self.tracking_time
        )
