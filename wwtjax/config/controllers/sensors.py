"""Noisy sensors of the usual class and range for each signal."""

import re

import numpy as np
from pydantic import Field

from ..._errors import InputError
from ...control import Controllers, Sensor
from .._control import Context, ControllerConfig

# By the start of a quantity's name. Those of SO and SNO are BSM1's; the others are
# chosen to match them.
_USUAL = {
    "SNH4?_in": ("B0", 60.0),
    "SO": ("A", 10.0),
    "SNO": ("B0", 20.0),
    "SNH": ("B0", 20.0),
    "TSS": ("A", 10_000.0),
    r"Q(_|$)": ("A", 100_000.0),
    r"T(_|\d|$)": ("A", 40.0),
}


def _usual_sensor(signal: str, seed: int) -> Sensor:
    place, _, quantity = signal.rpartition(".")
    name = f"{quantity}_in" if place == "influent" else quantity
    for pattern, (kind, highest) in _USUAL.items():
        if re.match(pattern, name):
            return Sensor(signal, kind, range=(0.0, highest), seed=np.int64(seed))
    raise InputError(
        f'There is no usual sensor for {signal}. Give it a table with type = "sensor".'
    )


class Config(ControllerConfig):
    # to measure
    signals: list[str] = Field(default=["SO5", "SNO2"], min_length=1, max_length=50)

    def build(self, context: Context) -> Controllers:
        return tuple(
            _usual_sensor(context.signal(name), context.seed) for name in self.signals
        )

    def describe(self) -> str:
        return f"noisy sensors of {', '.join(self.signals)}"
