"""Biochemical models in Petersen form."""

from ._adm1 import ADM1, NITROGEN as NITROGEN
from ._asm1 import ASM1
from ._asm2d import ASM2d
from ._asm3 import ASM3
from ._asmg1 import ASMG1
from ._digestion import (
    as_feed as as_feed,
    as_water as as_water,
    check_digestible as check_digestible,
    denitrified as denitrified,
    inert_nitrogen as inert_nitrogen,
    left_out as left_out,
    unmet_demand as unmet_demand,
)
from ._equilibrium import COD_OF_ACIDS as COD_OF_ACIDS, Chemistry as Chemistry
from ._monod import AbstractBODKinetics, FirstOrder, Monod
from ._petersen import (
    NITROUS_OXIDE as NITROUS_OXIDE,
    RAW_BOD5 as RAW_BOD5,
    AbstractKinetics,
    Component,
    Concentrations,
    Gas,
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
    "ASMG1",
    "ASM2d",
    "AbstractBODKinetics",
    "AbstractKinetics",
    "Component",
    "Concentrations",
    "FirstOrder",
    "Gas",
    "Monod",
    "Term",
    "inhibition",
    "parameter",
    "ratio_saturation",
    "saturation",
]
