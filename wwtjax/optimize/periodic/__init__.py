"""Optimal periodic control of the complete-mix plant, after Peng et al. (1998)."""

from ._adjoint import Adjoint, analytic_adjoint
from ._bare import autodiff_costates, bare_methods as bare_methods
from ._descent import Descent, penalty_descent
from ._penalty import gradient_methods, penalised_cost
from ._problem import (
    Bounds,
    Capital,
    Controls as Controls,
    Penalties,
    PeriodicProblem,
    Permit,
)
from ._published import CASES, Case
from ._rule import TunedRule, tune_rule
from ._solve import Operation, score, solve

__all__ = [
    "CASES",
    "Adjoint",
    "Bounds",
    "Capital",
    "Case",
    "Descent",
    "Operation",
    "Penalties",
    "PeriodicProblem",
    "Permit",
    "TunedRule",
    "analytic_adjoint",
    "autodiff_costates",
    "gradient_methods",
    "penalised_cost",
    "penalty_descent",
    "score",
    "solve",
    "tune_rule",
]
