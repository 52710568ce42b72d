"""Ways in which a sensor fails, and what a plant does about an untrue reading."""

import math
from collections.abc import Mapping
from typing import Literal, Self, get_args

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from .._arrays import MINUTE, Numbers, Scalar, as_float_dict, as_floats, is_concrete
from .._errors import InputError, unknown
from ._base import AbstractController, ControllerState, Outputs, Readings

FaultKind = Literal["drift", "stuck", "outage"]
_KINDS = get_args(FaultKind)


def check_range(ends: Float[Array, "2"], what: str) -> None:
    if ends.shape != (2,) or (is_concrete(ends) and np.diff(ends)[0] < 0):
        raise InputError(
            f"{what} must be two numbers, the lowest and then the highest; got {ends}."
        )


class Fault(eqx.Module):
    """What goes wrong with a sensor for `days` from the time `start`.

    In a "drift" the error grows evenly, up to `size` times the sensor's range, which
    may be negative. A "stuck" sensor repeats its last reading. In an "outage" it reads
    the bottom of its range, as a dead transmitter does.

    Example:
        fault = Fault("drift", start=3, days=7, size=-0.1)
        Sensor("SNH5", "B0", range=(0, 20), fault=fault)
    """

    kind: Int[Array, ""]  # a number, so that all faults share one compiled program
    start: Scalar  # d
    days: Scalar
    size: Scalar

    def __init__(
        self,
        kind: FaultKind,
        *,
        start: ArrayLike,
        days: ArrayLike,
        size: ArrayLike = 0.1,
    ) -> None:
        if kind not in _KINDS:
            raise unknown("kind of fault", kind, _KINDS)
        self.kind = jnp.asarray(_KINDS.index(kind), int)
        self.start = as_floats(start)
        self.days = as_floats(days)
        self.size = as_floats(size)

    def causes(self, kind: FaultKind, t: Scalar) -> Bool[Array, ""]:
        return (
            (self.kind == _KINDS.index(kind))
            & (t >= self.start)
            & (t < self.start + self.days)
        )

    def drift(self, t: Scalar) -> Scalar:
        """The error, as a share of the range."""
        grown = (t - self.start) / jnp.maximum(self.days, MINUTE)
        return jnp.where(self.causes("drift", t), self.size * grown, 0.0)


class Fallback(AbstractController):
    """Puts out the `safe` values while the reading of `signal` is implausible.

    A reading is implausible outside the `plausible` range, or once it has not changed
    at all for `patience` days, which a live sensor's noise rules out. A `Sensor` at the
    top of its range may stay there: its reading means "at least this much", and is
    passed on. Ahead of a control law, `safe` may stand in for the reading itself; after
    one, for the inputs that it moves. `log_<signal>_implausible` is 1 meanwhile.

    Example, after an oxygen loop: `Fallback("SO5", {"KLa5": 160.0})`.
    """

    signal: str = eqx.field(static=True)
    safe: dict[str, Scalar]
    plausible: Float[Array, "2"] | None  # in the signal's unit
    patience: float = eqx.field(static=True)  # d
    period: float = eqx.field(static=True)  # d between looks

    def __init__(
        self,
        signal: str,
        safe: Mapping[str, Numbers],
        *,
        plausible: Numbers | None = None,
        patience: float = 60 * MINUTE,
        period: float = 5 * MINUTE,
    ) -> None:
        if not 0 < period <= patience < math.inf:
            raise InputError(
                f"The patience with {signal} must be at least the period,"
                f" {period / MINUTE:g} min."
            )
        self.signal = signal
        self.safe = as_float_dict(safe)
        self.patience = patience
        self.period = period
        self.plausible = None if plausible is None else as_floats(plausible)
        if self.plausible is not None:
            check_range(self.plausible, f"The plausible range of {signal}")

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the last reading, and for how many looks it has been the same."""
        return ControllerState(held=(readings[self.signal], -1))

    def sample(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Scalar, Array]:
        last, looks = state.held
        reading = readings[self.signal]
        pinned = readings.get(f"log_{self.signal}_pinned", jnp.zeros(())) > 0
        frozen = (reading == last) & ~pinned
        return reading, jnp.where(frozen, looks + 1, 0)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        reading = readings[self.signal]
        low, high = (-math.inf, math.inf) if self.plausible is None else self.plausible
        _, frozen_looks = state.held
        alive = frozen_looks < round(self.patience / self.period)
        trusted = (reading >= low) & (reading <= high) & alive
        outputs = {
            name: jnp.where(trusted, readings[name], value)
            for name, value in self.safe.items()
        }
        return outputs | {f"log_{self.signal}_implausible": ~trusted}

    def coarse(self, period: float) -> Self:
        patience = max(self.patience, period)
        return type(self)(
            self.signal,
            self.safe,
            plausible=self.plausible,
            patience=patience,
            period=period,
        )
