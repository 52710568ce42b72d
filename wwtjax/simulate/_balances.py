"""What a run was fed, where that went, and what is left unexplained."""

from .._arrays import Scalar
from ..units import BALANCED
from ._accounts import BALANCE_TERMS
from ._run import Run, at_ends, ledger_of

Balances = dict[str, dict[str, Scalar]]
"""The terms of each conserved quantity, in m3/d or kg/d."""


def stocks_of(run: Run) -> dict[str, str]:
    """The signal of what the plant holds, for each quantity that it balances."""
    stocks = {name: f"plant.{name}_held" for name in ("water", *BALANCED)}
    known = run.plant.signals()
    return {name: signal for name, signal in stocks.items() if signal in known}


def balance_terms(run: Run) -> Balances:
    stocks = stocks_of(run)
    held = at_ends(run, stocks.values())
    ledger = ledger_of(run)
    days = run.times[..., -1] - run.times[..., 0]
    balances = {}
    for name, stock in stocks.items():
        terms = {
            term: ledger.amounts(f"plant.{name}_{term}").sum(axis=(-2, -1)) / days
            for term in BALANCE_TERMS
        }
        terms["stored"] = (held[stock][..., 1] - held[stock][..., 0]) / days
        explained = sum(value for term, value in terms.items() if term != "fed")
        balances[name] = terms | {"residual": terms["fed"] - explained}
    return balances
