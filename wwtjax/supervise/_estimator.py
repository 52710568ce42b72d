"""An extended Kalman filter for any plant, with its Jacobians from autodiff."""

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
"""One period of the model.

From a plant, its state a period ago and factors on its influent, to its state now and
what would be read.
"""


class Belief(NamedTuple):
    """A normal distribution of the scaled state and the parameters' log factors."""

    mean: Float[Array, " entry"]
    covariance: Float[Array, "entry entry"]


class KalmanFilter(eqx.Module):
    """Estimates the plant's state, and factors on the kinetic parameters in `adapted`.

    `noise` gives the standard deviation of each signal's smoothed reading. `guess` is
    the state at the start, such as the model's steady state. The other settings are
    shares of an entry's size.

    Example:
        guess = steady_state(plant, influent).state.plant
        KalmanFilter(guess, {"SNH5": 0.25}, adapted=("muA",))
    """

    guess: PyTree
    noise: dict[str, Scalar] = eqx.field(converter=as_float_dict)
    adapted: tuple[str, ...] = eqx.field(static=True, default=())
    doubt: Parameter = number(0.1)  # of the guess, and of the parameters
    # of each entry in a day, beyond what the model explains
    drift: Parameter = number(0.02)
    # of the flow and of each component, in one period
    influent_error: Parameter = number(0.15)
    # how many of the last entries of the state may be negative
    signed: int = eqx.field(static=True, default=0, kw_only=True)

    def __check_init__(self) -> None:
        if not self.noise:
            raise InputError("A Kalman filter needs the noise of at least one signal.")

    def _scale(self) -> tuple[Array, Callable[[Array], PyTree]]:
        flat, unravel = ravel_pytree(self.guess)
        return jnp.abs(flat) + 1, unravel

    def start(self) -> Belief:
        flat, _ = ravel_pytree(self.guess)
        scale, _ = self._scale()
        mean = jnp.concatenate([flat / scale, jnp.zeros(len(self.adapted))])
        return Belief(mean, self.doubt**2 * jnp.eye(mean.size))

    def factors(self, mean: Float[Array, " entry"]) -> dict[str, Scalar]:
        logs = mean[mean.size - len(self.adapted) :]
        return dict(zip(self.adapted, jnp.exp(logs), strict=True))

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
        """The belief one period later, given that period's readings.

        They are in the order of `noise`.
        """
        slopes, expected = self.linearised(belief, plant, advance, disturbances)
        return self.corrected(belief, slopes, expected, readings, period)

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
        """One period's Jacobian in the mean and the disturbances, and its outcome."""
        size = belief.mean.size

        def joint(before: Array) -> tuple[Array, Array]:
            mean, disturbed = before[:size], before[size:]
            model, state = self.unpacked(plant, mean)
            state, read = advance(model, state, 1 + disturbed)
            after = self.packed(state, mean, read)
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
        return conditioned(self, belief, slopes, expected, readings, period)[0]


def conditioned(
    settings: KalmanFilter,
    belief: Belief,
    slopes: Float[Array, "after before"],
    expected: Float[Array, " after"],
    readings: Float[Array, " signal"],
    period: float,
) -> tuple[Belief, Float[Array, " signal"]]:
    """The corrected belief, and the innovations in their standard deviations."""
    size = belief.mean.size
    disturbances = slopes.shape[1] - size
    of_influent = settings.influent_error**2 * jnp.eye(disturbances)
    before = jax.scipy.linalg.block_diag(belief.covariance, of_influent)
    process_noise = np.ones(size) * settings.drift**2 * period
    sensor_noise = jnp.stack([*settings.noise.values()]) ** 2
    noise = jnp.diag(jnp.concatenate([process_noise, sensor_noise]))

    # The new state and the readings are jointly normal, so updating is conditioning.
    joint = slopes @ before @ slopes.T + noise
    of_readings = joint[size:, size:]
    cross = joint[size:, :size]
    gain = jnp.linalg.solve(of_readings, cross).T
    innovations = readings - expected[size:]
    mean = expected[:size] + gain @ innovations
    covariance = joint[:size, :size] - gain @ cross

    amounts = size - len(settings.adapted) - settings.signed
    never_negative = mean.at[:amounts].max(0.0)
    corrected = Belief(never_negative, (covariance + covariance.T) / 2)
    return corrected, innovations / jnp.sqrt(jnp.diag(of_readings))
