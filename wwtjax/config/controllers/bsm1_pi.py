"""Both default loops of BSM1."""

from ...control import Controllers, bsm1_pi
from .._control import Context, ControllerConfig
from .._schema import NonNegative


class Config(ControllerConfig):
    oxygen: NonNegative = 2.0  # the set-point in tank 5, in g/m3
    nitrate: NonNegative = 1.0  # the set-point in tank 2, in g/m3

    def build(self, context: Context) -> Controllers:
        return bsm1_pi(oxygen=self.oxygen, nitrate=self.nitrate)

    def describe(self) -> str:
        return (
            f"BSM1's PI loops, SO5 at {self.oxygen:g} by KLa5 and SNO2 at"
            f" {self.nitrate:g} by Qa"
        )
