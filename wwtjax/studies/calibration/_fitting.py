"""From the numbers of a config to a fit.

Building a model from a config is plain Python, which JAX cannot differentiate. But its
arrays are nearly always linear in the config's numbers, so differences give their
slopes, and JAX carries those through the simulation.
"""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..._arrays import Scalar, as_floats
from ...config import ConfigError, Context, build_control
from ...influent import AbstractInfluent, Influent, Stream
from ...optimize import Calibration, calibrate
from ._model import Model
from ._records import Record
from ._schema import Config
from ._unknowns import Unknown, with_values

_INFLUENTS = "influent", "warmup", "steady"
_NUDGE = 1e-3  # of the span between a number's bounds
# of fitting, and of taking the slopes anew where the model is not linear in the numbers
_ROUNDS = 5


class Linearised(eqx.Module):
    """A model near one set of values."""

    model: Model
    origin: dict[str, Scalar]
    # of each leaf that moves, in the values that move it
    slopes: dict[int, dict[str, Float[Array, "..."]]]
    # the values that move an influent
    of_influent: tuple[str, ...] = eqx.field(static=True)

    def at(self, values: Mapping[str, Any]) -> Model:
        leaves, structure = jax.tree.flatten(self.model)
        for index, slopes in self.slopes.items():
            moves = [
                (values[name] - self.origin[name]) * slopes[name] for name in slopes
            ]
            leaves[index] = leaves[index] + sum(moves)
        return jax.tree.unflatten(structure, leaves)

    def for_gradients(self, values: Mapping[str, Scalar]) -> Model:
        """The same model, whose influents are moved only once they are looked up.

        In reverse mode each look-up in a moved series would cost as much as the whole
        series.
        """
        model = self.at(values)
        names = [name for name in values if name in self.of_influent]
        if not names:
            return model
        onward = {
            name: self.at({**self.origin, name: self.origin[name] + 1}).scenario
            for name in names
        }
        steps = {name: values[name] - self.origin[name] for name in names}
        parts = {
            part: _Moved(
                getattr(model.scenario, part),
                getattr(self.model.scenario, part),
                {name: getattr(scenario, part) for name, scenario in onward.items()},
                steps,
            )
            for part in _INFLUENTS
        }
        scenario = dataclasses.replace(model.scenario, **parts)
        return dataclasses.replace(model, scenario=scenario)


class _Moved(AbstractInfluent):
    whole: Influent  # what it amounts to
    origin: Influent
    onward: dict[str, Influent]  # after a step of 1 in each value
    steps: dict[str, Scalar]

    @property
    def components(self) -> tuple[str, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.whole.components

    def longest_step(self) -> float:
        return self.whole.longest_step()

    def __call__(self, t: ArrayLike) -> Stream:
        def moved(origin: Array, *onward: Array) -> Array:
            pairs = zip(self.steps.values(), onward, strict=True)
            return origin + sum(step * (each - origin) for step, each in pairs)

        feeds = [self.onward[name](t) for name in self.steps]
        return jax.tree.map(moved, self.origin(t), *feeds)

    def mean(self) -> Stream:
        return self.whole.mean()

    def span(self) -> tuple[ArrayLike, ArrayLike]:
        return self.origin.span()


def predicted(values: Mapping[str, Scalar], near: Linearised) -> dict[str, Array]:
    model = near.at(values)
    return model.sampled(model.run())


@dataclasses.dataclass(frozen=True)
class Problem:
    config: Config
    context: Context
    start: Model  # of the config as it stands
    records: Mapping[str, Record]
    unknowns: Sequence[Unknown]

    def configured(self, values: Mapping[str, float]) -> Config:
        changes = {
            key: values[each.name] for each in self.unknowns for key in each.keys
        }
        return with_values(self.config, changes)

    def built(
        self,
        values: Mapping[str, float],
        like: Model | None = None,
        moved: Unknown | None = None,
    ) -> Model:
        """The model with these values.

        Only the parts that `moved` reaches are built anew; the others are `like`'s.
        """
        changed = [moved] if moved else self.unknowns
        sections = {key[0] for each in changed for key in each.keys}
        like = like or self.start
        scenario, controllers = like.scenario, like.controllers
        with warnings.catch_warnings(action="ignore"):  # they were given for the start
            config = self.configured(values)
            if "influent" in sections or ("plant" in sections and not moved):
                integrator = scenario.integrator
                scenario = dataclasses.replace(config.scenario(), integrator=integrator)
            elif "plant" in sections:
                scenario = dataclasses.replace(scenario, plant=config.plant.build())
            if "control" in sections:
                tables = build_control(config.control, self.context)
                controllers = tuple(tables.values())
        samplers = {
            name: record.sampler(config) for name, record in self.records.items()
        }
        return Model(scenario, controllers, samplers)

    def linearised(self, values: Mapping[str, float], last_day: float) -> Linearised:
        model = self.built(values)
        slopes: dict[int, dict[str, Array]] = {}
        for unknown in self.unknowns:
            for index, slope in self._slopes(model, values, unknown).items():
                slopes.setdefault(index, {})[unknown.name] = slope
        leaves, structure = jax.tree.flatten(model)
        for index in slopes:
            # A plain number, as in a user's controller, would be compiled in.
            leaves[index] = as_floats(leaves[index])
        model = jax.tree.unflatten(structure, leaves)
        origin = {name: as_floats(value) for name, value in values.items()}
        of_influent = tuple(
            each.name for each in self.unknowns if each.keys[0][0] == "influent"
        )
        return Linearised(model.until(last_day), origin, slopes, of_influent)

    def _slopes(
        self, model: Model, values: Mapping[str, float], unknown: Unknown
    ) -> dict[int, Array]:
        """Of each leaf of the model that moves with `unknown`, by a difference."""
        low, high = unknown.prior.bounds or (0.0, 0.0)
        value = values[unknown.name]
        nudge = _NUDGE * min(high - low, abs(value) or np.inf)
        if value >= (low + high) / 2:
            nudge = -nudge  # away from the nearer bound
        nudged = self.built({**values, unknown.name: value + nudge}, model, unknown)
        slopes = {}
        if jax.tree.structure(nudged) == jax.tree.structure(model):
            pairs = zip(jax.tree.leaves(model), jax.tree.leaves(nudged), strict=True)
            for index, (before, after) in enumerate(pairs):
                if not np.array_equal(before, after):
                    change = np.asarray(after) - np.asarray(before)
                    slopes[index] = as_floats(change / nudge)
        if not slopes:
            raise ConfigError(
                f"{unknown.name} cannot be fitted: the model does not change smoothly"
                " with it."
            )
        return slopes

    def fit(
        self,
        rows: Mapping[str, np.ndarray],
        last_day: float,
        start: Mapping[str, float] | None = None,
        callback: Callable[[], Any] | None = None,
    ) -> Calibration:
        """To these `rows` of each record, of which none is after `last_day`."""
        values = dict(start or {each.name: each.start for each in self.unknowns})
        measured = {
            name: np.where(mask, self.records[name].values, np.nan)
            for name, mask in rows.items()
        }
        options: dict[str, Any] = {
            "priors": {each.name: each.prior for each in self.unknowns},
            "censored": {name: self.records[name].sides for name in rows},
            "callback": callback,
        }
        evaluations = 0
        rounds = 0
        while True:
            near = self.linearised(values, last_day)
            fit = calibrate(predicted, values, measured, near, **options)
            values = fit.values
            evaluations += fit.evaluations
            fit = dataclasses.replace(fit, evaluations=evaluations)
            if _agree(near, values, self.built(values)):
                return fit
            rounds += 1
            if rounds == _ROUNDS:
                doubts = list(
                    dict.fromkeys([*fit.warnings, "The fit did not converge."])
                )
                return dataclasses.replace(fit, converged=False, warnings=doubts)


def _agree(near: Linearised, values: Mapping[str, float], built: Model) -> bool:
    extrapolated = jax.device_get(near).at(values)
    pairs = zip(jax.tree.leaves(extrapolated), jax.tree.leaves(built), strict=True)
    return all(
        np.allclose(a, b, rtol=1e-4, atol=1e-9)
        for a, b in pairs
        if eqx.is_inexact_array(a)
    )
