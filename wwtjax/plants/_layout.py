"""What is joined to what.

A layout is checked and ordered once, when the plant is built, and holds no numbers.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from jaxtyping import ArrayLike

from .._errors import InputError, nearest
from ..units import AbstractUnit, Outlet, Tank

SINKS = ("effluent", "waste")
# usual strengths: g COD/m3, and g/m3 of hydroxide
CHEMICALS = {"carbon": 400_000.0, "metal": 100_000.0}
_RESERVED = ("influent", "plant", *SINKS, *CHEMICALS)

Kind = Literal["flow", "above", "share", "rest"]


@dataclasses.dataclass(frozen=True)
class Flow:
    """A pump, weir, split or dose from `source` `to` a unit, "effluent" or "waste". Its
    setting is an input.

    The source is "influent", a unit, "<unit>.under", "carbon" or "metal". At each
    outlet, pumps first take their `flow` in m3/d. A weir then takes whatever is `above`
    so many m3/d, and splits take their `share` of what is left. The rest runs on.
    `energy` is in kWh/m3, and a dose's `strength` in g/m3 of COD or of metal hydroxide.

    Example: `Flow("clarifier.under", "anoxic", 18446.0, energy=0.008)`.
    """

    source: str
    to: str
    flow: ArrayLike | None = None
    _: dataclasses.KW_ONLY
    share: ArrayLike | None = None
    above: ArrayLike | None = None
    energy: ArrayLike = 0.0
    strength: ArrayLike | None = None

    def settings(self) -> dict[Kind, ArrayLike]:
        each: dict[Kind, ArrayLike | None] = {
            "flow": self.flow,
            "above": self.above,
            "share": self.share,
        }
        return {kind: value for kind, value in each.items() if value is not None}


class Port(NamedTuple):
    place: str
    outlet: Outlet = "out"

    def __str__(self) -> str:
        return self.place if self.outlet == "out" else f"{self.place}.under"


class Pipe(NamedTuple):
    source: Port
    target: str
    kind: Kind = "rest"
    name: str = ""  # of the input that sets it, unless it takes the rest


@dataclasses.dataclass(frozen=True)
class Layout:
    units: tuple[str, ...]  # downstream, as far as loops allow
    tanks: tuple[str, ...]  # those that are tanks, in the order of the state's rows
    pipes: tuple[Pipe, ...]
    # of the units: the plant's name for it, the unit, and its field
    inputs: tuple[tuple[str, str, str], ...]
    numbered: bool  # whether `tank5.SO` is also `SO5`, and `tank5.KLa` is `KLa5`
    # the pumps that slow down when there is too little water; returns never do
    withdrawals: tuple[Pipe, ...]

    @functools.cached_property
    def into(self) -> dict[str, tuple[Pipe, ...]]:
        return {
            place: tuple(pipe for pipe in self.pipes if pipe.target == place)
            for place in (*self.units, *SINKS)
        }

    @functools.cached_property
    def out_of(self) -> dict[Port, tuple[Pipe, ...]]:
        ports = dict.fromkeys(pipe.source for pipe in self.pipes)
        return {
            port: tuple(pipe for pipe in self.pipes if pipe.source == port)
            for port in ports
        }

    @functools.cached_property
    def named(self) -> dict[str, Pipe]:
        return {pipe.name: pipe for pipe in self.pipes if pipe.name}

    @functools.cached_property
    def air(self) -> tuple[str, ...]:
        """The input of each tank."""
        names = {
            unit: name for name, unit, field in self.inputs if field in ("KLa", "air")
        }
        return tuple(names[tank] for tank in self.tanks)

    def inputs_to(self, unit: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """A unit's own among the plant's inputs, by the names of its fields."""
        return {field: values[name] for name, to, field in self.inputs if to == unit}

    def rest_after(self, pipe: Pipe) -> Pipe:
        """The pipe that takes what this one leaves."""
        # What is not pumped from an underflow runs over.
        pipes = (*self.out_of[pipe.source], *self.out_of[Port(pipe.source.place)])
        return next(each for each in pipes if each.kind == "rest")

    @functools.cached_property
    def supplies(self) -> dict[str, tuple[Pipe, ...]]:
        """The pipes into each unit, without doses and its own water's return."""

        def reached_without(unit: str) -> list[str]:
            others = [pipe for pipe in self.pipes if pipe.target != unit]
            return _reached("influent", others)

        supplies = {}
        for unit in self.units:
            reached = reached_without(unit)
            supplies[unit] = tuple(
                pipe for pipe in self.into[unit] if pipe.source.place in reached
            )
        return supplies


def resolve(
    units: Mapping[str, AbstractUnit],
    flows: Mapping[str, Flow],
    influent_to: str,
    numbered: bool,
) -> Layout:
    """The layout of these units and flows, or an error that names what cannot work."""
    _check_names(units, flows)
    pipes = [Pipe(Port("influent"), _target(influent_to, "The influent", units))]
    for name, unit in units.items():
        pipes.append(Pipe(Port(name), _target(unit.to, f"'{name}'", units)))
        if unit.underflow == "own":
            pipes.append(
                Pipe(
                    Port(name, "under"),
                    _target(unit.under_to, f"'{name}.under'", units, "under_to"),
                )
            )
        elif unit.under_to is not None:
            raise InputError(
                f"'{name}' takes no under_to."
                f" {_UNDERFLOWS[unit.underflow].format(name)}"
            )
    pipes += [_pipe(name, flow, units) for name, flow in flows.items()]
    order = _checked_order(units, pipes)
    tanks = tuple(name for name in order if isinstance(units[name], Tank))
    if not tanks:
        raise InputError("A flowsheet needs at least one tank.")
    if numbered and set(tanks) != {f"tank{number + 1}" for number in range(len(tanks))}:
        raise InputError(
            f"Numbered tanks are named tank1, tank2 and so on; got {', '.join(tanks)}."
        )
    return Layout(
        order,
        tanks,
        tuple(pipes),
        inputs_of({name: units[name] for name in order}, numbered),
        numbered,
        _withdrawals(units, pipes, tanks),
    )


def _withdrawals(
    units: Mapping[str, AbstractUnit], pipes: list[Pipe], tanks: tuple[str, ...]
) -> tuple[Pipe, ...]:
    """The pumps that leave less water to run on from where they take it."""
    falling = [pipe for pipe in pipes if pipe.kind != "flow"]

    def withdraws(pump: Pipe) -> bool:
        place = pump.source.place
        if place in CHEMICALS:
            return False
        if pump.source.outlet == "under" and units[place].stores_water:
            return False
        is_return = pump.target in tanks and place in _reached(pump.target, falling)
        return not is_return

    return tuple(pipe for pipe in pipes if pipe.kind == "flow" and withdraws(pipe))


def inputs_of(
    units: Mapping[str, AbstractUnit], numbered: bool
) -> tuple[tuple[str, str, str], ...]:
    """For each input of these units: the plant's name for it, its unit and field."""

    def named(name: str, field: str) -> str:
        return (
            f"{field}{name.removeprefix('tank')}"
            if numbered and isinstance(units[name], Tank)
            else f"{name}.{field}"
        )

    return tuple(
        (named(name, field), name, field)
        for name, unit in units.items()
        for field in unit.input_units()
    )


_UNDERFLOWS = {
    None: "It has one outlet.",
    "pumped": "Pump its underflow with a flow from '{}.under'.",
}


def _check_names(units: Mapping[str, AbstractUnit], flows: Mapping[str, Flow]) -> None:
    for name in (*units, *flows):
        if not (name.isidentifier() and name.isascii()):
            raise InputError(
                f"'{name}' cannot name a unit or a flow. Use letters, digits and _, and"
                " a letter first."
            )
        if name in units and name in flows:
            raise InputError(f"'{name}' names both a unit and a flow.")
        if name in _RESERVED and not (
            name in flows and flows[name].source == name in CHEMICALS
        ):
            raise InputError(
                f"'{name}' is already a place in every flowsheet. Choose another name."
            )
    for name, unit in units.items():
        if not isinstance(unit, AbstractUnit):
            raise InputError(
                f"The unit '{name}' must be an instance of a subclass of AbstractUnit;"
                f" got {unit!r}."
            )


def _target(to: str | None, what: str, units: Iterable[str], key: str = "to") -> str:
    places = (*units, *SINKS)
    if to is None:
        raise InputError(
            f"{what} runs to nowhere. Set its `{key}` to one of {', '.join(places)}."
        )
    if to not in places:
        raise InputError(
            f"{what} runs to '{to}', which does not exist. {nearest(to, places)}"
        )
    return to


def _pipe(name: str, flow: Flow, units: Mapping[str, AbstractUnit]) -> Pipe:
    ports = [Port(place) for place in ("influent", *units, *CHEMICALS)]
    sources = {
        str(port): port
        for port in (*ports, *(Port(u, "under") for u in units if units[u].underflow))
    }
    if flow.source not in sources:
        raise InputError(
            f"'{name}' takes from '{flow.source}', which is no outlet."
            f" {nearest(flow.source, sources)}"
        )
    if len(flow.settings()) != 1:
        raise InputError(f"'{name}' needs exactly one of flow, share and above.")
    (kind,), source = flow.settings(), sources[flow.source]
    pumped = source.place in CHEMICALS or (
        source.outlet == "under" and units[source.place].underflow == "pumped"
    )
    if pumped and kind != "flow":
        raise InputError(
            f"'{source}' gives only what is pumped from it, so '{name}' needs a flow,"
            f" not `{kind}`."
        )
    if flow.strength is not None and source.place not in CHEMICALS:
        raise InputError(
            f"'{name}' is no dose of {' or '.join(CHEMICALS)}, so it takes no strength."
        )
    return Pipe(source, _target(flow.to, f"'{name}'", units), kind, name)


def _downstream(start: str, onward: Callable[[str], Iterable[str]]) -> list[str]:
    """The places that can be reached, depth first."""
    seen, waiting = {}, [start]
    while waiting:
        if (place := waiting.pop()) not in seen:
            seen[place] = None
            waiting += reversed(list(onward(place)))
    return list(seen)


def _reached(start: str, pipes: list[Pipe]) -> list[str]:
    """The places to which water runs from `start` through these pipes."""

    def onward(place: str) -> list[str]:
        return [pipe.target for pipe in pipes if pipe.source.place == place]

    return _downstream(start, onward)


def _ordered(pipes: list[Pipe]) -> list[str]:
    """Downhill from the influent.

    A line that a named flow feeds stands just before the unit that it joins.
    """

    def downhill(place: str) -> list[str]:
        return [
            p.target
            for p in pipes
            if p.source.place == place and not p.name and p.target not in SINKS
        ]

    order = _downstream("influent", downhill)
    while feeding := [
        p for p in pipes if p.source.place in order and p.target not in (*order, *SINKS)
    ]:
        line = _downstream(
            feeding[0].target, lambda place: () if place in order else downhill(place)
        )
        later = order[order.index(feeding[0].source.place) + 1 :]
        at = min(
            (order.index(place) for place in line if place in later), default=len(order)
        )
        order[at:at] = [place for place in line if place not in order]
    return order[1:]


def _checked_order(
    units: Mapping[str, AbstractUnit], pipes: list[Pipe]
) -> tuple[str, ...]:
    reached = _reached("influent", pipes)
    if unfed := [name for name in units if name not in reached]:
        raise InputError(
            f"No water reaches {_listed(unfed)}. Lead a unit's `to`, or a flow, there."
        )
    if "effluent" not in reached:
        raise InputError("No water reaches 'effluent'. Lead the last unit there.")
    falling = [pipe for pipe in pipes if pipe.kind != "flow"]
    drained = {
        name
        for sink in SINKS
        for name in _downstream(
            sink, lambda at: (p.source.place for p in falling if p.target == at)
        )
    }
    if trapped := [name for name in units if name not in drained]:
        raise InputError(
            f"The water in {_listed(trapped)} runs in a circle, and never to 'effluent'"
            " or 'waste'."
        )
    for name, unit in units.items():
        if unit.underflow == "pumped" and all(
            pipe.source != Port(name, "under") for pipe in pipes
        ):
            raise InputError(f"Nothing takes from '{name}.under'. Add a flow from it.")
    return tuple(_ordered(pipes))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)
