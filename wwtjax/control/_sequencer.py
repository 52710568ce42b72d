"""The controller that takes a sequencing batch reactor through a recipe."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import Scalar, as_floats, ratio
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._recipe import MOVING, Recipe

Spacing = tuple[tuple[float, ...], ...]
"""For each phase, the relative lengths of its samples."""

_OUTPUTS = ("Qfill", "Qdecant", "Qw", "KLa", "metal", "mixing", "log_phase")


class Sequencer(AbstractController):
    """Moves on to the next phase after that phase's samples, which `times` spreads over
    its length.

    The switches fall on samples, whose times move with the lengths, so they are exact
    and differentiable. It puts out the number of the phase, from 0, as `log_phase`.
    """

    recipe: Recipe
    spacing: Spacing = eqx.field(static=True)
    period: float = eqx.field(static=True)

    def times(self, start: Scalar) -> Float[Array, " time"]:
        """The times of the samples, in days."""
        phase, _ = self._places()
        ends = np.concatenate(
            [np.cumsum(lengths) / sum(lengths) for lengths in self.spacing]
        )
        hours = as_floats([each.hours for each in self.recipe.phases])
        before = jnp.cumsum(hours) - hours
        return start + jnp.append(0.0, before[phase] + ends * hours[phase]) / 24

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """For each sample, its phase and its place in that phase."""
        phase, place = np.array(
            [(i, j) for i, each in enumerate(self.spacing) for j in range(len(each))]
        ).T
        return phase, place

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the number of the next sample, and the settings of the present phase."""
        return ControllerState(held=(jnp.array(0), self._settings(0, readings)))

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> tuple:
        count, kept = state.held
        places = np.stack(self._places(), axis=1)
        phase, place = jnp.asarray(places)[count]
        return (count + 1) % len(places), jnp.where(
            place == 0, self._settings(phase, readings), kept
        )

    def _settings(
        self, index: Array | int, readings: Readings
    ) -> Float[Array, " setting"]:
        """The `_OUTPUTS` of a phase that begins now, and whether a controller sets its
        air.

        They are one array, since each separate number would be a kernel to compile.
        """
        phases = self.recipe.phases
        numbers = as_floats(
            [
                [p.hours, p.volume, 0.0 if p.KLa is None else p.KLa, p.metal]
                for p in phases
            ]
        )
        facts = as_floats(
            [
                [
                    *(p.kind == kind for kind in MOVING),
                    p.mixed,
                    place,
                    p.kind == "aerate" and p.KLa is None,
                ]
                for place, p in enumerate(phases)
            ]
        )
        (hours, volume), own = numbers[index, :2], facts[index]
        moved = np.array([1.0, -1.0, 1.0]) * (
            volume - np.array([1.0, 1.0, 0.0]) * readings["V"]
        )
        return jnp.concatenate(
            [own[:3] * ratio(24 * moved, hours), numbers[index, 2:], own[3:]]
        )

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        *values, controlled = state.held[1]
        outputs = dict(zip(_OUTPUTS, values, strict=True))
        return outputs | {"KLa": outputs["KLa"] + controlled * readings["KLa"]}
