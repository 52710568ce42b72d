"""The controller that takes a sequencing batch reactor through a recipe."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import Scalar, as_floats, ratio
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._recipe import MOVING, Phase, Recipe

Spacing = tuple[tuple[float, ...], ...]
"""For each phase, the relative lengths of its samples."""

_OUTPUTS = ("Qfill", "Qdecant", "Qw", "KLa", "metal", "mixing", "log_phase")
# For each kind in `MOVING`: a fill or a decant ends at its volume, from below or from
# above, and a wasting takes its volume out.
_ENDS_AT_VOLUME = np.array([1.0, 1.0, 0.0])
_SIGNS = np.array([1.0, -1.0, 1.0])


def _amounts(phase: Phase) -> list[Scalar | float]:
    air = 0.0 if phase.KLa is None else phase.KLa
    return [phase.hours, phase.volume, air, phase.metal]


def _flags(phase: Phase, place: int) -> list[int]:
    """Its kind among `MOVING`, its mixing and place, and whether air is controlled."""
    kinds = [phase.kind == kind for kind in MOVING]
    controlled = phase.kind == "aerate" and phase.KLa is None
    return [*kinds, phase.mixed, place, controlled]


class Sequencer(AbstractController):
    """Moves on to the next phase after the samples that `times` spreads over each.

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
        counts = [len(lengths) for lengths in self.spacing]
        phase = np.repeat(np.arange(len(counts)), counts)
        place = np.concatenate([np.arange(count) for count in counts])
        return phase, place

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        """Holds the next sample's number, and the settings of the present phase."""
        return ControllerState(held=(jnp.array(0), self._settings(0, readings)))

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> tuple:
        count, kept = state.held
        places = np.stack(self._places(), axis=1)
        phase, place = jnp.asarray(places)[count]
        following = (count + 1) % len(places)
        begins = place == 0
        return following, jnp.where(begins, self._settings(phase, readings), kept)

    def _settings(
        self, index: Array | int, readings: Readings
    ) -> Float[Array, " setting"]:
        """The `_OUTPUTS` of a phase that begins now, and if a controller sets its air.

        They are one array, since each separate number would be a kernel to compile.
        """
        phases = self.recipe.phases
        amounts = as_floats([_amounts(phase) for phase in phases])
        flags = as_floats([_flags(phase, place) for place, phase in enumerate(phases)])
        hours, volume = amounts[index, :2]
        own_flags = flags[index]
        # m3 that a fill, a decant and a wasting would move
        moved = _SIGNS * (volume - _ENDS_AT_VOLUME * readings["V"])
        flows = own_flags[: len(MOVING)] * ratio(24 * moved, hours)
        air_and_metal = amounts[index, 2:]
        return jnp.concatenate([flows, air_and_metal, own_flags[len(MOVING) :]])

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        _, settings = state.held
        *values, controlled = settings
        outputs = dict(zip(_OUTPUTS, values, strict=True))
        return outputs | {"KLa": outputs["KLa"] + controlled * readings["KLa"]}
