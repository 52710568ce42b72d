"""Training controllers by backpropagation through a plant whose influent and kinetics
are randomised.
"""

import math
from collections.abc import Mapping
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from .. import metrics
from .._arrays import Parameter, Scalar, as_float_dict, as_floats, number
from .._errors import InputError, NumericalError, unknown
from ..control import Controllers, reseeded
from ..influent import Influent, scaled
from ..plants import AbstractFlowsheet
from ..simulate import Run, batch as in_batch, simulate, starting_state

Figures = dict[str, Scalar]


class Saving(eqx.Module):
    """The goal of spending less than the baseline, with EQI and the time above each of
    `limits` no higher.

    The loss is the ratio of the spending, plus a soft penalty on each of the others.
    The margins leave room for what an episode is too short to show, such as a slow loss
    of nitrifiers.

    Example: `Saving(Economics("OCI"), limits=("SNH",))`.
    """

    economics: metrics.Economics = eqx.field(default_factory=metrics.Economics)
    limits: tuple[str, ...] = eqx.field(static=True, default=("SNH", "Ntot"))
    quality_margin: Parameter = number(0.2)  # per cent of the baseline's EQI
    violation_margin: Parameter = number(0.5)  # points of the time

    def figures(self, run: Run) -> Figures:
        violations = {name: self.economics.violation(run, name) for name in self.limits}
        return {
            "spent": self.economics.spent(run),
            "overrun": self.economics.overrun(run),
            "EQI": self.economics.quality(run),
            **violations,
        }

    def loss(self, ours: Figures, baseline: Figures) -> Scalar:
        quality = 100 * (ours["EQI"] / baseline["EQI"] - 1) + self.quality_margin
        violations = (
            ours[name] - baseline[name] + self.violation_margin for name in self.limits
        )
        # One per cent too much EQI outweighs 15 % of the spending, and a point of
        # violation 6 %.
        fines = 0.15 * _hinge(quality, 0.15) + sum(
            0.06 * _hinge(excess, 0.3) for excess in violations
        )
        spent = ours["spent"] + ours.get("overrun", 0.0)
        return spent / baseline["spent"] + fines


class Tracking(eqx.Module):
    """The goal of following the set-points: each loop's IAE as a ratio to the
    baseline's, plus a cost of moving.

    `movement` weighs the mean move between samples of each input, as a share of its
    range or, if it has no upper limit, of its highest value.

    Example: `Tracking(movement=0.5)`.
    """

    movement: Parameter = number(1.0)

    def figures(self, run: Run) -> Figures:
        errors = {
            name: value
            for name, value in metrics.tracking(run).items()
            if name.endswith("_IAE")
        }
        if not errors:
            raise InputError("Training for tracking needs controllers with set-points.")

        def size(name: str) -> Scalar:
            width = jnp.ptp(run.plant.limits[name])
            return jnp.where(
                jnp.isfinite(width),
                width,
                jax.lax.stop_gradient(run[name].max()) + 1e-9,
            )

        moved = run.signals(name for name in run.outputs if name in run.plant.inputs)
        moves = [jnp.abs(jnp.diff(u)).mean() / size(name) for name, u in moved.items()]
        return errors | {"moved": jnp.asarray(sum(moves), float)}

    def loss(self, ours: Figures, baseline: Figures) -> Scalar:
        ratios = [
            ours[name] / baseline.get(name, 1.0) for name in ours if name != "moved"
        ]
        return sum(ratios) / len(ratios) + self.movement * ours["moved"]


def _hinge(excess: Scalar, width: float) -> Scalar:
    return width * jax.nn.softplus(excess / width)


class _Episode(eqx.Module):
    factors: dict[str, Scalar]
    start: Scalar  # d
    seed: Int[Array, ""]
    state: PyTree = None  # the baseline's steady state
    baseline: Figures | None = None


class Episodes(eqx.Module):
    """A pool of short runs, each with its own plant, influent, starting time and noise.

        episodes = Episodes.randomised(plant, influent, baseline=bsm1_pi(), key=key)
        trained = train(Episodes.loss, controller, episodes, steps=200, key=key).model

    Each starts at the baseline's steady state, and is judged against the baseline's run
    of the same episode.

    Example:
    `Episodes.randomised(plant, influent, controller, key=jax.random.key(0), days=4)`.
    """

    plant: AbstractFlowsheet
    influent: Influent
    goal: Saving | Tracking
    days: float = eqx.field(static=True)
    scored_days: float = eqx.field(static=True)
    batch: int = eqx.field(static=True)  # episodes in one step of training
    pool: _Episode  # with a leading axis

    @classmethod
    def randomised(
        cls,
        plant: AbstractFlowsheet,
        influent: Influent,
        baseline: Controllers,
        *,
        key: PRNGKeyArray,
        goal: Saving | Tracking | None = None,
        spread: Mapping[str, float] | None = None,
        days: float = 10.0,
        scored_days: float | None = None,
        count: int = 32,
        batch: int = 2,
    ) -> Self:
        """`spread` gives the share by which "flow", "strength" and any kinetic
        parameters vary, either way.

        An episode starts a whole number of days into the influent. Its last
        `scored_days` count: by default 70 %.
        """
        spread = {"flow": 0.05, "strength": 0.05} if spread is None else spread
        for name in spread.keys() - (
            known := {"flow", "strength", *plant.kinetics.parameter_units()}
        ):
            raise unknown("quantity to vary", name, sorted(known))
        if not (
            1 <= batch <= count and all(0 <= share < 1 for share in spread.values())
        ):
            raise InputError(
                "Episodes need a batch of 1 to `count`, and spreads of at least 0 and"
                " below 1."
            )
        first, last = map(
            float, np.nan_to_num(np.array(influent.span()), posinf=days, neginf=0.0)
        )
        if last - first < days - 1e-6:
            raise InputError(
                f"Episodes of {days:g} d need a longer influent than"
                f" {last - first:g} d."
            )
        random = np.random.default_rng(np.asarray(jax.random.key_data(key)))
        # Each factor takes evenly spaced values in a random order, so that even a small
        # pool is centred.
        levels = (np.arange(count) + 0.5) / count * 2 - 1
        pool = _Episode(
            as_float_dict(
                {
                    name: 1 + share * random.permutation(levels)
                    for name, share in spread.items()
                }
            ),
            as_floats(
                first + random.integers(0, int(last - first - days + 1e-6) + 1, count)
            ),
            jax.device_put(random.integers(0, 2**31, count)),
        )
        scored_days = scored_days or math.ceil(0.7 * days * 4) / 4
        episodes = cls(
            plant, influent, goal or Saving(), days, min(scored_days, days), batch, pool
        )
        pool = in_batch(_with_baseline, pool, episodes, baseline)
        if not all(
            np.isfinite(figure).all() for figure in jax.tree.leaves(pool.baseline)
        ):
            raise NumericalError(
                "The baseline failed in some episodes. Narrow their spread."
            )
        return eqx.tree_at(lambda each: each.pool, episodes, pool)

    @staticmethod
    def loss(
        controller: Controllers, episodes: "Episodes", key: PRNGKeyArray
    ) -> Scalar:
        """The goal's loss on the mean figures of a random batch, in the form that
        `train` takes.
        """
        chosen = jax.random.choice(
            key, episodes.pool.seed.size, (episodes.batch,), replace=False
        )
        members = jax.tree.map(lambda column: column[chosen], episodes.pool)
        figures = in_batch(_figures, members, episodes, controller), members.baseline
        return episodes.goal.loss(*jax.tree.map(jnp.mean, figures))

    def _setting(self, episode: _Episode) -> tuple[AbstractFlowsheet, Influent]:
        factors = dict(episode.factors)
        influent = scaled(
            self.influent,
            flow=factors.pop("flow", 1.0),
            strength=factors.pop("strength", 1.0),
        )
        return self.plant.scaled(factors), influent


def _with_baseline(
    episode: _Episode, episodes: Episodes, baseline: Controllers
) -> _Episode:
    state = starting_state(
        *episodes._setting(episode), baseline, time=episode.start
    ).state.plant
    started = _Episode(episode.factors, episode.start, episode.seed, state)
    return _Episode(
        episode.factors,
        episode.start,
        episode.seed,
        state,
        _figures(started, episodes, baseline),
    )


def _figures(episode: _Episode, episodes: Episodes, controller: Controllers) -> Figures:
    run = simulate(
        *episodes._setting(episode),
        reseeded(controller, episode.seed),
        start=episode.start,
        days=episodes.days,
        state=episode.state,
    )
    return episodes.goal.figures(run.last(episodes.scored_days))
