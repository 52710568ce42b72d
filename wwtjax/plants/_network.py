"""The equations of any activated-sludge plant, given its layout and its parts."""

import abc
import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, PyTree

from .._arrays import Numbers, Scalar, is_concrete
from .._errors import InputError, unknown
from ..influent import Stream
from ..kinetics import AbstractKinetics, warn_of_imbalances
from ..units import AbstractUnit, Reactor, Tank, Vessel, tank_cautions
from . import _hydraulics
from ._base import AbstractPlant, Inputs, check_components
from ._conditions import conditions, under_conditions
from ._instant import InfluentSite, Instant
from ._layout import Layout
from ._mixing import warming, washing
from ._parts import FlowsheetState, Parts
from ._service import in_service
from ._signals import catalogue


class AbstractFlowsheet(AbstractPlant):
    """A flowsheet, whatever the form of its fields and of its state."""

    kinetics: eqx.AbstractVar[AbstractKinetics]
    layout: eqx.AbstractVar[Layout]
    energies: eqx.AbstractVar[dict[str, Any]]  # kWh/m3 of each named flow
    strengths: eqx.AbstractVar[dict[str, Scalar]]  # g/m3 of each dose
    temperature: eqx.AbstractVar[Scalar | None]  # °C, if it is fixed
    sludge_price: eqx.AbstractVar[Scalar]  # of 1 kg/d in the OCI
    _parts: eqx.AbstractVar[Parts | None]  # once `prepared`

    # As in BSM1: one temperature, whatever the influent's, for the kinetics alone.
    _isothermal: ClassVar[bool] = False

    def __check_init__(self) -> None:
        warn_of_imbalances(self.kinetics)

    @abc.abstractmethod
    def _tanks(self) -> list[Tank]:
        """In the order of the layout's."""

    @abc.abstractmethod
    def other_units(self) -> dict[str, AbstractUnit]:
        """The units that are no tanks."""

    @abc.abstractmethod
    def _with_exact(self, exact: bool) -> Self: ...

    def _single_units(self) -> dict[str, AbstractUnit]:
        """The units that are worked out one by one: all but the plain tanks."""
        return self.other_units()

    def _unpacked(self, state: PyTree) -> FlowsheetState:
        return state

    def _packed(self, state: FlowsheetState) -> PyTree:
        return state

    def tank_volumes(self) -> Numbers:
        """Of the tanks, in m3."""
        return [tank.volume for tank in self._tanks()]

    def follows(self, has_temperature: bool) -> bool:
        """Whether the plant takes its temperature from the influent."""
        return has_temperature and self.temperature is None and not self._isothermal

    def parts(self) -> Parts:
        if self._parts is not None:
            return self._parts
        return Parts(
            Reactor(self.kinetics, self.temperature, fixed_aeration=self._isothermal),
            Vessel.side_by_side([tank.vessel() for tank in self._tanks()]),
            self._single_units(),
            self.energies,
            self.strengths,
        )

    def _with_parts(self, parts: Parts | None) -> Self:
        return eqx.tree_at(
            lambda plant: plant._parts, self, parts, is_leaf=lambda leaf: leaf is None
        )

    def prepared(self) -> Self:
        if self._parts is not None:
            return self
        parts = self.parts()
        units = {name: unit.prepared() for name, unit in parts.units.items()}
        reactor = parts.reactor.prepared()
        return self._with_parts(
            dataclasses.replace(parts, reactor=reactor, units=units)
        )

    def scaled(self, factors: Mapping[str, ArrayLike]) -> Self:
        if not factors:
            return self
        return cast(Self, AbstractPlant.scaled(self._with_parts(None), factors))

    def exact(self) -> Self:
        return self._with_parts(None)._with_exact(True)

    def regular(self) -> Self:
        return self._with_parts(None)._with_exact(False)

    def _at(self, state: PyTree, feed: Stream, inputs: Inputs) -> Instant:
        check_components(feed, self.kinetics)
        state = self._unpacked(state)
        carries_heat = state.temperatures is not None
        if carries_heat != self.follows(feed.temperature is not None):
            raise InputError(
                "The state and the influent must both have temperatures, or neither."
                " Start from a steady state under this influent, or fix the plant's"
                " temperature."
            )
        parts = self.parts()
        reactor, feed = under_conditions(parts.reactor, feed, inputs, carries_heat)
        parts = dataclasses.replace(parts, reactor=reactor)
        return Instant(self.layout, parts, state, feed, inputs, self.inputs)

    def conditions(self) -> dict[str, str]:
        return conditions(self.kinetics)

    def initial_state(self, feed: Stream) -> PyTree:
        check_components(feed, self.kinetics)
        parts = self.parts()
        model = parts.reactor.kinetics
        carries_heat = self.follows(feed.temperature is not None)
        reactor = parts.reactor.at(feed["T"]) if carries_heat else parts.reactor

        units = {}
        for name, unit in parts.units.items():
            inputs = self.layout.inputs_to(name, self.inputs)
            site = InfluentSite(
                reactor, model, feed.flow, feed.concentrations, carries_heat, inputs
            )
            units[name] = unit.initial_state(site)

        sludge = model.vector(model.seed_sludge())
        rows = [units.pop(tank, sludge) for tank in self.layout.tanks]
        for tank, row in zip(self.layout.tanks, rows, strict=True):
            if getattr(row, "shape", None) != sludge.shape:
                raise InputError(
                    f"The state of the tank '{tank}' must be its concentrations. For"
                    " any other state, subclass AbstractUnit and use `site.reactor`."
                )
        degrees = jnp.full(len(rows), feed["T"]) if carries_heat else None
        return self._packed(FlowsheetState(jnp.stack(rows), degrees, units))

    def derivative(self, state: PyTree, feed: Stream, inputs: Inputs) -> PyTree:
        now = self._at(state, feed, inputs)
        reactions = now.parts.vessels.change(now.reactor, now.state.tanks, now.air)
        plain = FlowsheetState(washing(now) + reactions, warming(now), {})
        own = {name: now.ask(name, "derivative") for name in now.parts.units}
        return self._packed(_joined(now, plain, own, "derivative"))

    def decay_rates(self, state: PyTree, feed: Stream, inputs: Inputs) -> PyTree:
        now = self._at(state, feed, inputs)
        slow = jax.tree.map(lambda _: 0.0, now.state)  # the solver skips a plain 0.0
        rates = now.reactor.decay_rates(now.state.tanks)
        plain = FlowsheetState(rates, slow.temperatures, {})
        own = {}
        for name in now.parts.units:
            declared = now.ask(name, "decay_rates")
            own[name] = slow.units.get(name, 0.0) if declared is None else declared
        return self._packed(_joined(now, plain, own, "decay_rates"))

    def signals(self) -> dict[str, str]:
        layout = self.layout
        single = self._single_units()
        found = {}
        for name, unit, field in layout.inputs:
            if unit in single:
                found[name] = single[unit].input_units()[field]
            else:
                found[name] = "1/d" if field == "KLa" else "m3/d"
        for name, pipe in layout.named.items():
            found[name] = "-" if pipe.kind == "share" else "m3/d"
        for name, signal in catalogue(layout, self.kinetics, single).items():
            found[name] = signal.unit
        return found

    def measure(self, name: str, state: PyTree, feed: Stream, inputs: Inputs) -> Scalar:
        return self.measure_all([name], state, feed, inputs)[name]

    def measure_all(
        self, names: Iterable[str], state: PyTree, feed: Stream, inputs: Inputs
    ) -> dict[str, Scalar]:
        known = catalogue(self.layout, self.kinetics, self._single_units())
        now = self._at(state, feed, inputs)
        values = {}
        for name in names:
            if name not in known:
                raise unknown("signal", name, known)
            values[name] = jnp.asarray(known[name].read(now), float)
        return values

    def faults(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> dict[str, Bool[Array, ""]]:
        now = self._at(state, feed, inputs)
        found = _hydraulics.faults(now.layout, now.hydraulics, now.feed.flow)
        for name in now.parts.units:
            for sentence, is_so in now.ask(name, "faults").items():
                found[f"'{name}': {sentence}"] = is_so
        return found

    def shortages(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> dict[str, Bool[Array, ""]]:
        now = self._at(state, feed, inputs)
        return _hydraulics.shortages(now.layout, now.hydraulics)

    def is_physical(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> Bool[Array, ""]:
        return ~jnp.array([False, *self.faults(state, feed, inputs).values()]).any()

    def cautions(self, states: PyTree) -> list[str]:
        states = self._unpacked(states)
        sentences = tank_cautions(self.kinetics, states.tanks)
        for name, unit in self._single_units().items():
            if name in self.layout.tanks:
                own = np.asarray(states.tanks)[..., self.layout.tanks.index(name), :]
            else:
                own = states.units[name]
            sentences += [f"'{name}': {sentence}" for sentence in unit.cautions(own)]
        return sentences + self._out_of_service()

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
        """A bound on how fast the flows empty a tank, in 1/d; 0 if they are traced."""
        layout = self.layout
        returns = {}
        for name, pipe in layout.named.items():
            within_plant = pipe.source.place in layout.units
            if pipe.kind == "flow" and within_plant and pipe.target in layout.tanks:
                returns[pipe] = self.inputs[name]
        volumes = self.tank_volumes()
        if not is_concrete((list(returns.values()), volumes)):
            return 0.0
        through = 0.0
        for pipe, flow in returns.items():
            # The influent is taken to be as large as the return of sludge.
            through += float(flow) * (2 if pipe.source.outlet == "under" else 1)
        # Doubling covers the spectrum of a chain of tanks.
        return 2 * through / float(np.min(np.asarray(volumes)))

    def stiffness(self) -> float:
        of_units = [unit.stiffness() for unit in self._single_units().values()]
        return max(self.kinetics.stiffness, self._washout(), *of_units)

    def longest_step(self) -> float:
        of_units = [unit.longest_step() for unit in self._single_units().values()]
        return min([super().longest_step(), *of_units])


def _joined(
    now: Instant, plain: FlowsheetState, own: dict[str, PyTree], method: str
) -> FlowsheetState:
    """What holds for plain tanks, with the single units' answers in their places."""
    tanks = plain.tanks
    units = {}
    for name, answer in own.items():
        if jax.tree.structure(answer) != jax.tree.structure(now.state_of(name)):
            raise InputError(
                f"The `{method}` of '{name}' must have the structure of its"
                " `initial_state`."
            )
        if name in now.subclassed:
            tanks = tanks.at[now.subclassed[name]].set(answer)
        else:
            units[name] = answer
    return FlowsheetState(tanks, plain.temperatures, units)
