"""An extended Kalman filter for any plant, with its Jacobians from autodiff through
`simulate`.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, PyTree

from .._arrays import Parameter, Scalar, as_float_dict, number
from .._errors import InputError
from ..plants import AbstractPlant

Advance = Callable[
    [AbstractPlant, PyTree, Float[Array, " disturbance"]],
    tuple[PyTree, Float[Array, " signal"]],
]
"""From a plant, its state a period ago and factors on its influent, to its state now
and what would be read.
"""


class Belief(NamedTuple):
    """The mean and covariance of the state, over its `scale`, and then of the logs of
    the parameters' factors.
    """

    mean: Float[Array, " entry"]
    covariance: Float[Array, "entry entry"]


class KalmanFilter(eqx.Module):
    """Estimates the plant's state, and factors on the kinetic parameters in `adapted`,
    from noisy signals.

    `noise` gives the standard deviation of each signal's smoothed reading. `guess` is
    the state at the start, such as the model's steady state. The other settings are
    shares of an entry's size.

    Example:
    `KalmanFilter(steady_state(plant, influent).state.plant, {"SNH5": 0.25}, adapted=("muA",))`.
    """

    guess: PyTree
    noise: dict[str, Scalar] = eqx.field(converter=as_float_dict)
    adapted: tuple[str, ...] = eqx.field(static=True, default=())
    doubt: Parameter = number(0.1)  # of the guess, and of the parameters
    # of each entry in a day, beyond what the model explains
    drift: Parameter = number(0.02)
    # of the flow and of each component, in one period
    influent_error: Parameter = number(0.15)

    def __check_init__(self) -> None:
        if not self.noise:
            raise InputError("A Kalman filter needs the noise of at least one signal.")

    def _scale(self) -> tuple[Array, Callable[[Array], PyTree]]:
        flat, unravel = ravel_pytree(self.guess)
        return jnp.abs(flat) + 1, unravel

    def start(self) -> Belief:
        mean = jnp.concatenate(
            [
                ravel_pytree(self.guess)[0] / self._scale()[0],
                jnp.zeros(len(self.adapted)),
            ]
        )
        return Belief(mean, self.doubt**2 * jnp.eye(mean.size))

    def factors(self, mean: Float[Array, " entry"]) -> dict[str, Scalar]:
        return dict(
            zip(
                self.adapted,
                jnp.exp(mean[mean.size - len(self.adapted) :]),
                strict=True,
            )
        )

    def unpacked(
        self, plant: AbstractPlant, mean: Float[Array, " entry"]
    ) -> tuple[AbstractPlant, PyTree]:
        """The plant and the state that a mean stands for."""
        scale, unravel = self._scale()
        return plant.scaled(self.factors(mean)), unravel(mean[: scale.size] * scale)

    def updated(
        self,
        belief: Belief,
        plant: AbstractPlant,
        advance: Advance,
        readings: Float[Array, " signal"],
        disturbances: int,
        period: float,
    ) -> Belief:
        """The belief one period later, given the readings, in the order of `noise`,
        that the period gave.
        """
        return self.corrected(
            belief,
            *self.linearised(belief, plant, advance, disturbances),
            readings,
            period,
        )

    def packed(
        self, state: PyTree, mean: Float[Array, " entry"], read: Float[Array, " signal"]
    ) -> Array:
        """A state, the parameters of a mean, and readings, as one vector."""
        scale = self._scale()[0]
        return jnp.concatenate(
            [ravel_pytree(state)[0] / scale, mean[scale.size :], read]
        )

    def linearised(
        self, belief: Belief, plant: AbstractPlant, advance: Advance, disturbances: int
    ) -> tuple[Float[Array, "after before"], Float[Array, " after"]]:
        """The slopes of one period in the mean and the disturbances, and its `packed`
        outcome.
        """
        size = belief.mean.size

        def joint(before: Array) -> tuple[Array, Array]:
            state, read = advance(
                *self.unpacked(plant, before[:size]), 1 + before[size:]
            )
            after = self.packed(state, before[:size], read)
            return after, after

        return jax.jacfwd(joint, has_aux=True)(jnp.pad(belief.mean, (0, disturbances)))

    def corrected(
        self,
        belief: Belief,
        slopes: Float[Array, "after before"],
        expected: Float[Array, " after"],
        readings: Float[Array, " signal"],
        period: float,
    ) -> Belief:
        size, disturbances = belief.mean.size, slopes.shape[1] - belief.mean.size
        spread = jax.scipy.linalg.block_diag(
            belief.covariance, self.influent_error**2 * jnp.eye(disturbances)
        )
        added = jnp.concatenate(
            [
                np.ones(size) * self.drift**2 * period,
                jnp.stack([*self.noise.values()]) ** 2,
            ]
        )
        # The new state and the readings are jointly normal, so the update is a
        # conditioning.
        both = slopes @ spread @ slopes.T + jnp.diag(added)
        gain = jnp.linalg.solve(both[size:, size:], both[size:, :size]).T
        mean = expected[:size] + gain @ (readings - expected[size:])
        covariance = both[:size, :size] - gain @ both[size:, :size]
        return Belief(
            mean.at[: size - len(self.adapted)].max(0.0),
            (covariance + covariance.T) / 2,
        )
