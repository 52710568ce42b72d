"""A network from readings to inputs."""

from typing import Literal

import jax
from pydantic import Field

from ..._arrays import MINUTE
from ...control import Policy
from .._control import Context, ControllerConfig
from .._schema import Number, Positive, Whole


class Config(ControllerConfig):
    # the typical size of each
    measured: dict[str, Positive] = Field(min_length=1, max_length=50)
    # lowest, usual, highest
    manipulated: dict[str, tuple[Number, Number, Number]] = Field(min_length=1)
    network: Literal["mlp", "fnn"] = "mlp"  # one hidden layer, or fuzzy rules
    # the number of hidden units or rules
    size: Whole = Field(default=16, ge=1, le=1024)
    # of the filters
    smoothing_minutes: list[Positive] = Field(
        default=[15.0, 180.0], min_length=1, max_length=10
    )
    period_minutes: Positive = 15.0  # between decisions

    def build(self, context: Context) -> Policy:
        return Policy.untrained(
            {context.signal(name): size for name, size in self.measured.items()},
            context.outputs(self.manipulated),
            key=jax.random.key(context.seed),
            kind=self.network,
            size=self.size,
            smoothing=tuple(minutes * MINUTE for minutes in self.smoothing_minutes),
            period=self.period_minutes * MINUTE,
        )

    def describe(self) -> str:
        return (
            f"{self.network.upper()} from {', '.join(self.measured)} to"
            f" {', '.join(self.manipulated)}"
        )
