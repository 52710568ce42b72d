"""Air or a pump that is either on or off: by the clock, or by a measurement."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._arrays import Parameter, Scalar, as_floats, clip, is_concrete, number
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._curve import Curve
from ._open_loop import STEP_OF_TIMERS, Constant


class Timer(AbstractController):
    """Turns `manipulated` on at the start of each `cycle`, for `on_times` days.

    Cycles count from time 0. Several `on_times` serve one cycle each, in turn, so
    twelve with a cycle of two hours make a day's programme. They are differentiable.
    The number of starts is put out as `log_<manipulated>_starts`.

    Example, 20 minutes in each hour:
    `Timer("KLa5", 20 * MINUTE, 60 * MINUTE, on=240.0)`.
    """

    manipulated: str = eqx.field(static=True)
    on_times: Float[Array, " cycle"] = eqx.field(converter=as_floats)  # d
    cycle: Parameter = number()  # d
    on: Parameter = number()  # in the manipulated unit
    off: Parameter = number(0.0)  # likewise

    def __check_init__(self) -> None:
        if self.on_times.ndim > 1 or not self.on_times.size:
            raise InputError("A timer needs one time on, or a list of them.")
        if is_concrete((self.on_times, self.cycle)):
            times = np.asarray(self.on_times)
            cycle = float(self.cycle)
            if not (cycle > 0 and times.min() >= 0 and times.max() <= cycle):
                raise InputError("A timer's times on must lie between 0 and its cycle.")

    def _lengths(self) -> Float[Array, " cycle"]:
        return clip(jnp.atleast_1d(self.on_times), 0.0, self.cycle)

    def _length(self, cycle: Int[Array, ""]) -> Scalar:
        lengths = self._lengths()
        return lengths[cycle % lengths.size]

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the cycle's number, whether it is on, and the starts so far."""
        cycle = jnp.floor(t / self.cycle).astype(int)
        is_on = t < cycle * self.cycle + self._length(cycle)
        return ControllerState(held=(cycle, is_on, 0))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        _, is_on, starts = state.held
        return _outputs(self, is_on, starts)

    def trigger(self, t: Scalar, state: ControllerState, readings: Readings) -> Scalar:
        cycle, is_on, _ = state.held
        elapsed = t - cycle * self.cycle
        return elapsed - jnp.where(is_on, self._length(cycle), self.cycle)

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[tuple, Outputs]:
        cycle, was_on, starts = state.held
        was_paused = self._length(cycle) < self.cycle
        starting = ~was_on & was_paused & (self._length(cycle + 1) > 0)
        return (cycle + ~was_on, ~was_on, starts + starting), {}

    def longest_step(self) -> float:
        return STEP_OF_TIMERS

    def averaged(self) -> Constant:
        duty = self._lengths().mean() / self.cycle
        return Constant({self.manipulated: self.off + duty * (self.on - self.off)})


class _Relay(NamedTuple):
    is_on: Bool[Array, ""]
    locked: Bool[Array, ""]  # while the least time runs
    since: Scalar  # d, the last switch
    starts: Int[Array, ""]


class OnOff(AbstractController):
    """Turns `manipulated` on when `measured` reaches `on_at`, and off at `off_at`.

    For ammonia `on_at` is the higher threshold, and for oxygen the lower. Once switched
    it stays so for `least_on` or `least_off` days. The number of starts is put out as
    `log_<manipulated>_starts`.

    Example:
    `OnOff("SNH5", "KLa5", on_at=3.0, off_at=1.0, on=240.0, least_off=20 * MINUTE)`.
    """

    measured: str = eqx.field(static=True)
    manipulated: str = eqx.field(static=True)
    on_at: Parameter = number()  # in the measured unit
    off_at: Parameter = number()  # likewise
    on: Parameter = number()  # in the manipulated unit
    off: Parameter = number(0.0)  # likewise
    least_on: Parameter = number(0.0)  # d
    least_off: Parameter = number(0.0)  # d

    def __check_init__(self) -> None:
        if not is_concrete((self.on_at, self.off_at, self.least_on, self.least_off)):
            return
        if float(self.on_at) == float(self.off_at):
            raise InputError("An on/off controller needs two different thresholds.")
        if min(float(self.least_on), float(self.least_off)) < 0:
            raise InputError("An on/off controller's least times cannot be negative.")

    def _demand(self, readings: Readings) -> Scalar:
        """0 at `off_at`, and 1 at `on_at`."""
        return (readings[self.measured] - self.off_at) / (self.on_at - self.off_at)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        is_on = self._demand(readings) > 0.5
        return ControllerState(held=_Relay(is_on, jnp.array(False), t, jnp.array(0)))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return _outputs(self, state.held.is_on, state.held.starts)

    def trigger(self, t: Scalar, state: ControllerState, readings: Readings) -> Scalar:
        # The end of the least time is an event of its own, so no trigger has a kink.
        relay = state.held
        least = jnp.where(relay.is_on, self.least_on, self.least_off)
        demand = self._demand(readings)
        past_threshold = jnp.where(relay.is_on, -demand, demand - 1)
        return jnp.where(relay.locked, t - relay.since - least, past_threshold)

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[_Relay, Outputs]:
        relay = state.held
        switching = ~relay.locked
        since = jnp.where(switching, t, relay.since)
        starts = relay.starts + (switching & ~relay.is_on)
        return _Relay(relay.is_on ^ switching, switching, since, starts), {}

    def longest_step(self) -> float:
        return STEP_OF_TIMERS

    def averaged(self) -> Curve:
        """Proportional control between the thresholds."""
        thresholds = jnp.stack([self.off_at, self.on_at])
        order = jnp.argsort(thresholds)
        values = jnp.stack([self.off, self.on])
        return Curve(self.measured, self.manipulated, thresholds[order], values[order])


def _outputs(
    switch: Timer | OnOff, is_on: Bool[Array, ""], starts: Int[Array, ""]
) -> Outputs:
    return {
        switch.manipulated: jnp.where(is_on, switch.on, switch.off),
        f"log_{switch.manipulated}_starts": starts,
    }
