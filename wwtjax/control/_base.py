"""The controller interface.

Sensors, control laws, supervisors and actuators are all controllers.
"""

import abc
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PyTree

from .._arrays import Scalar, clip
from .._errors import unknown
from ..influent import Stream
from ..plants import AbstractPlant

Outputs = Mapping[str, ArrayLike]


class ControllerState(eqx.Module):
    """A controller's memory. Either part may be any tree of arrays, or None.

    Example: `ControllerState(continuous=0.0)`.
    """

    # integrated with the plant, at the rate that `derivative` gives
    continuous: PyTree = None
    # changed only by `sample` and `fire`; may hold integers and random keys
    held: PyTree = None


@dataclasses.dataclass(frozen=True)
class Readings:
    """What a controller sees.

    `readings["SO5"]` is a signal or input, as the controllers before it left it.

    `plant`, `state` and `feed` are the truth, which no real controller has.

    Example: `readings.get("SO5_setpoint", 2.0) - readings["SO5"]`, within a controller.
    """

    plant: AbstractPlant
    state: PyTree
    feed: Stream
    # of the controllers so far
    outputs: Mapping[str, Array] = dataclasses.field(default_factory=dict)

    def __getitem__(self, name: str) -> Scalar:
        if name in self.outputs:
            return self.outputs[name]
        if name in self.plant.inputs:
            return self.plant.inputs[name]
        signals = self.plant.signals()
        if name not in signals:
            raise unknown("signal", name, (*signals, *self.outputs))
        return self.plant.measure(name, self.state, self.feed, self.inputs())

    def get(self, name: str, default: Scalar) -> Scalar:
        """An earlier controller's output, such as a set-point, or else the default."""
        return self.outputs.get(name, default)

    def inputs(self) -> dict[str, Scalar]:
        """The plant's inputs as they stand, within their limits."""
        inputs = dict(self.plant.inputs)
        for name in self.plant.conditions():
            if name in self.outputs:
                inputs[name] = self.outputs[name]
        for name, value in self.outputs.items():
            if name in self.plant.inputs:
                inputs[name] = clip(value, *self.limits(name))
        return inputs

    def limits(self, name: str) -> tuple[Scalar, Scalar]:
        """The range of one of the plant's inputs."""
        if name not in self.plant.limits:
            raise unknown("input", name, self.plant.limits)
        low, high = self.plant.limits[name]
        return low, high


class AbstractController(eqx.Module):
    """A block that turns readings into named outputs. Only `__call__` is required.

    An output is one of the plant's inputs, a signal (as a sensor's reading of it),
    `<signal>_setpoint`, or `log_<anything>` to be recorded. Controllers in a sequence
    act in order, each seeing those before it.

    For a continuous state, add `init` and `derivative`. For a sampled one, add `init`,
    `sample` and a static field `period` in days. To act at the exact moment at which
    something crosses zero, add `trigger` and `fire`.

    Example: a subclass whose `__call__` returns `{"Qa": 3 * readings["Q_in"]}` keeps
    the recycle in proportion.
    """

    period = cast(float | None, None)

    @abc.abstractmethod
    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        """The outputs at time `t`, in days."""

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """The state at the start of a run."""
        return ControllerState()

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> PyTree:
        """The rate of change of `state.continuous`, per day."""
        return None

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> PyTree:
        """The new `state.held`.

        Called at the start of a run, and then once every `period`.
        """
        return state.held

    def trigger(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Scalar | None:
        """A quantity whose rise to zero calls `fire`.

        `fire` must bring it below zero again.
        """
        return None

    def fire(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> tuple[PyTree, Outputs]:
        """The new `state.held`, and impulses for the plant's `jump`."""
        return state.held, {}

    def stiffness(self) -> float:
        """A bound on the decay rates of `state.continuous`, in 1/d.

        It sets the solver's stages.
        """
        return 0.0

    def longest_step(self) -> float:
        """The longest step, in days, that resolves what the controller does.

        It bounds the default step.
        """
        return math.inf

    def averaged(self) -> "AbstractController":
        """What stands in for it in the steady state from which a run starts.

        For a timer that is its mean, and for a relay proportional control.
        """
        return self

    def switches(self) -> bool:
        """Whether it may go on switching under a constant influent.

        If so, it runs for eight weeks before a run starts. By default it may if it has
        a `trigger`, or a `sample` of your own.
        """
        kind = type(self)
        # Our sampled controllers come to rest where their `init` puts them.
        samples = not kind.sample.__module__.startswith("wwtjax.")
        return samples or kind.trigger is not AbstractController.trigger

    def coarse(self, period: float) -> "Controllers":
        """What stands in for it in a long training.

        There, little that is quicker than `period` days matters.
        """
        return self


Controllers: TypeAlias = "AbstractController | Sequence[Controllers] | None"
"""One controller, a sequence that may nest, or None for the plant's own inputs."""


def each_changed(
    controllers: Controllers, change: Callable[[AbstractController], Controllers]
) -> Controllers:
    """The controllers, nested as they are, with `change` applied to each."""
    if isinstance(controllers, AbstractController):
        return change(controllers)
    if not controllers:
        return controllers
    return tuple(each_changed(part, change) for part in controllers)


def reseeded(controllers: Controllers, seed: ArrayLike) -> Controllers:
    """The controllers with this `seed` in each that has such a field.

    Example: `reseeded((bsm1_sensors(), bsm1_pi()), 7)`.
    """

    def seeded(controller: AbstractController) -> AbstractController:
        if not any(field.name == "seed" for field in dataclasses.fields(controller)):
            return controller
        return eqx.tree_at(lambda own: own.seed, controller, jnp.asarray(seed))

    return each_changed(controllers, seeded)


def coarsened(controllers: Controllers, period: float) -> Controllers:
    """The `coarse` stand-ins of these controllers."""
    return each_changed(controllers, lambda controller: controller.coarse(period))
