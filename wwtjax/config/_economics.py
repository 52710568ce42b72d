"""The keys by which a table says what an optimising controller is to spend least of."""

from pydantic import Field

from .._arrays import as_float_dict, as_floats
from ..metrics import Economics, Spending
from ._scenario import Scenario
from ._schema import NonNegative, Schema, with_keys


class SpendingConfig(Schema):
    spending: Spending = "loop_energy"  # or "energy", which is AE + PE, or "OCI"
    # prices by part of the day
    tariff: list[NonNegative] | None = Field(
        default=None, min_length=1, max_length=1440
    )

    def economics(
        self,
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
        )

    def spent_name(self) -> str:
        return f"{self.spending}{' under the tariff' if self.tariff else ''}"
