"""A problem as the solvers see it: one scaled vector in, one scaled vector out,
compiled once.
"""

import collections
import dataclasses
import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from .._errors import InputError, NumericalError
from ._problem import Outcome, Problem, Variable

Vector = np.ndarray


class Goal(NamedTuple):
    """Which problem to solve.

    It is all numbers, so a search for the least violation compiles nothing.
    """

    weights: Vector  # turn the objective and the residuals into scaled rows
    slack: Vector  # is allowed on each scaled constraint
    # marks constraints whose violation is minimised in place of the objective
    soft: Vector


class _Slot(NamedTuple):
    """Where a variable lies in the vector."""

    start: int
    shape: tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class _Layout:
    """All of (problem, variables, args) that is not numbers: the key under which
    compiled code is kept.
    """

    structure: Any
    leaves: tuple[Any, ...]  # a slot, None for a number, or anything else as it is

    def fill(self, vector: Any, numbers: list[Array]) -> tuple[Problem, PyTree, Any]:
        remaining = iter(numbers)

        def leaf(entry: Any) -> Any:
            if isinstance(entry, _Slot):
                return vector[
                    entry.start : entry.start + int(np.prod(entry.shape))
                ].reshape(entry.shape)
            return next(remaining) if entry is None else entry

        return jax.tree.unflatten(self.structure, map(leaf, self.leaves))


def _outcome(layout: _Layout, point: Array, data: tuple) -> tuple[Array, Outcome]:
    scale, numbers = data
    problem, values, args = layout.fill(point * scale, numbers)
    outcome = problem(values, args)
    if not isinstance(outcome, Outcome):
        raise InputError("A problem must return `Outcome(objective, constraints)`.")
    residuals = (
        outcome.constraints[name].residual.ravel()
        for name in sorted(outcome.constraints)
    )
    return (
        jnp.concatenate([jnp.asarray(outcome.objective, float)[None], *residuals]),
        outcome,
    )


def _rows(raw: Any, goal: Goal, equality: Any, xp: Any = jnp) -> Any:
    """The objective and then the constraints, scaled, of the problem that `goal`
    selects.
    """
    scaled = raw * goal.weights
    constraints = scaled[1:] - goal.slack
    excess = xp.where(goal.soft & (equality | (constraints > 0)), constraints, 0.0)
    # The norm, unlike its square, has a slope that stays clear of zero as the violation
    # shrinks.
    objective = xp.where(
        goal.soft.any(), _VIOLATION * xp.sqrt(excess @ excess + 1e-30), scaled[0]
    )
    return xp.concatenate([objective[None], xp.where(goal.soft, 0.0, constraints)])


_VIOLATION = 10.0  # the scaled objective at a violation of 100 %


@functools.partial(jax.jit, static_argnums=0)
def _values(layout: _Layout, point: Array, data: tuple) -> tuple[Array, Outcome]:
    return _outcome(layout, point, data)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _jacobian(layout: _Layout, forward: bool, point: Array, data: tuple) -> Array:
    return (jax.jacfwd if forward else jax.jacrev)(
        lambda x: _outcome(layout, x, data)[0]
    )(point)


@functools.partial(jax.jit, static_argnums=0)
def _merit(
    layout: _Layout,
    point: Array,
    data: tuple,
    goal: Goal,
    equality: Array,
    prices: Array,
    penalties: Array,
) -> tuple[tuple[Array, Array], Array]:
    def augmented_lagrangian(x: Array) -> tuple[Array, Array]:
        raw = _outcome(layout, x, data)[0]
        rows = _rows(raw, goal, equality)
        priced = equality | (prices + penalties * rows[1:] > 0)
        charged = jnp.where(priced, rows[1:], -prices / penalties)
        return rows[0] + charged @ (prices + penalties * charged / 2), raw

    return jax.value_and_grad(augmented_lagrangian, has_aux=True)(point)


class Program:
    """Minimise `rows(x)[0]` within the bounds, with the other rows at most zero, or
    zero where `equality`.
    """

    def __init__(self, problem: Problem, variables: PyTree, args: Any) -> None:
        leaves, structure = jax.tree.flatten((problem, variables, args))
        free, numbers, layout = [], [], []
        for leaf in leaves:
            if isinstance(leaf, Variable):
                layout.append(
                    _Slot(sum(each.initial.size for each in free), leaf.initial.shape)
                )
                free.append(leaf)
            elif eqx.is_array(leaf) or isinstance(leaf, float):
                layout.append(None)
                numbers.append(np.float64(leaf) if isinstance(leaf, float) else leaf)
            else:
                layout.append(leaf)
        if not any((each.lower < each.upper).any() for each in free):
            raise InputError(
                "There is nothing to optimise: wrap each free array in `Variable`, with"
                " room to move."
            )
        initial, lower, upper, scale = (
            np.concatenate([getattr(each, part).ravel() for each in free])
            for part in ("initial", "lower", "upper", "scale")
        )
        # The solvers never see fixed entries, but the compiled code does, so that
        # freeing one compiles nothing.
        self._free, self._initial = lower < upper, initial
        self._scale = np.where(self._free, scale, 1.0)
        self.start, self.lower, self.upper = (
            (part / scale)[self._free] for part in (initial, lower, upper)
        )
        self._layout, self._data = (
            _Layout(structure, tuple(layout)),
            jax.device_put((self._scale, numbers)),
        )
        self.counts = collections.Counter(values=0, gradients=0, jacobians=0)
        self._latest: tuple[bytes, Vector] = b"", np.empty(0)

        first = self.outcome(self.start)
        constraints = [first.constraints[name] for name in sorted(first.constraints)]
        sizes = [constraint.residual.size for constraint in constraints]
        self._names = sorted(first.constraints)
        # which named constraint each row belongs to
        self.group = np.repeat(np.arange(len(sizes)), sizes)
        self.equality = np.array(
            [constraint.equality for constraint in constraints], bool
        )[self.group]
        # A cost summed over n controls then has slopes and curvatures near 1, as
        # quasi-Newton methods assume.
        size = (abs(float(first.objective)) or 1.0) / self.start.size
        self.weights = 1 / np.concatenate(
            [[size], *(np.ravel(each.scale) for each in constraints)]
        )
        self.goal = Goal(
            self.weights, np.zeros(self.group.size), np.zeros(self.group.size, bool)
        )

    def values(self, point: Vector) -> PyTree:
        """The tree of variables at this point."""
        return self._layout.fill(self._whole(point) * self._scale, self._data[1])[1]

    def outcome(self, point: Vector) -> Outcome:
        raw, outcome = _values(self._layout, self._whole(point), self._data)
        self.counts["values"] += 1
        self._latest = point.tobytes(), np.asarray(raw)
        return outcome

    def raw(self, point: Vector) -> Vector:
        """The objective and the residuals in the problem's own units."""
        if self._latest[0] != point.tobytes():
            self.outcome(point)
        self._require_finite(self._latest[1], "")
        return self._latest[1]

    def rows(self, point: Vector) -> Vector:
        return _rows(self.raw(point), self.goal, self.equality, np)

    def excess(self, point: Vector) -> Vector:
        """By how much each constraint as it was stated is broken, over its scale;
        signed for equalities.
        """
        scaled = (self.raw(point) * self.weights)[1:]
        return np.where(self.equality, scaled, np.maximum(scaled, 0))

    def jacobian(self, point: Vector, forward: bool) -> Vector:
        """The derivative of `rows`."""
        slopes = np.asarray(
            _jacobian(self._layout, forward, self._whole(point), self._data)
        )[:, self._free]
        self.counts["jacobians"] += 1
        self._require_finite(slopes.sum(axis=1), "the gradient of ")
        slopes = slopes * self.weights[:, None]
        if self.goal.soft.any():
            excess = np.where(self.goal.soft, self.excess(point), 0.0)
            slopes[0] = (
                _VIOLATION * excess @ slopes[1:] / np.sqrt(excess @ excess + 1e-30)
            )
            slopes[1:][self.goal.soft] = 0.0
        return slopes

    def lowered_jacobian(self, forward: bool) -> jax.stages.Lowered:
        """What `jacobian` has to compile."""
        return _jacobian.lower(
            self._layout, forward, self._whole(self.start), self._data
        )

    def merit(
        self, point: Vector, prices: Vector, penalties: Vector
    ) -> tuple[float, Vector]:
        """The augmented Lagrangian and its gradient, from one reverse pass."""
        (value, raw), slope = _merit(
            self._layout,
            self._whole(point),
            self._data,
            self.goal,
            self.equality,
            prices,
            penalties,
        )
        self.counts["gradients"] += 1
        self._latest = point.tobytes(), np.asarray(raw)
        self._require_finite(self._latest[1], "")
        if not np.isfinite(slope := np.array(slope, float)[self._free]).all():
            raise NumericalError(_NOT_FINITE.format("the gradient"))
        return float(value), slope

    def stationarity(self, point: Vector, slope: Vector) -> float:
        """The root mean square of the Lagrangian's slope, but for what pushes against a
        bound.
        """
        return float(np.sqrt(np.mean((point - self._inside(point - slope)) ** 2)))

    def _inside(self, point: Vector) -> Vector:
        return np.clip(point, self.lower, self.upper)

    def _whole(self, point: Vector) -> Vector:
        whole = self._initial.copy()
        whole[self._free] = self._inside(point)
        return whole

    def _require_finite(self, rows: Vector, what: str) -> None:
        if not np.isfinite(rows).all():
            row = int(np.argmin(np.isfinite(rows)))
            name = (
                f"the constraint '{self._names[self.group[row - 1]]}'"
                if row
                else "the objective"
            )
            raise NumericalError(_NOT_FINITE.format(what + name))


_NOT_FINITE = (
    "The optimiser stopped because {} is not finite at a point that it tried. Tighten"
    " the variables' bounds to where the model holds, or shorten the integrator's step."
)
