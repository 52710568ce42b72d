"""Record the public names of the installed wwtjax, which tests/test_releases.py holds
later releases to.

python experiments/record_release.py docs/api.md tests/data/release2/api.json
"""

import dataclasses
import enum
import importlib
import inspect
import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def signature(function: Callable) -> list[str]:
    """Each argument as `name`, `name=default` or, if it is keyword-only, with `*`
    before it.
    """

    def default(value: Any) -> str:
        plain = isinstance(
            value, bool | int | float | str | tuple | None
        ) and " at 0x" not in repr(value)
        return (
            ""
            if value is inspect.Parameter.empty
            else f"={value!r}"
            if plain
            else "=..."
        )

    return [
        f"{'' if each.kind <= each.POSITIONAL_OR_KEYWORD else '*'}{each.name}{default(each.default)}"
        for each in inspect.signature(function).parameters.values()
    ]


def described(name: str, value: Any) -> dict[str, list[str] | None]:
    """The signature of a name and of each of its public members; None for what is not
    called.
    """
    if not inspect.isclass(value):
        return {name: signature(value) if callable(value) else None}
    fields = (
        [field.name for field in dataclasses.fields(value)]
        if dataclasses.is_dataclass(value)
        else []
    )
    own = [
        member
        for base in value.__mro__
        if base.__module__.startswith("wwtjax")
        for member in vars(base)
    ]
    found = {
        name: None if issubclass(value, BaseException | enum.Enum) else signature(value)
    }
    for member in dict.fromkeys([*fields, *own]):
        if not member.startswith("_") or member in ("__call__", "__getitem__"):
            method = None if member in fields else getattr(value, member)
            found[f"{name}.{member}"] = (
                signature(method) if inspect.isroutine(method) else None
            )
    return found


def public_names(packages: list[str]) -> dict[str, list[str] | None]:
    modules = [importlib.import_module(package) for package in packages]
    found = [
        described(f"{each.__name__}.{name}", getattr(each, name))
        for each in modules
        for name in each.__all__
    ]
    return {name: arguments for names in found for name, arguments in names.items()}


if __name__ == "__main__":
    names = public_names(
        re.findall(r"^## `(\S+)`", Path(sys.argv[1]).read_text("utf-8"), re.M)
    )
    lines = [
        f"{json.dumps(name)}: {json.dumps(arguments)}"
        for name, arguments in names.items()
    ]
    Path(sys.argv[2]).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
