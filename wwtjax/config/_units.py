"""The tables of `[plant.units]`, one schema for each type of unit."""

import abc
import dataclasses
import inspect
from collections.abc import Callable
from types import NoneType
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    ValidationInfo,
    create_model,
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

_UNITS_OF_MEASURE = ("_m_per_day", "_m2", "_m", "_celsius")

Share = Annotated[Number, Field(gt=0, le=1)]
_OptionalNumber = Number | None
# by the type of its default
_TYPES_OF_KEY = {float: Number, int: Whole, bool: bool, NoneType: _OptionalNumber}


def _arguments(keys: dict[str, Any]) -> dict[str, Any]:
    """A key names its unit of measure, where an argument in Python does not."""
    return {
        next(
            (key.removesuffix(end) for end in _UNITS_OF_MEASURE if key.endswith(end)),
            key,
        ): value
        for key, value in keys.items()
    }


def _keys(unit: type[AbstractUnit]) -> dict[str, Any]:
    """A type and a Pydantic field for each of the unit's `setting`s."""
    keys = {}
    for field in dataclasses.fields(unit):
        stated = field.metadata
        if "bounds" not in stated:
            continue
        key = Field(
            field.default, description=stated["description"], **stated["bounds"]
        )
        keys[field.name + stated["suffix"]] = _TYPES_OF_KEY[type(field.default)], key
    return keys


class _Settler(Schema):
    def build(self) -> units.Settler:
        return units.Settler(**_arguments(self.model_dump()))


SettlerConfig = create_model(
    "SettlerConfig",
    __base__=_Settler,
    __doc__="A layered secondary settler. The defaults are the benchmarks'.",
    **_keys(units.Settler),
)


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


def _derived(
    unit: type[AbstractUnit], about: str, base: type[_Bundled] = _Bundled
) -> type[UnitConfig]:
    keys = _keys(unit)
    if unit.underflow == "own":
        keys["under_to"] = str | None, Field(None, description="Where its sludge runs.")
    schema = create_model(
        f"{unit.__name__}Config", __base__=base, __doc__=about, **keys
    )
    schema.makes = unit
    return schema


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


class _WithADM1(_Bundled):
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


_PUMPED = 'Flows pump from "<name>.under".'
TYPES: dict[str, type[UnitConfig]] = {
    "tank": TankConfig,
    "settler": _derived(units.Settler, f"A layered secondary settler. {_PUMPED}"),
    "ideal-settler": _derived(
        units.IdealSettler, f"A settler that holds nothing. {_PUMPED}"
    ),
    "primary": _derived(
        units.PrimaryClarifier, "A primary clarifier. The defaults are BSM2's."
    ),
    "thickener": _derived(
        units.Thickener,
        "A thickener, press or centrifuge. The defaults are those of BSM2's thickener.",
    ),
    "storage": _derived(
        units.Storage,
        f"A storage tank, whose feed is led past it, `to`, once it is full. {_PUMPED}",
    ),
    "digester": _derived(
        units.Digester,
        "An anaerobic digester with ADM1. The defaults are BSM2's.",
        _WithADM1,
    ),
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
