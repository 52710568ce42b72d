"""Statistics over time, from the accounts that a run keeps with each of its steps."""

import warnings
from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import Scalar, is_concrete, ratio
from ..simulate import Run, at_ends, ledger_of

Series = Float[Array, " time"]
Slots = Float[Array, "*run interval slot"]
"""One value for each of the ledger's slots, which are about a step long."""

_MISSED = 0.01  # of an input's integral, from which its samples do not stand for it


def duration(run: Run) -> Scalar:
    return run.times[..., -1] - run.times[..., 0]


def integral(run: Run, values: Series | str) -> Scalar:
    """The integral over the run, in the values' unit times days.

    A name is integrated with the solver's steps. It may be an input, a signal of the
    effluent, a rate `plant.<name>`, a signal that has a set-point, or `log_<name>`.
    A series of samples gives their left rectangle sum, which misses what lies between.

    Example: `integral(run, "Qw")`, the m3 wasted.
    """
    spoilt = jnp.where(run.ok, 1.0, jnp.nan)
    if not isinstance(values, str):
        samples = values[..., :-1].astype(run.times.dtype)
        total = jnp.vecdot(jnp.diff(run.times), samples) * spoilt
        _warn_of_switches(run, values, total)
        return total
    if values in run.plant.inputs and values not in run.outputs:
        return run.plant.inputs[values] * duration(run) * spoilt
    return ledger_of(run).amounts(values).sum(axis=(-2, -1))


def mean(run: Run, values: Series | str) -> Scalar:
    """The mean over time, of a name or of samples as for `integral`.

    Example: `mean(run, "KLa5")`.
    """
    return integral(run, values) / duration(run)


def gains(run: Run, stocks: Iterable[str]) -> dict[str, Scalar]:
    """How much each of these signals grew in a day, on average."""
    return {
        name: (ends[..., 1] - ends[..., 0]) / duration(run)
        for name, ends in at_ends(run, stocks).items()
    }


def by_slot(run: Run, name: str) -> Slots:
    """The mean of an account in each slot."""
    amounts = ledger_of(run).amounts(name)
    return ratio(amounts, _slot_lengths(run, amounts))


def slot_times(run: Run, like: Slots) -> Slots:
    """The middle of each slot, in days."""
    passed = np.arange(like.shape[-1]) + 0.5
    return run.times[..., :-1, None] + passed * _slot_lengths(run, like)


def mean_of_slots(run: Run, values: Slots) -> Scalar:
    total = (values * _slot_lengths(run, values)).sum(axis=(-2, -1))
    return total / duration(run) * jnp.where(run.ok, 1.0, jnp.nan)


def percentile(values: Slots, percent: float) -> Scalar:
    """The percentile by Hazen's rule, which is MATLAB's and so the benchmark's."""
    ordered = jnp.sort(values.reshape(*values.shape[:-2], -1), axis=-1)
    last = ordered.shape[-1] - 1
    place = min(max(percent / 100 * (last + 1) - 0.5, 0), last)
    below, share = int(place), place % 1
    above = min(below + 1, last)
    return (1 - share) * ordered[..., below] + share * ordered[..., above]


def _slot_lengths(run: Run, like: Slots) -> Float[Array, "*run interval 1"]:
    return jnp.diff(run.times)[..., None] / like.shape[-1]


def _warn_of_switches(run: Run, values: Series, total: Scalar) -> None:
    """If these are the samples of an input that moved between them."""
    if not is_concrete((run, values)):
        return
    for name in run.outputs.keys() & run.plant.inputs.keys():
        if np.array_equal(values, run.outputs[name]):
            true = integral(run, name)
            if np.any(np.abs(total - true) > _MISSED * np.abs(true)):
                warnings.warn(
                    f"{name} moves between the recorded samples, so their sum is off."
                    f' Pass its name in their place: `integral(run, "{name}")`.',
                    stacklevel=3,
                )
                return
