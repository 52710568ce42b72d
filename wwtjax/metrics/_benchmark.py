"""Every figure of the benchmark's table of results."""

import warnings

import equinox as eqx
import jax.numpy as jnp

from .._arrays import Scalar, is_concrete
from ..simulate import Run, doubts_of_figures
from ._averages import integral, percentile
from ._costs import COST_TOTALS, cost_parts, operating_cost
from ._effluent import (
    BSM1_PERMIT,
    OLDER_WEIGHTS,
    WEIGHTS,
    Permit,
    Weights,
    effluent_mean,
    effluent_quality,
    influent_quality,
    violations,
)

_MEANS = ("SNH", "SNO", "TKN", "Ntot", "TSS", "COD", "BOD5")
_PERCENTILES = ("SNH", "Ntot", "TSS")


def tracking(run: Run) -> dict[str, Scalar]:
    """`<signal>_IAE` and `<signal>_ISE` for each signal with a set-point, from its true
    value.

    Example: `tracking(run)["SO5_IAE"]`.
    """
    figures = {}
    for output in run.outputs:
        if (name := output.removesuffix("_setpoint")) != output:
            error = run.outputs[output] - run[name]
            figures |= {
                f"{name}_IAE": integral(run, jnp.abs(error)),
                f"{name}_ISE": integral(run, error**2),
            }
    return figures


def benchmark(
    run: Run, permit: Permit = BSM1_PERMIT, weights: Weights = WEIGHTS
) -> dict[str, Scalar]:
    """The benchmark's figures over the whole of `run`; the official ones are those of
    `run.last(7)`.

    Means and percentiles cover the benchmark's quantities and whatever else the permit
    names.

    Example: `benchmark(run.last(7))["EQI"]`.
    """
    figures = dict(_figures(run, tuple(permit.items()), tuple(weights.items())))
    if is_concrete(figures) and not run.status.ndim:
        for message in doubts_of_figures(figures):
            warnings.warn(message, stacklevel=2)
    return figures


def benchmark_signals(run: Run, permit: Permit, weights: Weights) -> list[str]:
    """What `benchmark` reads."""
    tracked = (
        name.removesuffix("_setpoint")
        for name in run.outputs
        if name.endswith("_setpoint")
    )
    return [
        *(f"{name}_in" for name in ("Q", *weights)),
        *(f"{name}_eff" for name in ("Q", *_MEANS, *weights, *permit)),
        *(f"plant.{name}" for name in COST_TOTALS),
        *tracked,
    ]


@eqx.filter_jit
def _figures(run: Run, limits: tuple, weighting: tuple) -> list[tuple[str, Scalar]]:
    """Pairs go in and out, because JAX would sort a dictionary's keys."""
    permit, weights = dict(limits), dict(weighting)
    run = run.having(benchmark_signals(run, permit, weights))
    extra = tuple(name for name in permit if name not in _MEANS)
    figures = {
        "IQ": influent_quality(run, weights),
        "EQI": effluent_quality(run, weights),
        "EQI_older": effluent_quality(run, OLDER_WEIGHTS),
        "OCI": operating_cost(run),
        **cost_parts(run),
        **{f"{name}_mean": effluent_mean(run, name) for name in (*_MEANS, *extra)},
        **{
            f"{name}_p95": percentile(run[f"{name}_eff"], 95)
            for name in (*_PERCENTILES, *extra)
        },
        **{
            f"{name}_violation_pct": share
            for name, share in violations(run, permit).items()
        },
        **tracking(run),
    }
    return list(figures.items())
