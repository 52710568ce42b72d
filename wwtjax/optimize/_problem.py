"""How a constrained problem is stated: bounded variables, and a function that returns
an `Outcome`.
"""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PyTree

from .._arrays import Numbers, Scalar
from .._errors import InputError


class Variable:
    """An array for the optimiser to choose, such as a profile's values or a tank's
    volume.

    The bounds and the scale broadcast to the shape of `initial`, which is moved inside
    the bounds. Equal bounds fix an entry. `scale` is the size of a large change: by
    default the width of the bounds or, without both, the size of `initial`.

    Example: `Variable(np.full(24, 84.0), 0, 360)`.
    """

    def __init__(
        self,
        initial: Numbers,
        lower: Numbers = -np.inf,
        upper: Numbers = np.inf,
        scale: Numbers | None = None,
    ) -> None:
        start = np.asarray(initial, float)
        try:
            self.lower, self.upper, size = (
                np.broadcast_to(np.asarray(part, float), start.shape)
                for part in (lower, upper, 1.0 if scale is None else scale)
            )
        except ValueError:
            raise InputError(
                f"A variable's bounds and scale must fit its shape, {start.shape}."
            ) from None
        if not np.isfinite(start).all() or not (self.lower <= self.upper).all():
            raise InputError(
                "A variable needs a finite initial value, and a lower bound at or below"
                " its upper."
            )
        self.initial = np.clip(start, self.lower, self.upper)
        if scale is None:
            width = self.upper - self.lower
            size = np.where(
                np.isfinite(width) & (width > 0),
                width,
                np.abs(self.initial).max(initial=0) or 1,
            )
        if not (np.isfinite(size) & (size > 0)).all():
            raise InputError("A variable's scale must be positive and finite.")
        self.scale = size


class Constraint(eqx.Module):
    """Made by `at_most`, `at_least` or `equal`. It holds where `residual` is at most,
    or exactly, zero.

    Example: `at_most(run["SNH_eff"], 4.0).residual`.
    """

    residual: Float[Array, "..."]  # in the constrained quantity's unit
    scale: Float[Array, "..."]  # the residual that counts as a violation of 100 %
    equality: bool = eqx.field(static=True)


def _constraint(
    residual: Array, limit: ArrayLike, scale: ArrayLike | None, equality: bool
) -> Constraint:
    size = jnp.abs(jnp.asarray(limit if scale is None else scale, float))
    return Constraint(
        residual,
        jnp.broadcast_to(jnp.where(size > 0, size, 1.0), residual.shape),
        equality,
    )


def at_most(
    value: ArrayLike, limit: ArrayLike, *, scale: ArrayLike | None = None
) -> Constraint:
    """`value <= limit`, entry by entry: a series makes a path constraint, its last
    entry an end one.

    Violations are measured against `scale`: by default the limit at the initial point,
    or 1 if that is 0.

    Example: `at_most(run["SNH_eff"], 4.0)`.
    """
    return _constraint(jnp.subtract(value, limit), limit, scale, False)


def at_least(
    value: ArrayLike, limit: ArrayLike, *, scale: ArrayLike | None = None
) -> Constraint:
    """`value >= limit`, entry by entry. See `at_most`.

    Example: `at_least(run["SO5"], 0.5)`.
    """
    return _constraint(jnp.subtract(limit, value), limit, scale, False)


def equal(
    value: ArrayLike, target: ArrayLike, *, scale: ArrayLike | None = None
) -> Constraint:
    """`value == target`, entry by entry: `equal(x[-1], x[0])` makes a state periodic.
    See `at_most`.

    Example: `equal(run["MLSS"][-1], run["MLSS"][0])`.
    """
    return _constraint(jnp.subtract(value, target), target, scale, True)


class Outcome(eqx.Module):
    """What a problem returns for one choice of its variables.

    Example: `Outcome(operating_cost(run), {"ammonia": at_most(run["SNH_eff"], 4.0)})`.
    """

    objective: Scalar  # to be minimised
    constraints: Mapping[str, Constraint] = eqx.field(default_factory=dict)
    aux: PyTree = None  # arrays to keep from the final point, such as the run

    def __check_init__(self) -> None:
        if jnp.ndim(self.objective):
            raise InputError(
                "The objective must be one number; it has the shape"
                f" {jnp.shape(self.objective)}."
            )
        for name, constraint in self.constraints.items():
            if not isinstance(constraint, Constraint):
                raise InputError(
                    f"Make the constraint '{name}' with `at_most`, `at_least` or"
                    " `equal`."
                )


Problem = Callable[[PyTree, Any], Outcome]
"""`problem(values, args)`, where `values` is the tree of variables with an array in
place of each.
"""
