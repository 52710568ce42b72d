"""The grid and advance-retreat searches of Fan, Yu, Yuan and Wang (2005)."""

import dataclasses
import math
import operator
from typing import Any, NamedTuple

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
    """Try every point whole steps above the lower bounds. Of equals, the first wins.

    Where only the lengths of mix and aerate phases are free, from a given state and
    with no controller, schedules that begin alike share that part of the simulation.

    Example: `grid(problem, 0.1).settings`, with the step in the unit of the free
    settings.
    """
    problem = problem.prepared()
    axes = _axes(problem, step)
    shares = _shares_early_phases(problem)
    shape = tuple(axis.size for axis in axes)
    most = MOST_POINTS if shares else MOST_WHOLE_CYCLES
    if math.prod(shape) > most:
        raise InputError(
            f"A step of {step:g} makes {math.prod(shape):,} points; the most is"
            f" {most:,}."
        )
    points = _combinations(axes)
    ranks = _tree(problem, axes, step) if shares else batch(rank_of, points, problem)
    violations, objectives = np.asarray(ranks).T
    best = points[np.lexsort((objectives.round(9), violations))[0]]
    _, figures = judging(problem)(best)
    message = f"The best of the {len(points):,} points was found."
    if failed := int(np.isinf(violations).sum()):
        message += f" The simulation failed at {failed:,} of them."
    return Grid(
        **conclude(problem, best, figures, message),
        evaluations=len(points),
        path=best[None],
        axes=dict(zip(problem.free, axes, strict=True)),
        region=(violations == 0).reshape(shape),
    )


class _Tried(NamedTuple):
    rank: tuple[float, float]
    point: np.ndarray
    figures: Figures


def advance_retreat(problem: Problem, step: float) -> Optimum:
    """Nested searches, each of which steps up until the result gets worse.

    The first free setting is the outermost.
    A point is better if it breaks the permit less or, failing that, has the lower
    objective. That is the paper's penalty with an infinite weight; it publishes no
    weight. Of equals, the first is taken.

    Example: `advance_retreat(problem, 0.1).settings`.
    """
    problem = problem.prepared()
    axes = _axes(problem, step)
    judge = judging(problem)
    path = []

    def search(outer: tuple[float, ...]) -> _Tried:
        if len(outer) == len(axes):
            point = np.array(outer)
            path.append(point)
            rank, figures = judge(point)
            violation, objective = np.asarray(rank)
            return _Tried((violation, round(objective, 9)), point, figures)
        first, *others = axes[len(outer)]
        best = search((*outer, first))
        for value in others:
            trial = search((*outer, value))
            if trial.rank > best.rank:
                break
            if trial.rank < best.rank:
                best = trial
        return best

    best = search(())
    message = "The search ended at a point that meets the permit."
    ending = conclude(problem, best.point, best.figures, message)
    return Optimum(**ending, evaluations=len(path), path=np.array(path))


def _combinations(axes: tuple[np.ndarray, ...]) -> Float[np.ndarray, "point setting"]:
    """Every point of the grid, with the last axis moving fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _axes(problem: Problem, step: float) -> tuple[np.ndarray, ...]:
    bounds = np.asarray(problem.bounds)
    if not step > 0 or np.ptp(bounds, axis=1).max() > MOST_POINTS * step:
        raise InputError(
            f"The step must be positive, and make at most {MOST_POINTS:,} points; got"
            f" {step:g}."
        )
    axes = []
    for low, high in bounds:
        count = int((high - low) / step + 1e-9) + 1
        axes.append((low + step * np.arange(count)).round(12))
    return tuple(axes)


def _shares_early_phases(problem: Problem) -> bool:
    phases = problem.recipe.phases
    places = [problem.recipe.locate(name) for name in problem.free]
    lengths_only = all(
        field == "hours" and phases[i].kind in ("mix", "aerate") and phases[i].mixed
        for i, field in places
    )
    last_free, _ = places[-1]
    later = {phase.kind for phase in phases[last_free + 1 :]}
    earlier = {phase.kind for phase in phases[:last_free]}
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
    """The ranks of all points. A branching phase runs once for each way to it."""
    trunk = max(len(axes) - _BRANCHING, 0)
    points = _combinations((*axes[:trunk], *(axis[:1] for axis in axes[trunk:])))

    def for_each_point(leaf: Array) -> np.ndarray:
        return np.repeat(np.asarray(leaf)[None], len(points), 0)

    def without_parents(leaf: Array) -> np.ndarray:
        return np.asarray(leaf).reshape(-1, *leaf.shape[2:])

    states, starts = jax.tree.map(for_each_point, (problem.state, problem.start))
    nodes = states, starts, points
    first = 0
    for level in range(trunk, len(axes)):
        axis = axes[level]
        grown = _each(nodes, problem, first, level, float(axis[0]), axis.size, step)
        nodes = jax.tree.map(without_parents, grown)
        place, _ = problem.recipe.locate(problem.free[level])
        first = place + 1
    return np.asarray(nodes)


def _each(nodes: Node, *shared: Any) -> Any:
    """`_branch` of all nodes.

    On a CPU, `vmap` costs more to compile than it saves, as does `batch` for a few.
    """
    count = len(nodes[1])
    if count > _FEW:
        chunk = 1 if jax.default_backend() == "cpu" else None
        return batch(_branch, nodes, *shared, chunk=chunk)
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
    """The node after each length of this free phase, running from the phase `first`.

    For the last free phase it gives their ranks.
    """
    state, start, point = node
    name = problem.free[level]
    place, _ = problem.recipe.locate(name)
    # The free phase runs to its longest, with a sample at each length on the grid.
    longest = problem.recipe_at(point).replace({name: lowest + step * (count - 1)})
    part = Recipe(longest.phases[first : place + 1])
    head = graded(lowest)
    cuts = math.ceil(step / 24 / SAMPLE - 1e-9)  # samples in a step of the grid
    beyond = cuts * (count - 1)  # samples after the lowest length
    up_to_lowest = [lowest * each / sum(head) for each in head]
    lengths = (*up_to_lowest, *[step / cuts] * beyond)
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
    on_grid = operator.itemgetter(slice(-1 - beyond, None, cuts))
    states, times = jax.tree.map(on_grid, (run.states, run.times))
    direction = np.eye(point.size)[level]
    nodes = states, times, point + step * jnp.arange(count)[:, None] * direction
    if level < point.size - 1:
        return nodes
    return jax.vmap(lambda node: _finish(node, problem, place + 1))(nodes)


def _finish(node: Node, problem: Problem, first: int) -> Float[Array, "2"]:
    """The rank of a point, from its state when the phase `first` begins."""
    state, start, point = node
    phases = problem.recipe.phases
    last = max(i for i, phase in enumerate(phases) if phase.kind == "decant")
    rest = Recipe(phases[first : last + 1])
    plant, integrator = problem.plant, problem.integrator
    # Every point pays for settling and decanting, so those go without the kinetics.
    if not any(phase.mixed for phase in rest.phases):
        plant = plant.inert()
        integrator = Integrator(stiffness=1.0)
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
