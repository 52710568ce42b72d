"""Proportional-integral control."""

from ..._errors import InputError
from ...control import PI
from .._control import Context
from .._schema import Number, Positive, Range
from ._loop import LoopConfig


class Config(LoopConfig):
    # d, of the anti-windup; by default half the integral time
    tracking_time: Positive | None = None
    offset: Number = 0.0  # the output at no error, before the integral acts
    limits: Range | None = None  # of the output; by default the input's

    def build(self, context: Context) -> PI:
        manipulated = context.output(self.manipulated)
        if self.limits is None and manipulated not in context.plant.limits:
            raise InputError(
                f"{manipulated} has no range of its own. Add limits = [lowest,"
                " highest]."
            )
        return PI(
            context.signal(self.measured),
            manipulated,
            **self.settings("measured", "manipulated"),
        )

    def describe(self) -> str:
        return f"PI, {self.measured} at {self.setpoint:g} by {self.manipulated}"
