"""The benchmarks' operating cost index and its parts, for any flowsheet."""

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Scalar
from .._errors import InputError
from ..plants import AbstractFlowsheet, AbstractPlant
from ..simulate import Run
from ._averages import gains, mean

_RATES = ("AE", "PE", "ME", "EC", "HE", "MP", "TSS_wasted")
SOLIDS = ("plant.TSS_held", "plant.TSS_digesting")
# kWh that the gas engine gives for each kg
HEAT_OF_METHANE = 7.0
POWER_OF_METHANE = 6.0


def as_flowsheet(plant: AbstractPlant) -> AbstractFlowsheet:
    if not isinstance(plant, AbstractFlowsheet):
        raise InputError(
            "This figure is defined for a Flowsheet or TanksInSeries, not for"
            f" {type(plant).__name__}."
        )
    return plant


def digests(plant: AbstractPlant) -> bool:
    return any(
        unit.role == "digestion" for unit in as_flowsheet(plant).other_units().values()
    )


def plant_mean(run: Run, name: str) -> Scalar:
    """Of the signal `plant.<name>`."""
    as_flowsheet(run.plant)
    return mean(run, f"plant.{name}")


def cost_parts(run: Run) -> dict[str, Scalar]:
    """The parts of the operating cost index.

    They are the energy of aeration, pumping and mixing (AE, PE, ME; kWh/d), sludge
    (SP; kg/d) and carbon (EC; kg COD/d).

    SP is what is wasted, plus what the plant's stock of solids gains. With a digester
    there are also its heating (HE), what of that the methane does not cover (HE_net;
    kWh/d), and the methane (MP; kg/d). BSM2 leaves the digester's stock out of SP, so
    its gain is given apart, as SP_digester.

    Example: `cost_parts(run)["AE"]`.
    """
    means = {name: plant_mean(run, name) for name in _RATES}
    in_plant, in_digester = gains(run, SOLIDS).values()
    parts = {name: means[name] for name in ("AE", "PE", "ME")}
    parts["SP"] = means["TSS_wasted"] + in_plant - in_digester
    parts["EC"] = means["EC"]
    if not digests(run.plant):
        return parts
    bought = jnp.maximum(means["HE"] - HEAT_OF_METHANE * means["MP"], 0.0)
    return parts | {
        "HE": means["HE"],
        "HE_net": bought,
        "MP": means["MP"],
        "SP_digester": in_digester,
    }


def prices(plant: AbstractPlant) -> dict[str, ArrayLike]:
    """The weight of each part in this plant's operating cost index."""
    usual = {
        "AE": 1.0,
        "PE": 1.0,
        "ME": 1.0,
        "SP": as_flowsheet(plant).sludge_price,
        "EC": 3.0,
    }
    return usual | ({"HE_net": 1.0, "MP": -POWER_OF_METHANE} if digests(plant) else {})


def operating_cost(run: Run, *, whole_stock: bool = False) -> Scalar:
    """OCI = AE + PE + ME + price SP + 3 EC + HE_net - 6 MP.

    The `sludge_price` is 5 in BSM1 and 3 in BSM2.

    With `whole_stock`, solids left in a digester are paid for too. Optimise that, or
    they will be hoarded there.

    Example: `operating_cost(run.last(7))`.
    """
    parts = cost_parts(run)
    if whole_stock:
        parts["SP"] += parts.get("SP_digester", 0.0)
    return jnp.asarray(
        sum(price * parts[name] for name, price in prices(run.plant).items())
    )
