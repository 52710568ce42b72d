"""What a run was fed, where that went, and what is left unexplained."""

from collections.abc import Mapping

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike

from .._arrays import Scalar
from ..units import BALANCED
from ._accounts import BALANCE_TERMS
from ._run import Run, at_ends, ledger_of

# What a sound run may leave unexplained, as a share of a balance's largest term. The
# benchmarks' leave 0.04 %.
_RESIDUAL = 0.005
# d. The solids in a settler take their feed's composition at once, which moves about an
# hour's feed out of sight and back. A short run has little to set that against.
_IN_TRANSIT = 0.04


def stocks_of(run: Run) -> dict[str, str]:
    """The signal of what the plant holds, for each quantity that it balances."""
    stocks = {name: f"plant.{name}_held" for name in ("water", *BALANCED)}
    known = run.plant.signals()
    return {name: signal for name, signal in stocks.items() if signal in known}


def balance_terms(run: Run) -> dict[str, Scalar]:
    """`<quantity>_<term>`, in m3/d or kg/d."""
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
        terms["residual"] = terms["fed"] - explained
        balances |= {f"{name}_{term}": value for term, value in terms.items()}
    return balances


def doubts_of_balances(figures: Mapping[str, ArrayLike], days: float) -> list[str]:
    """The first balance of these `balance_terms` that a sound run would have closed."""
    for name in ("water", "N", "P", "COD"):
        if f"{name}_residual" not in figures:
            continue
        terms = [figures[f"{name}_{term}"] for term in (*BALANCE_TERMS, "stored")]
        largest = np.abs(np.asarray(terms)).max()
        residual = np.abs(np.asarray(figures[f"{name}_residual"]))
        if residual > (_RESIDUAL + _IN_TRANSIT / days) * largest > 0:
            unit = "m3/d" if name == "water" else "kg/d"
            return [
                f"The balance of {name} does not close, so the figures are in doubt."
                f" {residual:.3g} {unit}, or {100 * residual / largest:.2g} %, is"
                " unexplained. Shorten the integrator's step, or check that your own"
                " kinetics conserve it, and that your own units say what they hold and"
                " emit."
            ]
    return []


def doubts_of_balances_of(run: Run) -> list[str]:
    if not stocks_of(run):
        return []
    times = np.asarray(run.times)
    return doubts_of_balances(_compiled_terms(run), times[-1] - times[0])


_compiled_terms = eqx.filter_jit(balance_terms)
