"""A sensor of one of the benchmark's classes.

Its noise comes from the config's seed.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from ...control import Sensor
from .._control import Context, ControllerConfig
from .._schema import Number, Range


class Config(ControllerConfig):
    signal: str  # to measure
    # the benchmark's class, which sets the delay
    kind: Literal["A", "B0", "B1", "C0", "C1", "D"]
    range: Range  # of the reading, in the signal's unit
    # its standard deviation, as a share of the range
    noise: Number = Field(default=0.025, ge=0, le=1)

    def build(self, context: Context) -> Sensor:
        signal = context.signal(self.signal)
        return Sensor(
            signal,
            self.kind,
            range=self.range,
            noise=self.noise,
            seed=np.int64(context.seed),
        )

    def describe(self) -> str:
        return (
            f"class {self.kind} sensor of {self.signal}, {100 * self.noise:g} % noise"
        )
