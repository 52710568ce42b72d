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
"""From what a config gives as its `study`, that name as we spell it and the study's
schema.
"""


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
        table, source, folder = _as_toml(name), "The config", Path.cwd()
    else:
        path, source = find_config(name), str(name)
        table, folder = read_toml(path, source), path.absolute().parent
    typed_out = not isinstance(settings, Mapping)
    changes = (
        [parse_setting(setting) for setting in settings]
        if typed_out
        else list(_as_toml(settings).items())
    )
    texts = list(texts_in([influent, *(value for _, value in changes)]))
    context = {
        "folder": folder,
        "typed": {*texts, *(text.rpartition(":")[0] for text in texts)},
    }
    for key, value in changes:
        _change(schemas, table, key, value, context)
    schema = _schema(schemas, table, source)
    options = {key: "--set" if typed_out else "overrides" for key, _ in changes}
    if influent is not None:
        if schema.influent_key.split(".")[0] not in schema.model_fields:
            raise InputError(f"The study of {source} takes no --influent.")
        assign(table, schema.influent_key, influent)
        options[schema.influent_key] = "--influent"
    return _checked(schema, table, source, options, context)


def changed(
    schemas: Schemas, table: dict[str, Any], changes: Mapping[str, Any], source: str
) -> StudyConfig:
    """The config of a `written` table, after these changes by dotted key: what `--set`
    would make of it.
    """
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
    above = list(itertools.takewhile(lambda part: not part.isdecimal(), key.split(".")))
    if len(above) <= key.count(".") and entry_at(table, above) is None:
        # the check of the changed config says what is wrong
        with contextlib.suppress(InputError):
            resolved = _checked(
                _schema(schemas, table, ""), table, "", {}, context
            ).model_dump(mode="json")
            if isinstance(default := entry_at(resolved, above), list):
                assign(table, ".".join(above), default)
    assign(table, key, value)


def _as_toml(value: Any) -> Any:
    """A copy in TOML's types, of what Python may give as a path, a tuple or an array."""
    if isinstance(value, Mapping):
        return {
            str(key): _as_toml(entry)
            for key, entry in value.items()
            if entry is not None
        }
    if isinstance(value, list | tuple):
        return [_as_toml(entry) for entry in value]
    return (
        str(value)
        if isinstance(value, Path)
        else value.tolist()
        if hasattr(value, "tolist")
        else value
    )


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
    config._written = with_texts(
        {key: value for key, value in table.items() if fold(key) != "sweep"}, absolute
    )
    return config


def _schema(schemas: Schemas, table: dict[str, Any], source: str) -> type[StudyConfig]:
    version, study = (
        table.get(respelt("format", table), FORMAT),
        respelt("study", table),
    )
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"{source} has format {version}, and this wwtjax reads format {FORMAT}."
            " Upgrade wwtjax."
        )
    if version not in (FORMAT, str(FORMAT)):
        raise InputError(f"{source}: format must be {FORMAT}, not {version!r}.")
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
    # Pydantic also lists the members of a union, such as `list[float]`, as places.
    places = [
        part
        for part in error["loc"]
        if not re.search(r"\[|^(float|int|str|bool)$", str(part))
    ]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in places)
    value, message = error["input"], error["msg"]
    if error["type"] == "value_error":
        message = message.removeprefix("Value error, ")
    elif error["type"] == "missing":
        message = "This is required."
    elif isinstance(value, str) and re.fullmatch(
        r"[-+\d\s.;\[\]]*\d,\d[-+\d\s.,;eE\[\]]*", value[:1000]
    ):
        message = (
            f"'{value}' has a comma. {DECIMAL_COMMA} A list goes in brackets: [1, 5]."
        )
    elif error["type"] in ("model_type", "dict_type"):
        message = (
            f"This must be a table, such as [{key}] with keys under it, not"
            f" {value!r:.60}."
        )
    else:
        wanted = (
            re.sub(r"^\w+ should", "This must", message)
            .replace("valid ", "")
            .replace("tuple", "list")
        )
        wanted = re.sub(r", (unable to parse|got a).*| after validation", "", wanted)
        message = (
            f"{wanted}."
            if error["type"] in ("too_long", "too_short")
            else f"{wanted}, not {value!r:.60}."
        )
    option = next(
        (flag for changed, flag in options.items() if fold(changed) == fold(key)), None
    )
    where = f"{source}, {option}" if option else source
    return f"{where}: {key}: {message}" if key else f"{where}: {message}"


def to_toml(config: StudyConfig) -> str:
    """The config with every path absolute and, unless it is a sweep, every default
    filled in.

    A sweep stays as it was written, since a default may follow a key that varies, as a
    model's parameters do.
    """
    table = config.model_dump(mode="json", exclude_none=True)
    if not config.sweep:
        return tomli_w.dumps(table)
    # The order of the varied keys decides a sample, and the writer would move tables to
    # the end.
    varied = "".join(
        f"{inline(key)} = {inline(how)}\n"
        for key, how in table["sweep"].pop("vary").items()
    )
    written = {"format": FORMAT} | {
        key: value for key, value in config._written.items() if fold(key) != "format"
    }
    return (
        f"{tomli_w.dumps(written | {'sweep': table['sweep']})}\n[sweep.vary]\n{varied}"
    )
