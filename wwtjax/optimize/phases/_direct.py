"""The two searches without gradients of Fan, Yu, Yuan and Wang (2005): a grid, and
advance-retreat.
"""

import dataclasses
import math
import operator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ... import metrics
from ..._arrays import Scalar
from ..._errors import InputError
from ...control import Recipe
from ...plants import SBRState
from ...simulate import SAMPLE, Integrator, batch, graded, run_phases, spacing_of
from ._problem import Figures, Optimum, Point, Problem, conclude, judging, rank_of

MOST_POINTS = 5_000_000
MOST_WHOLE_CYCLES = 300_000  # where the points cannot share their early phases


@dataclasses.dataclass(frozen=True)
class Grid(Optimum):
    """The best point of a grid, and all those that meet the permit.

    Example: `grid(problem, 0.1).region.mean()`.
    """

    axes: dict[str, np.ndarray]  # the values of each free setting
    # where the permit holds, with one axis for each setting
    region: Bool[np.ndarray, "..."]


def grid(problem: Problem, step: float) -> Grid:
    """Try every point that lies whole steps above the lower bounds. Of equals, the
    first is taken.

    Where only the lengths of mix and aerate phases are free, from a given state and
    with no controller, schedules that begin alike share that part of the simulation.

    Example: `grid(problem, 0.1).settings`, with the step in the unit of the free
    settings.
    """
    problem, axes, shares = (
        problem.prepared(),
        _axes(problem, step),
        _shares_early_phases(problem),
    )
    shape = tuple(axis.size for axis in axes)
    if math.prod(shape) > (most := MOST_POINTS if shares else MOST_WHOLE_CYCLES):
        raise InputError(
            f"A step of {step:g} makes {math.prod(shape):,} points; the most is"
            f" {most:,}."
        )
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    ranks = np.asarray(
        _tree(problem, axes, step) if shares else batch(rank_of, points, problem)
    )
    best = points[np.lexsort((ranks[:, 1].round(9), ranks[:, 0]))[0]]
    message = f"The best of the {len(points):,} points was found."
    if failed := int(np.isinf(ranks[:, 0]).sum()):
        message += f" The simulation failed at {failed:,} of them."
    return Grid(
        **conclude(problem, best, judging(problem)(best)[1], message),
        evaluations=len(points),
        path=best[None],
        axes=dict(zip(problem.free, axes, strict=True)),
        region=(ranks[:, 0] == 0).reshape(shape),
    )


def advance_retreat(problem: Problem, step: float) -> Optimum:
    """Nested searches, the first free setting outermost. Each steps up until the result
    gets worse.

    A point is better if it breaks the permit less or, failing that, has the lower
    objective. That is the paper's penalty with an infinite weight; it publishes no
    weight. Of equals, the first is taken.

    Example: `advance_retreat(problem, 0.1).settings`.
    """
    problem, axes, path = problem.prepared(), _axes(problem, step), []
    judge = judging(problem)

    def search(
        outer: tuple[float, ...],
    ) -> tuple[tuple[float, float], np.ndarray, Figures]:
        if len(outer) == len(axes):
            path.append(np.array(outer))
            rank, figures = judge(path[-1])
            violation, objective = np.asarray(rank)
            return (violation, round(objective, 9)), path[-1], figures
        first, *others = axes[len(outer)]
        best = search((*outer, first))
        for value in others:
            if (trial := search((*outer, value)))[0] > best[0]:
                break
            best = trial if trial[0] < best[0] else best
        return best

    _, point, figures = search(())
    ending = conclude(
        problem, point, figures, "The search ended at a point that meets the permit."
    )
    return Optimum(**ending, evaluations=len(path), path=np.array(path))


def _axes(problem: Problem, step: float) -> tuple[np.ndarray, ...]:
    bounds = np.asarray(problem.bounds)
    if not step > 0 or np.ptp(bounds, axis=1).max() > MOST_POINTS * step:
        raise InputError(
            f"The step must be positive, and make at most {MOST_POINTS:,} points; got"
            f" {step:g}."
        )
    return tuple(
        (low + step * np.arange(int((high - low) / step + 1e-9) + 1)).round(12)
        for low, high in bounds
    )


def _shares_early_phases(problem: Problem) -> bool:
    phases = problem.recipe.phases
    places = [problem.recipe.locate(name) for name in problem.free]
    lengths_only = all(
        field == "hours" and phases[i].kind in ("mix", "aerate") and phases[i].mixed
        for i, field in places
    )
    later = {phase.kind for phase in phases[places[-1][0] + 1 :]}
    earlier = {phase.kind for phase in phases[: places[-1][0]]}
    return (
        lengths_only
        and problem.state is not None
        and problem.uncertainty is None
        and problem.campaign is None
        and not any(phase.until for phase in phases)
        and not problem.controller
        # The figures come from the phases after the last free one alone.
        and "decant" in later - earlier
        and not problem.permit.keys() & {"oxygen", "wasted", "sludge_age"}
    )


# a state, its time, and the free lengths that led to it
Node = tuple[SBRState, Scalar, Point]
# phases, the last free ones. Each is a program to compile, and the earlier ones have
# few lengths
_BRANCHING = 2
_FEW = 1000  # nodes


def _tree(
    problem: Problem, axes: tuple[np.ndarray, ...], step: float
) -> Float[np.ndarray, "point 2"]:
    """The ranks of all points, from one run of a branching phase for each schedule of
    those before it.
    """
    trunk = max(len(axes) - _BRANCHING, 0)
    points = np.stack(
        np.meshgrid(*axes[:trunk], *(axis[:1] for axis in axes[trunk:]), indexing="ij"),
        axis=-1,
    )
    points = points.reshape(-1, len(axes))
    root = jax.tree.map(
        lambda leaf: np.repeat(np.asarray(leaf)[None], len(points), 0),
        (problem.state, problem.start),
    )
    nodes, first = (*root, points), 0
    for level, axis in list(enumerate(axes))[trunk:]:
        grown = _each(nodes, problem, first, level, float(axis[0]), axis.size, step)
        nodes = jax.tree.map(
            lambda leaf: np.asarray(leaf).reshape(-1, *leaf.shape[2:]), grown
        )
        first = problem.recipe.locate(problem.free[level])[0] + 1
    return np.asarray(nodes)


def _each(nodes: Node, *shared: Any) -> Any:
    """`_branch` of all nodes.

    On a CPU, `vmap` costs more to compile than it saves, as does `batch` for a few.
    """
    if (count := len(nodes[1])) > _FEW:
        return batch(
            _branch, nodes, *shared, chunk=1 if jax.default_backend() == "cpu" else None
        )
    grown = [
        _branch(jax.tree.map(operator.itemgetter(i), nodes), *shared)
        for i in range(count)
    ]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *grown)


@eqx.filter_jit
def _branch(
    node: Node,
    problem: Problem,
    first: int,
    level: int,
    lowest: float,
    count: int,
    step: float,
) -> Node | Array:
    """From the phase `first`, the node after each length of this free phase or, if it
    is the last, their ranks.
    """
    (state, start, point), name = node, problem.free[level]
    place, _ = problem.recipe.locate(name)
    part = Recipe(
        problem.recipe_at(point)
        .replace({name: lowest + step * (count - 1)})
        .phases[first : place + 1]
    )
    # The free phase runs to its longest, with a sample at each length on the grid.
    head, cuts = graded(lowest), math.ceil(step / 24 / SAMPLE - 1e-9)
    lengths = (
        *(lowest * each / sum(head) for each in head),
        *[step / cuts] * (cuts * (count - 1)),
    )
    spacing = (*spacing_of(part, None)[:-1], lengths if sum(lengths) else head)
    run = run_phases(
        problem.plant,
        problem.influent,
        part,
        None,
        spacing,
        state,
        start,
        problem.integrator,
    )
    states, times = jax.tree.map(
        lambda series: series[-1 - cuts * (count - 1) :: cuts], (run.states, run.times)
    )
    points = point + step * jnp.arange(count)[:, None] * (
        np.arange(point.size) == level
    )
    if level < point.size - 1:
        return states, times, points
    return jax.vmap(lambda node: _finish(node, problem, place + 1))(
        (states, times, points)
    )


def _finish(node: Node, problem: Problem, first: int) -> Float[Array, "2"]:
    """The rank of a point, from its state when the phase `first` begins."""
    state, start, point = node
    phases = problem.recipe.phases
    last = max(i for i, phase in enumerate(phases) if phase.kind == "decant")
    rest, plant, integrator = (
        Recipe(phases[first : last + 1]),
        problem.plant,
        problem.integrator,
    )
    # every point pays for settling and decanting
    if not any(phase.mixed for phase in rest.phases):
        plant, integrator = plant.inert(), Integrator(stiffness=1.0)
    run = run_phases(
        plant,
        problem.influent,
        rest,
        None,
        spacing_of(rest, None),
        state,
        start,
        integrator,
    )
    return problem.rank(metrics.cycle(run) | problem.recipe_at(point).totals())
