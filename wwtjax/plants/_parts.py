"""A flowsheet's state, and its numbers in the form in which its equations use them."""

from typing import Any

import equinox as eqx
from jaxtyping import Array, Float, PyTree

from .._arrays import Scalar
from ..units import AbstractUnit, Reactor, Vessel


class FlowsheetState(eqx.Module):
    """The state of a `Flowsheet`. The tanks are in the order of `plant.layout.tanks`.

    Example: `steady_state(bsm2(), influent).state.plant.units["digester"]`.
    """

    tanks: Float[Array, "tank component"]  # g/m3
    temperatures: Float[Array, " tank"] | None  # °C, if they vary
    units: dict[str, PyTree]  # of each other unit


class Parts(eqx.Module):
    """Plain tanks are worked out together in `vessels`, and all other units one by one.

    A subclass of `Tank` is in both, and its own methods have the last word.
    """

    reactor: Reactor  # at the plant's temperature, unless that varies
    vessels: Vessel  # of all tanks, side by side
    units: dict[str, AbstractUnit]
    energies: dict[str, Any]  # kWh/m3 of each named flow
    strengths: dict[str, Scalar]  # g/m3 of each dose
