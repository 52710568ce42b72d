"""The phases of a sequencing batch reactor that meet a permit with the least air."""

from ._direct import Grid, advance_retreat, grid
from ._gradient import gradient, lowered_gradient as lowered_gradient
from ._problem import Optimum, Problem
from ._uncertainty import Campaign, Uncertainty

__all__ = [
    "Campaign",
    "Grid",
    "Optimum",
    "Problem",
    "Uncertainty",
    "advance_retreat",
    "gradient",
    "grid",
]
