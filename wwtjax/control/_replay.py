"""A plant's logged operation, played back."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import MINUTE, Numbers, Scalar, as_float_dict, as_floats
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._open_loop import PERIOD_SLACK, has_ended, period_at


class Replay(AbstractController):
    """Outputs as they were logged at `times`, in days, which may be uneven.

    Each value holds until the next, and is averaged over each `period`, so that totals
    of air and sludge are kept. With `linear` the outputs ramp between the log's values
    at the ends of each period. The last value holds after the log. Before it, and in a
    steady state, each output is at its mean.

    Example: `Replay([0.0, 0.5, 2.0], {"Qw": [340.0, 380.0, 420.0]})`.
    """

    values: Mapping[str, Float[Array, " knot"]]  # one for each period
    means: Mapping[str, Scalar]
    start: Scalar  # d, of the first knot
    period: float = eqx.field(static=True)  # d
    linear: bool = eqx.field(static=True)

    def __init__(
        self,
        times: Numbers,
        values: Mapping[str, Numbers],
        *,
        period: float = 15 * MINUTE,
        linear: bool = False,
    ) -> None:
        times = np.asarray(times, float)
        logged = {name: np.asarray(column, float) for name, column in values.items()}
        shapes = {column.shape for column in logged.values()}
        if times.ndim != 1 or not times.size or shapes != {times.shape}:
            raise InputError(
                "A replay needs a list of times, and one value for each time in each"
                " output."
            )
        finite = all(np.isfinite(each).all() for each in (times, *logged.values()))
        if (np.diff(times) < 0).any() or not finite:
            raise InputError(
                "A replay's times must increase, and its times and values must be"
                " finite."
            )
        first = np.floor(times[0] / period + PERIOD_SLACK)
        last = np.ceil(times[-1] / period - PERIOD_SLACK)
        knots = period * np.arange(first, last + 1)
        gridded = {}
        for name, column in logged.items():
            if linear:
                gridded[name] = np.interp(knots, times, column)
            else:
                gridded[name] = _means(knots, period, times, column)
        self.values = as_float_dict(gridded)
        self.means = {name: as_floats(each.mean()) for name, each in gridded.items()}
        self.start = as_floats(knots[0])
        self.period = period
        self.linear = linear

    def times(self) -> np.ndarray:
        """Those of `values`, in days."""
        count = next(iter(self.values.values())).size
        return float(self.start) + self.period * np.arange(count)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds this period's start, and each value and slope in it and in the next."""
        level = {
            name: jnp.array([[mean, 0.0]] * 2) for name, mean in self.means.items()
        }
        return ControllerState(held=(t, level))

    def sample(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Scalar, dict[str, Array]]:
        number = period_at(t - self.start, self.period)
        both = number + np.arange(2)

        def pieces(values: Array, mean: Scalar) -> Float[Array, "piece 2"]:
            def at(knots: Array) -> Array:
                return values[jnp.clip(knots, 0, values.size - 1)]

            ends = both + self.linear  # a step ends at the value where it starts
            first, last = at(both), at(ends)
            slopes = (last - first) / self.period
            # Before the log, the output is level at its mean.
            first = jnp.where(both < 0, mean, first)
            slopes = jnp.where(both < 0, 0.0, slopes)
            return jnp.stack([first, slopes], axis=1)

        held = {
            name: pieces(values, self.means[name])
            for name, values in self.values.items()
        }
        return self.start + number * self.period, held

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        start, held = state.held
        ended = has_ended(t, start, self.period)
        elapsed = t - start - ended * self.period
        outputs = {}
        for name, both in held.items():
            piece = jnp.where(ended, both[1], both[0])
            value, slope = piece[0], piece[1]
            outputs[name] = value + slope * elapsed
        return outputs

    def longest_step(self) -> float:
        # Oxygen runs out within minutes of a cut in the air.
        return max(MINUTE, self.period / 3) if self.linear else MINUTE


def _means(
    starts: np.ndarray, period: float, times: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Over each period, of values that hold until the next time."""
    # The first and the last value hold beyond every period.
    before = times[0] - 2 * period
    after = times[-1] + 3 * period
    edges = np.concatenate([[before], times[1:], [after]])
    totals = np.append(0.0, np.cumsum(values * np.diff(edges)))
    at_starts = np.interp(starts, edges, totals)
    at_ends = np.interp(starts + period, edges, totals)
    means = (at_ends - at_starts) / period
    # rounding must not push a flow of 0 below it
    return np.clip(means, values.min(), values.max())
