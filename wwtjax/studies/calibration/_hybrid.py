"""Training the networks of a hybrid model through the plant, together with its
parameters.
"""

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

    config, last_day = (
        problem.config.training,
        max(problem.records[name].ends[at].max() for name, at in rows.items()),
    )
    seen = (np.asarray(run.times) >= 0) & (np.asarray(run.times) <= last_day)
    signals = run.signals(
        sorted({name for network in networks.values() for name in network.measured})
    )
    usual = {name: np.asarray(values)[seen] for name, values in signals.items()}
    priors = {each.name: each.prior for each in problem.unknowns}
    space = Coordinates.of(start, priors) if start else None
    # Clipped, since a step that sets the plant off can have a gradient that would swamp
    # all that follow.
    schedule = optax.warmup_cosine_decay_schedule(
        0.0, config.learning_rate, min(5, config.steps), config.steps + 6
    )
    found = train(
        _loss,
        _Trained(
            {place: each.standardised(usual) for place, each in networks.items()},
            jnp.zeros(len(start)),
        ),
        *(problem.linearised(start, last_day), tuple(start), space),
        {name: _target(problem.records[name], mask) for name, mask in rows.items()},
        as_floats(config.weight_spread),
        steps=config.steps,
        optimizer=optax.chain(
            optax.clip_by_global_norm(3.0), optax.adam(schedule, b2=0.98)
        ),
        where=lambda own: [
            own.moves,
            *(network.layers for network in own.networks.values()),
        ],
        progress=progress,
    )
    values = {
        name: float(value)
        for name, value in _values(tuple(start), space, found.model.moves)[0].items()
    }
    # Rounding must not carry a value past a bound that the config enforces.
    values = {
        name: float(np.clip(value, *priors[name].bounds or (None, None)))
        for name, value in values.items()
    }
    return Hybrid(values, found.model.networks, found.losses)


def _target(record: Record, rows: np.ndarray) -> _Target:
    watched = rows & (np.floor(4 * record.times) % _WATCHED == _WATCHED // 2)
    parts = np.stack(
        [rows & ~watched, watched]
        if 0 < watched.sum() < rows.sum() / 2
        else [rows, rows]
    )
    count = min(rows.sum(), max(3.0, _INDEPENDENT * np.ptp(record.times[rows])))
    return _Target(
        record.values,
        record.sides,
        parts / parts.sum(axis=1, keepdims=True),
        np.asarray(count, float),
    )


def with_networks(model: Model, networks: Mapping[int, Correction]) -> Model:
    controllers = tuple(
        networks.get(place, each) for place, each in enumerate(model.controllers)
    )
    return dataclasses.replace(model, controllers=controllers)


def _values(
    names: tuple[str, ...], space: Coordinates | None, moves: Array
) -> tuple[dict[str, Array], Array]:
    """The parameters, which stay within their bounds, and the square of their distance
    from the priors.
    """
    if space is None:
        return {}, jnp.zeros(())
    wanted = _STRIDE * moves / space.firmness
    position = jnp.clip(wanted, space.low, space.high)
    values = jnp.where(
        space.logarithmic,
        space.start * jnp.exp(position),
        space.start + space.unit * position,
    )
    return (
        dict(zip(names, jnp.unstack(values), strict=True)),
        ((space.firmness * (wanted - space.centre)) ** 2).sum(),
    )


def _loss(
    own: _Trained,
    near: Linearised,
    names: tuple[str, ...],
    space: Coordinates | None,
    targets: dict[str, _Target],
    spread: Scalar,
) -> Scalar:
    """Twice the negative logarithm of the posterior, for each independent value, with
    each record's noise unknown.
    """
    values, penalty = _values(names, space, own.moves)
    model, both = with_networks(near.for_gradients(values), own.networks), jnp.zeros(2)
    run = model.scenario.simulate(model.controllers)
    predicted = model.sampled(run)
    # What is constant is left to the parameters, or the sludge would drift from its
    # steady state for weeks.
    for name in (
        name for network in own.networks.values() for name in network.factors if names
    ):
        penalty += (jnp.log(run.outputs[name]).mean() / _OFF_CENTRE) ** 2
    for name, target in targets.items():
        errors = predicted[name] - target.values
        both += target.independent * jnp.log(
            target.weights @ jnp.where(errors * target.sides > 0, 0.0, errors) ** 2
            + 1e-12
        )
    penalty += (
        sum((network.layers["output"] ** 2).sum() for network in own.networks.values())
        / spread**2
    )
    count = sum(target.independent for target in targets.values())
    learned = (both[0] + penalty) / count
    # The slope is that of the trained hours, but `train` picks a step by the value,
    # which is half the watched ones'.
    return learned + jax.lax.stop_gradient(jnp.exp(both.mean() / count / 2) - learned)
