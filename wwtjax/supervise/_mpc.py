"""Economic model predictive control, with gradients through the plant's own model."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._arrays import MINUTE, Numbers, Scalar, as_float_dict, as_floats, is_concrete
from .._errors import InputError
from ..control import AbstractController, ControllerState, Outputs, Readings
from ..influent import AbstractInfluent
from ..metrics import Economics
from ..plants import AbstractPlant
from ..simulate import Integrator, Run, simulate
from ._estimator import KalmanFilter
from ._forecast import DailyForecast, Pattern, Sampled, between_rows
from ._observer import Estimate, Observer
from ._prices import Pressures, Targets

Plan = Float[Array, "knot input"]
"""Each input at each of the coming periods' ends, as a share of its range.

Knot 0 is the present.
"""

_SMOOTHING = 1 / 3  # of a period: the time constant of the filter on the readings
# samples of a period, over which the estimator smooths its model's signals in the same
# way
_PARTS = 6
_LONGEST_SAMPLE = 60 * MINUTE  # of a plan's cost
_WORTH_DAYS = 0.5  # over which the worth of the final state is averaged


class _Ramps(AbstractController):
    """Moves the inputs linearly from knot to knot."""

    names: tuple[str, ...] = eqx.field(static=True)
    values: Float[Array, "knot input"]
    start: Scalar  # d
    spacing: float = eqx.field(static=True)  # d

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        now = between_rows(self.values, (t - self.start) / self.spacing)
        return {name: now[i] for i, name in enumerate(self.names)}


class _Memory(NamedTuple):
    time: Scalar  # of the last decision
    begun: Bool[Array, ""]
    plan: Plan
    optimizer: PyTree
    estimate: Estimate | None
    pattern: Pattern | None
    worth: PyTree  # of each entry of the state at the horizon's end
    pressures: Pressures
    failures: Int[Array, ""]  # decisions in a row that were not finite


class MPC(AbstractController):
    """Every `period`, it plans the inputs in `bounds` for the least `cost(run)` of
    `model` over the `horizon`.

    The inputs ramp from one period's value to the next. Each plan starts from the last,
    moved on by a period, and takes `iterations` projected steps of Adam, so a value has
    had many by the time that it is used.

    `forecast` is a `DailyForecast`, which learns from readings, or an influent on the
    run's clock, which is a perfect forecast. `estimator` is a `KalmanFilter`, or None
    for the plant's true state. For a large plant, let the filter correct the
    `tanks_only`, and work out its Jacobian once in `refresh` periods. Inputs that
    earlier controllers move are expected to stay as they are. While an earlier
    `Fallback` finds a reading implausible, the filter does without it, and the model
    stands in for that sensor.

    `targets` raise the prices of an `Economics` while the estimated effluent misses
    them. With `terminal`, a plan also pays for the state that it leaves, at the slope
    that the last plans had in their starting state. That stands in for an endless
    horizon, so that a short one no longer spends the sludge or leaves nitrate behind.

    It logs the estimator's factors as `log_<parameter>_factor`, and those on the prices
    as `log_<target>_price`. A decision that is not finite leaves the last plan in
    force; once that has run out, the run fails.

    Example:
    `MPC(plant, Economics(quality_price=1.0), {"KLa5": (20, 360)}, forecast=influent, estimator=None)`.
    """

    model: AbstractPlant
    cost: Callable[[Run], Scalar]
    inputs: tuple[str, ...] = eqx.field(static=True)
    bounds: Float[Array, "input 2"]
    forecast: DailyForecast | AbstractInfluent
    estimator: KalmanFilter | None
    learning_rate: Scalar  # as a share of each input's range
    movement: Scalar  # the cost of a move across the whole range in every period
    integrator: Integrator
    period: float = eqx.field(static=True)  # d
    periods: int = eqx.field(static=True)  # in the horizon
    iterations: int = eqx.field(static=True)
    targets: Targets | None
    terminal: bool = eqx.field(static=True)
    tanks_only: bool = eqx.field(static=True)
    refresh: int = eqx.field(static=True)

    def __init__(
        self,
        model: AbstractPlant,
        cost: Callable[[Run], Scalar],
        bounds: Mapping[str, Numbers],
        *,
        forecast: DailyForecast | AbstractInfluent,
        estimator: KalmanFilter | None,
        period: float = 30 * MINUTE,
        horizon: float = 1.0,
        iterations: int = 5,
        learning_rate: float = 0.01,
        movement: float = 0.0,
        integrator: Integrator | None = None,
        targets: Targets | None = None,
        terminal: bool = False,
        tanks_only: bool = False,
        refresh: int = 1,
    ) -> None:
        if not (
            0 < period <= horizon
            and abs(1 / period - round(1 / period)) < 1e-6
            and min(iterations, refresh) >= 1
        ):
            raise InputError(
                "The MPC's period must divide the day and fit its horizon, and it must"
                " iterate."
            )
        self.model, self.cost, self.forecast, self.estimator = (
            model,
            cost,
            forecast,
            estimator,
        )
        self.inputs, self.bounds = tuple(bounds), as_floats(list(bounds.values()))
        if self.bounds.shape[1:] != (2,) or (
            is_concrete(self.bounds) and (np.diff(self.bounds) <= 0).any()
        ):
            raise InputError(
                "The MPC's bounds need a lowest and a higher highest value for each"
                " input."
            )
        self.learning_rate, self.movement = (
            as_floats(learning_rate),
            as_floats(movement),
        )
        self.period, self.periods = period, round(horizon / period)
        self.iterations, self.integrator = iterations, integrator or Integrator()
        if targets is not None:
            targets.check(cost)
        self.targets, self.terminal, self.tanks_only, self.refresh = (
            targets,
            terminal,
            tanks_only,
            refresh,
        )

    def _observer(self) -> Observer | None:
        return self.estimator and Observer(
            self.estimator, self.tanks_only, self.refresh
        )

    def _read(self, readings: Readings) -> dict[str, Scalar]:
        names = [*(self.estimator.noise if self.estimator else ())]
        if isinstance(self.forecast, DailyForecast):
            names += self.forecast.signals()
        return {name: readings[name] for name in names}

    def _optimizer(self) -> Any:
        import optax

        return optax.adam(self.learning_rate, b1=0.7, b2=0.98)

    def _ramps(self, plan: Plan, start: Scalar) -> _Ramps:
        low, high = self.bounds.T
        return _Ramps(self.inputs, low + (high - low) * plan, start, self.period)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        low, high = self.bounds.T
        usual = jnp.clip(
            (jnp.stack([readings[name] for name in self.inputs]) - low) / (high - low),
            0,
            1,
        )
        plan, learns = (
            jnp.tile(usual, (self.periods + 1, 1)),
            isinstance(self.forecast, DailyForecast),
        )
        observer = self._observer()
        memory = _Memory(
            jnp.asarray(t, float),
            jnp.array(False),
            plan,
            self._optimizer().init(plan[1:]),
            observer and observer.start(1 + len(readings.feed.components)),
            jnp.ones((round(1 / self.period), 2)) if learns else None,
            jax.tree.map(
                jnp.zeros_like,
                self.estimator.guess if self.estimator else readings.state,
            ),
            self.targets.start() if self.targets else {},
            jnp.zeros((), int),
        )
        return ControllerState(self._read(readings), memory)

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> dict[str, Scalar]:
        read = self._read(readings)
        return {
            name: (read[name] - x) / (_SMOOTHING * self.period)
            for name, x in state.continuous.items()
        }

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        held = state.held
        factors = (
            self.estimator.factors(held.estimate.belief.mean) if self.estimator else {}
        )
        logs = {f"log_{name}_factor": factor for name, factor in factors.items()}
        logs |= {
            f"log_{name}_price": factor
            for name, factor in Targets.factors(held.pressures).items()
        }
        return {**self._ramps(held.plan[:2], held.time)(t, state, readings), **logs}

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> _Memory:
        old, read = state.held, state.continuous
        past = future = self.forecast
        pattern = None
        if isinstance(forecast := self.forecast, DailyForecast):
            forecast = forecast.at_temperature(
                read[forecast.temperature] if forecast.temperature else None
            )
            slot = jnp.round(t / self.period).astype(int) % len(old.pattern)
            shares = forecast.shares(read[forecast.flow], read[forecast.strength])
            pattern = forecast.learned(old.pattern, slot, shares)
            past = Sampled(
                forecast.stream(jnp.stack([shares, shares])), old.time, self.period
            )
            future = Sampled(
                forecast.ahead(pattern, slot, shares, self.periods), t, self.period
            )
        assert isinstance(past, AbstractInfluent) and isinstance(
            future, AbstractInfluent
        )

        moved = {
            name: readings.inputs()[name]
            for name in self.model.inputs
            if name in readings.outputs
        }
        model = eqx.tree_at(
            lambda own: own.inputs, self.model, self.model.inputs | moved
        )
        now, estimate, sound = readings.state, None, jnp.array(True)
        if observer := self._observer():
            observer = observer.heeding(readings)
            estimate = _chosen(
                old.begun,
                self._estimate(observer, model, old, past, read),
                old.estimate,
            )
            sound = _is_finite(estimate)
            estimate = _chosen(sound, estimate, old.estimate)
            model, now = (
                model.scaled(observer.filter.factors(estimate.belief.mean)),
                estimate.state,
            )

        def moved_on(values: Array) -> Array:
            return jnp.concatenate([values[1:], values[-1:]]) if values.ndim else values

        warm = old.plan, old.optimizer
        plan, optimizer = _chosen(old.begun, jax.tree.map(moved_on, warm), warm)
        cost, pressures = self.cost, old.pressures
        if self.targets is not None and isinstance(cost, Economics):
            effluent = Readings(
                model,
                now,
                future(t),
                as_float_dict(self._ramps(plan, t)(t, state, readings)),
            )
            pressures = self.targets.pressed(pressures, cost, effluent, self.period)
            cost = self.targets.priced(cost, pressures)

        def total(plan: Plan, start: PyTree) -> Scalar:
            parts = math.ceil(self.period / _LONGEST_SAMPLE - 1e-6)
            run = self._run(model, start, future, plan, t, parts, self.integrator)
            left = jax.tree.map(
                lambda price, amount: (price * amount).sum(), old.worth, run.final.plant
            )
            return (
                cost(run)
                + sum(jax.tree.leaves(left))
                + self.movement * (jnp.diff(plan, axis=0) ** 2).sum(1).mean()
            )

        decided = self._improved(total, plan, optimizer, now, old.worth)
        failures = jnp.where(sound & _is_finite(decided), 0, old.failures + 1)
        plan, optimizer, worth = _chosen(
            failures == 0, decided, (plan, optimizer, old.worth)
        )
        plan *= jnp.where(failures < self.periods, 1.0, jnp.nan)
        return _Memory(
            t,
            jnp.array(True),
            plan,
            optimizer,
            estimate,
            pattern,
            worth,
            pressures,
            failures,
        )

    def _estimate(
        self,
        observer: Observer,
        model: AbstractPlant,
        old: _Memory,
        past: AbstractInfluent,
        read: dict[str, Scalar],
    ) -> Estimate:
        ends = jax.vmap(past)(old.time + np.array([0.0, self.period]))
        # The trapezoidal rule, with the filter's memory of earlier periods put on the
        # first sample.
        weights = (
            np.exp(np.arange(_PARTS + 1) / _PARTS / _SMOOTHING)
            * np.r_[2.5, np.ones(_PARTS - 1), 0.5]
        )

        def advance(
            model: AbstractPlant, state: PyTree, factors: Array
        ) -> tuple[PyTree, Array]:
            streams = dataclasses.replace(
                ends,
                flow=factors[0] * ends.flow,
                concentrations=factors[1:] * ends.concentrations,
            )
            feed = Sampled(streams, old.time, self.period)
            # A corrected state is off its fast equilibria, which takes shorter steps to
            # settle.
            run = self._run(
                model,
                state,
                feed,
                old.plan[:2],
                old.time,
                _PARTS,
                self.integrator.refined(2),
            )
            signals = jnp.stack([*run.signals(observer.filter.noise).values()])
            return run.final.plant, signals @ (weights / weights.sum())

        assert old.estimate is not None
        values = jnp.stack([read[name] for name in observer.filter.noise])
        return observer.updated(old.estimate, model, advance, values, self.period)

    def _run(
        self,
        model: AbstractPlant,
        state: PyTree,
        feed: AbstractInfluent,
        plan: Plan,
        t: Scalar,
        parts: int,
        integrator: Integrator,
    ) -> Run:
        return simulate(
            model,
            feed,
            self._ramps(plan, t),
            start=t,
            days=(len(plan) - 1) * self.period,
            state=state,
            sample=self.period / parts,
            integrator=integrator,
        )

    def _improved(
        self,
        total: Callable[[Plan, PyTree], Scalar],
        plan: Plan,
        optimizer: PyTree,
        state: PyTree,
        worth: PyTree,
    ) -> tuple[Plan, PyTree, PyTree]:
        """The plan, the optimiser's state and the worth after the iterations."""
        rate = self.terminal * min(self.period / _WORTH_DAYS, 1.0)

        def descend(
            _: int, carry: tuple[Plan, PyTree, PyTree]
        ) -> tuple[Plan, PyTree, PyTree]:
            slope, in_state = jax.grad(total, (0, 1))(carry[0], state)
            # the last knot is hardly paid for, so it follows the one before
            if self.terminal:
                slope = slope.at[-1].set(slope[-2])
            updates, optimizer = self._optimizer().update(slope[1:], carry[1])
            renewed = (
                jax.tree.map(lambda old, new: old + rate * (new - old), worth, in_state)
                if rate
                else worth
            )
            return jnp.clip(carry[0].at[1:].add(updates), 0, 1), optimizer, renewed

        return jax.lax.fori_loop(0, self.iterations, descend, (plan, optimizer, worth))


def _is_finite(tree: PyTree) -> Bool[Array, ""]:
    return jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)]).all()


def _chosen(condition: Bool[Array, ""], first: PyTree, second: PyTree) -> PyTree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
