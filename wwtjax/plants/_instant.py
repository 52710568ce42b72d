"""A flowsheet at one instant: its flows, and what each pipe carries.

Each value is worked out when it is first read. So a unit need not declare whether an
outlet follows from its state or from its feed, and a controller's reading traces only
what it needs.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from .._arrays import Scalar, ratio
from .._errors import InputError
from ..influent import Stream
from ..kinetics import AbstractKinetics
from ..units import (
    AbstractUnit,
    Amounts,
    Outlet,
    Tanks,
    Water,
    only,
    with_trace_of_oxygen,
)
from ._base import Inputs
from ._layout import CHEMICALS, Layout, Pipe, Port
from ._linear import Linear, solve
from ._service import Flag, in_service

# Flows are linear in each other unless a split depends on a flow, as a weir's does, or
# on a mixture of several.
_PASSES = 5
# the most that the last pass may move a flow, as a share of the influent's
_SETTLED = 1e-6
_ROUNDING = 1e-6  # m3/d


class FlowsheetState(eqx.Module):
    """The state of a `Flowsheet`. The tanks are in the order of `plant.layout.tanks`.

    Example: `steady_state(bsm2(), influent).state.plant.units["digester"]`.
    """

    tanks: Float[Array, "tank component"]  # g/m3
    temperatures: Float[Array, " tank"] | None  # °C, if they vary
    units: dict[str, PyTree]  # of each other unit


class Parts(eqx.Module):
    """A plant's numbers in the form in which its equations use them."""

    kinetics: AbstractKinetics  # at the plant's temperature if that is fixed
    tanks: Tanks  # at 15 °C
    units: dict[str, AbstractUnit]  # all but the tanks
    energies: dict[str, Any]  # kWh/m3 of each named flow
    strengths: dict[str, Scalar]  # g/m3 of each dose
    temperature: Scalar  # °C, unless it varies
    # Once `prepared`: the kinetics' matrix, and the tanks at that temperature
    matrix: Float[Array, "process component"] | None = None
    tempered: Tanks | None = None
    # whether `tempered` holds at any temperature
    fixed_aeration: bool = eqx.field(static=True, default=False)

    def tanks_at(self, degrees: Float[Array, " tank"] | None) -> Tanks:
        if degrees is not None:
            return self.tanks.at_temperature(degrees)
        return self.tempered or self.tanks.at_temperature(self.temperature)


def dosed(kinetics: AbstractKinetics, chemical: str) -> tuple[str, ...]:
    """The components to which a dose adds."""
    return (kinetics.substrate,) if chemical == "carbon" else ("XMeOH", "XTSS")


def total(terms: Iterable[Any]) -> Scalar:
    return jnp.asarray(
        functools.reduce(lambda a, b: a + b, terms, Linear()).known, float
    )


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
        self.own_inputs = own_inputs  # as they are without controllers
        self._spare: dict[Pipe, Scalar] = {}
        self.layout, self.parts, self.state, self.feed, self.inputs = (
            layout,
            parts,
            state,
            feed,
            inputs,
        )
        self.carries_heat = state.temperatures is not None
        self._known: dict[tuple, Any] = {}
        self._pending: list[tuple] = []
        self._flows: dict[Pipe, Scalar] | None = None
        self._read_flows = False
        # the last pass but one, if one was not enough
        self._previous: dict[Pipe, Scalar] | None = None

    def site(self, name: str) -> "_Site":
        return _Site(self, name)

    def ask(self, name: str, method: Callable[..., Any], *arguments: Any) -> Any:
        """Call a method of a unit with its state and its site."""
        return method(self.state.units[name], self.site(name), *arguments)

    def says(self, name: str, method: str) -> Amounts:
        """What a unit `holds`, `emits` or `costs`."""
        return self.once(
            (method, name),
            lambda: self.ask(name, getattr(self.parts.units[name], method)),
        )

    @functools.cached_property
    def in_service(self) -> dict[str, Flag]:
        return in_service(self.layout, self.own_inputs, self.inputs)

    @functools.cached_property
    def working(self) -> Float[Array, " tank"] | float:
        """1 for each tank in service, and 0 for the others."""
        flags = [self.in_service[tank] for tank in self.layout.tanks]
        return 1.0 if all(flag is True for flag in flags) else jnp.array(flags, float)

    @functools.cached_property
    def air(self) -> Float[Array, " tank"]:
        return jnp.stack([self.inputs[name] for name in self.layout.air])

    @functools.cached_property
    def kinetics(self) -> AbstractKinetics:
        """With each tank's own parameters, if the temperature varies."""
        degrees = self.state.temperatures
        return (
            self.parts.kinetics
            if degrees is None
            else self.parts.kinetics.at_temperature(degrees)
        )

    @functools.cached_property
    def tanks(self) -> Tanks:
        return self.parts.tanks_at(self.state.temperatures)

    @functools.cached_property
    def tank_costs(self) -> dict[str, Float[Array, " tank"]]:
        costs = self.parts.tanks.costs(self.air)
        return costs | {"ME": costs["ME"] * self.working}

    @functools.cached_property
    def conversion(self) -> Float[Array, "tank component"]:
        matrix = (
            self.parts.kinetics.matrix()
            if self.parts.matrix is None
            else self.parts.matrix
        )
        contents = with_trace_of_oxygen(self.kinetics, self.state.tanks)
        return self.kinetics.conversion(contents, matrix)

    def flow(self, *pipes: Pipe) -> Scalar:
        """Through these pipes together, in m3/d."""
        flows = self._flows or self._settle()
        self._read_flows = True
        return total(flows[pipe] for pipe in pipes)

    def _settle(self) -> dict[Pipe, Scalar]:
        """Solve for the flows. If that reads any, repeat it with the last pass's."""
        waiting, self._pending = self._pending, []
        flows = {
            pipe: self.inputs[pipe.name] if pipe.kind == "flow" else self.feed.flow
            for pipe in self.layout.pipes
        }
        for _ in range(_PASSES):
            self._flows, self._read_flows = flows, False
            flows = self._rationed()
            if not self._read_flows:
                break
            self._previous, self._known = self._flows, {}
        self._flows, self._pending = flows, waiting
        return flows

    def _rationed(self) -> dict[Pipe, Scalar]:
        """The flows, with all withdrawals slowed alike as far as water is short."""
        layout = self.layout
        asked = self._solve(self.inputs)
        rests = dict.fromkeys(self._rest_of(pump) for pump in layout.withdrawals)
        self._spare = {rest: asked[rest] for rest in rests}
        if not rests:
            return asked

        def slowed(speed: Scalar | float) -> Inputs:
            names = [pump.name for pump in layout.withdrawals]
            return {
                **self.inputs,
                **{name: speed * self.inputs[name] for name in names},
            }

        # Flows are linear in the pumps' speed, so two speeds show where one ends.
        stopped = self._solve(slowed(0.0))
        speeds = []
        for rest in rests:
            there = jnp.maximum(stopped[rest], 0.0)
            speed = ratio(there, there - asked[rest])
            speeds.append(jnp.where(asked[rest] < -_ROUNDING, speed, 1.0))
        return self._solve(slowed(functools.reduce(jnp.minimum, speeds)))

    def _rest_of(self, pipe: Pipe) -> Pipe:
        """The pipe that takes what this one leaves."""
        pipes = self.layout.out_of[pipe.source]
        if all(each.kind == "flow" for each in pipes):  # a pumped underflow
            pipes = self.layout.out_of[Port(pipe.source.place)]
        return next(each for each in pipes if each.kind == "rest")

    def _solve(self, inputs: Inputs) -> dict[Pipe, Scalar]:
        layout, flows = self.layout, {}
        leaving = {Port("influent"): Linear(self.feed.flow)}
        for name in layout.units:
            fed, unit = Linear(0.0, {name: 1.0}), self.parts.units.get(name)
            if unit is None:
                leaving[Port(name)] = fed
                continue
            pumps = (
                layout.out_of[Port(name, "under")] if unit.underflow == "pumped" else ()
            )
            running = unit.pumps_running(self.state.units[name])
            flows |= {pipe: Linear(inputs[pipe.name]) * running for pipe in pumps}
            out, under = self.ask(
                name,
                unit.flows,
                fed,
                sum((flows[pipe] for pipe in pumps), Linear()).known,
            )
            leaving[Port(name)] = Linear() + out
            if unit.underflow == "own":
                leaving[Port(name, "under")] = Linear() + under
        for port, flow in leaving.items():
            flows |= self._divided(layout.out_of[port], flow, inputs)
        flows |= {
            pipe: Linear(self.inputs[pipe.name])
            for pipe in layout.pipes
            if pipe.source.place in CHEMICALS
        }
        feeds = {
            name: sum((flows[pipe] for pipe in layout.into[name]), Linear())
            for name in layout.units
        }
        # XLA repeats cheap arithmetic wherever its result is used, but no division; and
        # it cannot see that this is 1.
        one = jax.lax.stop_gradient(0 * self.feed.flow + 1)
        fed = solve(feeds, lambda flow: flow / one)
        return {pipe: flow.given(fed).known for pipe, flow in flows.items()}

    def _divided(
        self, pipes: tuple[Pipe, ...], left: Linear, inputs: Inputs
    ) -> dict[Pipe, Linear]:
        """Pumps take first, then weirs, then splits."""
        flows = {
            pipe: Linear(inputs[pipe.name]) for pipe in pipes if pipe.kind == "flow"
        }
        for flow in flows.values():
            left -= flow
        for weir in (pipe for pipe in pipes if pipe.kind == "above"):
            arriving = (
                self.flow(*(pipe for pipe in pipes if pipe not in flows))
                if left.factors
                else left.known
            )
            flows[weir] = (left - self.inputs[weir.name]) * jnp.where(
                arriving > self.inputs[weir.name], 1.0, 0.0
            )
            left -= flows[weir]
        shares = {
            pipe: self.inputs[pipe.name] for pipe in pipes if pipe.kind == "share"
        }
        rest = {
            pipe: left * (1 - sum(shares.values()))
            for pipe in pipes
            if pipe.kind == "rest"
        }
        return flows | {pipe: left * share for pipe, share in shares.items()} | rest

    def once(self, key: tuple, work: Callable[[], Any]) -> Any:
        """`work()`, or what it gave before under this key."""
        if key not in self._known:
            if key in self._pending:
                circle = ", ".join(
                    dict.fromkeys(
                        f"'{k[1].place}'"
                        for k in self._pending
                        if isinstance(k[1], Port)
                    )
                )
                raise InputError(
                    f"What leaves {circle} follows at once from itself. Lead that loop"
                    " through a tank."
                )
            self._pending.append(key)
            value = work()
            self._pending.pop()
            self._known[key] = value
        return self._known[key]

    def water(self, port: Port) -> Water:
        """The concentrations at an outlet."""
        place, outlet = port
        if place == "influent":
            return self.feed.concentrations
        if place in self.layout.tanks:
            return self.once(
                ("water", port),
                lambda: self.state.tanks[self.layout.tanks.index(place)],
            )
        return self.once(
            ("water", port),
            lambda: self.ask(place, self.parts.units[place].outflow, outlet),
        )

    def temperature(self, port: Port) -> Scalar:
        place, outlet = port
        if self.state.temperatures is None or place in CHEMICALS:
            return self.parts.temperature
        if place == "influent":
            return self.feed["T"]
        if place in self.layout.tanks:
            return self.state.temperatures[self.layout.tanks.index(place)]
        return self.once(
            ("T", port),
            lambda: self.ask(
                place, self.parts.units[place].outflow_temperature, outlet
            ),
        )

    def carried(self, pipe: Pipe) -> Water:
        if pipe.source.place not in CHEMICALS:
            return self.water(pipe.source)
        kinetics = self.parts.kinetics
        return self.parts.strengths[pipe.name] * only(
            kinetics, *dosed(kinetics, pipe.source.place)
        )

    def mixed(self, pipes: Iterable[Pipe], value: Callable[[Pipe], Array]) -> Array:
        """The mean of a value over these pipes, by flow.

        Pipes from one outlet need no flows.
        """
        pipes = tuple(pipes)
        if (
            len({pipe.source for pipe in pipes}) == 1
            and pipes[0].source.place not in CHEMICALS
        ):
            return value(pipes[0])
        return ratio(
            total(self.flow(pipe) * value(pipe) for pipe in pipes), self.flow(*pipes)
        )

    def water_into(self, place: str) -> Water:
        return self.once(
            ("feed", place), lambda: self.mixed(self.layout.into[place], self.carried)
        )

    def temperature_into(self, place: str) -> Scalar:
        """Doses take the temperature of the water that they join."""
        if not self.carries_heat:
            return self.parts.temperature
        pipes = (
            pipe
            for pipe in self.layout.into[place]
            if pipe.source.place not in CHEMICALS
        )
        return self.once(
            ("feed T", place),
            lambda: self.mixed(pipes, lambda pipe: self.temperature(pipe.source)),
        )

    def shortages(self) -> dict[str, Bool[Array, ""]]:
        self.flow()  # solves for the flows, if nothing has yet
        found = {}
        for rest, spare in self._spare.items():
            pumps = [p for p in self.layout.withdrawals if self._rest_of(p) == rest]
            names = " and ".join(pump.name for pump in pumps)
            sentence = f"{names} took more water from '{rest.source}' than there was."
            found[sentence] = spare < -_ROUNDING
        return found

    def faults(self) -> dict[str, Bool[Array, ""]]:
        layout, found = self.layout, self.shortages()
        for rest in (pipe for pipe in layout.pipes if pipe.kind == "rest"):
            port, unit = rest.source, self.parts.units.get(rest.source.place)
            ports = (
                [port, Port(port.place, "under")]
                if unit and unit.underflow == "pumped"
                else [port]
            )
            takers = [
                pipe
                for each in ports
                for pipe in layout.out_of[each]
                if pipe.kind in ("flow", "share")
            ]
            if takers:
                names = " and ".join(pipe.name for pipe in takers)
                found[f"{names} reversed the flow from '{port}'."] = (
                    self.flow(rest) < -_ROUNDING
                )
        for name, unit in self.parts.units.items():
            found |= {
                f"'{name}': {sentence}": now
                for sentence, now in self.ask(name, unit.faults).items()
            }
        if self._previous is not None:
            moves = jnp.stack(
                [jnp.abs(self.flow(pipe) - was) for pipe, was in self._previous.items()]
            )
            sentence = (
                "The flows through a loop of weirs or thickeners did not settle. Feed"
                " each from one tank."
            )
            found[sentence] = moves.max() > _SETTLED * self.feed.flow + _ROUNDING
        return found


@dataclasses.dataclass(frozen=True)
class _Site:
    instant: Instant
    name: str

    @property
    def kinetics(self) -> AbstractKinetics:
        return self.instant.parts.kinetics

    @property
    def flow(self) -> Scalar:
        return self.instant.flow(*self.instant.layout.into[self.name])

    @property
    def concentrations(self) -> Water:
        return self.instant.water_into(self.name)

    @property
    def temperature(self) -> Scalar:
        return self.instant.temperature_into(self.name)

    @property
    def carries_heat(self) -> bool:
        return self.instant.carries_heat

    @property
    def inputs(self) -> dict[str, Scalar]:
        instant = self.instant
        return {
            field: instant.inputs[name]
            for name, unit, field in instant.layout.inputs
            if unit == self.name
        }

    def leaving(self, outlet: Outlet) -> Scalar:
        return self.instant.flow(
            *self.instant.layout.out_of.get(Port(self.name, outlet), ())
        )
