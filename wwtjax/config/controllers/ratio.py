"""Outputs in proportion to a signal or to another input."""

from pydantic import Field

from ...control import Ratio
from .._control import Context, ControllerConfig
from .._schema import NonNegative


class Config(ControllerConfig):
    measured: str = Field(
        description="A signal, or an input as the controllers before this one set it."
    )
    ratios: dict[str, NonNegative] = Field(
        min_length=1, description="Each output over the measured value."
    )

    def build(self, context: Context) -> Ratio:
        return Ratio(context.signal(self.measured), context.outputs(self.ratios))

    def describe(self) -> str:
        return f"{' and '.join(self.ratios)} in proportion to {self.measured}"
