"""Controllers that measure nothing: constants, profiles and schedules."""

from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._arrays import MINUTE, Scalar, as_float_dict, as_floats, clip, is_concrete
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings

# Oxygen runs out within minutes of a cut in the air, so inputs that may jump need short
# steps.
STEP_AFTER_JUMPS = MINUTE
# The error of each cut adds up. Air for 20 minutes in 60 gets 3 % too much nitrogen at
# steps of a minute, and 0.9 % at these.
STEP_OF_TIMERS = MINUTE / 2
# of a period, so that rounding cannot put a time on the wrong side of its end
PERIOD_SLACK = 1e-3


def period_at(t: Scalar, period: float) -> Int[Array, ""]:
    """The number of the period that is under way, counted from time 0."""
    return jnp.floor(t / period + PERIOD_SLACK).astype(jnp.int32)


def has_ended(t: Scalar, start: Scalar, period: float) -> Bool[Array, ""]:
    """Whether the period that began at `start` is over.

    Samples count from the start of the run. Unless a period starts there too, it ends
    between two of them.

    Unless a period starts there too, it ends between two of them.
    """
    return t - start > (1 + PERIOD_SLACK) * period


def _present(
    ended: Bool[Array, ""], held: dict[str, Scalar], following: dict[str, Scalar]
) -> dict[str, Scalar]:
    """The held period's values, or the following one's once it has `ended`."""
    return {name: jnp.where(ended, following[name], held[name]) for name in held}


class Constant(AbstractController):
    """Fixed outputs.

    Example: `Constant({"KLa5": 120.0})`.
    """

    values: Mapping[str, Scalar] = eqx.field(converter=as_float_dict)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return self.values


class Profile(AbstractController):
    """One value for each `period`, in days, from time 0.

    With `repeat` the values cycle, backwards in time too; without it the first and last
    hold outside them. With `linear` the output ramps from each value to the next, and
    otherwise it steps.

    Example: `Profile({"KLa5": [60.0, 180.0]}, period=0.5, repeat=True)`.
    """

    values: Mapping[str, Float[Array, " knot"]] = eqx.field(converter=as_float_dict)
    period: float = eqx.field(static=True)
    repeat: bool = eqx.field(static=True, default=False)
    linear: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        if any(values.ndim != 1 or not values.size for values in self.values.values()):
            raise InputError(
                "A profile needs a list of at least one value for each of its outputs."
            )

    def _knots(self, index: Int[Array, ""]) -> dict[str, Scalar]:
        def knot(values: Float[Array, " knot"]) -> Scalar:
            if self.repeat:
                return values[index % values.size]
            return values[jnp.clip(index, 0, values.size - 1)]

        return {name: knot(values) for name, values in self.values.items()}

    def _pieces(self, t: Scalar) -> tuple[Scalar, list[dict[str, Scalar]]]:
        """The start of this period, and its knots with the next one's.

        Holding them keeps the solver's stages on one side of each step.
        """
        index = period_at(t, self.period)
        start = index * self.period
        count = 3 if self.linear else 2
        return start, [self._knots(index + ahead) for ahead in range(count)]

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        return ControllerState(held=self._pieces(t))

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> tuple:
        return self._pieces(t)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        start, knots = state.held
        ended = has_ended(t, start, self.period)
        first = _present(ended, knots[0], knots[1])
        if not self.linear:
            return first
        last = _present(ended, knots[1], knots[2])
        start = jnp.where(ended, start + self.period, start)
        # Rounding must not carry a value at an input's limit past it, where it would
        # have no gradient.
        share = clip((t - start) / self.period, 0.0, 1.0)
        return {
            name: value + (last[name] - value) * share for name, value in first.items()
        }

    def longest_step(self) -> float:
        if self.linear:
            return max(STEP_AFTER_JUMPS, self.period / 12)
        return STEP_OF_TIMERS if self.switches() else STEP_AFTER_JUMPS

    def averaged(self) -> AbstractController:
        if not self.repeat:
            return self
        return Constant({name: values.mean() for name, values in self.values.items()})

    def switches(self) -> bool:
        return self.repeat and not self.linear


class RandomSteps(AbstractController):
    """Each `period`, every output jumps to a random value in its range.

    That gives moving set-points for a test. A value depends on the seed and the time
    alone, so all controllers meet the same sequence.

    Example: `RandomSteps({"SO5_setpoint": (1.0, 2.5)}, period=1 / 12)`.
    """

    ranges: Mapping[str, Float[Array, "2"]] = eqx.field(converter=as_float_dict)
    period: float = eqx.field(static=True, default=120 * MINUTE)  # d
    seed: Int[Array, ""] = eqx.field(converter=jnp.asarray, default=0)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the start of this period, and its values with the next one's."""
        number = period_at(t, self.period)
        start = number * self.period
        values = jax.vmap(self._values)(number + np.arange(2))
        return ControllerState(held=(start, values))

    def _values(self, number: Int[Array, ""]) -> dict[str, Scalar]:
        key = jax.random.fold_in(jax.random.key(self.seed), number)
        shares = jax.random.uniform(key, (len(self.ranges),))
        values = {}
        for name, share in zip(sorted(self.ranges), shares, strict=True):
            low, high = self.ranges[name]
            values[name] = low + (high - low) * share
        return values

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> tuple:
        return self.init(t, readings).held

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        start, values = state.held
        ended = has_ended(t, start, self.period)
        return {
            name: jnp.where(ended, following, present)
            for name, (present, following) in values.items()
        }

    def longest_step(self) -> float:
        return STEP_AFTER_JUMPS

    def averaged(self) -> Constant:
        return Constant({name: ends.mean() for name, ends in self.ranges.items()})


class Schedule(AbstractController):
    """Outputs that switch at exactly these `times`, in days, which are differentiable.

    Value i holds from time i to the next. With `repeat`, a cycle's length in days, the
    schedule cycles; without it the first value also holds before the first time.

    Example, air from 06:00 to 22:00:
    `Schedule([0.25, 22 / 24], {"KLa5": [240.0, 0.0]}, repeat=1.0)`.
    """

    times: Float[Array, " switch"] = eqx.field(converter=as_floats)
    values: Mapping[str, Float[Array, " switch"]] = eqx.field(converter=as_float_dict)
    repeat: Scalar | None = eqx.field(
        converter=lambda days: None if days is None else as_floats(days), default=None
    )

    def __check_init__(self) -> None:
        shapes = {values.shape for values in self.values.values()}
        if self.times.ndim != 1 or not self.times.size or shapes != {self.times.shape}:
            raise InputError(
                "A schedule needs a list of times, and one value for each time in each"
                " output."
            )
        if is_concrete((self.times, self.repeat)):
            times = np.asarray(self.times)
            if (np.diff(times) < 0).any():
                raise InputError("A schedule's times must increase.")
            if self.repeat is not None and times[-1] - times[0] >= float(self.repeat):
                raise InputError(
                    "A repeating schedule's times must span less than one cycle,"
                    " `repeat`."
                )

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the number of the last switch that has happened."""
        if self.repeat is None:
            return ControllerState(held=jnp.maximum((self.times <= t).sum() - 1, 0))
        cycles = jnp.floor((t - self.times[0]) / self.repeat).astype(int)
        in_past_cycles = cycles * self.times.size
        in_this_cycle = (self.times + cycles * self.repeat <= t).sum()
        return ControllerState(held=in_past_cycles + in_this_cycle - 1)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return {
            name: values[state.held % values.size]
            for name, values in self.values.items()
        }

    def trigger(self, t: Scalar, state: ControllerState, readings: Readings) -> Scalar:
        cycles, switch = jnp.divmod(state.held + 1, self.times.size)
        if self.repeat is None:
            return jnp.where(cycles == 0, t - self.times[switch], -1.0)
        return t - self.times[switch] - cycles * self.repeat

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Array, Outputs]:
        return state.held + 1, {}

    def longest_step(self) -> float:
        return STEP_OF_TIMERS if self.switches() else STEP_AFTER_JUMPS

    def averaged(self) -> AbstractController:
        if self.repeat is None:
            return self
        lengths = jnp.diff(self.times, append=self.times[0] + self.repeat)
        shares = lengths / self.repeat
        means = {name: (shares * values).sum() for name, values in self.values.items()}
        return Constant(means)

    def switches(self) -> bool:
        return self.repeat is not None
