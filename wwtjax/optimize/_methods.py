"""Two routes to a constrained optimum, through SciPy's solvers with exact slopes.

Optimistix has no constrained solver.
"""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from .._errors import InputError
from ._program import Program, Vector

_NO_DESCENT = 8  # SLSQP's status when its step does not lead downhill
_PATIENCE = 8  # iterations in which the violation must fall by a tenth
_DEPENDENT = 1e-9  # what is left of an equality's unit gradient, beside the others'


class Attempt(NamedTuple):
    point: Vector
    prices: Vector  # the multipliers of the scaled constraints
    stationarity: float
    exhausted: bool  # whether the iterations ran out
    complaint: str = ""  # why the solver ended, in case that was short of an optimum


Record = Callable[[Vector], None]


def _complaint(result: Any) -> str:
    if result.success:
        return "Its steps no longer lowered the objective"
    return f"SciPy's solver said: {result.message.strip(' :.')}"


def broken(program: Program, point: Vector) -> float:
    """The worst violation of the constraints that the present goal enforces."""
    rows = program.rows(point)[1:]
    return float(np.where(program.equality, np.abs(rows), rows).max(initial=0.0))


@dataclasses.dataclass(frozen=True, kw_only=True)
class AbstractMethod(abc.ABC):
    max_iterations: int
    # the violation, as a share of a constraint's scale, that still counts as none
    feasibility: float
    # the `Solution.stationarity` below which a feasible point is optimal
    optimality: float

    def __post_init__(self) -> None:
        settings = self.max_iterations, self.feasibility, self.optimality
        if not all(setting > 0 for setting in settings):
            raise InputError(
                "An optimiser's `max_iterations` and tolerances must be positive."
            )

    @abc.abstractmethod
    def solve(self, program: Program, start: Vector, record: Record) -> Attempt:
        """Descend from `start`, and call `record` with each iterate."""

    def converged(self, program: Program, attempt: Attempt) -> bool:
        return (
            attempt.stationarity <= self.optimality
            and broken(program, attempt.point) <= self.feasibility
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class SQP(AbstractMethod):
    """Sequential quadratic programming, by SciPy's SLSQP.

    It suits up to a few hundred variables and constraints. Each iteration takes the
    whole Jacobian: in forward mode, or in reverse if there are few constraints.

    Example: `minimize(problem, variables, method=SQP(max_iterations=50))`.
    """

    max_iterations: int = 500
    feasibility: float = 1e-6
    optimality: float = 1e-3
    jacobian: Literal["forward", "reverse"] | None = None

    def solve(self, program: Program, start: Vector, record: Record) -> Attempt:
        slsqp = _SLSQP(self, program, start, record)
        point = start
        left = self.max_iterations
        accuracy = min(self.feasibility, self.optimality**2)
        equalities = slsqp.independent_equalities(point)
        while True:
            try:
                result, prices = slsqp.run(point, equalities, left, accuracy)
            except _LostError:
                unknown = np.full(program.equality.size, np.nan)
                return Attempt(slsqp.least_broken(), unknown, np.nan, False)
            point = np.clip(result.x, program.lower, program.upper)
            left -= max(result.nit, 1)
            slopes = slsqp.slopes(point)
            slope = slopes[0] + prices @ slopes[1:]
            attempt = Attempt(
                point,
                prices,
                program.stationarity(point, slope),
                exhausted=left <= 0,
                complaint=_complaint(result),
            )
            if self.converged(program, attempt) or attempt.exhausted:
                return attempt

            feasible = broken(program, point) <= self.feasibility
            independent = slsqp.independent_equalities(point)
            if independent.size != equalities.size:
                equalities = independent
            elif result.success and accuracy >= 1e-11:
                # SLSQP also reports success when the objective merely moves slowly.
                accuracy /= 100
            elif result.status == _NO_DESCENT and feasible and slsqp.held is None:
                # Steep slopes against the bounds drown the others in rounding, so those
                # variables now stay put.
                room = np.where(slope > 0, point - program.lower, program.upper - point)
                slsqp.held = room < 1e-6 * np.abs(slope)
            else:
                return attempt


class _SLSQP:
    """SciPy's solver on a program, with what its rounds share."""

    def __init__(
        self, method: SQP, program: Program, start: Vector, record: Record
    ) -> None:
        self.held: Vector | None = None  # marks variables whose slopes count as 0
        self._program = program
        self._record = record
        self._feasibility = method.feasibility
        self._forward = goes_forward(program, method.jacobian)
        self._points = [start]
        self._violations = [broken(program, start)]
        self._latest_slopes = (b"", np.empty(0))

    def run(
        self, start: Vector, equalities: Vector, iterations: int, accuracy: float
    ) -> tuple[Any, Vector]:
        """SciPy's result, and a multiplier for each of the program's constraints."""
        import scipy.optimize

        program = self._program
        inequalities = np.flatnonzero(~program.equality & ~program.goal.soft)
        moving = 1.0 if self.held is None else ~self.held

        def constraint(kind: str, which: Vector) -> dict:
            return {
                "type": kind,
                "fun": lambda x: -self._rows(x)[1:][which],
                "jac": lambda x: -self.slopes(x)[1:][which] * moving,
            }

        result = scipy.optimize.minimize(
            lambda x: self._rows(x)[0],
            start,
            jac=lambda x: self.slopes(x)[0] * moving,
            method="SLSQP",
            bounds=np.column_stack([program.lower, program.upper]),
            constraints=[
                constraint("eq", equalities),
                constraint("ineq", inequalities),
            ],
            callback=self._watch,
            options={"maxiter": iterations, "ftol": accuracy},
        )
        prices = np.zeros(program.equality.size)
        enforced = np.concatenate([equalities, inequalities])
        prices[enforced] = np.nan_to_num(result.multipliers)
        return result, prices

    def slopes(self, point: Vector) -> Vector:
        """The Jacobian, which SciPy asks for once for each kind of row."""
        if self._latest_slopes[0] != point.tobytes():
            jacobian = self._program.jacobian(point, self._forward)
            self._latest_slopes = (point.tobytes(), jacobian)
        return self._latest_slopes[1]

    def independent_equalities(self, point: Vector) -> Vector:
        """Those that do not follow from the others here, or from fixed variables.

        A redundant one would make SLSQP's subproblem singular.
        """
        import scipy.linalg

        rows = np.flatnonzero(self._program.equality & ~self._program.goal.soft)
        if not rows.size:
            return rows
        gradients = self.slopes(point)[1:][rows].T
        directions = gradients / np.maximum(np.linalg.norm(gradients, axis=0), 1e-300)
        pivoted: Any = scipy.linalg.qr(directions, mode="r", pivoting=True)
        triangle, order = pivoted
        rank = np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT)
        return np.sort(rows[order[:rank]])

    def least_broken(self) -> Vector:
        return self._points[int(np.argmin(self._violations))]

    def _rows(self, point: Vector) -> Vector:
        if not np.isfinite(point).all():
            raise _LostError
        return self._program.rows(point)

    def _watch(self, point: Vector) -> None:
        self._record(point)
        self._points.append(point.copy())
        self._violations.append(broken(self._program, point))
        earlier = min(self._violations[:-_PATIENCE], default=np.inf)
        if min(self._violations) > max(100 * self._feasibility, 0.9 * earlier):
            raise _LostError


def goes_forward(
    program: Program, chosen: Literal["forward", "reverse"] | None = None
) -> bool:
    """Whether to take Jacobians in forward mode.

    A reverse pass costs about three forward ones, and takes longer to compile.
    """
    if chosen:
        return chosen == "forward"
    return program.start.size <= max(8, 3 * program.weights.size)


class _LostError(Exception):
    """SLSQP has no test for constraints that cannot be met.

    It wanders on, or its steps become NaN.
    """


@dataclasses.dataclass(frozen=True, kw_only=True)
class AugmentedLagrangian(AbstractMethod):
    """The method of multipliers around SciPy's L-BFGS-B.

    It suits many variables or many constraints: each evaluation is one reverse pass,
    however many there are. After each round of at most `inner_iterations`, the
    multipliers are updated, and the penalty grows on constraints that lag.

    Example:
    `minimize(problem, variables, method=AugmentedLagrangian(feasibility=1e-3))`.
    """

    max_iterations: int = 2000
    feasibility: float = 1e-4
    optimality: float = 1e-3
    inner_iterations: int = 100
    # at first, a violation v throughout a constraint costs penalty v² / 2 of the
    # objective
    penalty: float = 30.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.inner_iterations > 0 and self.penalty > 0):
            raise InputError("`inner_iterations` and `penalty` must be positive.")

    def solve(self, program: Program, start: Vector, record: Record) -> Attempt:
        import scipy.optimize

        group = program.group
        first_penalties = self.penalty * start.size / np.bincount(group)[group]
        penalties = first_penalties
        prices = np.zeros(group.size)
        point = start
        left = self.max_iterations
        earlier_lag = np.inf
        idle_rounds = 0
        while True:
            result = scipy.optimize.minimize(
                program.merit,
                point,
                args=(prices, penalties),
                jac=True,
                method="L-BFGS-B",
                bounds=np.column_stack([program.lower, program.upper]),
                callback=record,
                options={
                    "maxiter": min(left, self.inner_iterations),
                    "maxcor": 30,
                    "ftol": 1e-14,
                    "gtol": self.optimality,
                },
            )
            point = result.x
            left -= max(result.nit, 1)
            updated = prices + penalties * program.rows(point)[1:]
            updated = np.where(program.equality, updated, np.maximum(updated, 0))
            # A multiplier moves for a violation, and for a price on a constraint with
            # room to spare.
            lag = np.zeros(group.max(initial=-1) + 1)
            np.maximum.at(lag, group, np.abs(updated - prices) / penalties)
            attempt = Attempt(
                point,
                updated,
                program.stationarity(point, result.jac),
                exhausted=left <= 0,
                complaint=_complaint(result),
            )
            settled = lag.max(initial=0.0) <= self.feasibility
            if attempt.exhausted or (settled and self.converged(program, attempt)):
                return attempt
            idle_rounds = idle_rounds + 1 if settled and result.nit < 2 else 0
            if idle_rounds > 1 or (penalties > 1e7 * first_penalties).any():
                return attempt

            lagging = (lag > self.feasibility) & (lag > earlier_lag / 2)
            penalties = np.where(lagging[group], 5 * penalties, penalties)
            prices = updated
            earlier_lag = lag
