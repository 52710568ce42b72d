"""From a config's name and the command line's options to a checked config."""

import contextlib
import copy
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from .._arrays import on_host
from .._bundled import find_config
from .._errors import InputError
from ._schema import fold, respelt
from ._study import FORMAT, StudyConfig
from ._toml import (
    DECIMAL_COMMA,
    assign,
    entry_at,
    inline,
    parse_setting,
    read_toml,
    texts_in,
    with_texts,
)

Schemas = Callable[[Any], tuple[str, type[StudyConfig]]]
"""From a config's `study`, that name as we spell it and the study's schema."""

# Pydantic lists the members of a union, such as `list[float]`, among an error's places.
_UNION_MEMBER = re.compile(r"\[|^(float|int|str|bool)$")
_NUMBERS_WITH_COMMA = re.compile(r"[-+\d\s.;\[\]]*\d,\d[-+\d\s.,;eE\[\]]*")


def load(
    schemas: Schemas,
    name: str | Path | Mapping[str, Any],
    settings: Sequence[str] | Mapping[str, Any] = (),
    influent: str | None = None,
) -> StudyConfig:
    """Read and check a config, after the changes of `--set` and `--influent`.

    Python gives both as mappings.
    """
    if isinstance(name, Mapping):
        source = "The config"
        table = _as_toml(name)
        folder = Path.cwd()
    else:
        source = str(name)
        path = find_config(name)
        table = read_toml(path, source)
        folder = path.absolute().parent
    if isinstance(settings, Mapping):
        option = "overrides"
        changes = list(_as_toml(settings).items())
    else:
        option = "--set"
        changes = [parse_setting(setting) for setting in settings]
    texts = list(texts_in([influent, *(value for _, value in changes)]))
    files_of_classes = [text.rpartition(":")[0] for text in texts]
    context = {"folder": folder, "typed": {*texts, *files_of_classes}}
    for key, value in changes:
        _change(schemas, table, key, value, context)
    schema = _schema(schemas, table, source)
    options = {key: option for key, _ in changes}
    if influent is not None:
        if schema.influent_key.split(".")[0] not in schema.model_fields:
            raise InputError(f"The study of {source} takes no --influent.")
        assign(table, schema.influent_key, influent)
        options[schema.influent_key] = "--influent"
    return _checked(schema, table, source, options, context)


def changed(
    schemas: Schemas, table: dict[str, Any], changes: Mapping[str, Any], source: str
) -> StudyConfig:
    """What `--set` would make of a written table, with these changes by dotted key."""
    table = copy.deepcopy(table)
    for key, value in changes.items():
        _change(schemas, table, key, copy.deepcopy(value), {})
    return _checked(_schema(schemas, table, source), table, source, {}, {})


def _change(
    schemas: Schemas, table: dict[str, Any], key: str, value: Any, context: dict
) -> None:
    """Set a key.

    For an entry of a list that is not written, as `plant.volumes.2` may be, the
    default's is set.
    """
    parts = key.split(".")
    list_key = list(itertools.takewhile(lambda part: not part.isdecimal(), parts))
    if list_key != parts and entry_at(table, list_key) is None:
        # The check of the changed config says what is wrong.
        with contextlib.suppress(InputError):
            config = _checked(_schema(schemas, table, ""), table, "", {}, context)
            default = entry_at(config.model_dump(mode="json"), list_key)
            if isinstance(default, list):
                assign(table, ".".join(list_key), default)
    assign(table, key, value)


def _as_toml(value: Any) -> Any:
    """A copy in TOML's types, of what may hold paths, tuples and arrays."""
    if isinstance(value, Mapping):
        return {
            str(key): _as_toml(entry)
            for key, entry in value.items()
            if entry is not None
        }
    if isinstance(value, list | tuple):
        return [_as_toml(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _checked(
    schema: type[StudyConfig],
    table: dict[str, Any],
    source: str,
    options: dict[str, str],
    context: dict,
) -> StudyConfig:
    found: dict[str, str] = {}  # the absolute path of each file that the table names
    try:
        with on_host():  # validators build the plant only to see that they can
            config = schema.model_validate(
                copy.deepcopy(table), context=context | {"found": found}
            )
    except ValidationError as error:
        raise InputError(_explain(error.errors(), source, options)) from None

    def absolute(text: str) -> str:
        place, colon, name = text.rpartition(":")
        return found.get(text) or f"{found.get(place, place)}{colon}{name}"

    config._source = source
    without_sweep = {key: value for key, value in table.items() if fold(key) != "sweep"}
    config._written = with_texts(without_sweep, absolute)
    return config


def _schema(schemas: Schemas, table: dict[str, Any], source: str) -> type[StudyConfig]:
    version = table.get(respelt("format", table), FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"{source} has format {version}, and this wwtjax reads format {FORMAT}."
            " Upgrade wwtjax."
        )
    if version not in (FORMAT, str(FORMAT)):
        raise InputError(f"{source}: format must be {FORMAT}, not {version!r}.")
    study = respelt("study", table)
    if study not in table:
        raise InputError(
            f'{source} names no study. Put a line such as study = "simulation" above'
            " its first table, or start from `wwtjax init bsm1-pi`."
        )
    try:
        table[study], schema = schemas(table[study])
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return schema


def _explain(errors: list[ErrorDetails], source: str, options: dict[str, str]) -> str:
    """The first fault, with its file or option and its key."""
    error = errors[0]
    parts = []
    for place in error["loc"]:
        if isinstance(place, int):
            parts.append(str(place + 1))  # users count from 1
        elif not _UNION_MEMBER.search(place):
            parts.append(place)
    key = ".".join(parts)
    where = source
    for changed_key, option in options.items():
        if fold(changed_key) == fold(key):
            where = f"{source}, {option}"
            break
    message = _reworded(error, key)
    return f"{where}: {key}: {message}" if key else f"{where}: {message}"


def _reworded(error: ErrorDetails, key: str) -> str:
    """Pydantic's message in the words of a config."""
    kind = error["type"]
    value = error["input"]
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if kind == "missing":
        return "This is required."
    if isinstance(value, str) and _NUMBERS_WITH_COMMA.fullmatch(value[:1000]):
        return (
            f"'{value}' has a comma. {DECIMAL_COMMA} A list goes in brackets: [1, 5]."
        )
    given = repr(value)[:60]
    if kind in ("model_type", "dict_type"):
        return f"This must be a table, such as [{key}] with keys under it, not {given}."
    wanted = re.sub(r"^\w+ should", "This must", error["msg"])
    wanted = wanted.replace("valid ", "").replace("tuple", "list")
    wanted = re.sub(r", (unable to parse|got a).*| after validation", "", wanted)
    if kind in ("too_long", "too_short"):
        return f"{wanted}."
    return f"{wanted}, not {given}."


def to_toml(config: StudyConfig) -> str:
    """The config with every path absolute and every default filled in.

    A sweep stays as it was written, since a default may follow a key that varies, as a
    model's parameters do.
    """
    table = config.model_dump(mode="json", exclude_none=True)
    if not config.sweep:
        return tomli_w.dumps(table)
    written: dict[str, Any] = {"format": FORMAT}
    for key, value in config._written.items():
        if fold(key) != "format":
            written[key] = value
    varied = table["sweep"].pop("vary")
    written["sweep"] = table["sweep"]
    # The order of the varied keys decides a sample, and the writer would move tables to
    # the end.
    lines = [f"{inline(key)} = {inline(how)}\n" for key, how in varied.items()]
    return tomli_w.dumps(written) + "\n[sweep.vary]\n" + "".join(lines)
