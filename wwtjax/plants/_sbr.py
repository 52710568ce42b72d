"""A sequencing batch reactor: one tank whose volume changes, with ideal settling."""

from collections.abc import Mapping
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from .._arrays import (
    Numbers,
    Scalar,
    as_float_dict,
    as_floats,
    is_concrete,
    ratio,
    to_host,
)
from .._errors import InputError, unknown
from ..influent import Stream
from ..kinetics import AbstractKinetics, ASM2d, warn_of_imbalances
from ..units import low_alkalinity, only, particulate
from ._base import AbstractPlant, Inputs
from ._instant import dosed

_UNITS = {
    "Qfill": "m3/d",
    "Qdecant": "m3/d",
    "Qw": "m3/d",
    "KLa": "1/d",
    "metal": "kg/d",
    "mixing": "-",
}
_LIMITS = dict.fromkeys(_UNITS, (0.0, np.inf)) | {
    "KLa": (0.0, 360.0),
    "mixing": (0.0, 1.0),
}


class SBRState(eqx.Module):
    """Masses, not concentrations: any Runge-Kutta step then keeps the balances while
    the volume changes.

    Example: `SBR(1000.0).holding({"XH": 2500.0, "SNH4": 1.0}, 500.0).level` is 0.5.
    """

    level: Scalar  # the share of the tank that is full
    content: Float[Array, " component"]  # g per m3 of the full tank
    oxygen: Scalar  # g that aeration has dissolved so far, per m3 of the full tank


class SBR(AbstractPlant):
    """One tank that is filled, mixed, aerated and decanted in turn. `run_cycle` runs it
    through a `Recipe`.

    It draws the influent's concentrations from a buffer, so the influent's flow plays
    no part. Nothing reacts while `mixing` is 0. The decant holds `decant_solids` of the
    sludge, and wasting takes the tank's mean.

    Inputs: the flows `Qfill`, `Qdecant` and `Qw`; `KLa`; `metal`, in kg/d of hydroxide;
    and `mixing`.

    Signals: any component or composite, bare for the tank or with `_in` or `_eff`; the
    flows `Q_in` and `Q_eff`; the water's volume `V`; `sludge_mass`; and
    `oxygen_supplied`.

    Example: `SBR(1000.0, decant_solids=25.0)` is a tank of 1000 m3 on ASM2d.
    """

    volume: Scalar  # m3, when full
    kinetics: AbstractKinetics
    inputs: dict[str, Scalar]
    limits: dict[str, Float[Array, "2"]]
    decant_solids: Scalar  # g TSS/m3
    temperature: Scalar | None  # °C; None for the kinetics' reference temperature
    oxygen_saturation: Scalar  # g/m3
    # of the kinetics, once `prepared`
    _matrix: Float[Array, "process component"] | None

    def __init__(
        self,
        volume: ArrayLike = 1000.0,
        *,
        kinetics: AbstractKinetics | None = None,
        decant_solids: ArrayLike = 10.0,
        limits: Mapping[str, Numbers] | None = None,
        temperature: ArrayLike | None = None,
        oxygen_saturation: ArrayLike = 8.0,
    ) -> None:
        for name in limits or {}:
            if name not in _UNITS:
                raise unknown("input", name, _UNITS)
        self.volume, self.decant_solids = as_floats(volume), as_floats(decant_solids)
        self.kinetics = ASM2d() if kinetics is None else kinetics
        self.inputs = as_float_dict(dict.fromkeys(_UNITS, 0.0) | {"mixing": 1.0})
        self.limits = as_float_dict(_LIMITS | dict(limits or {}))
        self.temperature = None if temperature is None else as_floats(temperature)
        self.oxygen_saturation, self._matrix = as_floats(oxygen_saturation), None

    def __check_init__(self) -> None:
        known = is_concrete((self.volume, self.decant_solids))
        if known and not (float(self.volume) > 0 and float(self.decant_solids) >= 0):
            raise InputError(
                "An SBR's volume must be positive, and its decant_solids must not be"
                " negative."
            )
        warn_of_imbalances(self.kinetics)

    def holding(
        self, concentrations: Mapping[str, ArrayLike], volume: ArrayLike
    ) -> SBRState:
        """The state with `volume` m3 in the tank.

        Components that are left out are 0, but for XTSS.
        """
        for name in concentrations:
            if name not in self.kinetics.names():
                raise unknown(
                    f"{type(self.kinetics).__name__} component",
                    name,
                    self.kinetics.names(),
                )
        kinetics = jax.tree.map(to_host, self.kinetics)
        if "XTSS" not in concentrations:
            concentrations = kinetics.with_solids(concentrations)
        level = to_host(as_floats(volume)) / to_host(self.volume)
        return SBRState(
            as_floats(level),
            as_floats(level * to_host(kinetics.vector(concentrations))),
            as_floats(0.0),
        )

    def initial_state(self, feed: Stream) -> SBRState:
        """Half full, as after decanting."""
        thickened = self.kinetics.vector(self.kinetics.seed_sludge()) * np.where(
            particulate(self.kinetics), 1.0, 0.5
        )
        return SBRState(jnp.array(0.5), thickened, jnp.array(0.0))

    def decant(
        self, mixed: Float[Array, "... component"]
    ) -> Float[Array, "... component"]:
        """The concentrations in the decant of a tank that has these when it is mixed,
        in g/m3.
        """
        escaping = jnp.minimum(
            ratio(self.decant_solids, self.kinetics.measure("TSS", mixed)), 1.0
        )
        return mixed * jnp.where(particulate(self.kinetics), escaping[..., None], 1.0)

    def derivative(self, state: SBRState, feed: Stream, inputs: Inputs) -> SBRState:
        plant, mixed = self.prepared(), state.content / state.level
        kinetics = plant.kinetics
        if feed.components != kinetics.names():
            raise InputError(
                f"The influent has the components {', '.join(feed.components)}, but"
                f" {type(kinetics).__name__} needs {', '.join(kinetics.names())}."
                " `influent.to_asm2d` and `to_asm3` convert from ASM1."
            )
        fill, decant, waste = (
            inputs[flow] / self.volume for flow in ("Qfill", "Qdecant", "Qw")
        )
        deficit = self.oxygen_saturation - kinetics.measure(kinetics.oxygen, mixed)
        aeration = state.level * inputs["KLa"] * deficit
        return SBRState(
            level=fill - decant - waste,
            content=fill * feed.concentrations
            - decant * self.decant(mixed)
            - waste * mixed
            + state.level
            * inputs["mixing"]
            * _conversion(kinetics, mixed, plant._matrix)
            + aeration * only(kinetics, kinetics.oxygen)
            + 1000
            * inputs["metal"]
            / self.volume
            * only(kinetics, *dosed(kinetics, "metal")),
            oxygen=aeration,
        )

    def stiffness(self) -> float:
        """That of oxygen when the air starts on a full charge of substrate, with 5
        kg/m3 of sludge.
        """
        return max(30000.0, self.kinetics.stiffness)

    def signals(self) -> dict[str, str]:
        units = {
            component.name: component.unit for component in self.kinetics.components
        }
        units |= dict.fromkeys(self.kinetics.composites(), "g/m3")
        return {
            **_UNITS,
            **{
                f"{name}{place}": unit
                for name, unit in units.items()
                for place in ("", "_in", "_eff")
            },
            **{
                "Q_in": "m3/d",
                "Q_eff": "m3/d",
                "V": "m3",
                "sludge_mass": "kg",
                "oxygen_supplied": "kg",
            },
        }

    def measure(
        self, name: str, state: SBRState, feed: Stream, inputs: Inputs
    ) -> Scalar:
        match name.rpartition("_"):
            case "Q", _, place:
                return inputs["Qfill" if place == "in" else "Qdecant"]
            case "", _, "V":
                return self.volume * state.level
            case "sludge", _, "mass":
                return self.volume * self.kinetics.measure("TSS", state.content) / 1000
            case "oxygen", _, "supplied":
                return self.volume * state.oxygen / 1000
            case quantity, _, "in":
                return self.kinetics.measure(quantity, feed.concentrations)
            case quantity, _, "eff":
                return self.kinetics.measure(
                    quantity, self.decant(state.content / state.level)
                )
        return self.kinetics.measure(name, state.content) / state.level

    def is_physical(
        self, state: SBRState, feed: Stream, inputs: Inputs
    ) -> Bool[Array, ""]:
        return (state.level > 0) & (state.level <= 1 + 1e-4)

    def cautions(self, states: SBRState) -> list[str]:
        mixed = np.asarray(states.content) / np.asarray(states.level)[..., None]
        return low_alkalinity(self.kinetics, mixed)

    def prepared(self) -> Self:
        if self._matrix is not None:
            return self
        kinetics = (
            self.kinetics
            if self.temperature is None
            else self.kinetics.at_temperature(self.temperature)
        )
        # Known parameters give their matrix on the host, with nothing to compile.
        return self._with(kinetics, jax.tree.map(to_host, kinetics).matrix())

    def scaled(self, factors: Mapping[str, ArrayLike]) -> Self:
        plant = super().scaled(factors)
        stale = factors and self._matrix is not None and self._matrix.size
        return plant._with(plant.kinetics, plant.kinetics.matrix()) if stale else plant

    def inert(self) -> Self:
        """The plant without any process, which is exact and far quicker where `mixing`
        is 0 throughout.
        """
        return self._with(self.kinetics, jnp.zeros((0, len(self.kinetics.names()))))

    def _with(
        self, kinetics: AbstractKinetics, matrix: Float[Array, "process component"]
    ) -> Self:
        return eqx.tree_at(
            lambda plant: (plant.kinetics, plant._matrix),
            self,
            (kinetics, matrix),
            is_leaf=lambda leaf: leaf is None,
        )


# A compiled function is traced once, and not again in each program that runs a cycle.
@eqx.filter_jit
def _conversion(
    kinetics: AbstractKinetics, mixed: Float[Array, " component"], matrix: Array | None
) -> Array:
    return (
        jnp.zeros_like(mixed)
        if matrix is not None and not matrix.size
        else kinetics.conversion(mixed, matrix)
    )
