"""Economic model predictive control, with gradients through the plant's own model."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from .._arrays import MINUTE, Numbers, Scalar, as_floats, is_concrete
from .._errors import InputError
from ..control import AbstractController, ControllerState, Outputs, Readings
from ..influent import AbstractInfluent
from ..metrics import Economics
from ..plants import AbstractPlant
from ..simulate import Integrator, Run, simulate
from ._estimator import KalmanFilter
from ._forecast import DailyForecast, Pattern, Sampled
from ._observer import Estimate, Observer
from ._plan import Plan, Ramps, shifted
from ._prices import Pressures, Targets
from ._watchdog import Watchdog, exploded, regret

_SMOOTHING = 1 / 3  # of a period: the time constant of the filter on the readings
_PARTS = 6  # samples of a period, over which the model's signals are smoothed likewise
_LONGEST_SAMPLE = 60 * MINUTE  # of a plan's cost
_COSTATE_DAYS = 0.5  # over which the costate is averaged


class _Search(NamedTuple):
    """What one decision's optimisation hands to the next."""

    plan: Plan
    optimizer: PyTree
    costate: PyTree  # the price of each entry of the state at the horizon's end


class _Outcome(NamedTuple):
    figures: Float[Array, " figure"]  # the cost and, of an `Economics`, the EQI
    left: PyTree  # the plant's state at the horizon's end


class _Memory(NamedTuple):
    time: Scalar  # of the last decision
    begun: Bool[Array, ""]
    search: _Search
    estimate: Estimate | None
    pattern: Pattern | None
    pressures: Pressures
    watchdog: Watchdog


class MPC(AbstractController):
    """Every `period`, plans the inputs in `bounds` for the least `cost(run)`.

    The run is one of `model` over the `horizon`. The inputs ramp from one period's
    value to the next. Each plan starts from the last, moved on by a period, and takes
    `iterations` projected steps of Adam, so a value has had many before it is used.

    `forecast` is a `DailyForecast`, which learns from readings, or an influent on the
    run's clock, which is a perfect forecast. `estimator` is a `KalmanFilter`, or None
    for the plant's true state. For a large plant, let the filter correct the
    `tanks_only`, and work out its Jacobian once in `refresh` periods. Inputs that
    earlier controllers move are expected to stay as they are. The filter does without a
    reading that an earlier `Fallback` finds implausible, and takes one at the top of
    its sensor's range to mean "at least this much".

    `targets` raise the prices of an `Economics` while the estimated effluent misses
    them. With `terminal`, the terminal cost is the costate: a plan pays for the state
    that it leaves, at the slope that the last plans had in their starting state. A
    short horizon then no longer spends the sludge or leaves nitrate behind.

    The safe inputs are those that earlier controllers set, or else the plant's own.
    The MPC is lost if for some hours its estimate leaves the readings, or its decisions
    are not finite. With an `Economics` it is also lost if its gradients explode, or its
    plans are both dearer and dirtier than the safe inputs. It then hands over to those
    for half a day, starts afresh, and takes over again. After a whole day without a
    sound decision, the run fails.

    It logs the count as `log_handovers`, the estimator's factors as
    `log_<parameter>_factor`, and those on the prices as `log_<target>_price`.

    Example:
        cost = Economics(quality_price=1.0)
        MPC(plant, cost, {"KLa5": (20, 360)}, forecast=influent, estimator=None)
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
        divides_the_day = period > 0 and abs(1 / period - round(1 / period)) < 1e-6
        if not (
            divides_the_day and period <= horizon and min(iterations, refresh) >= 1
        ):
            raise InputError(
                "The MPC's period must divide the day and fit its horizon, and it must"
                " iterate."
            )
        ends = as_floats(list(bounds.values()))
        if ends.shape[1:] != (2,) or (is_concrete(ends) and (np.diff(ends) <= 0).any()):
            raise InputError(
                "The MPC's bounds need a lowest and a higher highest value for each"
                " input."
            )
        if targets is not None:
            targets.check(cost)
        self.model = model
        self.cost = cost
        self.inputs = tuple(bounds)
        self.bounds = ends
        self.forecast = forecast
        self.estimator = estimator
        self.learning_rate = as_floats(learning_rate)
        self.movement = as_floats(movement)
        self.integrator = integrator or Integrator()
        self.period = period
        self.periods = round(horizon / period)
        self.iterations = iterations
        self.targets = targets
        self.terminal = terminal
        self.tanks_only = tanks_only
        self.refresh = refresh

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        read = self._read(readings)
        return ControllerState(read, self._afresh(t, read, readings))

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> dict[str, Scalar]:
        read = self._read(readings)
        return {
            name: (read[name] - smoothed) / (_SMOOTHING * self.period)
            for name, smoothed in state.continuous.items()
        }

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        memory: _Memory = state.held
        watchdog = memory.watchdog
        planned = self._ramps(memory.search.plan[:2], memory.time).at(t)
        failed = jnp.where(watchdog.hopeless(self.period), jnp.nan, 1.0)
        outputs = {
            name: failed * jnp.where(watchdog.handed_over(), readings[name], value)
            for name, value in planned.items()
        }
        of_earlier_ones = readings.get("log_handovers", jnp.zeros(()))
        outputs["log_handovers"] = of_earlier_ones + watchdog.handovers
        if self.estimator and memory.estimate:
            factors = self.estimator.factors(memory.estimate.belief.mean)
            outputs |= {f"log_{name}_factor": x for name, x in factors.items()}
        prices = Targets.factors(memory.pressures)
        return outputs | {f"log_{name}_price": x for name, x in prices.items()}

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> _Memory:
        old: _Memory = state.held
        read = state.continuous
        pattern, past, future = self._influents(t, old, read)
        model = self._model_beside_others(readings)
        safe = self._shares(read)

        # Where is the plant now?
        now = readings.state
        estimate = None
        innovations = jnp.zeros(0)
        estimated = jnp.array(True)
        if self.estimator:
            estimate = self._estimate(model, old, past, read, readings)
            estimate = _chosen(old.begun, estimate, old.estimate)
            estimated = _is_finite(estimate)
            estimate = _chosen(estimated, estimate, old.estimate)
            model = model.scaled(self.estimator.factors(estimate.belief.mean))
            now = estimate.state
            innovations = estimate.innovations

        # What is best from there?
        warm = self._warm_start(old, safe)
        cost = self.cost
        pressures = old.pressures
        if self.targets is not None and isinstance(cost, Economics):
            effluent = Readings(model, now, future(t), self._ramps(warm.plan, t).at(t))
            pressures = self.targets.pressed(pressures, cost, effluent, self.period)
            cost = self.targets.priced(cost, pressures)

        def outcome(plan: Plan, start: PyTree) -> _Outcome:
            parts = math.ceil(self.period / _LONGEST_SAMPLE - 1e-6)
            run = self._run(model, start, future, plan, t, parts, self.integrator)
            if not isinstance(cost, Economics):
                return _Outcome(jnp.stack([cost(run)]), run.final.plant)
            run = cost.reading(run)
            return _Outcome(jnp.stack([cost(run), cost.quality(run)]), run.final.plant)

        search, figures, too_steep = self._improved(outcome, warm, now)

        # Does that make sense? Only an `Economics` has a size to judge that by.
        sound = estimated & _is_finite(search)
        worse = jnp.zeros(())
        if isinstance(cost, Economics):
            sound &= ~too_steep
            safe_plan = jnp.broadcast_to(safe, warm.plan.shape)
            worse = regret(figures, outcome(safe_plan, now).figures)
        search = _chosen(sound, search, warm)
        watchdog = old.watchdog.after(innovations, worse, sound, self.period)

        new = _Memory(
            t, jnp.array(True), search, estimate, pattern, pressures, watchdog
        )
        fresh = self._afresh(t, read, readings)
        fresh = fresh._replace(pattern=pattern, watchdog=watchdog.restarted())
        return _chosen(watchdog.lost() | ~_is_finite(new), fresh, new)

    def _read(self, readings: Readings) -> dict[str, Scalar]:
        """What it smooths: the safe inputs, and the signals that it needs."""
        names = list(self.inputs)
        if self.estimator:
            names += self.estimator.noise
        if isinstance(self.forecast, DailyForecast):
            names += self.forecast.signals()
        return {name: readings[name] for name in names}

    def _afresh(
        self, t: Scalar, read: dict[str, Scalar], readings: Readings
    ) -> _Memory:
        """The memory of an MPC that has learned nothing, and plans the safe inputs."""
        plan = jnp.tile(jnp.clip(self._shares(read), 0, 1), (self.periods + 1, 1))
        like_state = readings.state
        estimate = None
        signals = 0
        if self.estimator:
            like_state = self.estimator.guess
            disturbances = 1 + len(readings.feed.components)
            estimate = self._observer().start(disturbances)
            signals = len(self.estimator.noise)
        pattern = None
        if isinstance(self.forecast, DailyForecast):
            pattern = jnp.ones((round(1 / self.period), 2))
        costate = jax.tree.map(jnp.zeros_like, like_state)
        return _Memory(
            time=jnp.asarray(t, float),
            begun=jnp.array(False),
            search=_Search(plan, self._optimizer().init(plan[1:]), costate),
            estimate=estimate,
            pattern=pattern,
            pressures=self.targets.start() if self.targets else {},
            watchdog=Watchdog.start(signals),
        )

    def _observer(self) -> Observer:
        assert self.estimator is not None
        return Observer(self.estimator, self.tanks_only, self.refresh)

    def _optimizer(self) -> Any:
        import optax

        return optax.adam(self.learning_rate, b1=0.7, b2=0.98)

    def _shares(self, values: Mapping[str, Scalar]) -> Float[Array, " input"]:
        low, high = self.bounds.T
        return (jnp.stack([values[name] for name in self.inputs]) - low) / (high - low)

    def _ramps(self, plan: Plan, start: Scalar) -> Ramps:
        low, high = self.bounds.T
        return Ramps(self.inputs, low + (high - low) * plan, start, self.period)

    def _model_beside_others(self, readings: Readings) -> AbstractPlant:
        """The model, with the inputs as earlier controllers have set them."""
        moved = {
            name: value
            for name, value in readings.inputs().items()
            if name in self.model.inputs and name in readings.outputs
        }
        inputs = self.model.inputs | moved
        return eqx.tree_at(lambda model: model.inputs, self.model, inputs)

    def _influents(
        self, t: Scalar, old: _Memory, read: dict[str, Scalar]
    ) -> tuple[Pattern | None, AbstractInfluent, AbstractInfluent]:
        """The day's pattern, the last period's influent, and the horizon's."""
        forecast = self.forecast
        if not isinstance(forecast, DailyForecast):
            return None, forecast, forecast
        assert old.pattern is not None
        if forecast.temperature:
            forecast = forecast.at_temperature(read[forecast.temperature])
        slot = jnp.round(t / self.period).astype(int) % len(old.pattern)
        shares = forecast.shares(read[forecast.flow], read[forecast.strength])
        pattern = forecast.learned(old.pattern, slot, shares)
        past = forecast.stream(jnp.stack([shares, shares]))
        future = forecast.ahead(pattern, slot, shares, self.periods)
        return (
            pattern,
            Sampled(past, old.time, self.period),
            Sampled(future, t, self.period),
        )

    def _estimate(
        self,
        model: AbstractPlant,
        old: _Memory,
        past: AbstractInfluent,
        read: dict[str, Scalar],
        readings: Readings,
    ) -> Estimate:
        observer = self._observer()
        ends = jax.vmap(past)(old.time + np.array([0.0, self.period]))
        applied = jnp.where(
            old.watchdog.handed_over(), self._shares(read), old.search.plan[:2]
        )
        # A corrected state is off its fast equilibria, and settles in shorter steps.
        integrator = self.integrator.refined(2)

        def advance(
            model: AbstractPlant, state: PyTree, factors: Array
        ) -> tuple[PyTree, Array]:
            streams = dataclasses.replace(
                ends,
                flow=factors[0] * ends.flow,
                concentrations=factors[1:] * ends.concentrations,
            )
            feed = Sampled(streams, old.time, self.period)
            run = self._run(model, state, feed, applied, old.time, _PARTS, integrator)
            signals = jnp.stack([*run.signals(observer.filter.noise).values()])
            return run.final.plant, signals @ _smoothing_weights()

        assert old.estimate is not None
        observation = observer.observation(read, readings)
        return observer.updated(old.estimate, model, advance, observation, self.period)

    def _warm_start(self, old: _Memory, safe: Float[Array, " input"]) -> _Search:
        """The last search, moved on to begin at the inputs that are now in force."""
        last = old.search.plan, old.search.optimizer
        plan, optimizer = _chosen(old.begun, jax.tree.map(shifted, last), last)
        present = jnp.where(old.watchdog.handed_over(), jnp.clip(safe, 0, 1), plan[0])
        return _Search(plan.at[0].set(present), optimizer, old.search.costate)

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
        self, outcome: Callable[[Plan, PyTree], _Outcome], warm: _Search, now: PyTree
    ) -> tuple[_Search, Float[Array, " figure"], Bool[Array, ""]]:
        """The iterated search, its last figures, and whether a gradient exploded."""

        def objective(plan: Plan, start: PyTree) -> tuple[Scalar, Array]:
            # What the last knot brings lies beyond the horizon. Unless a terminal cost
            # counts that, its slope would drive it to a bound.
            last = plan[-1]
            if not self.terminal and self.periods > 1:
                last = jax.lax.stop_gradient(last)
            figures, left = outcome(plan.at[-1].set(last), start)
            charges = jax.tree.map(jnp.multiply, warm.costate, left)
            terminal_cost = sum(charge.sum() for charge in jax.tree.leaves(charges))
            moves = (jnp.diff(plan, axis=0) ** 2).sum(1).mean()
            return figures[0] + terminal_cost + self.movement * moves, figures

        def descend(search: _Search, _: None) -> tuple[_Search, tuple[Array, Array]]:
            plan, optimizer, costate = search
            slopes, figures = jax.grad(objective, (0, 1), has_aux=True)(plan, now)
            in_plan, in_state = slopes
            too_steep = exploded(in_plan, figures[0])
            if self.terminal:
                rate = min(self.period / _COSTATE_DAYS, 1.0)
                costate = jax.tree.map(
                    lambda old, new: old + rate * (new - old), warm.costate, in_state
                )
                # The last knot is hardly paid for, so it follows the one before.
                in_plan = in_plan.at[-1].set(in_plan[-2])
            updates, optimizer = self._optimizer().update(in_plan[1:], optimizer)
            plan = jnp.clip(plan.at[1:].add(updates), 0, 1)
            return _Search(plan, optimizer, costate), (figures, too_steep)

        search, (figures, too_steep) = jax.lax.scan(
            descend, warm, length=self.iterations
        )
        return search, figures[-1], too_steep.any()


def _smoothing_weights() -> Float[np.ndarray, " sample"]:
    """Weights on a period's samples that smooth as the filter on the readings does."""
    fading = np.exp(np.arange(_PARTS + 1) / _PARTS / _SMOOTHING)
    # The trapezoidal rule, with the memory of earlier periods put on the first sample
    weights = fading * np.r_[2.5, np.ones(_PARTS - 1), 0.5]
    return weights / weights.sum()


def _is_finite(tree: PyTree) -> Bool[Array, ""]:
    return jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)]).all()


def _chosen(condition: Bool[Array, ""], first: PyTree, second: PyTree) -> PyTree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
