"""Units: the stages of which a flowsheet is built."""

from ._aeration import Diffusers
from ._base import (
    BALANCED as BALANCED,
    AbstractUnit,
    Amounts as Amounts,
    Outlet as Outlet,
    Site,
    Water as Water,
    contents,
    particulate as particulate,
)
from ._digester import Digester
from ._primary import PrimaryClarifier
from ._settler import IdealSettler, Settler, SettlerState as SettlerState
from ._storage import Storage
from ._tank import (
    Tank,
    Tanks as Tanks,
    low_alkalinity as low_alkalinity,
    only as only,
    oxygen_decay as oxygen_decay,
    tank_cautions as tank_cautions,
    with_trace_of_oxygen as with_trace_of_oxygen,
)
from ._thickener import Thickener

__all__ = [
    "AbstractUnit",
    "Diffusers",
    "Digester",
    "IdealSettler",
    "PrimaryClarifier",
    "Settler",
    "Site",
    "Storage",
    "Tank",
    "Thickener",
    "contents",
]
