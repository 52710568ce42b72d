"""Rules for wasting sludge from a `CompleteMix` plant, as classified by Peng and Wang.

The intermittent ones take sludge out in an instant, at exact moments that are
differentiable.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from .._arrays import Parameter, Scalar, is_concrete, number, ratio
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings

_RECOVERY = 24.0  # 1/d, at which `ConstantMLSS` returns to its set-point
_HYSTERESIS = 0.02  # of `LoadResponsive`'s threshold
_SPREAD = 0.8  # of `IrregularWasting`'s gaps and amounts, either side of their means


def _require(holds: Array, message: str) -> None:
    if is_concrete(holds) and not holds.all():
        raise InputError(message)


def _down_to(level: Scalar, readings: Readings) -> Outputs:
    """The impulse that brings X down to this level, if it is above."""
    inventory = readings["inventory"]
    surplus_share = jnp.maximum(1 - ratio(level, readings["X"]), 0)
    return {"waste": inventory * surplus_share}


class ConstantMLSS(AbstractController):
    """Waste what grows, which holds X at the set-point while the sludge grows at all.

    Example: `ConstantMLSS(2000)`.
    """

    setpoint: Parameter = number()  # g/m3

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        surplus = readings["inventory"] * (1 - ratio(self.setpoint, readings["X"]))
        wasted = readings["growth"] + _RECOVERY * surplus  # kg/d
        return {"Qw": 1000 * ratio(wasted, readings["X"])}


class ConstantMass(AbstractController):
    """Waste the same mass every moment: under a constant influent, the steady state.

    Example: `ConstantMass(600)`.
    """

    rate: Parameter = number()  # kg/d

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return {"Qw": 1000 * ratio(self.rate, readings["X"])}


class _Intermittent(AbstractController):
    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return {"Qw": 0.0}


class FixedQuantity(_Intermittent):
    """Whenever X reaches `highest`, waste down to `lowest`.

    Example: `FixedQuantity(1900, 2300)`.
    """

    lowest: Parameter = number()  # g/m3
    highest: Parameter = number()  # g/m3

    def __check_init__(self) -> None:
        _require(
            (self.lowest > 0) & (self.highest > self.lowest),
            "Wasting needs 0 < `lowest` < `highest`.",
        )

    def trigger(self, t: Scalar, state: ControllerState, readings: Readings) -> Scalar:
        return readings["X"] / self.highest - 1

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[None, Outputs]:
        return None, _down_to(self.lowest, readings)


class FixedInterval(_Intermittent):
    """At the times `offset` + n `interval`, waste down to `lowest`.

    Example: `FixedInterval(1900, offset=0.5)`.
    """

    lowest: Parameter = number()  # g/m3
    interval: Parameter = number(1.0)  # d
    offset: Parameter = number(0.0)  # d

    def __check_init__(self) -> None:
        _require(
            (self.lowest > 0) & (self.interval > 0),
            "Wasting needs a positive `lowest` and `interval`.",
        )

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the next n."""
        last = jnp.floor((t - self.offset) / self.interval).astype(int)
        return ControllerState(held=last + 1)

    def trigger(self, t: Scalar, state: ControllerState, readings: Readings) -> Scalar:
        return t - self.offset - state.held * self.interval

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Array, Outputs]:
        return state.held + 1, _down_to(self.lowest, readings)


class IrregularWasting(_Intermittent):
    """An unmetered plant, whose gaps and amounts of wasting vary at random.

    Each is spread evenly from 20 % to 180 % of its mean.

    Example: `IrregularWasting(age=8, key=jax.random.key(0))`.
    """

    age: Parameter = number()  # d, the sludge age at which the amounts aim on average
    interval: Parameter = number(1.0)  # d, the mean gap
    key: PRNGKeyArray = eqx.field(kw_only=True)

    def __check_init__(self) -> None:
        _require(
            (self.age > 0) & (self.interval > 0),
            "Wasting needs a positive `age` and `interval`.",
        )

    def _draw(self, count: Array | int) -> Array:
        """Factors on the gap before this wasting and on its amount."""
        key = jax.random.fold_in(self.key, count)
        return jax.random.uniform(key, (2,), minval=1 - _SPREAD, maxval=1 + _SPREAD)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the next wasting's number, time and factor."""
        gap, amount = self._draw(0)
        return ControllerState(held=(0, t + gap * self.interval, amount))

    def trigger(self, t: Scalar, state: ControllerState, readings: Readings) -> Scalar:
        _, due, _ = state.held
        return t - due

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[tuple, Outputs]:
        count, due, amount = state.held
        gap, next_amount = self._draw(count + 1)
        share = -jnp.expm1(-amount * self.interval / self.age)
        held = (count + 1, due + gap * self.interval, next_amount)
        return held, {"waste": share * readings["inventory"]}


class LoadResponsive(_Intermittent):
    """Hold all sludge back until a peak has passed.

    When the load falls below `threshold`, waste down to `lowest`.

    Example: `LoadResponsive(lowest=1980, threshold=2200)`.
    """

    lowest: Parameter = number()  # g/m3
    threshold: Parameter = number()  # kg BOD/d

    def __check_init__(self) -> None:
        _require(
            (self.lowest > 0) & (self.threshold > 0),
            "Wasting needs a positive `lowest` and `threshold`.",
        )

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds whether a peak is under way."""
        in_peak = readings["load"] > (1 + _HYSTERESIS) * self.threshold
        return ControllerState(held=in_peak)

    def trigger(self, t: Scalar, state: ControllerState, readings: Readings) -> Scalar:
        above = readings["load"] / self.threshold - 1
        return jnp.where(state.held, -above, above - _HYSTERESIS)

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Array, Outputs]:
        was_in_peak = state.held
        in_peak = ~was_in_peak
        level = jnp.where(was_in_peak, self.lowest, readings["X"])
        return in_peak, _down_to(level, readings)
