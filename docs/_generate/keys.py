"""Every key of a config on its own row, from the schemas."""

import inspect
import re
import typing
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from source import comments, table

from wwtjax.config import Schema, StudyConfig, _plant, _schema, _toml, _units
from wwtjax.config._control import ControllerConfig

Schemas = dict[str, type[Schema]]  # by the heading of their section


def pages(gaps: list[str]) -> dict[str, list[str]]:
    def plugins(package: str, form: str) -> Schemas:
        names = sorted(
            _schema._plugins(package),
            key=lambda name: name not in ("simulation", "comparison"),
        )
        return {
            form.format(name): _schema.plugin(package, name, "")[1].Config
            for name in names
        }

    groups: dict[str, Schemas] = {
        "Studies": (
            {"Every config": StudyConfig} | plugins("wwtjax.studies", "The study `{}`")
        ),
        "Plants": {
            "Tanks in series": _plant.PlantConfig,
            "A flowsheet": _plant.FlowsheetConfig,
        },
        "Units": (
            {"Every unit": _units.UnitConfig}
            | {f"The unit `{name}`": each for name, each in _units.TYPES.items()}
        ),
        "Controllers": (
            {"Every controller": ControllerConfig}
            | plugins("wwtjax.config.controllers", "The controller `{}`")
        ),
        "Tables": {},
    }
    headings = {
        schema: heading
        for group in groups.values()
        for heading, schema in group.items()
    }
    headings[_plant.AbstractPlantConfig] = "Plants"
    page = [
        "# Config keys",
        (
            "Every key that a [config](../configs.md) may have. Units are days, m³ and"
            " g/m³ unless a row or the key's name says otherwise. A key without a"
            " default is optional, unless it is marked as required."
        ),
    ]
    for title, group in groups.items():
        page.append(f"## {title}")
        waiting = list(group.items())
        for heading, schema in waiting:
            shared = {
                key
                for base in (StudyConfig, ControllerConfig, _units.UnitConfig)
                if base in schema.__mro__[1:]
                for key in base.model_fields
            }
            rows = []
            for key, field in (
                (key, field)
                for key, field in schema.model_fields.items()
                if key not in shared
            ):
                inner = list(dict.fromkeys(_schemas_in(field.annotation)))
                for each in (each for each in inner if each not in headings):
                    headings[each] = _heading(each)
                    groups["Tables"][headings[each]] = each
                    waiting += [(headings[each], each)] * (title == "Tables")
                meaning = field.description or comments(schema).get(key, "")
                if not meaning and not inner:
                    owner = next(
                        base
                        for base in schema.__mro__
                        if key in inspect.get_annotations(base)
                    )
                    gaps.append(
                        f"{Path(*Path(inspect.getfile(owner)).parts[-3:])}: the key"
                        f" {key} has no description."
                    )
                links = [
                    f"See [{headings[each][0].lower()}{headings[each][1:]}](#{_anchor(headings[each])})."
                    for each in inner
                ]
                choices = ", ".join(
                    f'`"{choice}"`' for choice in _schema._choices(field.annotation)
                )
                parts = [
                    _sentence(meaning),
                    f"Choices: {choices}." * bool(choices),
                    *links,
                ]
                rows.append(
                    [f"`{key}`", _default(field), " ".join(filter(None, parts))]
                )
            page += [
                f"### {heading}",
                inspect.cleandoc(schema.__doc__ or ""),
                table(["Key", "Default", "Meaning"], rows)
                or "It has no keys of its own.",
            ]
    return {"reference/config-keys.md": page}


def _schemas_in(annotation: Any) -> list[type[Schema]]:
    if inspect.isclass(annotation) and not typing.get_args(annotation):
        return [annotation] if issubclass(annotation, Schema) else []
    return [
        schema for part in typing.get_args(annotation) for schema in _schemas_in(part)
    ]


def _heading(schema: type[Schema]) -> str:
    """Its class's name in words and, unless all studies share it, whose it is."""
    words = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", schema.__name__.strip("_").removesuffix("Config")
    ).lower()
    _, package, family, *_ = schema.__module__.split(".")
    return f"The table `{words}`" + f" of {family} studies" * (package == "studies")


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))


def _sentence(text: str) -> str:
    starts_with_word = re.match(r"[a-z]+[ ,:;.]", f"{text} ") and not re.match(
        r"(g|d|h|m|kg|min)\b", text
    )
    return (
        text
        and f"{text[0].upper() if starts_with_word else text[0]}{text[1:].rstrip('.')}."
    )


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", include={"source"})
    return (
        ""
        if value is None or value in ({}, [], "")
        else "`" + re.sub(r'"(\w+)" =', r"\1 =", _toml.inline(value)) + "`"
    )
