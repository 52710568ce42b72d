"""An anaerobic digester with ADM1 inside, which takes and gives the plant's water."""

import dataclasses
import functools
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from .._arrays import Parameter, Scalar, as_floats, is_concrete, number
from .._errors import InputError
from ..kinetics import (
    ADM1,
    COD_OF_ACIDS,
    NITROGEN,
    Chemistry,
    Concentrations,
    Row,
    as_feed,
    as_water,
    check_digestible,
    denitrified,
    inert_nitrogen,
    left_out,
    unmet_demand,
)
from ._base import AbstractUnit, Amounts, Outlet, Site, Water, model_of
from ._settings import NON_NEGATIVE, POSITIVE, setting

State = Float[Array, "28"]
Gases = Float[Array, "3"]

_LIQUID = tuple(name for name in ADM1.names() if name != "S_h2")
_GASES = ("G_h2", "G_ch4", "G_co2")
_PRODUCTS = ("hydrogen", "methane", "carbon_dioxide")
_PER_KMOL = np.array([16.0, 64.0, 1.0])  # hydrogen and methane are counted as COD
_MOLAR_MASSES = np.array([2.0, 16.0, 44.0])
_USUAL_GAS = {"G_h2": 1.1e-5, "G_ch4": 1.65, "G_co2": 0.0135}
_ATMOSPHERE = 1.013  # bar
_COD_OF_METHANE = 4.0  # kg/kg
_HEAT_OF_WATER = 4.186 / 3.6  # kWh/m3/K
_MESOPHILIC = (30.0, 40.0)  # °C
_SOUR = 6.0  # the pH at which the methanogens on acetate all but stop
_WASHED_OUT = 1e-3  # kg COD/m3 of them
_TRACE = 1e-4  # of the feed's COD
_STIFFNESS = 4000.0  # 1/d, over twice that of the exchange of CO2 in BSM2

_SIGNALS = {
    "pH": "-",
    "VFA": "kg COD/m3",
    "alkalinity": "kmol/m3",
    "free_ammonia": "kmol/m3",
    "pressure": "bar",
    "gas_flow": "m3/d",
    "methane_share": "-",
    **dict.fromkeys(_PRODUCTS, "kg/d"),
    **{component.name: component.unit for component in ADM1.components},
}


class _Constants(eqx.Module):
    """What does not depend on the state."""

    chemistry: Chemistry
    rows: dict[str, State]  # of the Petersen matrix, by process
    hydrogen: dict[str, Scalar]  # its column of S_h2
    head_space: Scalar  # m3


def _as_state(row: Row) -> State:
    return as_floats([row.get(name, 0.0) for name in Digester.states])


def _by_name(state: State) -> Concentrations:
    return Concentrations(dict(zip(Digester.states, jnp.unstack(state), strict=True)))


class Digester(AbstractUnit):
    """A mixed, heated digester with a head space. The defaults are BSM2's.

    It takes the sludge of ASM1, ASM3, ASMG1 and any kinetics that has `to_digester`.

    The feed is taken to be neutral. With `benchmark_feed` it is converted as in BSM2's
    code, whose strong ions have the opposite charge. Use that only to match BSM2's
    figures: more alkalinity in its feed lowers the pH.

    Example: `Digester(volume=2000.0, to="dewatering")`.
    """

    volume: Parameter = setting(3400.0, "Of the liquid, in m³", POSITIVE)
    head_space: ArrayLike | None = setting(
        None, "In m³; by default 300 for each 3400 of liquid", POSITIVE
    )
    temperature: Parameter = setting(
        35.0,
        "In °C. It moves the equilibria and the heating, but not the biology",
        {"ge": 5, "le": 70},
        "_celsius",
    )
    gas_transfer: Parameter = setting(
        200.0, "From the liquid to the head space, in 1/d", POSITIVE
    )
    # head spaces a day, for each bar above the atmosphere
    venting: Parameter = number(50_000 / 300)
    mixing: Parameter = setting(0.12, "In kWh/d for each m³", NON_NEGATIVE)
    kinetics: ADM1 = eqx.field(default_factory=ADM1)
    benchmark_feed: bool = setting(
        False, "Give the feed's strong ions the opposite charge, as BSM2's code does"
    )
    _constants: _Constants | None = eqx.field(default=None, repr=False, kw_only=True)

    role: ClassVar = "digestion"
    # The entries of the state. Protons and dissolved hydrogen are too fast to follow,
    # and are solved for.
    states: ClassVar[tuple[str, ...]] = (*_LIQUID, *_GASES)

    def __check_init__(self) -> None:
        for name in ("volume", "head_space", "gas_transfer", "venting"):
            value = getattr(self, name)
            if value is None or not is_concrete(value):
                continue
            if not (np.asarray(value) > 0).all():
                raise InputError(f"A digester's {name} must be positive; got {value}.")

    def _head_space(self) -> Scalar:
        if self.head_space is None:
            return self.volume * 300 / 3400
        return as_floats(self.head_space)

    def constants(self) -> _Constants:
        if self._constants is not None:
            return self._constants
        rows = self.kinetics.stoichiometry()
        hydrogen = {
            process: as_floats(row["S_h2"])
            for process, row in rows.items()
            if "S_h2" in row
        }
        matrix = {process: _as_state(row) for process, row in rows.items()}
        return _Constants(
            Chemistry.at(self.temperature), matrix, hydrogen, self._head_space()
        )

    def prepared(self) -> Self:
        return dataclasses.replace(self, _constants=self.constants())

    def stiffness(self) -> float:
        """That of the head space's carbon dioxide, which dissolves and is vented."""
        sizes = (self.volume, self.head_space, self.gas_transfer, self.venting)
        if not is_concrete(sizes):
            return _STIFFNESS
        transfer = np.asarray(self.gas_transfer)
        venting = np.asarray(self.venting)
        crowding = 3400 / 300
        if self.head_space is not None:
            crowding = np.asarray(self.volume) / np.asarray(self.head_space)
        return max(_STIFFNESS, float(np.max(transfer * (1 + crowding) + 2 * venting)))

    def initial_state(self, site: Site) -> State:
        check_digestible(model_of(site))
        return _as_state({**self.kinetics.seed_sludge(), **_USUAL_GAS})

    def derivative(self, state: State, site: Site) -> State:
        now = Liquor(self, state)
        return now.change(now.feed(site), site.flow, inert_nitrogen(model_of(site)))

    def outflow(self, state: State, site: Site, outlet: Outlet) -> Water:
        now = Liquor(self, state)
        return as_water(model_of(site), now.exact, now.alkalinity)

    def signals(self) -> dict[str, str]:
        return _SIGNALS

    def measure(self, name: str, state: State, site: Site) -> Scalar:
        now = Liquor(self, state)
        if name == "S_h2":
            return now.hydrogen(site.flow)
        if name in _PRODUCTS:
            return now.produced[_PRODUCTS.index(name)]
        return getattr(now.exact if name in _LIQUID else now, name)

    def holds(self, state: State, site: Site) -> Amounts:
        now = Liquor(self, state)
        content = self.kinetics.conserved()
        with_inerts = {**content["N"], "X_I": inert_nitrogen(model_of(site))}
        cod = self.volume * (_as_state(content["COD"]) * state).sum()
        nitrogen = self.volume * (_as_state(with_inerts) * state).sum()
        solids = model_of(site).measure("TSS", self.outflow(state, site, "out"))
        in_gas = now.constants.head_space * now.gas[:2].sum()
        return {
            "water": self.volume,
            "TSS": self.volume * solids / 1000,
            "COD": cod + in_gas,
            "N": 14 * nitrogen,
        }

    def emits(self, state: State, site: Site) -> Amounts:
        """The biogas, the gas dissolved in the digestate, and the feed's nitrate."""
        now = Liquor(self, state)
        nitrate = denitrified(model_of(site), site.concentrations)
        biogas = now.vented * now.gas[:2].sum()
        dissolved = now.exact.S_ch4 + now.hydrogen(site.flow)
        return {
            "COD": biogas + site.flow * (dissolved + nitrate["COD"] / 1000),
            "N": site.flow * nitrate["N"] / 1000,
        }

    def costs(self, state: State, site: Site) -> Amounts:
        now = Liquor(self, state)
        warming = jnp.maximum(self.temperature - site.temperature, 0.0)
        return {
            "HE": _HEAT_OF_WATER * site.flow * warming,
            "ME": self.mixing * self.volume,
            "MP": now.produced[1],
            "MD": site.flow * now.exact.S_ch4 / _COD_OF_METHANE,
        }

    def faults(self, state: State, site: Site) -> dict[str, Bool[Array, ""]]:
        now = Liquor(self, state)
        starved = (
            "The feed holds more oxygen and nitrate than its COD can use up, so the"
            " digester is not anaerobic."
        )
        found = {starved: unmet_demand(model_of(site), site.concentrations) > 1e-6}
        overlooked = (
            f"The `to_digester` of {type(model_of(site)).__name__} leaves out some"
            " of the feed's COD. Add each of its own organics to SI, SS, XI, XS or XB"
            " there."
        )
        found[overlooked] = abs(left_out(model_of(site), site.concentrations)) > _TRACE
        if self.benchmark_feed:
            soured = (
                f"The digester has soured, to below pH {_SOUR:g}. BSM2's conversion of"
                " the feed then makes carbon dioxide out of nothing. Set"
                " benchmark_feed to false to follow it further."
            )
            found[soured] = now.protons > 10**-_SOUR
        return found

    def cautions(self, states: State) -> list[str]:
        by_entry = np.moveaxis(np.asarray(states), -1, 0)
        columns = dict(zip(self.states, by_entry, strict=True))
        acids = sum(columns[name] / cod for name, cod in COD_OF_ACIDS.items())
        sentences = []
        # Bases are what buffers the acids. Once the acids outweigh them, the pH is that
        # of vinegar.
        if (acids > columns["S_IN"] + columns["S_cat"] - columns["S_an"]).any():
            sentences.append(
                "The digester soured: its acids used up its alkalinity. Feed it less,"
                " or make it larger."
            )
        if columns["X_ac"].min() < _WASHED_OUT:
            sentences.append(
                "The digester lost its methanogens on acetate, so it made little"
                " methane."
            )
        low, high = _MESOPHILIC
        if not low <= np.min(self.temperature) <= np.max(self.temperature) <= high:
            sentences.append(
                f"ADM1's default rates are for 35 °C, and do not hold outside {low:g}"
                f" to {high:g} °C."
            )
        return sentences


class Liquor:
    """A digester's contents at one instant.

    Each value is worked out when it is first read.
    """

    def __init__(self, digester: Digester, state: State) -> None:
        self.digester = digester
        self.state = state
        self.constants = digester.constants()
        self.chemistry = self.constants.chemistry
        self.gas = state[-len(_GASES) :]

    @functools.cached_property
    def exact(self) -> Concentrations:
        return _by_name(self.state)

    @functools.cached_property
    def present(self) -> Concentrations:
        """With negative concentrations counted as 0."""
        return _by_name(jnp.where(self.state < 0, 0.0, self.state))

    @functools.cached_property
    def protons(self) -> Scalar:
        return self.chemistry.protons(self.present)

    @functools.cached_property
    def potentials(self) -> dict[str, Array]:
        return self.digester.kinetics.potentials(
            self.present, self.chemistry, self.protons
        )

    @functools.cached_property
    def pressure(self) -> Scalar:
        kilomoles = (self.gas / _PER_KMOL).sum()
        return kilomoles * self.chemistry.molar_volume + self.chemistry.vapour

    @functools.cached_property
    def vented(self) -> Scalar:
        """In m3/d at the head space's pressure."""
        excess = jnp.maximum(self.pressure - _ATMOSPHERE, 0.0)
        return self.digester.venting * self.constants.head_space * excess

    def feed(self, site: Site) -> Row:
        protons = self.protons if self.digester.benchmark_feed else None
        return as_feed(model_of(site), site.concentrations, self.chemistry, protons)

    def hydrogen(self, flow: ArrayLike, fed: ArrayLike = 0.0) -> Scalar:
        """Dissolved, in kg COD/m3. A feed of sludge brings none."""
        transfer = self.digester.gas_transfer
        dilution = flow / self.digester.volume
        from_gas = transfer * self.chemistry.solubility[0] * self.gas[0]
        return self.digester.kinetics.settled_hydrogen(
            self.potentials,
            self.constants.hydrogen,
            supply=jnp.asarray(dilution * fed + from_gas),
            loss=jnp.asarray(dilution + transfer),
        )

    def change(
        self, feed: Row, flow: ArrayLike, in_inerts: ArrayLike = NITROGEN["X_I"]
    ) -> State:
        """The rate of change, on a feed in ADM1's own components and a flow in m3/d.

        Inert solids hold `in_inerts` kmol N/kg COD, so those that form here may leave
        more ammonia than in ADM1.
        """
        digester = self.digester
        c = self.present
        hydrogen = self.hydrogen(flow, feed.get("S_h2", 0.0))
        rates = digester.kinetics.at_hydrogen(self.potentials, hydrogen)

        carbon_dioxide = c.S_IC * (1 - self.chemistry.bicarbonate_share(self.protons))
        dissolved = jnp.stack([hydrogen, c.S_ch4, carbon_dioxide])
        saturated = self.chemistry.solubility * self.gas
        stripped = digester.gas_transfer * (dissolved - saturated)
        gained = digester.volume * stripped - self.vented * self.gas
        in_head_space = jnp.unstack(gained / self.constants.head_space)
        new_inerts = digester.kinetics.f_xI_xc * rates["disintegration"]
        exchange = {
            "S_ch4": -stripped[1],
            "S_IC": -stripped[2],
            "S_IN": (NITROGEN["X_I"] - in_inerts) * new_inerts,
            **dict(zip(_GASES, in_head_space, strict=True)),
        }

        dilution = flow / digester.volume * np.isin(Digester.states, _LIQUID)
        washing = dilution * (_as_state(feed) - self.state)
        reactions = (rate * self.constants.rows[name] for name, rate in rates.items())
        return jnp.asarray(sum(reactions, washing + _as_state(exchange)))

    @property
    def pH(self) -> Scalar:
        return -jnp.log10(self.protons)

    @property
    def VFA(self) -> Scalar:
        return jnp.stack([getattr(self.exact, name) for name in COD_OF_ACIDS]).sum()

    @property
    def alkalinity(self) -> Scalar:
        return self.chemistry.alkalinity(self.present, self.protons)

    @property
    def free_ammonia(self) -> Scalar:
        return self.chemistry.ammonia_share(self.protons) * self.exact.S_IN

    @property
    def gas_flow(self) -> Scalar:
        """Wet, at the digester's temperature and the atmosphere's pressure."""
        return self.vented * self.pressure / _ATMOSPHERE

    @property
    def methane_share(self) -> Scalar:
        return self.gas[1] / _PER_KMOL[1] * self.chemistry.molar_volume / self.pressure

    @property
    def produced(self) -> Gases:
        """Hydrogen, methane and carbon dioxide, in kg/d."""
        return self.vented * self.gas * (_MOLAR_MASSES / _PER_KMOL)
