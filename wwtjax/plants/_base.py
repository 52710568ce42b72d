"""What `simulate` needs of a plant."""

import abc
from collections.abc import Iterable, Mapping
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree

from .._arrays import MINUTE, Scalar
from .._errors import InputError
from ..influent import Stream
from ..kinetics import AbstractKinetics

Inputs = Mapping[str, Scalar]
"""Values by name, such as `{"KLa5": 84.0}`."""


class AbstractPlant(eqx.Module):
    """A process with a state, named inputs that controllers move, and named signals
    that they measure.

    Example:
    `plant.derivative(plant.initial_state(influent(0.0)), influent(0.0), plant.inputs)`.
    """

    # what each input is when no controller moves it
    inputs: eqx.AbstractVar[dict[str, Scalar]]
    # the range to which each input is clipped
    limits: eqx.AbstractVar[dict[str, Float[Array, "2"]]]

    @abc.abstractmethod
    def initial_state(self, feed: Stream) -> PyTree:
        """A rough state of the working plant, from which the search for a steady state
        starts.
        """

    @abc.abstractmethod
    def derivative(self, state: PyTree, feed: Stream, inputs: Inputs) -> PyTree:
        """The rate of change of the state, per day."""

    @abc.abstractmethod
    def signals(self) -> Mapping[str, str]:
        """The unit of each input and of each signal that `measure` knows."""

    @abc.abstractmethod
    def measure(self, name: str, state: PyTree, feed: Stream, inputs: Inputs) -> Scalar:
        """The true value of one signal."""

    def measure_all(
        self, names: Iterable[str], state: PyTree, feed: Stream, inputs: Inputs
    ) -> dict[str, Scalar]:
        """Several signals.

        A plant whose signals share their work can do it once here.
        """
        return {name: self.measure(name, state, feed, inputs) for name in names}

    def conditions(self) -> Mapping[str, str]:
        """The unit of whatever else a controller may put out, such as a logged
        temperature. It joins the inputs.
        """
        return {}

    def stiffness(self) -> float:
        """A bound on the decay rates, in 1/d, but for those of `decay_rates`.

        It sets the solver's stages.
        """
        return 0.0

    def longest_step(self) -> float:
        """The longest step, in days, that resolves the plant.

        It bounds the default step.
        """
        return 5 * MINUTE

    def decay_rates(self, state: PyTree, feed: Stream, inputs: Inputs) -> PyTree | None:
        """Like the state: first-order loss rates, in 1/d, of entries that may be too
        fast to resolve.
        """
        return None

    def jump(self, state: PyTree, impulses: Inputs) -> PyTree:
        """The state just after instantaneous actions, such as wasting a batch of
        sludge.
        """
        raise InputError(
            f"{type(self).__name__} takes no impulses, but got {', '.join(impulses)}."
        )

    def is_physical(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> Bool[Array, ""]:
        """Whether the equations hold here: no flow is reversed and no tank is dry."""
        return jnp.array(True)

    def faults(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> Mapping[str, Bool[Array, ""]]:
        """For each way in which the plant can be unphysical, a sentence that names it,
        and whether it is so here.
        """
        return {"": ~self.is_physical(state, feed, inputs)}

    def shortages(
        self, state: PyTree, feed: Stream, inputs: Inputs
    ) -> Mapping[str, Bool[Array, ""]]:
        """Those of the `faults` that a plant rides out while its influent is low.

        A run fails on one only if the influent's mean flow would not end it either.
        """
        return {}

    def cautions(self, states: PyTree) -> list[str]:
        """A sentence for whatever makes a run through these known states doubtful."""
        return []

    def scaled(self, factors: Mapping[str, ArrayLike]) -> Self:
        """The plant with these parameters of its `kinetics` multiplied by factors.

        It needs a field of that name.
        """
        if not factors:
            return self
        kinetics = getattr(self, "kinetics", None)
        if not isinstance(kinetics, AbstractKinetics):
            raise InputError(
                f"{type(self).__name__} has no `kinetics`, so {', '.join(factors)}"
                " cannot be scaled."
            )
        return eqx.tree_at(lambda own: own.kinetics, self, kinetics.scaled(factors))

    def exact(self) -> Self:
        """The plant as published, without any change that was made for the sake of
        gradients.
        """
        return self

    def regular(self) -> Self:
        """The plant with those changes, which must keep its steady states: they are
        sought on it.
        """
        return self

    def prepared(self) -> Self:
        """An equivalent plant with work that does not depend on the state done ahead of
        the time loop.
        """
        return self


def check_components(feed: Stream, kinetics: AbstractKinetics) -> None:
    if feed.components != kinetics.names():
        raise InputError(
            f"The influent has the components {', '.join(feed.components)}, but"
            f" {type(kinetics).__name__} needs {', '.join(kinetics.names())}."
            " `influent.convert(series, kinetics)` converts from ASM1."
        )
