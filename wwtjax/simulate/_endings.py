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
    """The recipe of fixed, differentiable lengths that this cycle of it followed.

    Example: `as_run(recipe, run_cycle(plant, influent, recipe))["aerobic"]` is the
    hours that the air was on.
    """
    if not _measured(recipe):
        return recipe
    hours = 24 * jnp.diff(run.times)
    phases = run.outputs["log_phase"][:-1]
    lengths = [(hours * (phases == place)).sum() for place in _measured(recipe)]
    return _lasting(recipe, _nan_unless_ok(jnp.stack(lengths), run))


def run_to_endings(
    run_fixed: Callable[[Recipe], Run], recipe: Recipe, spacing: Spacing
) -> Run:
    """Run the cycle once to find each ending, and then once more for good.

    The samples of a phase stretch with its length, so its end must be known before it
    starts. Each pass settles one more length, from nothing later than that phase. The
    passes are a loop, so that the plant is compiled once.
    """
    places = _measured(recipe)
    if not places:
        return run_fixed(recipe)
    first_samples = np.cumsum([0, *map(len, spacing)])

    def one_pass(lengths: Array, settling: Array) -> tuple[Array, Run]:
        run = run_fixed(_lasting(recipe, lengths))
        found = []
        for place in places:
            samples = slice(first_samples[place], first_samples[place + 1] + 1)
            found.append(_length(recipe.phases[place], run, samples))
        lengths = jnp.where(settling, jnp.stack(found), lengths)
        return lengths, eqx.filter(run, eqx.is_array)

    longest = jnp.stack([recipe.phases[place].hours for place in places])
    # A row for each pass, which marks the length that it settles. The last marks none.
    settling = jnp.eye(len(places) + 1, len(places), dtype=bool)
    _, runs = jax.lax.scan(one_pass, longest, settling)
    last = jax.tree.map(lambda passes: passes[-1], runs)
    # A failed pass spoils those after it, and only the first knows why.
    first_failure = jnp.argmax(~runs.ok)
    return eqx.tree_at(lambda run: run.status, last, runs.status[first_failure])


def _nan_unless_ok(values: Array, run: Run) -> Array:
    """By multiplying, so that the gradient of a failed run is NaN too."""
    return values * jnp.where(run.ok, 1.0, jnp.nan)


def _measured(recipe: Recipe) -> list[int]:
    """The places of the phases that end on a measurement."""
    return [
        place for place, phase in enumerate(recipe.phases) if phase.until is not None
    ]


def _lasting(recipe: Recipe, lengths: Float[Array, " measured"]) -> Recipe:
    """The recipe with these fixed lengths for the phases that end on a measurement.

    They may be NaN, after a failure, and so must not pass through a phase's checks.
    """
    phases = list(recipe.phases)
    for place in _measured(recipe):
        phases[place] = phases[place].replace(until=None)
    fixed = Recipe(phases)
    return eqx.tree_at(
        lambda each: [each.phases[place].hours for place in _measured(recipe)],
        fixed,
        list(lengths),
    )


def _length(phase: Phase, run: Run, samples: slice) -> Scalar:
    """When a phase ends, from its samples in a run where it had its full length."""
    until = phase.until
    assert until is not None
    if until.signal in run.outputs:  # as a sensor reads it
        signal = run.outputs[until.signal][samples]
    else:
        signal = run[until.signal][samples]
    hours = 24 * (run.times[samples] - run.times[samples.start])
    past = (signal - until.threshold) * (1 if until.rising else -1)
    due = ((past >= 0) & (hours >= until.shortest))[1:]
    ended = clip(_crossing(hours, past, jnp.argmax(due)), until.shortest, phase.hours)
    return _nan_unless_ok(jnp.where(due.any(), ended, phase.hours), run)


def _crossing(times: Series, values: Series, interval: Array) -> Scalar:
    """When the values rise through zero in this interval; its start if they are past.

    Time is interpolated as a monotone cubic in the value. A straight line would be
    several times less accurate, and would make the derivative in a threshold jump at
    every sample.
    """
    # The interval is from 1 to 2 among these four samples.
    around = jnp.clip(interval + jnp.arange(-1, 3), 0, times.size - 1)
    t, y = times[around], values[around]
    share = jnp.where(y[1] < 0, clip(ratio(-y[1], y[2] - y[1]), 0.0, 1.0), 0.0)
    secant = ratio(y[2] - y[1], t[2] - t[1])
    end_slopes = ratio(y[2:] - y[:2], t[2:] - t[:2])
    # Hermite's cubic is monotone while its end slopes are 0 to 3 times the secant's.
    early, late = clip(ratio(secant, end_slopes), 0.0, 3.0)
    bend = (early - 1) * (1 - share) - (late - 1) * share
    cubic = share + share * (1 - share) * bend
    return t[1] + (t[2] - t[1]) * cubic
