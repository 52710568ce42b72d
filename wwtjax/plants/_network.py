"""The equations of any activated-sludge plant, given its layout and its parts."""

import abc
import dataclasses
from collections.abc import Iterable, Mapping
from typing import Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, PyTree

from .._arrays import Numbers, Scalar, as_float_dict, is_concrete
from .._errors import InputError, unknown
from ..influent import Stream
from ..kinetics import AbstractKinetics, warn_of_imbalances
from ..units import AbstractUnit, Outlet, Water, oxygen_decay, tank_cautions
from ._base import AbstractPlant, Inputs
from ._conditions import conditions, under_conditions
from ._instant import FlowsheetState, Instant, Parts
from ._layout import Layout
from ._mixing import tank_rates
from ._service import in_service
from ._signals import catalogue


class AbstractFlowsheet(AbstractPlant):
    """What `Flowsheet` and `TanksInSeries` share: all but the form of their fields and
    of their states.
    """

    kinetics: eqx.AbstractVar[AbstractKinetics]
    layout: eqx.AbstractVar[Layout]
    temperature: eqx.AbstractVar[Scalar | None]  # °C, if it is fixed
    sludge_price: eqx.AbstractVar[Scalar]  # of 1 kg/d in the OCI
    _parts: eqx.AbstractVar[Parts | None]  # once `prepared`

    def __check_init__(self) -> None:
        warn_of_imbalances(self.kinetics)

    @abc.abstractmethod
    def other_units(self) -> Mapping[str, AbstractUnit]:
        """The units that are no tanks."""

    @abc.abstractmethod
    def _assemble(self) -> Parts: ...

    @abc.abstractmethod
    def tank_volumes(self) -> Numbers:
        """Of the tanks, in m3."""

    def follows(self, has_temperature: bool) -> bool:
        """Whether the plant takes its temperature from an influent that has one, or has
        none.
        """
        return self.temperature is None and has_temperature

    def _unpacked(self, state: PyTree) -> FlowsheetState:
        return state

    def _packed(self, state: FlowsheetState) -> PyTree:
        return state

    def parts(self) -> Parts:
        return self._assemble() if self._parts is None else self._parts

    def _at(self, state: PyTree, feed: Stream, inputs: Inputs) -> Instant:
        self._check(feed)
        state = self._unpacked(state)
        if self.follows(feed.temperature is not None) != (
            state.temperatures is not None
        ):
            raise InputError(
                "The state and the influent must both have temperatures, or neither."
                " Start from a steady state under this influent, or fix the plant's"
                " temperature."
            )
        parts, feed = under_conditions(
            self.parts(), feed, inputs, state.temperatures is not None
        )
        return Instant(self.layout, parts, state, feed, inputs, self.inputs)

    def conditions(self) -> dict[str, str]:
        return conditions(self.kinetics)

    def _check(self, feed: Stream) -> None:
        if feed.components != self.kinetics.names():
            raise InputError(
                f"The influent has the components {', '.join(feed.components)}, but"
                f" {type(self.kinetics).__name__} needs"
                f" {', '.join(self.kinetics.names())}."
            )

    def initial_state(self, feed: Stream) -> PyTree:
        self._check(feed)
        parts, count, heat = (
            self.parts(),
            len(self.layout.tanks),
            self.follows(feed.temperature is not None),
        )
        celsius = feed["T"] if heat else parts.temperature

        def site(name: str) -> _Influent:
            inputs = {
                field: self.inputs[each]
                for each, unit, field in self.layout.inputs
                if unit == name
            }
            return _Influent(
                self.kinetics, feed.flow, feed.concentrations, celsius, heat, inputs
            )

        tanks = jnp.tile(self.kinetics.vector(self.kinetics.seed_sludge()), (count, 1))
        units = {
            name: unit.initial_state(site(name)) for name, unit in parts.units.items()
        }
        return self._packed(
            FlowsheetState(tanks, jnp.full(count, celsius) if heat else None, units)
        )

    def derivative(self, state: PyTree, feed: Stream, inputs: Inputs) -> PyTree:
        now = self._at(state, feed, inputs)
        units = {
            name: now.ask(name, unit.derivative)
            for name, unit in now.parts.units.items()
        }
        for name, rate in units.items():
            if jax.tree.structure(rate) != jax.tree.structure(now.state.units[name]):
                raise InputError(
                    f"The `derivative` of '{name}' must have the structure of its"
                    " `initial_state`."
                )
        return self._packed(FlowsheetState(*tank_rates(now), units))

    def decay_rates(self, state: PyTree, feed: Stream, inputs: Inputs) -> PyTree:
        now = self._at(state, feed, inputs)
        rates = oxygen_decay(self.kinetics, now.state.tanks, now.conversion)
        return self._packed(
            dataclasses.replace(jax.tree.map(lambda _: 0.0, now.state), tanks=rates)
        )

    def signals(self) -> dict[str, str]:
        named = {
            name: "-" if pipe.kind == "share" else "m3/d"
            for name, pipe in self.layout.named.items()
        }
        others, layout = self.other_units(), self.layout
        own = {
            name: (
                others[unit].input_units()[field]
                if unit in others
                else "1/d"
                if field == "KLa"
                else "m3/d"
            )
            for name, unit, field in layout.inputs
        }
        return (
            own
            | named
            | {
                name: unit
                for name, (unit, _) in catalogue(layout, self.kinetics, others).items()
            }
        )

    def measure(self, name: str, state: PyTree, feed: Stream, inputs: Inputs) -> Scalar:
        return self.measure_all([name], state, feed, inputs)[name]

    def measure_all(
        self, names: Iterable[str], state: PyTree, feed: Stream, inputs: Inputs
    ) -> dict[str, Scalar]:
        known, now = (
            catalogue(self.layout, self.kinetics, self.other_units()),
            self._at(state, feed, inputs),
        )

        def value(name: str) -> Scalar:
            if name not in known:
                raise unknown("signal", name, known)
            return jnp.asarray(known[name][1](now), float)

        return {name: value(name) for name in names}

    def faults(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> dict[str, Bool[Array, ""]]:
        return self._at(state, feed, inputs).faults()

    def shortages(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> dict[str, Bool[Array, ""]]:
        return self._at(state, feed, inputs).shortages()

    def is_physical(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> Bool[Array, ""]:
        return ~jnp.array([False, *self.faults(state, feed, inputs).values()]).any()

    def cautions(self, states: PyTree) -> list[str]:
        states = self._unpacked(states)
        of_units = (
            f"'{name}': {sentence}"
            for name, unit in self.other_units().items()
            for sentence in unit.cautions(states.units[name])
        )
        of_tanks = tank_cautions(self.kinetics, states.tanks)
        return [*of_tanks, *of_units, *self._out_of_service()]

    def _out_of_service(self) -> list[str]:
        working = in_service(self.layout, jax.tree.map(np.asarray, self.inputs))
        idle = [f"'{tank}'" for tank in self.layout.tanks if not np.all(working[tank])]
        if not idle:
            return []
        return [
            f"The plant's own flows lead no water to {', '.join(idle)}. Such a tank is"
            " out of service, and counts in MLSS, the sludge age, F/M and mixing only"
            " while a controller feeds it."
        ]

    def _washout(self) -> float:
        """A bound on how fast the flows empty a tank, in 1/d; 0 if they are not known
        yet.
        """
        layout = self.layout
        returns = [
            p
            for p in layout.pipes
            if p.kind == "flow" and p.source.place in layout.units
        ]
        flows, volumes = (
            {p: self.inputs[p.name] for p in returns if p.target in layout.tanks},
            self.tank_volumes(),
        )
        if not is_concrete((list(flows.values()), volumes)):
            return 0.0
        # The influent is taken to be as large as the return, and doubling covers the
        # spectrum of a chain of tanks.
        through = sum(
            float(flow) * (2 if pipe.source.outlet == "under" else 1)
            for pipe, flow in flows.items()
        )
        return 2 * through / float(np.min(np.asarray(volumes)))

    def stiffness(self) -> float:
        return max(
            self.kinetics.stiffness,
            self._washout(),
            *(u.stiffness() for u in self.other_units().values()),
        )

    def longest_step(self) -> float:
        return min(
            [
                super().longest_step(),
                *(unit.longest_step() for unit in self.other_units().values()),
            ]
        )

    def _unprepared(self) -> Self:
        return eqx.tree_at(
            lambda plant: plant._parts, self, None, is_leaf=lambda leaf: leaf is None
        )

    def scaled(self, factors: Mapping[str, ArrayLike]) -> Self:
        return (
            cast(Self, AbstractPlant.scaled(self._unprepared(), factors))
            if factors
            else self
        )

    def prepared(self) -> Self:
        if self._parts is not None:
            return self
        parts = self._assemble()
        units = {name: unit.prepared() for name, unit in parts.units.items()}
        ready = dataclasses.replace(
            parts,
            units=units,
            matrix=parts.kinetics.matrix(),
            tempered=parts.tanks_at(None),
        )
        return eqx.tree_at(
            lambda plant: plant._parts, self, ready, is_leaf=lambda leaf: leaf is None
        )


@dataclasses.dataclass(frozen=True)
class _Influent:
    """The site of a unit that has no state yet."""

    kinetics: AbstractKinetics
    flow: Scalar
    concentrations: Water
    temperature: Scalar
    carries_heat: bool
    inputs: Mapping[str, Scalar]

    def leaving(self, outlet: Outlet) -> Scalar:
        return self.flow * (outlet == "out")


def within(
    usual: Mapping[str, ArrayLike], limits: Mapping[str, Numbers]
) -> dict[str, ArrayLike]:
    """Values that the user did not choose give way to limits that the user did."""
    moved = {
        name: limits[name]
        for name in usual
        if name in limits and is_concrete((usual[name], limits[name]))
    }
    return dict(usual) | {
        name: np.clip(usual[name], *np.asarray(pair)) for name, pair in moved.items()
    }


def settings(
    ranges: Mapping[str, Numbers],
    inputs: Mapping[str, ArrayLike],
    limits: Mapping[str, Numbers],
) -> tuple[dict[str, Scalar], dict[str, Array]]:
    """A plant's inputs and limits.

    An input that is not given is 0, or its lower limit.
    """
    for name in (*inputs, *limits):
        if name not in ranges:
            raise unknown("input", name, ranges)
    values = as_float_dict(within(dict.fromkeys(ranges, 0.0), limits) | dict(inputs))
    bounds = as_float_dict(dict(ranges) | dict(limits))
    for name in (name for name in values if is_concrete((values[name], bounds[name]))):
        value, (low, high) = float(values[name]), np.asarray(bounds[name])
        if not low <= value <= high:
            hint = (
                " It is per day, not per hour."
                if "KLa" in name and value > high
                else ""
            )
            raise InputError(
                f"{name} = {value:g} is outside its limits, {low:g} to {high:g}.{hint} "
                "If the value is right, widen the plant's limits."
            )
    return values, bounds
