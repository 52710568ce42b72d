"""Units: the stages of which a flowsheet is built."""

from ._aeration import Diffusers
from ._base import (
    AbstractUnit,
    Amounts as Amounts,
    Outlet as Outlet,
    Site,
    Water as Water,
    contents,
    particulate as particulate,
)
from ._cautions import low_alkalinity as low_alkalinity, tank_cautions as tank_cautions
from ._digester import Digester
from ._primary import PrimaryClarifier
from ._reactor import BALANCED as BALANCED, Reactor
from ._settler import IdealSettler, Settler, SettlerState as SettlerState
from ._storage import Storage
from ._tank import Tank, Vessel as Vessel
from ._thickener import Thickener

__all__ = [
    "AbstractUnit",
    "Diffusers",
    "Digester",
    "IdealSettler",
    "PrimaryClarifier",
    "Reactor",
    "Settler",
    "Site",
    "Storage",
    "Tank",
    "Thickener",
    "contents",
]
