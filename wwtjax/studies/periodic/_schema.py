"""The tables that the studies of the complete-mix plant share."""

import dataclasses
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from ..._errors import InputError
from ...config import (
    KineticsConfig,
    NonNegative,
    Number,
    Positive,
    Schema,
    SourceConfig,
    StudyConfig,
    Whole,
)
from ...files import warn
from ...influent import AbstractInfluent, Influent, Sinusoid
from ...kinetics import ASM1, AbstractBODKinetics
from ...metrics import RAW_BOD5, Prices
from ...optimize.periodic import PeriodicProblem, Permit
from ...plants import CompleteMix


def default(module: type, name: str) -> Any:
    """The library's own default, so that a config repeats no constant."""
    defaults = {field.name: field.default for field in dataclasses.fields(module)}
    return defaults[name]


class _KineticsConfig(KineticsConfig):
    model: str = "Monod"  # or "FirstOrder", or your own "file.py:Class"


class TankConfig(Schema):
    volume: Positive = default(CompleteMix, "volume")  # m3
    # g/m3, in the settler's underflow
    return_solids: Positive = default(CompleteMix, "return_solids")
    oxygen_saturation: Positive = default(CompleteMix, "oxygen_saturation")  # g/m3
    # a model, and any of its constants
    kinetics: _KineticsConfig = Field(default_factory=_KineticsConfig)

    @field_validator("kinetics")
    @classmethod
    def _of_bod(cls, kinetics: _KineticsConfig) -> _KineticsConfig:
        if not isinstance(kinetics.build(), AbstractBODKinetics):
            raise InputError(
                "The model must be Monod, FirstOrder or your own subclass of"
                " AbstractBODKinetics."
            )
        return kinetics

    def build(self) -> CompleteMix:
        kinetics = self.kinetics.build()
        assert isinstance(kinetics, AbstractBODKinetics)
        return CompleteMix(kinetics=kinetics, **self.model_dump(exclude={"kinetics"}))


class DayConfig(SourceConfig):
    """One day of flow and BOD: a sine wave, or the first day of a series."""

    generated: ClassVar[tuple[str, ...]] = ("sinusoid",)

    source: str = "sinusoid"  # or a file with time, flow and BOD
    flow: Positive = default(Sinusoid, "flow")  # m3/d, the mean
    flow_amplitude: Number = default(Sinusoid, "flow_amplitude")  # m3/d
    bod: Positive = default(Sinusoid, "bod")  # g/m3, the mean over time
    bod_amplitude: Number = default(Sinusoid, "bod_amplitude")  # g/m3
    # g/m3, from the start of the day to its end
    bod_drift: Number = default(Sinusoid, "bod_drift")

    @model_validator(mode="after")
    def _stays_positive(self) -> Self:
        if abs(self.flow_amplitude) > self.flow:
            raise InputError(
                "flow_amplitude cannot exceed flow, or the flow would turn negative."
            )
        if abs(self.bod_amplitude) + abs(self.bod_drift) / 2 > self.bod:
            raise InputError(
                "bod_amplitude and half of bod_drift cannot exceed bod together."
            )
        return self

    def build(self) -> AbstractInfluent:
        if self.source == "sinusoid":
            keys = {field.name for field in dataclasses.fields(Sinusoid)}
            return Sinusoid(**self.model_dump(include=keys))
        series = self.read(("BOD5",), 1.0)
        times = np.asarray(series.times)
        if series.components == ASM1.names():
            bod = RAW_BOD5 * ASM1().measure("BOD5", series.concentrations)
        else:
            bod = series["BOD5"]
        if times[-1] > 1.5:
            warn(
                f"The influent covers {times[-1]:.3g} d, and only its first day is"
                " used."
            )
        day = np.append(times[times < 1 - 1e-9], 1.0)
        flow = np.interp(day, times, np.asarray(series.flow))
        return Influent(day, flow, np.interp(day, times, bod)[:, None], ("BOD5",))

    def describe(self) -> str:
        if self.source != "sinusoid":
            return f"the first day of {super().describe()}"
        drift = f" and drifts by {self.bod_drift:g}" if self.bod_drift else ""
        return (
            f"a daily sine wave of {self.flow:g} ± {self.flow_amplitude:g} m³/d, whose"
            f" BOD is {self.bod:g} ± {self.bod_amplitude:g} g/m³{drift}"
        )


class PricesConfig(Schema):
    # yuan/kg of oxygen, as it would dissolve in water without any
    aeration: NonNegative = default(Prices, "aeration")
    sludge: NonNegative = default(Prices, "sludge")  # yuan/kg wasted
    pumping: NonNegative = default(Prices, "pumping")  # yuan/m3 returned
    fixed: NonNegative = default(Prices, "fixed")  # yuan/d

    def build(self) -> Prices:
        return Prices(**self.model_dump())


class PermitConfig(Schema):
    """Limits on the effluent's BOD. One that is left out or `false` does not apply."""

    maximum: Positive | Literal[False] = False  # g/m3, at every moment
    mean: Positive | Literal[False] = False  # g/m3, weighted by flow over the day
    load: Positive | Literal[False] = False  # kg/d discharged

    def limits(self) -> dict[str, float]:
        return {
            name: limit
            for name, limit in self.model_dump().items()
            if limit is not False
        }

    def build(self) -> Permit:
        return Permit(**self.limits())

    def describe(self) -> str:
        phrases = {
            "maximum": "S at most {:g} g/m³",
            "mean": "its flow-weighted mean at most {:g} g/m³",
            "load": "at most {:g} kg of BOD a day",
        }
        limits = [phrases[name].format(limit) for name, limit in self.limits().items()]
        return " and ".join(limits) or "no limit"


def _with_a_limit(permit: PermitConfig) -> PermitConfig:
    if not permit.limits():
        raise InputError("The permit needs a maximum, a mean or a load.")
    return permit


LimitingPermit = Annotated[PermitConfig, AfterValidator(_with_a_limit)]


class CompleteMixConfig(StudyConfig):
    plant: TankConfig = Field(default_factory=TankConfig)  # the tank
    influent: DayConfig = Field(default_factory=DayConfig)  # one day, which repeats
    prices: PricesConfig = Field(default_factory=PricesConfig)  # of the operating cost

    def describe(self) -> list[str]:
        _, _, model = self.plant.kinetics.model.rpartition(":")
        return [
            (
                f"Plant: one mixed tank with {model} kinetics and an ideal"
                " settler. Its default constants and prices are identified from the"
                " tables of Peng et al. (1998), which does not list them."
            ),
            f"Influent: {self.influent.describe()}.",
        ]


class InitialConfig(Schema):
    X: Positive = default(PeriodicProblem, "X")  # g/m3 of biomass
    S: Positive = default(PeriodicProblem, "S")  # g/m3 of BOD


class ProblemConfig(CompleteMixConfig):
    """One day that ends as it began."""

    intervals: Whole = Field(default=48, ge=1, le=288)  # of the controls, in the day
    # of the controls within an interval
    shape: Literal["linear", "constant"] = "linear"
    # the state at the start and at the end
    initial: InitialConfig = Field(default_factory=InitialConfig)

    @field_validator("intervals")
    @classmethod
    def _whole_minutes(cls, intervals: int) -> int:
        if 1440 % intervals:
            raise InputError(
                f"This must divide the day's 1440 minutes, as 24 and 48 do; {intervals}"
                " does not."
            )
        return intervals

    def problem(self, permit: PermitConfig) -> PeriodicProblem:
        return PeriodicProblem(
            self.plant.build(),
            self.influent.build(),
            permit.build(),
            prices=self.prices.build(),
            intervals=self.intervals,
            shape=self.shape,
            **self.initial.model_dump(),
        )
