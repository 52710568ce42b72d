"""The tables of `[plant.units]`, one schema for each type of unit."""

import abc
import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)

from .. import units
from .._errors import InputError
from ..kinetics import ADM1
from ..units import AbstractUnit
from ._schema import (
    NonNegative,
    Number,
    Positive,
    Schema,
    Whole,
    respelt,
    spelt_as,
    with_keys,
)
from ._user_code import absolute_reference, instance_of, load_class

MAX_LAYERS = 100
_UNITS_OF_MEASURE = ("_m_per_day", "_m2", "_m", "_celsius")

Share = Annotated[Number, Field(gt=0, le=1)]


def _arguments(keys: dict[str, Any]) -> dict[str, Any]:
    """A key names its unit of measure, where an argument in Python does not."""
    return {
        next(
            (key.removesuffix(end) for end in _UNITS_OF_MEASURE if key.endswith(end)),
            key,
        ): value
        for key, value in keys.items()
    }


class SettlerConfig(Schema):
    """A layered secondary settler. The defaults are the benchmarks'."""

    area_m2: Positive = Field(default=1500.0, description="Its surface.")
    height_m: Positive = Field(default=4.0, description="Its depth.")
    layers: Whole = Field(
        default=10, ge=2, le=MAX_LAYERS, description="Of equal height."
    )
    feed_layer: Whole = Field(default=5, ge=1, description="Counted from the top.")
    v0_max_m_per_day: Positive = Field(
        default=250.0, description="The highest settling velocity."
    )
    v0_m_per_day: Positive = Field(
        default=474.0, description="Vesilind's settling velocity."
    )
    rh: Positive = Field(default=0.000576, description="Hindered settling, in m³/g.")
    rp: Positive = Field(default=0.00286, description="Flocculent settling, in m³/g.")
    fns: Number = Field(
        default=0.00228,
        ge=0,
        le=1,
        description="The share of the solids that does not settle.",
    )
    Xt: Positive = Field(
        default=3000.0, description="The threshold concentration, in g/m³."
    )
    exact: bool = Field(
        default=False,
        description=(
            "Keep the kink in the flux between layers, which spoils gradients at long"
            " steps."
        ),
    )

    def build(self) -> units.Settler:
        return units.Settler(**_arguments(self.model_dump()))


class UnitConfig(Schema):
    """The keys of every unit."""

    type: str = Field(
        description='A type of unit, or your own class as "file.py:Class".'
    )
    to: str | None = Field(
        default=None, description='Where its water runs: a unit, "effluent" or "waste".'
    )

    @abc.abstractmethod
    def unit(self, spelt: Callable[[str], str]) -> AbstractUnit:
        """`spelt` gives the plant's spelling of a place."""

    def arguments(self, spelt: Callable[[str], str]) -> dict[str, Any]:
        keys = self.model_dump(exclude={"type"}, exclude_none=True)
        return keys | {
            key: spelt(keys[key]) for key in ("to", "under_to") if key in keys
        }


class _Bundled(UnitConfig):
    makes: ClassVar[Callable[..., AbstractUnit]]

    def unit(self, spelt: Callable[[str], str]) -> AbstractUnit:
        return type(self).makes(**_arguments(self.arguments(spelt)))


class TankConfig(UnitConfig):
    """A mixed tank in which the kinetics act.

    It takes `KLa`, or with `depth_m` a flow of `air`.
    """

    volume: Positive = Field(description="In m³.")
    KLa: NonNegative | None = Field(
        default=None, description="In 1/d at 15 °C: the input <tank>.KLa. By default 0."
    )
    air: NonNegative | None = Field(
        default=None, description="In normal m³/d: the input <tank>.air. By default 0."
    )
    depth_m: Positive | None = Field(
        default=None, le=100, description="Of the water over the diffusers."
    )
    alpha: Positive | None = Field(
        default=None, le=2, description="KLa in sludge over KLa in clean water (0.6)."
    )
    efficiency: Share | None = Field(
        default=None,
        description=(
            "The share of the air's oxygen that clean water takes up, SOTE (0.25)."
        ),
    )
    beta: Share | None = Field(
        default=None,
        description="Saturation in sludge over that in clean water (0.95).",
    )
    head_loss_m: NonNegative | None = Field(
        default=None, description="In the air's pipes and diffusers (1)."
    )
    blower_efficiency: Share | None = Field(
        default=None, description="From the wire to the air (0.7)."
    )
    oxygen_saturation: Positive | None = Field(
        default=None,
        description=(
            "In g/m³ at 15 °C. It is 8 with KLa, and follows from the depth with air."
        ),
    )

    def unit(self, spelt: Callable[[str], str]) -> AbstractUnit:
        keys = _arguments(self.arguments(spelt))
        of_air = {
            field.name: keys.pop(field.name)
            for field in dataclasses.fields(units.Diffusers)
            if field.name in keys
        }
        if (of_air or "air" in keys) and "depth" not in of_air:
            raise InputError(
                "A tank that is aerated by a flow of air needs depth_m, the depth of"
                " its diffusers."
            )
        return units.Tank(
            **keys, diffusers=units.Diffusers(**of_air) if of_air else None
        )


class LayeredConfig(_Bundled, SettlerConfig):
    """A layered secondary settler. Flows pump its sludge from "<name>.under"."""

    makes: ClassVar = units.Settler


class IdealSettlerConfig(_Bundled):
    """A settler that holds nothing. Flows pump its sludge from "<name>.under"."""

    makes: ClassVar = units.IdealSettler
    escape: Number = Field(
        default=0.003,
        ge=0,
        le=1,
        description="The overflow's solids as a share of the feed's.",
    )


class PrimaryConfig(_Bundled):
    """A primary clarifier. The defaults are BSM2's."""

    makes: ClassVar = units.PrimaryClarifier
    under_to: str | None = Field(default=None, description="Where its sludge runs.")
    volume: Positive = Field(default=900.0, description="In m³.")
    under_share: Number = Field(
        default=0.007, gt=0, lt=1, description="The sludge's share of the flow."
    )
    efficiency: NonNegative = Field(
        default=0.65, description="Scales the share of the solids that settles."
    )
    under_pumping: NonNegative = Field(
        default=0.0, description="In kWh for each m³ of sludge."
    )


class ThickenerConfig(_Bundled):
    """A thickener, press or centrifuge. The defaults are those of BSM2's thickener."""

    makes: ClassVar = units.Thickener
    under_to: str | None = Field(
        default=None, description="Where the thick stream runs."
    )
    solids: Positive = Field(
        default=70_000.0, description="The thick stream's TSS, in g/m³."
    )
    capture: Share = Field(
        default=0.98, description="The share of the solids in the thick stream."
    )
    pumping: NonNegative = Field(
        default=0.0, description="In kWh for each m³ of the thin stream."
    )
    under_pumping: NonNegative = Field(
        default=0.0, description="In kWh for each m³ of the thick stream."
    )


class StorageConfig(_Bundled):
    """A storage tank.

    Flows pump from "<name>.under", and once it is full its feed is led past it, `to`.
    """

    makes: ClassVar = units.Storage
    volume: Positive = Field(default=160.0, description="In m³.")


class DigesterConfig(UnitConfig):
    """An anaerobic digester with ADM1, for the sludge of ASM1, ASM3 or ASMG1.

    The defaults are BSM2's.
    """

    volume: Positive = Field(default=3400.0, description="Of the liquid, in m³.")
    head_space: Positive | None = Field(
        default=None, description="In m³; by default 300 for each 3400 of liquid."
    )
    temperature_celsius: Number = Field(
        default=35.0, ge=5, le=70, description="To which it is heated."
    )
    gas_transfer: Positive = Field(
        default=200.0, description="From the liquid to the head space, in 1/d."
    )
    mixing: NonNegative = Field(default=0.12, description="In kWh/d for each m³.")
    benchmark_feed: bool = Field(
        default=False,
        description=(
            "Convert the feed as BSM2's code does, with strong ions of the opposite"
            " charge."
        ),
    )
    kinetics: dict[str, NonNegative] = Field(
        default={}, description="Parameters of ADM1."
    )

    def unit(self, spelt: Callable[[str], str]) -> AbstractUnit:
        model = ADM1(
            **with_keys(self.kinetics, ADM1.parameter_units(), "parameter of ADM1")
        )
        return units.Digester(**_arguments(self.arguments(spelt) | {"kinetics": model}))


class _UserUnit(UnitConfig):
    """`type = "file.py:Class"`. Every other key is a field of the class."""

    model_config = ConfigDict(extra="allow")
    under_to: str | None = None

    @model_validator(mode="after")
    def _fields(self, info: ValidationInfo) -> Self:
        self.type = absolute_reference(self.type, info)
        names = inspect.signature(load_class(self.type, AbstractUnit)).parameters
        self.__pydantic_extra__ = with_keys(self.model_extra or {}, names, "argument")
        return self

    def unit(self, spelt: Callable[[str], str]) -> AbstractUnit:
        return instance_of(self.type, AbstractUnit, self.arguments(spelt))


TYPES: dict[str, type[UnitConfig]] = {
    "tank": TankConfig,
    "settler": LayeredConfig,
    "ideal-settler": IdealSettlerConfig,
    "primary": PrimaryConfig,
    "thickener": ThickenerConfig,
    "storage": StorageConfig,
    "digester": DigesterConfig,
}


def _by_type(table: Any, info: ValidationInfo) -> Any:
    if isinstance(table, UnitConfig):
        return table
    if not isinstance(table, dict) or (key := respelt("type", table)) not in table:
        raise InputError(
            f"A unit is a table with a type: one of {', '.join(TYPES)}. Is its name"
            " mistyped?"
        )
    if ":" in (name := str(table[key])):
        return _UserUnit.model_validate(table, context=info.context)
    name = spelt_as(name, TYPES, "type of unit")
    return TYPES[name].model_validate(table | {key: name}, context=info.context)


AnyUnit = Annotated[SerializeAsAny[UnitConfig], BeforeValidator(_by_type)]
