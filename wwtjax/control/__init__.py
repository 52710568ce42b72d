"""Controllers, sensors and actuators."""

from ._base import (
    AbstractController,
    Controllers,
    ControllerState,
    Outputs as Outputs,
    Readings,
    coarsened as coarsened,
    reseeded,
)
from ._bsm1 import bsm1_actuators, bsm1_pi, bsm1_sensors
from ._bsm2 import (
    SeasonalWasting as SeasonalWasting,
    bsm2_actuators,
    bsm2_pi,
    bsm2_sensors,
)
from ._correction import Correction
from ._curve import Curve
from ._faults import Fallback, Fault, FaultKind as FaultKind
from ._fnn import FNN, FNNController
from ._instruments import Actuator, Sensor, with_faults as with_faults
from ._open_loop import Constant, Profile, RandomSteps, Schedule
from ._operation import Ratio, SludgeAge
from ._pi import PI
from ._policy import Policy
from ._recipe import Kind as Kind, Phase, Recipe, Until
from ._replay import Replay
from ._sequencer import Sequencer as Sequencer, Spacing as Spacing
from ._switching import OnOff, Timer
from ._wasting import (
    ConstantMass,
    ConstantMLSS,
    FixedInterval,
    FixedQuantity,
    IrregularWasting,
    LoadResponsive,
)

__all__ = [
    "FNN",
    "PI",
    "AbstractController",
    "Actuator",
    "Constant",
    "ConstantMLSS",
    "ConstantMass",
    "ControllerState",
    "Controllers",
    "Correction",
    "Curve",
    "FNNController",
    "Fallback",
    "Fault",
    "FixedInterval",
    "FixedQuantity",
    "IrregularWasting",
    "LoadResponsive",
    "OnOff",
    "Phase",
    "Policy",
    "Profile",
    "RandomSteps",
    "Ratio",
    "Readings",
    "Recipe",
    "Replay",
    "Schedule",
    "Sensor",
    "SludgeAge",
    "Timer",
    "Until",
    "bsm1_actuators",
    "bsm1_pi",
    "bsm1_sensors",
    "bsm2_actuators",
    "bsm2_pi",
    "bsm2_sensors",
    "reseeded",
]
