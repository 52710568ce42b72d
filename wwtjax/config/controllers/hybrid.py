"""A network that corrects the model's rates or its influent.

A calibration trains it.
"""

from typing import Self

import jax
from pydantic import Field, model_validator

from ..._errors import InputError
from ...control import Correction
from .._control import Context, ControllerConfig
from .._schema import NonNegative, Number, Whole, spelt_as


class Config(ControllerConfig):
    """It is part of the model, not of the control: keep it in `[control]`, after any
    replay that it reads.
    """

    rates: list[str] = Field(
        default=[],
        description="Kinetic constants that it multiplies, such as muA or kh.",
    )
    influent: list[str] = Field(
        default=[],
        description="Components of the influent that it multiplies, such as SNH.",
    )
    measured: list[str] = Field(
        default=[], max_length=50, description="The model's signals that it reads."
    )
    daily: bool = Field(default=False, description="It also reads the time of day.")
    smoothing_hours: list[NonNegative] = Field(
        default=[0.0, 2.0, 12.0],
        min_length=1,
        max_length=10,
        description="It reads each signal through these filters.",
    )
    size: Whole = Field(default=8, ge=0, le=256, description="Of its hidden layer.")
    reach: Number = Field(
        default=3.0,
        gt=1,
        le=100,
        description="The largest factor, and one over the smallest.",
    )

    @model_validator(mode="after")
    def _acts(self) -> Self:
        if not (self.rates or self.influent):
            raise InputError(
                'Say what the network corrects, as in rates = ["muA"] or influent ='
                ' ["SNH"].'
            )
        return self

    def build(self, context: Context) -> Correction:
        factors = [
            name.removesuffix("_factor")
            for name in context.plant.conditions()
            if name.endswith("_factor")
        ]
        constants = [name for name in factors if not name.endswith("_in")]
        components = [
            name.removesuffix("_in") for name in factors if name.endswith("_in")
        ]
        names = [
            f"{spelt_as(name, constants, 'rate constant')}_factor"
            for name in self.rates
        ]
        names += [
            f"{spelt_as(name, components, 'component')}_in_factor"
            for name in self.influent
        ]
        setpoints = {
            name: context.output(name)
            for name in self.measured
            if name.lower().endswith("_setpoint")
        }
        known = {"temperature": "temperature"} | setpoints
        return Correction(
            [known.get(name) or context.signal(name) for name in self.measured],
            list(dict.fromkeys(names)),
            key=jax.random.key(context.seed),
            size=self.size,
            smoothing=[hours / 24 for hours in self.smoothing_hours],
            daily=self.daily,
            reach=self.reach,
        )

    def describe(self) -> str:
        corrected = ", ".join(
            [*self.rates, *(f"the influent's {name}" for name in self.influent)]
        )
        read = (
            ", ".join([*self.measured, *["the time of day"] * self.daily]) or "nothing"
        )
        return f"a network that corrects {corrected} from {read}"
