"""Operators' rules: one flow in proportion to another, and a constant sludge age."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from .._arrays import Parameter, Scalar, as_float_dict, clip, is_concrete, number, ratio
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings


class Ratio(AbstractController):
    """Outputs in proportion to a signal, or an input as earlier controllers set it.

    Example, a return of 80 % of the influent: `Ratio("Q_in", {"Qr": 0.8})`.
    """

    measured: str = eqx.field(static=True)
    ratios: Mapping[str, Scalar] = eqx.field(converter=as_float_dict)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        value = readings[self.measured]
        return {name: share * value for name, share in self.ratios.items()}


class SludgeAge(AbstractController):
    """Wastes so that the plant loses its sludge once in `age` days, effluent included.

    `manipulated` is the flow of waste sludge. It follows the need with a lag of `lag`
    days, which evens out the daily cycle. An earlier controller's `sludge_age_setpoint`
    replaces `age`.

    Example: `SludgeAge(12.0)`.
    """

    age: Parameter = number()  # d
    manipulated: str = eqx.field(static=True, default="Qw")
    lag: float = eqx.field(static=True, default=1.0)  # d

    def __check_init__(self) -> None:
        bad_age = is_concrete(self.age) and not (np.asarray(self.age) > 0).all()
        if self.lag <= 0 or bad_age:
            raise InputError(
                "Wasting for a sludge age needs a positive `age` and `lag`."
            )

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        return ControllerState(jnp.asarray(readings[self.manipulated]))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        return {self.manipulated: state.continuous}

    def derivative(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Scalar:
        flow = state.continuous
        outputs = {**readings.outputs, self.manipulated: flow}
        now = dataclasses.replace(readings, outputs=outputs)
        age = now.get("sludge_age_setpoint", self.age)
        shortfall = now["sludge_mass"] / age - now["sludge_loss"]  # kg/d
        wanted = flow + ratio(1000 * shortfall, now[f"{self.manipulated}.TSS"])
        limited = clip(wanted, *readings.limits(self.manipulated))
        return (limited - flow) / self.lag

    def stiffness(self) -> float:
        return 1 / self.lag
