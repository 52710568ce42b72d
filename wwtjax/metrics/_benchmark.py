"""Every figure of the benchmark's table of results."""

import warnings

import equinox as eqx

from .._arrays import Scalar, is_concrete
from ..simulate import Run, doubts_of_figures
from ._averages import by_slot, integral, percentile
from ._costs import cost_parts, operating_cost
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
    """`<signal>_IAE` and `<signal>_ISE` for each signal with a set-point.

    They are the integrals of the absolute and the squared error of its true value.

    Example: `tracking(run)["SO5_IAE"]`.
    """
    names = [
        output.removesuffix("setpoint") + error
        for output in run.outputs
        if output.endswith("_setpoint")
        for error in ("IAE", "ISE")
    ]
    return {name: integral(run, name) for name in names}


def benchmark(
    run: Run, permit: Permit = BSM1_PERMIT, weights: Weights = WEIGHTS
) -> dict[str, Scalar]:
    """The benchmark's figures over the whole of `run`.

    The official ones are those of `run.last(7)`. Means and percentiles cover the
    benchmark's quantities and whatever else the permit names.

    Example: `benchmark(run.last(7))["EQI"]`.
    """
    figures = dict(_figures(run, tuple(permit.items()), tuple(weights.items())))
    if is_concrete(figures) and not run.status.ndim:
        for message in doubts_of_figures(figures):
            warnings.warn(message, stacklevel=2)
    return figures


@eqx.filter_jit
def _figures(run: Run, limits: tuple, weighting: tuple) -> list[tuple[str, Scalar]]:
    """Pairs go in and out, because JAX would sort a dictionary's keys."""
    permit = dict(limits)
    weights = dict(weighting)
    extra = tuple(name for name in permit if name not in _MEANS)
    figures = {
        "IQ": influent_quality(run, weights),
        "EQI": effluent_quality(run, weights),
        "EQI_older": effluent_quality(run, OLDER_WEIGHTS),
        "OCI": operating_cost(run),
        **cost_parts(run),
    }
    for name in (*_MEANS, *extra):
        figures[f"{name}_mean"] = effluent_mean(run, name)
    for name in (*_PERCENTILES, *extra):
        figures[f"{name}_p95"] = percentile(by_slot(run, f"{name}_eff"), 95)
    for name, share in violations(run, permit).items():
        figures[f"{name}_violation_pct"] = share
    return list((figures | tracking(run)).items())
