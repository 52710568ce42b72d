"""The names of a flowsheet's signals, each with its unit and the way to its value."""

import dataclasses
import functools
from collections.abc import Callable, Container, Mapping

import jax
import jax.numpy as jnp

from .._arrays import Scalar, to_host
from .._errors import InputError
from ..kinetics import AbstractKinetics
from ..units import AbstractUnit, Water
from ._instant import Instant
from ._layout import SINKS, Layout, Pipe, Port
from ._totals import Total, bod5, totals

Reader = Callable[..., Scalar]
"""`read(now, quantity)` at one place."""


def _reader(
    pipes: tuple[Pipe, ...],
    water: Callable[[Instant], Water],
    heat: Callable[[Instant], Scalar],
) -> Reader:
    def read(now: Instant, quantity: str) -> Scalar:
        if quantity in now.parts.kinetics.names() or quantity not in ("Q", "T"):
            return now.parts.kinetics.measure(quantity, water(now))
        return now.flow(*pipes) if quantity == "Q" else heat(now)

    return read


def _outlet(layout: Layout, port: Port) -> Reader:
    return _reader(
        layout.out_of[port],
        lambda now: now.water(port),
        lambda now: now.temperature(port),
    )


def _pipe(pipe: Pipe) -> Reader:
    return _reader(
        (pipe,), lambda now: now.carried(pipe), lambda now: now.temperature(pipe.source)
    )


def _sink(layout: Layout, sink: str) -> Reader:
    pipes = layout.into[sink]
    plain = _reader(
        pipes, lambda now: now.water_into(sink), lambda now: now.temperature_into(sink)
    )

    def read(now: Instant, quantity: str) -> Scalar:
        return (
            now.mixed(pipes, functools.partial(bod5, now))
            if quantity == "BOD5"
            else plain(now, quantity)
        )

    return read


def _places(layout: Layout) -> dict[str, Reader]:
    ports = (
        port for port in layout.out_of if port.place in ("influent", *layout.units)
    )
    return {
        **{str(port): _outlet(layout, port) for port in ports},
        **{name: _pipe(pipe) for name, pipe in layout.named.items()},
        **{sink: _sink(layout, sink) for sink in SINKS if layout.into[sink]},
    }


def _of_tank(index: int, air: str) -> dict[str, Total]:
    def uptake(now: Instant) -> Scalar:
        return -now.parts.kinetics.measure(now.parts.kinetics.oxygen, now.conversion)[
            index
        ]

    own: dict[str, Total] = {
        "OUR": ("g O2/m3/d", uptake),
        "power": ("kW", lambda now: now.tank_costs["AE"][index] / 24),
    }
    if air == "air":
        own["KLa"] = (
            "1/d",
            lambda now: (now.parts.tanks.nominal_transfer * now.air)[index],
        )
    return own


def _of_unit(name: str, unit: AbstractUnit) -> dict[str, Total]:
    def measure(signal: str, now: Instant) -> Scalar:
        return now.ask(name, functools.partial(now.parts.units[name].measure, signal))

    held: Total = (
        "kg",
        lambda now: jnp.asarray(now.says(name, "holds").get("TSS", 0.0)),
    )
    own = {
        signal: (measure_in, functools.partial(measure, signal))
        for signal, measure_in in unit.signals().items()
    }
    return {"TSS_held": held, **own}


def _numbered(
    quantity: str, number: str, read: Total, taken: Container[str]
) -> dict[str, Total]:
    """`SO5`; or `SO2_5` if the quantity ends in a digit, or the short name would be
    another quantity's.
    """
    short, long = f"{quantity}{number}", f"{quantity}_{number}"
    if quantity[-1].isdigit():
        return {long: read}
    if short not in taken:
        return {short: read}

    def refuse(now: Instant) -> Scalar:
        raise InputError(
            f"'{short}' is ambiguous with these kinetics. Write '{long}' for {quantity}"
            f" in tank {number}, or '{short}_{number}' for {short} there."
        )

    return {short: (read[0], refuse), long: read}


@dataclasses.dataclass(frozen=True)
class _Kind:
    """Parts that compare equal if they differ only in their numbers."""

    structure: object
    parts: list = dataclasses.field(compare=False)


def catalogue(
    layout: Layout, kinetics: AbstractKinetics, units: Mapping[str, AbstractUnit]
) -> dict[str, Total]:
    """Every signal but the inputs. `units` are those that are no tanks."""
    kind = _Kind(jax.tree.structure((kinetics, units)), [kinetics, units])
    found = _remembered(layout, kind)
    kind.parts.clear()  # or the cache would keep traced values alive
    return found


@functools.lru_cache(maxsize=64)
def _remembered(layout: Layout, kind: _Kind) -> dict[str, Total]:
    return _catalogue(layout, *kind.parts)


def _catalogue(
    layout: Layout, kinetics: AbstractKinetics, units: Mapping[str, AbstractUnit]
) -> dict[str, Total]:
    # so that their arithmetic compiles nothing
    composites = jax.tree.map(to_host, kinetics).composites()
    quantities = {"Q": "m3/d", "T": "°C"} | {
        component.name: component.unit for component in kinetics.components
    }
    quantities |= dict.fromkeys(composites, "g/m3")
    at: dict[str, dict[str, Total]] = {
        place: {
            name: (unit, functools.partial(read, quantity=name))
            for name, unit in quantities.items()
        }
        for place, read in _places(layout).items()
    }
    fields = {unit: field for _, unit, field in layout.inputs}
    for index, tank in enumerate(layout.tanks):
        at[tank] |= _of_tank(index, fields[tank])
    for name, unit in units.items():
        at[name] |= _of_unit(name, unit)

    found: dict[str, Total] = {}
    for tank in layout.tanks if layout.numbered else ():
        for name in quantities:
            # ASM2d's SNH is nothing but its SNH4, so that name may well stand for it in
            # tank 4.
            synonym = row.keys() if len(row := composites.get(name, {})) == 1 else ()
            found |= _numbered(
                name,
                tank.removeprefix("tank"),
                at[tank][name],
                quantities.keys() - synonym,
            )
    short = {"in": "influent", "eff": "effluent"}
    settlers = [
        name
        for name, unit in units.items()
        if unit.role == "activated" and unit.underflow
    ]
    short |= {"under": f"{settlers[0]}.under"} if len(settlers) == 1 else {}
    found |= {
        f"{name}_{suffix}": read
        for suffix, place in short.items()
        for name, read in at[place].items()
    }
    return (
        found
        | {f"{place}.{name}": read for place in at for name, read in at[place].items()}
        | totals(kinetics)
    )
