"""What an MPC knows of its plant: a model that runs beside it, and that a Kalman filter
corrects.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from ..control import Readings
from ..plants import AbstractPlant
from ._estimator import Advance, Belief, KalmanFilter

_DISTRUST = 1e4  # times a reading's usual noise


class Estimate(NamedTuple):
    belief: Belief
    state: PyTree  # the whole plant's
    slopes: Float[Array, "after before"]  # of one period, as they were last worked out
    age: Int[Array, ""]  # of the slopes, in periods


class Observer(eqx.Module):
    """With `tanks_only` the filter corrects the tanks' contents alone, and the rest of
    the state is only simulated.

    Most of the filter's work is its Jacobian, which is worked out once in `refresh`
    periods.
    """

    filter: KalmanFilter
    tanks_only: bool = eqx.field(static=True)
    refresh: int = eqx.field(static=True)

    def _part(self) -> Callable[[PyTree], PyTree]:
        return (lambda state: state.tanks) if self.tanks_only else (lambda state: state)

    def _narrowed(self) -> KalmanFilter:
        return eqx.tree_at(
            lambda own: own.guess, self.filter, self._part()(self.filter.guess)
        )

    def heeding(self, readings: Readings) -> "Observer":
        """With no trust in the readings that a `Fallback` finds implausible."""
        doubts = {
            name: readings.get(f"log_{name}_implausible", jnp.zeros(()))
            for name in self.filter.noise
        }
        noise = {
            name: usual * (1 + _DISTRUST * doubts[name])
            for name, usual in self.filter.noise.items()
        }
        return eqx.tree_at(lambda own: own.filter.noise, self, noise)

    def start(self, disturbances: int) -> Estimate:
        belief = self._narrowed().start()
        slopes = jnp.zeros(
            (belief.mean.size + len(self.filter.noise), belief.mean.size + disturbances)
        )
        return Estimate(belief, self.filter.guess, slopes, jnp.zeros((), int))

    def updated(
        self,
        old: Estimate,
        plant: AbstractPlant,
        advance: Advance,
        readings: Float[Array, " signal"],
        period: float,
    ) -> Estimate:
        narrowed, part = self._narrowed(), self._part()
        disturbances = old.slopes.shape[1] - old.belief.mean.size

        def of_part(
            model: AbstractPlant, values: PyTree, factors: Array
        ) -> tuple[PyTree, Array]:
            state, read = advance(model, eqx.tree_at(part, old.state, values), factors)
            return part(state), read

        def linearised() -> Array:
            return narrowed.linearised(old.belief, plant, of_part, disturbances)[0]

        slopes = jax.lax.cond(old.age == 0, linearised, lambda: old.slopes)
        model, _ = narrowed.unpacked(plant, old.belief.mean)
        state, read = advance(model, old.state, jnp.ones(disturbances))
        expected = narrowed.packed(part(state), old.belief.mean, read)
        belief = narrowed.corrected(old.belief, slopes, expected, readings, period)
        corrected = eqx.tree_at(part, state, narrowed.unpacked(plant, belief.mean)[1])
        return Estimate(belief, corrected, slopes, (old.age + 1) % self.refresh)
