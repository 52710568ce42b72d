"""Activated Sludge Model No. 3 (Gujer et al., 1999), with its typical parameters."""

from typing import Any, ClassVar

from jaxtyping import Array

from .._arrays import Parameter, Scalar
from ._asm1 import kjeldahl_nitrogen
from ._petersen import (
    OXYGEN_IN_NITRATE,
    OXYGEN_TO_NITRIFY,
    AbstractKinetics,
    Component,
    Concentrations,
    Row,
    closed,
    inhibition,
    parameter,
    rate,
    ratio_saturation,
    saturation,
    solid,
    soluble,
)

_BIOMASS = ("XH", "XA")


class ASM3(AbstractKinetics):
    """Carbon and nitrogen removal, with storage before growth and endogenous decay.

    Any parameter can be set. Oxygen, ammonia and nitrate have ASM1's names, so its
    controllers work unchanged.

    Example: `plants.bsm1(kinetics=ASM3(muA=0.9), temperature=15.0)`, fed with
    `influent.to_asm3(influent.dry())`.
    """

    components: ClassVar[tuple[Component, ...]] = (
        soluble("SO", "g O2/m3", "Dissolved oxygen"),
        soluble("SI", "g COD/m3", "Soluble inert organics"),
        soluble("SS", "g COD/m3", "Readily biodegradable substrate"),
        soluble("SNH", "g N/m3", "Ammonia"),
        soluble("SN2", "g N/m3", "Nitrogen gas"),
        soluble("SNO", "g N/m3", "Nitrate"),
        soluble("SALK", "mol/m3", "Alkalinity"),
        solid("XI", "g COD/m3", "Particulate inert organics"),
        solid("XS", "g COD/m3", "Slowly biodegradable substrate"),
        solid("XH", "g COD/m3", "Heterotrophs"),
        solid("XSTO", "g COD/m3", "Stored organics"),
        solid("XA", "g COD/m3", "Nitrifiers"),
        solid("XTSS", "g TSS/m3", "Suspended solids"),
    )
    stiffness: ClassVar[float] = 12000.0  # storage takes SS at up to kSTO XH / KS

    kH: Parameter = rate(3.0, 2.0, "Maximum rate of hydrolysis")
    KX: Parameter = parameter(
        1.0,
        "g COD/g COD",
        "Half-saturation of hydrolysis for substrate per heterotroph",
    )

    kSTO: Parameter = rate(5.0, 2.5, "Maximum rate of storage")
    muH: Parameter = rate(2.0, 1.0, "Maximum growth rate of heterotrophs")
    bH_O2: Parameter = rate(
        0.2, 0.1, "Aerobic endogenous respiration rate of heterotrophs"
    )
    bH_NO: Parameter = rate(
        0.1, 0.05, "Anoxic endogenous respiration rate of heterotrophs"
    )
    bSTO_O2: Parameter = rate(0.2, 0.1, "Aerobic respiration rate of stored organics")
    bSTO_NO: Parameter = rate(0.1, 0.05, "Anoxic respiration rate of stored organics")
    etaNO: Parameter = parameter(
        0.6, "-", "Anoxic storage and growth as a share of aerobic"
    )
    KO: Parameter = parameter(
        0.2, "g O2/m3", "Half-saturation of heterotrophs for oxygen"
    )
    KNO: Parameter = parameter(0.5, "g N/m3", "Half-saturation for nitrate")
    KS: Parameter = parameter(
        2.0, "g COD/m3", "Half-saturation of storage for substrate"
    )
    KSTO: Parameter = parameter(
        1.0,
        "g COD/g COD",
        "Half-saturation of growth for stored organics per heterotroph",
    )
    KNH: Parameter = parameter(
        0.01, "g N/m3", "Half-saturation of heterotrophs for ammonia"
    )
    KALK: Parameter = parameter(
        0.1, "mol/m3", "Half-saturation of heterotrophs for alkalinity"
    )

    muA: Parameter = rate(1.0, 0.35, "Maximum growth rate of nitrifiers")
    bA_O2: Parameter = rate(
        0.15, 0.05, "Aerobic endogenous respiration rate of nitrifiers"
    )
    bA_NO: Parameter = rate(
        0.05, 0.02, "Anoxic endogenous respiration rate of nitrifiers"
    )
    KA_O: Parameter = parameter(
        0.5, "g O2/m3", "Half-saturation of nitrifiers for oxygen"
    )
    KA_NH: Parameter = parameter(
        1.0, "g N/m3", "Half-saturation of nitrifiers for ammonia"
    )
    KA_ALK: Parameter = parameter(
        0.5, "mol/m3", "Half-saturation of nitrifiers for alkalinity"
    )

    fSI: Parameter = parameter(0.0, "-", "Share of hydrolysed substrate that is inert")
    fXI: Parameter = parameter(
        0.2, "-", "Share of respired biomass that is left as inerts"
    )
    YSTO_O2: Parameter = parameter(
        0.85, "g COD/g COD", "Aerobic yield of stored organics"
    )
    YSTO_NO: Parameter = parameter(
        0.8, "g COD/g COD", "Anoxic yield of stored organics"
    )
    YH_O2: Parameter = parameter(0.63, "g COD/g COD", "Aerobic yield of heterotrophs")
    YH_NO: Parameter = parameter(0.54, "g COD/g COD", "Anoxic yield of heterotrophs")
    YA: Parameter = parameter(0.24, "g COD/g N", "Yield of nitrifiers")

    iN_SI: Parameter = parameter(0.01, "g N/g COD", "Nitrogen in soluble inerts")
    iN_SS: Parameter = parameter(
        0.03, "g N/g COD", "Nitrogen in readily biodegradable substrate"
    )
    iN_XI: Parameter = parameter(0.02, "g N/g COD", "Nitrogen in particulate inerts")
    iN_XS: Parameter = parameter(
        0.04, "g N/g COD", "Nitrogen in slowly biodegradable substrate"
    )
    iN_BM: Parameter = parameter(0.07, "g N/g COD", "Nitrogen in biomass")
    iTSS_XI: Parameter = parameter(0.75, "g TSS/g COD", "Solids in particulate inerts")
    iTSS_XS: Parameter = parameter(
        0.75, "g TSS/g COD", "Solids in slowly biodegradable substrate"
    )
    iTSS_BM: Parameter = parameter(0.9, "g TSS/g COD", "Solids in biomass")
    iTSS_STO: Parameter = parameter(0.6, "g TSS/g COD", "Solids in stored organics")

    def rates(self, c: Concentrations) -> dict[str, Array]:
        nitrate = saturation(c.SNO, self.KNO)
        aerobic = saturation(c.SO, self.KO)
        anoxic = inhibition(c.SO, self.KO) * nitrate
        aerobic_A = saturation(c.SO, self.KA_O)
        anoxic_A = inhibition(c.SO, self.KA_O) * nitrate
        storage = self.kSTO * saturation(c.SS, self.KS) * c.XH
        nourished = saturation(c.SNH, self.KNH) * saturation(c.SALK, self.KALK)
        growth = self.muH * nourished * ratio_saturation(c.XSTO, c.XH, self.KSTO) * c.XH
        nitrifying = saturation(c.SNH, self.KA_NH) * saturation(c.SALK, self.KA_ALK)
        return {
            "hydrolysis": self.kH * ratio_saturation(c.XS, c.XH, self.KX) * c.XH,
            "aerobic storage": storage * aerobic,
            "anoxic storage": storage * self.etaNO * anoxic,
            "aerobic growth": growth * aerobic,
            "anoxic growth": growth * self.etaNO * anoxic,
            "aerobic respiration of XH": self.bH_O2 * aerobic * c.XH,
            "anoxic respiration of XH": self.bH_NO * anoxic * c.XH,
            "aerobic respiration of XSTO": self.bSTO_O2 * aerobic * c.XSTO,
            "anoxic respiration of XSTO": self.bSTO_NO * anoxic * c.XSTO,
            "nitrification": self.muA * aerobic_A * nitrifying * c.XA,
            "aerobic respiration of XA": self.bA_O2 * aerobic_A * c.XA,
            "anoxic respiration of XA": self.bA_NO * anoxic_A * c.XA,
        }

    def stoichiometry(self) -> dict[str, Row]:
        def aerobic(row: Row, burnt: Scalar | float) -> Row:
            return {**row, "SO": -burnt}

        def anoxic(row: Row, burnt: Scalar | float) -> Row:
            return {
                **row,
                "SNO": -burnt / OXYGEN_IN_NITRATE,
                "SN2": burnt / OXYGEN_IN_NITRATE,
            }

        of_XH = {"XH": -1.0, "XI": self.fXI}
        of_XA = {"XA": -1.0, "XI": self.fXI}
        respired = 1 - self.fXI
        rows = {
            "hydrolysis": {"XS": -1.0, "SS": 1 - self.fSI, "SI": self.fSI},
            "aerobic storage": aerobic(
                {"SS": -1.0, "XSTO": self.YSTO_O2}, 1 - self.YSTO_O2
            ),
            "anoxic storage": anoxic(
                {"SS": -1.0, "XSTO": self.YSTO_NO}, 1 - self.YSTO_NO
            ),
            "aerobic growth": aerobic(
                {"XH": 1.0, "XSTO": -1 / self.YH_O2}, 1 / self.YH_O2 - 1
            ),
            "anoxic growth": anoxic(
                {"XH": 1.0, "XSTO": -1 / self.YH_NO}, 1 / self.YH_NO - 1
            ),
            "aerobic respiration of XH": aerobic(of_XH, respired),
            "anoxic respiration of XH": anoxic(of_XH, respired),
            "aerobic respiration of XSTO": aerobic({"XSTO": -1.0}, 1.0),
            "anoxic respiration of XSTO": anoxic({"XSTO": -1.0}, 1.0),
            "nitrification": aerobic(
                {"XA": 1.0, "SNO": 1 / self.YA}, OXYGEN_TO_NITRIFY / self.YA - 1
            ),
            "aerobic respiration of XA": aerobic(of_XA, respired),
            "anoxic respiration of XA": anoxic(of_XA, respired),
        }
        return closed(
            rows, self.conserved(), {"N": "SNH", "charge": "SALK", "solids": "XTSS"}
        )

    def conserved(self) -> dict[str, Row]:
        sums = self.composites()
        oxidised = {
            "SO": -1.0,
            "SNO": -OXYGEN_TO_NITRIFY,
            "SN2": OXYGEN_IN_NITRATE - OXYGEN_TO_NITRIFY,
        }
        solids = {"XI": self.iTSS_XI, "XS": self.iTSS_XS, "XSTO": self.iTSS_STO}
        return {
            "COD": {**sums["COD"], **oxidised},
            "N": {**sums["Ntot"], "SN2": 1.0},
            "charge": {"SNH": 1 / 14, "SNO": -1 / 14, "SALK": -1.0},
            "solids": {**solids, **dict.fromkeys(_BIOMASS, self.iTSS_BM), "XTSS": -1.0},
        }

    def composites(self) -> dict[str, Row]:
        bound = {"SI": self.iN_SI, "SS": self.iN_SS, "XI": self.iN_XI, "XS": self.iN_XS}
        kjeldahl = {"SNH": 1.0, **bound, **dict.fromkeys(_BIOMASS, self.iN_BM)}
        degradable = {
            "SS": 1.0,
            "XSTO": 1.0,
            "XS": 1 - self.fSI,
            **dict.fromkeys(_BIOMASS, 1 - self.fXI),
        }
        return {
            "TSS": {"XTSS": 1.0},
            "COD": dict.fromkeys(("SI", "SS", "XI", "XS", "XSTO", *_BIOMASS), 1.0),
            "BOD5": {name: 0.25 * share for name, share in degradable.items()},
            "TKN": kjeldahl,
            "Ntot": {**kjeldahl, "SNO": 1.0},
        }

    def from_asm1(self, water: Any) -> Row:
        """It keeps the COD, and ammonia takes up the difference in organic nitrogen."""
        kept = ("SO", "SI", "SS", "SNO", "SALK", "XS")
        row = {name: water[name] for name in kept} | {
            "XI": water["XI"] + water["XP"],
            "XH": water["XBH"],
            "XA": water["XBA"],
            "XSTO": 0.0,
            "SN2": 0.0,
        }
        return self.with_solids(self.with_kjeldahl(row, kjeldahl_nitrogen(water)))

    def to_digester(self, water: Any) -> Row:
        kept = ("SI", "SS", "XI", "SNH", "SNO", "SALK")
        return {name: water[name] for name in kept} | {
            "XS": water["XS"] + water["XSTO"],
            "SND": self.iN_SS * water["SS"],
            "XND": self.iN_XS * water["XS"],
            "XB": water["XH"] + water["XA"],
            "iXB": self.iN_BM,
            "demand": water["SO"] + OXYGEN_IN_NITRATE * water["SNO"],
        }

    def from_digester(self, organics: Any) -> Row:
        row = {name: organics[name] for name in ("SI", "SS", "XS")}
        return row | {"XI": organics["XI"] + organics["XP"]}

    def seed_sludge(self) -> Row:
        solubles = {
            "SO": 1.0,
            "SI": 30.0,
            "SS": 0.5,
            "SNH": 5.0,
            "SNO": 5.0,
            "SALK": 5.0,
        }
        return self.with_solids(
            {
                **solubles,
                "XI": 1500.0,
                "XS": 200.0,
                "XH": 1700.0,
                "XSTO": 300.0,
                "XA": 120.0,
            }
        )
