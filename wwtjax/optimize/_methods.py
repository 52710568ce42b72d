"""Two routes to a constrained optimum, both through SciPy's solvers with exact
derivatives.
"""

import abc
import dataclasses
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from .._errors import InputError
from ._program import Program, Vector


class Attempt(NamedTuple):
    point: Vector
    prices: Vector  # the multipliers of the scaled constraints
    stationarity: float
    exhausted: bool  # whether the iterations ran out


Record = Callable[[Vector], None]


def broken(program: Program, point: Vector) -> float:
    """The worst violation of the constraints that the program's present goal enforces."""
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
        if not (
            self.max_iterations > 0 and self.feasibility > 0 and self.optimality > 0
        ):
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
    """Sequential quadratic programming (SciPy's SLSQP), for up to a few hundred
    variables and constraints.

    Each iteration takes the whole Jacobian: in forward mode, or in reverse if there are
    few constraints.

    Example: `minimize(problem, variables, method=SQP(max_iterations=50))`.
    """

    max_iterations: int = 500
    feasibility: float = 1e-6
    optimality: float = 1e-3
    jacobian: Literal["forward", "reverse"] | None = None

    def solve(self, program: Program, start: Vector, record: Record) -> Attempt:
        import scipy.optimize

        latest: dict[bytes, Vector] = {}
        points, violations = [start], [broken(program, start)]

        def rows(x: Vector) -> Vector:
            if not np.isfinite(x).all():
                raise _LostError
            return program.rows(x)

        def slopes(x: Vector) -> Vector:
            if (key := x.tobytes()) not in latest:
                latest.clear()
                latest[key] = program.jacobian(x, goes_forward(program, self.jacobian))
            return latest[key]

        def constraint(kind: str, which: Vector) -> dict:
            return {
                "type": kind,
                "fun": lambda x: -rows(x)[which],
                "jac": lambda x: -slopes(x)[which] * moving,
            }

        def watch(x: Vector) -> None:
            record(x)
            points.append(x.copy())
            violations.append(broken(program, x))
            earlier = min(violations[:-_PATIENCE], default=np.inf)
            if min(violations) > max(100 * self.feasibility, 0.9 * earlier):
                raise _LostError

        equal, below = (
            np.flatnonzero(kind & ~program.goal.soft)
            for kind in (program.equality, ~program.equality)
        )
        point, left, accuracy = (
            start,
            self.max_iterations,
            min(self.feasibility, self.optimality**2),
        )
        prices, moving, refined = (
            np.zeros(program.equality.size),
            np.ones(start.size, bool),
            False,
        )
        while True:
            try:
                result = scipy.optimize.minimize(
                    lambda x: rows(x)[0],
                    point,
                    jac=lambda x: slopes(x)[0] * moving,
                    method="SLSQP",
                    bounds=np.column_stack([program.lower, program.upper]),
                    constraints=[
                        constraint("eq", equal + 1),
                        constraint("ineq", below + 1),
                    ],
                    callback=watch,
                    options={"maxiter": left, "ftol": accuracy},
                )
            except _LostError:
                return Attempt(
                    points[int(np.argmin(violations))], prices * np.nan, np.nan, False
                )
            point, left = (
                np.clip(result.x, program.lower, program.upper),
                left - max(result.nit, 1),
            )
            prices[np.concatenate([equal, below])] = np.nan_to_num(result.multipliers)
            slope = slopes(point)[0] + prices @ slopes(point)[1:]
            attempt = Attempt(
                point, prices, program.stationarity(point, slope), left <= 0
            )
            if self.converged(program, attempt) or left <= 0:
                return attempt
            if result.success and accuracy >= 1e-11:
                # SLSQP also reports success when the objective merely moves slowly
                accuracy /= 100
            elif (
                result.status == _NO_DESCENT
                and not refined
                and broken(program, point) <= self.feasibility
            ):
                # Steep slopes against the bounds drown the others in rounding, so those
                # variables now stay put.
                room = np.where(slope > 0, point - program.lower, program.upper - point)
                moving[:], refined = room >= 1e-6 * np.abs(slope), True
            else:
                return attempt


def goes_forward(
    program: Program, chosen: Literal["forward", "reverse"] | None = None
) -> bool:
    """Whether Jacobians do.

    A reverse pass costs about three forward ones, and takes longer to compile.
    """
    return (
        chosen == "forward"
        if chosen
        else program.start.size <= max(8, 3 * program.weights.size)
    )


_NO_DESCENT = 8  # SLSQP's status when its step does not lead downhill
_PATIENCE = 8  # iterations in which the violation must fall by a tenth


class _LostError(Exception):
    """SLSQP has no test for constraints that cannot be met: it wanders on, or its steps
    become NaN.
    """


@dataclasses.dataclass(frozen=True, kw_only=True)
class AugmentedLagrangian(AbstractMethod):
    """The method of multipliers around SciPy's L-BFGS-B, for many variables or many
    constraints.

    Each evaluation is one reverse pass, however many constraints there are. After each
    round of at most `inner_iterations`, the multipliers are updated, and the penalty
    grows on constraints that lag.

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

        group, point, left = program.group, start, self.max_iterations
        first = self.penalty * start.size / np.bincount(group)[group]
        prices, penalties, before, idle = np.zeros(group.size), first, np.inf, 0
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
            point, left = result.x, left - max(result.nit, 1)
            updated = prices + penalties * program.rows(point)[1:]
            updated = np.where(program.equality, updated, np.maximum(updated, 0))
            # A multiplier moves for a violation, and for a price on a constraint with
            # room to spare.
            lag = np.zeros(group.max(initial=-1) + 1)
            np.maximum.at(lag, group, np.abs(updated - prices) / penalties)
            attempt = Attempt(
                point, updated, program.stationarity(point, result.jac), left <= 0
            )
            settled = lag.max(initial=0.0) <= self.feasibility
            idle = idle + 1 if settled and result.nit < 2 else 0
            hopeless = idle > 1 or (penalties > 1e7 * first).any()
            if (settled and self.converged(program, attempt)) or left <= 0 or hopeless:
                return attempt
            lagging = (lag > self.feasibility) & (lag > before / 2)
            prices, penalties, before = (
                updated,
                np.where(lagging[group], 5, 1) * penalties,
                lag,
            )
