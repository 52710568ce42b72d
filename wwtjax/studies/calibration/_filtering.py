"""A Kalman filter that runs along a log, and at every hour looks ahead."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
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
# the standard deviation of the logarithm of each of the influent's concentrations
_LOAD_ERROR = 0.2
_LOAD_MEMORY = np.exp(-1 / 6)  # the share of such an error that is left after an hour
# added to entries that may be negative, since the filter keeps every entry positive
_LEVEL = 1e3
_ASTRAY = 1e3  # times an entry's size at the start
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
    """Made at the start of each hour, first with the logged inputs and then without any
    later than that moment.
    """

    values: Float[np.ndarray, "hour 2 record sample"]  # from then on, `SAMPLES` an hour
    # where the filter had to start afresh from the simulation
    failed: Bool[np.ndarray, " hour"]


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
    hours, times = len(readings.values), np.asarray(run.times)
    at_hours = np.searchsorted(times, np.arange(hours + 1) * HOUR - 1e-6)
    states = jax.tree.map(lambda leaf: np.asarray(leaf)[at_hours], run.states)
    flat = np.concatenate(
        [leaf.reshape(hours + 1, -1) for leaf in jax.tree.leaves(states)], axis=1
    )
    changes = np.diff(flat[: int(usual_days / HOUR) + 1], axis=0).std(axis=0)
    level, loads = (
        as_floats(np.full(len(each), _LEVEL))
        for each in (model.samplers, model.scenario.influent.components)
    )
    drift = [
        config.drift * changes / np.sqrt(HOUR) / (np.abs(flat[0]) + 1) + 0.005,
        readings.noise / np.sqrt(HOUR) / (_LEVEL + 1),
        readings.wander / np.sqrt(HOUR) / (_LEVEL + 1),
        np.full(
            loads.size,
            _LOAD_ERROR * np.sqrt((1 - _LOAD_MEMORY**2) / HOUR) / (_LEVEL + 1),
        ),
        np.full(len(config.adapted), _ADAPTING),
    ]
    kalman = KalmanFilter(
        _Estimate(jax.tree.map(lambda leaf: leaf[0], states), level, level, loads),
        dict(zip(model.samplers, readings.noise, strict=True)),
        tuple(config.adapted),
        drift=np.concatenate(drift),
    )
    # The inputs go on past the run, so that the last forecasts have some.
    ahead = max(config.hours) + 1
    grid = np.arange((hours + ahead) * SAMPLES + 1) * HOUR / SAMPLES
    influent = _on_grid(model.scenario.influent, grid)
    replays = [each for each in in_order(model.controllers) if isinstance(each, Replay)]
    usual = (
        jax.tree.map(
            lambda column: _usual_day(grid, column, usual_days), _columns(influent)
        ),
        [
            {
                name: _usual_day(each.times(), x, usual_days)
                for name, x in each.values.items()
            }
            for each in replays
        ],
    )
    return Outlook(
        *jax.device_get(_along(model, influent, usual, kalman, states, readings, ahead))
    )


def _columns(influent: Influent) -> tuple:
    return influent.flow, influent.concentrations, influent.temperature


def _on_grid(influent: Influent, grid: np.ndarray) -> Influent:
    def resampled(column: Array) -> np.ndarray:
        return np.apply_along_axis(
            lambda values: np.interp(grid, influent.times, values),
            0,
            np.asarray(column),
        )

    flow, concentrations, temperature = jax.tree.map(resampled, _columns(influent))
    return Influent(grid, flow, concentrations, influent.components, temperature)


def _usual_day(times: np.ndarray, values: Any, days: float) -> Array:
    """At each time, the mean of the first `days` in the same hour of the day."""
    values, hour, seen = (
        np.asarray(values),
        np.floor(times / HOUR + 1e-6).astype(int) % 24,
        times <= days,
    )
    rows = (seen & (hour == each) for each in range(24))
    return as_floats(
        np.stack([values[each if each.any() else seen].mean(axis=0) for each in rows])[
            hour
        ]
    )


def _unforeseen(times: Array, values: Array, usual: Array, now: Scalar) -> Array:
    """A series as it would be guessed at `now`."""
    row = jnp.maximum((times <= now + 1e-6).sum() - 1, 0)
    since = (times - times[row]).reshape(-1, *[1] * (values.ndim - 1))
    guess = usual + (values[row] - usual[row]) * jnp.exp(
        -jnp.maximum(since, 0) / _FADING
    )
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
        return dataclasses.replace(
            feed, concentrations=feed.concentrations * self.factors
        )

    def mean(self) -> Any:
        return self.influent.mean()


class _Estimate(NamedTuple):
    """All but the plant's state are raised by `_LEVEL`."""

    plant: PyTree
    shown: Float[Array, " record"]  # by each sensor, but for its bias
    biases: Float[Array, " record"]
    loads: Float[Array, " component"]  # the logarithms of the factors on the influent


def _hour(
    model: Model,
    readings: Readings,
    loop: ClosedLoop,
    before: _Estimate,
    memories: tuple,
    now: Scalar,
) -> tuple:
    """The estimate and the controllers' states an hour on, and what each record would
    read meanwhile.
    """
    feed = _Disturbed(loop.influent, jnp.exp(before.loads - _LEVEL))
    state, integrator = State(before.plant, memories), model.scenario.integrator
    run = stretch(
        ClosedLoop(loop.plant, feed, loop.controllers),
        state,
        now,
        HOUR,
        HOUR / SAMPLES,
        integrator,
    )
    signals, pairs = (
        run.signals(model.signals()),
        zip(model.samplers.values(), before.shown - _LEVEL, strict=True),
    )
    shown = jnp.stack(
        [each.reading(run.times, signals[each.signal], first) for each, first in pairs]
    )
    biases = (before.biases - _LEVEL)[:, None] * readings.memory[:, None] ** (
        np.arange(SAMPLES + 1) / SAMPLES
    )
    after = shown[:, -1], biases[:, -1], _LOAD_MEMORY * (before.loads - _LEVEL)
    return (
        _Estimate(run.final.plant, *(part + _LEVEL for part in after)),
        run.final.controllers,
        shown + biases,
    )


def _known_at(
    loop: ClosedLoop, influent: Influent, usual: tuple, now: Scalar, blind: Array
) -> ClosedLoop:
    """If `blind`, with guesses in place of the influent and the replays after `now`."""

    def guessed(times: Array, logged: PyTree, usual: PyTree) -> PyTree:
        return jax.tree.map(
            lambda x, u: jnp.where(blind, _unforeseen(times, x, u, now), x),
            logged,
            usual,
        )

    def block(each: Any) -> Any:
        if not isinstance(each, Replay):
            return each
        times = each.start + each.period * jnp.arange(
            next(iter(each.values.values())).size
        )
        return eqx.tree_at(
            lambda own: own.values, each, guessed(times, each.values, next(replayed))
        )

    columns, replayed = (
        guessed(influent.times, _columns(influent), usual[0]),
        iter(usual[1]),
    )
    feed = eqx.tree_at(_columns, influent, columns, is_leaf=lambda leaf: leaf is None)
    return ClosedLoop(loop.plant, feed, tuple(map(block, loop.controllers)))


@eqx.filter_jit
def _along(
    model: Model,
    influent: Influent,
    usual: tuple,
    kalman: KalmanFilter,
    states: PyTree,
    readings: Readings,
    ahead: int,
) -> tuple[Array, Array]:
    plant, controllers = model.scenario.plant, in_order(model.controllers)

    def step(carry: tuple, hour: tuple) -> tuple[tuple, tuple]:
        (belief, memories), (now, values, taken, simulated) = carry, hour
        adapted, estimate = kalman.unpacked(plant, belief.mean)

        def forecast(blind: Array) -> tuple[PyTree, Array]:
            loop = _known_at(
                ClosedLoop(adapted, influent, controllers), influent, usual, now, blind
            )

            def onward(before: tuple, later: Scalar) -> tuple[tuple, tuple]:
                after, kept, read = _hour(
                    model, readings, loop, before[0], before[1], now + later
                )
                return (after, kept), (kept, read)

            kept, read = jax.lax.scan(
                onward, (estimate, memories), jnp.arange(ahead) * HOUR
            )[1]
            return kept, jnp.concatenate([read[0, :, :1], *read[:, :, 1:]], axis=1)

        def advance(
            plant: AbstractPlant, before: _Estimate, _: Array
        ) -> tuple[_Estimate, Array]:
            after, _, read = _hour(
                model,
                readings,
                ClosedLoop(plant, influent, controllers),
                before,
                memories,
                now,
            )
            times = now + np.arange(SAMPLES + 1) * HOUR / SAMPLES
            return after, jax.vmap(jnp.interp, (0, None, 0))(taken, times, read)

        kept, outlook = jax.lax.map(forecast, np.array([False, True]))
        noise = jnp.where(jnp.isnan(values), _IGNORED, readings.noise)
        heeding = eqx.tree_at(
            lambda own: own.noise, kalman, dict(zip(model.samplers, noise, strict=True))
        )
        after = heeding.updated(belief, plant, advance, jnp.nan_to_num(values), 0, HOUR)
        carried = after, jax.tree.map(lambda leaf: leaf[0, 0], kept)
        sound = jnp.stack(
            [jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(carried)]
        ).all()
        sound &= jnp.abs(after.mean).max() < _ASTRAY
        carried = jax.tree.map(
            lambda a, b: jnp.where(sound, a, b), carried, afresh(now + HOUR, simulated)
        )
        return carried, (outlook, ~sound)

    def afresh(now: Scalar, contents: PyTree) -> tuple:
        state = ravel_pytree(kalman.guess._replace(plant=contents))[0] / (
            jnp.abs(ravel_pytree(kalman.guess)[0]) + 1
        )
        start, doubts = kalman.start(), jnp.minimum(kalman.drift, kalman.doubt)
        belief = start._replace(
            mean=start.mean.at[: state.size].set(state), covariance=jnp.diag(doubts**2)
        )
        return (
            belief,
            ClosedLoop(plant, influent, controllers).init(now, contents).controllers,
        )

    later = jax.tree.map(lambda leaf: leaf[1:], states)
    hours = (
        jnp.arange(len(readings.values)) * HOUR,
        readings.values,
        readings.times,
        later,
    )
    return jax.lax.scan(step, afresh(jnp.zeros(()), kalman.guess.plant), hours)[1]
