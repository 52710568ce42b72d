"""The names of a flowsheet's signals, each with its unit and the way to its value."""

import dataclasses
import functools
from collections.abc import Callable, Container, Mapping
from functools import partial

import jax
import jax.numpy as jnp

from .._arrays import Scalar, to_host
from .._errors import InputError
from ..kinetics import AbstractKinetics
from ..units import AbstractUnit, Water
from ._instant import Instant
from ._layout import SINKS, Layout, Pipe, Port
from ._totals import Signal, bod5, of_tanks, totals

Reader = Callable[..., Scalar]
"""`read(now, quantity)` at one place."""


def _reader(
    pipes: tuple[Pipe, ...],
    water: Callable[[Instant], Water],
    temperature: Callable[[Instant], Scalar],
) -> Reader:
    def read(now: Instant, quantity: str) -> Scalar:
        if quantity in now.model.names() or quantity not in ("Q", "T"):
            return now.model.measure(quantity, water(now))
        return now.flow(*pipes) if quantity == "Q" else temperature(now)

    return read


def _outlet(layout: Layout, port: Port) -> Reader:
    return _reader(
        layout.out_of[port],
        lambda now: now.water(port),
        lambda now: now.temperature(port),
    )


def _pipe(pipe: Pipe) -> Reader:
    return _reader(
        (pipe,),
        lambda now: now.carried(pipe),
        lambda now: now.temperature(pipe.source),
    )


def _sink(layout: Layout, sink: str) -> Reader:
    pipes = layout.into[sink]
    of_mixture = _reader(
        pipes,
        lambda now: now.water_into(sink),
        lambda now: now.temperature_into(sink),
    )

    def read(now: Instant, quantity: str) -> Scalar:
        if quantity == "BOD5":  # whose factor depends on where the water comes from
            return now.mixed(pipes, partial(bod5, now))
        return of_mixture(now, quantity)

    return read


def _places(layout: Layout) -> dict[str, Reader]:
    places = {}
    for port in layout.out_of:
        if port.place in ("influent", *layout.units):
            places[str(port)] = _outlet(layout, port)
    for name, pipe in layout.named.items():
        places[name] = _pipe(pipe)
    for sink in SINKS:
        if layout.into[sink]:
            places[sink] = _sink(layout, sink)
    return places


def _of_tank(row: int, has_blower: bool) -> dict[str, Signal]:
    def uptake(now: Instant) -> Scalar:
        made = now.once(("made", ""), lambda: now.reactor.conversion(now.state.tanks))
        return -now.model.measure(now.model.oxygen, made)[row]

    def power(now: Instant) -> Scalar:
        return of_tanks(now, "costs", "AE")[row] / 24

    def transfer(now: Instant) -> Scalar:
        return (now.parts.vessels.transfer * now.air)[row]

    own = {"OUR": Signal("g O2/m3/d", uptake), "power": Signal("kW", power)}
    if has_blower:
        own["KLa"] = Signal("1/d", transfer)
    return own


def _of_unit(name: str, unit: AbstractUnit) -> dict[str, Signal]:
    def solids(now: Instant) -> Scalar:
        return jnp.asarray(now.says(name, "holds").get("TSS", 0.0))

    def measure(signal: str, now: Instant) -> Scalar:
        return now.parts.units[name].measure(signal, now.state_of(name), now.site(name))

    own = {"TSS_held": Signal("kg", solids)}
    for signal, unit_of_measure in unit.signals().items():
        own[signal] = Signal(unit_of_measure, partial(measure, signal))
    return own


def _emitted(name: str, gas: str, now: Instant) -> Scalar:
    if name in now.layout.tanks:
        return of_tanks(now, "emits", gas)[now.layout.tanks.index(name)]
    return jnp.asarray(now.says(name, "emits").get(gas, 0.0))


def _numbered(
    quantity: str, number: str, signal: Signal, taken: Container[str]
) -> dict[str, Signal]:
    """`SO5`; or `SO2_5` if the name ends in a digit, or the short one is ambiguous."""
    short = f"{quantity}{number}"
    long = f"{quantity}_{number}"
    if quantity[-1].isdigit():
        return {long: signal}
    if short not in taken:
        return {short: signal}

    def refuse(now: Instant) -> Scalar:
        raise InputError(
            f"'{short}' is ambiguous with these kinetics. Write '{long}' for {quantity}"
            f" in tank {number}, or '{short}_{number}' for {short} there."
        )

    return {short: Signal(signal.unit, refuse), long: signal}


def _short_places(units: Mapping[str, AbstractUnit]) -> dict[str, str]:
    """The place for which each suffix stands, as in `SNH_eff`."""
    places = {"in": "influent", "eff": "effluent"}
    settlers = [
        name
        for name, unit in units.items()
        if unit.role == "activated" and unit.underflow
    ]
    if len(settlers) == 1:
        places["under"] = f"{settlers[0]}.under"
    return places


def _catalogue(
    layout: Layout, kinetics: AbstractKinetics, units: Mapping[str, AbstractUnit]
) -> dict[str, Signal]:
    kinetics = jax.tree.map(to_host, kinetics)  # so that nothing is compiled
    composites = kinetics.composites()
    quantities = {"Q": "m3/d", "T": "°C"}
    quantities |= {each.name: each.unit for each in kinetics.components}
    quantities |= dict.fromkeys(composites, "g/m3")

    at: dict[str, dict[str, Signal]] = {}
    for place, read in _places(layout).items():
        at[place] = {
            name: Signal(unit, partial(read, quantity=name))
            for name, unit in quantities.items()
        }
    blown = {unit for _, unit, field in layout.inputs if field == "air"}
    for row, tank in enumerate(layout.tanks):
        at[tank] |= _of_tank(row, tank in blown)
    for gas in kinetics.gases():
        for name in layout.units:
            at[name][f"{gas}_emitted"] = Signal("kg/d", partial(_emitted, name, gas))
    for name, unit in units.items():
        at[name] |= _of_unit(name, unit)

    found: dict[str, Signal] = {}
    for tank in layout.tanks if layout.numbered else ():
        for name in quantities:
            # A sum keeps the benchmark's names though its parts look the same: with
            # ASMG1, SNO2 is still all oxidised nitrogen in tank 2.
            taken = quantities.keys() - composites.get(name, {}).keys()
            found |= _numbered(name, tank.removeprefix("tank"), at[tank][name], taken)
    for suffix, place in _short_places(units).items():
        found |= {f"{name}_{suffix}": signal for name, signal in at[place].items()}
    for place, signals in at.items():
        found |= {f"{place}.{name}": signal for name, signal in signals.items()}
    return found | totals(kinetics)


@dataclasses.dataclass(frozen=True)
class _CacheKey:
    """Parts that compare equal if they differ only in their numbers."""

    structure: object
    parts: list = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=64)
def _cached(layout: Layout, key: _CacheKey) -> dict[str, Signal]:
    return _catalogue(layout, *key.parts)


def catalogue(
    layout: Layout, kinetics: AbstractKinetics, units: Mapping[str, AbstractUnit]
) -> dict[str, Signal]:
    """Every signal but the inputs. `units` are all but the plain tanks."""
    key = _CacheKey(jax.tree.structure((kinetics, units)), [kinetics, units])
    found = _cached(layout, key)
    key.parts.clear()  # or the cache would keep traced values alive
    return found
