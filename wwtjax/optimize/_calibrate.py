"""Fitting parameters to measured series, and what the data can and cannot say about
them.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._errors import InputError, NumericalError
from ..runtime import inner_activity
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

    Example:
    `calibrate(lambda p: {"y": p["a"] * jnp.ones(3)}, {"a": 1.0}, {"y": [1.9, 2.0, 2.2]}).intervals["a"]`.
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
    """Fit `model(parameters, *args)`, which returns an array like each of `measured`,
    by weighted least squares.

    NaN in a measured series is a gap. `censored` has, for any of the series, -1 where
    the reading was below the value given, +1 where it was above, and 0 elsewhere. Each
    series is weighted by its own noise, which is estimated with the parameters. Without
    a `Prior`, a parameter is positive and within a factor of 100 of its start.

    Where the residuals of a series follow each other, as they do when the model is
    wrong, the series counts for fewer values, so that the intervals widen and the
    priors keep their say. A warning tells of it.

    Example:
    `calibrate(lambda p: {"y": p["a"] * jnp.arange(3)}, {"a": 1.0}, {"y": [0.1, 2.0, 3.9]}).values`.
    """
    import scipy.stats

    names, space, sample = (
        tuple(start),
        Coordinates.of(start, priors or {}),
        Sample.of(measured, censored or {}),
    )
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
        return _Point(
            position,
            sample.flat(series) - sample.values,
            sample.flat(slopes) * chain,
            series,
        )

    with inner_activity("Fitting") as shown:
        point, converged, freedom = _search(at, space, sample)
    noise, memory = sample.noise(point.errors, freedom), sample.memory(point.errors)
    slopes = _system(point, space, sample, noise, (1 + memory) / (1 - memory))[1]
    covariance = _inverse_information(slopes)
    errors = np.sqrt(np.diag(covariance))
    # Each series' noise is itself uncertain, the more so the fewer its values
    # (Satterthwaite, 1946).
    shares = np.array(
        [sample.sums(each**2) for each in covariance @ slopes[: sample.values.size].T]
    )
    degrees = 1 / np.maximum(
        ((shares / errors[:, None] ** 2) ** 2 / freedom).sum(axis=1), 1e-9
    )
    half = scipy.stats.t.ppf(0.975, degrees) * errors
    low, high = (
        space.values(np.clip(point.position + side, space.low, space.high))
        for side in (-half, half)
    )
    correlations = covariance / np.outer(errors, errors)
    bound = np.minimum(point.position - space.low, space.high - point.position) < 1e-6
    found = _warnings(names, point.position, space, bound, half, correlations) + [
        f"The residuals of {name} follow each other (correlation {correlation:.2f}), so"
        " the model misses something. The intervals are widened for it, but may still"
        " be too narrow."
        for name, correlation in zip(sample.known, memory, strict=True)
        if correlation
    ]
    strays = [name for name in priors or {} if name not in start]
    found += [
        f"The prior of {name} is not used, since `start` has no such parameter."
        for name in strays
    ]
    strays = [name for name in censored or {} if name not in measured]
    found += [
        f"The limits of {name} are not used, since `measured` has no such series."
        for name in strays
    ]
    return Calibration(
        dict(zip(names, space.values(point.position).tolist(), strict=True)),
        dict(zip(names, zip(low.tolist(), high.tolist(), strict=True), strict=True)),
        correlations,
        dict(zip(sample.known, noise.tolist(), strict=True)),
        {name: point.series[name] for name in sample.known},
        found + ["The fit did not converge."] * (not converged),
        converged,
        evaluations,
        dict(
            zip(
                names,
                np.clip(1 - (errors * space.firmness) ** 2, 0, 1).tolist(),
                strict=True,
            )
        ),
        tuple(name for name, is_bound in zip(names, bound, strict=True) if is_bound),
    )


def _search(
    at: Callable[[np.ndarray], _Point], space: Coordinates, sample: Sample
) -> tuple[_Point, bool, np.ndarray]:
    """Levenberg and Marquardt's method within bounds, with the series weighted anew at
    each step.

    Returns the best point, whether the search converged, and each series' degrees of
    freedom.
    """
    point, radius, freedom = (
        at(np.zeros(space.start.size)),
        1.0,
        sample.counts.astype(float),
    )
    if not _is_sound(point, sample):
        raise NumericalError(
            "The model or its gradient is not finite at the starting values, or that"
            " gradient is absurdly large. If the model is a plant, raise the"
            " integrator's stiffness or shorten its step."
        )
    for _ in range(_MOST_EVALUATIONS):
        noise, memory = sample.noise(point.errors, freedom), sample.memory(point.errors)
        inflation = np.clip(
            sample.counts / _LEAST_INDEPENDENT, 1, (1 + memory) / (1 - memory)
        )
        residuals, slopes = _system(point, space, sample, noise, inflation)
        leverages = ((slopes @ _inverse_information(slopes)) * slopes).sum(axis=1)
        freedom = np.maximum(
            sample.counts - sample.sums(leverages[: sample.values.size]), 1.0
        )
        step = _step(
            residuals,
            slopes,
            space.low - point.position,
            space.high - point.position,
            radius,
        )
        promised = residuals @ residuals - ((residuals + slopes @ step) ** 2).sum()
        if promised < _SETTLED or np.abs(step).max() < 1e-7:
            # A search that failed runs have hemmed in has not found its optimum.
            free = _step(
                residuals,
                slopes,
                space.low - point.position,
                space.high - point.position,
                1.0,
            )
            left = residuals @ residuals - ((residuals + slopes @ free) ** 2).sum()
            return point, bool(left < 4 or np.abs(free).max() < 1e-3), freedom
        trial, gained = at(point.position + step), -np.inf
        if _is_sound(trial, sample):
            gained = (
                residuals @ residuals
                - (_system(trial, space, sample, noise, inflation)[0] ** 2).sum()
            )
        length = float(np.linalg.norm(step))
        radius = (
            length / 2.5
            if gained < 0.25 * promised
            else min(max(radius, 2 * length), 3.0)
        )
        point = trial if gained > 0 else point
    return point, False, freedom


def _is_sound(point: _Point, sample: Sample) -> bool:
    """A solver at the edge of its stability can keep its values bounded while their
    slopes explode.
    """
    sizes = sample.sums(np.abs(point.errors) + np.abs(sample.values)) / sample.counts
    return bool(
        np.isfinite(sizes).all()
        and (np.abs(point.slopes) <= _ABSURD * sizes[sample.series, None]).all()
    )


def _system(
    point: _Point,
    space: Coordinates,
    sample: Sample,
    noise: np.ndarray,
    inflation: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted residuals of the data and then of the priors, and their slopes."""
    (residuals, steepness), weights = (
        sample.standardised(point.errors, noise),
        inflation[sample.series] ** -0.5,
    )
    return (
        np.concatenate(
            [weights * residuals, space.firmness * (point.position - space.centre)]
        ),
        np.concatenate(
            [(weights * steepness)[:, None] * point.slopes, np.diag(space.firmness)]
        ),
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
    target, damping = np.append(-q.T @ residuals, np.zeros(low.size)), 1e-2
    while True:
        matrix = np.concatenate([r, damping * np.eye(low.size)])
        step = np.clip(
            scipy.optimize.lsq_linear(matrix, target, (low, high), method="bvls").x,
            low,
            high,
        )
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
    """A direction that the data do not see at all gets a huge variance, not a failure."""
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
    pairs = zip(
        *np.nonzero(np.triu(np.abs(correlations) > _CONFOUNDED, 1)), strict=True
    )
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
