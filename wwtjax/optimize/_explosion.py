"""Telling a gradient that has exploded from one that is merely steep."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

# A slope is suspect if a whole unit of its variable would change the function by so
# many times its size. Only then is it tested, which costs two evaluations.
_SUSPECT = 100.0
_NUDGE = 1e-3  # units, each way
_BORNE_OUT = 0.02  # the least share of the promised change that a nudge must bring

CAUSES = (
    "That happens through `plant.exact()` (take gradients on the default settler),"
    " through a relay or a loop that swings chaotically, and where the integrator's"
    " step is too long."
)


def explodes(
    nudged: Callable[[float], float], value: float, slope: float, size: float
) -> bool:
    """Whether `slope` promises far more than a small step in its variable brings.

    `nudged(step)` is the function that many units from where it has `value`, and
    `size` is how large the function usually is.
    """
    if not abs(slope) > _SUSPECT * size:
        return False
    changes = [abs(nudged(step) - value) for step in (-_NUDGE, _NUDGE)]
    brought = max(filter(math.isfinite, changes), default=math.inf)
    return brought < _BORNE_OUT * _NUDGE * abs(slope)


def exploding_leaf(
    function: Callable[[PyTree], float],
    point: PyTree,
    value: float,
    gradient: PyTree,
    size: float,
) -> str | None:
    """The path of the array in whose steepest entry the gradient explodes, if any."""
    named, structure = jax.tree.flatten_with_path(point)
    leaves = [leaf for _, leaf in named]
    units = [float(np.abs(np.asarray(leaf)).max(initial=0)) or 1.0 for leaf in leaves]
    slopes = [
        unit * np.abs(np.asarray(slope))
        for unit, slope in zip(units, jax.tree.leaves(gradient), strict=True)
    ]
    steepest = [float(slope.max(initial=0)) for slope in slopes]
    worst = int(np.argmax(steepest))

    def nudged(step: float) -> float:
        change = np.zeros(slopes[worst].shape, jnp.result_type(leaves[worst]))
        change.flat[slopes[worst].argmax()] = step * units[worst]
        moved = list(leaves)
        moved[worst] = leaves[worst] + change
        return float(function(jax.tree.unflatten(structure, moved)))

    if math.isfinite(steepest[worst]) and explodes(
        nudged, value, steepest[worst], size
    ):
        return jax.tree_util.keystr(named[worst][0])
    return None
