"""New influents from old: longer, larger, or with rain."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._arrays import Numbers, as_floats, is_concrete
from .._errors import InputError, unknown
from ._series import Influent

SAMPLES_A_DAY = 96  # the benchmark's 15 minutes
MAX_SAMPLES = 10_000_000


def repeat(influent: Influent, days: float) -> Influent:
    """Repeat a series, or cut it, to its first sample at or after `days`.

    The days count from its start. The period is the series' span, so its last sample
    gives way to the first of the next round. A constant influent becomes a series with
    a sample every 15 minutes. The times must be known outside `jit`.

    Example:
        `repeat(dry(), days=84)`
    """
    times = np.asarray(influent.times, dtype=float)
    offsets = times - times[0] if times.size > 1 else np.array([0, 1 / SAMPLES_A_DAY])
    period = offsets[-1]
    per_round = offsets.size - 1
    if not (period > 0 and 0 < days * per_round <= MAX_SAMPLES * period):
        raise InputError(
            f"Cannot repeat the influent for {days:g} days: give a positive time that"
            f" takes at most {MAX_SAMPLES:,} samples."
        )
    days *= 1 - 1e-7  # so that rounding never adds a sample
    samples = np.arange(int(np.ceil(days / period)) * per_round + 1)
    rounds, rows = np.divmod(samples, per_round)
    if days <= period and times.size > 1:  # nothing follows, so the last sample stays
        rounds[-1] = 0
        rows[-1] = per_round
    elapsed = rounds * period + offsets[rows]
    count = np.searchsorted(elapsed, days) + 1
    rows = rows[:count]
    xp = np if is_concrete(influent) else jnp
    temperature = None
    if influent.temperature is not None:
        temperature = xp.asarray(influent.temperature)[rows]
    return Influent(
        times[0] + elapsed[:count],
        xp.asarray(influent.flow)[rows],
        xp.asarray(influent.concentrations)[rows],
        influent.components,
        temperature,
        start=influent.start,
        first_day=influent.first_day,
    )


def scaled(
    influent: Influent,
    *,
    flow: ArrayLike = 1.0,
    strength: ArrayLike | Mapping[str, ArrayLike] = 1.0,
    temperature_shift: ArrayLike | None = None,
) -> Influent:
    """Multiply the flow, and the concentrations of all components or of those named.

    The load grows with both: `strength=2` doubles it at the same flow, and `flow=2` at
    the same concentrations. `strength={"SNH": 1.3}` adds 30 % of ammonia.
    `temperature_shift`, in °C, is added to the temperature. It is differentiable.

    Example:
        `scaled(bsm2(), strength=1.1, temperature_shift=-2)`
    """
    xp = np if is_concrete((influent, flow, strength, temperature_shift)) else jnp
    if temperature_shift is not None:
        influent = _warmer(influent, temperature_shift)
    factors = strength
    if isinstance(factors, Mapping):
        factors = _row(influent, factors, 1.0)
    if xp is np and not (_is_a_factor(flow) and _is_a_factor(factors)):
        raise InputError(
            "The factors that scale an influent must be finite and not negative."
        )
    return _with(
        influent,
        xp.asarray(influent.flow) * xp.asarray(flow),
        xp.asarray(influent.concentrations) * xp.asarray(factors),
    )


def _is_a_factor(factor: ArrayLike) -> bool:
    return bool(np.all(np.isfinite(factor) & (np.asarray(factor) >= 0)))


def _warmer(influent: Influent, shift: ArrayLike) -> Influent:
    if influent.temperature is None:
        raise InputError(
            "This influent has no temperature to shift. Set the plant's temperature"
            " instead."
        )
    xp = np if is_concrete((influent.temperature, shift)) else jnp
    degrees = xp.asarray(influent.temperature) + xp.asarray(shift)
    if xp is np and not np.all((degrees >= 0) & (degrees < 100)):
        raise InputError(
            f"With a `temperature_shift` of {shift} °C the water would freeze or boil."
        )
    return eqx.tree_at(lambda series: series.temperature, influent, as_floats(degrees))


def with_rain(
    influent: Influent,
    times: Numbers,
    flow: Numbers,
    composition: Mapping[str, ArrayLike] | None = None,
) -> Influent:
    """Mix in rain at each of the influent's samples. Differentiable.

    The rain's `flow` (m3/d) is linear between its `times` (d) and 0 outside them. It is
    clean water, but for the concentrations in `composition`. The benchmark's rain has
    `{"SALK": 7}`. It leaves the temperature as it is.

    Example:
        `with_rain(dry(), times=[3, 3.1, 5, 5.5], flow=[0, 15000, 15000, 0])`
    """
    xp = np if is_concrete((influent, times, flow, composition)) else jnp
    times = xp.asarray(times, dtype=float)
    flow = xp.asarray(flow, dtype=float)
    if times.ndim != 1 or times.size < 2 or times.shape != flow.shape:
        raise InputError("Rain needs at least two times, and one flow for each.")
    added = xp.interp(xp.asarray(influent.times), times, flow, left=0.0, right=0.0)
    if xp is np:
        if not ((np.diff(times) >= 0).all() and (flow >= 0).all()):
            raise InputError(
                "The times of rain must increase, and its flows must not be negative."
            )
        if flow.any() and not added.any():
            raise InputError(
                "The rain falls on none of the influent's samples. Move it, or lengthen"
                " the influent with `repeat`."
            )
    total = xp.asarray(influent.flow) + added
    share = (added / xp.where(total > 0, total, 1.0))[:, None]
    rainwater = xp.asarray(_row(influent, composition or {}, 0.0))
    sewage = xp.asarray(influent.concentrations)
    return _with(influent, total, sewage + share * (rainwater - sewage))


def _row(
    influent: Influent, values: Mapping[str, ArrayLike], default: float
) -> ArrayLike:
    for name in values:
        if name not in influent.components:
            raise unknown("component", name, influent.components)
    return as_floats([values.get(name, default) for name in influent.components])


def _with(influent: Influent, flow: ArrayLike, concentrations: ArrayLike) -> Influent:
    # Not the constructor, which cannot tell under `jit` that the samples are even.
    return eqx.tree_at(
        lambda series: (series.flow, series.concentrations),
        influent,
        (as_floats(flow), as_floats(concentrations)),
    )
