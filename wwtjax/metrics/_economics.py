"""What a controller is asked to minimise, in a form that has useful gradients."""

from typing import Literal, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._arrays import (
    Parameter,
    Scalar,
    as_float_dict,
    as_optional_floats,
    number,
)
from .._errors import InputError, unknown
from ..simulate import Run
from ._averages import by_slot, mean_of_slots, slot_times
from ._costs import SOLIDS, operating_cost, plant_mean
from ._effluent import BSM1_PERMIT, WEIGHTS, effluent_quality
from ._footprint import footprint, with_defaults

Spending = Literal["loop_energy", "energy", "OCI", "GHG"]

_BLUR = 0.15  # g/m3, over which "above the limit" turns from false to true
# The fine for each kg CO2e/d above the limit, in the spending's unit. It is far above
# what abating one costs, so that the limit is kept wherever it can be.
_OVERRUN_PRICE = 10.0
_OVERRUN_BLUR = 0.005  # as a share of the limit


class Economics(eqx.Module):
    """The spending, plus prices on EQI and on the time above each limit.

    The spending is the `loop_energy`, the `energy` AE + PE, or the `OCI`, in which
    solids left in a digester are paid for, and a mixer fades out up to a KLa of 21
    where the benchmark's stops at 20. A `tariff` of prices for equal parts of the day,
    from midnight, weighs the energy of aeration and pumping in it.

    The `footprint`, in kg CO2e/d, counts in any of three ways: as the spending `GHG`;
    at a `footprint_price`, which is then part of the spending; or as a
    `footprint_limit`. `emission_factors` changes its factors.

    Example: `Economics("OCI", quality_price=1.0, violation_prices={"SNH": 10.0})(run)`.
    """

    spending: Spending = eqx.field(static=True, default="loop_energy")
    tariff: Float[Array, " part"] | None = eqx.field(
        converter=as_optional_floats, default=None
    )
    quality_price: Parameter = number(0.0)  # of 1 kg/d of EQI
    # Of one per cent of the time above the limit, by quantity
    violation_prices: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=dict
    )
    permit: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=lambda: BSM1_PERMIT
    )
    weights: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=lambda: WEIGHTS
    )
    # Of 1 kg CO2e/d, in the spending's unit
    footprint_price: Scalar | None = eqx.field(
        converter=as_optional_floats, default=None
    )
    # kg CO2e/d
    footprint_limit: Scalar | None = eqx.field(
        converter=as_optional_floats, default=None
    )
    emission_factors: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=dict
    )

    def __check_init__(self) -> None:
        if self.spending not in get_args(Spending):
            raise unknown("spending", self.spending, get_args(Spending))
        if self.tariff is not None and (self.tariff.ndim != 1 or not self.tariff.size):
            raise InputError(
                "A tariff is a list of prices, one for each equal part of the day."
            )
        for name in self.violation_prices.keys() - self.permit.keys():
            raise unknown("limit of the permit", name, self.permit)
        if self.tariff is not None and self.spending == "GHG":
            raise InputError(
                'A tariff weighs energy, and not the spending "GHG". Spend "energy" or'
                ' "OCI" under it, with a `footprint_price`.'
            )
        with_defaults(self.emission_factors)

    def reading(self, run: Run) -> Run:
        """The run with the signals that these figures read worked out together."""
        return run.having(SOLIDS) if self.spending == "OCI" else run

    def spent(self, run: Run) -> Scalar:
        spent = self.footprint(run) if self.spending == "GHG" else self._bill(run)
        if self.footprint_price is None:
            return spent
        return spent + self.footprint_price * self.footprint(run)

    def footprint(self, run: Run) -> Scalar:
        return footprint(run, self.emission_factors, whole_stock=True)["GHG"]

    def overrun(self, run: Run) -> Scalar:
        """The fine for a footprint above its limit: a steep price with a soft onset."""
        if self.footprint_limit is None:
            return jnp.zeros(())
        blur = _OVERRUN_BLUR * jnp.maximum(jnp.abs(self.footprint_limit), 1.0)
        excess = self.footprint(run) - self.footprint_limit
        return _OVERRUN_PRICE * blur * jax.nn.softplus(excess / blur)

    def _bill(self, run: Run) -> Scalar:
        drawing = ["loop_energy"] if self.spending == "loop_energy" else ["AE", "PE"]
        energy = jnp.asarray(sum(plant_mean(run, name) for name in drawing))
        others = 0.0
        if self.spending == "OCI":
            blur = plant_mean(run, "ME_blurred") - plant_mean(run, "ME")
            others = operating_cost(run, whole_stock=True) + blur - energy
        if self.tariff is None:
            return energy + others
        power = jnp.asarray(sum(by_slot(run, f"plant.{name}") for name in drawing))
        parts = self.tariff.size
        part = jnp.floor(slot_times(run, power) * parts).astype(int) % parts
        return mean_of_slots(run, self.tariff[part] * power) + others

    def quality(self, run: Run) -> Scalar:
        return effluent_quality(run, self.weights)

    def violation(self, run: Run, name: str, blur: ArrayLike = _BLUR) -> Scalar:
        """The per cent of the time above a limit that is blurred over `blur` g/m3."""
        excess = by_slot(run, f"{name}_eff") - self.permit[name]
        return 100 * mean_of_slots(run, jax.nn.sigmoid(excess / blur))

    def exposure(self, run: Run, name: str) -> Scalar:
        """`violation` with a blur so wide that rare peaks are felt below the limit."""
        return self.violation(run, name, 0.17 * jnp.sqrt(self.permit[name] + 1e-3))

    def __call__(self, run: Run) -> Scalar:
        fines = sum(
            price * self.violation(run, name)
            for name, price in self.violation_prices.items()
        )
        fines += self.overrun(run)
        return self.spent(run) + self.quality_price * self.quality(run) + fines
