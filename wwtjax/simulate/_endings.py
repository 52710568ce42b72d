"""Phases of a batch reactor that end on a measurement: finding how long they last."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import Scalar, clip, ratio
from ..control import Phase, Recipe, Spacing
from ._run import Run

Series = Float[Array, " sample"]


def as_run(recipe: Recipe, run: Run) -> Recipe:
    """The recipe of fixed lengths that this cycle of it followed. Its lengths are
    differentiable.

    Example: `as_run(recipe, run_cycle(plant, influent, recipe))["aerobic"]` is the
    hours that the air was on.
    """
    if not _measured(recipe):
        return recipe
    hours = 24 * jnp.diff(run.times)
    lengths = [
        (hours * (run.outputs["log_phase"][:-1] == place)).sum()
        for place in _measured(recipe)
    ]
    return _lasting(recipe, jnp.stack(lengths) * jnp.where(run.ok, 1.0, jnp.nan))


def run_to_endings(
    run_fixed: Callable[[Recipe], Run], recipe: Recipe, spacing: Spacing
) -> Run:
    """Run the cycle once for each phase that ends on a measurement, to see when it
    does, and then for good.

    The samples of a phase stretch with its length, so its end must be known before it
    starts. Each pass settles one more length, from nothing later than that phase. The
    passes are a loop, so that the plant is compiled once.
    """
    if not (places := _measured(recipe)):
        return run_fixed(recipe)
    firsts = np.cumsum([0, *map(len, spacing)])

    def one_pass(lengths: Array, settling: Array) -> tuple[Array, Run]:
        run = run_fixed(_lasting(recipe, lengths))
        found = [
            _length(
                recipe.phases[place], run, slice(firsts[place], firsts[place + 1] + 1)
            )
            for place in places
        ]
        return jnp.where(settling, jnp.stack(found), lengths), eqx.filter(
            run, eqx.is_array
        )

    longest = jnp.stack([recipe.phases[place].hours for place in places])
    _, runs = jax.lax.scan(
        one_pass, longest, jnp.eye(len(places) + 1, len(places), dtype=bool)
    )
    last = jax.tree.map(lambda passes: passes[-1], runs)
    # A failed pass spoils those after it, and only the first knows why.
    return eqx.tree_at(lambda run: run.status, last, runs.status[jnp.argmax(~runs.ok)])


def _measured(recipe: Recipe) -> list[int]:
    return [
        place for place, phase in enumerate(recipe.phases) if phase.until is not None
    ]


def _lasting(recipe: Recipe, lengths: Float[Array, " measured"]) -> Recipe:
    """The recipe with these fixed lengths, NaN after a failure, for the phases that end
    on a measurement.
    """
    fixed = Recipe(
        [
            phase if phase.until is None else phase.replace(until=None)
            for phase in recipe.phases
        ]
    )
    return eqx.tree_at(
        lambda each: [each.phases[place].hours for place in _measured(recipe)],
        fixed,
        list(lengths),
    )


def _length(phase: Phase, run: Run, samples: slice) -> Scalar:
    """When a phase ends, from its samples in a run in which it lasted as long as it
    may.
    """
    until = phase.until
    assert until is not None
    signal = (
        run.outputs[until.signal] if until.signal in run.outputs else run[until.signal]
    )[samples]
    hours = 24 * (run.times[samples] - run.times[samples.start])
    past = (signal - until.threshold) * (1 if until.rising else -1)
    due = ((past >= 0) & (hours >= until.shortest))[1:]
    ended = clip(_crossing(hours, past, jnp.argmax(due)), until.shortest, phase.hours)
    return jnp.where(due.any(), ended, phase.hours) * jnp.where(run.ok, 1.0, jnp.nan)


def _crossing(times: Series, values: Series, interval: Array) -> Scalar:
    """When the values rise through zero in this interval, or its start if they are past
    zero there.

    Time is interpolated as a monotone cubic in the value. A straight line would be
    several times less accurate, and would make the derivative in a threshold jump at
    every sample.
    """
    around = jnp.clip(interval + jnp.arange(-1, 3), 0, times.size - 1)
    t, y = times[around], values[around]
    share = jnp.where(y[1] < 0, clip(ratio(-y[1], y[2] - y[1]), 0.0, 1.0), 0.0)
    secant, slopes = (
        ratio(y[2] - y[1], t[2] - t[1]),
        ratio(y[2:] - y[:2], t[2:] - t[:2]),
    )
    early, late = clip(ratio(secant, slopes), 0.0, 3.0)
    return t[1] + (t[2] - t[1]) * (
        share + share * (1 - share) * ((early - 1) * (1 - share) - (late - 1) * share)
    )
