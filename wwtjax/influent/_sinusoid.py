"""A daily sine wave of flow and BOD."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Parameter, number
from ._series import AbstractInfluent, Stream


class Sinusoid(AbstractInfluent):
    """A daily sine wave of flow and BOD.

    Q = flow + flow_amplitude sin 2πt, and
    BOD5 = bod + bod_amplitude sin 2πt + bod_drift (t - 1/2).

    With a drift it covers the first day only. The defaults are those of Table 1 of Peng
    et al. (1998).

    Example:
        `Sinusoid(flow=10000.0)(0.25).flow`
    """

    flow: Parameter = number(12000.0)  # m3/d
    flow_amplitude: Parameter = number(600.0)  # m3/d
    bod: Parameter = number(160.0)  # g/m3
    bod_amplitude: Parameter = number(9.5182)  # g/m3
    bod_drift: Parameter = number(0.0)  # g/m3/d

    components: ClassVar[tuple[str, ...]] = ("BOD5",)  # pyright: ignore[reportIncompatibleVariableOverride]

    def __call__(self, t: ArrayLike) -> Stream:
        wave = jnp.sin(2 * jnp.pi * t)
        bod = self.bod + self.bod_amplitude * wave + self.bod_drift * (t - 0.5)
        return Stream(
            self.flow + self.flow_amplitude * wave, bod[None], self.components
        )

    def mean(self) -> Stream:
        # of the flow and the BOD over a day
        covariance = (
            self.flow_amplitude * (self.bod_amplitude - self.bod_drift / jnp.pi) / 2
        )
        bod = self.bod + covariance / self.flow
        return Stream(self.flow, bod[None], self.components)

    def span(self) -> tuple[ArrayLike, ArrayLike]:
        periodic = self.bod_drift == 0
        return jnp.where(periodic, -jnp.inf, 0.0), jnp.where(periodic, jnp.inf, 1.0)
