"""BSM2's wasting by the season, without its oxygen loop."""

from pydantic import Field

from ...control import Controllers, SeasonalWasting
from .._control import Context, ControllerConfig
from .._schema import NonNegative


class Config(ControllerConfig):
    winter: NonNegative = Field(
        default=300.0, description="Qw on days 0 to 182, 364 to 546 and so on, in m³/d."
    )
    summer: NonNegative = Field(
        default=450.0, description="Qw on the other days, in m³/d."
    )

    def build(self, context: Context) -> Controllers:
        return SeasonalWasting(self.winter, self.summer)

    def describe(self) -> str:
        return f"Qw at {self.winter:g} in winter and {self.summer:g} in summer"
