"""Outputs, such as set-points, that jump at random."""

import numpy as np
from pydantic import Field

from ..._arrays import MINUTE
from ...control import RandomSteps
from .._control import Context, ControllerConfig
from .._schema import Positive, Range


class Config(ControllerConfig):
    ranges: dict[str, Range] = Field(min_length=1)  # from which each output is drawn
    period_minutes: Positive = 120.0  # between steps

    def build(self, context: Context) -> RandomSteps:
        return RandomSteps(
            context.outputs(self.ranges),
            self.period_minutes * MINUTE,
            np.int64(context.seed),
        )

    def describe(self) -> str:
        return (
            f"random steps in {' and '.join(self.ranges)} every"
            f" {self.period_minutes:g} min"
        )
