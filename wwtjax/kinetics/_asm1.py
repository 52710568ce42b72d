"""Activated Sludge Model No. 1 (Henze et al., 1987).

The parameters are those of BSM1 (Alex et al., 2008).
"""

from typing import Any, ClassVar

from jaxtyping import Array

from .._arrays import Parameter, ratio
from . import _petersen
from ._petersen import (
    AbstractKinetics,
    Component,
    Concentrations,
    Row,
    inhibition,
    parameter,
    saturation,
    solid,
    soluble,
)

# The benchmark rounds 64/14 and 40/14, and its figures depend on that.
OXYGEN_TO_NITRIFY = 4.57  # g O2/g N
OXYGEN_IN_NITRATE = 2.86  # g O2/g N


def _theta(at_15: float, at_10: float) -> float:
    return (at_15 / at_10) ** (1 / 5)


class ASM1(AbstractKinetics):
    """Carbon removal, nitrification and denitrification. Any parameter can be set.

    The temperature factors pass through the values at 10 °C that BSM2 uses.

    Example: `plants.bsm1(kinetics=ASM1(muA=0.45))`.
    """

    components: ClassVar[tuple[Component, ...]] = (
        soluble("SI", "g COD/m3", "Soluble inert organics"),
        soluble("SS", "g COD/m3", "Readily biodegradable substrate"),
        solid("XI", "g COD/m3", "Particulate inert organics"),
        solid("XS", "g COD/m3", "Slowly biodegradable substrate"),
        solid("XBH", "g COD/m3", "Heterotrophs"),
        solid("XBA", "g COD/m3", "Nitrifiers"),
        solid("XP", "g COD/m3", "Inert products of decay"),
        soluble("SO", "g O2/m3", "Dissolved oxygen"),
        soluble("SNO", "g N/m3", "Nitrate"),
        soluble("SNH", "g N/m3", "Ammonia"),
        soluble("SND", "g N/m3", "Soluble organic nitrogen"),
        solid("XND", "g N/m3", "Particulate organic nitrogen"),
        soluble("SALK", "mol/m3", "Alkalinity"),
    )
    reference_temperature: ClassVar[float] = 15.0

    muH: Parameter = parameter(
        4.0, "1/d", "Maximum growth rate of heterotrophs", theta=_theta(4.0, 3.0)
    )
    KS: Parameter = parameter(
        10.0, "g COD/m3", "Half-saturation of heterotrophs for substrate"
    )
    KOH: Parameter = parameter(
        0.2, "g O2/m3", "Half-saturation of heterotrophs for oxygen"
    )
    KNO: Parameter = parameter(
        0.5, "g N/m3", "Half-saturation of heterotrophs for nitrate"
    )
    bH: Parameter = parameter(
        0.3, "1/d", "Decay rate of heterotrophs", theta=_theta(0.3, 0.2)
    )
    eta_g: Parameter = parameter(0.8, "-", "Anoxic growth as a share of aerobic")
    eta_h: Parameter = parameter(0.8, "-", "Anoxic hydrolysis as a share of aerobic")
    kh: Parameter = parameter(
        3.0, "1/d", "Maximum rate of hydrolysis", theta=_theta(3.0, 2.5)
    )
    KX: Parameter = parameter(
        0.1,
        "g COD/g COD",
        "Half-saturation of hydrolysis for substrate per heterotroph",
    )
    muA: Parameter = parameter(
        0.5, "1/d", "Maximum growth rate of nitrifiers", theta=_theta(0.5, 0.3)
    )
    KNH: Parameter = parameter(
        1.0, "g N/m3", "Half-saturation of nitrifiers for ammonia"
    )
    bA: Parameter = parameter(
        0.05, "1/d", "Decay rate of nitrifiers", theta=_theta(0.05, 0.03)
    )
    KOA: Parameter = parameter(
        0.4, "g O2/m3", "Half-saturation of nitrifiers for oxygen"
    )
    ka: Parameter = parameter(
        0.05, "m3/g COD/d", "Rate of ammonification", theta=_theta(0.05, 0.04)
    )
    YH: Parameter = parameter(0.67, "g COD/g COD", "Yield of heterotrophs")
    YA: Parameter = parameter(0.24, "g COD/g N", "Yield of nitrifiers")
    fP: Parameter = parameter(0.08, "-", "Share of decayed biomass that is inert")
    iXB: Parameter = parameter(0.08, "g N/g COD", "Nitrogen in biomass")
    iXP: Parameter = parameter(0.06, "g N/g COD", "Nitrogen in inert solids")

    def rates(self, c: Concentrations) -> dict[str, Array]:
        aerobic = saturation(c.SO, self.KOH)
        anoxic = inhibition(c.SO, self.KOH) * saturation(c.SNO, self.KNO)
        growth = self.muH * saturation(c.SS, self.KS) * c.XBH
        # Per gram of XS, so that the nitrogen bound in it follows without a division by
        # XS.
        hydrolysis = (
            self.kh
            * ratio(c.XBH, self.KX * c.XBH + c.XS)
            * (aerobic + self.eta_h * anoxic)
        )
        return {
            "aerobic growth": growth * aerobic,
            "anoxic growth": growth * self.eta_g * anoxic,
            "nitrification": (
                self.muA
                * saturation(c.SNH, self.KNH)
                * saturation(c.SO, self.KOA)
                * c.XBA
            ),
            "decay of heterotrophs": self.bH * c.XBH,
            "decay of autotrophs": self.bA * c.XBA,
            "ammonification": self.ka * c.SND * c.XBH,
            "hydrolysis of organics": hydrolysis * c.XS,
            "hydrolysis of nitrogen": hydrolysis * c.XND,
        }

    def stoichiometry(self) -> dict[str, Row]:
        YH, YA = self.YH, self.YA
        fP = self.fP
        iXB = self.iXB
        denitrified = (1 - YH) / (OXYGEN_IN_NITRATE * YH)
        growth = {"SS": -1 / YH, "XBH": 1.0, "SNH": -iXB}
        decay = {"XS": 1 - fP, "XP": fP, "XND": iXB - fP * self.iXP}
        return {
            "aerobic growth": {**growth, "SO": -(1 - YH) / YH, "SALK": -iXB / 14},
            "anoxic growth": {
                **growth,
                "SNO": -denitrified,
                "N2": denitrified,
                "SALK": (denitrified - iXB) / 14,
            },
            "nitrification": {
                "XBA": 1.0,
                "SO": -(OXYGEN_TO_NITRIFY - YA) / YA,
                "SNO": 1 / YA,
                "SNH": -iXB - 1 / YA,
                "SALK": -iXB / 14 - 1 / (7 * YA),
            },
            "decay of heterotrophs": {"XBH": -1.0, **decay},
            "decay of autotrophs": {"XBA": -1.0, **decay},
            "ammonification": {"SND": -1.0, "SNH": 1.0, "SALK": 1 / 14},
            "hydrolysis of organics": {"XS": -1.0, "SS": 1.0},
            "hydrolysis of nitrogen": {"XND": -1.0, "SND": 1.0},
        }

    def conserved(self) -> dict[str, Row]:
        sums = self.composites()
        oxidised = {
            "SO": -1.0,
            "SNO": -OXYGEN_TO_NITRIFY,
            "N2": OXYGEN_IN_NITRATE - OXYGEN_TO_NITRIFY,
        }
        return {
            "COD": {**sums["COD"], **oxidised},
            "N": {**sums["Ntot"], "N2": 1.0},
            "charge": {"SNH": 1 / 14, "SNO": -1 / 14, "SALK": -1.0},
        }

    def composites(self) -> dict[str, Row]:
        solids = ("XI", "XS", "XBH", "XBA", "XP")
        bound = {"XBH": self.iXB, "XBA": self.iXB, "XP": self.iXP, "XI": self.iXP}
        kjeldahl = {"SNH": 1.0, "SND": 1.0, "XND": 1.0, **bound}
        degradable = {"SS": 1.0, "XS": 1.0, "XBH": 1 - self.fP, "XBA": 1 - self.fP}
        return {
            "TSS": dict.fromkeys(solids, 0.75),
            "COD": dict.fromkeys(("SI", "SS", *solids), 1.0),
            "BOD5": {name: 0.25 * share for name, share in degradable.items()},
            "TKN": kjeldahl,
            "Ntot": {**kjeldahl, "SNO": 1.0},
        }

    def to_digester(self, water: Any) -> Row:
        kept = ("SI", "SS", "XS", "SND", "XND", "SNH", "SNO", "SALK")
        return {name: water[name] for name in kept} | {
            "XI": water["XI"] + water["XP"],
            "XB": water["XBH"] + water["XBA"],
            "iXB": self.iXB,
            # BSM2 does not round this factor
            "demand": water["SO"] + _petersen.OXYGEN_IN_NITRATE * water["SNO"],
        }

    def seed_sludge(self) -> Row:
        solubles = {
            "SI": 30.0,
            "SS": 2.0,
            "SO": 1.0,
            "SNO": 5.0,
            "SNH": 5.0,
            "SND": 1.0,
            "SALK": 5.0,
        }
        return {
            **solubles,
            "XI": 1100.0,
            "XS": 70.0,
            "XBH": 2500.0,
            "XBA": 150.0,
            "XP": 450.0,
            "XND": 5.0,
        }


def kjeldahl_nitrogen(water: Row) -> Any:
    """Of water in ASM1's components, with the benchmark's contents, in g/m3."""
    return _petersen.weighted_sum(ASM1().composites()["TKN"], water)
