"""The benchmarks' operating cost index and its parts, for any flowsheet."""

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Scalar
from .._errors import InputError
from ..plants import AbstractFlowsheet, AbstractPlant
from ..simulate import Run
from ._averages import Series, duration, mean

COST_TOTALS = (
    "AE",
    "PE",
    "ME",
    "EC",
    "HE",
    "MP",
    "TSS_wasted",
    "TSS_held",
    "TSS_digesting",
)
_HEAT_OF_METHANE = 7.0  # kWh that the gas engine gives off for each kg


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


def plant_totals(run: Run, *names: str) -> dict[str, Series]:
    """The signals `plant.<name>`."""
    as_flowsheet(run.plant)
    return dict(
        zip(names, run.signals(f"plant.{name}" for name in names).values(), strict=True)
    )


def power(run: Run) -> dict[str, Series]:
    """The rates at which aeration, pumping and mixing (AE, PE, ME) use energy, in
    kWh/d.
    """
    return plant_totals(run, "AE", "PE", "ME")


def _gain(run: Run, stock: Series) -> Scalar:
    """A day, up to the last scored sample, as the benchmark takes it."""
    return (stock[..., -2] - stock[..., 0]) / duration(run)


def cost_parts(run: Run) -> dict[str, Scalar]:
    """Aeration, pumping and mixing energy (AE, PE, ME; kWh/d), sludge (SP; kg/d) and
    carbon (EC; kg COD/d).

    SP is what is wasted, plus what the plant's stock of solids gains. With a digester
    there are also its heating (HE), what of that the methane does not cover (HE_net;
    kWh/d), and the methane (MP; kg/d). BSM2 leaves the digester's stock out of SP, so
    its gain is given apart, as SP_digester.

    Example: `cost_parts(run)["AE"]`.
    """
    series = plant_totals(run, *COST_TOTALS)
    means = {name: mean(run, values) for name, values in series.items()}
    in_digester = _gain(run, series["TSS_digesting"])
    parts = {name: means[name] for name in ("AE", "PE", "ME")}
    parts |= {
        "SP": means["TSS_wasted"] + _gain(run, series["TSS_held"]) - in_digester,
        "EC": means["EC"],
    }
    if not digests(run.plant):
        return parts
    bought = jnp.maximum(means["HE"] - _HEAT_OF_METHANE * means["MP"], 0.0)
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
    return usual | ({"HE_net": 1.0, "MP": -6.0} if digests(plant) else {})


def operating_cost(run: Run, *, whole_stock: bool = False) -> Scalar:
    """OCI = AE + PE + ME + price SP + 3 EC + HE_net - 6 MP, where the `sludge_price` is
    5 in BSM1 and 3 in BSM2.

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
