"""Air or a pump that runs for part of each cycle."""

import numpy as np

from ..._arrays import MINUTE
from ...control import Timer
from .._control import Context, ControllerConfig
from .._schema import NonNegative, Positive


class Config(ControllerConfig):
    manipulated: str  # an input, or a loop's set-point
    # from the start of each cycle; a list serves one cycle each, in turn, from midnight
    on_minutes: NonNegative | list[NonNegative]
    cycle_minutes: Positive  # from one start to the next
    on: NonNegative  # the value while it is on
    off: NonNegative = 0.0  # and while it is off

    def build(self, context: Context) -> Timer:
        return Timer(
            context.output(self.manipulated),
            np.asarray(self.on_minutes) * MINUTE,
            self.cycle_minutes * MINUTE,
            self.on,
            self.off,
        )

    def describe(self) -> str:
        return f"a timer on {self.manipulated}, in cycles of {self.cycle_minutes:g} min"
