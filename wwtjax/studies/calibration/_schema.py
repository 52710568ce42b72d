"""The keys of a calibration."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ..._errors import InputError
from ...config import (
    Control,
    MeasurementsConfig,
    NonNegative,
    Number,
    Positive,
    Range,
    ScenarioConfig,
    Schema,
    Whole,
    by_dotted_name,
)


class SensorConfig(Schema):
    """How a reading differs from the truth.

    Each number can be fitted, as `SNH5.offset`.
    """

    offset: Number = Field(
        default=0.0, description="What it reads too high, in the signal's unit."
    )
    gain: Positive = Field(
        default=1.0, description="The reading over the truth, before the offset."
    )
    lag_minutes: NonNegative = Field(
        default=0.0, description="The time constant with which it follows."
    )
    range: Range | None = Field(
        default=None,
        description=(
            "A reading at either end only says that the truth is there or beyond."
        ),
    )


class RecordsConfig(MeasurementsConfig):
    """One file of measurements."""

    signals: list[str] = Field(
        min_length=1,
        max_length=50,
        description="The plant's signals that it holds, such as SNH_eff or SO5.",
    )
    start_day: Number = Field(
        default=0.0, description="The run's day of a first row that has a timestamp."
    )
    align: Literal["dates", "start_day"] | None = Field(
        default=None,
        description=(
            "What places the rows in the run. By default `start_day` if that is given."
        ),
    )
    sample: Literal["grab", "time-composite", "flow-composite"] = Field(
        default="grab",
        description="A value is that of one moment, or a mean by time or by flow.",
    )
    sample_hours: Range = Field(
        default=(0.0, 24.0),
        description="When a composite starts and ends, in hours from its row's time.",
    )
    sensors: dict[str, SensorConfig] = Field(default={}, description="By signal.")
    keep_suspect: bool = Field(
        default=False, description="Also use values that look stuck or like spikes."
    )

    _joined = field_validator("columns", "units", "missing", "sensors", mode="before")(
        lambda table: by_dotted_name(table, SensorConfig.model_fields)
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.sample_hours[0] == self.sample_hours[1]:
            raise InputError(
                "A composite must end after it starts, as in sample_hours = [8, 32]."
            )
        self.align = self.align or (
            "start_day" if "start_day" in self.model_fields_set else "dates"
        )
        return self


class PriorConfig(Schema):
    """What is known of a parameter beforehand.

    What is left out follows from its kind.
    """

    likely: Range | None = Field(
        default=None, description="It lies in this range with a probability of 95 %."
    )
    bounds: Range | None = Field(
        default=None, description="It cannot lie outside this range."
    )


class TrainingConfig(Schema):
    """How the network of a hybrid model is trained."""

    steps: Whole = Field(
        default=100,
        ge=1,
        le=100_000,
        description="Of Adam, each through all fitted days.",
    )
    learning_rate: Positive = Field(
        default=0.03, description="The highest; it falls along a cosine."
    )
    weight_spread: Positive = Field(
        default=0.15,
        description=(
            "The standard deviation of the prior on each output weight. Less keeps it"
            " plainer."
        ),
    )


class ForecastConfig(Schema):
    """A Kalman filter follows the online measurements, and forecasts them hourly."""

    hours: list[Annotated[Whole, Field(ge=1, le=48)]] = Field(
        default=[2, 6],
        max_length=6,
        description="How far ahead. An empty list makes no forecast.",
    )
    adapted: list[str] = Field(
        default=[], description="Kinetic parameters that the filter also follows."
    )
    drift: Positive = Field(
        default=0.5,
        description=(
            "The model's error in an hour, as a share of each state's usual change in"
            " an hour."
        ),
    )


def _one_or_several(tables: Any, info: ValidationInfo) -> Any:
    """Checked here, so that a fault is reported for the form that was meant."""
    form = _SEVERAL if isinstance(tables, list) else _ONE
    return form.validate_python(tables, context=info.context)


_ONE = TypeAdapter(RecordsConfig)
_SEVERAL = TypeAdapter(
    Annotated[list[RecordsConfig], Field(min_length=1, max_length=20)]
)


class Config(ScenarioConfig):
    """A plant's model, fitted to its records and judged on days held back."""

    parameters: list[str] = Field(
        max_length=40,
        description=(
            "The numbers of this config to fit, each by the end of its key. With none,"
            " it only scores."
        ),
    )
    priors: dict[str, PriorConfig] = Field(default={}, description="By parameter.")
    measurements: Annotated[
        RecordsConfig | list[RecordsConfig], BeforeValidator(_one_or_several)
    ] = Field(description="One table, or several as [[measurements]].")
    fit_days: Range | None = Field(
        default=None,
        description=(
            "The first and last day to fit; later ones are held back. By default the"
            " last 30 % are held back for a test, and then all days are fitted."
        ),
    )
    control: Control = Field(
        default={}, description="The controllers, replays and hybrid terms, by name."
    )
    training: TrainingConfig = Field(default_factory=TrainingConfig)
    forecast: ForecastConfig | None = Field(
        default=None, description="Adds forecasts to the study."
    )

    _joined = field_validator("priors", mode="before")(
        lambda table: by_dotted_name(table, PriorConfig.model_fields)
    )

    @model_validator(mode="after")
    def _within_the_run(self) -> Self:
        if not self.fit_days:
            return self
        first, last = self.fit_days
        if not 0 <= first < last <= self.protocol.days:
            raise InputError(
                "fit_days must be a stretch of the run, from day 0 to"
                f" {self.protocol.days:g}."
            )
        return self

    def files(self) -> list[RecordsConfig]:
        if isinstance(self.measurements, list):
            return self.measurements
        return [self.measurements]
