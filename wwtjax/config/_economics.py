"""The keys by which a table says what an optimising controller is to spend least of."""

from typing import Any

from pydantic import Field

from .._arrays import as_float_dict, as_floats
from ..metrics import Economics, Spending, makes_N2O
from ._control import Context
from ._scenario import Scenario
from ._schema import NonNegative, Positive, Schema, with_keys

CANNOT_RANK = (
    "These kinetics make no N2O, so their footprint cannot rank controllers. Its N2O is"
    " the IPCC's fixed share of the influent's nitrogen. The kinetics ASMG1 model it."
)


class ObjectiveConfig(Schema):
    # or "energy", which is AE + PE, or "OCI", or the footprint "GHG"
    spending: Spending = "loop_energy"
    # of 1 kg CO2e/d, in the spending's unit
    footprint_price: NonNegative | None = None
    footprint_limit: Positive | None = None  # the highest GHG, in kg CO2e/d

    def footprint_terms(self, context: Context) -> dict[str, Any]:
        """The arguments by which an `Economics` counts the footprint, if it is to."""
        priced = self.footprint_price is not None
        if not (self.spending == "GHG" or priced or self.footprint_limit):
            return {}
        if not makes_N2O(context.plant):
            context.progress.caveat(CANNOT_RANK)
        return {
            "footprint_price": self.footprint_price,
            "footprint_limit": self.footprint_limit,
            "emission_factors": context.model("A footprint").emission_factors,
        }


class SpendingConfig(ObjectiveConfig):
    # prices by part of the day
    tariff: list[NonNegative] | None = Field(
        default=None, min_length=1, max_length=1440
    )

    def economics(
        self,
        context: Context,
        scenario: Scenario,
        quality_price: float = 0.0,
        violation_prices: dict[str, float] | None = None,
    ) -> Economics:
        fines = with_keys(
            violation_prices or {}, scenario.permit, "limit of the permit"
        )
        tariff = None if self.tariff is None else as_floats(self.tariff)
        return Economics(
            self.spending,
            tariff,
            quality_price,
            as_float_dict(fines),
            as_float_dict(scenario.permit),
            as_float_dict(scenario.weights),
            **self.footprint_terms(context),
        )

    def spent_name(self) -> str:
        name: str = self.spending
        if self.tariff:
            name += " under the tariff"
        if self.footprint_price:
            name += f" plus {self.footprint_price:g} GHG"
        if self.footprint_limit:
            name += f" (GHG at most {self.footprint_limit:g} kg CO2e/d)"
        return name
