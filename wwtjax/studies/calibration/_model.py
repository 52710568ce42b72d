"""The plant with its instruments: what the records would hold if it were true."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._arrays import Scalar, ratio
from ...config import Scenario
from ...control import Controllers, Correction, Replay
from ...simulate import Run, in_order

Series = Float[Array, " time"]


class Sampler(eqx.Module):
    """How the values of one record come from a run."""

    signal: str = eqx.field(static=True)
    # the signal by which a composite is weighted
    flow: str | None = eqx.field(static=True)
    starts: Float[np.ndarray, " value"] | None  # d, of composites
    ends: Float[np.ndarray, " value"]  # d
    offset: Scalar
    gain: Scalar
    lag: Scalar | None  # d

    def reading(
        self, times: Series, truth: Series, first: Scalar | None = None
    ) -> Series:
        """What the instrument shows at these even times.

        If it lags, it starts from `first`, or else settled.
        """
        settled = self.gain * truth + self.offset
        if self.lag is None:
            return settled
        pace = (times[1] - times[0]) / self.lag
        return _lagged(settled, pace, settled[0] if first is None else first)

    def __call__(
        self, times: Series, signals: Mapping[str, Series]
    ) -> Float[Array, " value"]:
        shown = self.reading(times, signals[self.signal])
        if self.starts is None:
            return jnp.interp(self.ends, times, shown)
        weights = jnp.ones_like(shown) if self.flow is None else signals[self.flow]

        def collected(rates: Series) -> Array:
            totals = jnp.pad(jnp.cumsum(rates[1:] + rates[:-1]), (1, 0))
            at_starts = jnp.interp(jnp.asarray(self.starts), times, totals)
            return jnp.interp(self.ends, times, totals) - at_starts

        return ratio(collected(weights * shown), collected(weights))


def _lagged(values: Series, pace: Scalar, first: Scalar) -> Series:
    """A first-order lag, exact for a signal that is linear between its samples.

    `pace` is interval over lag.
    """
    kept = jnp.exp(-pace)
    mean_kept = -jnp.expm1(-pace) / pace

    def follow(shown: Scalar, added: Scalar) -> tuple[Scalar, Scalar]:
        now = kept * shown + added
        return now, now

    added = (1 - mean_kept) * values[1:] + (mean_kept - kept) * values[:-1]
    _, later = jax.lax.scan(follow, first, added)
    return jnp.concatenate([first[None], later])


class Model(eqx.Module):
    """All that the numbers of a calibration's config make."""

    scenario: Scenario
    controllers: tuple[Controllers, ...]  # one for each enabled table
    samplers: dict[str, Sampler]  # by record

    def signals(self) -> tuple[str, ...]:
        names = {sampler.signal for sampler in self.samplers.values()}
        names |= {sampler.flow for sampler in self.samplers.values() if sampler.flow}
        return tuple(sorted(names))

    def replays(self) -> list[Replay]:
        return [each for each in in_order(self.controllers) if isinstance(each, Replay)]

    def networks(self) -> list[Correction]:
        blocks = in_order(self.controllers)
        return [each for each in blocks if isinstance(each, Correction)]

    def run(self) -> Run:
        return self.scenario.simulate(self.controllers)

    def sampled(self, run: Run) -> dict[str, Array]:
        """Each record's values; NaN if the run failed."""
        signals = run.signals(self.signals())
        return {
            name: sampler(run.times, signals) for name, sampler in self.samplers.items()
        }

    def until(self, day: float) -> "Model":
        """With a run that ends once it has passed this day.

        Later values then mean nothing.
        """
        sample = self.scenario.sample
        days = min(self.scenario.days, sample * float(np.ceil(day / sample - 1e-6)))
        scenario = dataclasses.replace(self.scenario, days=days)
        return dataclasses.replace(self, scenario=scenario)
