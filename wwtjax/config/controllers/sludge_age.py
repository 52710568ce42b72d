"""Wasting that holds a sludge age."""

from pydantic import Field

from ...control import SludgeAge
from .._control import Context, ControllerConfig
from .._schema import Number, Positive


class Config(ControllerConfig):
    age_days: Positive = Field(
        description="The solids in tanks and settlers over their daily loss."
    )
    manipulated: str = Field(default="Qw", description="The flow of waste sludge.")
    lag_days: Number = Field(
        default=1.0, ge=0.01, description="With which that flow follows the need."
    )

    def build(self, context: Context) -> SludgeAge:
        return SludgeAge(self.age_days, context.output(self.manipulated), self.lag_days)

    def describe(self) -> str:
        return f"a sludge age of {self.age_days:g} d by {self.manipulated}"
