"""One plant under a protocol: its simulation, and the sensitivity of its figures."""

from . import simulation
from ._footprint_views import footprint_section
from ._views import control_chart, cost_chart, effluent_chart
from ._words import quantity_name, signal_name

__all__ = [
    "control_chart",
    "cost_chart",
    "effluent_chart",
    "footprint_section",
    "quantity_name",
    "signal_name",
    "simulation",
]
