"""Training a hybrid model's networks through the plant, along with its parameters."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._arrays import Scalar, as_floats
from ...control import Correction
from ...optimize import Coordinates, train
from ...simulate import Run
from ._fitting import Linearised, Problem
from ._model import Model
from ._records import Record

# of so many quarters of a day, one is not trained on, and tells when to stop
_WATCHED = 5
# the standard deviation of the prior on the mean of a factor's logarithm
_OFF_CENTRE = 0.02
_INDEPENDENT = 8  # values a day, at most, against the priors
# standard deviations of its prior by which a parameter moves, where a weight moves by 1
_STRIDE = 3.0


class Hybrid(NamedTuple):
    values: dict[str, float]  # of the parameters
    networks: dict[int, Correction]  # by their places among the controllers
    # the error before each step, on the trained and the watched hours alike
    losses: np.ndarray


class _Target(NamedTuple):
    values: np.ndarray
    sides: np.ndarray
    # of each value in a mean over the trained hours, and in one over the watched hours
    weights: np.ndarray
    independent: np.ndarray  # how many of the values are


class _Trained(NamedTuple):
    networks: dict[int, Correction]
    moves: Float[Array, " parameter"]


def trained(
    problem: Problem,
    start: Mapping[str, float],
    networks: Mapping[int, Correction],
    run: Run,
    rows: Mapping[str, np.ndarray],
    progress: Callable[[int, float], None],
) -> Hybrid:
    """On these `rows` of the records, from the plain model's values.

    Its `run` gives each reading its scale.
    """
    import optax

    config = problem.config.training
    last_day = max(problem.records[name].ends[at].max() for name, at in rows.items())
    times = np.asarray(run.times)
    seen = (times >= 0) & (times <= last_day)
    measured = {name for network in networks.values() for name in network.measured}
    signals = run.signals(sorted(measured))
    usual = {name: np.asarray(values)[seen] for name, values in signals.items()}
    priors = {each.name: each.prior for each in problem.unknowns}
    space = Coordinates.of(start, priors) if start else None
    schedule = optax.warmup_cosine_decay_schedule(
        0.0, config.learning_rate, min(5, config.steps), config.steps + 6
    )
    # Clipped, since a step that sets the plant off can have a gradient that would swamp
    # all that follow.
    optimizer = optax.chain(
        optax.clip_by_global_norm(3.0), optax.adam(schedule, b2=0.98)
    )
    standardised = {place: each.standardised(usual) for place, each in networks.items()}
    targets = {name: _target(problem.records[name], at) for name, at in rows.items()}
    names = tuple(start)
    found = train(
        _loss,
        _Trained(standardised, moves=jnp.zeros(len(start))),
        problem.linearised(start, last_day),
        names,
        space,
        targets,
        as_floats(config.weight_spread),
        steps=config.steps,
        optimizer=optimizer,
        where=_weights,
        progress=progress,
    )
    values, _ = _values(names, space, found.model.moves)
    # Rounding must not carry a value past a bound that the config enforces.
    bounded = {
        name: float(np.clip(float(value), *priors[name].bounds or (None, None)))
        for name, value in values.items()
    }
    return Hybrid(bounded, found.model.networks, found.losses)


def _weights(own: _Trained) -> list:
    return [own.moves, *(network.layers for network in own.networks.values())]


def _target(record: Record, rows: np.ndarray) -> _Target:
    quarter = np.floor(4 * record.times)
    watched = rows & (quarter % _WATCHED == _WATCHED // 2)
    can_spare = 0 < watched.sum() < rows.sum() / 2
    parts = np.stack([rows & ~watched, watched] if can_spare else [rows, rows])
    weights = parts / parts.sum(axis=1, keepdims=True)
    count = min(rows.sum(), max(3.0, _INDEPENDENT * np.ptp(record.times[rows])))
    return _Target(record.values, record.sides, weights, np.asarray(count, float))


def with_networks(model: Model, networks: Mapping[int, Correction]) -> Model:
    controllers = tuple(
        networks.get(place, each) for place, each in enumerate(model.controllers)
    )
    return dataclasses.replace(model, controllers=controllers)


def _values(
    names: tuple[str, ...], space: Coordinates | None, moves: Array
) -> tuple[dict[str, Array], Array]:
    """The parameters within their bounds, and the priors' chi-square."""
    if space is None:
        return {}, jnp.zeros(())
    wanted = _STRIDE * moves / space.firmness
    position = jnp.clip(wanted, space.low, space.high)
    values = jnp.where(
        space.logarithmic,
        space.start * jnp.exp(position),
        space.start + space.unit * position,
    )
    chi_square = ((space.firmness * (wanted - space.centre)) ** 2).sum()
    return dict(zip(names, jnp.unstack(values), strict=True)), chi_square


def _loss(
    own: _Trained,
    near: Linearised,
    names: tuple[str, ...],
    space: Coordinates | None,
    targets: dict[str, _Target],
    spread: Scalar,
) -> Scalar:
    """Twice the negative log-posterior for each independent value; noise is unknown."""
    values, penalty = _values(names, space, own.moves)
    model = with_networks(near.for_gradients(values), own.networks)
    run = model.run()
    predicted = model.sampled(run)
    for network in own.networks.values():
        penalty += (network.layers["output"] ** 2).sum() / spread**2
        if names:
            # What is constant is left to the parameters, or the sludge would drift from
            # its steady state for weeks.
            for factor in network.factors:
                penalty += (jnp.log(run.outputs[factor]).mean() / _OFF_CENTRE) ** 2

    deviances = jnp.zeros(2)  # on the trained hours, and on the watched ones
    for name, target in targets.items():
        errors = predicted[name] - target.values
        errors = jnp.where(errors * target.sides > 0, 0.0, errors)  # censored
        deviances += target.independent * jnp.log(target.weights @ errors**2 + 1e-12)
    count = sum(target.independent for target in targets.values())
    learned = (deviances[0] + penalty) / count
    judged = jnp.exp(deviances.mean() / count / 2)
    # A straight-through estimator: the slope is that of the trained hours, but `train`
    # picks a step by the value, which is half the watched ones'.
    return learned + jax.lax.stop_gradient(judged - learned)
