"""A forecast of the influent: a daily pattern, and a present deviation that fades."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from .._arrays import Parameter, Scalar, number, ratio
from ..influent import AbstractInfluent, Stream

Pattern = Float[Array, "slot 2"]
"""The flow and the load in each period of the day, as shares of the typical ones."""


class DailyForecast(eqx.Module):
    """Learns the day's pattern from readings of the `flow` and of the `strength`.

    All components are taken to follow that one concentration, about their `typical`
    values. The pattern starts flat. Each reading moves its slot by the share
    `learning`, and today's deviation from the pattern is expected to fade over
    `persistence` days. If the signal `temperature` is named, its reading is expected to
    last.

    Example: `DailyForecast(influent.constant().mean())`.
    """

    typical: Stream
    flow: str = eqx.field(static=True, default="Q_in")
    strength: str = eqx.field(static=True, default="SNH_in")
    component: str = eqx.field(static=True, default="SNH")  # that `strength` measures
    learning: Parameter = number(0.25)
    persistence: Parameter = number(0.25)
    temperature: str | None = eqx.field(static=True, default=None)

    def signals(self) -> list[str]:
        names = [self.flow, self.strength]
        return [*names, self.temperature] if self.temperature else names

    def at_temperature(self, celsius: Scalar | None) -> "DailyForecast":
        if celsius is None:
            return self
        typical = dataclasses.replace(self.typical, temperature=celsius)
        return dataclasses.replace(self, typical=typical)

    def shares(self, flow: Scalar, strength: Scalar) -> Float[Array, "2"]:
        """Readings as an entry of the pattern.

        Rain dilutes, so the load is steadier than the concentration.
        """
        share = flow / self.typical.flow
        return jnp.stack([share, share * strength / self.typical[self.component]])

    def learned(
        self, pattern: Pattern, slot: Int[Array, ""], shares: Float[Array, "2"]
    ) -> Pattern:
        return pattern.at[slot].add(self.learning * (shares - pattern[slot]))

    def stream(self, shares: Float[Array, "*time 2"]) -> Stream:
        flow = jnp.maximum(shares[..., 0], 0.1)
        load = jnp.maximum(shares[..., 1], 0.0)
        concentrations = ratio(load, flow)[..., None] * self.typical.concentrations
        celsius = None
        if self.typical.temperature is not None:
            celsius = jnp.full(flow.shape, self.typical.temperature)
        return Stream(
            flow * self.typical.flow, concentrations, self.typical.components, celsius
        )

    def ahead(
        self,
        pattern: Pattern,
        slot: Int[Array, ""],
        shares: Float[Array, "2"],
        periods: int,
    ) -> Stream:
        """The streams from the present `slot`, read as `shares`, to `periods` later."""
        steps = np.arange(periods + 1)
        usual = pattern[(slot + steps) % len(pattern)]
        fading = jnp.exp(-steps / len(pattern) / self.persistence)[:, None]
        return self.stream(usual + fading * (shares - pattern[slot]))


def between_rows(
    table: Float[Array, "row *column"], position: Scalar
) -> Float[Array, "*column"]:
    """The table at a fractional row, on the straight line through the nearest two."""
    row = jnp.clip(position.astype(jnp.int32), 0, len(table) - 2)
    return table[row] + (position - row) * (table[row + 1] - table[row])


class Sampled(AbstractInfluent):
    """Streams at even intervals from a time that may be traced."""

    streams: Stream
    start: Scalar  # d
    interval: float = eqx.field(static=True)  # d
    components: tuple[str, ...] = eqx.field(static=True)

    def __init__(self, streams: Stream, start: Scalar, interval: float) -> None:
        self.streams = streams
        self.start = start
        self.interval = interval
        self.components = streams.components

    def __call__(self, t: ArrayLike) -> Stream:
        position = jnp.asarray((t - self.start) / self.interval)
        return jax.tree.map(lambda rows: between_rows(rows, position), self.streams)

    def mean(self) -> Stream:
        return jax.tree.map(lambda rows: rows.mean(0), self.streams)
