"""How an MPC knows that it is lost, and for how long it then hands over."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .._arrays import Scalar

_SETTLING = 0.5  # d after a fresh start, in which the filter and the costate settle
_MEMORY = 0.25  # d, the time constant of the means of innovations and of regret
# Each of those counts only up to a bound, so that a storm's front is no reason to give
# up. The MPC is lost once a mean reaches its limit.
_INNOVATION_BOUND = 12.0  # standard deviations
_INNOVATION_LIMIT = 8.0
_REGRET_BOUND = 0.2
_REGRET_LIMIT = 0.05
_STEEPEST = 100.0  # times the cost, for one knot's move across its input's range
_FAILURES = 3  # decisions in a row that may be unsound
_HOPELESS = 1.0  # d of such decisions, fresh starts included, after which the run fails


def exploded(slopes: Float[Array, "knot input"], cost: Scalar) -> Bool[Array, ""]:
    """Whether the slopes of a cost in its plan are too steep to be true."""
    return jnp.abs(slopes).max() > _STEEPEST * jnp.abs(cost)


def regret(planned: Float[Array, " figure"], safe: Float[Array, " figure"]) -> Scalar:
    """The share by which a plan is worse than the safe inputs in all of its figures."""
    return ((planned - safe) / jnp.abs(safe)).min()


class Watchdog(NamedTuple):
    innovations: Float[Array, " signal"]  # their recent means, in standard deviations
    regret: Scalar  # its recent mean
    failures: Int[Array, ""]  # decisions in a row that were unsound
    age: Scalar  # d since the last fresh start
    handovers: Int[Array, ""]

    @classmethod
    def start(cls, signals: int) -> Self:
        zero = jnp.zeros(())
        none = jnp.zeros((), int)
        return cls(jnp.zeros(signals), zero, none, zero, none)

    def _settling(self) -> Bool[Array, ""]:
        return self.age < _SETTLING - 1e-6

    def handed_over(self) -> Bool[Array, ""]:
        return (self.handovers > 0) & self._settling()

    def hopeless(self, period: float) -> Bool[Array, ""]:
        return self.failures >= max(_HOPELESS / period, 2 * _FAILURES)

    def after(
        self,
        innovations: Float[Array, " signal"],
        regret: Scalar,
        sound: Bool[Array, ""],
        period: float,
    ) -> Self:
        """With one more decision seen."""
        rate = jnp.where(self._settling(), 0.0, min(period / _MEMORY, 1.0))

        def averaged(mean: Array, new: Array, bound: float) -> Array:
            bounded = jnp.clip(jnp.nan_to_num(new), -bound, bound)
            return mean + rate * (bounded - mean)

        return self._replace(
            innovations=averaged(self.innovations, innovations, _INNOVATION_BOUND),
            regret=averaged(self.regret, regret, _REGRET_BOUND),
            failures=jnp.where(sound, 0, self.failures + 1),
            age=self.age + period,
        )

    def lost(self) -> Bool[Array, ""]:
        off_the_readings = (jnp.abs(self.innovations) > _INNOVATION_LIMIT).any()
        senseless = self.regret > _REGRET_LIMIT
        broken = (self.failures > 0) & (self.failures % _FAILURES == 0)
        return off_the_readings | senseless | broken

    def restarted(self) -> Self:
        """At the start of a hand-over, or of a further try within one."""
        handovers = self.handovers + ~self.handed_over()
        fresh = self.start(self.innovations.size)
        return fresh._replace(failures=self.failures, handovers=handovers)
