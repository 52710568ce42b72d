"""A relay: air or a pump that a measurement turns on and off."""

from ..._arrays import MINUTE
from ...control import OnOff
from .._control import Context, ControllerConfig
from .._schema import NonNegative, Number


class Config(ControllerConfig):
    measured: str  # the signal that decides
    manipulated: str  # an input, or a loop's set-point
    on_at: Number  # the threshold at which it turns on, in the signal's unit
    off_at: Number  # and that at which it turns off, which may be above or below
    on: NonNegative  # the value while it is on
    off: NonNegative = 0.0  # and while it is off
    least_on_minutes: NonNegative = 0.0  # for which it stays on
    least_off_minutes: NonNegative = 0.0  # for which it stays off

    def build(self, context: Context) -> OnOff:
        return OnOff(
            context.signal(self.measured),
            context.output(self.manipulated),
            self.on_at,
            self.off_at,
            self.on,
            self.off,
            self.least_on_minutes * MINUTE,
            self.least_off_minutes * MINUTE,
        )

    def describe(self) -> str:
        return (
            f"{self.manipulated} on when {self.measured} reaches {self.on_at:g}, and"
            f" off at {self.off_at:g}"
        )
