"""Descent with exact gradients of the cycle, through `minimize`."""

import jax
import numpy as np

from ..._errors import InputError
from ...simulate import batch
from .._methods import SQP, goes_forward
from .._minimize import Solution, minimize
from .._problem import Variable
from .._program import Program
from ._problem import Optimum, Problem, conclude, outcome_of, rank_of

_SCREENED = 16  # points for each restart
# Its cycles change places in the order of merit, and reach their least and longest
# times, so it is only nearly smooth.
_FOR_A_CAMPAIGN = SQP(max_iterations=15, feasibility=1e-3, optimality=0.03)


def _rounded_rank(solution: Solution) -> tuple[float, ...]:
    rank, _ = solution.aux
    return tuple(np.asarray(rank).round(6))


def lowered_gradient(problem: Problem) -> jax.stages.Lowered:
    """The largest program that `gradient` has to compile."""
    problem = problem.prepared()
    low, high = np.asarray(problem.bounds).T
    program = Program(outcome_of, Variable(problem.initial(), low, high), problem)
    return program.lowered_jacobian(goes_forward(program))


def gradient(problem: Problem, *, restarts: int = 0, seed: int = 0) -> Optimum:
    """Descend by sequential quadratic programming from the recipe's own settings.

    For `restarts` more descents, 16 times as many points are spread over the bounds and
    simulated in one batch, and the best of them are the starts. The path is that of the
    descent that ended best.

    Example: `gradient(problem).recipe` is the best recipe that was found.
    """
    if restarts < 0:
        raise InputError("The number of restarts cannot be negative.")
    problem = problem.prepared()
    low, high = np.asarray(problem.bounds).T
    starts = [problem.initial()]
    evaluations = _SCREENED * restarts
    if restarts:
        import scipy.stats

        shares = scipy.stats.qmc.LatinHypercube(low.size, rng=seed).random(evaluations)
        points = low + (high - low) * shares
        violation, objective = np.asarray(batch(rank_of, points, problem)).T
        starts += list(points[np.lexsort((objective, violation))[:restarts]])

    method = SQP(max_iterations=100) if problem.campaign is None else _FOR_A_CAMPAIGN
    solutions = [
        minimize(
            outcome_of, Variable(start, low, high), problem, method=method, throw=False
        )
        for start in starts
    ]
    evaluations += sum(sum(solution.evaluations.values()) for solution in solutions)
    best = min(solutions, key=_rounded_rank)
    _, figures = best.aux
    return Optimum(
        **conclude(problem, np.asarray(best.values), figures, best.message),
        evaluations=evaluations,
        path=np.array([iterate.values for iterate in best.path]),
    )
