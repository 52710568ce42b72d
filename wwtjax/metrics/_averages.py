"""Statistics over time as the benchmark takes them: each sample stands for the interval
that it starts.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._arrays import Scalar
from ..simulate import Run

Series = Float[Array, " time"]


def duration(run: Run) -> Scalar:
    return run.times[..., -1] - run.times[..., 0]


def integral(run: Run, values: Series) -> Scalar:
    """The left rectangle sum over the run, in the values' unit times days.

    Example: `integral(run, run["Qw"])`, the m3 wasted.
    """
    return jnp.vecdot(
        jnp.diff(run.times), values[..., :-1].astype(run.times.dtype)
    ) * jnp.where(run.ok, 1.0, jnp.nan)


def mean(run: Run, values: Series) -> Scalar:
    """The mean over time.

    Example: `mean(run, run["SO5"])`.
    """
    return integral(run, values) / duration(run)


def percentile(values: Series, percent: float) -> Scalar:
    """The percentile by Hazen's rule, which is MATLAB's and so the benchmark's."""
    ordered = jnp.sort(values[..., :-1], axis=-1)
    count = ordered.shape[-1]
    below, share = divmod(min(max(percent / 100 * count - 0.5, 0), count - 1), 1)
    return (1 - share) * ordered[..., int(below)] + share * ordered[
        ..., min(int(below) + 1, count - 1)
    ]
