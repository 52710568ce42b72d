"""A sequencing batch reactor: one tank whose volume changes, with ideal settling."""

from collections.abc import Mapping
from typing import Any, Self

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
from ..kinetics import NITROUS_OXIDE, AbstractKinetics, ASM2d, Row, warn_of_imbalances
from ..units import Reactor, low_alkalinity, particulate
from ._base import AbstractPlant, Inputs, check_components

_UNITS = {
    "Qfill": "m3/d",
    "Qdecant": "m3/d",
    "Qw": "m3/d",
    "KLa": "1/d",
    "metal": "kg/d",
    "mixing": "-",
}
_TOTALS = {
    "Q_in": "m3/d",
    "Q_eff": "m3/d",
    "V": "m3",
    "sludge_mass": "kg",
    "oxygen_supplied": "kg",
}
_LIMITS = dict.fromkeys(_UNITS, (0.0, np.inf)) | {
    "KLa": (0.0, 360.0),
    "mixing": (0.0, 1.0),
}


class SBRState(eqx.Module):
    """It holds masses, so any Runge-Kutta step keeps the balances as the tank fills.

    Example: `SBR(1000.0).holding({"XH": 2500.0, "SNH4": 1.0}, 500.0).level` is 0.5.
    """

    level: Scalar  # the share of the tank that is full
    content: Float[Array, " component"]  # g per m3 of the full tank
    oxygen: Scalar  # g that aeration has dissolved so far, per m3 of the full tank


class SBR(AbstractPlant):
    """One tank that `run_cycle` fills, mixes, aerates and decants by a `Recipe`.

    It draws the influent's concentrations from a buffer, so the influent's flow plays
    no part. Nothing reacts while `mixing` is 0. The decant holds `decant_solids` of the
    sludge, and wasting takes the tank's mean.

    Inputs: the flows `Qfill`, `Qdecant` and `Qw`; `KLa`; `metal`, in kg/d of hydroxide;
    and `mixing`.

    Signals: any component or composite, bare for the tank or with `_in` or `_eff`; the
    flows `Q_in` and `Q_eff`; the water's volume `V`; `sludge_mass`;
    `oxygen_supplied`; and `<gas>_emitted` for each of the kinetics' gases, with
    `plant.N2O` for that of nitrous oxide.

    Example: `SBR(1000.0, decant_solids=25.0)` is a tank of 1000 m3 on ASM2d.
    """

    volume: Scalar  # m3, when full
    kinetics: AbstractKinetics
    inputs: dict[str, Scalar]
    limits: dict[str, Float[Array, "2"]]
    decant_solids: Scalar  # g TSS/m3
    temperature: Scalar | None  # °C; None for the kinetics' reference temperature
    oxygen_saturation: Scalar  # g/m3
    _reactor: Reactor | None = eqx.field(repr=False)  # once `prepared`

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
        self.volume = as_floats(volume)
        self.decant_solids = as_floats(decant_solids)
        self.kinetics = ASM2d() if kinetics is None else kinetics
        self.inputs = as_float_dict(dict.fromkeys(_UNITS, 0.0) | {"mixing": 1.0})
        self.limits = as_float_dict(_LIMITS | dict(limits or {}))
        self.temperature = None if temperature is None else as_floats(temperature)
        self.oxygen_saturation = as_floats(oxygen_saturation)
        self._reactor = None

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
                kind = f"{type(self.kinetics).__name__} component"
                raise unknown(kind, name, self.kinetics.names())
        kinetics = jax.tree.map(to_host, self.kinetics)
        if "XTSS" not in concentrations:
            concentrations = kinetics.with_solids(concentrations)
        level = to_host(as_floats(volume)) / to_host(self.volume)
        content = level * to_host(kinetics.vector(concentrations))
        return SBRState(as_floats(level), as_floats(content), as_floats(0.0))

    def initial_state(self, feed: Stream) -> SBRState:
        """Half full, as after decanting."""
        sludge = self.kinetics.vector(self.kinetics.seed_sludge())
        thickened = sludge * np.where(particulate(self.kinetics), 1.0, 0.5)
        return SBRState(jnp.array(0.5), thickened, jnp.array(0.0))

    def decant(
        self, mixed: Float[Array, "... component"]
    ) -> Float[Array, "... component"]:
        """The concentrations in the decant, given those of the mixed tank, in g/m3."""
        solids = self.kinetics.measure("TSS", mixed)
        escaping = jnp.minimum(ratio(self.decant_solids, solids), 1.0)
        return mixed * jnp.where(particulate(self.kinetics), escaping[..., None], 1.0)

    def derivative(self, state: SBRState, feed: Stream, inputs: Inputs) -> SBRState:
        kinetics = self.kinetics
        check_components(feed, kinetics)
        mixed = state.content / state.level
        fill = inputs["Qfill"] / self.volume
        decant = inputs["Qdecant"] / self.volume
        waste = inputs["Qw"] / self.volume
        flows = fill * feed.concentrations - decant * self.decant(mixed) - waste * mixed
        metal = 1000 * inputs["metal"] / self.volume * kinetics.mask(*kinetics.metal)

        reactor = self._reacting()
        reactions = inputs["mixing"] * _conversion(reactor, mixed)
        dissolving = reactor.transfer(mixed, inputs["KLa"], self.oxygen_saturation)
        gases = sum(rate * kinetics.mask(name) for name, rate in dissolving.items())
        return SBRState(
            level=fill - decant - waste,
            content=flows + metal + state.level * (reactions + gases),
            oxygen=state.level * dissolving[kinetics.oxygen],
        )

    def decay_rates(
        self, state: SBRState, feed: Stream, inputs: Inputs
    ) -> SBRState | None:
        """Not oxygen's: phases end on it, so `stiffness` has the solver resolve it."""
        if not self.kinetics.fast:
            return None
        mixed = state.content / state.level
        rates = self._reacting().decay_rates(mixed, of=self.kinetics.fast)
        slow: Any = 0.0  # which the solver skips
        return SBRState(slow, inputs["mixing"] * rates, slow)

    def stiffness(self) -> float:
        """Oxygen's, when air starts on a full charge of substrate, at 5 kg/m3 MLSS."""
        return max(30000.0, self.kinetics.stiffness)

    def signals(self) -> dict[str, str]:
        kinetics = jax.tree.map(to_host, self.kinetics)  # so that nothing is compiled
        quantities = {each.name: each.unit for each in kinetics.components}
        quantities |= dict.fromkeys(kinetics.composites(), "g/m3")
        found = dict(_UNITS)
        for name, unit in quantities.items():
            for place in ("", "_in", "_eff"):
                found[name + place] = unit
        found |= _TOTALS
        if NITROUS_OXIDE in kinetics.gases():
            found["plant.N2O"] = "kg N/d"
        return found | {f"{gas}_emitted": "kg/d" for gas in kinetics.gases()}

    def measure(
        self, name: str, state: SBRState, feed: Stream, inputs: Inputs
    ) -> Scalar:
        if name == "plant.N2O":
            name = f"{NITROUS_OXIDE}_emitted"
        match name.rpartition("_"):
            case "Q", _, place:
                return inputs["Qfill" if place == "in" else "Qdecant"]
            case "", _, "V":
                return self.volume * state.level
            case "sludge", _, "mass":
                return self.volume * self.kinetics.measure("TSS", state.content) / 1000
            case gas, _, "emitted":
                volume = self.volume * state.level
                mixed = state.content / state.level
                return self._reacting().emits(volume, mixed, inputs["KLa"])[gas]
            case "oxygen", _, "supplied":
                return self.volume * state.oxygen / 1000
            case quantity, _, "in":
                return self.kinetics.measure(quantity, feed.concentrations)
            case quantity, _, "eff":
                decant = self.decant(state.content / state.level)
                return self.kinetics.measure(quantity, decant)
        return self.kinetics.measure(name, state.content) / state.level

    def is_physical(
        self, state: SBRState, feed: Stream, inputs: Inputs
    ) -> Bool[Array, ""]:
        return (state.level > 0) & (state.level <= 1 + 1e-4)

    def cautions(self, states: SBRState) -> list[str]:
        mixed = np.asarray(states.content) / np.asarray(states.level)[..., None]
        return low_alkalinity(self.kinetics, mixed)

    def _reacting(self, rows: dict[str, Row] | None = None) -> Reactor:
        """The prepared reactor, or a new one if there is none or `rows` are given."""
        if self._reactor is not None and rows is None:
            return self._reactor
        return Reactor(self.kinetics, self.temperature, fixed_aeration=True, rows=rows)

    def _with(self, reactor: Reactor | None) -> Self:
        return eqx.tree_at(
            lambda own: own._reactor, self, reactor, is_leaf=lambda leaf: leaf is None
        )

    def prepared(self) -> Self:
        if self._reactor is not None:
            return self
        return self._with(self._reacting().prepared())

    def scaled(self, factors: Mapping[str, ArrayLike]) -> Self:
        plant = super().scaled(factors)
        if factors and self._reactor is not None and self._reactor.reacts:
            return plant._with(None).prepared()
        return plant

    def inert(self) -> Self:
        """Without any process, which is exact and far quicker while `mixing` is 0."""
        return self._with(self._reacting(rows={}))


# A compiled function is traced once, and not again in each program that runs a cycle.
_conversion = eqx.filter_jit(Reactor.conversion)
