"""One call for every constrained problem, with an honest account of how it ended."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from .._errors import NumericalError
from ..runtime import inner_activity, one_blas_thread
from ._methods import SQP, AbstractMethod, Attempt, Record, broken
from ._problem import Problem
from ._program import Program, Vector

Verdict = Literal["optimal", "infeasible", "iteration_limit", "stalled", "not_finite"]


class Iterate(NamedTuple):
    """One point on an optimiser's path.

    Example: `[step.objective for step in solution.path]`.
    """

    values: PyTree
    objective: float
    violation: float  # the worst, as a share of its constraint's scale
    seconds: float  # since the call


@dataclasses.dataclass(frozen=True)
class Solution:
    """Where an optimiser ended. Only the status "optimal" claims a (local) optimum.

    A multiplier is the rise of the objective for each unit by which its limit is
    tightened; for an equality, by which its target is lowered. Sum those of a path
    constraint to tighten it all along. They are NaN unless the point is feasible.

    Example: `solution.values if solution.status == "optimal" else solution.message`.
    """

    values: PyTree  # the tree of variables, with an array in place of each
    objective: float
    status: Verdict
    message: str
    feasible: bool
    violation: float  # the worst, as a share of its constraint's scale
    stationarity: float  # the scaled slope of the Lagrangian, 0 at an exact optimum
    # in each constraint's unit; an inequality is broken where positive
    residuals: dict[str, np.ndarray]
    multipliers: dict[str, np.ndarray]
    aux: PyTree
    # of "values", reverse-mode "gradients" and whole "jacobians"
    evaluations: dict[str, int]
    path: tuple[Iterate, ...]  # the initial point, then each iterate

    @property
    def iterations(self) -> int:
        return max(len(self.path) - 1, 0)


def minimize(
    problem: Problem,
    variables: PyTree,
    args: Any = None,
    *,
    method: AbstractMethod | None = None,
    callback: Callable[[Iterate], Any] | None = None,
    throw: bool = True,
) -> Solution:
    """Minimise `problem(values, args).objective` under its constraints, over each
    `Variable` in `variables`.

        def problem(values, limit):
            run = simulate(plant, influent, Profile(values, period=1 / 24), days=1, state=state)
            return Outcome(operating_cost(run), {"ammonia": at_most(run["SNH_eff"], limit)})

        solution = minimize(problem, {"KLa5": Variable(np.full(24, 84.0), 0, 360)}, 4.0)

    Arrays and floats in `args` are traced, so the same function with other numbers
    compiles nothing new. `method` is `SQP()`, the default, or `AugmentedLagrangian()`.
    `callback` sees each iterate.

    If the constraints cannot be met, the status is "infeasible" and the point is the
    cheapest of those that break the inequalities least, in the sum of squares, while
    the equalities hold if they can. A value or gradient that is not finite raises
    `NumericalError` or, without `throw`, gives the last finite iterate.

    Example: `minimize(lambda x, _: Outcome((x - 2) ** 2), Variable(0.0, -1, 1)).values`
    is 1.
    """
    began, method = time.perf_counter(), method or SQP()
    program = Program(problem, variables, args)
    path, points = [], [program.start]

    def record(point: Vector) -> None:
        objective = float(program.raw(point)[0])
        points.append(point.copy())
        path.append(
            Iterate(
                program.values(point),
                objective,
                _violation(program, point),
                time.perf_counter() - began,
            )
        )
        shown.advance(status=f"iteration {len(path) - 1}, objective {objective:.6g}")
        if callback is not None:
            callback(path[-1])

    try:
        with one_blas_thread(), inner_activity("Minimising") as shown:
            record(program.start)
            attempt, status = _search(program, method, record)
        message, violation = _MESSAGES[status], _violation(program, attempt.point)
    except NumericalError as error:
        if throw:
            raise
        attempt = Attempt(
            points[-1], np.full(program.group.size, np.nan), np.nan, False
        )
        status, message, violation = (
            "not_finite",
            str(error),
            path[-1].violation if path else np.nan,
        )

    outcome, feasible = (
        program.outcome(attempt.point),
        bool(violation <= method.feasibility),
    )
    names = sorted(outcome.constraints)
    residuals = {name: np.asarray(outcome.constraints[name].residual) for name in names}
    prices = (
        attempt.prices
        * program.weights[1:]
        / program.weights[0]
        * (1.0 if feasible else np.nan)
    )
    if not feasible and status != "not_finite":
        row = int(np.abs(program.excess(attempt.point)).argmax())
        amount = violation / program.weights[1 + row]
        message += (
            f" '{names[program.group[row]]}' is broken by {amount:.4g}"
            f" ({100 * violation:.3g} %)."
        )
    return Solution(
        values=jax.tree.map(_on_device, program.values(attempt.point)),
        objective=float(outcome.objective),
        status=status,
        message=message,
        feasible=feasible,
        violation=violation,
        stationarity=attempt.stationarity,
        residuals=residuals,
        multipliers={
            name: prices[program.group == index].reshape(residuals[name].shape)
            for index, name in enumerate(names)
        },
        aux=outcome.aux,
        evaluations=dict(program.counts),
        path=tuple(path),
    )


def _search(
    program: Program, method: AbstractMethod, record: Record
) -> tuple[Attempt, Verdict]:
    def feasible(attempt: Attempt) -> bool:
        return _violation(program, attempt.point) <= method.feasibility

    def judged(attempt: Attempt) -> tuple[Attempt, Verdict]:
        unfinished = "iteration_limit" if attempt.exhausted else "stalled"
        return attempt, "optimal" if method.converged(program, attempt) else unfinished

    stated, first = program.goal, method.solve(program, program.start, record)
    if feasible(first):
        return judged(first)

    least = first
    for soft in (~program.equality, np.ones_like(program.equality)):
        if soft.any():
            program.goal = stated._replace(soft=soft)
            least = method.solve(program, least.point, record)
            if (
                broken(program, least.point) <= method.feasibility
                or not program.equality.any()
            ):
                break
    # Close to zero the norm of the violation has a kink, so a small one is no proof
    # that none can be reached.
    proved = (
        method.converged(program, least)
        and _violation(program, least.point) > 10 * method.feasibility
    )
    if not proved:
        program.goal = stated
        restored = first._replace(
            point=least.point,
            stationarity=np.nan,
            exhausted=first.exhausted or least.exhausted,
        )
        if first.exhausted and feasible(restored):
            return judged(
                restored._replace(
                    point=_nearest_feasible(program, first.point, least.point, method)
                )
            )
        again = method.solve(program, least.point, record)
        better = feasible(again) or _violation(program, again.point) < _violation(
            program, least.point
        )
        return judged(again if better else restored)

    # A little more slack than the least leaves the solver room in which to lower the
    # objective.
    program.goal = stated._replace(
        slack=program.excess(least.point) * np.where(program.equality, 1, 1.001)
    )
    cheapest = method.solve(program, least.point, record)
    return (
        cheapest
        if broken(program, cheapest.point) <= 10 * method.feasibility
        else least
    ), "infeasible"


def _nearest_feasible(
    program: Program, outside: Vector, inside: Vector, method: AbstractMethod
) -> Vector:
    """By bisection.

    A search for the least violation overshoots, since it pays no heed to the objective.
    """
    for _ in range(10):
        middle = (outside + inside) / 2
        outside, inside = (
            (outside, middle)
            if _violation(program, middle) <= method.feasibility
            else (middle, inside)
        )
    return inside


def _violation(program: Program, point: Vector) -> float:
    return float(np.abs(program.excess(point)).max(initial=0.0))


def _on_device(leaf: Any) -> Any:
    return jax.device_put(leaf) if isinstance(leaf, np.ndarray) else leaf


_MESSAGES = {
    "optimal": "A local optimum was found.",
    "infeasible": (
        "The constraints cannot be met: no nearby point breaks them less than this one."
    ),
    "iteration_limit": (
        "The iterations ran out before an optimum was reached; raise `max_iterations`."
    ),
    "stalled": (
        "The optimiser stalled short of an optimum; check the scales, and that the"
        " problem is smooth."
    ),
}
