"""Metrics: pure, differentiable functions that score the whole of the run given."""

from ..plants import RAW_BOD5 as RAW_BOD5
from ._averages import (
    by_slot as by_slot,
    integral,
    mean,
    mean_of_slots as mean_of_slots,
)
from ._benchmark import benchmark, tracking
from ._complete_mix import Prices, daily as daily, daily_costs
from ._costs import SOLIDS as SOLIDS, cost_parts, operating_cost, prices as prices
from ._cycle import cycle
from ._economics import Economics, Spending as Spending
from ._effluent import (
    BSM1_PERMIT,
    OLDER_WEIGHTS,
    WEIGHTS,
    effluent_mean,
    effluent_quality,
    influent_quality,
    violations,
)
from ._footprint import (
    EMISSION_FACTORS,
    FACTORS as FACTORS,
    footprint,
    makes_N2O as makes_N2O,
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
from ._loops import loop_energy, starts, travel
from ._operation import balances, operation

__all__ = [
    "BSM1_PERMIT",
    "EMISSION_FACTORS",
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
    "footprint",
    "influent_quality",
    "integral",
    "ipi",
    "ipi_of_series",
    "loop_energy",
    "mean",
    "operating_cost",
    "operation",
    "starts",
    "tracking",
    "travel",
    "violations",
]
