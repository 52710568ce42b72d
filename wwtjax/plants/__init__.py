"""Plants: what is simulated."""

from ..kinetics import RAW_BOD5 as RAW_BOD5
from ..units import Settler
from ._base import AbstractPlant
from ._bsm1 import bsm1
from ._bsm2 import bsm2
from ._complete_mix import CompleteMix
from ._flowsheet import Flowsheet
from ._layout import Flow, inputs_of as inputs_of
from ._network import AbstractFlowsheet as AbstractFlowsheet
from ._parts import FlowsheetState
from ._sbr import SBR, SBRState
from ._tanks import TanksInSeries, TanksState

__all__ = [
    "SBR",
    "AbstractPlant",
    "CompleteMix",
    "Flow",
    "Flowsheet",
    "FlowsheetState",
    "SBRState",
    "Settler",
    "TanksInSeries",
    "TanksState",
    "bsm1",
    "bsm2",
]
