"""Values on an even grid of times."""

from pydantic import Field

from ..._arrays import MINUTE
from ...control import Profile
from .._control import Context, ControllerConfig
from .._schema import NonNegative, Number


class Config(ControllerConfig):
    # of each input or set-point, one for each period
    values: dict[str, list[NonNegative]]
    period_minutes: Number = Field(ge=0.1)  # between values, from day 0
    repeat: bool = False  # whether the values cycle; if not, the last one holds
    linear: bool = False  # whether they are joined by ramps, or else by steps

    def build(self, context: Context) -> Profile:
        return Profile(
            context.outputs(self.values),
            self.period_minutes * MINUTE,
            self.repeat,
            self.linear,
        )

    def describe(self) -> str:
        return (
            f"a profile of {', '.join(self.values)} with a value every"
            f" {self.period_minutes:g} min"
        )
