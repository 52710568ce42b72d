"""The learned part of a hybrid model."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from .._arrays import MINUTE, Numbers, Scalar, as_floats
from ._base import AbstractController, ControllerState, Outputs, Readings

_FAR = 3.0  # standard deviations, beyond which a reading has little further effect


class Correction(AbstractController):
    """A small network that reads `measured` and sets the plant's `factors`, such as
    `muA_factor` or `SNH_in_factor`.

    It reads each signal through filters with the time constants in `smoothing`, in
    days, and with `daily` the time of day too. A factor stays between 1 / `reach` and
    `reach`. It is 1 until the network is trained, and in a steady state. Since it
    scales whole processes or the feed, the plant's balances stay closed.

    Example: `Correction(["SO5", "Q_in"], ["muA_factor"], key=jax.random.key(0))`.
    """

    layers: dict[str, Array]  # the weights that are trained
    centres: Float[Array, " signal"]
    spreads: Float[Array, " signal"]
    measured: tuple[str, ...] = eqx.field(static=True)
    factors: tuple[str, ...] = eqx.field(static=True)
    smoothing: tuple[float, ...] = eqx.field(static=True)
    daily: bool = eqx.field(static=True)
    reach: float = eqx.field(static=True)
    period: float = eqx.field(static=True)  # d

    def __init__(
        self,
        measured: Sequence[str],
        factors: Sequence[str],
        *,
        key: PRNGKeyArray,
        size: int = 8,
        smoothing: Sequence[float] = (0.0, 1 / 12, 1 / 2),
        daily: bool = False,
        reach: float = 3.0,
        period: float = 15 * MINUTE,
    ) -> None:
        self.measured, self.factors, self.smoothing = (
            tuple(measured),
            tuple(factors),
            tuple(smoothing),
        )
        self.daily, self.reach, self.period = daily, reach, period
        features = len(measured) * len(smoothing) + 4 * daily
        self.layers = {
            "hidden": (
                jax.random.normal(key, (size, features + 1)) / math.sqrt(features + 1)
            ),
            "output": as_floats(np.zeros((len(factors), size + features + 1))),
        }
        self.centres, self.spreads = (
            as_floats(np.zeros(len(measured))),
            as_floats(np.ones(len(measured))),
        )

    def standardised(self, usual: Mapping[str, Numbers]) -> Self:
        """With each reading measured against the mean and the spread of its series in
        `usual`.
        """
        series = [np.asarray(usual[name]) for name in self.measured]
        centres = np.array([each.mean() for each in series])
        spreads = np.maximum(
            [each.std() for each in series], 0.01 * np.abs(centres) + 1e-9
        )
        return eqx.tree_at(
            lambda own: (own.centres, own.spreads),
            self,
            (as_floats(centres), as_floats(spreads)),
        )

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the filters, which start at the usual readings, and the factors."""
        return ControllerState(
            held=(
                jnp.zeros((len(self.smoothing), len(self.measured))),
                jnp.ones(len(self.factors)),
            )
        )

    def sample(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Array, Array]:
        scores = (
            jnp.array([readings[name] for name in self.measured]) - self.centres
        ) / self.spreads
        kept = np.exp(-self.period / np.maximum(self.smoothing, 1e-9))[:, None]
        filters = kept * state.held[0] + (1 - kept) * scores
        turns = 2 * jnp.pi * t * np.array([1, 2] if self.daily else [])
        features = jnp.concatenate(
            [
                _FAR * jnp.tanh(filters.ravel() / _FAR),
                jnp.sin(turns),
                jnp.cos(turns),
                jnp.ones(1),
            ]
        )
        # a matrix product would slow the time loop
        hidden = jnp.tanh((self.layers["hidden"] * features).sum(axis=1))
        logits = (self.layers["output"] * jnp.concatenate([hidden, features])).sum(
            axis=1
        )
        return filters, jnp.exp(math.log(self.reach) * jnp.tanh(logits))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return dict(zip(self.factors, jnp.unstack(state.held[1]), strict=True))
