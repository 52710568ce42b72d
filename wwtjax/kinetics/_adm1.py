"""Anaerobic Digestion Model No. 1 (Batstone et al., 2002), as BSM2 has it (Rosen and
Jeppsson, 2006).
"""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._arrays import Parameter, Scalar, is_concrete
from .._errors import InputError
from ._equilibrium import Chemistry, balance
from ._petersen import (
    AbstractKinetics,
    Component,
    Concentrations,
    Row,
    closed,
    inhibition,
    parameter,
    saturation,
    solid,
    soluble,
)

_COD, _MOLAR, _YIELD = "kg COD/m3", "kmol/m3", "kg COD/kg COD"
BIOMASS = ("X_su", "X_aa", "X_fa", "X_c4", "X_pro", "X_ac", "X_h2")
# In kmol/kg COD
CARBON = {
    **{
        "S_su": 0.0313,
        "S_aa": 0.03,
        "S_fa": 0.0217,
        "S_va": 0.024,
        "S_bu": 0.025,
        "S_pro": 0.0268,
        "S_ac": 0.0313,
    },
    **{
        "S_ch4": 0.0156,
        "S_I": 0.03,
        "X_c": 0.02786,
        "X_ch": 0.0313,
        "X_pr": 0.03,
        "X_li": 0.022,
        "X_I": 0.03,
    },
    **dict.fromkeys(BIOMASS, 0.0313),
}
NITROGEN = {
    **{
        "S_aa": 0.007,
        "X_pr": 0.007,
        "S_I": 0.06 / 14,
        "X_I": 0.06 / 14,
        "X_c": 0.0376 / 14,
    },
    **dict.fromkeys(BIOMASS, 0.08 / 14),
}


class ADM1(AbstractKinetics):
    """The biology of a `Digester` at 35 °C. Unlike the activated-sludge models it
    counts in kg and kmol.

    Any parameter can be set. Where products share a source, the one without a parameter
    takes what is left.

    Example: `Digester(kinetics=ADM1(k_hyd_pr=5.0))`.
    """

    components: ClassVar[tuple[Component, ...]] = (
        soluble("S_su", _COD, "Sugars"),
        soluble("S_aa", _COD, "Amino acids"),
        soluble("S_fa", _COD, "Long-chain fatty acids"),
        soluble("S_va", _COD, "Valerate"),
        soluble("S_bu", _COD, "Butyrate"),
        soluble("S_pro", _COD, "Propionate"),
        soluble("S_ac", _COD, "Acetate"),
        soluble("S_h2", _COD, "Dissolved hydrogen"),
        soluble("S_ch4", _COD, "Dissolved methane"),
        soluble("S_IC", _MOLAR, "Inorganic carbon"),
        soluble("S_IN", _MOLAR, "Inorganic nitrogen"),
        soluble("S_I", _COD, "Soluble inert organics"),
        solid("X_c", _COD, "Composite solids"),
        solid("X_ch", _COD, "Carbohydrates"),
        solid("X_pr", _COD, "Proteins"),
        solid("X_li", _COD, "Lipids"),
        solid("X_su", _COD, "Sugar degraders"),
        solid("X_aa", _COD, "Amino acid degraders"),
        solid("X_fa", _COD, "Fatty acid degraders"),
        solid("X_c4", _COD, "Valerate and butyrate degraders"),
        solid("X_pro", _COD, "Propionate degraders"),
        solid("X_ac", _COD, "Methanogens on acetate"),
        solid("X_h2", _COD, "Methanogens on hydrogen"),
        solid("X_I", _COD, "Particulate inert organics"),
        soluble("S_cat", _MOLAR, "Strong cations"),
        soluble("S_an", _MOLAR, "Strong anions"),
    )
    reference_temperature: ClassVar[float] = 35.0

    k_dis: Parameter = parameter(0.5, "1/d", "Rate of disintegration")
    k_hyd_ch: Parameter = parameter(10.0, "1/d", "Rate of hydrolysis of carbohydrates")
    k_hyd_pr: Parameter = parameter(10.0, "1/d", "Rate of hydrolysis of proteins")
    k_hyd_li: Parameter = parameter(10.0, "1/d", "Rate of hydrolysis of lipids")
    k_dec: Parameter = parameter(0.02, "1/d", "Decay rate of each biomass")

    km_su: Parameter = parameter(30.0, "1/d", "Maximum uptake rate of sugars")
    km_aa: Parameter = parameter(50.0, "1/d", "Maximum uptake rate of amino acids")
    km_fa: Parameter = parameter(6.0, "1/d", "Maximum uptake rate of fatty acids")
    km_c4: Parameter = parameter(
        20.0, "1/d", "Maximum uptake rate of valerate and butyrate"
    )
    km_pro: Parameter = parameter(13.0, "1/d", "Maximum uptake rate of propionate")
    km_ac: Parameter = parameter(8.0, "1/d", "Maximum uptake rate of acetate")
    km_h2: Parameter = parameter(35.0, "1/d", "Maximum uptake rate of hydrogen")
    KS_su: Parameter = parameter(0.5, _COD, "Half-saturation for sugars")
    KS_aa: Parameter = parameter(0.3, _COD, "Half-saturation for amino acids")
    KS_fa: Parameter = parameter(0.4, _COD, "Half-saturation for fatty acids")
    KS_c4: Parameter = parameter(0.2, _COD, "Half-saturation for valerate and butyrate")
    KS_pro: Parameter = parameter(0.1, _COD, "Half-saturation for propionate")
    KS_ac: Parameter = parameter(0.15, _COD, "Half-saturation for acetate")
    KS_h2: Parameter = parameter(7e-6, _COD, "Half-saturation for hydrogen")
    KS_IN: Parameter = parameter(
        1e-4, _MOLAR, "Half-saturation for nitrogen as a nutrient"
    )

    KI_h2_fa: Parameter = parameter(
        5e-6, _COD, "Hydrogen that halves the uptake of fatty acids"
    )
    KI_h2_c4: Parameter = parameter(
        1e-5, _COD, "Hydrogen that halves the uptake of valerate and butyrate"
    )
    KI_h2_pro: Parameter = parameter(
        3.5e-6, _COD, "Hydrogen that halves the uptake of propionate"
    )
    KI_nh3: Parameter = parameter(
        0.0018, _MOLAR, "Free ammonia that halves the uptake of acetate"
    )
    pH_LL_aa: Parameter = parameter(
        4.0, "-", "pH at which the acid formers all but stop"
    )
    pH_UL_aa: Parameter = parameter(
        5.5, "-", "pH above which the acid formers are unhindered"
    )
    pH_LL_ac: Parameter = parameter(
        6.0, "-", "pH at which the uptake of acetate all but stops"
    )
    pH_UL_ac: Parameter = parameter(
        7.0, "-", "pH above which the uptake of acetate is unhindered"
    )
    pH_LL_h2: Parameter = parameter(
        5.0, "-", "pH at which the uptake of hydrogen all but stops"
    )
    pH_UL_h2: Parameter = parameter(
        6.0, "-", "pH above which the uptake of hydrogen is unhindered"
    )

    Y_su: Parameter = parameter(0.1, _YIELD, "Yield on sugars")
    Y_aa: Parameter = parameter(0.08, _YIELD, "Yield on amino acids")
    Y_fa: Parameter = parameter(0.06, _YIELD, "Yield on fatty acids")
    Y_c4: Parameter = parameter(0.06, _YIELD, "Yield on valerate and butyrate")
    Y_pro: Parameter = parameter(0.04, _YIELD, "Yield on propionate")
    Y_ac: Parameter = parameter(0.05, _YIELD, "Yield on acetate")
    Y_h2: Parameter = parameter(0.06, _YIELD, "Yield on hydrogen")

    f_sI_xc: Parameter = parameter(
        0.1, "-", "Share of composites that becomes soluble inerts"
    )
    f_xI_xc: Parameter = parameter(
        0.2, "-", "Share of composites that becomes particulate inerts"
    )
    f_ch_xc: Parameter = parameter(
        0.2, "-", "Share of composites that becomes carbohydrates"
    )
    f_pr_xc: Parameter = parameter(
        0.2, "-", "Share of composites that becomes proteins"
    )
    f_fa_li: Parameter = parameter(
        0.95, "-", "Share of lipids that becomes fatty acids"
    )
    f_bu_su: Parameter = parameter(
        0.13, "-", "Share of butyrate in the products of sugars"
    )
    f_pro_su: Parameter = parameter(
        0.27, "-", "Share of propionate in the products of sugars"
    )
    f_h2_su: Parameter = parameter(
        0.19, "-", "Share of hydrogen in the products of sugars"
    )
    f_va_aa: Parameter = parameter(
        0.23, "-", "Share of valerate in the products of amino acids"
    )
    f_bu_aa: Parameter = parameter(
        0.26, "-", "Share of butyrate in the products of amino acids"
    )
    f_pro_aa: Parameter = parameter(
        0.05, "-", "Share of propionate in the products of amino acids"
    )
    f_h2_aa: Parameter = parameter(
        0.06, "-", "Share of hydrogen in the products of amino acids"
    )

    def __check_init__(self) -> None:
        if not is_concrete(self):
            return
        values = {
            name: np.asarray(getattr(self, name)) for name in self.parameter_units()
        }
        for group in ("aa", "ac", "h2"):
            if np.any(values[f"pH_LL_{group}"] >= values[f"pH_UL_{group}"]):
                raise InputError(f"ADM1's pH_LL_{group} must be below pH_UL_{group}.")
        for source in ("_xc", "_li", "_su", "_aa"):
            shares = [
                name
                for name in values
                if name.startswith("f_") and name.endswith(source)
            ]
            if np.any(sum(values[name] for name in shares) > 1 + 1e-9):
                raise InputError(f"ADM1's {' + '.join(shares)} must not exceed 1.")

    def rates(self, c: Concentrations) -> dict[str, Array]:
        """In kg COD/m3/d, at the pH that the concentrations have at 35 °C."""
        chemistry = Chemistry.at(self.reference_temperature)
        return self.at_hydrogen(
            self.potentials(c, chemistry, chemistry.protons(c)), c.S_h2
        )

    def potentials(
        self, c: Concentrations, chemistry: Chemistry, protons: Scalar
    ) -> dict[str, Array]:
        """The rates, but for the factors that depend on dissolved hydrogen."""
        pH, nourished = jnp.log(protons) / -math.log(10), saturation(c.S_IN, self.KS_IN)

        def thriving(low: Scalar, high: Scalar) -> Array:
            return nourished / (
                1 + jnp.exp(3 * math.log(10) * ((low + high) / 2 - pH) / (high - low))
            )

        acidifying = thriving(self.pH_LL_aa, self.pH_UL_aa)
        on_c4 = self.km_c4 * c.X_c4 * acidifying / (c.S_va + c.S_bu + 1e-6)
        ammonia = chemistry.ammonia_share(protons) * c.S_IN
        cleaving = thriving(self.pH_LL_ac, self.pH_UL_ac) * inhibition(
            ammonia, self.KI_nh3
        )
        return {
            "disintegration": self.k_dis * c.X_c,
            "hydrolysis of X_ch": self.k_hyd_ch * c.X_ch,
            "hydrolysis of X_pr": self.k_hyd_pr * c.X_pr,
            "hydrolysis of X_li": self.k_hyd_li * c.X_li,
            "uptake of S_su": (
                self.km_su * saturation(c.S_su, self.KS_su) * c.X_su * acidifying
            ),
            "uptake of S_aa": (
                self.km_aa * saturation(c.S_aa, self.KS_aa) * c.X_aa * acidifying
            ),
            "uptake of S_fa": (
                self.km_fa * saturation(c.S_fa, self.KS_fa) * c.X_fa * acidifying
            ),
            "uptake of S_va": on_c4 * saturation(c.S_va, self.KS_c4) * c.S_va,
            "uptake of S_bu": on_c4 * saturation(c.S_bu, self.KS_c4) * c.S_bu,
            "uptake of S_pro": (
                self.km_pro * saturation(c.S_pro, self.KS_pro) * c.X_pro * acidifying
            ),
            "uptake of S_ac": (
                self.km_ac * saturation(c.S_ac, self.KS_ac) * c.X_ac * cleaving
            ),
            "uptake of S_h2": (
                self.km_h2 * c.X_h2 * thriving(self.pH_LL_h2, self.pH_UL_h2)
            ),
            **{f"decay of {name}": self.k_dec * getattr(c, name) for name in BIOMASS},
        }

    def _hindered(self) -> dict[str, Scalar]:
        """The processes that hydrogen inhibits, each with its constant."""
        constants = {
            "fa": self.KI_h2_fa,
            "va": self.KI_h2_c4,
            "bu": self.KI_h2_c4,
            "pro": self.KI_h2_pro,
        }
        return {f"uptake of S_{acid}": constant for acid, constant in constants.items()}

    def at_hydrogen(
        self, potentials: dict[str, Array], hydrogen: Scalar
    ) -> dict[str, Array]:
        """The rates at this concentration of dissolved hydrogen."""
        factors = {
            process: inhibition(hydrogen, constant)
            for process, constant in self._hindered().items()
        }
        factors["uptake of S_h2"] = saturation(hydrogen, self.KS_h2)
        return potentials | {
            process: potentials[process] * factor for process, factor in factors.items()
        }

    def settled_hydrogen(
        self, potentials: dict[str, Array], yields: Row, supply: Scalar, loss: Scalar
    ) -> Scalar:
        """The S_h2 at which as much is made as is used. `yields` is its column of the
        matrix, by process.

        Transport adds `supply` in kg/m3/d, and takes `loss` in 1/d.
        """
        # Uptake is S / (K + S) = 1 - K / (K + S), so it has the form of the
        # inhibitions.
        uptake, hindered = potentials["uptake of S_h2"], self._hindered()
        made = jnp.stack(
            [*(yields[process] * potentials[process] for process in hindered), uptake]
        )
        poles = jnp.stack([*hindered.values(), self.KS_h2])
        free = sum(
            yields[process] * potentials[process]
            for process in ("uptake of S_su", "uptake of S_aa")
        )
        return balance(
            made * poles,
            poles,
            supply + free - uptake,
            loss,
            jnp.zeros_like(uptake),
            steps=3,
        )

    def stoichiometry(self) -> dict[str, Row]:
        def split(
            source: str, amount: ArrayLike, rest: str, **shares: ArrayLike
        ) -> dict[str, Any]:
            shares[rest] = 1 - sum(shares.values())
            return {
                source: -1.0,
                **{name: amount * share for name, share in shares.items()},
            }

        def uptake(
            source: str, group: str, rest: str, **shares: ArrayLike
        ) -> dict[str, Any]:
            grown = getattr(self, f"Y_{group}")
            return {**split(source, 1 - grown, rest, **shares), f"X_{group}": grown}

        parts = {
            "S_I": self.f_sI_xc,
            "X_I": self.f_xI_xc,
            "X_ch": self.f_ch_xc,
            "X_pr": self.f_pr_xc,
        }
        of_sugars = {"S_bu": self.f_bu_su, "S_pro": self.f_pro_su, "S_h2": self.f_h2_su}
        of_amino_acids = {
            "S_va": self.f_va_aa,
            "S_bu": self.f_bu_aa,
            "S_pro": self.f_pro_aa,
            "S_h2": self.f_h2_aa,
        }
        rows = {
            "disintegration": split("X_c", 1.0, "X_li", **parts),
            "hydrolysis of X_ch": split("X_ch", 1.0, "S_su"),
            "hydrolysis of X_pr": split("X_pr", 1.0, "S_aa"),
            "hydrolysis of X_li": split("X_li", 1.0, "S_su", S_fa=self.f_fa_li),
            "uptake of S_su": uptake("S_su", "su", "S_ac", **of_sugars),
            "uptake of S_aa": uptake("S_aa", "aa", "S_ac", **of_amino_acids),
            "uptake of S_fa": uptake("S_fa", "fa", "S_ac", S_h2=0.3),
            "uptake of S_va": uptake("S_va", "c4", "S_ac", S_pro=0.54, S_h2=0.15),
            "uptake of S_bu": uptake("S_bu", "c4", "S_ac", S_h2=0.2),
            "uptake of S_pro": uptake("S_pro", "pro", "S_ac", S_h2=0.43),
            "uptake of S_ac": uptake("S_ac", "ac", "S_ch4"),
            "uptake of S_h2": uptake("S_h2", "h2", "S_ch4"),
            **{f"decay of {name}": split(name, 1.0, "X_c") for name in BIOMASS},
        }
        return closed(rows, self.conserved(), {"C": "S_IC", "N": "S_IN"})

    def conserved(self) -> dict[str, Row]:
        """COD in kg, and carbon and nitrogen in kmol."""
        cod = {
            component.name: 1.0
            for component in self.components
            if component.unit == _COD
        }
        return {
            "COD": cod,
            "C": {**CARBON, "S_IC": 1.0},
            "N": {**NITROGEN, "S_IN": 1.0},
        }

    def seed_sludge(self) -> Row:
        """Roughly BSM2's digester."""
        acids = {
            "S_su": 0.012,
            "S_aa": 0.0055,
            "S_fa": 0.11,
            "S_va": 0.012,
            "S_bu": 0.014,
            "S_pro": 0.018,
        }
        solubles = {
            "S_ac": 0.09,
            "S_h2": 2.5e-7,
            "S_ch4": 0.055,
            "S_IC": 0.095,
            "S_IN": 0.094,
            "S_I": 0.13,
        }
        solids = {
            "X_c": 0.11,
            "X_ch": 0.02,
            "X_pr": 0.08,
            "X_li": 0.04,
            "X_I": 17.0,
            "S_an": 0.005,
        }
        return (
            acids
            | solubles
            | solids
            | dict(zip(BIOMASS, (0.31, 0.93, 0.34, 0.34, 0.1, 0.68, 0.28), strict=True))
        )
