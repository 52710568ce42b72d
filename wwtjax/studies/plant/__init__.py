"""One plant under a protocol: its simulation, and the sensitivity of its figures."""

from . import simulation
from ._views import control_chart, cost_chart, effluent_chart
from ._words import quantity_name, signal_name

__all__ = [
    "control_chart",
    "cost_chart",
    "effluent_chart",
    "quantity_name",
    "signal_name",
    "simulation",
]
