"""Sensors and actuators, as the benchmark models them (Alex et al., 2008)."""

import math
import zlib
from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from .._arrays import MINUTE, Numbers, Scalar, as_floats, clip
from .._errors import InputError, unknown
from ._base import (
    AbstractController,
    Controllers,
    ControllerState,
    Outputs,
    Readings,
    each_changed,
)
from ._faults import Fault, check_range

_ROUNDING = 1e-6  # of a sensor's range; a mean of readings at its top may fall short
AERATION_LAG = 4 * MINUTE / 3.89  # d; two in series reach 90 % of a step in 4 minutes
PUMP_LAG = 0.001  # d


class _Class(NamedTuple):
    lags: int
    # d, so that the chain reaches 90 % of a step in the class's response time
    lag: float
    period: float = MINUTE  # d between draws of the noise
    holds: bool = False  # its reading until the next draw; or else only the noise
    draws: int = 1  # that are averaged into one reading


_CLASSES = {
    "A": _Class(2, MINUTE / 3.89),
    "B0": _Class(8, 10 * MINUTE / 11.7724),
    "B1": _Class(8, 10 * MINUTE / 11.7724, period=5 * MINUTE, holds=True),
    "C0": _Class(8, 20 * MINUTE / 11.7724),
    "C1": _Class(8, 20 * MINUTE / 11.7724, period=5 * MINUTE, holds=True),
    "D": _Class(0, math.inf, period=30 * MINUTE, holds=True),
}


class _Held(NamedTuple):
    key: Array
    error: Scalar
    reading: Scalar  # at the last draw


def _lagging(
    chain: Float[Array, " lag"], source: Scalar, lag: float
) -> Float[Array, " lag"]:
    """The rate of change of first-order lags in series."""
    return (jnp.concatenate([source[None], chain])[:-1] - chain) / lag


def _chain_stiffness(lags: int, lag: float) -> float:
    # Equal lags share one eigenvalue, 1/lag, but a chain acts as if its spectrum were a
    # disc twice as wide.
    return min(lags, 2) / lag


class Sensor(AbstractController):
    """Replaces a signal with a reading, for the controllers after it.

    The reading is lagged, noisy, clipped and perhaps held.

    `kind` is a benchmark class: A, B0, B1, C0, C1 or D. `noise` is the standard
    deviation as a share of the `range`, drawn once a minute or once a sample. Sensors
    of different signals draw different noise from one seed. A `fault` spoils the
    reading for a while. `log_<signal>_pinned` is 1 at the top of the range.

    Example: `Sensor("SO5", "A", range=(0, 10), seed=1)`.
    """

    signal: str = eqx.field(static=True)
    kind: str = eqx.field(static=True)
    range: Float[Array, "2"]  # in the signal's unit
    noise: Scalar
    seed: Int[Array, ""]
    fault: Fault | None
    period: float = eqx.field(static=True)  # d
    _response: _Class = eqx.field(static=True, repr=False)

    def __init__(
        self,
        signal: str,
        kind: str,
        *,
        range: Numbers,
        noise: ArrayLike = 0.025,
        seed: ArrayLike = 0,
        fault: Fault | None = None,
        _response: _Class | None = None,
    ) -> None:
        if kind not in _CLASSES:
            raise unknown("sensor class", kind, _CLASSES)
        self.signal = signal
        self.kind = kind
        self.fault = fault
        self.range = as_floats(range)
        self.noise = as_floats(noise)
        self.seed = jnp.asarray(seed)
        self._response = _response or _CLASSES[kind]
        self.period = self._response.period
        check_range(self.range, f"The range of the sensor of {signal}")

    def _span(self) -> Scalar:
        return self.range[1] - self.range[0]

    def _true(
        self, t: Scalar, lagged: Float[Array, " lag"], readings: Readings
    ) -> Scalar:
        """What would be read without noise, and without the ends of the range."""
        value = lagged[-1] if lagged.size else readings[self.signal]
        if self.fault is None:
            return value
        return value + self.fault.drift(t) * self._span()

    def _held(
        self,
        t: Scalar,
        key: Array,
        true: Scalar,
        errors: Float[Array, " draw"],
        old: _Held | None,
    ) -> _Held:
        reading = clip(true + errors, *self.range).mean()
        if old is not None and self.fault is not None:
            reading = jnp.where(self.fault.causes("stuck", t), old.reading, reading)
        key_data = jax.random.key_data(key)
        error = errors[0] if errors.size == 1 else reading - true
        return _Held(key_data, error, reading)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        lagged = jnp.full(self._response.lags, readings[self.signal])
        of_signal = zlib.crc32(self.signal.encode())
        key = jax.random.fold_in(jax.random.key(self.seed), of_signal)
        true = self._true(t, lagged, readings)
        held = self._held(t, key, true, errors=jnp.zeros(1), old=None)
        return ControllerState(lagged, held)

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> _Held:
        key, draw = jax.random.split(jax.random.wrap_key_data(state.held.key))
        deviation = self.noise * self._span()
        errors = deviation * jax.random.normal(draw, (self._response.draws,))
        true = self._true(t, state.continuous, readings)
        return self._held(t, key, true, errors, old=state.held)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        held = state.held.reading
        if self._response.holds:
            reading = held
        else:
            true = self._true(t, state.continuous, readings)
            reading = clip(true + state.held.error, *self.range)
        if self.fault is not None:
            reading = jnp.where(self.fault.causes("stuck", t), held, reading)
            reading = jnp.where(self.fault.causes("outage", t), self.range[0], reading)
        low, high = self.range
        pinned = reading >= high - _ROUNDING * (high - low)
        return {self.signal: reading, f"log_{self.signal}_pinned": pinned}

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Float[Array, " lag"]:
        if not self._response.lags:
            return state.continuous  # which is empty
        return _lagging(state.continuous, readings[self.signal], self._response.lag)

    def stiffness(self) -> float:
        return _chain_stiffness(self._response.lags, self._response.lag)

    def coarse(self, period: float) -> "Sensor":
        """It gives the mean of a period's noisy readings.

        A slow one holds that, which stands in for its delay.
        """
        own = self._response
        if own.period >= period:
            return self
        delay = own.lags * own.lag if own.lags else 0.0
        if own.holds:
            delay += own.period / 2
        response = _Class(
            lags=0,
            lag=math.inf,
            period=period,
            holds=delay > period / 4,
            draws=round(period / own.period),
        )
        # Holding delays by half a period on average, and one lag makes up the rest.
        rest = delay - period / 2
        if rest > period / 4:
            response = response._replace(lags=1, lag=rest)
        return Sensor(
            self.signal,
            self.kind,
            range=self.range,
            noise=self.noise,
            seed=self.seed,
            fault=self.fault,
            _response=response,
        )


def with_faults(controllers: Controllers, faults: Mapping[str, Fault]) -> Controllers:
    """The controllers with each fault in the sensor of its signal, if they have one.

    The other sensors get a fault of no length, so that all sets of faults share one
    compiled program.
    """

    def faulty(controller: AbstractController) -> AbstractController:
        if not isinstance(controller, Sensor):
            return controller
        usual = controller.fault or Fault("drift", start=0.0, days=0.0)
        fault = faults.get(controller.signal, usual)
        return eqx.tree_at(
            lambda sensor: sensor.fault,
            controller,
            fault,
            is_leaf=lambda leaf: leaf is None,
        )

    return each_changed(controllers, faulty)


class Actuator(AbstractController):
    """Delays an input by `order` first-order lags of `lag` days each.

    It takes the input as the controllers before it set it.

    Example: `Actuator("KLa5", 2 * MINUTE, order=2)`.
    """

    input: str = eqx.field(static=True)
    lag: float = eqx.field(static=True)
    order: int = eqx.field(static=True, default=1)

    def __check_init__(self) -> None:
        if self.lag <= 0 or self.order < 1:
            raise InputError(
                f"The actuator of {self.input} needs a positive lag and an order of 1"
                " or more."
            )

    def _wanted(self, readings: Readings) -> Scalar:
        return clip(readings[self.input], *readings.limits(self.input))

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        return ControllerState(jnp.full(self.order, self._wanted(readings)))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return {self.input: state.continuous[-1]}

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Float[Array, " lag"]:
        return _lagging(state.continuous, self._wanted(readings), self.lag)

    def stiffness(self) -> float:
        return _chain_stiffness(self.order, self.lag)

    def coarse(self, period: float) -> Controllers:
        return () if self.order * self.lag < period / 4 else self
