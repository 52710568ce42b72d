"""A plant's greenhouse-gas footprint, in kg of carbon dioxide equivalents a day."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Scalar
from .._errors import unknown
from ..plants import AbstractPlant
from ..simulate import Run
from ._averages import gains, mean
from ._costs import HEAT_OF_METHANE, POWER_OF_METHANE, plant_mean

Factors = Mapping[str, ArrayLike]

NITROGEN_HELD = "plant.N_held"
_N2O_OF_NITROGEN = 44 / 28  # kg N2O for each kg N
_COD_OF_METHANOL = 1.5  # kg/kg


class Factor(NamedTuple):
    value: float
    unit: str
    source: str


FACTORS = {
    "N2O_warming": Factor(273.0, "kg CO2e/kg N2O", "IPCC AR6, over 100 years"),
    "CH4_warming": Factor(27.0, "kg CO2e/kg CH4", "IPCC AR6, biogenic, 100 years"),
    "influent_N2O": Factor(0.016, "kg N/kg N", "IPCC 2019, vol. 5, table 6.8A"),
    "effluent_N2O": Factor(0.005, "kg N/kg N", "IPCC 2019, vol. 5, table 6.8A"),
    "sludge_N2O": Factor(0.01, "kg N/kg N", "IPCC 2019, vol. 4, table 11.1"),
    "methane_slip": Factor(0.05, "kg/kg", "IPCC 2006, vol. 5, chapter 4"),
    "dissolved_methane": Factor(1.0, "kg/kg", "Assumed: all of it escapes"),
    "power": Factor(0.4, "kg CO2e/kWh", "A placeholder for the local grid"),
    "heat": Factor(0.2, "kg CO2e/kWh", "A round figure for natural gas"),
    "methanol": Factor(
        0.67 + 44 / 32,
        "kg CO2e/kg",
        "Making it (IPCC 2006, vol. 3, table 3.12), and its fossil carbon",
    ),
}

EMISSION_FACTORS: Mapping[str, float] = MappingProxyType(
    {name: factor.value for name, factor in FACTORS.items()}
)


def with_defaults(changes: Factors) -> dict[str, ArrayLike]:
    for name in changes.keys() - FACTORS.keys():
        raise unknown("emission factor", name, FACTORS)
    return {**EMISSION_FACTORS, **changes}


def makes_N2O(plant: AbstractPlant) -> bool:
    """Whether its kinetics say how much, so that no fixed factor has to."""
    return "plant.N2O" in plant.signals()


def footprint(
    run: Run, factors: Factors = EMISSION_FACTORS, *, whole_stock: bool = False
) -> dict[str, Scalar]:
    """`N2O` from the tanks in kg N/d, and `GHG` with its parts in kg CO2e/d.

    The parts are the N2O of `GHG_tanks`, of `GHG_effluent` and of `GHG_sludge` on land;
    `GHG_methane`, which slips from the biogas or leaves dissolved; `GHG_power`, less
    the gas engine's; `GHG_heat` that is bought; and `GHG_carbon`, dosed as methanol.
    `factors` changes any of the `EMISSION_FACTORS`.

    With kinetics that make no N2O, it is a fixed share of the influent's nitrogen. No
    controller changes that, so such a footprint cannot rank controllers.

    With `whole_stock`, nitrogen that is left in the plant counts as sludge. Optimise
    that, or it will be hoarded.

    Example: `footprint(run.last(7), {"power": 0.1})["GHG"]`.
    """
    factor = with_defaults(factors)
    if makes_N2O(run.plant):
        emitted = plant_mean(run, "N2O")
    else:
        emitted = factor["influent_N2O"] * mean(run, "Ntot_in_load") / 1000
    discharged = mean(run, "Ntot_eff_load") / 1000
    on_land = plant_mean(run, "sludge_TKN")
    if whole_stock and NITROGEN_HELD in run.plant.signals():
        on_land += gains(run, [NITROGEN_HELD])[NITROGEN_HELD]

    slipped = factor["methane_slip"] * plant_mean(run, "MP")
    burnt = plant_mean(run, "MP") - slipped
    escaped = slipped + factor["dissolved_methane"] * plant_mean(run, "MD")
    drawn = sum(plant_mean(run, name) for name in ("AE", "PE", "ME"))
    heat_bought = jnp.maximum(plant_mean(run, "HE") - HEAT_OF_METHANE * burnt, 0.0)

    warming = _N2O_OF_NITROGEN * factor["N2O_warming"]  # of a kg of N as N2O
    parts = {
        "GHG_tanks": warming * emitted,
        "GHG_effluent": warming * factor["effluent_N2O"] * discharged,
        "GHG_sludge": warming * factor["sludge_N2O"] * on_land,
        "GHG_methane": factor["CH4_warming"] * escaped,
        "GHG_power": factor["power"] * (drawn - POWER_OF_METHANE * burnt),
        "GHG_heat": factor["heat"] * heat_bought,
        "GHG_carbon": factor["methanol"] * plant_mean(run, "EC") / _COD_OF_METHANOL,
    }
    figures = {"N2O": emitted, "GHG": sum(parts.values()), **parts}
    return {name: jnp.asarray(value) for name, value in figures.items()}
