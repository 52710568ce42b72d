"""What every config is made of: tables that forgive letter case, and the common kinds
of value.
"""

import functools
import importlib
import typing
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from .._errors import InputError
from .._spelling import (
    fold as fold,
    respelt as respelt,
    spelt_as as spelt_as,
    with_keys as with_keys,
)


class ConfigError(InputError):
    """A fault of the config that shows only once the study runs.

    `run_study` adds the config's name.
    """


def plugin(package: str, name: Any, kind: str) -> tuple[str, ModuleType]:
    """The public module under `package` that a config names, imported only now, and its
    name as we spell it.
    """
    name = spelt_as(str(name), _plugins(package), kind)
    return name, importlib.import_module(_plugins(package)[name])


@functools.cache
def _plugins(package: str) -> dict[str, str]:
    (folder,) = importlib.import_module(package).__path__
    files = sorted(Path(folder).rglob("[!_]*.py"), key=lambda file: file.stem)
    return {
        file.stem.replace("_", "-"): ".".join(
            [package, *file.relative_to(folder).with_suffix("").parts]
        )
        for file in files
    }


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"This must be a number, not {str(value).lower()}.")
    return value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise InputError(
            f"A range is [lowest, highest], not [{pair[0]:g}, {pair[1]:g}]."
        )
    return pair


def existing_file(path: str | Path, info: ValidationInfo) -> Path:
    """An absolute path.

    A relative one starts at the config's folder or, if typed as an option, here.
    """
    context = info.context or {}
    folder = (
        Path.cwd()
        if str(path) in context.get("typed", ())
        else context.get("folder", Path.cwd())
    )
    spellings = dict.fromkeys([str(path), str(path).replace("\\", "/")])
    files = [(folder / Path(spelling).expanduser()).resolve() for spelling in spellings]
    for file in files:
        if file.exists():
            context.get("found", {})[str(path)] = str(file)
            return file
    raise InputError(f"There is no file {files[0]}.")


Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Range = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
File = Annotated[
    Path, BeforeValidator(lambda path, info: existing_file(str(path), info))
]


class Schema(BaseModel):
    """A table of a config. It refuses NaN and unknown keys, and takes keys and choices
    in any letter case.

    A validator raises `InputError`; the loader adds the file and the key.
    """

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        ser_json_inf_nan="constants",
    )

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        table = with_keys(
            table,
            cls.model_fields,
            "key",
            others=cls.model_config.get("extra") == "allow",
        )
        for name, field in cls.model_fields.items():
            if isinstance(table.get(name), str):
                table[name] = respelt(table[name], _choices(field.annotation))
        return table


def _choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is Literal:
        return [
            choice for choice in typing.get_args(annotation) if isinstance(choice, str)
        ]
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]
