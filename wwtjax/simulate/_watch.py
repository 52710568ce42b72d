"""A watch on the solver's error, which tells an unstable run from a sound one."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from .._arrays import Scalar
from ._loop import State

# Limits on a step's estimated error, as a share of an entry's size plus one. The
# estimate is cautious: the benchmark's runs average 0.002, and an instability that
# saturates, and so stays finite, from 0.06 up.
_MEAN_ERROR = 0.05
# Over any `_SUSTAINED` samples in a row; a single one may hold a legitimate jump.
_SUSTAINED_ERROR = 1.0
_SUSTAINED = 8
_JUMP_ERROR = 1.0
# Of an entry's size over the whole run, since a controller's states pass through zero.
_CONTROLLER_ERROR = 0.5


class Watch(NamedTuple):
    """The errors so far.

    Summing them within the time loop stores nothing, and compiles no kernels of its
    own.
    """

    recent: Float[Array, " sample"]  # the plant's worst entry, in the last samples
    total: Scalar
    largest: Scalar  # in any one sample
    sustained: Scalar  # the highest mean of `recent`
    controller_errors: PyTree  # summed over the samples
    controller_sizes: PyTree  # likewise

    @classmethod
    def start(cls, state: State) -> Self:
        _, zeros = jax.tree.map(jnp.zeros_like, state.continuous())
        none = jnp.zeros(())
        return cls(jnp.zeros(_SUSTAINED), none, none, none, zeros, zeros)

    def after(self, errors: PyTree, state: State) -> "Watch":
        """With one more sample, whose steps had these mean errors and ended here."""
        values = jax.lax.stop_gradient(state.continuous())
        plant_sizes, sizes = jax.tree.map(lambda y: 1 + jnp.abs(y), values)
        plant_errors, errors = errors
        worst = _worst(plant_errors, plant_sizes)
        recent = jnp.append(self.recent[1:], worst)
        return Watch(
            recent,
            self.total + worst,
            jnp.maximum(self.largest, worst),
            jnp.maximum(self.sustained, recent.mean()),
            jax.tree.map(jnp.add, self.controller_errors, errors),
            jax.tree.map(jnp.add, self.controller_sizes, sizes),
        )

    def is_stable(self, samples: int) -> Bool[Array, ""]:
        # A run of a few samples may be all transient, so it is not held to a mean over
        # less than `_SUSTAINED`. A longer one may open with a jump, as of a set-point,
        # whose error dies out where an instability's lasts. So one jump is forgiven.
        jump = jnp.minimum(self.largest, _JUMP_ERROR) if samples >= _SUSTAINED else 0.0
        mean = (self.total - jump) / max(samples, _SUSTAINED)
        of_controllers = _worst(self.controller_errors, self.controller_sizes)
        return (
            (mean < _MEAN_ERROR)
            & (self.sustained < _SUSTAINED_ERROR)
            & (of_controllers < _CONTROLLER_ERROR)
        )


def _worst(errors: PyTree, sizes: PyTree) -> Scalar:
    shares = jax.tree.map(
        lambda error, size: jnp.max(error / size, initial=0.0), errors, sizes
    )
    return jnp.max(jnp.array(jax.tree.leaves(shares)), initial=0.0)
