"""A problem as the solvers see it: a scaled vector in, a scaled vector out."""

import collections
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from .._errors import InputError, NumericalError
from ._explosion import explodes
from ._problem import Outcome, Problem, Variable

Vector = np.ndarray

_VIOLATION = 10.0  # the scaled objective at a violation of 100 %
_NOT_FINITE = (
    "The optimiser stopped because {} is not finite at a point that it tried. Tighten"
    " the variables' bounds to where the model holds, or shorten the integrator's step."
)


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


class _Slopes(NamedTuple):
    """The gradient of one function at a point, kept to be put to the test."""

    name: str
    function: Callable[[Vector], float]
    point: Vector
    gradient: Vector


@dataclasses.dataclass(frozen=True)
class _Layout:
    """All of (problem, variables, args) but the numbers: the key of compiled code."""

    structure: Any
    leaves: tuple[Any, ...]  # a slot, None for a number, or anything else as it is

    def fill(self, vector: Any, numbers: list[Array]) -> tuple[Problem, PyTree, Any]:
        remaining = iter(numbers)

        def leaf(entry: Any) -> Any:
            if isinstance(entry, _Slot):
                end = entry.start + math.prod(entry.shape)
                return vector[entry.start : end].reshape(entry.shape)
            return next(remaining) if entry is None else entry

        return jax.tree.unflatten(self.structure, map(leaf, self.leaves))


def _outcome(layout: _Layout, point: Array, data: tuple) -> tuple[Array, Outcome]:
    scale, numbers = data
    problem, values, args = layout.fill(point * scale, numbers)
    outcome = problem(values, args)
    if not isinstance(outcome, Outcome):
        raise InputError("A problem must return `Outcome(objective, constraints)`.")
    objective = jnp.asarray(outcome.objective, float)
    constraints = [outcome.constraints[name] for name in sorted(outcome.constraints)]
    residuals = [constraint.residual.ravel() for constraint in constraints]
    return jnp.concatenate([objective[None], *residuals]), outcome


def _rows(raw: Any, goal: Goal, equality: Any, xp: Any = jnp) -> Any:
    """The scaled objective and constraints of the problem that `goal` selects."""
    scaled = raw * goal.weights
    constraints = scaled[1:] - goal.slack
    excess = xp.where(goal.soft & (equality | (constraints > 0)), constraints, 0.0)
    # The norm, unlike its square, has a slope that stays clear of zero as the violation
    # shrinks.
    violation = _VIOLATION * xp.sqrt(excess @ excess + 1e-30)
    objective = xp.where(goal.soft.any(), violation, scaled[0])
    return xp.concatenate([objective[None], xp.where(goal.soft, 0.0, constraints)])


@functools.partial(jax.jit, static_argnums=0)
def _values(layout: _Layout, point: Array, data: tuple) -> tuple[Array, Outcome]:
    return _outcome(layout, point, data)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _jacobian(layout: _Layout, forward: bool, point: Array, data: tuple) -> Array:
    differentiate = jax.jacfwd if forward else jax.jacrev
    return differentiate(lambda x: _outcome(layout, x, data)[0])(point)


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
    """Minimise `rows(x)[0]` within the bounds.

    The other rows must be at most zero or, where `equality` says so, zero.
    """

    def __init__(self, problem: Problem, variables: PyTree, args: Any) -> None:
        leaves, structure = jax.tree.flatten((problem, variables, args))
        free: list[Variable] = []
        numbers = []
        layout = []
        for leaf in leaves:
            if isinstance(leaf, Variable):
                start = sum(each.initial.size for each in free)
                layout.append(_Slot(start, leaf.initial.shape))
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
        initial = np.concatenate([each.initial.ravel() for each in free])
        lower = np.concatenate([each.lower.ravel() for each in free])
        upper = np.concatenate([each.upper.ravel() for each in free])
        scale = np.concatenate([each.scale.ravel() for each in free])
        # The solvers never see fixed entries, but the compiled code does, so that
        # freeing one compiles nothing.
        self._free = lower < upper
        self._initial = initial
        self._scale = np.where(self._free, scale, 1.0)
        self.start = (initial / scale)[self._free]
        self.lower = (lower / scale)[self._free]
        self.upper = (upper / scale)[self._free]
        self._layout = _Layout(structure, tuple(layout))
        self._data = jax.device_put((self._scale, numbers))
        self.counts = collections.Counter(values=0, gradients=0, jacobians=0)
        self._latest: tuple[bytes, Vector] = b"", np.empty(0)
        self._latest_slopes: _Slopes | None = None

        first = self.outcome(self.start)
        self._names = sorted(first.constraints)
        constraints = [first.constraints[name] for name in self._names]
        sizes = [constraint.residual.size for constraint in constraints]
        # which named constraint each row belongs to
        self.group = np.repeat(np.arange(len(sizes)), sizes)
        equality = np.array([constraint.equality for constraint in constraints], bool)
        self.equality = equality[self.group]
        # A cost summed over n controls then has slopes and curvatures near 1, as
        # quasi-Newton methods assume.
        objective_scale = (abs(float(first.objective)) or 1.0) / self.start.size
        scales = [np.ravel(constraint.scale) for constraint in constraints]
        self.weights = 1 / np.concatenate([[objective_scale], *scales])
        self.goal = Goal(
            self.weights,
            slack=np.zeros(self.group.size),
            soft=np.zeros(self.group.size, bool),
        )

    def values(self, point: Vector) -> PyTree:
        """The tree of variables at this point."""
        _, numbers = self._data
        _, values, _ = self._layout.fill(self._whole(point) * self._scale, numbers)
        return values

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
        """The scaled violation of each stated constraint; signed for equalities."""
        scaled = (self.raw(point) * self.weights)[1:]
        return np.where(self.equality, scaled, np.maximum(scaled, 0))

    def jacobian(self, point: Vector, forward: bool) -> Vector:
        """The derivative of `rows`."""
        whole = _jacobian(self._layout, forward, self._whole(point), self._data)
        slopes = np.asarray(whole)[:, self._free]
        self.counts["jacobians"] += 1
        self._require_finite(slopes.sum(axis=1), "the gradient of ")
        slopes = slopes * self.weights[:, None]
        self._keep_steepest_row(point, slopes)
        if self.goal.soft.any():
            excess = np.where(self.goal.soft, self.excess(point), 0.0)
            norm = np.sqrt(excess @ excess + 1e-30)
            slopes[0] = _VIOLATION * excess @ slopes[1:] / norm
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
        fixed = self._data, self.goal, self.equality, prices, penalties

        def evaluate(point: Vector) -> tuple[tuple[Array, Array], Array]:
            return _merit(self._layout, self._whole(point), *fixed)

        (value, raw), whole = evaluate(point)
        self.counts["gradients"] += 1
        self._latest = point.tobytes(), np.asarray(raw)
        self._require_finite(self._latest[1], "")
        slope = np.array(whole, float)[self._free]
        if not np.isfinite(slope).all():
            raise NumericalError(_NOT_FINITE.format("the gradient"))
        self._latest_slopes = _Slopes(
            "the objective or a constraint",
            lambda x: float(evaluate(x)[0][0]),
            point.copy(),
            slope.copy(),
        )
        return float(value), slope

    def exploding(self) -> str | None:
        """The name of what has a gradient that explodes, in the latest one taken."""
        if self._latest_slopes is None:
            return None
        name, function, point, gradient = self._latest_slopes
        value = function(point)
        steepest = np.abs(gradient).argmax()

        def nudged(step: float) -> float:
            moved = point.copy()
            moved[steepest] += step
            return function(moved)

        size = max(abs(value), 1.0)
        return name if explodes(nudged, value, gradient[steepest], size) else None

    def stationarity(self, point: Vector, slope: Vector) -> float:
        """The root mean square of the Lagrangian's slope, projected on the bounds."""
        projected = point - self._inside(point - slope)
        return float(np.sqrt(np.mean(projected**2)))

    def _keep_steepest_row(self, point: Vector, slopes: Vector) -> None:
        row = int(np.abs(slopes).max(axis=1).argmax())

        def scaled(point: Vector) -> float:
            raw, _ = _values(self._layout, self._whole(point), self._data)
            return float(np.asarray(raw)[row] * self.weights[row])

        self._latest_slopes = _Slopes(
            self._row_name(row), scaled, point.copy(), slopes[row].copy()
        )

    def _inside(self, point: Vector) -> Vector:
        return np.clip(point, self.lower, self.upper)

    def _whole(self, point: Vector) -> Vector:
        whole = self._initial.copy()
        whole[self._free] = self._inside(point)
        return whole

    def _require_finite(self, rows: Vector, what: str) -> None:
        if not np.isfinite(rows).all():
            row = int(np.argmin(np.isfinite(rows)))
            raise NumericalError(_NOT_FINITE.format(what + self._row_name(row)))

    def _row_name(self, row: int) -> str:
        if row == 0:
            return "the objective"
        return f"the constraint '{self._names[self.group[row - 1]]}'"
