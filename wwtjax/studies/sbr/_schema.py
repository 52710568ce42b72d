"""The tables that the studies of a sequencing batch reactor share."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..._errors import InputError
from ...config import (
    Context,
    Control,
    InfluentConfig,
    IntegratorConfig,
    KineticsConfig,
    NonNegative,
    Number,
    Positive,
    Range,
    Schema,
    StudyConfig,
    Whole,
    build_control,
    describe_control,
    with_keys,
)
from ...control import Controllers, Kind, Phase, Recipe, Until
from ...influent import Influent
from ...optimize import phases
from ...plants import SBR, SBRState
from ...simulate import check_cycle, cyclic_steady_state

MAX_PHASES = 40
MAX_CYCLES = 2000

_LIMITED = (
    "SNH4",
    "SNO3",
    "TN",
    "Ntot",
    "COD",
    "BOD5",
    "TSS",
    "MLSS",
    "oxygen",
    "wasted",
    "t_cycle",
)
_PHOSPHORUS = ("SPO4", "TP")


class _KineticsConfig(KineticsConfig):
    model: str = Field(
        default="ASM2d", description="A bundled model, or your own as file.py:Class."
    )


class ReactorConfig(Schema):
    volume: Positive = Field(default=1000.0, description="Of the full tank, in m³.")
    decant_solids: NonNegative = Field(
        default=10.0, description="Suspended solids in the decant, in g/m³."
    )
    temperature_celsius: Annotated[Number, Field(ge=0, le=50)] | None = Field(
        default=None,
        description="Of the tank; by default that at which the kinetics are stated.",
    )
    oxygen_saturation: Positive = Field(default=8.0, description="In g/m³.")
    highest_KLa: Positive = Field(
        default=360.0, description="The most that the blowers give, in 1/d."
    )
    kinetics: _KineticsConfig = Field(
        default_factory=_KineticsConfig, description="ASM2d, ASM1 or your own model."
    )

    def build(self) -> SBR:
        return SBR(
            self.volume,
            kinetics=self.kinetics.build(),
            decant_solids=self.decant_solids,
            limits={"KLa": (0.0, self.highest_KLa)},
            temperature=self.temperature_celsius,
            oxygen_saturation=self.oxygen_saturation,
        )


class UntilConfig(Schema):
    signal: str = Field(description="What is measured, such as SNH4, SNO3 or SO2.")
    below: Number | None = Field(
        default=None, description="The phase ends once the signal is below this."
    )
    above: Number | None = Field(
        default=None, description="The phase ends once the signal is above this."
    )
    shortest_hours: NonNegative = Field(
        default=0.0, description="The phase lasts at least this long."
    )

    def build(self) -> Until:
        return Until(
            self.signal,
            below=self.below,
            above=self.above,
            shortest=self.shortest_hours,
        )


class PhaseConfig(Schema):
    kind: Kind = Field(description="What the tank does.")
    hours: NonNegative = Field(
        description="The phase's length or, with `until`, the most that it lasts."
    )
    volume: NonNegative | None = Field(
        default=None,
        description=(
            "In m³: in the tank after a fill or a decant, or taken out by a waste."
        ),
    )
    KLa: NonNegative | None = Field(
        default=None, description="In 1/d. Without it, `control` sets an aerate's air."
    )
    metal: NonNegative = Field(
        default=0.0,
        description="Ferric hydroxide dosed while the phase lasts, in kg/d.",
    )
    mixed: bool | None = Field(
        default=None,
        description="Whether it reacts; by default fill, mix and aerate do.",
    )
    until: UntilConfig | None = Field(
        default=None, description="Ends a mix or aerate phase on a measurement."
    )

    def build(self, name: str) -> Phase:
        return Phase(
            name=name,
            until=self.until and self.until.build(),
            **self.model_dump(exclude={"until"}),
        )


class SludgeConfig(Schema):
    volume: Positive = Field(description="In the tank, in m³.")
    concentrations: dict[str, NonNegative] = Field(description="By component, in g/m³.")


def with_component_names(table: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """In a validator: the table with its keys as the plant's kinetics spells them."""
    if "plant" not in info.data:  # whose own fault is reported
        return table
    return with_keys(table, info.data["plant"].kinetics.build().names(), "component")


class SBRConfig(StudyConfig):
    """A reactor, its recipe, what it is fed, and the permit for its decant."""

    phosphorus: Literal["full", "paper"] = Field(
        default="full",
        description=(
            "What TP counts: all phosphorus or, as Fan et al. (2005) do, that in"
            " organics."
        ),
    )
    paper_influents: list[Annotated[Whole, Field(ge=1, le=3)]] = Field(
        default=[],
        description=(
            "Which influent of Fan et al. (2005) each batch is. Their results then"
            " stand beside."
        ),
    )
    plant: ReactorConfig = Field(default_factory=ReactorConfig, description="The tank.")
    phases: dict[str, PhaseConfig] = Field(
        min_length=1, max_length=MAX_PHASES, description="By name, in order."
    )
    control: Control = Field(
        default={}, description="Sensors, and controllers of the air in aerate phases."
    )
    batches: list[dict[str, NonNegative]] = Field(
        default=[],
        max_length=MAX_CYCLES,
        description="The influent of each cycle in turn, in g/m³ by component.",
    )
    influent: InfluentConfig | None = Field(
        default=None, description="A series, which replaces the batches."
    )
    sludge: SludgeConfig | None = Field(
        default=None,
        description=(
            "In the tank at the start; by default the recipe's cyclic steady state."
        ),
    )
    permit: dict[str, NonNegative | Literal[False]] = Field(
        default={},
        description=(
            "Upper limits on the decant, in g/m³, and on the cycle. `false` lifts one."
        ),
    )
    integrator: IntegratorConfig = Field(
        default_factory=IntegratorConfig, description="The numerical settings."
    )

    @field_validator("batches")
    @classmethod
    def _fed_components(cls, batches: list[dict], info: ValidationInfo) -> list[dict]:
        if "plant" not in info.data:
            return batches
        # Once for all of them, of which there may be thousands.
        components = info.data["plant"].kinetics.build().names()
        return [with_keys(each, components, "component") for each in batches]

    @field_validator("sludge")
    @classmethod
    def _held_components(
        cls, sludge: SludgeConfig | None, info: ValidationInfo
    ) -> SludgeConfig | None:
        if sludge is not None:
            sludge.concentrations = with_component_names(sludge.concentrations, info)
        return sludge

    @field_validator("permit")
    @classmethod
    def _known_limits(cls, permit: dict, info: ValidationInfo) -> dict:
        if "plant" not in info.data:
            return permit
        has_phosphorus = "SPO4" in info.data["plant"].kinetics.build().names()
        known = _LIMITED + _PHOSPHORUS if has_phosphorus else _LIMITED
        return with_keys(permit, known, "limit")

    @model_validator(mode="after")
    def _runnable(self) -> Self:
        if not {"fill", "decant"} <= {phase.kind for phase in self.phases.values()}:
            raise InputError(
                'The phases must include one of the kind "fill" and one of the kind'
                ' "decant".'
            )
        if not self.batches and self.influent is None:
            raise InputError(
                "Give the influent: either [[batches]] of concentrations, or"
                " influent.source."
            )
        if self.sludge and self.sludge.volume > self.plant.volume:
            raise InputError(
                f"sludge.volume is more than the tank's {self.plant.volume:g} m3."
            )
        plant = self.plant.build()
        check_cycle(plant, self.recipe(), self.controller(plant))
        return self

    def recipe(self) -> Recipe:
        return Recipe([phase.build(name) for name, phase in self.phases.items()])

    def controller(self, plant: SBR) -> Controllers:
        return tuple(build_control(self.control, Context(plant, self.seed)).values())

    def influents(self, plant: SBR, days: float = 0.0) -> list[Influent]:
        """What the cycles are fed, in turn. A series covers `days`."""
        if self.influent is not None:
            return [self.influent.build(plant.kinetics, days)]
        names = plant.kinetics.names()
        filled = [plant.holding(each, plant.volume).content for each in self.batches]
        return [Influent([0.0], [1.0], each[None], names) for each in filled]

    def initial_state(self, plant: SBR, influent: Influent) -> SBRState:
        if self.sludge:
            return plant.holding(self.sludge.concentrations, self.sludge.volume)
        steady = cyclic_steady_state(
            plant,
            influent,
            self.recipe(),
            self.controller(plant),
            integrator=self.integrator.build(),
        )
        return steady.state

    def limits(self) -> dict[str, float]:
        """The permit, in the names of the study's metrics."""
        return {
            name: limit for name, limit in self.permit.items() if limit is not False
        }

    def describe(self, plant: SBR) -> list[str]:
        """Notes on the plant, the control, the influent, the start and the scoring."""
        celsius = self.plant.temperature_celsius
        if celsius is None:
            celsius = plant.kinetics.reference_temperature
        fed = "the config's batches, one for each cycle"
        if self.influent:
            fed = self.influent.describe()
        sludge = "the cyclic steady state of the configured phases"
        if self.sludge:
            sludge = "as the config gives it"
        ends = "".join(
            f" The phase {name} ends on {phase.until.signal}."
            for name, phase in self.phases.items()
            if phase.until
        )
        control = "Control: the recipe alone, with a fixed KLa."
        if self.control:
            control = describe_control(self.control)
        notes = [
            (
                f"Plant: one tank of {self.plant.volume:g} m³ with"
                f" {type(plant.kinetics).__name__} at {celsius:g}"
                f" °C. Settling is ideal but for {self.plant.decant_solids:g} g/m³ of"
                " solids in the decant, and unmixed phases do not react."
            ),
            control + ends,
            f"Influent: {fed}. Initial sludge: {sludge}.",
            (
                "Scored: the mean of each cycle's decant. TN is ammonia and nitrate;"
                " Ntot adds organic nitrogen."
            ),
        ]
        if self.phosphorus == "paper" and "SPO4" in plant.kinetics.names():
            notes.append(
                "TP is that of Fan et al. (2005), which counts only the phosphorus in"
                " organics. TP_full adds phosphate, polyphosphate and metal phosphate,"
                " as a real permit does."
            )
        return notes


class FreeConfig(Schema):
    """The range of each setting of one phase that the optimiser may choose."""

    hours: Range | None = Field(default=None, description="The phase's length.")
    volume: Range | None = Field(default=None, description="Its volume, in m³.")
    KLa: Range | None = Field(default=None, description="Its KLa, in 1/d.")
    metal: Range | None = Field(default=None, description="Its dose of metal, in kg/d.")
    threshold: Range | None = Field(
        default=None, description="The level in its `until`, in the signal's unit."
    )


Cycles = Annotated[Whole, Field(ge=1, le=MAX_CYCLES)]
Restarts = Annotated[
    Whole,
    Field(
        ge=0,
        le=100,
        description=(
            "More descents by gradients, from the best of 16 times as many points."
        ),
    ),
]
Step = Annotated[Positive, Field(description="Of the grid and of advance-retreat.")]
Spread = Annotated[
    dict[str, Annotated[Number, Field(ge=0, le=1)]],
    Field(
        min_length=1,
        description=(
            "The share by which each component of the influent may be off, either way."
        ),
    ),
]


def in_words(spread: dict[str, float]) -> str:
    return " and ".join(
        f"±{100 * share:g} % on {name}" for name, share in spread.items()
    )


class OptimisationConfig(SBRConfig):
    free: dict[str, FreeConfig] = Field(
        min_length=1, description="By phase, what the optimiser may choose."
    )
    prices: dict[str, NonNegative] = Field(
        default={"t_aerated": 1.0},
        description="The objective's weights on t_aerated, t_cycle (h) and metal (kg).",
    )

    @field_validator("free")
    @classmethod
    def _phase_names(
        cls, free: dict[str, FreeConfig], info: ValidationInfo
    ) -> dict[str, FreeConfig]:
        if "phases" not in info.data:
            return free
        return with_keys(free, info.data["phases"], "phase")

    @field_validator("prices")
    @classmethod
    def _totals(cls, prices: dict[str, float]) -> dict[str, float]:
        given = with_keys(prices, ("t_aerated", "t_cycle", "metal"), "total")
        return {"t_aerated": 1.0} | given

    def solve(
        self, problem: phases.Problem, solver: str, step: float, restarts: int = 0
    ) -> phases.Optimum:
        if solver == "gradient":
            return phases.gradient(problem, restarts=restarts, seed=self.seed)
        if solver == "grid":
            return phases.grid(problem, step)
        return phases.advance_retreat(problem, step)

    def problem(
        self, plant: SBR, influent: Influent, state: SBRState | None, **others: Any
    ) -> phases.Problem:
        free = {}
        for name, settings in self.free.items():
            for setting, bounds in settings.model_dump(exclude_none=True).items():
                free[name if setting == "hours" else f"{name}.{setting}"] = bounds
        renamed = {"TP": "Porg"} if self.phosphorus == "paper" else {}
        permit = {renamed.get(name, name): at for name, at in self.limits().items()}
        return phases.Problem(
            plant,
            influent,
            self.recipe(),
            free=free,
            permit=permit,
            state=state,
            controller=self.controller(plant),
            prices=self.prices,
            integrator=self.integrator.build(),
            **others,
        )

    def longest_cycle(self) -> float:
        """In days."""
        hours = {name: phase.hours for name, phase in self.phases.items()}
        for name, settings in self.free.items():
            if settings.hours:
                _, hours[name] = settings.hours
        return sum(hours.values()) / 24
