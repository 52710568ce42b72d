"""Activated Sludge Model No. 2d (Henze et al., 1999), with its typical parameters."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .._arrays import Parameter, Scalar, ratio
from .._errors import InputError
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

_BIOMASS = ("XH", "XPAO", "XAUT")
_ORGANICS = ("SF", "SA", "SI", "XI", "XS", "XPHA", *_BIOMASS)
_CHARGE = {
    "SA": -1 / 64,
    "SNH4": 1 / 14,
    "SNO3": -1 / 14,
    "SPO4": -1.5 / 31,
    "XPP": -1 / 31,
    "SALK": -1.0,
}
_HYDROXIDE = 3.45  # g of ferric hydroxide that a g of phosphorus binds
_METAL_PHOSPHATE = 4.87  # g of ferric phosphate that they make


class ASM2d(AbstractKinetics):
    """Removal of carbon, nitrogen and phosphorus, the last by PAO and by a metal.

    Any parameter can be set. Where the groups share a name, a suffix tells hydrolysis
    (`_HYD`), heterotrophs (`_H`), PAO, nitrifiers (`_AUT`) and precipitation (`_PRE`)
    apart.

    Example: `plants.SBR(kinetics=ASM2d(muAUT=0.8))`.
    """

    components: ClassVar[tuple[Component, ...]] = (
        soluble("SO2", "g O2/m3", "Dissolved oxygen"),
        soluble("SF", "g COD/m3", "Fermentable substrate"),
        soluble("SA", "g COD/m3", "Acetate"),
        soluble("SI", "g COD/m3", "Soluble inert organics"),
        soluble("SNH4", "g N/m3", "Ammonia"),
        soluble("SN2", "g N/m3", "Nitrogen gas"),
        soluble("SNO3", "g N/m3", "Nitrate"),
        soluble("SPO4", "g P/m3", "Phosphate"),
        soluble("SALK", "mol/m3", "Alkalinity"),
        solid("XI", "g COD/m3", "Particulate inert organics"),
        solid("XS", "g COD/m3", "Slowly biodegradable substrate"),
        solid("XH", "g COD/m3", "Heterotrophs"),
        solid("XPAO", "g COD/m3", "Phosphorus-accumulating organisms"),
        solid("XPP", "g P/m3", "Stored polyphosphate"),
        solid("XPHA", "g COD/m3", "Stored organics (PHA)"),
        solid("XAUT", "g COD/m3", "Nitrifiers"),
        solid("XTSS", "g TSS/m3", "Suspended solids"),
        solid("XMeOH", "g TSS/m3", "Metal hydroxide"),
        solid("XMeP", "g TSS/m3", "Metal phosphate"),
    )
    oxygen: ClassVar[str] = "SO2"
    ammonia: ClassVar[str] = "SNH4"
    substrate: ClassVar[str] = "SA"
    stiffness: ClassVar[float] = 12000.0

    Kh: Parameter = rate(3.0, 2.0, "Maximum rate of hydrolysis")
    etaNO3_HYD: Parameter = parameter(
        0.6, "-", "Anoxic hydrolysis as a share of aerobic"
    )
    etafe: Parameter = parameter(0.4, "-", "Anaerobic hydrolysis as a share of aerobic")
    KO2_HYD: Parameter = parameter(
        0.2, "g O2/m3", "Half-saturation of hydrolysis for oxygen"
    )
    KNO3_HYD: Parameter = parameter(
        0.5, "g N/m3", "Half-saturation of hydrolysis for nitrate"
    )
    KX: Parameter = parameter(
        0.1,
        "g COD/g COD",
        "Half-saturation of hydrolysis for substrate per heterotroph",
    )

    muH: Parameter = rate(6.0, 3.0, "Maximum growth rate of heterotrophs")
    qfe: Parameter = rate(3.0, 1.5, "Maximum rate of fermentation")
    bH: Parameter = rate(0.4, 0.2, "Lysis rate of heterotrophs")
    etaNO3_H: Parameter = parameter(
        0.8, "-", "Anoxic growth of heterotrophs as a share of aerobic"
    )
    KO2_H: Parameter = parameter(
        0.2, "g O2/m3", "Half-saturation of heterotrophs for oxygen"
    )
    KF: Parameter = parameter(
        4.0, "g COD/m3", "Half-saturation of growth for fermentable substrate"
    )
    Kfe: Parameter = parameter(
        4.0, "g COD/m3", "Half-saturation of fermentation for its substrate"
    )
    KA_H: Parameter = parameter(
        4.0, "g COD/m3", "Half-saturation of heterotrophs for acetate"
    )
    KNO3_H: Parameter = parameter(
        0.5, "g N/m3", "Half-saturation of heterotrophs for nitrate"
    )
    KNH4_H: Parameter = parameter(
        0.05, "g N/m3", "Half-saturation of heterotrophs for ammonia"
    )
    KP_H: Parameter = parameter(
        0.01, "g P/m3", "Half-saturation of heterotrophs for phosphate"
    )
    KALK_H: Parameter = parameter(
        0.1, "mol/m3", "Half-saturation of heterotrophs for alkalinity"
    )

    qPHA: Parameter = rate(3.0, 2.0, "Maximum rate at which PAO store organics")
    qPP: Parameter = rate(1.5, 1.0, "Maximum rate at which PAO store polyphosphate")
    muPAO: Parameter = rate(1.0, 0.67, "Maximum growth rate of PAO")
    bPAO: Parameter = rate(0.2, 0.1, "Lysis rate of PAO")
    bPP: Parameter = rate(0.2, 0.1, "Lysis rate of polyphosphate")
    bPHA: Parameter = rate(0.2, 0.1, "Lysis rate of stored organics")
    etaNO3_PAO: Parameter = parameter(
        0.6, "-", "Anoxic activity of PAO as a share of aerobic"
    )
    KO2_PAO: Parameter = parameter(0.2, "g O2/m3", "Half-saturation of PAO for oxygen")
    KNO3_PAO: Parameter = parameter(0.5, "g N/m3", "Half-saturation of PAO for nitrate")
    KA_PAO: Parameter = parameter(4.0, "g COD/m3", "Half-saturation of PAO for acetate")
    KNH4_PAO: Parameter = parameter(
        0.05, "g N/m3", "Half-saturation of PAO for ammonia"
    )
    KPS: Parameter = parameter(
        0.2, "g P/m3", "Half-saturation of polyphosphate storage for phosphate"
    )
    KP_PAO: Parameter = parameter(
        0.01, "g P/m3", "Half-saturation of the growth of PAO for phosphate"
    )
    KALK_PAO: Parameter = parameter(
        0.1, "mol/m3", "Half-saturation of PAO for alkalinity"
    )
    KPP: Parameter = parameter(
        0.01, "g P/g COD", "Half-saturation for polyphosphate per PAO"
    )
    KMAX: Parameter = parameter(
        0.34, "g P/g COD", "Most polyphosphate that PAO can store"
    )
    KIPP: Parameter = parameter(
        0.02, "g P/g COD", "Room for polyphosphate at which its storage halves"
    )
    KPHA: Parameter = parameter(
        0.01, "g COD/g COD", "Half-saturation for stored organics per PAO"
    )

    muAUT: Parameter = rate(1.0, 0.35, "Maximum growth rate of nitrifiers")
    bAUT: Parameter = rate(0.15, 0.05, "Decay rate of nitrifiers")
    KO2_AUT: Parameter = parameter(
        0.5, "g O2/m3", "Half-saturation of nitrifiers for oxygen"
    )
    KNH4_AUT: Parameter = parameter(
        1.0, "g N/m3", "Half-saturation of nitrifiers for ammonia"
    )
    KP_AUT: Parameter = parameter(
        0.01, "g P/m3", "Half-saturation of nitrifiers for phosphate"
    )
    KALK_AUT: Parameter = parameter(
        0.5, "mol/m3", "Half-saturation of nitrifiers for alkalinity"
    )

    kPRE: Parameter = parameter(1.0, "m3/g TSS/d", "Rate of precipitation of phosphate")
    kRED: Parameter = parameter(0.6, "1/d", "Rate of redissolution of metal phosphate")
    KALK_PRE: Parameter = parameter(
        0.5, "mol/m3", "Half-saturation of redissolution for alkalinity"
    )

    fSI: Parameter = parameter(0.0, "-", "Share of hydrolysed substrate that is inert")
    fXI: Parameter = parameter(0.1, "-", "Share of lysed biomass that is inert")
    YH: Parameter = parameter(0.625, "g COD/g COD", "Yield of heterotrophs")
    YPAO: Parameter = parameter(0.625, "g COD/g COD", "Yield of PAO")
    YPO4: Parameter = parameter(
        0.4, "g P/g COD", "Phosphate released for the organics stored"
    )
    YPHA: Parameter = parameter(
        0.2, "g COD/g P", "Stored organics spent on storing polyphosphate"
    )
    YA: Parameter = parameter(0.24, "g COD/g N", "Yield of nitrifiers")

    iN_SI: Parameter = parameter(0.01, "g N/g COD", "Nitrogen in soluble inerts")
    iN_SF: Parameter = parameter(0.03, "g N/g COD", "Nitrogen in fermentable substrate")
    iN_XI: Parameter = parameter(0.02, "g N/g COD", "Nitrogen in particulate inerts")
    iN_XS: Parameter = parameter(
        0.04, "g N/g COD", "Nitrogen in slowly biodegradable substrate"
    )
    iN_BM: Parameter = parameter(0.07, "g N/g COD", "Nitrogen in biomass")
    iP_SI: Parameter = parameter(0.0, "g P/g COD", "Phosphorus in soluble inerts")
    iP_SF: Parameter = parameter(
        0.01, "g P/g COD", "Phosphorus in fermentable substrate"
    )
    iP_XI: Parameter = parameter(0.01, "g P/g COD", "Phosphorus in particulate inerts")
    iP_XS: Parameter = parameter(
        0.01, "g P/g COD", "Phosphorus in slowly biodegradable substrate"
    )
    iP_BM: Parameter = parameter(0.02, "g P/g COD", "Phosphorus in biomass")
    iTSS_XI: Parameter = parameter(0.75, "g TSS/g COD", "Solids in particulate inerts")
    iTSS_XS: Parameter = parameter(
        0.75, "g TSS/g COD", "Solids in slowly biodegradable substrate"
    )
    iTSS_BM: Parameter = parameter(0.9, "g TSS/g COD", "Solids in biomass")

    def rates(self, c: Concentrations) -> dict[str, Array]:
        def nutrients(KNH4: Scalar, KP: Scalar, KALK: Scalar) -> Array:
            return (
                saturation(c.SNH4, KNH4)
                * saturation(c.SPO4, KP)
                * saturation(c.SALK, KALK)
            )

        def conditions(
            KO2: Scalar, KNO3: Scalar, etaNO3: Scalar
        ) -> tuple[Array, Array, Array]:
            """The aerobic, anoxic and anaerobic switches of one group."""
            air = saturation(c.SO2, KO2)
            no_air = inhibition(c.SO2, KO2)
            nitrate = saturation(c.SNO3, KNO3)
            return air, etaNO3 * no_air * nitrate, no_air * (1 - nitrate)

        aerobic_HYD, anoxic_HYD, anaerobic_HYD = conditions(
            self.KO2_HYD, self.KNO3_HYD, self.etaNO3_HYD
        )
        hydrolysis = self.Kh * ratio_saturation(c.XS, c.XH, self.KX) * c.XH

        aerobic_H, anoxic_H, anaerobic_H = conditions(
            self.KO2_H, self.KNO3_H, self.etaNO3_H
        )
        growth = ratio(
            self.muH * nutrients(self.KNH4_H, self.KP_H, self.KALK_H) * c.XH,
            c.SF + c.SA,
        )
        on_SF = growth * c.SF * saturation(c.SF, self.KF)
        on_SA = growth * c.SA * saturation(c.SA, self.KA_H)
        fermentation = (
            self.qfe
            * saturation(c.SF, self.Kfe)
            * saturation(c.SALK, self.KALK_H)
            * c.XH
        )

        aerobic_PAO, anoxic_PAO, _ = conditions(
            self.KO2_PAO, self.KNO3_PAO, self.etaNO3_PAO
        )
        buffered = saturation(c.SALK, self.KALK_PAO)
        with_PP = ratio_saturation(c.XPP, c.XPAO, self.KPP) * c.XPAO
        with_PHA = ratio_saturation(c.XPHA, c.XPAO, self.KPHA) * c.XPAO
        unfilled = jnp.maximum(self.KMAX * c.XPAO - c.XPP, 0.0)
        room = ratio_saturation(unfilled, c.XPAO, self.KIPP)
        storage = self.qPP * saturation(c.SPO4, self.KPS) * buffered * room * with_PHA
        PAO_growth = (
            self.muPAO * nutrients(self.KNH4_PAO, self.KP_PAO, self.KALK_PAO) * with_PHA
        )

        nitrifying = saturation(c.SO2, self.KO2_AUT) * nutrients(
            self.KNH4_AUT, self.KP_AUT, self.KALK_AUT
        )
        return {
            "aerobic hydrolysis": hydrolysis * aerobic_HYD,
            "anoxic hydrolysis": hydrolysis * anoxic_HYD,
            "anaerobic hydrolysis": hydrolysis * self.etafe * anaerobic_HYD,
            "aerobic growth on SF": on_SF * aerobic_H,
            "aerobic growth on SA": on_SA * aerobic_H,
            "anoxic growth on SF": on_SF * anoxic_H,
            "anoxic growth on SA": on_SA * anoxic_H,
            "fermentation": fermentation * anaerobic_H,
            "lysis of XH": self.bH * c.XH,
            "storage of XPHA": (
                self.qPHA * saturation(c.SA, self.KA_PAO) * buffered * with_PP
            ),
            "aerobic storage of XPP": storage * aerobic_PAO,
            "anoxic storage of XPP": storage * anoxic_PAO,
            "aerobic growth of XPAO": PAO_growth * aerobic_PAO,
            "anoxic growth of XPAO": PAO_growth * anoxic_PAO,
            "lysis of XPAO": self.bPAO * buffered * c.XPAO,
            "lysis of XPP": self.bPP * buffered * c.XPP,
            "lysis of XPHA": self.bPHA * buffered * c.XPHA,
            "nitrification": self.muAUT * nitrifying * c.XAUT,
            "lysis of XAUT": self.bAUT * c.XAUT,
            "precipitation": self.kPRE * c.SPO4 * c.XMeOH,
            "redissolution": self.kRED * saturation(c.SALK, self.KALK_PRE) * c.XMeP,
        }

    def stoichiometry(self) -> dict[str, Row]:
        def aerobic(row: Row, burnt: Scalar) -> Row:
            return {**row, "SO2": -burnt}

        def anoxic(row: Row, burnt: Scalar) -> Row:
            return {
                **row,
                "SNO3": -burnt / OXYGEN_IN_NITRATE,
                "SN2": burnt / OXYGEN_IN_NITRATE,
            }

        hydrolysis = {"XS": -1.0, "SF": 1 - self.fSI, "SI": self.fSI}
        remains = {"XI": self.fXI, "XS": 1 - self.fXI}
        # Each is a row, and the COD that it burns with oxygen or nitrate.
        on_SF = {"XH": 1.0, "SF": -1 / self.YH}, 1 / self.YH - 1
        on_SA = {"XH": 1.0, "SA": -1 / self.YH}, 1 / self.YH - 1
        storage = {"XPP": 1.0, "XPHA": -self.YPHA}, self.YPHA
        PAO_growth = {"XPAO": 1.0, "XPHA": -1 / self.YPAO}, 1 / self.YPAO - 1
        rows = {
            "aerobic hydrolysis": hydrolysis,
            "anoxic hydrolysis": hydrolysis,
            "anaerobic hydrolysis": hydrolysis,
            "aerobic growth on SF": aerobic(*on_SF),
            "aerobic growth on SA": aerobic(*on_SA),
            "anoxic growth on SF": anoxic(*on_SF),
            "anoxic growth on SA": anoxic(*on_SA),
            "fermentation": {"SF": -1.0, "SA": 1.0},
            "lysis of XH": {"XH": -1.0, **remains},
            "storage of XPHA": {"SA": -1.0, "XPHA": 1.0, "XPP": -self.YPO4},
            "aerobic storage of XPP": aerobic(*storage),
            "anoxic storage of XPP": anoxic(*storage),
            "aerobic growth of XPAO": aerobic(*PAO_growth),
            "anoxic growth of XPAO": anoxic(*PAO_growth),
            "lysis of XPAO": {"XPAO": -1.0, **remains},
            "lysis of XPP": {"XPP": -1.0},
            "lysis of XPHA": {"XPHA": -1.0, "SA": 1.0},
            "nitrification": aerobic(
                {"XAUT": 1.0, "SNO3": 1 / self.YA}, OXYGEN_TO_NITRIFY / self.YA - 1
            ),
            "lysis of XAUT": {"XAUT": -1.0, **remains},
            "precipitation": {"XMeOH": -_HYDROXIDE, "XMeP": _METAL_PHOSPHATE},
            "redissolution": {"XMeOH": _HYDROXIDE, "XMeP": -_METAL_PHOSPHATE},
        }
        closers = {"N": "SNH4", "P": "SPO4", "charge": "SALK", "solids": "XTSS"}
        return closed(rows, self.conserved(), closers)

    def conserved(self) -> dict[str, Row]:
        sums = self.composites()
        oxidised = {
            "SO2": -1.0,
            "SNO3": -OXYGEN_TO_NITRIFY,
            "SN2": OXYGEN_IN_NITRATE - OXYGEN_TO_NITRIFY,
        }
        organic = {
            "XI": self.iTSS_XI,
            "XS": self.iTSS_XS,
            **dict.fromkeys(_BIOMASS, self.iTSS_BM),
        }
        return {
            "COD": {**sums["COD"], **oxidised},
            "N": {**sums["Ntot"], "SN2": 1.0},
            "P": sums["TP"],
            "charge": _CHARGE,
            "solids": {
                **organic,
                "XPP": 3.23,
                "XPHA": 0.6,
                "XMeOH": 1.0,
                "XMeP": 1.0,
                "XTSS": -1.0,
            },
        }

    def composites(self) -> dict[str, Row]:
        """`Porg` is `TP` less phosphate, polyphosphate and metal phosphate."""
        nitrogen = {
            "SI": self.iN_SI,
            "SF": self.iN_SF,
            "XI": self.iN_XI,
            "XS": self.iN_XS,
        }
        phosphorus = {
            "SI": self.iP_SI,
            "SF": self.iP_SF,
            "XI": self.iP_XI,
            "XS": self.iP_XS,
        }
        kjeldahl = {"SNH4": 1.0, **nitrogen, **dict.fromkeys(_BIOMASS, self.iN_BM)}
        organic = {**phosphorus, **dict.fromkeys(_BIOMASS, self.iP_BM)}
        food = {"SF": 1.0, "SA": 1.0, "XPHA": 1.0, "XS": 1 - self.fSI}
        degradable = {**food, **dict.fromkeys(_BIOMASS, 1 - self.fXI)}
        return {
            "TSS": {"XTSS": 1.0},
            "COD": dict.fromkeys(_ORGANICS, 1.0),
            "BOD5": {name: 0.25 * share for name, share in degradable.items()},
            "TKN": kjeldahl,
            "Ntot": {**kjeldahl, "SNO3": 1.0},
            "TP": {**organic, "SPO4": 1.0, "XPP": 1.0, "XMeP": 1 / _METAL_PHOSPHATE},
            "Porg": organic,
            "SNH": {"SNH4": 1.0},
            "SNO": {"SNO3": 1.0},
        }

    def from_asm1(
        self,
        water: Any,
        phosphate: ArrayLike | None = None,
        fermentable: ArrayLike = 0.6,
    ) -> Row:
        """It keeps the COD, and ammonia takes up the difference in organic nitrogen.

        `phosphate` is in g P/m3. The share `fermentable` of SS becomes SF, the rest SA.
        """
        if phosphate is None:
            raise InputError(
                "ASM1's influent has no phosphate. Give it, as in"
                " `influent.to_asm2d(series, phosphate=7.0)`."
            )
        absent = ("SN2", "XPAO", "XPP", "XPHA", "XMeOH", "XMeP")
        row = {
            "SO2": water["SO"],
            "SF": fermentable * water["SS"],
            "SA": (1 - fermentable) * water["SS"],
            "SI": water["SI"],
            "SNO3": water["SNO"],
            "SPO4": phosphate,
            "SALK": water["SALK"],
            "XI": water["XI"] + water["XP"],
            "XS": water["XS"],
            "XH": water["XBH"],
            "XAUT": water["XBA"],
            **dict.fromkeys(absent, 0.0),
        }
        return self.with_solids(self.with_kjeldahl(row, kjeldahl_nitrogen(water)))

    def seed_sludge(self) -> Row:
        solubles = {
            "SO2": 1.0,
            "SF": 1.0,
            "SA": 1.0,
            "SI": 30.0,
            "SNH4": 5.0,
            "SNO3": 5.0,
            "SPO4": 3.0,
        }
        solids = {
            "XI": 1400.0,
            "XS": 70.0,
            "XH": 1300.0,
            "XPAO": 400.0,
            "XPP": 100.0,
            "XPHA": 20.0,
        }
        return self.with_solids({**solubles, "SALK": 5.0, **solids, "XAUT": 100.0})
