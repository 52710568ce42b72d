"""One aerated tank with an ideal settler, whose dissolved oxygen and waste flow are set
directly.
"""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from .._arrays import Numbers, Parameter, Scalar, as_float_dict, as_floats, number
from .._errors import InputError, unknown
from ..influent import Stream
from ..kinetics import AbstractBODKinetics, Monod, warn_of_imbalances
from ._base import AbstractPlant, Inputs

_TOTALS = {"Z": "kg", "wasted": "kg", "aerated": "kg O2", "returned": "m3"}
_SIGNALS = {
    "X": "g/m3",
    "S": "g/m3",
    "Qw": "m3/d",
    "DO": "g/m3",
    "Q0": "m3/d",
    "S0": "g/m3",
    "load": "kg/d",
    "Qr": "m3/d",
    "W": "kg/d",
    "inventory": "kg",
    "growth": "kg/d",
    "N": "g/m3/d",
}


def _over(usual: Mapping[str, Numbers]) -> Any:
    """A field with a value for each input.

    Those that are left out have the usual one.
    """

    def filled(given: Mapping[str, Numbers]) -> dict[str, Array]:
        for name in given.keys() - usual.keys():
            raise unknown("input", name, usual)
        return as_float_dict({**usual, **given})

    return eqx.field(converter=filled, default_factory=dict)


class CompleteMix(AbstractPlant):
    """dX/dt = Y r - Kd X - Qw X / V and dS/dt = Q (S0 - S) / V - r, fed an influent
    with `BOD5`.

    The inputs are `DO` and `Qw`, which is drawn from the tank. The impulse `waste`
    takes out that many kg at once. Other signals: the influent's `Q0`, `S0` and `load`,
    the return flow `Qr`, the wasted mass `W`, the sludge's `inventory` and net
    `growth`, and the unsteadiness `N` = |dS/dt|.

    A run from `start(X, S)` also keeps running totals: the BOD discharged `Z`, the
    sludge `wasted`, the oxygen `aerated` (as it would dissolve in water without any)
    and the volume `returned`.

    Example:
    `simulate(CompleteMix(), Sinusoid(), days=1, state=CompleteMix.start(2300, 15))`.
    """

    kinetics: AbstractBODKinetics = eqx.field(default_factory=Monod)
    volume: Parameter = number(2442.0)  # m3
    return_solids: Parameter = number(8000.0)  # g/m3, in the settler's underflow
    oxygen_saturation: Parameter = number(8.619)  # g/m3
    inputs: dict[str, Scalar] = _over({"Qw": 280.0, "DO": 0.9})
    limits: dict[str, Float[Array, "2"]] = _over(
        {"Qw": (0.0, jnp.inf), "DO": (0.0, jnp.inf)}
    )

    def __check_init__(self) -> None:
        warn_of_imbalances(self.kinetics)

    @staticmethod
    def start(X: ArrayLike, S: ArrayLike) -> Float[Array, "6"]:
        """The state with these concentrations, in g/m3, and with the totals at zero."""
        return as_floats([X, S, 0.0, 0.0, 0.0, 0.0])

    def initial_state(self, feed: Stream) -> Float[Array, "2"]:
        """Without totals, since they have no steady state."""
        return jnp.stack([jnp.asarray(2400.0), feed["BOD5"] / 10])

    def _reactions(self, state: Array, inputs: Inputs) -> Float[Array, "3"]:
        return self.kinetics.conversion(jnp.stack([state[0], state[1], inputs["DO"]]))

    def _return_flow(self, state: Array, feed: Stream) -> Scalar:
        return feed.flow * state[0] / (self.return_solids - state[0])

    def derivative(self, state: Array, feed: Stream, inputs: Inputs) -> Array:
        biomass, substrate = state[0], state[1]
        growth, removal, oxygen = self._reactions(state, inputs)
        rates = [
            growth - inputs["Qw"] * biomass / self.volume,
            removal + feed.flow * (feed["BOD5"] - substrate) / self.volume,
            feed.flow * substrate / 1000,
            inputs["Qw"] * biomass / 1000,
            -oxygen * self.volume / 1000 / (1 - inputs["DO"] / self.oxygen_saturation),
            self._return_flow(state, feed),
        ]
        return jnp.stack(rates[: state.size])

    def jump(self, state: Array, impulses: Inputs) -> Array:
        for name in impulses.keys() - {"waste"}:
            raise unknown("impulse", name, ["waste"])
        change = jnp.array([-1000 / self.volume, 0.0, 0.0, 1.0, 0.0, 0.0])
        return state + impulses["waste"] * change[: state.size]

    def signals(self) -> Mapping[str, str]:
        return _SIGNALS | _TOTALS

    def measure(self, name: str, state: Array, feed: Stream, inputs: Inputs) -> Scalar:
        if name in _TOTALS:
            if state.size == 2:
                raise InputError(
                    f"The total '{name}' needs a run from `state=plant.start(X, S)`."
                )
            return state[2 + list(_TOTALS).index(name)]
        return {
            "X": lambda: state[0],
            "S": lambda: state[1],
            "Q0": lambda: feed.flow,
            "S0": lambda: feed["BOD5"],
            "load": lambda: feed.flow * feed["BOD5"] / 1000,
            "Qr": lambda: self._return_flow(state, feed),
            "W": lambda: inputs["Qw"] * state[0] / 1000,
            "inventory": lambda: self.volume * state[0] / 1000,
            "growth": lambda: self._reactions(state, inputs)[0] * self.volume / 1000,
            "N": lambda: jnp.abs(self.derivative(state, feed, inputs)[1]),
        }[name]()

    def stiffness(self) -> float:
        return 1000.0

    def is_physical(
        self, state: Array, feed: Stream, inputs: Inputs
    ) -> Bool[Array, ""]:
        # No flow returns sludge thicker than the underflow, and no aerator reaches
        # saturation.
        return (
            (state[0] >= 0)
            & (state[0] < self.return_solids)
            & (inputs["DO"] < self.oxygen_saturation)
        )
