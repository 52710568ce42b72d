"""The `[protocol]` table, and the base of every config that describes a `Scenario`."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from .. import metrics
from .._arrays import MINUTE
from .._errors import InputError
from ..influent import Influent, repeat
from ..results import Progress
from ._control import Context, Control, build_control
from ._influent import InfluentConfig
from ._integrator import IntegratorConfig
from ._plant import AnyPlant, PlantConfig
from ._scenario import Scenario
from ._schema import NonNegative, Number, Positive, Schema, with_keys
from ._study import Parts, StudyConfig

MAX_DAYS = 3660
MAX_SAMPLES = 500_000
# samples times tanks and layers, each of which holds about 100 bytes
MAX_RECORDED = 10_000_000
MAX_STEPS = 100_000_000


class ProtocolConfig(Schema):
    """A run starts at the steady state under `steady`, takes `warmup_days` of `warmup`,
    and then the influent.
    """

    days: Positive = Field(default=14.0, le=MAX_DAYS, description="Of the influent.")
    warmup_days: NonNegative = Field(
        default=14.0, le=MAX_DAYS, description="Before day 0."
    )
    scored_days: Positive | None = Field(
        default=None,
        description=(
            "The end of the run, over which metrics are taken: 7, or all if there are"
            " fewer."
        ),
    )
    sample_minutes: Number = Field(
        default=15.0, ge=0.1, le=1440, description="Between recorded samples."
    )
    warmup: InfluentConfig | None = Field(
        default=None,
        description=(
            "A source, or a table like [influent]. By default dry weather; for a"
            " flowsheet its own influent."
        ),
    )
    steady: InfluentConfig | None = Field(
        default=None,
        description=(
            "The same; its mean is used. By default BSM1's constant influent; for a"
            " flowsheet its own."
        ),
    )
    open_loop_start: bool = Field(
        default=False,
        description=(
            "Start from the steady state without the controllers, as BSM2 does."
        ),
    )

    @field_validator("steady", mode="before")
    @classmethod
    def _constant_unless_named(cls, table: Any) -> Any:
        if isinstance(table, dict):
            return {"source": "constant"} | with_keys(
                table, InfluentConfig.model_fields, "key"
            )
        return table

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.scored > self.days:
            raise InputError(
                f"scored_days, {self.scored:g}, cannot exceed days, {self.days:g}."
            )
        for key, days in {
            "days": self.days,
            "warmup_days": self.warmup_days,
            "scored_days": self.scored,
        }.items():
            samples = days * 1440 / self.sample_minutes
            if abs(samples - round(samples)) > 1e-7 * samples:
                raise InputError(
                    f"{key} = {days:g} is not a whole number of"
                    f" {self.sample_minutes:g}-minute samples."
                )
        if (self.days + self.warmup_days) * 1440 / self.sample_minutes > MAX_SAMPLES:
            raise InputError(
                f"A run holds at most {MAX_SAMPLES:,} samples. Shorten it, or raise"
                " sample_minutes."
            )
        return self

    @property
    def scored(self) -> float:
        return self.scored_days or min(7.0, self.days)

    def scope(self) -> str:
        """A sentence for a headline."""
        return f"Days {self.days - self.scored:g} to {self.days:g} are scored."

    @property
    def own_days(self) -> float:
        """The start of its influent on which a flowsheet warms up.

        Controllers learn from it: best if unscored.
        """
        unscored = math.floor(self.days - self.scored + 1e-6)
        return unscored if unscored >= 7 else self.days


def _as_warm_as(series: Influent, main: Influent) -> Influent:
    """With a temperature if and only if `main` has one.

    What it lacks is the main influent's first.
    """
    if (series.temperature is None) == (main.temperature is None):
        return series
    degrees = None if main.temperature is None else np.asarray(main.temperature)[0]
    return Influent(
        series.times, series.flow, series.concentrations, series.components, degrees
    )


class ScenarioConfig(StudyConfig):
    """The base of a study's config that describes a `Scenario`."""

    plant: AnyPlant = Field(default_factory=PlantConfig)
    influent: InfluentConfig = Field(default_factory=InfluentConfig)
    protocol: ProtocolConfig = Field(default_factory=ProtocolConfig)
    integrator: IntegratorConfig = Field(default_factory=IntegratorConfig)
    permit: dict[str, NonNegative | Literal[False]] = Field(
        default={},
        validate_default=True,
        description=(
            "Limits on the effluent, in g/m³. Tanks in series start from BSM1's;"
            " `false` removes one."
        ),
    )
    weights: dict[str, NonNegative] = Field(
        default={},
        validate_default=True,
        description="Changes to the benchmark's weights in EQI; 0 removes one.",
    )
    emission_factors: dict[str, NonNegative] = Field(
        default={},
        validate_default=True,
        description="Changes to the factors of the greenhouse-gas footprint, GHG.",
    )

    @field_validator("emission_factors")
    @classmethod
    def _over_default_factors(cls, table: dict[str, float]) -> dict[str, float]:
        factors = with_keys(table, metrics.EMISSION_FACTORS, "emission factor")
        for name, value in factors.items():
            if value > 1 and "CO2e" not in metrics.FACTORS[name].unit:
                raise InputError(f"{name} is a share, from 0 to 1; got {value:g}.")
        return {**metrics.EMISSION_FACTORS, **factors}

    @field_validator("permit", "weights")
    @classmethod
    def _over_defaults(
        cls, table: dict[str, Any], info: ValidationInfo
    ) -> dict[str, Any]:
        if "plant" not in info.data:
            return table
        kinetics = info.data["plant"].kinetics.build()
        permit = (
            metrics.BSM1_PERMIT if isinstance(info.data["plant"], PlantConfig) else {}
        )
        defaults = permit if info.field_name == "permit" else metrics.WEIGHTS
        return {
            **defaults,
            **with_keys(table, [*kinetics.names(), *kinetics.composites()], "quantity"),
        }

    @model_validator(mode="after")
    def _bsm1_protocol(self) -> Self:
        if isinstance(self.plant, PlantConfig):
            # A plant that gets more has been getting more.
            load = self.influent.model_dump(include={"flow_factor", "strength_factor"})
            protocol = self.protocol
            protocol.warmup = protocol.warmup or InfluentConfig(source="dry", **load)
            protocol.steady = protocol.steady or InfluentConfig(
                source="constant", **load
            )
        return self

    @model_validator(mode="after")
    def _finite_work(self) -> Self:
        minutes = (self.protocol.days + self.protocol.warmup_days) * 1440
        step = self.integrator.step_minutes
        cells = self.plant.cells()
        if minutes / self.protocol.sample_minutes * cells > MAX_RECORDED:
            raise InputError(
                f"With {cells} tanks and layers, a run holds at most"
                f" {MAX_RECORDED // cells:,} samples. Shorten it, or raise"
                " protocol.sample_minutes."
            )
        if step and minutes / step > MAX_STEPS:
            raise InputError(
                f"A run takes at most {MAX_STEPS:,} steps. Raise"
                " integrator.step_minutes."
            )
        return self

    def scenario(self) -> Scenario:
        protocol = self.protocol
        plant = self.plant.build()
        influent = self.influent.build(plant.kinetics, protocol.days)

        def built(table: InfluentConfig, days: float | None = None) -> Influent:
            # It is converted as the scored influent is, unless it says otherwise.
            inherited = {
                key: getattr(self.influent, key)
                for key in ("phosphate", "fermentable")
                if getattr(table, key) is None
            }
            series = table.model_copy(update=inherited).build(plant.kinetics, days)
            if isinstance(self.plant, PlantConfig):
                return series
            return _as_warm_as(series, influent)

        if protocol.warmup:
            warmup = built(protocol.warmup, protocol.warmup_days)
        else:
            warmup = self._own_warmup(influent)
        if protocol.steady:
            steady = built(protocol.steady)
        else:
            steady = repeat(influent, protocol.own_days)
        return Scenario(
            plant=plant,
            influent=influent,
            warmup=warmup,
            steady=steady,
            integrator=self.integrator.build(),
            days=protocol.days,
            warmup_days=protocol.warmup_days,
            scored_days=protocol.scored,
            sample=protocol.sample_minutes * MINUTE,
            permit={
                name: limit for name, limit in self.permit.items() if limit is not False
            },
            weights=self.weights,
            seed=np.asarray(self.seed),
            may_refine=self.integrator.step_minutes is None,
            estimate_error=self.integrator.error_estimate,
            open_loop_start=protocol.open_loop_start,
            unscored_days=self._unscored_days(),
            emission_factors=self.emission_factors,
        )

    def _unscored_days(self) -> float:
        """How much of the warm-up's influent comes before any day that is scored."""
        protocol = self.protocol
        unscored = protocol.days - protocol.scored
        if protocol.warmup is None:
            return unscored if protocol.own_days > unscored + 1e-6 else math.inf
        same_file = self.influent.is_file() and protocol.warmup == self.influent
        return unscored if same_file else math.inf

    def _own_warmup(self, influent: Influent) -> Influent:
        once = repeat(influent, self.protocol.own_days)
        days = self.protocol.warmup_days
        return repeat(once, days) if days > self.protocol.own_days else once

    def controls(self, case: str | None) -> Control:
        """The tables of the controllers, for a study that has them."""
        return vars(self).get("control", {})

    def parts(self, case: str | None) -> Parts:
        scenario = self.scenario()
        built = build_control(self.controls(case), Context.of(scenario, baseline=()))
        return Parts(scenario.plant, scenario.influent, tuple(built.values()))

    def describe(self, scenario: Scenario) -> list[str]:
        """Notes on the plant, the warm-up and the scoring window."""
        protocol = self.protocol
        return [
            _describe_plant(scenario),
            self._describe_warmup(),
            f"Scored: {scenario.window()} of {self.influent.describe()}, at every step"
            f" of the solver. Series are recorded every"
            f" {protocol.sample_minutes:g} min.",
        ]

    def _describe_warmup(self) -> str:
        protocol = self.protocol
        own = self.influent.describe()
        if protocol.own_days < protocol.days:
            own = f"days 0 to {protocol.own_days:g} of {own}"
        steady = protocol.steady.describe() if protocol.steady else f"the mean of {own}"
        kind = "open-loop steady state" if protocol.open_loop_start else "steady state"
        start = f"Warm-up: the {kind} under {steady}"
        if not protocol.warmup_days:
            return f"{start}."
        source = f"of {protocol.warmup.describe()}" if protocol.warmup else f"on {own}"
        return f"{start}, then {protocol.warmup_days:g} d {source}."

    def warn_of_unscored(self, scenario: Scenario, progress: Progress) -> None:
        """Say so if part of a user's file is left out, unless they asked for that."""
        if not self.influent.is_file():
            return
        protocol = self.protocol
        name = self.influent.describe()
        length = np.asarray(scenario.influent.times)[-1]
        if length > protocol.days + 0.5:
            progress.warn(
                f"{name} covers {length:.4g} d, and only the first"
                f" {protocol.days:g} are"
                " run. Raise protocol.days to use all of it."
            )
        if protocol.scored_days is None and protocol.scored < protocol.days:
            progress.warn(
                f"Only {scenario.window()} of {name} are scored. Set"
                f" protocol.scored_days = {protocol.days:g} to score all that is run."
            )


def _describe_plant(scenario: Scenario) -> str:
    plant = scenario.plant
    if plant.follows(scenario.influent.temperature is not None):
        heat = "the influent's temperature"
    elif plant.temperature is None:
        heat = f"{plant.kinetics.reference_temperature:g} °C"
    else:
        heat = f"{float(plant.temperature):g} °C"
    volumes = np.asarray(plant.tank_volumes())
    tanks = "1 tank" if volumes.size == 1 else f"{volumes.size} tanks"
    others = list(plant.other_units())
    beside = f", and {', '.join(others)}" if others not in ([], ["settler"]) else ""
    return (
        f"Plant: {tanks}, {volumes.sum():g} m³ in all{beside}, with"
        f" {type(plant.kinetics).__name__} at {heat}."
    )
