"""The metrics of a sweep's members as columns, and who breaks the permit."""

import numpy as np

from ._outcome import Outcome

Metrics = dict[str, np.ndarray]  # by name, with NaN for a member that has none
Columns = dict[str, Metrics]  # by case

PERCENTILES = {"p05": 5, "p50": 50, "p95": 95}
VIOLATION = "_violation_pct"  # ends the name of the time for which a limit is broken


def columns_of(outcomes: list[Outcome]) -> Columns:
    columns: Columns = {}
    for index, outcome in enumerate(outcomes):
        for case, row in outcome.cases.items():
            for name, value in row.items():
                metrics = columns.setdefault(case, {})
                if name not in metrics:
                    metrics[name] = np.full(len(outcomes), np.nan)
                metrics[name][index] = value
    return columns


def breaches(metrics: Metrics) -> dict[str, np.ndarray]:
    """For each limit and for the "permit": whether each member that ran breaks it."""
    excess = {
        name.removesuffix(VIOLATION): values
        for name, values in metrics.items()
        if name.endswith(VIOLATION)
    }
    if excess:
        excess["permit"] = np.fmax.reduce(list(excess.values()))
    elif "feasible" in metrics:
        excess["permit"] = 1 - metrics["feasible"]
    return {name: values[np.isfinite(values)] > 0 for name, values in excess.items()}
