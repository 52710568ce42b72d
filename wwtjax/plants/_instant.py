"""A flowsheet at one instant: what each pipe carries, and what each unit says.

Each value is worked out when it is first read. So a unit need not declare whether an
outlet follows from its state or from its feed, and a controller's reading traces only
what it needs.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any, Literal

import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from .._arrays import Scalar, ratio
from .._errors import InputError
from ..influent import Stream
from ..kinetics import AbstractKinetics
from ..units import Amounts, Outlet, Reactor, Water, contents
from ._base import Inputs
from ._hydraulics import Hydraulics, first_guess, one_pass
from ._layout import CHEMICALS, Layout, Pipe, Port
from ._linear import Linear
from ._parts import FlowsheetState, Parts
from ._service import Flag, in_service

ByTank = Float[Array, " tank"]
Account = Literal["holds", "emits", "costs"]

# Flows are linear in each other unless a split depends on a flow, as a weir's does, or
# on a mixture of several. Then they are found by fixed-point iteration.
_PASSES = 5


def total(terms: Iterable[Any]) -> Scalar:
    """A sum that traces no addition of a plain zero."""
    return jnp.asarray(sum(terms, Linear()).known, float)


class Instant:
    def __init__(
        self,
        layout: Layout,
        parts: Parts,
        state: FlowsheetState,
        feed: Stream,
        inputs: Inputs,
        own_inputs: Inputs,
    ) -> None:
        self.layout = layout
        self.parts = parts
        self.state = state
        self.feed = feed
        self.inputs = inputs
        self.own_inputs = own_inputs  # as they are without controllers
        self.model = parts.reactor.kinetics
        self.carries_heat = state.temperatures is not None
        self._known: dict[tuple, Any] = {}
        self._pending: list[tuple] = []
        self._hydraulics: Hydraulics | None = None
        self._flows_were_read = False

    def once(self, key: tuple, work: Callable[[], Any]) -> Any:
        """`work()`, or what it gave before under this key."""
        if key in self._known:
            return self._known[key]
        if key in self._pending:
            ports = [each[1] for each in self._pending if isinstance(each[1], Port)]
            circle = ", ".join(dict.fromkeys(f"'{port.place}'" for port in ports))
            raise InputError(
                f"What leaves {circle} follows at once from itself. Lead that loop"
                " through a tank."
            )
        self._pending.append(key)
        value = work()
        self._pending.pop()
        self._known[key] = value
        return value

    # Units

    def state_of(self, name: str) -> PyTree:
        if name not in self.layout.tanks:
            return self.state.units[name]
        row = self.layout.tanks.index(name)
        return self.once(("row", name), lambda: self.state.tanks[row])

    def site(self, name: str) -> "_Site":
        return _Site(self, name)

    def ask(self, name: str, method: str, *arguments: Any) -> Any:
        """Call a method of a unit with its state and its site."""
        call = getattr(self.parts.units[name], method)
        return call(self.state_of(name), self.site(name), *arguments)

    def says(self, name: str, account: Account) -> Amounts:
        """What a unit holds, emits or costs."""
        return self.once((account, name), lambda: self.ask(name, account))

    @functools.cached_property
    def in_service(self) -> dict[str, Flag]:
        return in_service(self.layout, self.own_inputs, self.inputs)

    # Tanks, all at once

    @functools.cached_property
    def air(self) -> ByTank:
        return jnp.stack([self.inputs[name] for name in self.layout.air])

    @functools.cached_property
    def reactor(self) -> Reactor:
        """At each tank's own temperature."""
        degrees = self.state.temperatures
        return self.parts.reactor if degrees is None else self.parts.reactor.at(degrees)

    @functools.cached_property
    def working(self) -> ByTank | float:
        """1 for each tank in service, and 0 for the others."""
        flags = [self.in_service[tank] for tank in self.layout.tanks]
        return 1.0 if all(flag is True for flag in flags) else jnp.array(flags, float)

    @functools.cached_property
    def subclassed(self) -> dict[str, int]:
        """The row of each tank that has methods of its own."""
        rows = enumerate(self.layout.tanks)
        return {tank: row for row, tank in rows if tank in self.parts.units}

    def tanks_say(self, account: Account) -> dict[str, ByTank]:
        """What each tank holds, emits or costs."""
        return self.once((account, ""), lambda: self._tanks_say(account))

    def _tanks_say(self, account: Account) -> dict[str, ByTank]:
        vessels = self.parts.vessels
        if account == "holds":
            amounts = contents(self.model, vessels.volume, self.state.tanks)
        elif account == "emits":
            amounts = vessels.emits(self.reactor, self.state.tanks, self.air)
        else:
            amounts = vessels.costs(self.air)
        for tank, row in self.subclassed.items():
            own = self.says(tank, account)
            for key in (*amounts, *own):
                others = amounts.get(key, jnp.zeros_like(vessels.volume))
                amounts[key] = others.at[row].set(own.get(key, 0.0))
        return amounts

    # Flows

    @property
    def hydraulics(self) -> Hydraulics:
        found = self._hydraulics or self._solve()
        self._flows_were_read = True
        return found

    def flow(self, *pipes: Pipe) -> Scalar:
        """Through these pipes together, in m3/d."""
        flows = self.hydraulics.flows
        return total(flows[pipe] for pipe in pipes)

    def _solve(self) -> Hydraulics:
        """Solve for the flows. If that reads any, repeat it with the last pass's."""
        waiting = self._pending
        self._pending = []
        found = first_guess(self)
        for _ in range(_PASSES):
            self._hydraulics = found
            self._flows_were_read = False
            found = one_pass(self)
            if not self._flows_were_read:
                break
            found = found._replace(previous=self._hydraulics.flows)
            self._known = {}  # it came from flows that have moved
        self._hydraulics = found
        self._pending = waiting
        return found

    # Water

    def water(self, port: Port) -> Water:
        """The concentrations at an outlet."""
        place, outlet = port
        if place == "influent":
            return self.feed.concentrations
        if place not in self.parts.units:  # a plain tank
            return self.state_of(place)
        return self.once(("water", port), lambda: self.ask(place, "outflow", outlet))

    def temperature(self, port: Port) -> Scalar:
        place, outlet = port
        if self.state.temperatures is None or place in CHEMICALS:
            return self.parts.reactor.temperature
        if place == "influent":
            return self.feed["T"]
        if place in self.layout.tanks:
            return self.state.temperatures[self.layout.tanks.index(place)]
        return self.once(
            ("T", port), lambda: self.ask(place, "outflow_temperature", outlet)
        )

    def carried(self, pipe: Pipe) -> Water:
        if pipe.source.place not in CHEMICALS:
            return self.water(pipe.source)
        dosed = self.model.mask(*self.model.dosed(pipe.source.place))
        return self.parts.strengths[pipe.name] * dosed

    def mixed(self, pipes: Iterable[Pipe], value: Callable[[Pipe], Array]) -> Array:
        """The mean of a value over these pipes, weighted by their flows."""
        pipes = tuple(pipes)
        sources = {pipe.source for pipe in pipes}
        if len(sources) == 1 and pipes[0].source.place not in CHEMICALS:
            return value(pipes[0])  # which needs no flows
        load = total(self.flow(pipe) * value(pipe) for pipe in pipes)
        return ratio(load, self.flow(*pipes))

    def water_into(self, place: str) -> Water:
        pipes = self.layout.into[place]
        return self.once(("feed", place), lambda: self.mixed(pipes, self.carried))

    def temperature_into(self, place: str) -> Scalar:
        """Doses take the temperature of the water that they join."""
        if not self.carries_heat:
            return self.parts.reactor.temperature
        pipes = [p for p in self.layout.into[place] if p.source.place not in CHEMICALS]
        return self.once(
            ("feed T", place),
            lambda: self.mixed(pipes, lambda pipe: self.temperature(pipe.source)),
        )

    def reactor_in(self, place: str) -> Reactor:
        """At a tank's own temperature, or at that of another unit's feed."""
        if not self.carries_heat:
            return self.parts.reactor
        own = place in self.layout.tanks
        celsius = self.temperature(Port(place)) if own else self.temperature_into(place)
        return self.once(("reactor", place), lambda: self.parts.reactor.at(celsius))


@dataclasses.dataclass(frozen=True)
class _Site:
    now: Instant
    name: str

    @property
    def reactor(self) -> Reactor:
        return self.now.reactor_in(self.name)

    @property
    def kinetics(self) -> AbstractKinetics:
        return self.reactor.kinetics

    @property
    def model(self) -> AbstractKinetics:
        return self.now.model

    @property
    def flow(self) -> Scalar:
        return self.now.flow(*self.now.layout.into[self.name])

    @property
    def concentrations(self) -> Water:
        return self.now.water_into(self.name)

    @property
    def temperature(self) -> Scalar:
        return self.now.temperature_into(self.name)

    @property
    def carries_heat(self) -> bool:
        return self.now.carries_heat

    @property
    def inputs(self) -> dict[str, Scalar]:
        return self.now.layout.inputs_to(self.name, self.now.inputs)

    def leaving(self, outlet: Outlet) -> Scalar:
        pipes = self.now.layout.out_of.get(Port(self.name, outlet), ())
        return self.now.flow(*pipes)


@dataclasses.dataclass(frozen=True)
class InfluentSite:
    """The site of a unit that has no state yet: it is fed the plant's influent."""

    reactor: Reactor
    model: AbstractKinetics
    flow: Scalar
    concentrations: Water
    carries_heat: bool
    inputs: Inputs

    @property
    def kinetics(self) -> AbstractKinetics:
        return self.reactor.kinetics

    @property
    def temperature(self) -> Scalar:
        return self.reactor.temperature

    def leaving(self, outlet: Outlet) -> Scalar:
        return self.flow * (outlet == "out")
