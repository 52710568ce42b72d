"""A plant, its influent and its controllers, joined into one system."""

import dataclasses
from collections.abc import Callable, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._arrays import Scalar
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
        return State(
            plant,
            tuple(
                ControllerState(new, old.held)
                for new, old in zip(moved, self.controllers, strict=True)
            ),
        )


def in_order(controllers: Controllers) -> tuple[AbstractController, ...]:
    """The controllers as a flat tuple."""
    if isinstance(controllers, AbstractController):
        return (controllers,)
    if controllers is not None and (
        isinstance(controllers, str) or not isinstance(controllers, Sequence)
    ):
        raise InputError(
            "A controller must be an instance of a subclass of AbstractController; got"
            f" {controllers!r}."
        )
    return tuple(block for part in controllers or () for block in in_order(part))


Visit = Callable[[int, AbstractController, Readings], ControllerState]


class ClosedLoop(eqx.Module):
    plant: AbstractPlant
    influent: AbstractInfluent
    controllers: tuple[AbstractController, ...]

    def _walk(
        self, t: Scalar, plant_state: PyTree, visit: Visit
    ) -> tuple[State, list[Readings]]:
        """Pass the signals through the controllers, each in the state that `visit`
        gives it.

        Returns those states, and the readings before each controller and after the
        last.
        """
        states, seen = (
            [],
            [Readings(self.plant, plant_state, _feed(self.influent, jnp.asarray(t)))],
        )
        for index, controller in enumerate(self.controllers):
            states.append(visit(index, controller, seen[-1]))
            outputs = {
                name: jnp.asarray(value, float)
                for name, value in controller(t, states[-1], seen[-1]).items()
            }
            seen.append(
                dataclasses.replace(seen[-1], outputs={**seen[-1].outputs, **outputs})
            )
        return State(plant_state, tuple(states)), seen

    def _each(
        self, t: Scalar, state: State
    ) -> tuple[list[tuple[AbstractController, ControllerState, Readings]], Readings]:
        """Each controller with its state and readings, and the readings after the last."""
        _, (*seen, final) = self._walk(
            t, state.plant, lambda index, *_: state.controllers[index]
        )
        return list(zip(self.controllers, state.controllers, seen, strict=True)), final

    def init(
        self, t: Scalar, plant_state: PyTree, continuous: Sequence[PyTree] | None = None
    ) -> State:
        """The controllers' initial states; `continuous` replaces the integrated part of
        each.
        """

        def visit(
            index: int, controller: AbstractController, readings: Readings
        ) -> ControllerState:
            fresh = controller.init(t, readings)
            return ControllerState(
                (
                    jax.tree.map(lambda x: jnp.asarray(x, float), fresh.continuous)
                    if continuous is None
                    else continuous[index]
                ),
                jax.tree.map(_strongly_typed, fresh.held),
            )

        state, seen = self._walk(
            t, jax.tree.map(lambda x: jnp.asarray(x, float), plant_state), visit
        )
        self._check_outputs(seen[-1])
        return state

    def _check_outputs(self, readings: Readings) -> None:
        signals = {*self.plant.signals(), *self.plant.conditions()}
        for name, value in readings.outputs.items():
            if name.removesuffix("_setpoint") not in signals and not name.startswith(
                "log_"
            ):
                raise InputError(
                    f"A controller puts out '{name}', which is not an input or signal"
                    " of the plant, '<signal>_setpoint' or 'log_<name>'."
                    f" {nearest(name, signals)}"
                )
            if value.ndim and not name.startswith("log_"):
                raise InputError(
                    f"A controller's output '{name}' must be one number; it has the"
                    f" shape {value.shape}."
                )

    def readings(self, t: Scalar, state: State) -> Readings:
        """The signals after the last controller."""
        return self._each(t, state)[1]

    def derivative(self, t: Scalar, state: State) -> tuple[PyTree, tuple[PyTree, ...]]:
        """The rate of change of `state.continuous()`."""
        each, final = self._each(t, state)
        plant = _derivative(self.plant, state.plant, final.feed, final.inputs())
        rates = tuple(
            controller.derivative(t, own, seen) for controller, own, seen in each
        )
        for (controller, own, _), rate in zip(each, rates, strict=True):
            if jax.tree.structure(rate) != jax.tree.structure(own.continuous):
                raise InputError(
                    f"The `derivative` of {type(controller).__name__} must have the"
                    " structure of the continuous state that its `init` returns."
                )
        return plant, rates

    def decay_rates(self, t: Scalar, state: State) -> tuple[PyTree, tuple[PyTree, ...]]:
        final = self.readings(t, state)
        plant, controllers = jax.tree.map(lambda _: 0.0, state.continuous())
        rates = _decay_rates(self.plant, state.plant, final.feed, final.inputs())
        return plant if rates is None else rates, controllers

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

            if isinstance(due[index], bool):
                return ControllerState(
                    own.continuous, sampled() if due[index] else own.held
                )
            return ControllerState(
                own.continuous, jax.lax.cond(due[index], sampled, lambda: own.held)
            )

        return (
            self._walk(t, state.plant, visit)[0]
            if any(flag is not False for flag in due)
            else state
        )

    def has_triggers(self, t: Scalar, state: State) -> bool:
        return jax.eval_shape(lambda: self.triggers(t, state)) is not None

    def triggers(self, t: Scalar, state: State) -> Float[Array, " trigger"] | None:
        """The triggers of the controllers that have one."""
        levels = [
            controller.trigger(t, own, seen)
            for controller, own, seen in self._each(t, state)[0]
        ]
        levels = [level for level in levels if level is not None]
        return jnp.stack(levels) if levels else None

    def fire(self, t: Scalar, state: State, which: Int[Array, ""]) -> State:
        """Carry out the event of the controller whose place in `triggers` is `which`."""
        outcomes = []
        for index, (controller, own, seen) in enumerate(self._each(t, state)[0]):
            if controller.trigger(t, own, seen) is not None:
                held, impulses = controller.fire(t, own, seen)
                fired = ControllerState(own.continuous, _like(own.held, held))
                plant = (
                    self.plant.jump(
                        state.plant, {k: jnp.asarray(v) for k, v in impulses.items()}
                    )
                    if impulses
                    else state.plant
                )
                outcomes.append(
                    State(
                        plant,
                        (
                            *state.controllers[:index],
                            fired,
                            *state.controllers[index + 1 :],
                        ),
                    )
                )
        return jax.tree.map(
            lambda *choices: jax.lax.select_n(which.astype(jnp.int32), *choices),
            *outcomes,
        )


# Each is traced and differentiated once, for all places in which it is used and for all
# controllers.
_feed = eqx.filter_jit(lambda influent, t: influent(t))
_derivative = eqx.filter_jit(lambda plant, *arguments: plant.derivative(*arguments))
_decay_rates = eqx.filter_jit(lambda plant, *arguments: plant.decay_rates(*arguments))


def _strongly_typed(value: Array) -> Array:
    """Loops need the same types before and after, and a Python number has a weak one."""
    array = jnp.asarray(value)
    return (
        array
        if jnp.issubdtype(array.dtype, jax.dtypes.prng_key)
        else array.astype(array.dtype)
    )


def _like(old: PyTree, new: PyTree) -> PyTree:
    def convert(was: Array, now: Array) -> Array:
        if jnp.issubdtype(was.dtype, jnp.integer) and jnp.issubdtype(
            jnp.result_type(now), jnp.floating
        ):
            raise InputError(
                "A controller's held state starts as an integer and becomes a float."
                " Write 0.0, not 0, in `init`."
            )
        return (
            now
            if jnp.issubdtype(was.dtype, jax.dtypes.prng_key)
            else jnp.asarray(now).astype(was.dtype)
        )

    return jax.tree.map(convert, old, new)
