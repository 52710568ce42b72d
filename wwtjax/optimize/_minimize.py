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
from ._explosion import CAUSES
from ._methods import SQP, AbstractMethod, Attempt, Record, broken
from ._problem import Problem
from ._program import Program, Vector

Verdict = Literal["optimal", "infeasible", "iteration_limit", "stalled", "not_finite"]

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
    """Minimise `problem(values, args).objective` over each `Variable` in `variables`.

        def problem(values, limit):
            profile = Profile(values, period=1 / 24)
            run = simulate(plant, influent, profile, days=1, state=state)
            ammonia = at_most(run["SNH_eff"], limit)
            return Outcome(operating_cost(run), {"ammonia": ammonia})

        hourly = Variable(np.full(24, 84.0), 0, 360)
        solution = minimize(problem, {"KLa5": hourly}, 4.0)

    Arrays and floats in `args` are traced, so the same function with other numbers
    compiles nothing new. `method` is `SQP()`, the default, or `AugmentedLagrangian()`.
    `callback` sees each iterate.

    If the constraints cannot be met, the status is "infeasible" and the point is the
    cheapest of those that break the inequalities least, in the sum of squares, while
    the equalities hold if they can. A value or gradient that is not finite raises
    `NumericalError` or, without `throw`, gives the last finite iterate. One that
    explodes gives the status "stalled", and the message says so.

    Example: `minimize(lambda x, _: Outcome((x - 2) ** 2), Variable(0.0, -1, 1)).values`
    is 1.
    """
    began = time.perf_counter()
    method = method or SQP()
    program = Program(problem, variables, args)
    path: list[Iterate] = []
    points = [program.start]

    def record(point: Vector) -> None:
        objective = float(program.raw(point)[0])
        violation = _violation(program, point)
        seconds = time.perf_counter() - began
        points.append(point.copy())
        path.append(Iterate(program.values(point), objective, violation, seconds))
        shown.advance(status=f"iteration {len(path) - 1}, objective {objective:.6g}")
        if callback is not None:
            callback(path[-1])

    try:
        with one_blas_thread(), inner_activity("Minimising") as shown:
            record(program.start)
            attempt, status = _search(program, method, record)
        status, message = _explained(program, attempt, status)
        violation = _violation(program, attempt.point)
    except NumericalError as error:
        if throw:
            raise
        unknown = np.full(program.group.size, np.nan)
        attempt = Attempt(points[-1], unknown, np.nan, exhausted=False)
        status, message = "not_finite", str(error)
        violation = path[-1].violation if path else np.nan

    outcome = program.outcome(attempt.point)
    feasible = bool(violation <= method.feasibility)
    names = sorted(outcome.constraints)
    residuals = {name: np.asarray(outcome.constraints[name].residual) for name in names}
    prices = attempt.prices * program.weights[1:] / program.weights[0]
    if not feasible:
        prices = np.full_like(prices, np.nan)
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


def _explained(
    program: Program, attempt: Attempt, status: Verdict
) -> tuple[Verdict, str]:
    """The status and its message. No verdict stands on a gradient that explodes."""
    if name := program.exploding():
        return "stalled", (
            f"The gradient of {name} explodes: a small step changes it far less than"
            f" the gradient says. {CAUSES}"
        )
    if status == "stalled" and attempt.complaint:
        return status, f"{_MESSAGES[status]} {attempt.complaint}."
    return status, _MESSAGES[status]


def _search(
    program: Program, method: AbstractMethod, record: Record
) -> tuple[Attempt, Verdict]:
    """Solve the problem or, if that ends outside the constraints, find out why."""

    def violation(attempt: Attempt) -> float:
        return _violation(program, attempt.point)

    def judged(attempt: Attempt) -> tuple[Attempt, Verdict]:
        if method.converged(program, attempt):
            return attempt, "optimal"
        return attempt, "iteration_limit" if attempt.exhausted else "stalled"

    stated = program.goal
    first = method.solve(program, program.start, record)
    if violation(first) <= method.feasibility:
        return judged(first)

    least = _least_violation(program, method, first, record)
    # Close to zero the norm of the violation has a kink, so a small one is no proof
    # that none can be reached.
    clearly = 10 * method.feasibility
    if method.converged(program, least) and violation(least) > clearly:
        # A little more slack than the least leaves the solver room in which to lower
        # the objective.
        slack = program.excess(least.point) * np.where(program.equality, 1, 1.001)
        program.goal = stated._replace(slack=slack)
        cheapest = method.solve(program, least.point, record)
        as_little = broken(program, cheapest.point) <= clearly
        return (cheapest if as_little else least), "infeasible"

    program.goal = stated
    restored = first._replace(
        point=least.point,
        stationarity=np.nan,
        exhausted=first.exhausted or least.exhausted,
    )
    if first.exhausted and violation(restored) <= method.feasibility:
        nearest = _nearest_feasible(program, first.point, least.point, method)
        return judged(restored._replace(point=nearest))
    again = method.solve(program, least.point, record)
    if violation(again) <= method.feasibility or violation(again) < violation(least):
        return judged(again)
    return judged(restored)


def _least_violation(
    program: Program, method: AbstractMethod, start: Attempt, record: Record
) -> Attempt:
    """Break the inequalities least, or all constraints if the equalities cannot hold.

    The program is left with the goal that was solved last.
    """
    stated = program.goal
    least = start
    for soft in (~program.equality, np.ones_like(program.equality)):
        if not soft.any():
            continue
        program.goal = stated._replace(soft=soft)
        least = method.solve(program, least.point, record)
        equalities_hold = broken(program, least.point) <= method.feasibility
        if equalities_hold or not program.equality.any():
            break
    return least


def _nearest_feasible(
    program: Program, outside: Vector, inside: Vector, method: AbstractMethod
) -> Vector:
    """By bisection.

    A search for the least violation overshoots, since it pays no heed to the objective.
    """
    for _ in range(10):
        middle = (outside + inside) / 2
        if _violation(program, middle) <= method.feasibility:
            inside = middle
        else:
            outside = middle
    return inside


def _violation(program: Program, point: Vector) -> float:
    return float(np.abs(program.excess(point)).max(initial=0.0))


def _on_device(leaf: Any) -> Any:
    return jax.device_put(leaf) if isinstance(leaf, np.ndarray) else leaf
