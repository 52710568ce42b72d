"""Every key of a config on its own row, from the schemas."""

import inspect
import re
import typing
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from source import comments, file_of, table

from wwtjax.config import Schema, StudyConfig, _plant, _schema, _toml, _units
from wwtjax.config._control import ControllerConfig

Schemas = dict[str, type[Schema]]  # by the heading of their section

_SHARED = StudyConfig, ControllerConfig, _units.UnitConfig  # whose keys stand once


def pages(gaps: list[str]) -> dict[str, list[str]]:
    studies = _plugins("wwtjax.studies", "The study")
    controllers = _plugins("wwtjax.config.controllers", "The controller")
    units = {f"The unit `{name}`": each for name, each in _units.TYPES.items()}
    groups: dict[str, Schemas] = {
        "Studies": {"Every config": StudyConfig} | studies,
        "Plants": {
            "Tanks in series": _plant.PlantConfig,
            "A flowsheet": _plant.FlowsheetConfig,
        },
        "Units": {"Every unit": _units.UnitConfig} | units,
        "Controllers": {"Every controller": ControllerConfig} | controllers,
    }
    headings = {_plant.AbstractPlantConfig: "Plants"}
    for group in groups.values():
        headings |= {schema: heading for heading, schema in group.items()}
    listed = [schema for group in groups.values() for schema in group.values()]
    groups["Tables"] = {}
    for schema in listed:  # which grows by the tables that are found within
        for field in _own_fields(schema).values():
            for inner in _schemas_in(field.annotation):
                if inner not in headings:
                    headings[inner] = _heading(inner)
                    groups["Tables"][headings[inner]] = inner
                    listed.append(inner)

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
        for heading, schema in group.items():
            rows = [_row(schema, key, headings, gaps) for key in _own_fields(schema)]
            keys = table(["Key", "Default", "Meaning"], rows)
            about = inspect.cleandoc(schema.__doc__ or "")
            page += [f"### {heading}", about, keys or "It has no keys of its own."]
    return {"reference/config-keys.md": page}


def _plugins(package: str, kind: str) -> Schemas:
    names = list(_schema._plugins(package))
    names.sort(key=lambda name: name not in ("simulation", "comparison"))
    modules = {name: _schema.plugin(package, name, "")[1] for name in names}
    return {f"{kind} `{name}`": module.Config for name, module in modules.items()}


def _own_fields(schema: type[Schema]) -> dict[str, FieldInfo]:
    bases = [base for base in _SHARED if base in schema.__mro__[1:]]
    shared = {key for base in bases for key in base.model_fields}
    return {
        key: field for key, field in schema.model_fields.items() if key not in shared
    }


def _row(
    schema: type[Schema], key: str, headings: dict[type[Schema], str], gaps: list[str]
) -> list[str]:
    field = schema.model_fields[key]
    inner = dict.fromkeys(_schemas_in(field.annotation))
    sentences = []
    if meaning := field.description or comments(schema).get(key):
        sentences.append(_sentence(meaning))
    elif not inner:
        owner = next(x for x in schema.__mro__ if key in inspect.get_annotations(x))
        gaps.append(f"{file_of(owner)}: the key {key} has no description.")
    if choices := [f'`"{choice}"`' for choice in _schema._choices(field.annotation)]:
        sentences.append(f"Choices: {', '.join(choices)}.")
    for each in inner:
        heading = headings[each]
        sentences.append(
            f"See [{heading[0].lower()}{heading[1:]}](#{_anchor(heading)})."
        )
    return [f"`{key}`", _default(field), " ".join(sentences)]


def _schemas_in(annotation: Any) -> list[type[Schema]]:
    parts = typing.get_args(annotation)
    if inspect.isclass(annotation) and not parts:
        return [annotation] if issubclass(annotation, Schema) else []
    return [schema for part in parts for schema in _schemas_in(part)]


def _heading(schema: type[Schema]) -> str:
    """Its class's name in words and, unless all studies share it, whose it is."""
    name = schema.__name__.strip("_").removesuffix("Config")
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    _, package, family, *_ = schema.__module__.split(".")
    whose = f" of {family} studies" if package == "studies" else ""
    return f"The table `{words}`{whose}"


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))


def _sentence(text: str) -> str:
    starts_with_word = re.match(r"[a-z]+[ ,:;.]", f"{text} ")
    starts_with_unit = re.match(r"(g|d|h|m|kg|min)\b", text)
    if starts_with_word and not starts_with_unit:
        text = text[0].upper() + text[1:]
    return f"{text.rstrip('.')}."


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", include={"source"})
    if value is None or value in ({}, [], ""):
        return ""
    with_bare_keys = re.sub(r'"(?P<key>\w+)" =', r"\g<key> =", _toml.inline(value))
    return f"`{with_bare_keys}`"
