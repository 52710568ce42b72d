"""Optimisers, which see only functions of arrays, and the problems posed to them."""

from . import periodic, phases
from ._calibrate import Calibration, calibrate
from ._cases import CaseBase
from ._episodes import Episodes, Saving, Tracking
from ._fleet import Fleet, FleetTraining as FleetTraining
from ._gradients import (
    GradientComparison,
    compare_gradients,
    gradient_methods,
    relative_error as relative_error,
)
from ._methods import SQP, AugmentedLagrangian
from ._minimize import Iterate, Solution, minimize
from ._mopso import Search, Swarm, mopso
from ._pareto import Front, hypervolume
from ._prices import PriceLaw as PriceLaw
from ._prior import Coordinates as Coordinates, Prior
from ._problem import Constraint, Outcome, Variable, at_least, at_most, equal
from ._train import Training, train
from ._weights import load_weights, save_weights

__all__ = [
    "SQP",
    "AugmentedLagrangian",
    "Calibration",
    "CaseBase",
    "Constraint",
    "Episodes",
    "Fleet",
    "Front",
    "GradientComparison",
    "Iterate",
    "Outcome",
    "Prior",
    "Saving",
    "Search",
    "Solution",
    "Swarm",
    "Tracking",
    "Training",
    "Variable",
    "at_least",
    "at_most",
    "calibrate",
    "compare_gradients",
    "equal",
    "gradient_methods",
    "hypervolume",
    "load_weights",
    "minimize",
    "mopso",
    "periodic",
    "phases",
    "save_weights",
    "train",
]
