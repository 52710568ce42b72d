"""Fitting parameters to measured series, and what the data can say about them."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import InputError, NumericalError
from ..runtime import inner_activity
from ._explosion import CAUSES
from ._likelihood import Sample
from ._prior import Coordinates, Prior

Model = Callable[..., Mapping[str, Array]]

_MOST_EVALUATIONS = 100
# of chi-square that a step would still gain: a move of a twentieth of a standard error
_SETTLED = 0.0025
# values that a series counts for in the search, lest a poor start leave it no say
_LEAST_INDEPENDENT = 20
_ABSURD = 1e5  # times a series' size, for its slope in a parameter's logarithm
_CONFOUNDED = 0.98  # a correlation above which two estimates stand in for each other
_VAGUE = np.log(2.0)  # half the width of an interval that says little
_SURPRISE = 3.0  # standard deviations of a prior


@dataclasses.dataclass(frozen=True)
class Calibration:
    """What `calibrate` found.

    Example: `calibrate(model, {"muA": 0.5}, measured).intervals["muA"]`.
    """

    values: dict[str, float]
    # at 95 %, from the curvature of the fit, and within the bounds
    intervals: dict[str, tuple[float, float]]
    correlations: np.ndarray  # of the estimates, in the order of `values`
    noise: dict[str, float]  # the standard deviation of each series' residuals
    fitted: dict[str, np.ndarray]  # like the measurements
    warnings: list[str]  # of whatever makes an estimate or its interval untrustworthy
    converged: bool
    evaluations: int
    # The share of each prior's variance that the data removed: near 1 they decided, and
    # near 0 the prior did
    data_shares: dict[str, float] = dataclasses.field(default_factory=dict)
    at_bounds: tuple[str, ...] = ()


class _Point(NamedTuple):
    position: np.ndarray
    errors: np.ndarray
    slopes: np.ndarray
    series: dict[str, np.ndarray]


def calibrate(
    model: Model,
    start: Mapping[str, float],
    measured: Mapping[str, np.ndarray],
    *args: Any,
    priors: Mapping[str, Prior] | None = None,
    censored: Mapping[str, np.ndarray] | None = None,
    callback: Callable[[], Any] | None = None,
) -> Calibration:
    """Fit `model(parameters, *args)` to measured series by weighted least squares.

    The model returns an array like each of `measured`.
    NaN in a measured series is a gap. `censored` has, for any of the series, -1 where
    the reading was below the value given, +1 where it was above, and 0 elsewhere. Each
    series is weighted by its own noise, which is estimated with the parameters. Without
    a `Prior`, a parameter is positive and within a factor of 100 of its start.

    Where the residuals of a series follow each other, as they do when the model is
    wrong, the series counts for fewer values, so that the intervals widen and the
    priors keep their say. A warning tells of it.

    Example:
    `calibrate(lambda p: {"y": p["a"] * jnp.ones(3)}, {"a": 1.0}, {"y": [1.9, 2, 2.2]})`
    """
    names = tuple(start)
    priors = priors or {}
    censored = censored or {}
    space = Coordinates.of(start, priors)
    sample = Sample.of(measured, censored)
    if sample.values.size <= (space.firmness == 0).sum():
        raise InputError(
            "There must be more measured values than parameters without a prior."
        )
    evaluations = 0

    def at(position: np.ndarray) -> _Point:
        nonlocal evaluations
        values = space.values(position)
        slopes, series = jax.device_get(_linearised(model, names, values, args))
        sample.check(series)
        evaluations += 1
        shown.advance(status=f"{evaluations} runs")
        if callback is not None:
            callback()
        chain = np.where(space.logarithmic, values, space.unit)
        errors = sample.flat(series) - sample.values
        return _Point(position, errors, sample.flat(slopes) * chain, series)

    with inner_activity("Fitting") as shown:
        point, converged, freedom = _search(at, space, sample)
    noise = sample.noise(point.errors, freedom)
    autocorrelation = sample.autocorrelation(point.errors)
    _, slopes = _system(point, space, sample, noise, _inflation(autocorrelation))
    covariance = _inverse_information(slopes)
    errors = np.sqrt(np.diag(covariance))
    correlations = covariance / np.outer(errors, errors)
    half = _half_widths(covariance, slopes, sample, freedom)
    low = space.values(np.clip(point.position - half, space.low, space.high))
    high = space.values(np.clip(point.position + half, space.low, space.high))
    bound = np.minimum(point.position - space.low, space.high - point.position) < 1e-6

    warnings = _warnings(names, point.position, space, bound, half, correlations)
    warnings += [
        f"The residuals of {name} follow each other (correlation {correlation:.2f}), so"
        " the model misses something. The intervals are widened for it, but may still"
        " be too narrow."
        for name, correlation in zip(sample.known, autocorrelation, strict=True)
        if correlation
    ]
    warnings += [
        f"The prior of {name} is not used, since `start` has no such parameter."
        for name in priors
        if name not in start
    ]
    warnings += [
        f"The limits of {name} are not used, since `measured` has no such series."
        for name in censored
        if name not in measured
    ]
    if not converged:
        warnings.append("The fit did not converge.")

    def by_name(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return Calibration(
        values=by_name(space.values(point.position)),
        intervals={
            name: (float(low[i]), float(high[i])) for i, name in enumerate(names)
        },
        correlations=correlations,
        noise=dict(zip(sample.known, noise.tolist(), strict=True)),
        fitted={name: point.series[name] for name in sample.known},
        warnings=warnings,
        converged=converged,
        evaluations=evaluations,
        data_shares=by_name(np.clip(1 - (errors * space.firmness) ** 2, 0, 1)),
        at_bounds=tuple(itertools.compress(names, bound)),
    )


def _inflation(autocorrelation: np.ndarray) -> np.ndarray:
    """The variance inflation factor of a mean of first-order autoregressive errors."""
    return (1 + autocorrelation) / (1 - autocorrelation)


def _half_widths(
    covariance: np.ndarray, slopes: np.ndarray, sample: Sample, freedom: np.ndarray
) -> np.ndarray:
    """Of Student's intervals at 95 %.

    Each series' noise is itself uncertain, the more so the fewer its values
    (Satterthwaite, 1946).
    """
    import scipy.stats

    variances = np.diag(covariance)
    influences = covariance @ slopes[: sample.values.size].T
    # of each parameter's variance, by series
    shares = np.array([sample.sums(row**2) for row in influences]) / variances[:, None]
    degrees = 1 / np.maximum((shares**2 / freedom).sum(axis=1), 1e-9)
    return scipy.stats.t.ppf(0.975, degrees) * np.sqrt(variances)


def _search(
    at: Callable[[np.ndarray], _Point], space: Coordinates, sample: Sample
) -> tuple[_Point, bool, np.ndarray]:
    """Levenberg-Marquardt within bounds, with the series weighted anew at each step.

    Returns the best point, whether the search converged, and each series' degrees of
    freedom. SciPy's `least_squares` keeps its weights, so it has to be run again for
    each set: on 20 fits of two series that took 6.5 Jacobians, where this takes 4.3.
    """
    point = at(np.zeros(space.start.size))
    radius = 1.0
    freedom = sample.counts.astype(float)
    if not _is_sound(point, sample):
        raise NumericalError(
            "At the starting values the model or its gradient is not finite, or that"
            f" gradient explodes. {CAUSES} Raising the integrator's stiffness may help."
        )
    for _ in range(_MOST_EVALUATIONS):
        noise = sample.noise(point.errors, freedom)
        most_inflation = _inflation(sample.autocorrelation(point.errors))
        inflation = np.clip(sample.counts / _LEAST_INDEPENDENT, 1, most_inflation)
        residuals, slopes = _system(point, space, sample, noise, inflation)
        leverages = ((slopes @ _inverse_information(slopes)) * slopes).sum(axis=1)
        used = sample.sums(leverages[: sample.values.size])
        freedom = np.maximum(sample.counts - used, 1.0)

        room = space.low - point.position, space.high - point.position
        step = _step(residuals, slopes, *room, radius)
        promised = _gain(residuals, residuals + slopes @ step)
        if promised < _SETTLED or np.abs(step).max() < 1e-7:
            # A search that failed runs have hemmed in has not found its optimum.
            free = _step(residuals, slopes, *room, 1.0)
            left = _gain(residuals, residuals + slopes @ free)
            return point, bool(left < 4 or np.abs(free).max() < 1e-3), freedom

        trial = at(point.position + step)
        gained = -np.inf
        if _is_sound(trial, sample):
            tried, _ = _system(trial, space, sample, noise, inflation)
            gained = _gain(residuals, tried)
        length = float(np.linalg.norm(step))
        widened = min(max(radius, 2 * length), 3.0)
        radius = length / 2.5 if gained < 0.25 * promised else widened
        if gained > 0:
            point = trial
    return point, False, freedom


def _gain(before: np.ndarray, after: np.ndarray) -> float:
    """The fall of chi-square from one set of residuals to another."""
    return float(before @ before - (after**2).sum())


def _is_sound(point: _Point, sample: Sample) -> bool:
    """At the edge of stability, values can stay bounded while their slopes explode."""
    sizes = sample.sums(np.abs(point.errors) + np.abs(sample.values)) / sample.counts
    bounded = np.abs(point.slopes) <= _ABSURD * sizes[sample.series, None]
    return bool(np.isfinite(sizes).all() and bounded.all())


def _system(
    point: _Point,
    space: Coordinates,
    sample: Sample,
    noise: np.ndarray,
    inflation: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted residuals of the data and then of the priors, and their slopes."""
    residuals, steepness = sample.standardised(point.errors, noise)
    weights = inflation[sample.series] ** -0.5
    prior_residuals = space.firmness * (point.position - space.centre)
    slopes = (weights * steepness)[:, None] * point.slopes
    return (
        np.concatenate([weights * residuals, prior_residuals]),
        np.concatenate([slopes, np.diag(space.firmness)]),
    )


def _step(
    residuals: np.ndarray,
    slopes: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    radius: float,
) -> np.ndarray:
    """The least damped step within the bounds that is no longer than `radius`."""
    import scipy.optimize

    q, r = np.linalg.qr(slopes)
    target = np.append(-q.T @ residuals, np.zeros(low.size))
    damping = 1e-2
    while True:
        matrix = np.concatenate([r, damping * np.eye(low.size)])
        found = scipy.optimize.lsq_linear(matrix, target, (low, high), method="bvls")
        step = np.clip(found.x, low, high)
        if np.linalg.norm(step) <= radius:
            return step
        damping *= 1.3


@eqx.filter_jit
def _linearised(
    model: Model, names: tuple[str, ...], values: np.ndarray, args: tuple
) -> tuple[dict, dict]:
    def predicted(values: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        series = dict(model(dict(zip(names, jnp.unstack(values), strict=True)), *args))
        return series, series

    return jax.jacfwd(predicted, has_aux=True)(values)


def _inverse_information(slopes: np.ndarray) -> np.ndarray:
    """A direction that the data do not see gets a huge variance, not a failure."""
    _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
    return (directions.T / np.maximum(strengths, 1e-6) ** 2) @ directions


def _warnings(
    names: tuple[str, ...],
    position: np.ndarray,
    space: Coordinates,
    bound: np.ndarray,
    half: np.ndarray,
    correlations: np.ndarray,
) -> list[str]:
    pairs = np.argwhere(np.triu(np.abs(correlations) > _CONFOUNDED, 1))
    found = [
        f"The data cannot tell {names[i]} from {names[j]}: their estimates have a"
        f" correlation of {correlations[i, j]:+.3f}. Fix one of them, or measure more."
        for i, j in pairs
    ]
    surprises = np.abs(position - space.centre) * space.firmness
    blame = (
        "It may be making up for something else that is wrong, such as the influent or"
        " a flow."
    )
    for i, (name, value) in enumerate(zip(names, space.values(position), strict=True)):
        if bound[i]:
            found.append(f"{name} ran to {value:.3g}, which is its limit. {blame}")
        elif surprises[i] > _SURPRISE:
            found.append(
                f"{name} = {value:.3g} is {surprises[i]:.1f} standard deviations from"
                f" its prior. {blame}"
            )
        elif half[i] > _VAGUE and space.logarithmic[i]:
            found.append(
                f"The data say little of {name}: it is not known within a factor of 2."
            )
    return found
