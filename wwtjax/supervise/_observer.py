"""A model that runs beside the plant, and that a Kalman filter corrects."""

from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._arrays import Scalar
from ..control import Readings
from ..plants import AbstractPlant
from ._estimator import Advance, Belief, KalmanFilter, conditioned

_DISTRUST = 1e4  # times its usual noise, for a reading that tells nothing


class Estimate(NamedTuple):
    belief: Belief
    state: PyTree  # the whole plant's
    slopes: Float[Array, "after before"]  # of one period, as they were last worked out
    age: Int[Array, ""]  # of the slopes, in periods
    innovations: Float[Array, " signal"]  # of the last period, in standard deviations


class Observation(NamedTuple):
    values: Float[Array, " signal"]
    implausible: Bool[Array, " signal"]  # as a `Fallback` finds
    pinned: Bool[Array, " signal"]  # at the top of the sensor's range

    def uninformative(
        self, expected: Float[Array, " signal"]
    ) -> Bool[Array, " signal"]:
        """A pinned reading is a lower bound, and agrees with any higher estimate."""
        return self.implausible | (self.pinned & (expected > self.values))


class Observer(eqx.Module):
    """A filter with the means to make it cheap on a large plant.

    With `tanks_only` it corrects the tanks' contents alone, and the rest of the state
    is only simulated. Most of its work is its Jacobian, which is worked out once in
    `refresh` periods.
    """

    filter: KalmanFilter
    tanks_only: bool = eqx.field(static=True)
    refresh: int = eqx.field(static=True)

    def _part(self, state: PyTree) -> PyTree:
        """What the filter corrects."""
        return state.tanks if self.tanks_only else state

    def _narrowed(self) -> KalmanFilter:
        guess = self._part(self.filter.guess)
        return eqx.tree_at(lambda own: own.guess, self.filter, guess)

    def start(self, disturbances: int) -> Estimate:
        belief = self._narrowed().start()
        size = belief.mean.size
        signals = len(self.filter.noise)
        slopes = jnp.zeros((size + signals, size + disturbances))
        age = jnp.zeros((), int)
        return Estimate(belief, self.filter.guess, slopes, age, jnp.zeros(signals))

    def observation(
        self, smoothed: Mapping[str, Scalar], readings: Readings
    ) -> Observation:
        names = self.filter.noise

        def flags(kind: str) -> Bool[Array, " signal"]:
            unset = jnp.zeros(())
            logs = [readings.get(f"log_{name}_{kind}", unset) for name in names]
            return jnp.stack(logs) > 0

        values = jnp.stack([smoothed[name] for name in names])
        return Observation(values, flags("implausible"), flags("pinned"))

    def updated(
        self,
        old: Estimate,
        plant: AbstractPlant,
        advance: Advance,
        observation: Observation,
        period: float,
    ) -> Estimate:
        narrowed = self._narrowed()
        disturbances = old.slopes.shape[1] - old.belief.mean.size

        def advance_part(
            model: AbstractPlant, part: PyTree, factors: Array
        ) -> tuple[PyTree, Array]:
            whole = eqx.tree_at(self._part, old.state, part)
            state, read = advance(model, whole, factors)
            return self._part(state), read

        def linearised() -> Array:
            return narrowed.linearised(old.belief, plant, advance_part, disturbances)[0]

        slopes = jax.lax.cond(old.age == 0, linearised, lambda: old.slopes)
        model, _ = narrowed.unpacked(plant, old.belief.mean)
        state, read = advance(model, old.state, jnp.ones(disturbances))
        expected = narrowed.packed(self._part(state), old.belief.mean, read)

        heeding = _distrusting(narrowed, observation.uninformative(read))
        belief, innovations = conditioned(
            heeding, old.belief, slopes, expected, observation.values, period
        )
        _, part = narrowed.unpacked(plant, belief.mean)
        corrected = eqx.tree_at(self._part, state, part)
        age = (old.age + 1) % self.refresh
        return Estimate(belief, corrected, slopes, age, innovations)


def _distrusting(usual: KalmanFilter, which: Bool[Array, " signal"]) -> KalmanFilter:
    factors = jnp.where(which, _DISTRUST, 1.0)
    noise = {
        name: factor * deviation
        for (name, deviation), factor in zip(usual.noise.items(), factors, strict=True)
    }
    return eqx.tree_at(lambda own: own.noise, usual, noise)
