"""An influent's table: a bundled weather or a file, with the reader's options."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from .. import influent
from .._errors import InputError
from ..files import warn
from ..influent import Influent
from ..kinetics import ASM1, AbstractKinetics
from ._schema import (
    NonNegative,
    Number,
    Positive,
    Schema,
    Whole,
    existing_file,
    fold,
    respelt,
    with_keys,
)

_PHOSPHATE = 10.0  # g P/m3


class _Bundled(NamedTuple):
    make: Callable[[], Influent]
    phrase: str  # what a report calls it


_BUNDLED = {
    "constant": _Bundled(influent.constant, "the constant influent"),
    "dry": _Bundled(influent.dry, "dry weather"),
    "rain": _Bundled(influent.rain, "rain weather"),
    "bsm2": _Bundled(influent.bsm2, "BSM2's influent"),
    "bsm2-constant": _Bundled(influent.bsm2_constant, "BSM2's constant influent"),
}

_Cell = str | bool | int | float


class ReaderConfig(Schema):
    """How to read a user's table, where the file does not say."""

    columns: dict[str, str | Whole | list[str | Whole]] | None = Field(
        default=None,
        description=(
            "A quantity's heading, or its column's number from 1. A list adds up flows."
        ),
    )
    units: dict[str, str] | None = Field(
        default=None, description="Units that the file does not state."
    )
    ignore: list[str] | None = Field(
        default=None, description="Headings to leave out without a warning."
    )
    only: dict[str, _Cell | list[_Cell]] | None = Field(
        default=None,
        description="By a column's heading, what it holds for the readings to use.",
    )
    missing: dict[str, Number | str | list[Number | str]] | None = Field(
        default=None,
        description=(
            'For each quantity, the numbers that stand for no value, or a bound: "<0".'
        ),
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Of day, month and year."
    )
    date_format: str | None = Field(
        default=None, description="The codes of strptime, for a rare form of date."
    )
    year: Whole | None = Field(
        default=None, description="That of the first date, where the dates have none."
    )
    timezone: str | None = Field(
        default=None,
        description=(
            "That of timestamps that follow daylight saving time, such as"
            " Europe/Berlin."
        ),
    )
    encoding: str | None = Field(
        default=None, description="The code page of a text file that is not Unicode."
    )
    sheet: str | list[str] | None = Field(
        default=None, description="The sheet to read, or the sheets to join."
    )

    def options(self, *more: str) -> dict[str, Any]:
        """The reader's arguments that are set."""
        return self.model_dump(
            include={*ReaderConfig.model_fields, *more}, exclude_none=True
        )


_Factor = Annotated[Number, Field(ge=0, le=100)]


class GenerateConfig(Schema):
    """Unseen weather with the patterns of the source.

    Of BSM2's influent, only days 0 to 245 are learned from.
    """

    seed: Annotated[Whole, Field(ge=0)] = Field(
        default=0, description="Each gives other weather."
    )
    start_day: Number = Field(
        default=0.0, description="The source's day whose season and weekday day 0 has."
    )
    rain_frequency: _Factor = Field(
        default=1.0, description="Multiplies the number of spells of rain."
    )
    storm_size: _Factor = Field(
        default=1.0, description="Multiplies the flow of each spell of rain."
    )
    first_flush: _Factor = Field(
        default=1.0, description="Multiplies the deposits that a storm washes out."
    )
    variability: _Factor = Field(
        default=1.0, description="Multiplies the random departures in dry weather."
    )


class SourceConfig(ReaderConfig):
    """A bundled weather, or a file."""

    # more names of sources that are not files
    generated: ClassVar[tuple[str, ...]] = ()

    source: str = "dry"  # a file, or constant, dry, rain, bsm2 or bsm2-constant
    components: Literal["plant", "ASM1"] = "plant"  # whose components a file holds
    # shares by which a laboratory's COD is split, such as SI
    fractions: dict[str, NonNegative] | None = None
    # d: the longest time without a value to bridge with a straight line
    max_gap: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _only_a_source(cls, table: Any) -> Any:
        return {"source": table} if isinstance(table, str) else table

    @field_validator("source")
    @classmethod
    def _find(cls, source: str, info: ValidationInfo) -> str:
        bundled = (*cls.generated, *_BUNDLED)
        name = respelt(source, bundled)
        if name in bundled:
            return name
        try:
            return str(existing_file(source, info))
        except InputError as error:
            message = f"{error} The bundled influents are {', '.join(bundled)}."
            if "storm" in fold(source):
                message += " The benchmark's storm is not among them: give your copy."
            raise InputError(message) from None

    def read(self, components: tuple[str, ...], days: float | None) -> Influent:
        """The series in these components or in ASM1's.

        A bundled one is repeated to cover `days`.
        """
        options = self.options("fractions", "max_gap")
        if self.source in _BUNDLED:
            if options:
                warn(
                    f"The influent '{self.source}' is not a file, so it ignores"
                    f" {', '.join(options)}."
                )
            series = _BUNDLED[self.source].make()
            if days and 0 < np.asarray(series.times)[-1] < days:
                return influent.repeat(series, days)
            return series
        names = ASM1.names() if self.components == "ASM1" else components
        try:
            return influent.read(
                self.source, days=days or None, components=names, **options
            )
        except InputError as error:
            if names == ASM1.names():
                raise
            hint = 'If it holds ASM1\'s components or COD, set components = "ASM1".'
            raise type(error)(f"{error} {hint}") from None

    def is_file(self) -> bool:
        return self.source not in (*_BUNDLED, *self.generated)

    def describe(self) -> str:
        """A phrase such as "dry weather"."""
        if self.source in _BUNDLED:
            return _BUNDLED[self.source].phrase
        return Path(self.source).name


class InfluentConfig(SourceConfig):
    """What the plant is fed: a bundled weather or a file, and changes to it."""

    generate: GenerateConfig | None = Field(
        default=None, description="Replace the source by weather like it."
    )
    temperature_shift: Number | None = Field(
        default=None, description="Added to the influent's temperature, in °C."
    )
    flow_factor: Positive = 1.0  # multiplies the flow, and so the loads
    # multiplies all concentrations, or those named
    strength_factor: NonNegative | dict[str, NonNegative] = 1.0
    # g P/m³ on average, for the conversion to ASM2d; by default 10
    phosphate: NonNegative | None = None
    # the share of SS that is SF; by default 0.6
    fermentable: Annotated[Number, Field(ge=0, le=1)] | None = None

    def build(self, kinetics: AbstractKinetics, days: float | None = None) -> Influent:
        """The series in the components of `kinetics`."""
        try:
            series = self._series(kinetics.names(), days)
        except influent.LaboratoryValuesError:
            if "phosphate" in inspect.signature(kinetics.from_asm1).parameters:
                raise  # by way of ASM1, the file's phosphorus would be lost
            series = self._series(ASM1.names(), days)
        series = self._converted(series, kinetics)
        strength = self.strength_factor
        if isinstance(strength, dict):
            strength = with_keys(
                strength, series.components, "component in strength_factor:"
            )
        return influent.scaled(
            series,
            flow=self.flow_factor,
            strength=strength,
            temperature_shift=self.temperature_shift,
        )

    def is_file(self) -> bool:
        return self.generate is None and super().is_file()

    def _series(self, components: tuple[str, ...], days: float | None) -> Influent:
        if self.generate is None:
            return self.read(components, days)
        like = None if self.source == "bsm2" else self.read(components, None)
        return influent.generate(days or 364, like=like, **self.generate.model_dump())

    def _converted(self, series: Influent, kinetics: AbstractKinetics) -> Influent:
        """An ASM1 influent in the components of `kinetics`."""
        if series.components == kinetics.names():
            return series
        wanted = inspect.signature(kinetics.from_asm1).parameters
        others = {}
        if "phosphate" in wanted:
            others["phosphate"] = self._phosphate(series)
        if "fermentable" in wanted and self.fermentable is not None:
            others["fermentable"] = self.fermentable
        return influent.convert(series, kinetics, **others)

    def _phosphate(self, series: Influent) -> np.ndarray:
        """It follows ammonia, so that rain dilutes it.

        Its mean is that over the file or, for a bundled weather, over dry weather.
        """
        mean = self.phosphate
        if mean is None:
            mean = _PHOSPHATE
            warn(
                f"ASM1's influent has no phosphate, so {mean:g} g P/m³ is assumed. Set"
                " `phosphate`."
            )
        usual = influent.constant() if self.source in _BUNDLED else series
        column = ASM1.names().index("SNH")
        ammonia = np.asarray(series.concentrations)[:, column]
        usual_ammonia = np.asarray(usual.concentrations)[:, column]
        level = np.average(usual_ammonia, weights=np.asarray(usual.flow))
        return mean * (ammonia / level if level else np.ones_like(ammonia))

    def describe(self) -> str:
        factors = {"flow": self.flow_factor}
        if isinstance(self.strength_factor, dict):
            factors |= self.strength_factor
        else:
            factors["strength"] = self.strength_factor
        source = super().describe()
        if self.generate:
            source = f"weather generated from {source} with seed {self.generate.seed}"
            factors |= self.generate.model_dump(exclude={"seed", "start_day"})
        changes = [
            f"{name.replace('_', ' ')} × {factor:g}"
            for name, factor in factors.items()
            if factor != 1
        ]
        if self.temperature_shift:
            changes.append(f"{self.temperature_shift:+g} °C")
        return f"{source} ({', '.join(changes)})" if changes else source
