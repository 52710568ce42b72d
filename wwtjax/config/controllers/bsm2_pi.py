"""BSM2's default control: oxygen in tank 4 by the air of tanks 3 to 5, and wasting by
the season.
"""

from pydantic import Field

from ...control import Controllers, bsm2_pi
from .._control import Context
from .._schema import NonNegative
from . import bsm2_wasting


class Config(bsm2_wasting.Config):
    oxygen: NonNegative = Field(
        default=2.0, description="The set-point in tank 4, in g/m³."
    )

    def build(self, context: Context) -> Controllers:
        return bsm2_pi(**self.settings())

    def describe(self) -> str:
        return (
            f"BSM2's PI loop, SO4 at {self.oxygen:g} by KLa3 to KLa5, with"
            f" {super().describe()}"
        )
