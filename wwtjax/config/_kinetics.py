"""The `[plant.kinetics]` table."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from .. import kinetics
from ..kinetics import AbstractKinetics
from ._schema import NonNegative, Schema, spelt_as, with_keys
from ._user_code import absolute_reference, instance_of, load_class


def _kinetics_class(model: str) -> type[AbstractKinetics]:
    if ":" in model:
        return load_class(model, AbstractKinetics)
    bundled = {
        name: value
        for name in kinetics.__all__
        if isinstance(value := getattr(kinetics, name), type)
        and issubclass(value, AbstractKinetics)
        and not name.startswith("Abstract")
        and value is not kinetics.ADM1  # a digester's, and no tank's
    }
    return bundled[spelt_as(model, bundled, "kinetics")]


class KineticsConfig(Schema):
    """A model of `wwtjax.kinetics` or a user's class.

    Every other key is one of its parameters.
    """

    model_config = ConfigDict(extra="allow")
    # Pydantic's way to type the other keys narrows the base's annotation
    if not TYPE_CHECKING:
        __pydantic_extra__: dict[str, NonNegative] = Field(init=False)

    model: str = Field(
        default="ASM1", description='A bundled model, or your own as "file.py:Class".'
    )

    @model_validator(mode="before")
    @classmethod
    def _only_a_model(cls, table: Any) -> Any:
        return {"model": table} if isinstance(table, str) else table

    @field_validator("model")
    @classmethod
    def _find(cls, model: str, info: ValidationInfo) -> str:
        return (
            absolute_reference(model, info)
            if ":" in model
            else _kinetics_class(model).__name__
        )

    @model_validator(mode="after")
    def _fill_in(self) -> Self:
        fields = dataclasses.fields(_kinetics_class(self.model))
        given = with_keys(
            self.model_extra or {}, [field.name for field in fields], "parameter"
        )
        self.__pydantic_extra__ = {
            f.name: f.default for f in fields if isinstance(f.default, float)
        } | given
        return self

    def build(self) -> AbstractKinetics:
        if ":" in self.model:
            return instance_of(self.model, AbstractKinetics, self.model_extra or {})
        return _kinetics_class(self.model)(**self.model_extra or {})
