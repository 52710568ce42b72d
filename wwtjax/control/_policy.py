"""A network from readings to inputs, to be trained through the plant."""

from collections.abc import Callable, Mapping
from typing import Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from .._arrays import MINUTE, Numbers, Scalar, as_floats, is_concrete
from .._errors import InputError, unknown
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._fnn import FNN

Network = Callable[[Float[Array, " feature"]], Float[Array, " output"]]

_SMOOTHING = (15 * MINUTE, 180 * MINUTE)


class Policy(AbstractController):
    """Every `period`, a network turns smoothed readings into outputs within ranges.

    `measured` gives each signal's typical size. The network sees each signal through a
    low-pass filter for each of the `smoothing` times, in days, as the share by which it
    is above that size. `manipulated` gives the lowest, usual and highest value of each
    input or set-point; a network that returns 0 gives the usual.

    Example:
    `Policy.untrained({"SNH5": 2.0}, {"KLa5": (21, 120, 360)}, key=jax.random.key(0))`.
    """

    measured: tuple[str, ...] = eqx.field(static=True)
    manipulated: tuple[str, ...] = eqx.field(static=True)
    network: Network
    typical: Float[Array, " signal"]
    ranges: Float[Array, "output 3"]
    smoothing: tuple[float, ...] = eqx.field(static=True)
    period: float = eqx.field(static=True)  # d

    def __init__(
        self,
        measured: Mapping[str, float],
        manipulated: Mapping[str, Numbers],
        network: Network,
        *,
        smoothing: tuple[float, ...] = _SMOOTHING,
        period: float = 15 * MINUTE,
    ) -> None:
        self.measured = tuple(measured)
        self.typical = as_floats(list(measured.values()))
        self.manipulated = tuple(manipulated)
        self.ranges = as_floats(list(manipulated.values()))
        self.network = network
        self.smoothing = tuple(smoothing)
        self.period = period

    def __check_init__(self) -> None:
        if not (self.measured and self.smoothing and min(self.smoothing) > 0):
            raise InputError(
                "A policy needs at least one measured signal, and positive smoothing"
                " times."
            )
        known = is_concrete((self.ranges, self.typical))
        three_each = self.ranges.shape[1:] == (3,)
        if not three_each or (known and (np.diff(self.ranges) <= 0).any()):
            raise InputError(
                "Each of a policy's outputs needs three rising values: lowest, usual"
                " and highest."
            )
        if known and not (np.asarray(self.typical) > 0).all():
            raise InputError(
                "The typical size of each of a policy's signals must be positive."
            )

    @classmethod
    def untrained(
        cls,
        measured: Mapping[str, float],
        manipulated: Mapping[str, Numbers],
        *,
        key: PRNGKeyArray,
        kind: Literal["mlp", "fnn"] = "mlp",
        size: int = 16,
        smoothing: tuple[float, ...] = _SMOOTHING,
        period: float = 15 * MINUTE,
    ) -> Self:
        """A policy that holds the usual values.

        It has one hidden layer of `size` units, or is an FNN of as many rules.
        """
        if kind not in ("mlp", "fnn"):
            raise unknown("kind of network", kind, ("mlp", "fnn"))
        features = len(measured) * len(smoothing)
        outputs = len(manipulated)
        if kind == "fnn":
            network = FNN.random(features, outputs, size, key=key)
        else:
            network = eqx.nn.MLP(
                features, outputs, size, depth=1, activation=jnp.tanh, key=key
            )
            last = jax.tree.map(jnp.zeros_like, network.layers[-1])
            network = eqx.tree_at(lambda each: each.layers[-1], network, last)
        return cls(measured, manipulated, network, smoothing=smoothing, period=period)

    def _scaled(self, readings: Readings) -> Float[Array, " signal"]:
        return jnp.stack([readings[name] for name in self.measured]) / self.typical - 1

    def decide(
        self, filtered: Float[Array, "filter signal"]
    ) -> Float[Array, " output"]:
        """The outputs for filtered readings, given as shares above the typical size."""
        low, usual, high = self.ranges.T
        logits = self.network(filtered.ravel())
        usual_logits = jnp.log((usual - low) / (high - usual))
        share = jax.nn.sigmoid(logits + usual_logits)
        return low + (high - low) * share

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        filtered = jnp.tile(self._scaled(readings), (len(self.smoothing), 1))
        usual = self.ranges[:, 1]
        return ControllerState(continuous=filtered, held=usual)

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Array:
        time_constants = np.array(self.smoothing)[:, None]
        return (self._scaled(readings) - state.continuous) / time_constants

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> Array:
        return self.decide(state.continuous)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return {name: state.held[i] for i, name in enumerate(self.manipulated)}

    def stiffness(self) -> float:
        return 1 / min(self.smoothing)
