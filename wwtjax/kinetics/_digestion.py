"""Sludge as a digester's feed, and digestate as wastewater (Nopens et al., 2009).

Both conversions keep COD and nitrogen for any parameters, since ammonium takes up what
the organics do not hold. Inert solids keep the nitrogen content that the plant's
kinetics give them, which in BSM2 is also ADM1's.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Scalar, clip, ratio
from .._errors import unknown
from ._adm1 import BIOMASS, NITROGEN
from ._equilibrium import COD_OF_ACIDS, Chemistry
from ._petersen import AbstractKinetics, Concentrations, Row, weighted_sum

Water = Float[Array, " component"]

_N = {name: 14 * content for name, content in NITROGEN.items()}  # g N/g COD
_INERT_IN_SLUDGE = 0.32  # of the biomass
_INERT_IN_DIGESTATE = 0.21  # likewise
_ORGANICS = ("SI", "SS", "XI", "XS", "XP", "SND", "XND")  # of digestate, as in ASM1
_NEUTRAL = 1e-7  # kmol/m3 of protons


def _sludge(kinetics: AbstractKinetics, water: Water) -> Concentrations:
    row: Any = kinetics.to_digester(kinetics.by_name(water))
    return Concentrations(row)


def inert_nitrogen(kinetics: AbstractKinetics) -> ArrayLike:
    """In the plant's inert solids, in kmol/kg COD."""
    inerts = kinetics.from_digester(dict.fromkeys(_ORGANICS, 0.0) | {"XI": 1.0})
    return weighted_sum(kinetics.composites()["TKN"], inerts) / 14


def _bound(kinetics: AbstractKinetics, organics: Row) -> Any:
    """The nitrogen in ADM1's organics, in g for each g of COD."""
    return weighted_sum(_N | {"X_I": 14 * inert_nitrogen(kinetics)}, organics)


def unmet_demand(kinetics: AbstractKinetics, water: Water) -> Scalar:
    """By how much the feed's oxygen and nitrate exceed its degradable COD, in g/m3."""
    c = _sludge(kinetics, water)
    return c.demand - (c.SS + c.XS + c.XB)


def left_out(kinetics: AbstractKinetics, water: Water) -> Scalar:
    """The share of the feed's COD that the kinetics' `to_digester` overlooks."""
    c = _sludge(kinetics, water)
    whole = kinetics.measure("COD", water)
    return ratio(whole - (c.SI + c.SS + c.XI + c.XS + c.XB), whole)


def denitrified(kinetics: AbstractKinetics, water: Water) -> dict[str, Scalar]:
    """The COD and N of the gas that the feed holds or its nitrate becomes, in g/m3."""
    conserved = kinetics.conserved()
    sums = kinetics.composites()
    named = kinetics.by_name(water)

    def beyond(quantity: str, composite: str) -> Scalar:
        others = {name: named[name] for name in named if name not in sums[composite]}
        return jnp.asarray(weighted_sum(conserved[quantity], others))

    cod = beyond("COD", "COD") + _sludge(kinetics, water).demand
    return {"COD": cod, "N": beyond("N", "TKN")}


def as_feed(
    kinetics: AbstractKinetics,
    water: Water,
    chemistry: Chemistry,
    protons: Scalar | None,
) -> Row:
    """The plant's water in ADM1's components and units.

    The feed is taken to be at pH 7 and without net charge. Given the digester's
    `protons`, it is BSM2's instead: at that pH, and with the strong ions' charge
    reversed.
    """
    c = _sludge(kinetics, water)
    # The demand takes the readily degradable COD first, and biomass last.
    readily = jnp.maximum(c.SS - c.demand, 0.0)
    owed = c.demand - (c.SS - readily)
    slowly = jnp.maximum(c.XS - owed, 0.0)
    owed -= c.XS - slowly
    biomass = c.XB - owed

    amino_acids = jnp.minimum(readily, c.SND / _N["S_aa"])
    protein = jnp.minimum(slowly, c.XND / _N["X_pr"])
    inert = _INERT_IN_SLUDGE * biomass
    degradable = (1 - _INERT_IN_SLUDGE) * biomass
    spare = c.XND + c.iXB * biomass - _bound(kinetics, {"X_pr": protein, "X_I": inert})
    cell_protein = clip(spare / _N["X_pr"], 0.0, degradable)
    organics = {
        "S_aa": amino_acids,
        "X_pr": protein + cell_protein,
        "X_li": 0.7 * (slowly - protein) + 0.4 * (degradable - cell_protein),
        "X_ch": 0.3 * (slowly - protein) + 0.6 * (degradable - cell_protein),
        "X_I": c.XI + inert,
    }
    free = kinetics.measure("TKN", water) - _bound(kinetics, organics)
    soluble_inert = clip(free / _N["S_I"], 0.0, c.SI)
    organics |= {
        "S_I": soluble_inert,
        "S_su": readily - amino_acids + c.SI - soluble_inert,
    }
    nitrogen = (free - _N["S_I"] * soluble_inert) / 14000
    charge = (c.SNH - c.SNO) / 14000 - c.SALK / 1000
    feed = {name: amount / 1000 for name, amount in organics.items()}
    return {**feed, "S_IN": nitrogen, **_ions(chemistry, nitrogen, charge, protons)}


def _ions(
    chemistry: Chemistry, nitrogen: Scalar, charge: Scalar, protons: Scalar | None
) -> Row:
    """Strong ions, and the carbon that keeps the `charge` of the plant's own ions."""
    acidity: ArrayLike = _NEUTRAL if protons is None else protons
    ammonium = nitrogen * (1 - chemistry.ammonia_share(acidity))
    bicarbonate = jnp.maximum(ammonium - charge, 0.0)
    to_balance = bicarbonate - ammonium if protons is None else charge
    strong = to_balance + chemistry.water / acidity - acidity
    carbon = bicarbonate / chemistry.bicarbonate_share(acidity)
    return {
        "S_IC": carbon,
        "S_cat": jnp.maximum(strong, 0.0),
        "S_an": jnp.maximum(-strong, 0.0),
    }


def as_water(
    kinetics: AbstractKinetics, c: Concentrations, alkalinity: Scalar
) -> Water:
    """Digestate in the plant's components, less its dissolved gases.

    `alkalinity` is in kmol/m3.
    """
    biomass = sum(getattr(c, name) for name in BIOMASS)
    degradable = (1 - _INERT_IN_DIGESTATE) * biomass
    in_asm1 = {
        "SI": c.S_I,
        "SS": sum(getattr(c, name) for name in ("S_su", "S_aa", "S_fa", *COD_OF_ACIDS)),
        "XI": c.X_I,
        "XS": c.X_c + c.X_ch + c.X_pr + c.X_li + degradable,
        "XP": _INERT_IN_DIGESTATE * biomass,
        "SND": _N["S_aa"] * c.S_aa,
        "XND": _N["X_pr"] * c.X_pr + _N["X_c"] * (c.X_c + degradable),
    }
    organics = kinetics.from_digester(in_asm1)
    for name in organics:
        if name not in kinetics.names():
            raise unknown("component in `from_digester`:", name, kinetics.names())

    kept = weighted_sum(kinetics.composites()["TKN"], organics)
    released = _bound(kinetics, {name: getattr(c, name) for name in _N}) - kept
    ions = {
        kinetics.ammonia: 14 * c.S_IN + released,
        kinetics.alkalinity: alkalinity + released / 14,
    }
    return 1000 * kinetics.vector(kinetics.with_solids({**organics, **ions}))


def check_digestible(kinetics: AbstractKinetics) -> None:
    """Raise the kinetics' own error if it has no conversion for a digester."""
    jax.eval_shape(lambda: kinetics.to_digester(dict.fromkeys(kinetics.names(), 0.0)))
