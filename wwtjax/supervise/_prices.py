"""Prices on the effluent that rise for as long as it is worse than its targets."""

import dataclasses
import math

import equinox as eqx
import jax.numpy as jnp

from .._arrays import Parameter, Scalar, as_float_dict, number
from .._errors import InputError
from ..control import Readings
from ..metrics import Economics
from ..optimize import PriceLaw

Pressures = dict[str, Scalar]
"""For each target, the log of the factor on its price.

Below 0 it is credit from better days, and the factor is 1.
"""

_LAW = PriceLaw(lowest=1.0, highest=math.inf, credit=1.0)  # of the factors


class Targets(eqx.Module):
    """What an MPC is to keep to.

    That is "EQI" in kg/d, and for any limit of the permit the per cent of the time
    above it.

    Each has a price in the MPC's `Economics`. That price grows e-fold in `days` of an
    EQI that is 10 % too high, or of twice the allowed time above a limit, up to `most`
    times its own value. It falls back likewise. So a plant that is pressed, or that is
    not the model, loses its savings before its permit.

    Example: `Targets({"EQI": 6000.0, "SNH": 15.0}, days=3.0)`.
    """

    highest: dict[str, Scalar] = eqx.field(converter=as_float_dict)
    days: Parameter = number(3.0)
    most: Parameter = number(10.0)

    def check(self, cost: object) -> None:
        if not isinstance(cost, Economics):
            raise InputError(
                "Targets move the prices of an `Economics`, so the MPC's cost must be"
                " one."
            )
        for name in self.highest.keys() - {"EQI", *cost.violation_prices}:
            raise InputError(
                f"The target for {name} has no price to move. Add one to"
                " `violation_prices`."
            )

    def start(self) -> Pressures:
        return {name: jnp.zeros(()) for name in self.highest}

    def pressed(
        self, pressures: Pressures, cost: Economics, now: Readings, period: float
    ) -> Pressures:
        """The pressures after a period with this effluent."""
        law = _LAW._replace(highest=self.most)
        return {
            name: law.integrated(
                pressures[name], _excess(name, highest, cost, now), period / self.days
            )
            for name, highest in self.highest.items()
        }

    @staticmethod
    def factors(pressures: Pressures) -> dict[str, Scalar]:
        return {name: _LAW.price(pressure) for name, pressure in pressures.items()}

    def priced(self, cost: Economics, pressures: Pressures) -> Economics:
        factors = self.factors(pressures)
        fines = {
            name: price * factors.get(name, 1.0)
            for name, price in cost.violation_prices.items()
        }
        quality = cost.quality_price * factors.get("EQI", 1.0)
        return dataclasses.replace(cost, quality_price=quality, violation_prices=fines)


def _excess(name: str, highest: Scalar, cost: Economics, now: Readings) -> Scalar:
    """1 for an EQI 10 % too high, or for twice the allowed time above a limit."""
    if name == "EQI":
        units = sum(
            weight * now[f"{quantity}_eff"] for quantity, weight in cost.weights.items()
        )
        quality = now["Q_eff"] * units / 1000
        return 10 * (quality / highest - 1)
    percent_over = 100 * (now[f"{name}_eff"] > cost.permit[name])
    # A target of no violation at all must still give a finite excess.
    return (percent_over - highest) / jnp.maximum(highest, 0.1)
