"""Biochemical models in Petersen form."""

from ._adm1 import ADM1, NITROGEN as NITROGEN
from ._asm1 import ASM1
from ._asm2d import ASM2d
from ._asm3 import ASM3
from ._digestion import (
    as_feed as as_feed,
    as_water as as_water,
    denitrified as denitrified,
    inert_nitrogen as inert_nitrogen,
    unmet_demand as unmet_demand,
)
from ._equilibrium import COD_OF_ACIDS as COD_OF_ACIDS, Chemistry as Chemistry
from ._monod import AbstractBODKinetics, FirstOrder, Monod
from ._petersen import (
    AbstractKinetics,
    Component,
    Concentrations,
    Row as Row,
    Term,
    inhibition,
    parameter,
    ratio_saturation,
    saturation,
    warn_of_imbalances as warn_of_imbalances,
)

__all__ = [
    "ADM1",
    "ASM1",
    "ASM3",
    "ASM2d",
    "AbstractBODKinetics",
    "AbstractKinetics",
    "Component",
    "Concentrations",
    "FirstOrder",
    "Monod",
    "Term",
    "inhibition",
    "parameter",
    "ratio_saturation",
    "saturation",
]
