"""Activated sludge as a digester's feed, and digestate as wastewater, after Nopens et
al. (2009).

Both conversions keep COD and nitrogen for any parameters, since ammonium takes up what
the organics do not hold. Inert solids keep the nitrogen content that the plant's
kinetics give them, which in BSM2 is also ADM1's.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Scalar, clip
from .._errors import InputError
from ._adm1 import BIOMASS, NITROGEN
from ._asm1 import ASM1
from ._asm3 import ASM3
from ._equilibrium import COD_OF_ACIDS, Chemistry
from ._petersen import OXYGEN_IN_NITRATE, AbstractKinetics, Concentrations, Row

Water = Float[Array, " component"]

_N = {name: 14 * content for name, content in NITROGEN.items()}  # g N/g COD
_INERT_IN_SLUDGE, _INERT_IN_DIGESTATE = 0.32, 0.21  # shares of the biomass
_NEUTRAL = 1e-7  # kmol/m3 of protons


def _checked(kinetics: AbstractKinetics) -> ASM1 | ASM3:
    if not isinstance(kinetics, ASM1 | ASM3):
        raise InputError(
            "A digester takes the sludge of ASM1 or ASM3, not of"
            f" {type(kinetics).__name__}. Lead the sludge to 'waste', or choose other"
            " kinetics."
        )
    return kinetics


def _sludge(kinetics: AbstractKinetics, water: Water) -> Concentrations:
    """In ASM1's terms, with all biomass as XB, the nitrogen in a gram of it as iXB, and
    XP within XI.
    """
    model = _checked(kinetics)
    named = dict(zip(model.names(), jnp.unstack(water), strict=True))
    c = Concentrations(named)
    if isinstance(model, ASM1):
        return Concentrations(
            named | {"XB": c.XBH + c.XBA, "iXB": model.iXB, "XI": c.XI + c.XP}
        )
    bound = {"SND": model.iN_SS * c.SS, "XND": model.iN_XS * c.XS}
    return Concentrations(
        named | bound | {"XB": c.XH + c.XA, "iXB": model.iN_BM, "XS": c.XS + c.XSTO}
    )


def inert_nitrogen(kinetics: AbstractKinetics) -> ArrayLike:
    """In the plant's inert solids, in kmol/kg COD."""
    return _checked(kinetics).composites()["TKN"]["XI"] / 14


def _bound(kinetics: AbstractKinetics, organics: Row) -> Any:
    """The nitrogen in ADM1's organics, in g for each g of COD."""
    contents = _N | {"X_I": 14 * inert_nitrogen(kinetics)}
    return sum(
        contents[name] * amount for name, amount in organics.items() if name in contents
    )


def unmet_demand(kinetics: AbstractKinetics, water: Water) -> Scalar:
    """By how much the feed's oxygen and nitrate exceed its degradable COD, in g/m3."""
    c = _sludge(kinetics, water)
    return c.SO + OXYGEN_IN_NITRATE * c.SNO - (c.SS + c.XS + c.XB)


def denitrified(kinetics: AbstractKinetics, water: Water) -> dict[str, Scalar]:
    """The COD and N of the nitrogen gas that the feed holds, or that its nitrate
    becomes, in g/m3.
    """
    content, nitrate = kinetics.conserved()["COD"], kinetics.measure("SNO", water)
    gas = kinetics.measure("SN2", water) if "SN2" in kinetics.names() else 0.0
    demand = (OXYGEN_IN_NITRATE + content["SNO"]) * nitrate + content.get(
        "SN2", 0.0
    ) * gas
    return {"COD": jnp.asarray(demand), "N": jnp.asarray(nitrate + gas)}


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
    owed, left = c.SO + OXYGEN_IN_NITRATE * c.SNO, []
    for stock in (c.SS, c.XS):
        left.append(jnp.maximum(stock - owed, 0.0))
        owed -= stock - left[-1]
    (readily, slowly), biomass = left, c.XB - owed

    amino_acids = jnp.minimum(readily, c.SND / _N["S_aa"])
    protein = jnp.minimum(slowly, c.XND / _N["X_pr"])
    inert, degradable = _INERT_IN_SLUDGE * biomass, (1 - _INERT_IN_SLUDGE) * biomass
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
    nitrogen, charge = (
        (free - _N["S_I"] * soluble_inert) / 14000,
        (c.SNH - c.SNO) / 14000 - c.SALK / 1000,
    )
    feed = {name: amount / 1000 for name, amount in organics.items()}
    return {**feed, "S_IN": nitrogen, **_ions(chemistry, nitrogen, charge, protons)}


def _ions(
    chemistry: Chemistry, nitrogen: Scalar, charge: Scalar, protons: Scalar | None
) -> Row:
    """Inorganic carbon that keeps the `charge` of ammonium, nitrate and bicarbonate,
    and the strong ions.
    """
    acidity: ArrayLike = _NEUTRAL if protons is None else protons
    ammonium = nitrogen * (1 - chemistry.ammonia_share(acidity))
    bicarbonate = jnp.maximum(ammonium - charge, 0.0)
    strong = (
        (bicarbonate - ammonium if protons is None else charge)
        + chemistry.water / acidity
        - acidity
    )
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
    model = _checked(kinetics)
    biomass = sum(getattr(c, name) for name in BIOMASS)
    inert, degradable = (
        _INERT_IN_DIGESTATE * biomass,
        (1 - _INERT_IN_DIGESTATE) * biomass,
    )
    organics = {
        "SI": c.S_I,
        "SS": sum(getattr(c, name) for name in ("S_su", "S_aa", "S_fa", *COD_OF_ACIDS)),
        "XS": c.X_c + c.X_ch + c.X_pr + c.X_li + degradable,
    }
    if isinstance(model, ASM1):
        bound = {
            "SND": _N["S_aa"] * c.S_aa,
            "XND": _N["X_pr"] * c.X_pr + _N["X_c"] * (c.X_c + degradable),
        }
        organics |= {"XI": c.X_I, "XP": inert, **bound}
    else:
        organics["XI"] = c.X_I + inert
    content = model.composites()["TKN"]
    kept = sum(
        content[name] * amount for name, amount in organics.items() if name in content
    )
    released = _bound(model, {name: getattr(c, name) for name in _N}) - kept
    ions = {"SNH": 14 * c.S_IN + released, "SALK": alkalinity + released / 14}
    return 1000 * model.vector(model.with_solids(organics | ions))
