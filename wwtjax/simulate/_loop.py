"""A plant, its influent and its controllers, joined into one system."""

import dataclasses
from collections.abc import Callable, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._arrays import Scalar, is_key
from .._errors import InputError, nearest
from ..control import AbstractController, Controllers, ControllerState, Readings
from ..influent import AbstractInfluent
from ..plants import AbstractPlant


class State(eqx.Module):
    """Everything that a run needs to carry on.

    Example:
    `simulate(plant, influent, controller, start=7.0, days=7, state=run.final)`.
    """

    plant: PyTree
    controllers: tuple[ControllerState, ...]  # one for each controller, in order

    def continuous(self) -> tuple[PyTree, tuple[PyTree, ...]]:
        """The part that the solver integrates."""
        return self.plant, tuple(state.continuous for state in self.controllers)

    def moved_to(self, continuous: tuple[PyTree, tuple[PyTree, ...]]) -> "State":
        plant, moved = continuous
        pairs = zip(moved, self.controllers, strict=True)
        controllers = tuple(ControllerState(new, old.held) for new, old in pairs)
        return State(plant, controllers)


def in_order(controllers: Controllers) -> tuple[AbstractController, ...]:
    """The controllers as a flat tuple."""
    if isinstance(controllers, AbstractController):
        return (controllers,)
    if controllers is None:
        return ()
    if isinstance(controllers, str) or not isinstance(controllers, Sequence):
        raise InputError(
            "A controller must be an instance of a subclass of AbstractController; got"
            f" {controllers!r}."
        )
    return tuple(block for part in controllers for block in in_order(part))


Visit = Callable[[int, AbstractController, Readings], ControllerState]
# a controller, with its state and what it reads
Link = tuple[AbstractController, ControllerState, Readings]


class ClosedLoop(eqx.Module):
    plant: AbstractPlant
    influent: AbstractInfluent
    controllers: tuple[AbstractController, ...]

    def _walk(
        self, t: Scalar, plant_state: PyTree, visit: Visit
    ) -> tuple[State, list[Readings]]:
        """Pass the signals through the controllers, in the states that `visit` gives.

        Returns those states, and the readings before each controller and after the
        last.
        """
        feed = _feed(self.influent, jnp.asarray(t))
        readings = Readings(self.plant, plant_state, feed)
        states = []
        seen = [readings]
        for index, controller in enumerate(self.controllers):
            own = visit(index, controller, readings)
            outputs = dict(readings.outputs)
            for name, value in controller(t, own, readings).items():
                outputs[name] = jnp.asarray(value, float)
            readings = dataclasses.replace(readings, outputs=outputs)
            states.append(own)
            seen.append(readings)
        return State(plant_state, tuple(states)), seen

    def _chain(self, t: Scalar, state: State) -> tuple[list[Link], Readings]:
        """Each controller with its state and readings, and the final readings."""
        _, seen = self._walk(t, state.plant, lambda index, *_: state.controllers[index])
        links = zip(self.controllers, state.controllers, seen[:-1], strict=True)
        return list(links), seen[-1]

    def init(
        self, t: Scalar, plant_state: PyTree, continuous: Sequence[PyTree] | None = None
    ) -> State:
        """The controllers' initial states, with any `continuous` parts given."""

        def visit(
            index: int, controller: AbstractController, readings: Readings
        ) -> ControllerState:
            fresh = controller.init(t, readings)
            if continuous is None:
                integrated = _floats(fresh.continuous)
            else:
                integrated = continuous[index]
            return ControllerState(
                integrated, jax.tree.map(_strongly_typed, fresh.held)
            )

        state, seen = self._walk(t, _floats(plant_state), visit)
        self._check_outputs(seen[-1])
        return state

    def _check_outputs(self, readings: Readings) -> None:
        signals = {*self.plant.signals(), *self.plant.conditions()}
        for name, value in readings.outputs.items():
            if name.startswith("log_"):
                continue
            if name.removesuffix("_setpoint") not in signals:
                raise InputError(
                    f"A controller puts out '{name}', which is not an input or signal"
                    " of the plant, '<signal>_setpoint' or 'log_<name>'."
                    f" {nearest(name, signals)}"
                )
            if value.ndim:
                raise InputError(
                    f"A controller's output '{name}' must be one number; it has the"
                    f" shape {value.shape}."
                )

    def readings(self, t: Scalar, state: State) -> Readings:
        """The signals after the last controller."""
        _, final = self._chain(t, state)
        return final

    def derivative(self, t: Scalar, state: State) -> tuple[PyTree, tuple[PyTree, ...]]:
        """The rate of change of `state.continuous()`."""
        chain, final = self._chain(t, state)
        plant = _derivative(self.plant, state.plant, final.feed, final.inputs())
        rates = tuple(
            controller.derivative(t, own, seen) for controller, own, seen in chain
        )
        for (controller, own, _), rate in zip(chain, rates, strict=True):
            if jax.tree.structure(rate) != jax.tree.structure(own.continuous):
                raise InputError(
                    f"The `derivative` of {type(controller).__name__} must have the"
                    " structure of the continuous state that its `init` returns."
                )
        return plant, rates

    def decay_rates(self, t: Scalar, state: State) -> tuple[PyTree, tuple[PyTree, ...]]:
        final = self.readings(t, state)
        # A Python 0.0 tells the solver to compile nothing for that entry.
        no_rates, of_controllers = jax.tree.map(lambda _: 0.0, state.continuous())
        rates = _decay_rates(self.plant, state.plant, final.feed, final.inputs())
        of_plant = no_rates if rates is None else rates
        return of_plant, of_controllers

    def sample(
        self, t: Scalar, state: State, due: Sequence[bool | Bool[Array, ""]]
    ) -> State:
        """Let each controller that is due take its sample."""

        def visit(
            index: int, controller: AbstractController, readings: Readings
        ) -> ControllerState:
            own = state.controllers[index]

            def sampled() -> PyTree:
                return _like(own.held, controller.sample(t, own, readings))

            if isinstance(due[index], bool):  # known now, so no branch need be compiled
                held = sampled() if due[index] else own.held
            else:
                held = jax.lax.cond(due[index], sampled, lambda: own.held)
            return ControllerState(own.continuous, held)

        if all(flag is False for flag in due):
            return state
        state, _ = self._walk(t, state.plant, visit)
        return state

    def has_triggers(self, t: Scalar, state: State) -> bool:
        return jax.eval_shape(lambda: self.triggers(t, state)) is not None

    def triggers(self, t: Scalar, state: State) -> Float[Array, " trigger"] | None:
        """The triggers of the controllers that have one."""
        chain, _ = self._chain(t, state)
        levels = [controller.trigger(t, own, seen) for controller, own, seen in chain]
        levels = [level for level in levels if level is not None]
        return jnp.stack(levels) if levels else None

    def fire(self, t: Scalar, state: State, which: Int[Array, ""]) -> State:
        """Carry out the event of the controller at place `which` in `triggers`."""
        chain, _ = self._chain(t, state)
        outcomes = []
        for index, (controller, own, seen) in enumerate(chain):
            if controller.trigger(t, own, seen) is None:
                continue
            held, impulses = controller.fire(t, own, seen)
            controllers = list(state.controllers)
            controllers[index] = ControllerState(own.continuous, _like(own.held, held))
            plant = state.plant
            if impulses:
                amounts = {name: jnp.asarray(each) for name, each in impulses.items()}
                plant = self.plant.jump(plant, amounts)
            outcomes.append(State(plant, tuple(controllers)))

        def chosen(*choices: Array) -> Array:
            return jax.lax.select_n(which.astype(jnp.int32), *choices)

        return jax.tree.map(chosen, *outcomes)


# Each is traced and differentiated once, for all places in which it is used and for all
# controllers.
_feed = eqx.filter_jit(lambda influent, t: influent(t))
_derivative = eqx.filter_jit(lambda plant, *arguments: plant.derivative(*arguments))
_decay_rates = eqx.filter_jit(lambda plant, *arguments: plant.decay_rates(*arguments))


def _floats(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), tree)


def _strongly_typed(value: Array) -> Array:
    """Loops need the same types before and after, and a Python number's is weak."""
    array = jnp.asarray(value)
    return array if is_key(array) else array.astype(array.dtype)


def _like(old: PyTree, new: PyTree) -> PyTree:
    """`new` in the types of `old`, which a loop must keep."""

    def convert(was: Array, now: Array) -> Array:
        if is_key(was):
            return now
        was_integer = jnp.issubdtype(was.dtype, jnp.integer)
        if was_integer and jnp.issubdtype(jnp.result_type(now), jnp.floating):
            raise InputError(
                "A controller's held state starts as an integer and becomes a float."
                " Write 0.0, not 0, in `init`."
            )
        return jnp.asarray(now).astype(was.dtype)

    return jax.tree.map(convert, old, new)
