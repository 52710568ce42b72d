"""The accounts of a run. They grow with each step, whatever is recorded.

They follow from the names of the plant's signals, so a new cost or a new kind of plant
needs nothing here:

| Signal | Accounts |
| --- | --- |
| `plant.<name>`, if its unit is per day | Itself |
| `MLSS`, `sludge_mass`, `sludge_loss`, `F_M`, `Q_eff`, `Q_in` | Itself |
| `<name>_eff` | Itself, and `<name>_eff_load` in g/d |
| `<name>_in` | `<name>_in_load` |
| An input that a controller moves | Itself, and `<input>_travel` |
| A signal with a set-point | Both, `<signal>_IAE` and `<signal>_ISE` |
| `log_<name>` | Itself |
"""

import dataclasses
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from .._arrays import Scalar
from ..control import Readings
from ..plants import AbstractPlant
from ._ledger import Page, Pages
from ._loop import ClosedLoop, State

# Ends the sentence of a fault that stops no run.
RIDDEN_OUT = (
    " That was only while the influent was low. The pumping was slowed then, and"
    " nothing ran over."
)
OPERATION = ("MLSS", "sludge_mass", "sludge_loss", "F_M")
BALANCE_TERMS = ("fed", "discharged", "wasted", "emitted")
_SLUDGE_WASTED = "plant.TSS_wasted"  # a cost, though it is named like a balance's term

Faults = dict[str, Bool[Array, ""]]


class Tally(NamedTuple):
    """The accounts of the step that is under way."""

    pages: Pages
    faults: Faults  # whether each of the plant's has occurred in the run
    inputs: Page  # those that controllers move, as they last were
    usual_flow: Scalar  # m3/d, the influent's mean

    @classmethod
    def opened(cls, loop: ClosedLoop, t: Scalar, state: State) -> Self:
        usual_flow = jax.lax.stop_gradient(loop.influent.mean().flow)
        readings = loop.readings(t, state)
        inputs = _moved_inputs(readings)
        shapes = jax.eval_shape(
            lambda: (rates(readings), _faults(readings, state.plant, usual_flow))
        )
        pages, faults = jax.tree.map(jnp.zeros_like, shapes)
        pages["travel"] = travel(inputs, inputs)
        return cls(pages, faults, inputs, usual_flow)

    def over(
        self, loop: ClosedLoop, t0: Scalar, t1: Scalar, before: State, after: State
    ) -> Self:
        """With the time from `t0` to `t1` added, in which no held state changed.

        The midpoint rule has the solver's order, and never stands on a switch.
        """
        halfway = jax.tree.map(
            lambda start, end: (start + end) / 2,
            before.continuous(),
            after.continuous(),
        )
        readings = loop.readings((t0 + t1) / 2, before.moved_to(halfway))
        inputs = _moved_inputs(readings)
        gains = jax.tree.map(lambda rate: rate * (t1 - t0), rates(readings))
        gains["travel"] = travel(self.inputs, inputs)
        # At the end of the step, by when a tank that runs dry has done so.
        faults = _faults(readings, after.plant, self.usual_flow)
        return self._replace(
            pages=jax.tree.map(jnp.add, self.pages, gains),
            faults=jax.tree.map(jnp.logical_or, self.faults, faults),
            inputs=inputs,
        )


def rates(readings: Readings) -> Pages:
    """How fast each account grows at one instant, but for the inputs' travel."""
    plant = readings.plant
    costs, balances = _plant_totals(plant)
    effluent = _stream(plant, "eff")
    influent = _stream(plant, "in")
    tracked = [
        name.removesuffix("_setpoint")
        for name in readings.outputs
        if name.endswith("_setpoint")
    ]
    true = true_values(readings, [*costs, *balances, *effluent, *influent, *tracked])

    def page(names: list[str]) -> Page:
        return Page.of({name: true[name] for name in names})

    def loads(names: list[str], flow: str) -> Page:
        per_volume = {f"{name}_load": true[name] for name in names if name != flow}
        stream = Page.of({flow: 1.0, **per_volume} if names else {})
        return Page(stream.names, true.get(flow, 0.0) * stream.values)

    loops = {
        name: value
        for name, value in readings.outputs.items()
        if name.startswith("log_") and not value.ndim
    }
    for name in tracked:
        setpoint = readings.outputs[f"{name}_setpoint"]
        loops[name] = true[name]
        loops[f"{name}_setpoint"] = setpoint
        loops[f"{name}_IAE"] = jnp.abs(setpoint - true[name])
        loops[f"{name}_ISE"] = (setpoint - true[name]) ** 2
    return {
        "costs": page(costs),
        "balances": page(balances),
        "effluent": page(effluent),
        "discharged": loads(effluent, "Q_eff"),
        "fed": loads(influent, "Q_in"),
        "inputs": _moved_inputs(readings),
        "loops": Page.of(loops),
    }


def true_values(readings: Readings, names: list[str]) -> dict[str, Scalar]:
    """Signals and inputs as they are, whatever the sensors read."""
    inputs = readings.inputs()
    signals = [name for name in dict.fromkeys(names) if name not in inputs]
    plant, state, feed = readings.plant, readings.state, readings.feed
    values = inputs | plant.measure_all(signals, state, feed, inputs)
    return {name: values[name] for name in names}


def travel(before: Page, after: Page) -> Page:
    """How far each input has moved."""
    names = tuple(f"{name}_travel" for name in after.names)
    return Page(names, jnp.abs(after.values - before.values))


def _plant_totals(plant: AbstractPlant) -> tuple[list[str], list[str]]:
    """Those that an optimiser spends, and those that only a report reads."""
    known = plant.signals()
    costs = []
    others = [name for name in OPERATION if name in known]
    for name, unit in known.items():
        if name.startswith("plant.") and unit.endswith("/d"):
            in_balance = name.endswith(BALANCE_TERMS) and name != _SLUDGE_WASTED
            (others if in_balance else costs).append(name)
    return costs, others


def _stream(plant: AbstractPlant, place: str) -> list[str]:
    """The flow and the concentrations there, if the plant knows the flow."""
    known = [name for name in plant.signals() if name not in plant.inputs]
    if f"Q_{place}" not in known:
        return []
    return [name for name in known if name.endswith(f"_{place}") and "." not in name]


def _moved_inputs(readings: Readings) -> Page:
    inputs = readings.inputs()
    moved = [name for name in readings.outputs if name in readings.plant.inputs]
    return Page.of({name: inputs[name] for name in moved})


def _faults(readings: Readings, state: PyTree, usual_flow: Scalar) -> Faults:
    plant = readings.plant
    arguments = state, readings.feed, readings.inputs()
    state, feed, inputs = jax.lax.stop_gradient(arguments)
    faults = dict(plant.faults(state, feed, inputs))
    usual = dataclasses.replace(feed, flow=usual_flow)
    for sentence, lasting in plant.shortages(state, usual, inputs).items():
        faults[sentence + RIDDEN_OUT] = faults[sentence] & ~lasting
        faults[sentence] &= lasting
    # A NaN counts as unstable and not as unphysical, however it compares.
    finite = is_finite((state, inputs))
    return {sentence: found & finite for sentence, found in faults.items()}


def is_finite(tree: PyTree) -> Bool[Array, ""]:
    return jnp.array([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)]).all()
