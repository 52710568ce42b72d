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
_HARMONICS = (1, 2)  # cycles a day, of the sines and cosines that tell the time


def _fused_product(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector`, in a form that lets XLA make one kernel of the time loop."""
    return (matrix * vector).sum(axis=1)


class Correction(AbstractController):
    """A small network that reads `measured` and sets the plant's `factors`.

    It reads each signal through filters with the time constants in `smoothing`, in
    days, and with `daily` the time of day too. A factor, such as `muA_factor` or
    `SNH_in_factor`, stays between 1 / `reach` and `reach`. It is 1 until the network is
    trained, and in a steady state. Since it scales whole processes or the feed, the
    plant's balances stay closed.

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
        self.measured = tuple(measured)
        self.factors = tuple(factors)
        self.smoothing = tuple(smoothing)
        self.daily = daily
        self.reach = reach
        self.period = period
        features = len(measured) * len(smoothing) + 1  # the last is the bias
        if daily:
            features += 2 * len(_HARMONICS)
        self.layers = {
            "hidden": jax.random.normal(key, (size, features)) / math.sqrt(features),
            "output": as_floats(np.zeros((len(factors), size + features))),
        }
        self.centres = as_floats(np.zeros(len(measured)))
        self.spreads = as_floats(np.ones(len(measured)))

    def standardised(self, usual: Mapping[str, Numbers]) -> Self:
        """With each reading scaled by the mean and spread of its series in `usual`."""
        series = [np.asarray(usual[name]) for name in self.measured]
        centres = np.array([each.mean() for each in series])
        least_spreads = 0.01 * np.abs(centres) + 1e-9
        spreads = np.maximum([each.std() for each in series], least_spreads)
        return eqx.tree_at(
            lambda own: (own.centres, own.spreads),
            self,
            (as_floats(centres), as_floats(spreads)),
        )

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the filters, which start at the usual readings, and the factors."""
        filters = jnp.zeros((len(self.smoothing), len(self.measured)))
        factors = jnp.ones(len(self.factors))
        return ControllerState(held=(filters, factors))

    def sample(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[Array, Array]:
        filters, _ = state.held
        values = jnp.array([readings[name] for name in self.measured])
        scores = (values - self.centres) / self.spreads
        kept = np.exp(-self.period / np.maximum(self.smoothing, 1e-9))[:, None]
        filters = kept * filters + (1 - kept) * scores

        angles = 2 * jnp.pi * t * np.array(_HARMONICS if self.daily else [])
        saturated = _FAR * jnp.tanh(filters.ravel() / _FAR)
        features = jnp.concatenate(
            [saturated, jnp.sin(angles), jnp.cos(angles), jnp.ones(1)]
        )
        hidden = jnp.tanh(_fused_product(self.layers["hidden"], features))
        with_skip = jnp.concatenate([hidden, features])
        logits = _fused_product(self.layers["output"], with_skip)
        return filters, jnp.exp(math.log(self.reach) * jnp.tanh(logits))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        _, factors = state.held
        return dict(zip(self.factors, jnp.unstack(factors), strict=True))
