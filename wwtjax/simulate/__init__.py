"""Running a plant: the integrator, `simulate`, steady states and batches."""

from ._accounts import OPERATION as OPERATION
from ._balances import (
    balance_terms as balance_terms,
    doubts_of_balances as doubts_of_balances,
    stocks_of as stocks_of,
)
from ._batch import batch
from ._chebyshev import Chebyshev
from ._clock import whole_multiple as whole_multiple
from ._cycle import (
    SAMPLE as SAMPLE,
    check_cycle as check_cycle,
    cyclic_steady_state,
    graded as graded,
    run_cycle,
    run_phases as run_phases,
    spacing_of as spacing_of,
)
from ._endings import as_run
from ._estimate import error_estimate
from ._integrator import Integrator
from ._loop import ClosedLoop as ClosedLoop, State, in_order as in_order
from ._plausibility import (
    doubts_of_figures as doubts_of_figures,
    doubts_of_run as doubts_of_run,
    doubts_of_start as doubts_of_start,
)
from ._protocol import AfterWarmup as AfterWarmup, run_protocol
from ._run import (
    Run,
    as_sampled as as_sampled,
    at_ends as at_ends,
    ledger_of as ledger_of,
)
from ._runge_kutta import RungeKutta4
from ._settling import doubts_of_settling as doubts_of_settling
from ._simulate import simulate
from ._start import starting_state as starting_state
from ._status import Status
from ._steady import SteadyState, steady_state
from ._stretch import stretch as stretch

__all__ = [
    "Chebyshev",
    "Integrator",
    "Run",
    "RungeKutta4",
    "State",
    "Status",
    "SteadyState",
    "as_run",
    "batch",
    "cyclic_steady_state",
    "error_estimate",
    "run_cycle",
    "run_protocol",
    "simulate",
    "steady_state",
]
