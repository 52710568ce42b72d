"""The `[plant]` table: a flowsheet if it has `units`, and otherwise tanks in series,
which start from BSM1's.
"""

import abc
import warnings
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails, ValidationError

from .._bundled import bundled_configs
from .._errors import InputError
from ..plants import AbstractFlowsheet, Flow, Flowsheet, TanksInSeries, bsm1, inputs_of
from ..units import AbstractUnit
from ._dotted import by_dotted_name
from ._kinetics import KineticsConfig
from ._schema import (
    NonNegative,
    Number,
    Positive,
    Range,
    Schema,
    Whole,
    fold,
    respelt,
    with_keys,
)
from ._toml import read_toml
from ._units import AnyUnit, SettlerConfig

MAX_TANKS = 50
MAX_UNITS = 100
MAX_FLOWS = 200


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A table that names a `type` replaces the old one, since their keys may have
    nothing in common.
    """
    merged = dict(base)
    for key, new in changes.items():
        # a flow's origin has both names
        is_alias = fold(key) == "source" and "from" in base
        old = base.get(key := "from" if is_alias else respelt(key, base))
        adds = isinstance(new, dict) and respelt("type", new) not in new
        merged[key] = _merged(old, new) if isinstance(old, dict) and adds else new
    return merged


class AbstractPlantConfig(Schema):
    """The keys of both kinds of plant."""

    temperature_celsius: Annotated[Number, Field(ge=0, le=50)] | None = Field(
        default=None,
        description=(
            "Fixes the temperature. Without it a flowsheet follows the influent's, or"
            " else takes the kinetics' reference temperature, as tanks in series do."
        ),
    )
    inputs: dict[str, NonNegative] = Field(
        default={}, description="The value of each input that no controller moves."
    )
    limits: dict[str, Range] = Field(
        default={}, description="The range of each input, as [lowest, highest]."
    )
    kinetics: KineticsConfig = Field(default_factory=KineticsConfig)

    @field_validator("inputs", "limits", mode="before")
    @classmethod
    def _flat(cls, table: Any) -> Any:
        """TOML makes a table of `aerated.KLa` unless it is in quotes."""
        return by_dotted_name(table)

    @field_validator("limits")
    @classmethod
    def _not_negative(cls, limits: dict[str, Range]) -> dict[str, Range]:
        for name, (low, _) in limits.items():
            if low < 0:
                raise InputError(f"The lower limit of {name} cannot be negative.")
        return limits

    @model_validator(mode="after")
    def _buildable(self) -> Self:
        names = list(self.input_names()) if self.inputs or self.limits else []
        for key in ("inputs", "limits"):
            try:
                setattr(self, key, with_keys(getattr(self, key), names, "input"))
            except InputError as error:  # so that the message names the key
                fault = InitErrorDetails(
                    type="value_error", loc=(key,), input=None, ctx={"error": error}
                )
                raise ValidationError.from_exception_data("plant", [fault]) from None
        with warnings.catch_warnings(action="ignore"):  # the study builds it again
            self.build()
        return self

    @abc.abstractmethod
    def input_names(self) -> Iterable[str]: ...

    @abc.abstractmethod
    def build(self) -> AbstractFlowsheet: ...

    @abc.abstractmethod
    def cells(self) -> int:
        """How many tanks, layers and other units a run records."""


class PlantConfig(AbstractPlantConfig):
    """Tanks in series with a settler. Whatever is left out is as in BSM1."""

    volumes: list[Positive] = Field(
        default=[1000.0, 1000.0, 1333.0, 1333.0, 1333.0],
        min_length=1,
        max_length=MAX_TANKS,
        description="Of the tanks, in order, in m³.",
    )
    recycle: tuple[Whole, Whole] | None = Field(
        default=None,
        description=(
            "The tanks from and to which Qa flows; by default the last and the first."
        ),
    )
    oxygen_saturation: Positive = Field(
        default=8.0, description="In g/m³. It does not follow the temperature."
    )
    carbon_strength: Positive = Field(
        default=400_000.0, description="The dosed carbon's COD, in g/m³."
    )
    settler: SettlerConfig = Field(  # pyright: ignore[reportInvalidTypeForm]
        default_factory=SettlerConfig
    )

    def input_names(self) -> Iterable[str]:
        return bsm1(volumes=self.volumes).inputs

    def build(self) -> TanksInSeries:
        return bsm1(
            volumes=self.volumes,
            inputs=self.inputs,
            limits=self.limits,
            recycle=self.recycle,
            temperature=self.temperature_celsius,
            oxygen_saturation=self.oxygen_saturation,
            carbon_strength=self.carbon_strength,
            kinetics=self.kinetics.build(),
            settler=self.settler.build(),
        )

    def cells(self) -> int:
        return len(self.volumes) + self.settler.layers


class FlowConfig(Schema):
    """A pump, weir, split or dose, with one of `flow`, `above` and `share`.

    That number is an input of the plant.
    """

    source: str = Field(
        description=(
            'Or `from`: "influent", a unit, "<unit>.under", "carbon" or "metal".'
        )
    )
    to: str = Field(description='A unit, "effluent" or "waste".')
    flow: NonNegative | None = Field(
        default=None, description="What a pump takes, in m³/d."
    )
    above: NonNegative | None = Field(
        default=None, description="A weir takes whatever exceeds this, in m³/d."
    )
    share: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None,
        description="A split takes this share of what pumps and weirs leave.",
    )
    energy: NonNegative = Field(default=0.0, description="Of pumping, in kWh/m³.")
    strength: Positive | None = Field(
        default=None,
        description=(
            "Of a dose, in g/m³: by default 400000 of COD, or 100000 of metal"
            " hydroxide."
        ),
    )

    @model_validator(mode="before")
    @classmethod
    def _from(cls, table: Any) -> Any:
        if isinstance(table, dict) and respelt("source", table) not in table:
            return {
                "source" if fold(key) == "from" else key: value
                for key, value in table.items()
            }
        return table


class FlowsheetConfig(AbstractPlantConfig):
    """Named units through which the water runs, and the named flows that pump, split
    and dose it.
    """

    preset: Literal["bsm2"] | None = Field(
        default=None,
        exclude=True,
        description="A bundled flowsheet, which the other keys add to or change.",
    )
    influent_to: str | None = Field(
        default=None,
        description="Where the influent enters; by default the first unit.",
    )
    units: dict[str, AnyUnit] = Field(
        min_length=1, max_length=MAX_UNITS, description="By name."
    )
    flows: dict[str, FlowConfig] = Field(
        default={}, max_length=MAX_FLOWS, description="By name."
    )
    sludge_price: NonNegative = Field(
        default=5.0, description="What 1 kg/d of sludge adds to the OCI."
    )
    numbered: bool = Field(
        default=False,
        description=(
            "Tanks named tank1, tank2 and so on get the benchmarks' names, such as SO2"
            " and KLa2."
        ),
    )

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, table: Any) -> Any:
        if (
            not isinstance(table, dict)
            or fold(str(table.get(respelt("preset", table)))) != "bsm2"
        ):
            return table
        return _merged(
            read_toml(bundled_configs()["bsm2-open-loop"], "bsm2-open-loop")["plant"],
            table,
        )

    def _spelt(self, place: str) -> str:
        outlets = (
            f"{name}{outlet}" for name in self.units for outlet in ("", ".under")
        )
        return respelt(
            place, ["influent", "effluent", "waste", "carbon", "metal", *outlets]
        )

    def _units(self) -> dict[str, AbstractUnit]:
        units = {}
        for name, table in self.units.items():
            try:
                units[name] = table.unit(self._spelt)
            except InputError as error:
                raise InputError(f"'{name}': {error}") from None
        return units

    def input_names(self) -> Iterable[str]:
        return [
            *(name for name, _, _ in inputs_of(self._units(), self.numbered)),
            *self.flows,
        ]

    def build(self) -> Flowsheet:
        # a written config may reorder the units
        self.influent_to = self.influent_to or next(iter(self.units))
        flows = {
            name: Flow(
                self._spelt(flow.source),
                self._spelt(flow.to),
                **flow.model_dump(exclude={"source", "to"}),
            )
            for name, flow in self.flows.items()
        }
        return Flowsheet(
            self._units(),
            flows,
            influent_to=self._spelt(self.influent_to),
            kinetics=self.kinetics.build(),
            inputs=self.inputs,
            limits=self.limits,
            temperature=self.temperature_celsius,
            sludge_price=self.sludge_price,
            numbered=self.numbered,
        )

    def cells(self) -> int:
        return sum(getattr(table, "layers", 1) for table in self.units.values())


def _by_kind(table: Any, info: ValidationInfo) -> Any:
    if isinstance(table, AbstractPlantConfig):
        return table
    keys = {fold(key) for key in table} if isinstance(table, dict) else set()
    schema = (
        FlowsheetConfig
        if keys & {"preset", "units", "flows", "influent_to"}
        else PlantConfig
    )
    return schema.model_validate(table, context=info.context)


AnyPlant = Annotated[SerializeAsAny[AbstractPlantConfig], BeforeValidator(_by_kind)]
