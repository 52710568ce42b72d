"""The flow through every pipe of a flowsheet at one instant, in m3/d."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from .._arrays import Scalar, ratio
from ..influent import Stream
from ._base import Inputs
from ._layout import CHEMICALS, Layout, Pipe, Port
from ._linear import Linear, solve
from ._parts import Parts

Flows = dict[Pipe, Scalar]
Faults = dict[str, Bool[Array, ""]]

# the most that the last pass may move a flow, as a share of the influent's
_SETTLED = 1e-6
_ROUNDING = 1e-6  # m3/d


class _Plant(Protocol):
    """What the hydraulics need of a flowsheet at one instant."""

    layout: Layout
    parts: Parts
    feed: Stream
    inputs: Inputs

    def state_of(self, name: str) -> PyTree: ...
    def ask(self, name: str, method: str, *arguments: Any) -> Any: ...
    def flow(self, *pipes: Pipe) -> Scalar: ...


class Hydraulics(NamedTuple):
    flows: Flows
    # what the withdrawals would leave to run on, if none of them were slowed
    spare: Flows
    # the pass before, if the flows had to be found by iteration
    previous: Flows | None = None


def first_guess(now: _Plant) -> Hydraulics:
    flows = dict.fromkeys(now.layout.pipes, now.feed.flow)
    for pipe in now.layout.pipes:
        if pipe.kind == "flow":
            flows[pipe] = now.inputs[pipe.name]
    return Hydraulics(flows, {})


def one_pass(now: _Plant) -> Hydraulics:
    """The flows, with all withdrawals slowed alike as far as water is short."""
    layout = now.layout
    asked = _flows(now, now.inputs)
    rests = [layout.rest_after(pump) for pump in layout.withdrawals]
    spare = {rest: asked[rest] for rest in rests}
    if not spare:
        return Hydraulics(asked, spare)

    def at_speed(speed: Scalar | float) -> Flows:
        names = [pump.name for pump in layout.withdrawals]
        slowed = {name: speed * now.inputs[name] for name in names}
        return _flows(now, {**now.inputs, **slowed})

    # Flows are linear in the pumps' speed, so two speeds show where one reaches zero.
    stopped = at_speed(0.0)
    speeds = []
    for rest, left in spare.items():
        available = jnp.maximum(stopped[rest], 0.0)
        highest = ratio(available, available - left)
        speeds.append(jnp.where(left < -_ROUNDING, highest, 1.0))
    return Hydraulics(at_speed(functools.reduce(jnp.minimum, speeds)), spare)


def _flows(now: _Plant, inputs: Inputs) -> Flows:
    """Write each flow in terms of the units' unknown feeds, and solve for those."""
    layout = now.layout
    flows: dict[Pipe, Linear] = {}
    leaving = {Port("influent"): Linear(now.feed.flow)}
    for name in layout.units:
        fed = Linear(0.0, {name: 1.0})
        unit = now.parts.units.get(name)
        if unit is None:  # a plain tank
            leaving[Port(name)] = fed
            continue
        pumped = Linear()
        if unit.underflow == "pumped":
            running = unit.pumps_running(now.state_of(name))
            for pump in layout.out_of[Port(name, "under")]:
                flows[pump] = Linear(inputs[pump.name]) * running
                pumped += flows[pump]
        out, under = now.ask(name, "flows", fed, pumped.known)
        leaving[Port(name)] = Linear() + out
        if unit.underflow == "own":
            leaving[Port(name, "under")] = Linear() + under

    for port, flow in leaving.items():
        flows |= _divided(now, port, flow, inputs)
    for pipe in layout.pipes:
        if pipe.source.place in CHEMICALS:
            flows[pipe] = Linear(inputs[pipe.name])

    feeds = {}
    for name in layout.units:
        feeds[name] = sum((flows[pipe] for pipe in layout.into[name]), Linear())
    solution = solve(feeds, _computed_once(now.feed.flow))
    return {pipe: flow.given(solution).known for pipe, flow in flows.items()}


def _computed_once(traced: Scalar) -> Callable[[Any], Any]:
    """An identity whose result XLA stores, where it would else compute it at each use.

    XLA repeats cheap arithmetic but no division, and cannot see that this one is by 1.
    """
    one = jax.lax.stop_gradient(0 * traced + 1)
    return lambda value: value / one


def _divided(
    now: _Plant, port: Port, left: Linear, inputs: Inputs
) -> dict[Pipe, Linear]:
    """Pumps take first, then weirs, then splits."""
    pipes = now.layout.out_of[port]

    def of_kind(kind: str) -> list[Pipe]:
        return [pipe for pipe in pipes if pipe.kind == kind]

    flows = {}
    for pump in of_kind("flow"):
        flows[pump] = Linear(inputs[pump.name])
        left -= flows[pump]
    for weir in of_kind("above"):
        crest = inputs[weir.name]
        arriving = left.known
        if left.factors:  # not known yet, so the last pass stands in
            arriving = now.flow(*(pipe for pipe in pipes if pipe not in flows))
        flows[weir] = (left - crest) * jnp.where(arriving > crest, 1.0, 0.0)
        left -= flows[weir]
    for split in of_kind("share"):
        flows[split] = left * inputs[split.name]
    taken = sum(inputs[split.name] for split in of_kind("share"))
    for rest in of_kind("rest"):
        flows[rest] = left * (1 - taken)
    return flows


def _named(pipes: list[Pipe]) -> str:
    return " and ".join(pipe.name for pipe in pipes)


def shortages(layout: Layout, found: Hydraulics) -> Faults:
    faults = {}
    for rest, spare in found.spare.items():
        pumps = [pump for pump in layout.withdrawals if layout.rest_after(pump) == rest]
        cause = f"{_named(pumps)} took more water from '{rest.source}' than there was."
        faults[cause] = spare < -_ROUNDING
    return faults


def faults(layout: Layout, found: Hydraulics, influent: Scalar) -> Faults:
    """The shortages, flows that run backward, and an iteration that did not settle."""
    faults = shortages(layout, found)
    takers: dict[Pipe, list[Pipe]] = {}
    for pipe in layout.named.values():
        if pipe.kind != "above" and pipe.source.place not in CHEMICALS:
            takers.setdefault(layout.rest_after(pipe), []).append(pipe)
    for rest, pipes in takers.items():
        cause = f"{_named(pipes)} reversed the flow from '{rest.source}'."
        faults[cause] = found.flows[rest] < -_ROUNDING

    if found.previous is not None:
        moves = [found.flows[pipe] - was for pipe, was in found.previous.items()]
        cause = (
            "The flows through a loop of weirs or thickeners did not settle. Feed each"
            " from one tank."
        )
        faults[cause] = abs(jnp.stack(moves)).max() > _SETTLED * influent + _ROUNDING
    return faults
