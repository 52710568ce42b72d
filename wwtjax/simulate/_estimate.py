"""How far a figure is from the exact model's."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import PyTree

from ..plants import AbstractPlant
from ._integrator import Integrator

Plant = TypeVar("Plant", bound=AbstractPlant)

_REFINEMENT = 8  # leaves 1/64 of a second-order method's error


def error_estimate(
    function: Callable[[Plant, Integrator], PyTree],
    plant: Plant,
    integrator: Integrator | None = None,
) -> PyTree:
    """The absolute error of each figure that `function(plant, integrator)` returns.

    It is the difference from a second call, on `plant.exact()` with steps eight times
    shorter.

    Example: `error_estimate(lambda p, i:
    simulate(p, influent, days=1, integrator=i)["SNH_eff"].max(), plant)`.
    """
    integrator = integrator or Integrator()
    usual = function(plant, integrator)
    fine = function(plant.exact(), integrator.refined(_REFINEMENT))
    return jax.tree.map(lambda a, b: jnp.abs(a - b), usual, fine)
