"""A Kalman filter that runs along a log, and at every hour looks ahead."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from ..._arrays import Scalar, as_floats
from ...control import Replay
from ...influent import AbstractInfluent, Influent
from ...plants import AbstractPlant
from ...simulate import ClosedLoop, Run, State, in_order, stretch
from ...supervise import KalmanFilter
from ._model import Model
from ._schema import ForecastConfig

HOUR = 1 / 24
SAMPLES = 4  # in an hour
_FADING = 2 * HOUR  # with which an input that is not known returns to its usual day
_ADAPTING = 0.1  # of an adapted parameter in a day
_LEAST_DRIFT = 0.005  # of an entry of the plant's state in a day
# the standard deviation of the logarithm of each of the influent's concentrations
_LOAD_ERROR = 0.2
_LOAD_MEMORY = np.exp(-1 / 6)  # the share of such an error that is left after an hour
_ASTRAY = 1e3  # times an entry's size at the start
_ABSURD = 1e6  # for a reading, its bias or a load's logarithm
_IGNORED = 1e6  # the noise of a reading that is missing


class Readings(NamedTuple):
    """The last value of each record in each hour."""

    values: Float[np.ndarray, "hour record"]  # NaN if there is none
    times: Float[np.ndarray, "hour record"]  # d
    noise: Float[np.ndarray, " record"]  # of one value
    # A bias of each record takes up the model's errors that the state does not. It
    # fades as those have done.
    wander: Float[np.ndarray, " record"]  # its standard deviation after an hour
    memory: Float[np.ndarray, " record"]  # the share of it that is left after an hour


class Outlook(NamedTuple):
    """Two forecasts from the start of each hour: with the logged inputs, and blind."""

    values: Float[np.ndarray, "hour 2 record sample"]  # from then on, `SAMPLES` an hour
    # where the filter had to start afresh from the simulation
    failed: Bool[np.ndarray, " hour"]


class _Estimate(NamedTuple):
    """The filter's state. All but the plant's entries may be negative."""

    plant: PyTree
    shown: Float[Array, " record"]  # by each sensor, but for its bias
    biases: Float[Array, " record"]
    loads: Float[Array, " component"]  # the logarithms of the factors on the influent


class _UsualDay(NamedTuple):
    """The inputs as they usually are at each time of day, shaped like the real ones."""

    influent: tuple  # like `_columns`
    replays: list[dict[str, Array]]


def look_ahead(
    model: Model,
    run: Run,
    readings: Readings,
    config: ForecastConfig,
    usual_days: float,
) -> Outlook:
    """`run` is the model's own.

    Its first `usual_days` give the filter its scales, and the inputs their usual day.
    """
    hours = len(readings.values)
    at_hours = np.searchsorted(
        np.asarray(run.times), np.arange(hours + 1) * HOUR - 1e-6
    )
    states = jax.tree.map(lambda leaf: np.asarray(leaf)[at_hours], run.states)
    kalman = _filter(model, states, readings, config, usual_days)

    # The inputs go on past the run, so that the last forecasts have some.
    ahead = max(config.hours) + 1
    grid = np.arange((hours + ahead) * SAMPLES + 1) * HOUR / SAMPLES
    influent = _on_grid(model.scenario.influent, grid)

    def usual_of(times: np.ndarray, series: PyTree) -> PyTree:
        return jax.tree.map(
            lambda values: _usual_day(times, values, usual_days), series
        )

    usual = _UsualDay(
        usual_of(grid, _columns(influent)),
        [usual_of(replay.times(), replay.values) for replay in model.replays()],
    )
    found = _along(model, influent, usual, kalman, states, readings, ahead)
    return Outlook(*jax.device_get(found))


def _filter(
    model: Model,
    states: PyTree,
    readings: Readings,
    config: ForecastConfig,
    usual_days: float,
) -> KalmanFilter:
    """`states` are the simulation's, hour by hour."""
    leaves = [leaf.reshape(len(leaf), -1) for leaf in jax.tree.leaves(states)]
    flat = np.concatenate(leaves, axis=1)
    changes = np.diff(flat[: int(usual_days / HOUR) + 1], axis=0).std(axis=0)
    shares = changes / (np.abs(flat[0]) + 1)

    records = as_floats(np.zeros(len(model.samplers)))
    loads = as_floats(np.zeros(len(model.scenario.influent.components)))
    first = jax.tree.map(lambda leaf: leaf[0], states)
    # A random walk's deviation grows with the root of time, and `drift` is a day's.
    to_daily = 1 / np.sqrt(HOUR)
    drift = [
        to_daily * config.drift * shares + _LEAST_DRIFT,
        to_daily * readings.noise,
        to_daily * readings.wander,
        np.full(loads.size, to_daily * _LOAD_ERROR * np.sqrt(1 - _LOAD_MEMORY**2)),
        np.full(len(config.adapted), _ADAPTING),
    ]
    return KalmanFilter(
        _Estimate(first, shown=records, biases=records, loads=loads),
        dict(zip(model.samplers, readings.noise, strict=True)),
        tuple(config.adapted),
        drift=np.concatenate(drift),
        signed=2 * records.size + loads.size,
    )


def _columns(influent: Influent) -> tuple:
    return influent.flow, influent.concentrations, influent.temperature


def _on_grid(influent: Influent, grid: np.ndarray) -> Influent:
    def interpolated(values: np.ndarray) -> np.ndarray:
        return np.interp(grid, influent.times, values)

    def resampled(column: Array) -> np.ndarray:
        return np.apply_along_axis(interpolated, 0, np.asarray(column))

    flow, concentrations, temperature = jax.tree.map(resampled, _columns(influent))
    return Influent(grid, flow, concentrations, influent.components, temperature)


def _usual_day(times: np.ndarray, values: Any, days: float) -> Array:
    """At each time, the mean of the first `days` in the same hour of the day."""
    values = np.asarray(values)
    hour_of_day = np.floor(times / HOUR + 1e-6).astype(int) % 24
    seen = times <= days
    means = []
    for hour in range(24):
        rows = seen & (hour_of_day == hour)
        means.append(values[rows if rows.any() else seen].mean(axis=0))
    return as_floats(np.stack(means)[hour_of_day])


def _unforeseen(times: Array, values: Array, usual: Array, now: Scalar) -> Array:
    """A series as it would be guessed at `now`."""
    row = jnp.maximum((times <= now + 1e-6).sum() - 1, 0)
    since = jnp.expand_dims(times - times[row], range(1, values.ndim))
    fading = jnp.exp(-jnp.maximum(since, 0) / _FADING)
    guess = usual + (values[row] - usual[row]) * fading
    return jnp.where(since > 0, jnp.maximum(guess, 0), values)


class _Disturbed(AbstractInfluent):
    """With a factor on each component."""

    influent: AbstractInfluent
    factors: Float[Array, " factor"]

    @property
    def components(self) -> tuple[str, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.influent.components

    def longest_step(self) -> float:
        return self.influent.longest_step()

    def __call__(self, t: Any) -> Any:
        feed = self.influent(t)
        concentrations = feed.concentrations * self.factors
        return dataclasses.replace(feed, concentrations=concentrations)

    def mean(self) -> Any:
        return self.influent.mean()


def _hour(
    model: Model,
    readings: Readings,
    loop: ClosedLoop,
    before: _Estimate,
    memories: tuple,
    now: Scalar,
) -> tuple[_Estimate, tuple, Float[Array, "record sample"]]:
    """The estimate and the controllers' states an hour on, and the readings between."""
    feed = _Disturbed(loop.influent, jnp.exp(before.loads))
    run = stretch(
        ClosedLoop(loop.plant, feed, loop.controllers),
        State(before.plant, memories),
        now,
        HOUR,
        HOUR / SAMPLES,
        model.scenario.integrator,
    )
    signals = run.signals(model.signals())
    pairs = zip(model.samplers.values(), before.shown, strict=True)
    shown = jnp.stack(
        [each.reading(run.times, signals[each.signal], first) for each, first in pairs]
    )
    hours = np.arange(SAMPLES + 1) / SAMPLES
    biases = before.biases[:, None] * readings.memory[:, None] ** hours
    loads = _LOAD_MEMORY * before.loads
    after = _Estimate(run.final.plant, shown[:, -1], biases[:, -1], loads)
    return after, run.final.controllers, shown + biases


def _known_at(
    loop: ClosedLoop, influent: Influent, usual: _UsualDay, now: Scalar, blind: Array
) -> ClosedLoop:
    """If `blind`, with guesses in place of the influent and the replays after `now`."""

    def guessed(times: Array, logged: PyTree, usual: PyTree) -> PyTree:
        def series(values: Array, usual: Array) -> Array:
            return jnp.where(blind, _unforeseen(times, values, usual, now), values)

        return jax.tree.map(series, logged, usual)

    columns = guessed(influent.times, _columns(influent), usual.influent)
    feed = eqx.tree_at(_columns, influent, columns, is_leaf=lambda leaf: leaf is None)
    controllers = []
    usual_replays = iter(usual.replays)
    for block in loop.controllers:
        if isinstance(block, Replay):
            rows = next(iter(block.values.values())).size
            times = block.start + block.period * jnp.arange(rows)
            values = guessed(times, block.values, next(usual_replays))
            block = eqx.tree_at(lambda replay: replay.values, block, values)
        controllers.append(block)
    return ClosedLoop(loop.plant, feed, tuple(controllers))


@eqx.filter_jit
def _along(
    model: Model,
    influent: Influent,
    usual: _UsualDay,
    kalman: KalmanFilter,
    states: PyTree,
    readings: Readings,
    ahead: int,
) -> tuple[Array, Array]:
    """The fields of an `Outlook`, from one scan over the hours."""
    plant = model.scenario.plant
    controllers = in_order(model.controllers)
    signed = np.zeros(kalman.drift.size, bool)
    end_of_state = signed.size - len(kalman.adapted)
    signed[end_of_state - kalman.signed : end_of_state] = True

    def afresh(now: Scalar, contents: PyTree) -> tuple:
        start = kalman.start()
        estimate = kalman.guess._replace(plant=contents)
        mean = kalman.packed(estimate, start.mean, jnp.zeros(0))
        doubts = jnp.where(
            signed, kalman.drift, jnp.minimum(kalman.drift, kalman.doubt)
        )
        belief = start._replace(mean=mean, covariance=jnp.diag(doubts**2))
        state = ClosedLoop(plant, influent, controllers).init(now, contents)
        return belief, state.controllers

    def step(carry: tuple, hour: tuple) -> tuple[tuple, tuple]:
        belief, memories = carry
        now, values, taken, simulated = hour
        adapted, estimate = kalman.unpacked(plant, belief.mean)

        def forecast(blind: Array) -> tuple[PyTree, Array]:
            logged = ClosedLoop(adapted, influent, controllers)
            loop = _known_at(logged, influent, usual, now, blind)

            def onward(before: tuple, later: Scalar) -> tuple[tuple, tuple]:
                estimate, kept = before
                after, kept, read = _hour(
                    model, readings, loop, estimate, kept, now + later
                )
                return (after, kept), (kept, read)

            leads = jnp.arange(ahead) * HOUR
            _, (kept, read) = jax.lax.scan(onward, (estimate, memories), leads)
            # Each hour's first sample repeats the last of the hour before.
            return kept, jnp.concatenate([read[0, :, :1], *read[:, :, 1:]], axis=1)

        def advance(
            plant: AbstractPlant, before: _Estimate, _disturbances: Array
        ) -> tuple[_Estimate, Array]:
            loop = ClosedLoop(plant, influent, controllers)
            after, _, read = _hour(model, readings, loop, before, memories, now)
            times = now + np.arange(SAMPLES + 1) * HOUR / SAMPLES
            return after, jax.vmap(jnp.interp, (0, None, 0))(taken, times, read)

        kept, outlook = jax.lax.map(forecast, np.array([False, True]))
        # Those of the informed forecast, after its first hour.
        next_memories = jax.tree.map(lambda leaf: leaf[0, 0], kept)

        noise = jnp.where(jnp.isnan(values), _IGNORED, readings.noise)
        by_record = dict(zip(model.samplers, noise, strict=True))
        heeding = eqx.tree_at(lambda own: own.noise, kalman, by_record)
        after = heeding.updated(belief, plant, advance, jnp.nan_to_num(values), 0, HOUR)

        carried = after, next_memories
        finite = [jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(carried)]
        bounded = jnp.abs(after.mean) < np.where(signed, _ABSURD, _ASTRAY)
        sound = jnp.stack(finite).all() & bounded.all()
        restart = afresh(now + HOUR, simulated)
        carried = jax.tree.map(lambda a, b: jnp.where(sound, a, b), carried, restart)
        return carried, (outlook, ~sound)

    starts = jnp.arange(len(readings.values)) * HOUR
    at_ends = jax.tree.map(lambda leaf: leaf[1:], states)
    hours = starts, readings.values, readings.times, at_ends
    _, found = jax.lax.scan(step, afresh(jnp.zeros(()), kalman.guess.plant), hours)
    return found
