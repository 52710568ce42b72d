"""Fuzzy neural networks that stand in for the plant's model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from .._arrays import Numbers, Scalar, as_floats
from .._errors import InputError
from ..control import FNN, Readings
from ..optimize import train
from ._fitness import AbstractFitness, Setpoints
from ._samples import Samples

_OBJECTIVES = ("energy", "quality")
# Wide rules blend smoothly between the conditions seen, so training pulls the widths
# toward this one.
_LOG_WIDTH = 1.0
_WIDTH_PULL = 0.02


class _Scale(NamedTuple):
    mean: Float[Array, " column"]
    spread: Float[Array, " column"]

    @classmethod
    def of(cls, table: np.ndarray) -> "_Scale":
        rows = table.reshape(-1, table.shape[-1])
        varies = rows.std(0) > 1e-9 * np.abs(rows).max(0)
        return cls(
            as_floats(rows.mean(0)), as_floats(np.where(varies, rows.std(0), 1.0))
        )

    def down(self, values: Array) -> Array:
        return (values - self.mean) / self.spread

    def up(self, values: Array) -> Array:
        return self.mean + self.spread * values


class Surrogate(AbstractFitness):
    """Spending and EQI as the condition's level plus the choice's effect, two networks.

    The condition explains most of the variance, so a single network fits it well and
    ranks set-points badly. The networks see the logarithms of the `variables`, except
    for those that are named as the plant's `inputs`.

    Example: `Surrogate(samples.features, samples.variables, key=key).fit(samples)`.
    """

    features: tuple[str, ...] = eqx.field(static=True)
    variables: tuple[str, ...] = eqx.field(static=True)
    inputs: tuple[str, ...] = eqx.field(static=True)
    level: FNN
    effect: FNN
    scales: dict[str, _Scale]

    def __init__(
        self,
        features: Sequence[str],
        variables: Sequence[str],
        *,
        key: PRNGKeyArray,
        rules: int = 20,
        inputs: Sequence[str] = (),
    ) -> None:
        """An untrained surrogate, to `fit` or to load weights into."""
        self.features = tuple(features)
        self.variables = tuple(variables)
        self.inputs = tuple(name for name in variables if name in inputs)
        if min(len(features), rules) < 1:
            raise InputError("A surrogate needs at least one feature and one rule.")
        # JAX's would take a second to compile
        random = np.random.default_rng(np.asarray(jax.random.key_data(key)))

        def network(size: int) -> FNN:
            centres = random.normal(size=(rules, size))
            log_widths = np.full((rules, size), np.log(size) / 2)
            return FNN(centres, log_widths, np.zeros((rules, 2)))

        self.level = network(len(features))
        self.effect = network(len(features) + len(variables))
        widths = {
            "conditions": len(features),
            "setpoints": len(variables),
            "level": 2,
            "effect": 2,
        }
        self.scales = {
            name: _Scale.of(np.zeros((1, width))) for name, width in widths.items()
        }

    def __call__(
        self, setpoints: Setpoints, t: Scalar, readings: Readings | Mapping[str, Scalar]
    ) -> Float[Array, "2"]:
        if setpoints.keys() != set(self.variables):
            raise InputError(
                f"The surrogate is for {', '.join(self.variables)}, not"
                f" {', '.join(setpoints)}."
            )
        condition = jnp.stack([readings[name] for name in self.features])
        choice = jnp.stack([setpoints[name] for name in self.variables])
        seen = self.scales["conditions"].down(condition)
        chosen = self.scales["setpoints"].down(self._warped(choice))
        level = self.level(seen)
        effect = self.effect(jnp.concatenate([seen, chosen]))
        return self.scales["level"].up(level) + self.scales["effect"].up(effect)

    @eqx.filter_jit
    def _warped(self, choices: Numbers) -> Float[Array, "*choice variable"]:
        choices = jnp.asarray(choices)
        linear = np.isin(self.variables, self.inputs)
        return jnp.where(linear, choices, jnp.log(jnp.where(linear, 1.0, choices)))

    def _parts(
        self, conditions: Numbers, warped: Float[Array, "moment choice variable"]
    ) -> tuple[Array, Array]:
        """The level at each moment, and the effect of each choice there."""
        moments, choices, variables = warped.shape
        seen = self.scales["conditions"].down(jnp.asarray(conditions))
        chosen = self.scales["setpoints"].down(warped).reshape(-1, variables)
        both = jnp.hstack([jnp.repeat(seen, choices, axis=0), chosen])
        levels = _for_each_row(self.level, seen)
        effects = _for_each_row(self.effect, both).reshape(moments, choices, 2)
        return self.scales["level"].up(levels), self.scales["effect"].up(effects)

    @eqx.filter_jit
    def predict(self, samples: Samples) -> Float[Array, "moment choice 2"]:
        """The counterpart of `samples.objectives`."""
        self._check(samples)
        level, effects = self._parts(
            samples.conditions, self._warped(samples.setpoints)
        )
        return level[:, None] + effects

    def _check(self, samples: Samples) -> None:
        alike = (
            samples.features == self.features and samples.variables == self.variables
        )
        if not alike or not samples.times.size:
            raise InputError(
                "The surrogate needs samples of its own features and variables, in the"
                " same order."
            )

    def fit(
        self, samples: Samples, *, steps: int = 1000, optimizer: object = 0.05
    ) -> Self:
        """The surrogate trained on these samples.

        `steps` and `optimizer` are those of `optimize.train`.
        """
        self._check(samples)
        level = samples.objectives[:, 0]
        effects = samples.objectives - level[:, None]
        tables = {
            "conditions": samples.conditions,
            "setpoints": np.asarray(self._warped(samples.setpoints)),
            "level": level,
            "effect": effects,
        }
        scales = {name: _Scale.of(table) for name, table in tables.items()}
        # The ranking matters as much at night, when the effects are small, as at the
        # peak of the load.
        least_variance = 0.1 * np.asarray(scales["effect"].spread) ** 2
        emphasis = 1 / (effects.var(1, keepdims=True) + least_variance)
        emphasis /= emphasis.mean(0)
        return train(
            _misfit,
            eqx.tree_at(lambda own: own.scales, self, scales),
            *map(as_floats, (*tables.values(), emphasis)),
            steps=steps,
            optimizer=optimizer,
            where=lambda own: (own.level, own.effect),
        ).model

    def assess(self, samples: Samples) -> dict[str, float]:
        """How well it predicts `energy`, which is the spending, and `quality`.

        `_R2` is over all samples. `_effect_R2`, and the mean of Spearman's `_rank`
        correlation, are among the choices at each single moment. Only those two bear on
        a decision.
        """
        predicted = np.asarray(self.predict(samples))
        true = samples.objectives

        def centred(values: np.ndarray) -> np.ndarray:
            return values - values.mean(1, keepdims=True)

        def explained(predicted: np.ndarray, true: np.ndarray) -> np.ndarray:
            return 1 - ((predicted - true) ** 2).mean((0, 1)) / true.var((0, 1))

        def ranks(values: np.ndarray) -> np.ndarray:
            return centred(values.argsort(1).argsort(1))

        ours, theirs = ranks(predicted), ranks(true)
        figures = {
            "R2": explained(predicted, true),
            "effect_R2": explained(centred(predicted), centred(true)),
            "rank": (ours * theirs).mean((0, 1)) / theirs.var((0, 1)),
        }
        return {
            f"{name}_{kind}": float(x[k])
            for kind, x in figures.items()
            for k, name in enumerate(_OBJECTIVES)
        }


def _for_each_row(
    network: FNN, x: Float[Array, "row input"]
) -> Float[Array, "row output"]:
    """`jax.vmap(network)(x)` with the squares multiplied out, for a faster gradient."""
    sharpness = jnp.exp(-2 * network.log_widths)
    factors = [
        -sharpness,
        2 * sharpness * network.centres,
        -(sharpness * network.centres**2).sum(1, keepdims=True),
    ]
    exponents = jnp.hstack([x**2, x, jnp.ones_like(x[:, :1])]) @ jnp.hstack(factors).T
    strengths = jnp.exp(
        exponents - jax.lax.stop_gradient(exponents.max(1, keepdims=True))
    )
    sums = strengths @ jnp.hstack(
        [network.weights, jnp.ones_like(network.weights[:, :1])]
    )
    return sums[:, :-1] / sums[:, -1:]


def _misfit(
    surrogate: Surrogate,
    conditions: Array,
    warped: Array,
    level: Array,
    effects: Array,
    emphasis: Array,
) -> Scalar:
    fitted_level, fitted_effects = surrogate._parts(conditions, warped)
    scales = surrogate.scales
    level_errors = (fitted_level - level) / scales["level"].spread
    effect_errors = (fitted_effects - effects) / scales["effect"].spread
    widths = sum(
        ((network.log_widths - _LOG_WIDTH) ** 2).mean()
        for network in (surrogate.level, surrogate.effect)
    )
    misfit = (level_errors**2).mean() + (emphasis * effect_errors**2).mean()
    return misfit + _WIDTH_PULL * widths
