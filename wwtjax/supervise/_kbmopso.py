"""The knowledge-based swarm of Qiao, Han and Zhou (2017), choosing set-points."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, UInt32

from .._arrays import Numbers, Scalar, as_floats, is_concrete
from .._errors import InputError
from ..control import AbstractController, ControllerState, Outputs, Readings
from ..optimize import CaseBase, Front, Swarm, mopso
from ..runtime import KeptJit
from ._fitness import HOUR, AbstractFitness, Bounds, PlantFitness, Setpoints, as_outputs
from ._samples import Samples
from ._surrogate import Surrogate

_PRIMING_POINTS = 500


class _Decision(NamedTuple):
    setpoints: Float[Array, " variable"]
    chosen: Float[Array, " objective"]
    # the chosen point fills the rows that the front leaves empty
    front: Float[Array, "point objective"]
    matches: Int[Array, ""]
    cases: CaseBase | None


class _Memory(NamedTuple):
    key: UInt32[Array, " word"]
    decision: _Decision


class KBMOPSO(AbstractController):
    """Every `period`, a swarm finds the Pareto front of `fitness` within `bounds`.

    One point of it is put out as `<signal>_setpoint` for the controllers that follow.
    Until then the set-points are mid-range. A name in `bounds` that is one of the
    plant's inputs is moved directly.

    The point is the front's compromise or, given `prices` for the objectives, its
    cheapest. Matching `cases` seed the swarm, and a result that had no match becomes a
    case. Without `cases` this is plain MOPSO.

    It logs `log_front` and `log_chosen` (objectives), `log_matches` and `log_cases`
    (counts). If no point has a finite fitness, the run fails. With noisy sensors, give
    `smoothing`: the time constant, in days, of a filter on what the surrogate and the
    case base read.

    Example:
        bounds = {"SO5": (0.5, 3.0), "SNO2": (0.3, 3.0)}
        (KBMOPSO(surrogate, bounds, prices=[1.0, 1.5]), bsm1_pi())
    """

    fitness: AbstractFitness
    variables: tuple[str, ...] = eqx.field(static=True)
    bounds: Float[Array, "variable 2"]  # in each signal's unit
    cases: CaseBase | None
    swarm: Swarm
    prices: Float[Array, " objective"] | None
    seed: Int[Array, ""]
    period: float = eqx.field(static=True)  # d
    smoothing: float | None = eqx.field(static=True)  # d

    def __init__(
        self,
        fitness: AbstractFitness,
        bounds: Bounds,
        *,
        cases: CaseBase | None = None,
        swarm: Swarm | None = None,
        prices: Numbers | None = None,
        seed: ArrayLike = 0,
        period: float = 2 * HOUR,
        smoothing: float | None = None,
    ) -> None:
        self.fitness = fitness
        self.variables = tuple(bounds)
        self.bounds = as_floats(list(bounds.values()))
        self.cases = cases
        self.swarm = swarm or Swarm(particles=20, iterations=10, archive=20)
        self.prices = None if prices is None else as_floats(prices)
        self.seed = jnp.asarray(seed)
        self.period = period
        self.smoothing = smoothing

    def __check_init__(self) -> None:
        pairs = self.bounds.shape == (len(self.variables), 2)
        if not pairs or (
            is_concrete(self.bounds) and not (np.diff(self.bounds) >= 0).all()
        ):
            raise InputError(
                "The supervisor's bounds need a lowest and a highest set-point for each"
                " signal."
            )
        if self.cases is not None and self.cases.variables != self.variables:
            raise InputError(
                f"The case base's variables must be {', '.join(self.variables)}, in"
                " that order."
            )
        if isinstance(self.fitness, PlantFitness) and not np.isclose(
            self.fitness.period, self.period
        ):
            raise InputError(
                "The supervisor and its fitness must have the same period."
            )
        if self.smoothing is not None and not self.smoothing > 0:
            raise InputError(
                "The supervisor's smoothing must be a positive time, or None."
            )

    def learned(self, state: ControllerState) -> Self:
        """With the case base in `state`, its entry in a run's `final.controllers`."""
        return self._with(state.held.decision.cases)

    def primed(self, samples: Samples, count: int = 15) -> Self:
        """This supervisor with up to `count` first cases, solved on its surrogate.

        They are the samples that lie nearest to even steps over the range of the case
        base's first feature.
        """
        if self.cases is None or not isinstance(self.fitness, Surrogate):
            raise InputError(
                "Only a supervisor with a case base and a surrogate can be primed."
            )
        columns = dict(zip(samples.features, samples.conditions.T, strict=True))
        if missing := {*self.cases.features, *self.fitness.features} - columns.keys():
            raise InputError(
                f"The samples lack {', '.join(sorted(missing))}, which a first case"
                " needs."
            )
        first = columns[self.cases.features[0]]
        steps = np.linspace(first.min(), first.max(), count)
        rows = np.abs(steps[:, None] - first).argmin(1)
        conditions = {name: column[rows] for name, column in columns.items()}
        low, high = np.asarray(self.bounds).T
        # A front often lies along a bound, so some of the points are put there.
        shares = np.random.default_rng(0).uniform(
            -0.1, 1.1, (_PRIMING_POINTS, len(low))
        )
        tried = as_floats(low + shares.clip(0, 1) * (high - low))
        return self._with(
            _solve_each(self, self.fitness, self.cases, conditions, tried)
        )

    def _with(self, cases: CaseBase | None) -> Self:
        if cases is None:
            return self
        return eqx.tree_at(lambda own: own.cases, self, cases)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        middle = self.bounds.mean(1)
        like = jax.eval_shape(lambda: self._objectives(middle, t, readings))
        front = jnp.zeros((self.swarm.archive, *like.shape))
        decision = _Decision(middle, front[0], front, jnp.zeros((), int), self.cases)
        read: list[str] = list(getattr(self.fitness, "features", ()))
        if self.cases:
            read += self.cases.features
        filtered = {name: readings[name] for name in read} if self.smoothing else None
        key = jax.random.key_data(jax.random.key(self.seed))
        return ControllerState(filtered, _Memory(key, decision))

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> dict[str, Scalar] | None:
        if self.smoothing is None:
            return None
        return {
            name: (readings[name] - value) / self.smoothing
            for name, value in state.continuous.items()
        }

    def stiffness(self) -> float:
        return 1 / self.smoothing if self.smoothing else 0.0

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        setpoints, chosen, front, matches, cases = state.held.decision
        return {
            **as_outputs(self._named(setpoints), readings.plant),
            "log_chosen": chosen,
            "log_front": front,
            "log_matches": matches,
            "log_cases": 0 if cases is None else cases.size,
        }

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> _Memory:
        key, draw = jax.random.split(jax.random.wrap_key_data(state.held.key))
        smoothed = state.continuous or {}
        seen = dataclasses.replace(readings, outputs={**readings.outputs, **smoothed})
        decision = self._decide(state.held.decision.cases, t, seen, draw)
        return _Memory(jax.random.key_data(key), decision)

    def _named(self, x: Float[Array, " variable"]) -> Setpoints:
        return dict(zip(self.variables, x, strict=True))

    def _objectives(
        self, x: Float[Array, " variable"], t: Scalar, readings: Readings
    ) -> Array:
        return jnp.asarray(self.fitness(self._named(x), t, readings))

    def _chosen(self, front: Front) -> Front:
        return (
            front.compromise() if self.prices is None else front.cheapest(self.prices)
        )

    def _decide(
        self, cases: CaseBase | None, t: Scalar, readings: Readings, key: PRNGKeyArray
    ) -> _Decision:
        condition = [readings[name] for name in cases.features] if cases else []
        seeds = cases.seeds(condition, self.swarm.particles) if cases else None
        front = mopso(
            lambda x: self._objectives(x, t, readings),
            *self.bounds.T,
            key=key,
            swarm=self.swarm,
            seeds=seeds,
        ).front
        chosen = self._chosen(front)
        shown = jnp.where(front.filled[:, None], front.values, chosen.values)
        matches = jnp.zeros((), int)
        if cases:
            matches = cases.matches(condition)
            kept = _to_keep(front, chosen, cases.solutions.shape[1])
            cases = cases.grown(condition, kept)
        return _Decision(chosen.positions, chosen.values, shown, matches, cases)


def _to_keep(
    front: Front, chosen: Front, points: int
) -> Float[Array, "point variable"]:
    """The chosen point, and then others at even steps along the whole front."""
    last = front.filled.sum() - 1
    rows = jnp.round(np.linspace(0, 1, points - 1) * last).astype(int)
    return jnp.concatenate([chosen.positions[None], front.positions[rows]])


@KeptJit
def _solve_each(
    supervisor: KBMOPSO,
    surrogate: Surrogate,
    cases: CaseBase,
    conditions: Mapping[str, Array],
    tried: Array,
) -> CaseBase:
    """By trying many points at once, which compiles far sooner than a swarm."""

    def solve(cases: CaseBase, signals: Mapping[str, Scalar]) -> tuple[CaseBase, None]:
        values = jax.vmap(
            lambda x: surrogate(supervisor._named(x), jnp.zeros(()), signals)
        )(tried)
        spending, quality = values.T
        beaten = ((spending[:, None] < spending) & (quality[:, None] <= quality)).any(0)
        front = Front(
            tried,
            jnp.where(beaten[:, None], jnp.nan, values),
            jnp.where(beaten, jnp.nan, 0.0),
        )
        front = front[jnp.argsort(front.values[:, 0])]
        kept = _to_keep(front, supervisor._chosen(front), cases.solutions.shape[1])
        return cases.grown([signals[name] for name in cases.features], kept), None

    return jax.lax.scan(solve, cases, conditions)[0]
