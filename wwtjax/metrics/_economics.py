"""What a controller of an activated-sludge plant is asked to minimise, in a form that
has useful gradients.
"""

from typing import Literal, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Parameter, Scalar, as_float_dict, as_floats, number
from .._errors import InputError, unknown
from ..simulate import Run
from ._averages import mean
from ._costs import COST_TOTALS, operating_cost, power
from ._effluent import BSM1_PERMIT, WEIGHTS, effluent_quality
from ._loops import loop_power

Spending = Literal["loop_energy", "energy", "OCI"]

_BLUR = 0.15  # g/m3, over which "above the limit" turns from false to true


class Economics(eqx.Module):
    """`economics(run)` is the spending, plus a price on EQI, plus a price on the time
    above each limit.

    The spending is the `loop_energy`, the `energy` AE + PE, or the `OCI`, in which
    solids left in a digester are paid for, and a mixer fades out up to a KLa of 21
    where the benchmark's stops at 20. A `tariff` of prices for equal parts of the day,
    from midnight, weighs the energy of aeration and pumping in it.

    Example: `Economics("OCI", quality_price=1.0, violation_prices={"SNH": 10.0})(run)`.
    """

    spending: Spending = eqx.field(static=True, default="loop_energy")
    tariff: Float[Array, " part"] | None = eqx.field(
        converter=lambda prices: None if prices is None else as_floats(prices),
        default=None,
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

    def __check_init__(self) -> None:
        if self.spending not in get_args(Spending):
            raise unknown("spending", self.spending, get_args(Spending))
        if self.tariff is not None and (self.tariff.ndim != 1 or not self.tariff.size):
            raise InputError(
                "A tariff is a list of prices, one for each equal part of the day."
            )
        for name in self.violation_prices.keys() - self.permit.keys():
            raise unknown("limit of the permit", name, self.permit)

    def reading(self, run: Run) -> Run:
        """The run with all the signals that these figures need worked out together,
        which compiles far faster.
        """
        totals = {
            "loop_energy": ["loop_energy"],
            "energy": [],
            "OCI": [*COST_TOTALS, "ME_blurred"],
        }[self.spending]
        effluent = (
            f"{name}_eff" for name in sorted({"Q", *self.weights, *self.permit})
        )
        return run.having(
            [*(f"plant.{name}" for name in ("AE", "PE", "ME", *totals)), *effluent]
        )

    def spent(self, run: Run) -> Scalar:
        parts = power(run)
        drawn = (
            loop_power(run)
            if self.spending == "loop_energy"
            else parts["AE"] + parts["PE"]
        )
        others = 0.0
        if self.spending == "OCI":
            mixing = run["plant.ME_blurred"] - parts["ME"]
            others = operating_cost(run, whole_stock=True) + mean(run, mixing - drawn)
        if self.tariff is None:
            return mean(run, drawn) + others
        part = (
            jnp.floor(run.times * self.tariff.size + 1e-6).astype(int)
            % self.tariff.size
        )
        return mean(run, self.tariff[part] * drawn) + others

    def quality(self, run: Run) -> Scalar:
        return effluent_quality(run, self.weights)

    def violation(self, run: Run, name: str, blur: ArrayLike = _BLUR) -> Scalar:
        """The per cent of the time above a limit, with the limit blurred over `blur`
        g/m3.
        """
        return 100 * mean(
            run, jax.nn.sigmoid((run[f"{name}_eff"] - self.permit[name]) / blur)
        )

    def exposure(self, run: Run, name: str) -> Scalar:
        """`violation` with a blur wide enough that rare peaks are felt before they
        reach the limit.
        """
        return self.violation(run, name, 0.17 * jnp.sqrt(self.permit[name] + 1e-3))

    def __call__(self, run: Run) -> Scalar:
        run = self.reading(run)
        fines = sum(
            price * self.violation(run, name)
            for name, price in self.violation_prices.items()
        )
        return self.spent(run) + self.quality_price * self.quality(run) + fines
