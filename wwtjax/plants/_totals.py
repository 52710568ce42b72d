"""What a whole flowsheet holds, takes in, gives off and costs: the sums of what each
unit says.
"""

from collections.abc import Callable, Iterable

import jax.numpy as jnp

from .._arrays import Scalar, ratio
from ..kinetics import AbstractBODKinetics, AbstractKinetics
from ..units import BALANCED, AbstractUnit, contents, only
from ._instant import Instant, total
from ._layout import CHEMICALS, SINKS, Pipe

# The benchmark takes BOD5 as 0.65 of the degradable COD in raw sewage, and as 0.25 of
# it elsewhere.
RAW_BOD5 = 0.65 / 0.25
# ASM2d and ASM3 keep it dissolved, but it is no pollutant, so it counts as emitted
_NITROGEN_GAS = "SN2"

Total = tuple[str, Callable[[Instant], Scalar]]
"""A unit of measure, and how to work the value out."""


def _role(now: Instant, place: str) -> str | None:
    unit = now.parts.units.get(place)
    return "activated" if place in now.layout.tanks else unit and unit.role


def _of_units(
    now: Instant,
    method: str,
    key: str,
    keep: Callable[[AbstractUnit], bool] = lambda _: True,
) -> Scalar:
    return total(
        now.says(name, method).get(key, 0.0)
        for name, unit in now.parts.units.items()
        if keep(unit)
    )


def _in_each_tank(now: Instant, quantity: str) -> Scalar:
    kinetics, volumes = now.parts.kinetics, now.parts.tanks.volumes
    return now.once(
        ("holds", ""), lambda: contents(kinetics, volumes, now.state.tanks)
    )[quantity]


def _in_working_tanks(now: Instant, quantity: str) -> Scalar:
    return (now.working * _in_each_tank(now, quantity)).sum()


def _mixed_liquor(now: Instant) -> Scalar:
    return ratio(1000 * _in_working_tanks(now, "TSS"), _in_working_tanks(now, "water"))


def _held(now: Instant, quantity: str) -> Scalar:
    return _in_each_tank(now, quantity).sum() + _of_units(now, "holds", quantity)


def _load(
    now: Instant, pipes: Iterable[Pipe], quantity: str, *, gas: bool = False
) -> Scalar:
    """What these pipes carry a day: all but dissolved nitrogen gas, or with `gas` that
    alone.
    """
    kinetics, pipes = now.parts.kinetics, tuple(pipes)
    counted = only(kinetics, _NITROGEN_GAS) == gas

    def loads() -> dict[str, Scalar]:
        grams = total(now.flow(pipe) * now.carried(pipe) for pipe in pipes) * counted
        return contents(kinetics, 1.0, grams) | {
            "water": total(()) if gas else now.flow(*pipes)
        }

    return (
        now.once(("loads", pipes, gas), loads)[quantity]
        if pipes and counted.any()
        else total(())
    )


def _feeding(now: Instant) -> list[Pipe]:
    return [
        pipe
        for pipe in now.layout.pipes
        if pipe.source.place in ("influent", *CHEMICALS)
    ]


def _emitted(now: Instant, quantity: str) -> Scalar:
    by_tanks = now.once(
        ("emits", ""), lambda: now.tanks.emits(now.kinetics, now.state.tanks, now.air)
    )
    leaving = [pipe for sink in SINKS for pipe in now.layout.into[sink]]
    dissolved = _load(now, leaving, quantity, gas=True) - _load(
        now, _feeding(now), quantity, gas=True
    )
    return by_tanks.get(quantity, 0.0) + _of_units(now, "emits", quantity) + dissolved


def _crossing(now: Instant, inward: bool) -> list[Pipe]:
    """The pipes into, or out of, the tanks and settlers taken together."""
    ends = {
        pipe: (_role(now, pipe.source.place), _role(now, pipe.target))
        for pipe in now.layout.pipes
    }
    return [
        pipe
        for pipe, (start, end) in ends.items()
        if start != end and (end if inward else start) == "activated"
    ]


def _sludge_mass(now: Instant) -> Scalar:
    in_settlers = total(
        now.in_service[name] * now.says(name, "holds").get("TSS", 0.0)
        for name, unit in now.parts.units.items()
        if unit.role == "activated"
    )
    return _in_working_tanks(now, "TSS") + in_settlers


def _sludge_loss(now: Instant) -> Scalar:
    return _load(now, _crossing(now, inward=False), "TSS")


def bod5(now: Instant, pipe: Pipe) -> Scalar:
    """In g/m3, with the factor of raw sewage for water that has passed no tank, unless
    the model counts in BOD.
    """
    kinetics = now.parts.kinetics
    raw = pipe.source.place == "influent" or _role(now, pipe.source.place) == "primary"
    factor = RAW_BOD5 if raw and not isinstance(kinetics, AbstractBODKinetics) else 1.0
    return kinetics.measure("BOD5", now.carried(pipe)) * factor


def _food_to_mass(now: Instant) -> Scalar:
    food = total(
        now.flow(pipe) * bod5(now, pipe) for pipe in _crossing(now, inward=True)
    )
    return ratio(food / 1000, _in_working_tanks(now, "TSS"))


def _pumping(now: Instant, pipes: Iterable[Pipe]) -> Scalar:
    return total(now.parts.energies[pipe.name] * now.flow(pipe) for pipe in pipes)


def _cost(now: Instant, name: str) -> Scalar:
    of_tanks = jnp.sum(now.tank_costs.get(name, 0.0))
    return (
        of_tanks
        + _of_units(now, "costs", name)
        + _pumping(now, now.layout.named.values() if name == "PE" else ())
    )


def _blurred_mixing(now: Instant) -> Scalar:
    of_tanks = now.working * now.parts.tanks.blurred_mixing(now.air)
    return of_tanks.sum() + _of_units(now, "costs", "ME")


def _loop_power(now: Instant) -> Scalar:
    tanks = now.layout.tanks
    recycles = (
        pipe
        for pipe in now.layout.named.values()
        if pipe.source.place in tanks and pipe.target in tanks
    )
    return now.tank_costs["AE"][-1] + _pumping(now, recycles)


def _recycling(now: Instant) -> Scalar:
    return _pumping(
        now,
        (pipe for pipe in now.layout.named.values() if pipe.target in now.layout.tanks),
    )


def _carbon(now: Instant) -> Scalar:
    doses = (pipe for pipe in now.layout.pipes if pipe.source.place == "carbon")
    return (
        total(now.flow(pipe) * now.parts.strengths[pipe.name] for pipe in doses) / 1000
    )


def _balance(quantity: str) -> dict[str, Total]:
    unit = "m3" if quantity == "water" else "kg"
    return {
        f"plant.{quantity}_held": (unit, lambda now: _held(now, quantity)),
        f"plant.{quantity}_fed": (
            f"{unit}/d",
            lambda now: _load(now, _feeding(now), quantity),
        ),
        f"plant.{quantity}_discharged": (
            f"{unit}/d",
            lambda now: _load(now, now.layout.into["effluent"], quantity),
        ),
        f"plant.{quantity}_wasted": (
            f"{unit}/d",
            lambda now: _load(now, now.layout.into["waste"], quantity),
        ),
        f"plant.{quantity}_emitted": (f"{unit}/d", lambda now: _emitted(now, quantity)),
    }


_ALWAYS: dict[str, Total] = {
    "sludge_mass": ("kg", _sludge_mass),
    "sludge_loss": ("kg/d", _sludge_loss),
    "sludge_age": ("d", lambda now: ratio(_sludge_mass(now), _sludge_loss(now))),
    "MLSS": ("g/m3", _mixed_liquor),
    **{
        f"plant.{name}": ("kWh/d", lambda now, name=name: _cost(now, name))
        for name in ("AE", "PE", "ME", "HE")
    },
    "plant.ME_blurred": ("kWh/d", _blurred_mixing),
    "plant.PE_recycles": ("kWh/d", _recycling),
    "plant.MP": ("kg/d", lambda now: _cost(now, "MP")),
    "plant.EC": ("kg/d", _carbon),
    "plant.loop_energy": ("kWh/d", _loop_power),
    "plant.TSS_held": ("kg", lambda now: _held(now, "TSS")),
    "plant.TSS_digesting": (
        "kg",
        lambda now: _of_units(
            now, "holds", "TSS", lambda unit: unit.role == "digestion"
        ),
    ),
    "plant.TSS_wasted": (
        "kg/d",
        lambda now: _load(now, now.layout.into["waste"], "TSS"),
    ),
}


def totals(kinetics: AbstractKinetics) -> dict[str, Total]:
    """The signals of the plant as a whole."""
    found = _ALWAYS | (
        {"F_M": ("1/d", _food_to_mass)} if "BOD5" in kinetics.composites() else {}
    )
    for quantity in (
        "water",
        *(name for name in kinetics.conserved() if name in BALANCED),
    ):
        found |= _balance(quantity)
    return found
