"""ASM1 with nitrite and nitrous oxide (Guo and Vanrolleghem, 2014).

It has Hiatt and Grady's (2008) two steps of nitrification and four of denitrification,
and ammonia oxidisers that reduce nitrite to N2O. The parameters are those of the 2014
ring test of BSM1G, with two slips in that code's stoichiometry corrected.
"""

import math
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .._arrays import Parameter, clip, ratio
from ._petersen import (
    AbstractKinetics,
    Component,
    Concentrations,
    Gas,
    Row,
    closed,
    inhibition,
    parameter,
    saturation,
    solid,
    soluble,
    weighted_sum,
)

_REFERENCE = 15.0  # °C
_ZERO_CELSIUS = 273.15  # K
_LN_10 = math.log(10)
_OXYGEN_DIFFUSIVITY = 2.12e-9  # m2/s
_SATURATED_N2 = 0.78 * 28 / 1.64  # g N/m3 under air, at any temperature
_AOB_SHARE = 0.75  # of ASM1's nitrifiers, as the yields divide them

_BIOMASS = ("XBH", "XAOB", "XNOB")
_OXIDISED: tuple[str, ...] = ("SNO3", "SNO2", "SNOg", "SN2O")
# g COD/g N, with ammonia as zero
_COD_OF_NITROGEN = {
    "SNO3": -64 / 14,
    "SNO2": -48 / 14,
    "SNOg": -40 / 14,
    "SN2O": -32 / 14,
    "SN2": -24 / 14,
}


class _Ratkowsky(NamedTuple):
    """The growth rate (b (T - lowest) (1 - exp(c (T - highest))))², in 1/d."""

    b: float
    c: float
    lowest: float  # °C
    highest: float  # °C

    def at_reference(self) -> float:
        cooling = 1 - math.exp(self.c * (_REFERENCE - self.highest))
        return (self.b * (_REFERENCE - self.lowest) * cooling) ** 2

    def factor(self, celsius: ArrayLike) -> Array:
        """The rate over that at the reference. Nothing grows outside the range."""
        celsius = clip(jnp.asarray(celsius, float), self.lowest, self.highest)
        cooling = 1 - jnp.exp(self.c * (celsius - self.highest))
        return (self.b * (celsius - self.lowest) * cooling) ** 2 / self.at_reference()


_GROWTH = {
    "muH": _Ratkowsky(0.0625, 0.3, -20.0, 50.0),
    "muAOB": _Ratkowsky(0.0255, 0.15, -15.0, 50.0),
    "muNOB": _Ratkowsky(0.0235, 0.05, -25.0, 57.0),
}


def _growth_rate(name: str, organisms: str) -> Any:
    description = f"Maximum growth rate of {organisms}"
    return parameter(_GROWTH[name].at_reference(), "1/d", description)


def _acidity(kelvin: float, acid: str) -> Any:
    """The pK of a dissociation constant exp(-kelvin / T)."""
    pK = kelvin / (_REFERENCE + _ZERO_CELSIUS) / _LN_10
    return parameter(pK, "-", f"pK of {acid}")


def _half(default: float, unit: str, of: str) -> Any:
    return parameter(default, unit, f"Half-saturation of {of}")


def _inhibiting(default: float, of: str) -> Any:
    return parameter(default, "g N/m3", f"Inhibition of {of}")


def _haldane(x: Array, half: ArrayLike, inhibiting: ArrayLike) -> Array:
    """The switch for a substrate that inhibits in excess."""
    return x / (half + x + x**2 / inhibiting)


class ASMG1(AbstractKinetics):
    """ASM1 with nitrite, nitric oxide and nitrous oxide. Any parameter can be set.

    Ammonia oxidisers (AOB) and nitrite oxidisers (NOB) feed on free ammonia and free
    nitrous acid, at a fixed `pH`. `SNO` is the sum of all oxidised nitrogen. Growth
    follows Ratkowsky's law of temperature, and aeration strips the gases.

    Example: `plants.bsm2(kinetics=ASMG1(pH=6.8))`, fed `convert(influent, ASMG1())`.
    """

    components: ClassVar[tuple[Component, ...]] = (
        soluble("SI", "g COD/m3", "Soluble inert organics"),
        soluble("SS", "g COD/m3", "Readily biodegradable substrate"),
        solid("XI", "g COD/m3", "Particulate inert organics"),
        solid("XS", "g COD/m3", "Slowly biodegradable substrate"),
        solid("XBH", "g COD/m3", "Heterotrophs"),
        solid("XAOB", "g COD/m3", "Ammonia oxidisers"),
        solid("XP", "g COD/m3", "Inert products of decay"),
        soluble("SO", "g O2/m3", "Dissolved oxygen"),
        soluble("SNO3", "g N/m3", "Nitrate"),
        soluble("SNH", "g N/m3", "Ammonia"),
        soluble("SND", "g N/m3", "Soluble organic nitrogen"),
        solid("XND", "g N/m3", "Particulate organic nitrogen"),
        soluble("SALK", "mol/m3", "Alkalinity"),
        soluble("SNO2", "g N/m3", "Nitrite"),
        soluble("SNOg", "g N/m3", "Dissolved nitric oxide"),
        soluble("SN2O", "g N/m3", "Dissolved nitrous oxide"),
        soluble("SN2", "g N/m3", "Dissolved nitrogen gas"),
        solid("XNOB", "g COD/m3", "Nitrite oxidisers"),
    )
    reference_temperature: ClassVar[float] = _REFERENCE
    fast: ClassVar[tuple[str, ...]] = ("SNO2", "SNOg", "SN2O")

    pH: Parameter = parameter(7.0, "-", "pH of the mixed liquor")
    pK_NH4: Parameter = _acidity(6344.0, "ammonium")
    pK_HNO2: Parameter = _acidity(2300.0, "nitrous acid")

    # Heterotrophs. Their processes 2 to 5 reduce nitrate, nitrite, NO and N2O.
    muH: Parameter = _growth_rate("muH", "heterotrophs")
    bH: Parameter = parameter(0.3, "1/d", "Decay rate of heterotrophs", theta=1.12)
    eta2: Parameter = parameter(0.3, "-", "Growth on nitrate as a share of aerobic")
    eta3: Parameter = parameter(0.3, "-", "Growth on nitrite as a share of aerobic")
    eta4: Parameter = parameter(0.6, "-", "Growth on NO as a share of aerobic")
    eta5: Parameter = parameter(0.8, "-", "Growth on N2O as a share of aerobic")
    KS1: Parameter = _half(15.0, "g COD/m3", "aerobic growth for substrate")
    KS2: Parameter = _half(20.0, "g COD/m3", "growth on nitrate for substrate")
    KS3: Parameter = _half(20.0, "g COD/m3", "growth on nitrite for substrate")
    KS4: Parameter = _half(20.0, "g COD/m3", "growth on NO for substrate")
    KS5: Parameter = _half(30.0, "g COD/m3", "growth on N2O for substrate")
    KOH: Parameter = _half(0.2, "g O2/m3", "heterotrophs for oxygen")
    KNO3: Parameter = _half(1.5, "g N/m3", "heterotrophs for nitrate")
    KNO2: Parameter = _half(0.3, "g N/m3", "heterotrophs for nitrite")
    KNOg: Parameter = _half(0.04, "g N/m3", "heterotrophs for NO")
    KN2O: Parameter = _half(0.02, "g N/m3", "heterotrophs for N2O")
    KI3: Parameter = _inhibiting(0.5, "growth on nitrite by NO")
    KI4: Parameter = _inhibiting(0.3, "growth on NO by NO")
    KI5: Parameter = _inhibiting(0.2, "growth on N2O by NO")
    kh: Parameter = parameter(2.89, "1/d", "Maximum rate of hydrolysis", theta=1.116)
    KX: Parameter = _half(
        0.1, "g COD/g COD", "hydrolysis for substrate per heterotroph"
    )
    eta_h: Parameter = parameter(0.8, "-", "Anoxic hydrolysis as a share of aerobic")
    ka: Parameter = parameter(0.07, "m3/g COD/d", "Rate of ammonification", theta=1.072)

    # Ammonia oxidisers
    muAOB: Parameter = _growth_rate("muAOB", "AOB")
    bAOB: Parameter = parameter(0.028, "1/d", "Decay rate of AOB", theta=1.116)
    KFA: Parameter = _half(0.004, "g N/m3", "AOB for free ammonia")
    KOA1: Parameter = _half(0.6, "g O2/m3", "AOB for oxygen")
    KIFA1: Parameter = _inhibiting(1.0, "AOB by free ammonia")
    KIFNA1: Parameter = _inhibiting(0.1, "AOB by free nitrous acid")
    eta_d: Parameter = parameter(0.5, "-", "Denitrifying growth of AOB as a share")
    KFAd: Parameter = _half(0.0027, "g N/m3", "denitrifying AOB for free ammonia")
    KFNAd: Parameter = _half(6e-4, "g N/m3", "denitrifying AOB for free nitrous acid")
    KNOd: Parameter = _half(1.0, "g N/m3", "denitrifying AOB for NO")
    KOd: Parameter = _half(11.4, "g O2/m3", "denitrifying AOB for oxygen")
    KIOd: Parameter = parameter(
        0.035, "g O2/m3", "Inhibition of denitrifying AOB by oxygen"
    )

    # Nitrite oxidisers
    muNOB: Parameter = _growth_rate("muNOB", "NOB")
    bNOB: Parameter = parameter(0.028, "1/d", "Decay rate of NOB", theta=1.116)
    KFNA: Parameter = _half(5e-6, "g N/m3", "NOB for free nitrous acid")
    KOA2: Parameter = _half(1.2, "g O2/m3", "NOB for oxygen")
    KIFA2: Parameter = _inhibiting(0.5, "NOB by free ammonia")
    KIFNA2: Parameter = _inhibiting(0.1, "NOB by free nitrous acid")

    YH: Parameter = parameter(0.67, "g COD/g COD", "Yield of heterotrophs")
    eta_Y: Parameter = parameter(0.9, "-", "Anoxic yield as a share of aerobic")
    YAOB: Parameter = parameter(0.18, "g COD/g N", "Yield of AOB")
    eta_Yd: Parameter = parameter(0.83, "-", "Denitrifying yield of AOB as a share")
    YNOB: Parameter = parameter(0.06, "g COD/g N", "Yield of NOB")
    fP: Parameter = parameter(0.08, "-", "Share of decayed biomass that is inert")
    iXB: Parameter = parameter(0.086, "g N/g COD", "Nitrogen in biomass")
    iXP: Parameter = parameter(0.06, "g N/g COD", "Nitrogen in inert solids")

    # The ring test's value for NO is about 25 times too small, and is kept.
    D_NO: Parameter = parameter(8.7e-11, "m2/s", "Diffusivity of NO")
    D_N2O: Parameter = parameter(1.77e-9, "m2/s", "Diffusivity of N2O")
    D_N2: Parameter = parameter(1.86e-9, "m2/s", "Diffusivity of nitrogen gas")

    def at_temperature(self, celsius: ArrayLike) -> Self:
        """With Ratkowsky's law for growth, and van 't Hoff's for the two pKs."""
        growth = {name: law.factor(celsius) for name, law in _GROWTH.items()}
        on_pK = (_REFERENCE + _ZERO_CELSIUS) / jnp.add(celsius, _ZERO_CELSIUS)
        factors = {**growth, "pK_NH4": on_pK, "pK_HNO2": on_pK}
        return super().at_temperature(celsius).scaled(factors)

    def rates(self, c: Concentrations) -> dict[str, Array]:
        aerobic = saturation(c.SO, self.KOH)
        anoxic = inhibition(c.SO, self.KOH)
        oxidised = c.SNO3 + c.SNO2 + c.SNOg + c.SN2O
        # Per gram of XS, so that the nitrogen bound in it follows without a division.
        hydrolysis = (
            self.kh
            * ratio(c.XBH, self.KX * c.XBH + c.XS)
            * (aerobic + self.eta_h * anoxic * saturation(oxidised, self.KNO3))
        )
        growth = self.muH * c.XBH
        return {
            "aerobic growth": growth * saturation(c.SS, self.KS1) * aerobic,
            **self._denitrification(c, growth * anoxic),
            **self._nitrifiers(c),
            "decay of heterotrophs": self.bH * c.XBH,
            "decay of AOB": self.bAOB * c.XAOB,
            "decay of NOB": self.bNOB * c.XNOB,
            "ammonification": self.ka * c.SND * c.XBH,
            "hydrolysis of organics": hydrolysis * c.XS,
            "hydrolysis of nitrogen": hydrolysis * c.XND,
        }

    def _denitrification(self, c: Concentrations, growth: Array) -> dict[str, Array]:
        on_nitrate = self.eta2 * saturation(c.SNO3, self.KNO3)
        on_nitrite = self.eta3 * saturation(c.SNO2, self.KNO2)
        on_nitrite *= inhibition(c.SNOg, self.KI3)
        on_NO = self.eta4 * _haldane(c.SNOg, self.KNOg, self.KI4)
        on_N2O = self.eta5 * saturation(c.SN2O, self.KN2O)
        on_N2O *= inhibition(c.SNOg, self.KI5)
        return {
            "growth on nitrate": growth * saturation(c.SS, self.KS2) * on_nitrate,
            "growth on nitrite": growth * saturation(c.SS, self.KS3) * on_nitrite,
            "growth on NO": growth * saturation(c.SS, self.KS4) * on_NO,
            "growth on N2O": growth * saturation(c.SS, self.KS5) * on_N2O,
        }

    def _nitrifiers(self, c: Concentrations) -> dict[str, Array]:
        free_ammonia = c.SNH / (1 + jnp.exp(_LN_10 * (self.pK_NH4 - self.pH)))
        nitrous_acid = c.SNO2 / (1 + jnp.exp(_LN_10 * (self.pH - self.pK_HNO2)))
        # A narrow peak, which reaches 1 where oxygen is sqrt(KOd KIOd).
        linear = 1 - 2 * jnp.sqrt(self.KOd / self.KIOd)
        low_oxygen = c.SO / (self.KOd + linear * c.SO + c.SO**2 / self.KIOd)
        denitrifying = (
            self.muAOB
            * self.eta_d
            * saturation(free_ammonia, self.KFAd)
            * low_oxygen
            * c.XAOB
        )
        return {
            "growth of AOB": (
                self.muAOB
                * _haldane(free_ammonia, self.KFA, self.KIFA1)
                * saturation(c.SO, self.KOA1)
                * inhibition(nitrous_acid, self.KIFNA1)
                * c.XAOB
            ),
            "growth of NOB": (
                self.muNOB
                * _haldane(nitrous_acid, self.KFNA, self.KIFNA2)
                * saturation(c.SO, self.KOA2)
                * inhibition(free_ammonia, self.KIFA2)
                * c.XNOB
            ),
            "AOB on nitrite": denitrifying * saturation(nitrous_acid, self.KFNAd),
            "AOB on NO": denitrifying * saturation(c.SNOg, self.KNOd),
        }

    def stoichiometry(self) -> dict[str, Row]:
        def growth(biomass: str, ammonia_burnt: Any = 0.0) -> Row:
            return {biomass: 1.0, "SNH": -self.iXB - ammonia_burnt}

        def reduction(acceptor: str, product: str) -> Row:
            anoxic_yield = self.eta_Y * self.YH
            oxygen_equivalent = _COD_OF_NITROGEN[product] - _COD_OF_NITROGEN[acceptor]
            reduced = (1 - anoxic_yield) / (oxygen_equivalent * anoxic_yield)
            used = {"SS": -1 / anoxic_yield, acceptor: -reduced}
            return {**growth("XBH"), **used, product: reduced}

        decay = {"XS": 1 - self.fP, "XP": self.fP, "XND": self.iXB - self.fP * self.iXP}
        by_AOB = 1 / self.YAOB
        by_NOB = 1 / self.YNOB
        burnt = by_AOB / self.eta_Yd  # g of ammonia, by denitrifying AOB
        rows: dict[str, Row] = {
            "aerobic growth": {
                **growth("XBH"),
                "SS": -1 / self.YH,
                "SO": 1 - 1 / self.YH,
            },
            "growth on nitrate": reduction("SNO3", "SNO2"),
            "growth on nitrite": reduction("SNO2", "SNOg"),
            "growth on NO": reduction("SNOg", "SN2O"),
            "growth on N2O": reduction("SN2O", "SN2"),
            "growth of AOB": {
                **growth("XAOB", by_AOB),
                "SNO2": by_AOB,
                "SO": 1 - 24 / 7 * by_AOB,
            },
            "growth of NOB": {
                **growth("XNOB"),
                "SNO2": -by_NOB,
                "SNO3": by_NOB,
                "SO": 1 - 8 / 7 * by_NOB,
            },
            "decay of heterotrophs": {"XBH": -1.0, **decay},
            "decay of AOB": {"XAOB": -1.0, **decay},
            "decay of NOB": {"XNOB": -1.0, **decay},
            "ammonification": {"SND": -1.0, "SNH": 1.0},
            "hydrolysis of organics": {"XS": -1.0, "SS": 1.0},
            "hydrolysis of nitrogen": {"XND": -1.0, "SND": 1.0},
            "AOB on nitrite": {
                **growth("XAOB", burnt),
                "SNO2": -burnt,
                "SNOg": 2 * burnt,
                "SO": 1 - 16 / 7 * burnt,
            },
            "AOB on NO": {
                **growth("XAOB", burnt),
                "SNOg": -2 * burnt,
                "SNO2": burnt,
                "SN2O": 2 * burnt,
                "SO": 1 - 16 / 7 * burnt,
            },
        }
        return closed(rows, self.conserved(), {"charge": "SALK"})

    def conserved(self) -> dict[str, Row]:
        sums = self.composites()
        return {
            "COD": {**sums["COD"], "SO": -1.0, **_COD_OF_NITROGEN},
            "N": {**sums["Ntot"], "SN2": 1.0},
            "charge": {"SNH": 1 / 14, "SNO3": -1 / 14, "SNO2": -1 / 14, "SALK": -1.0},
        }

    def composites(self) -> dict[str, Row]:
        solids = ("XI", "XS", "XP", *_BIOMASS)
        bound = {"XP": self.iXP, "XI": self.iXP, **dict.fromkeys(_BIOMASS, self.iXB)}
        kjeldahl = {"SNH": 1.0, "SND": 1.0, "XND": 1.0, **bound}
        oxidised = dict.fromkeys(_OXIDISED, 1.0)
        degradable = {"SS": 1.0, "XS": 1.0, **dict.fromkeys(_BIOMASS, 1 - self.fP)}
        return {
            "TSS": dict.fromkeys(solids, 0.75),
            "COD": dict.fromkeys(("SI", "SS", *solids), 1.0),
            "BOD5": {name: 0.25 * share for name, share in degradable.items()},
            "TKN": kjeldahl,
            "Ntot": {**kjeldahl, **oxidised},
            "SNO": oxidised,
        }

    def gases(self) -> dict[str, Gas]:
        def transfer(diffusivity: Any) -> ArrayLike:
            return (diffusivity / _OXYGEN_DIFFUSIVITY) ** 0.5

        return {
            "SNOg": Gas(transfer(self.D_NO)),
            "SN2O": Gas(transfer(self.D_N2O)),
            "SN2": Gas(transfer(self.D_N2), _SATURATED_N2),
        }

    def from_asm1(self, water: Any) -> Row:
        """Its oxidised nitrogen is all nitrate, and it is saturated with N2."""
        kept = {name: water[name] for name in self.names() if name in water}
        return kept | {
            "XAOB": _AOB_SHARE * water["XBA"],
            "XNOB": (1 - _AOB_SHARE) * water["XBA"],
            "SNO3": water["SNO"],
            "SNO2": 0.0,
            "SNOg": 0.0,
            "SN2O": 0.0,
            "SN2": _SATURATED_N2,
        }

    def to_digester(self, water: Any) -> Row:
        """All oxidised nitrogen is reduced to N2, so a digester emits no N2O."""
        kept = ("SI", "SS", "XS", "SND", "XND", "SNH", "SALK")
        to_N2 = {
            name: _COD_OF_NITROGEN["SN2"] - _COD_OF_NITROGEN[name] for name in _OXIDISED
        }
        return {name: water[name] for name in kept} | {
            "SNO": water["SNO3"] + water["SNO2"],
            "XI": water["XI"] + water["XP"],
            "XB": sum(water[name] for name in _BIOMASS),
            "iXB": self.iXB,
            "demand": water["SO"] + weighted_sum(to_N2, water),
        }

    def seed_sludge(self) -> Row:
        return {
            "SI": 30.0,
            "SS": 2.0,
            "XI": 1100.0,
            "XS": 70.0,
            "XBH": 2400.0,
            "XAOB": 130.0,
            "XP": 450.0,
            "SO": 1.0,
            "SNO3": 5.0,
            "SNH": 5.0,
            "SND": 1.0,
            "XND": 5.0,
            "SALK": 5.0,
            "SNO2": 0.1,
            "SNOg": 0.005,
            "SN2O": 0.003,
            "SN2": _SATURATED_N2,
            "XNOB": 45.0,
        }
