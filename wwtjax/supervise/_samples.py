"""The simulated trials of set-points to which a surrogate is fitted.

The plant wanders under random set-points, and now and then branches into trials. All of
that is laid out beforehand as a plan of single periods, so that one compiled loop
serves every horizon and every length of influent.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray, PyTree

from .._arrays import to_host
from .._errors import InputError, NumericalError
from ..control import Constant, Readings
from ..influent import AbstractInfluent
from ..plants import AbstractPlant
from ..runtime import KeptJit
from ..simulate import Integrator, State, batch, steady_state
from ._fitness import Bounds, PlantFitness, advance, afresh, as_outputs

INFLUENT = ("Q_in", "SNH_in", "Ntot_in")
"""The signals that describe a condition in the paper."""

_LANES = 4  # runs that wander side by side, each a quarter of a period after the last
_STRETCH = 128  # periods of each lane in one call of the compiled loop
_MOMENTS_A_DAY = 48
_REFINEMENTS = 1, 3  # of the solver's steps: at first, and if a trial is unstable


class Samples(eqx.Module):
    """For each of many moments, what several choices of set-points would cost.

    The first choice is the usual. An objective is its rate over the period under the
    usual set-points, plus all that the choice changes within the horizon, charged to
    the period. With a horizon of one period that is just the period's rate.

    Example:
    `Samples.collect(fitness, plant, influent.dry(), {"SO5": (0.5, 3.0)}, key=key)`.
    """

    features: tuple[str, ...] = eqx.field(static=True)
    variables: tuple[str, ...] = eqx.field(static=True)
    times: Float[np.ndarray, " moment"]  # d
    conditions: Float[np.ndarray, "moment feature"]
    setpoints: Float[np.ndarray, "moment choice variable"]
    # the fitness' spending, and EQI in kg/d
    objectives: Float[np.ndarray, "moment choice 2"]

    def __getitem__(self, moments: np.ndarray | slice) -> Self:
        return jax.tree.map(lambda values: values[moments], self)

    @classmethod
    def collect(
        cls,
        fitness: PlantFitness,
        plant: AbstractPlant,
        influent: AbstractInfluent,
        bounds: Bounds,
        *,
        key: PRNGKeyArray,
        features: Sequence[str] = INFLUENT,
        days: float = 7.0,
        choices: int = 8,
        moments: int | None = None,
        state: PyTree | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> Self:
        """Run the plant under random set-points, and now and then branch into trials.

        There are `choices` random trials at each of about `moments` times.
        By default there is a moment every half hour, and the plant starts from the
        `state` that is steady under the usual set-points. The trials see the true
        influent, which must cover `days` and one horizon more. `progress(points)` is
        told of each further per cent of the work that is done.
        """
        draw, usual = _drawing(fitness, plant, bounds, key)
        periods = math.floor(days / fitness.period + 1e-6)
        features = tuple(dict.fromkeys(features))
        if choices < 2 or periods < 2:
            raise InputError(
                "A surrogate needs at least 2 choices at each moment, and days of at"
                " least 2 periods."
            )
        if np.asarray(influent.span()[1]) < days + fitness.horizon - 1e-6:
            raise InputError(
                f"The influent must cover {days + fitness.horizon:g} d: the days and a"
                " horizon."
            )
        if state is None:
            loops = Constant(as_outputs(fitness.usual, plant)), fitness.controller
            state = steady_state(plant, influent, loops).state.plant

        in_each_lane = math.ceil((moments or _MOMENTS_A_DAY * days) / _LANES)
        count = min(in_each_lane, periods - 1)
        edges = np.linspace(1, periods, count + 1).astype(int)
        branches = _generator(key, 1).integers(edges[:-1], edges[1:], (_LANES, count))
        usual_first = np.tile(usual, (_LANES, count, 1, 1))
        tried = np.concatenate([usual_first, draw(_LANES, count, choices)], axis=2)
        wandering = draw(_LANES, periods)
        lanes = [
            _plan(fitness, usual, lane / _LANES, wandering[lane], branches[lane], own)
            for lane, own in enumerate(tried)
        ]
        plan = jax.tree.map(lambda *each: np.stack(each), *lanes)

        variables = tuple(bounds)
        integrator = fitness.integrator or Integrator()
        outcome = None
        for refinement in _REFINEMENTS:
            finer = dataclasses.replace(
                fitness, integrator=integrator.refined(refinement)
            )
            outcome = _carry_out(
                plan, finer, variables, plant, state, influent, progress
            )
            if outcome:
                break
        if outcome is None:
            raise NumericalError(
                "A trial of set-points failed, even at shorter steps. Narrow their"
                " bounds."
            )

        rates, seen = outcome
        rates = rates[~plan.wanders].reshape(-1, choices + 1, fitness.periods, 2)
        usual_later = rates[:, :1, 1:].sum(2)
        objectives = rates.sum(2) - usual_later
        times = plan.time[plan.observed] + fitness.period
        conditions = np.asarray(_measured(plant, seen, features))
        setpoints = tried.reshape(times.size, choices + 1, -1)
        found = cls(features, variables, times, conditions, setpoints, objectives)
        return found[np.argsort(times)]


def _generator(key: PRNGKeyArray, stream: int) -> np.random.Generator:
    return np.random.default_rng([stream, *np.asarray(jax.random.key_data(key))])


def _drawing(
    fitness: PlantFitness, plant: AbstractPlant, bounds: Bounds, key: PRNGKeyArray
) -> tuple[Callable[..., np.ndarray], np.ndarray]:
    """`draw(*shape)`, which gives random choices, and the usual choice."""
    limits = np.array([np.asarray(pair) for pair in bounds.values()], dtype=float)
    if limits.shape != (len(fitness.usual), 2) or bounds.keys() != fitness.usual.keys():
        raise InputError(
            "Give the lowest and highest set-point of each of"
            f" {', '.join(fitness.usual)}."
        )
    usual = np.array([float(fitness.usual[name]) for name in bounds])
    # Set-points are spread evenly on a log scale, since the biology saturates. An input
    # may be shut off.
    logged = np.array([name not in plant.inputs for name in bounds])
    for name, lowest in zip(bounds, np.minimum(limits[:, 0], usual), strict=True):
        if name not in plant.inputs and lowest <= 0:
            raise InputError(
                f"A surrogate needs set-points above 0, but that of {name} may be"
                f" {lowest:g}."
            )
    random = _generator(key, 0)
    limits[logged] = np.log(limits[logged])

    def draw(*shape: int) -> np.ndarray:
        values = random.uniform(limits[:, 0], limits[:, 1], (*shape, len(limits)))
        values[..., logged] = np.exp(values[..., logged])
        return values

    return draw, usual


class _Plan(NamedTuple):
    time: Float[np.ndarray, "*step"]  # d, at the start of the period
    setpoints: Float[np.ndarray, "*step variable"]
    # from the step before; otherwise from where the wandering run stands
    continues: Bool[np.ndarray, "*step"]
    wanders: Bool[np.ndarray, "*step"]  # whether it moves the wandering run on
    observed: Bool[np.ndarray, "*step"]  # whether it ends at a moment of trials


def _plan(
    fitness: PlantFitness,
    usual: np.ndarray,
    offset: float,
    wandering: np.ndarray,
    branches: np.ndarray,
    tried: np.ndarray,
) -> _Plan:
    """One lane's steps.

    `tried` holds the choices at the start of each of the periods in `branches`.
    """
    trials = dict(zip(branches, tried, strict=True))
    steps = []

    def add(
        period: int, setpoints: np.ndarray, *, continues: bool, wanders: bool
    ) -> None:
        time = (period + offset) * fitness.period
        observed = wanders and period + 1 in trials
        steps.append((time, setpoints, continues, wanders, observed))

    for period, setpoints in enumerate(wandering):
        for choice in trials.get(period, ()):
            add(period, choice, continues=False, wanders=False)
            for later in range(1, fitness.periods):
                add(period + later, usual, continues=True, wanders=False)
        add(period, setpoints, continues=False, wanders=True)
    return _Plan(*map(np.array, zip(*steps, strict=True)))


def _carry_out(
    plan: _Plan,
    fitness: PlantFitness,
    variables: tuple[str, ...],
    plant: AbstractPlant,
    state: PyTree,
    influent: AbstractInfluent,
    progress: Callable[[int], None] | None,
) -> tuple[np.ndarray, PyTree] | None:
    """Each step's objectives, and the plant after each observed one, or None."""
    # so that all horizons share their code
    fitness = dataclasses.replace(fitness, horizon=fitness.period, forecast=None)
    start = _lanes_afresh(fitness, plant, state, influent)
    states = start, start
    length = plan.time.shape[1]
    rates = []
    seen = []
    for first in range(0, length, _STRETCH):
        # The last stretch is padded with repeats that move nothing on.
        steps = first + np.arange(_STRETCH)
        real = steps < length
        part = _Plan(*(column[:, np.minimum(steps, length - 1)] for column in plan))
        part = part._replace(wanders=part.wanders & real)
        states, (found, ends) = batch(
            _follow, (states, part), fitness, variables, plant, influent, chunk=1
        )
        rates.append(to_host(found)[:, real])
        if not np.isfinite(rates[-1]).all():
            return None
        seen.append(_where(part.observed, ends))
        if progress is not None:
            done = min(first + _STRETCH, length)
            progress(100 * done // length - 100 * first // length)
    # `seen` is in the order of the stretches, and the plan in that of the lanes.
    lanes, steps = np.nonzero(plan.observed)
    by_lane = np.argsort(np.lexsort((lanes, steps // _STRETCH)))
    observed = jax.tree.map(lambda *parts: np.concatenate(parts)[by_lane], *seen)
    return np.hstack(rates), observed


def _where(mask: np.ndarray, tree: PyTree) -> PyTree:
    return jax.tree.map(lambda values: to_host(values)[mask], tree)


@KeptJit
def _lanes_afresh(
    fitness: PlantFitness,
    plant: AbstractPlant,
    state: PyTree,
    influent: AbstractInfluent,
) -> State:
    start = afresh(fitness, jnp.zeros(()), plant, state, influent)
    return jax.tree.map(lambda x: jnp.stack([x] * _LANES), start)


def _follow(
    lane: tuple[tuple[State, State], _Plan],
    fitness: PlantFitness,
    variables: tuple[str, ...],
    plant: AbstractPlant,
    influent: AbstractInfluent,
) -> tuple[tuple[State, State], tuple[Array, PyTree]]:
    def either(condition: Array, a: State, b: State) -> State:
        return jax.tree.map(lambda x, y: jnp.where(condition, x, y), a, b)

    def step(
        states: tuple[State, State], planned: tuple[Array, ...]
    ) -> tuple[tuple[State, State], tuple]:
        wanderer, last = states
        time, values, continues, wanders, _ = planned
        setpoints = dict(zip(variables, values, strict=True))
        run, objectives = advance(
            fitness, setpoints, time, plant, either(continues, last, wanderer), influent
        )
        end = jax.tree.map(
            lambda series: series[-1], (run.states, run.feed, run.outputs)
        )
        return (either(wanders, run.final, wanderer), run.final), (objectives, end)

    states, plan = lane
    plant = plant.prepared()
    return jax.lax.scan(step, states, tuple(map(jnp.asarray, plan)))


@KeptJit
def _measured(
    plant: AbstractPlant, seen: PyTree, features: tuple[str, ...]
) -> Float[Array, "moment feature"]:
    def at_one_moment(moment: PyTree) -> Float[Array, " feature"]:
        readings = Readings(plant, *moment)
        return jnp.stack([readings[name] for name in features])

    return jax.vmap(at_one_moment)(seen)
