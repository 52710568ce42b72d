"""Metrics: pure, differentiable functions of a run.

Each scores the whole run that it is given.
"""

from ..plants import RAW_BOD5 as RAW_BOD5
from ._averages import integral, mean
from ._benchmark import benchmark, benchmark_signals as benchmark_signals, tracking
from ._complete_mix import Prices, daily as daily, daily_costs
from ._costs import cost_parts, operating_cost, prices as prices
from ._cycle import cycle
from ._economics import Economics, Spending as Spending
from ._effluent import (
    BSM1_PERMIT,
    OLDER_WEIGHTS,
    WEIGHTS,
    effluent_mean,
    effluent_quality,
    influent_quality,
    pollution_load as pollution_load,
    violations,
)
from ._ipi import (
    CHEMICALS as CHEMICALS,
    ENERGY_SHARES as ENERGY_SHARES,
    GB_1A,
    GB_1B,
    POLLUTANTS as POLLUTANTS,
    ipi,
    ipi_of_series,
    pollution as pollution,
)
from ._loops import loop_energy, loop_power as loop_power, travel
from ._operation import OPERATION_SIGNALS as OPERATION_SIGNALS, balances, operation

__all__ = [
    "BSM1_PERMIT",
    "GB_1A",
    "GB_1B",
    "OLDER_WEIGHTS",
    "WEIGHTS",
    "Economics",
    "Prices",
    "balances",
    "benchmark",
    "cost_parts",
    "cycle",
    "daily_costs",
    "effluent_mean",
    "effluent_quality",
    "influent_quality",
    "integral",
    "ipi",
    "ipi_of_series",
    "loop_energy",
    "mean",
    "operating_cost",
    "operation",
    "tracking",
    "travel",
    "violations",
]
