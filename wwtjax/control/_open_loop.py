"""Controllers that measure nothing: constants, profiles on an even grid, and switches
at any times.
"""

import itertools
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
_SLACK = 1e-3


def period_at(t: Scalar, period: float) -> Int[Array, ""]:
    """The number of the period that is under way, counted from time 0."""
    return jnp.floor(t / period + _SLACK).astype(jnp.int32)


def has_ended(t: Scalar, start: Scalar, period: float) -> Bool[Array, ""]:
    """Samples count from the start of the run.

    Unless a period starts there too, it ends between two of them.
    """
    return t - start > (1 + _SLACK) * period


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
        return {
            name: values[
                index % values.size
                if self.repeat
                else jnp.clip(index, 0, values.size - 1)
            ]
            for name, values in self.values.items()
        }

    def _pieces(self, t: Scalar) -> tuple[Scalar, list[dict[str, Scalar]]]:
        """The start of this period, and its knots with the next one's.

        Holding them keeps the solver's stages on one side of each step.
        """
        index = period_at(t, self.period)
        return index * self.period, [
            self._knots(index + ahead) for ahead in range(3 if self.linear else 2)
        ]

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        return ControllerState(held=self._pieces(t))

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> tuple:
        return self._pieces(t)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        start, knots = state.held
        ended = has_ended(t, start, self.period)
        ends = [
            {name: jnp.where(ended, b[name], a[name]) for name in a}
            for a, b in itertools.pairwise(knots)
        ]
        if not self.linear:
            return ends[0]
        (first, last), start = ends, jnp.where(ended, start + self.period, start)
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
    """Each `period`, every output jumps to a random value in its range: moving
    set-points for a test.

    Example: `RandomSteps({"SO5_setpoint": (1.0, 2.5)}, period=1 / 12)`. A value depends
    on the seed and the time alone, so all controllers meet the same sequence.
    """

    ranges: Mapping[str, Float[Array, "2"]] = eqx.field(converter=as_float_dict)
    period: float = eqx.field(static=True, default=120 * MINUTE)  # d
    seed: Int[Array, ""] = eqx.field(converter=jnp.asarray, default=0)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        number = period_at(t, self.period)
        return ControllerState(
            held=(number * self.period, jax.vmap(self._values)(number + np.arange(2)))
        )

    def _values(self, number: Int[Array, ""]) -> dict[str, Scalar]:
        shares = jax.random.uniform(
            jax.random.fold_in(jax.random.key(self.seed), number), (len(self.ranges),)
        )
        pairs = zip(sorted(self.ranges.items()), shares, strict=True)
        return {
            name: low + (high - low) * share for (name, (low, high)), share in pairs
        }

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
    """Outputs that switch at exactly the given `times`, in days, which are
    differentiable.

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
        return ControllerState(
            held=cycles * self.times.size
            + (self.times + cycles * self.repeat <= t).sum()
            - 1
        )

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
