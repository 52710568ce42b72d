"""A plant's logged operation, played back."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import MINUTE, Numbers, Scalar, as_float_dict, as_floats
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._open_loop import has_ended, period_at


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
        times, logged = (
            np.asarray(times, float),
            {name: np.asarray(column, float) for name, column in values.items()},
        )
        if (
            times.ndim != 1
            or not times.size
            or {column.shape for column in logged.values()} != {times.shape}
        ):
            raise InputError(
                "A replay needs a list of times, and one value for each time in each"
                " output."
            )
        if (np.diff(times) < 0).any() or not all(
            np.isfinite(x).all() for x in (times, *logged.values())
        ):
            raise InputError(
                "A replay's times must increase, and its times and values must be"
                " finite."
            )
        knots = period * np.arange(
            np.floor(times[0] / period + 1e-3), np.ceil(times[-1] / period - 1e-3) + 1
        )
        gridded = {
            name: (
                np.interp(knots, times, column)
                if linear
                else _means(knots, period, times, column)
            )
            for name, column in logged.items()
        }
        self.values, self.means = (
            as_float_dict(gridded),
            as_float_dict({k: x.mean() for k, x in gridded.items()}),
        )
        self.start, self.period, self.linear = as_floats(knots[0]), period, linear

    def times(self) -> np.ndarray:
        """Those of `values`, in days."""
        return float(self.start) + self.period * np.arange(
            next(iter(self.values.values())).size
        )

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the start of the piece that is under way, and each output's value and
        slope in it and in the next.
        """
        return ControllerState(
            held=(
                t,
                {
                    name: jnp.array([[mean, 0.0]] * 2)
                    for name, mean in self.means.items()
                },
            )
        )

    def sample(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Scalar, dict[str, Array]]:
        number = period_at(t - self.start, self.period)
        both = number + np.arange(2)

        def pieces(values: Array, mean: Scalar) -> Float[Array, "piece 2"]:
            first, last = (
                values[jnp.clip(at, 0, values.size - 1)]
                for at in (both, both + self.linear)
            )
            slopes = (last - first) / self.period
            return jnp.stack(
                [jnp.where(both < 0, mean, first), jnp.where(both < 0, 0.0, slopes)],
                axis=1,
            )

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
        pieces = {
            name: jnp.where(ended, both[1], both[0]) for name, both in held.items()
        }
        return {
            name: piece[0] + piece[1] * (t - start - ended * self.period)
            for name, piece in pieces.items()
        }

    def longest_step(self) -> float:
        # Oxygen runs out within minutes of a cut in the air.
        return max(MINUTE, self.period / 3) if self.linear else MINUTE


def _means(
    starts: np.ndarray, period: float, times: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Over each period, of values that hold until the next time."""
    edges = np.concatenate(
        [[times[0] - 2 * period], times[1:], [times[-1] + 3 * period]]
    )
    totals = np.append(0.0, np.cumsum(values * np.diff(edges)))
    means = (
        np.interp(starts + period, edges, totals) - np.interp(starts, edges, totals)
    ) / period
    # rounding must not push a flow of 0 below it
    return np.clip(means, values.min(), values.max())
