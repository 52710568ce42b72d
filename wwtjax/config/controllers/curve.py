"""An input or set-point that is read off a chart."""

from pydantic import Field

from ...control import Curve
from .._control import Context, ControllerConfig
from .._schema import NonNegative, Number


class Config(ControllerConfig):
    measured: str  # a signal, or an input as the controllers before set it
    manipulated: str  # an input or a set-point
    at: list[Number] = Field(max_length=100)  # rising values of `measured`
    values: list[Number] = Field(max_length=100)  # of `manipulated`, one for each
    smoothing_hours: NonNegative = 0.0  # the time constant of a filter on the reading
    floor: bool = False  # whether it only raises what the controllers before it gave

    def build(self, context: Context) -> Curve:
        signal, output = context.signal(self.measured), context.output(self.manipulated)
        smoothing = self.smoothing_hours / 24
        return Curve(signal, output, self.at, self.values, smoothing, self.floor)

    def describe(self) -> str:
        what = f"a floor on {self.manipulated}" if self.floor else self.manipulated
        return f"{what} by a curve of {self.measured}"
