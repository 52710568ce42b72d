"""Changes to the plant, influent or sensors, of which no controller is told."""

import dataclasses

from pydantic import Field

from ...config import InfluentConfig, Number, Positive, Scenario, Schema, with_keys
from ...control import Controllers, Fault, FaultKind, Sensor
from ...plants import AbstractPlant
from ...simulate import in_order


class FaultConfig(Schema):
    # an error that grows, a reading that stays, or the bottom of the range
    kind: FaultKind
    start: Number = 0.0  # the day on which it begins
    # until it is mended; by default it lasts to the end of the run
    days: Positive | None = None
    # the error at the end of a drift, as a share of the range
    size: Number = Field(default=0.1, ge=-1, le=1)

    def build(self, last_day: float) -> Fault:
        return Fault(
            self.kind,
            start=self.start,
            days=self.days or max(last_day - self.start, 0.0),
            size=self.size,
        )


class VariantConfig(Schema):
    factors: dict[str, Positive] = Field(default={})  # on kinetic parameters
    # by the signal whose sensor fails
    faults: dict[str, FaultConfig] = Field(default={})

    def plant(self, scenario: Scenario) -> AbstractPlant:
        parameters = scenario.plant.kinetics.parameter_units()
        return scenario.plant.scaled(with_keys(self.factors, parameters, "parameter"))

    def spell_faults(self, sensed: list[str]) -> None:
        """A fault of a signal without a sensor would do nothing, so it is refused."""
        self.faults = with_keys(self.faults, sensed, "sensor in faults:")

    def failing(self, last_day: float) -> dict[str, Fault]:
        return {signal: fault.build(last_day) for signal, fault in self.faults.items()}


class ConditionConfig(VariantConfig):
    influent: InfluentConfig | None = None  # in place of the scored one

    def applied_to(self, scenario: Scenario) -> Scenario:
        influent = scenario.influent
        if self.influent:
            influent = self.influent.build(scenario.plant.kinetics, scenario.days)
        return dataclasses.replace(
            scenario, plant=self.plant(scenario), influent=influent
        )

    def affects(self, controllers: Controllers) -> bool:
        return bool(
            self.influent or self.factors or self.faults.keys() & sensed_by(controllers)
        )


def sensed_by(controllers: Controllers) -> list[str]:
    return [
        block.signal for block in in_order(controllers) if isinstance(block, Sensor)
    ]
