"""What a whole flowsheet holds, takes in, gives off and costs.

Each total is the sum of what the units say.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp

from .._arrays import Scalar, ratio
from ..kinetics import NITROUS_OXIDE, AbstractKinetics
from ..units import BALANCED, contents
from ._instant import Account, ByTank, Instant, total
from ._layout import CHEMICALS, SINKS, Pipe

# ASM2d and ASM3 keep it dissolved, but it is no pollutant, so it counts as emitted
_NITROGEN_GAS = "SN2"


class Signal(NamedTuple):
    unit: str
    read: Callable[[Instant], Scalar]


def _role(now: Instant, place: str) -> str | None:
    if place in now.layout.tanks:
        return "activated"
    return now.parts.units[place].role if place in now.parts.units else None


def of_tanks(now: Instant, account: Account, key: str) -> ByTank:
    amounts = now.tanks_say(account)
    return amounts[key] if key in amounts else jnp.zeros(len(now.layout.tanks))


def _of_others(
    now: Instant, account: Account, key: str, role: str | None = None
) -> Scalar:
    """The sum over the units that are no tanks, or over those of one role."""
    names = [name for name in now.state.units if role in (None, _role(now, name))]
    return total(now.says(name, account).get(key, 0.0) for name in names)


def _of_all(now: Instant, account: Account, key: str) -> Scalar:
    amounts = now.tanks_say(account)
    in_tanks = amounts[key].sum() if key in amounts else 0.0
    return total([in_tanks, _of_others(now, account, key)])


# Loads and balances


def _load(
    now: Instant, pipes: Iterable[Pipe], quantity: str, *, gas: bool = False
) -> Scalar:
    """What pipes carry a day, without dissolved nitrogen gas, or with `gas` only it."""
    pipes = tuple(pipes)
    counted = now.model.mask(_NITROGEN_GAS) == gas
    if not pipes or not counted.any():
        return total(())

    def loads() -> dict[str, Scalar]:
        grams = total(now.flow(pipe) * now.carried(pipe) for pipe in pipes)
        water = total(()) if gas else now.flow(*pipes)
        return contents(now.model, 1.0, grams * counted) | {"water": water}

    return now.once(("loads", pipes, gas), loads)[quantity]


def _fed(now: Instant, quantity: str, *, gas: bool = False) -> Scalar:
    sources = ("influent", *CHEMICALS)
    pipes = [pipe for pipe in now.layout.pipes if pipe.source.place in sources]
    return _load(now, pipes, quantity, gas=gas)


def _sunk(now: Instant, sink: str, quantity: str) -> Scalar:
    return _load(now, now.layout.into[sink], quantity)


def _emitted(now: Instant, quantity: str) -> Scalar:
    leaving = [pipe for pipe in now.layout.pipes if pipe.target in SINKS]
    dissolved = _load(now, leaving, quantity, gas=True) - _fed(now, quantity, gas=True)
    return _of_all(now, "emits", quantity) + dissolved


def _dissolved_nitrous_oxide(now: Instant) -> Scalar:
    """What leaves with the effluent and the waste."""
    leaving = [pipe for pipe in now.layout.pipes if pipe.target in SINKS]
    grams = total(
        now.flow(pipe) * now.model.measure(NITROUS_OXIDE, now.carried(pipe))
        for pipe in leaving
    )
    return grams / 1000


def _balance(quantity: str) -> dict[str, Signal]:
    unit = "m3" if quantity == "water" else "kg"
    flows = {
        "fed": _fed,
        "discharged": partial(_sunk, sink="effluent"),
        "wasted": partial(_sunk, sink="waste"),
        "emitted": _emitted,
    }
    terms = {"held": Signal(unit, partial(_of_all, account="holds", key=quantity))}
    for term, read in flows.items():
        terms[term] = Signal(f"{unit}/d", partial(read, quantity=quantity))
    return {f"plant.{quantity}_{term}": signal for term, signal in terms.items()}


# The activated sludge


def _crossing(now: Instant, inward: bool) -> list[Pipe]:
    """The pipes into, or out of, the tanks and settlers taken together."""
    pipes = []
    for pipe in now.layout.pipes:
        starts_inside = _role(now, pipe.source.place) == "activated"
        ends_inside = _role(now, pipe.target) == "activated"
        if starts_inside != ends_inside and ends_inside == inward:
            pipes.append(pipe)
    return pipes


def _in_working_tanks(now: Instant, quantity: str) -> Scalar:
    return (now.working * of_tanks(now, "holds", quantity)).sum()


def _mixed_liquor(now: Instant) -> Scalar:
    return ratio(1000 * _in_working_tanks(now, "TSS"), _in_working_tanks(now, "water"))


def _sludge_mass(now: Instant) -> Scalar:
    in_settlers = total(
        now.in_service[name] * now.says(name, "holds").get("TSS", 0.0)
        for name in now.state.units
        if _role(now, name) == "activated"
    )
    return _in_working_tanks(now, "TSS") + in_settlers


def _sludge_loss(now: Instant) -> Scalar:
    return _load(now, _crossing(now, inward=False), "TSS")


def _sludge_age(now: Instant) -> Scalar:
    return ratio(_sludge_mass(now), _sludge_loss(now))


def bod5(now: Instant, pipe: Pipe) -> Scalar:
    """In g/m3, with the factor of raw sewage for water that has passed no tank."""
    place = pipe.source.place
    is_raw = place == "influent" or _role(now, place) == "primary"
    factor = now.model.raw_bod5 if is_raw else 1.0
    return now.model.measure("BOD5", now.carried(pipe)) * factor


def _food_to_mass(now: Instant) -> Scalar:
    pipes = _crossing(now, inward=True)
    food = total(now.flow(pipe) * bod5(now, pipe) for pipe in pipes)
    return ratio(food / 1000, _in_working_tanks(now, "TSS"))


# Costs


def _cost(now: Instant, name: str) -> Scalar:
    return _of_all(now, "costs", name)


def _pumping(now: Instant, pipes: Iterable[Pipe]) -> Scalar:
    return total(now.parts.energies[pipe.name] * now.flow(pipe) for pipe in pipes)


def _all_pumping(now: Instant) -> Scalar:
    return _cost(now, "PE") + _pumping(now, now.layout.named.values())


def _into_tanks(now: Instant) -> list[Pipe]:
    pipes = now.layout.named.values()
    return [pipe for pipe in pipes if pipe.target in now.layout.tanks]


def _recycling(now: Instant) -> Scalar:
    return _pumping(now, _into_tanks(now))


def _loop_energy(now: Instant) -> Scalar:
    """Of what BSM1's two loops move: the last tank's air, and the internal recycles."""
    tanks = now.layout.tanks
    recycles = [pipe for pipe in _into_tanks(now) if pipe.source.place in tanks]
    return of_tanks(now, "costs", "AE")[-1] + _pumping(now, recycles)


def _mixing(now: Instant, blurred: bool = False) -> Scalar:
    in_tanks = of_tanks(now, "costs", "ME")
    if blurred:
        vessels = now.parts.vessels
        beyond_plain = in_tanks - vessels.costs(now.air)["ME"]  # of a subclass
        in_tanks = vessels.blurred_mixing(now.air) + beyond_plain
    return (now.working * in_tanks).sum() + _of_others(now, "costs", "ME")


def _carbon(now: Instant) -> Scalar:
    doses = [pipe for pipe in now.layout.pipes if pipe.source.place == "carbon"]
    grams = total(now.flow(pipe) * now.parts.strengths[pipe.name] for pipe in doses)
    return grams / 1000


def _sludge_nitrogen(now: Instant) -> Scalar:
    grams = total(
        now.flow(pipe) * now.model.measure("TKN", now.carried(pipe))
        for pipe in now.layout.into["waste"]
    )
    return grams / 1000


_ALWAYS = {
    "sludge_mass": Signal("kg", _sludge_mass),
    "sludge_loss": Signal("kg/d", _sludge_loss),
    "sludge_age": Signal("d", _sludge_age),
    "MLSS": Signal("g/m3", _mixed_liquor),
    "plant.AE": Signal("kWh/d", partial(_cost, name="AE")),
    "plant.PE": Signal("kWh/d", _all_pumping),
    "plant.ME": Signal("kWh/d", _mixing),
    "plant.HE": Signal("kWh/d", partial(_cost, name="HE")),
    "plant.ME_blurred": Signal("kWh/d", partial(_mixing, blurred=True)),
    "plant.PE_recycles": Signal("kWh/d", _recycling),
    "plant.MP": Signal("kg/d", partial(_cost, name="MP")),
    "plant.MD": Signal("kg/d", partial(_cost, name="MD")),
    "plant.EC": Signal("kg/d", _carbon),
    "plant.loop_energy": Signal("kWh/d", _loop_energy),
    "plant.TSS_held": Signal("kg", partial(_of_all, account="holds", key="TSS")),
    "plant.TSS_digesting": Signal(
        "kg", partial(_of_others, account="holds", key="TSS", role="digestion")
    ),
    "plant.TSS_wasted": Signal("kg/d", partial(_sunk, sink="waste", quantity="TSS")),
}


def totals(kinetics: AbstractKinetics) -> dict[str, Signal]:
    """The signals of the plant as a whole."""
    found = dict(_ALWAYS)
    if "BOD5" in kinetics.composites():
        found["F_M"] = Signal("1/d", _food_to_mass)
    if "TKN" in kinetics.composites():
        found["plant.sludge_TKN"] = Signal("kg/d", _sludge_nitrogen)
    found |= _balance("water")
    for quantity in kinetics.conserved():
        if quantity in BALANCED:
            found |= _balance(quantity)
    for gas in kinetics.gases():
        read = partial(_of_all, account="emits", key=gas)
        found[f"plant.{gas}_emitted"] = Signal("kg/d", read)
    if NITROUS_OXIDE in kinetics.gases():
        read = partial(_of_all, account="emits", key=NITROUS_OXIDE)
        found["plant.N2O"] = Signal("kg N/d", read)
        found["plant.N2O_dissolved"] = Signal("kg N/d", _dissolved_nitrous_oxide)
    return found
