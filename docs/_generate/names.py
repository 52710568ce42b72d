"""A page for each public package, with the signature and the docstring of each name."""

import ast
import dataclasses
import enum
import importlib
import inspect
import pprint
import re
import sys
from pathlib import Path
from typing import Any

from source import comments, definition, table


def pages(docs: Path, gaps: list[str]) -> dict[str, list[str]]:
    found = {}
    for package in re.findall(
        r"^## `(\S+)`", (docs / "api.md").read_text("utf-8"), re.M
    ):
        module = importlib.import_module(package)
        found[f"reference/{package}.md"] = page = [
            f"# `{package}`",
            inspect.getdoc(module),
        ]
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(value := getattr(module, name)):
                parts = [*filter(None, _entry(name, value, package))]
                page += [f"## `{name}`", *parts]
                if _is_ours(value) and "Example" not in "".join(parts):
                    gaps.append(
                        f"{Path(*Path(inspect.getfile(inspect.unwrap(value))).parts[-3:])}:"
                        f" {name} has no example."
                    )
    return found


def _is_ours(value: Any) -> bool:
    """Whether it is a class or a function of wwtjax, and not a constant or the name of
    a type.
    """
    return hasattr(value, "__qualname__") and getattr(
        value, "__module__", ""
    ).startswith("wwtjax")


def _entry(name: str, value: Any, package: str) -> list[str]:
    if not _is_ours(value):
        return _constant(name, value, package)
    if not inspect.isclass(value):
        return [_code(_signature(name, value)), _prose(value)]
    if issubclass(value, enum.Enum):
        return [
            _prose(value),
            table(
                ["Member", "Value"], [[f"`{each.name}`", each.value] for each in value]
            ),
        ]
    bases = [base for base in value.__mro__ if _is_ours(base)]
    written = next(
        (init for base in bases if _is_written(init := vars(base).get("__init__"))),
        None,
    )
    fields = _fields(value)
    if written:
        call = _signature(name, written)
    else:
        call = _wrapped(
            name,
            [
                f"{field}={default}" if default else field
                for field, default, given in fields
                if given
            ],
        )
    rows = [
        [f"`{field}`", _meaning(value, field)]
        for field, _, _ in fields
        if not field.startswith("_")
    ]
    members = [
        [f"`{_signature(member, found, plain=True)}`", _prose(found)]
        for member, found in vars(value).items()
        if (member[0] != "_" or member in ("__call__", "__getitem__"))
        and _function(found)
        and _function(found).__doc__
    ]
    public = [
        f"`{base.__name__}`"
        for base in bases[1:]
        if base.__name__ in sys.modules[package].__all__
    ][:1]
    return [
        (
            ""
            if inspect.isabstract(value) or issubclass(value, BaseException)
            else _code(call)
        ),
        _prose(value),
        "".join(f"It is a kind of {base}." for base in public),
        table(["Field", "Meaning"], [row for row in rows if row[1]]),
        table(["Member", "Meaning"], members),
    ]


def _fields(owner: type) -> list[tuple[str, str, bool]]:
    """The name of each, its default, and whether it is an argument."""
    if not dataclasses.is_dataclass(owner):
        defaults = getattr(owner, "_field_defaults", {})
        return [
            (name, _short(defaults[name]) if name in defaults else "", True)
            for name in getattr(owner, "_fields", ())
        ]
    return [
        (
            each.name,
            (
                "..."
                if callable(each.default_factory)
                else ""
                if each.default is dataclasses.MISSING
                else _short(each.default)
            ),
            each.init,
        )
        for each in sorted(dataclasses.fields(owner), key=lambda each: each.kw_only)
    ]


def _short(value: Any) -> str:
    plain = (
        isinstance(value, float | int | str | tuple | None) and len(repr(value)) < 40
    )
    return (
        "..."
        if not plain
        else f"{value:.6g}"
        if isinstance(value, float)
        else repr(value)
    )


def _meaning(owner: type, name: str) -> str:
    field = getattr(owner, "__dataclass_fields__", {}).get(name)
    stated = (
        [field.metadata.get(key) for key in ("description", "unit")] if field else []
    )
    return ", ".join(filter(None, stated)) or comments(owner).get(name, "")


def _function(member: Any) -> Any:
    member = (
        getattr(member, "fget", None) or getattr(member, "__func__", None) or member
    )
    return (
        inspect.unwrap(member)
        if inspect.isfunction(member) or hasattr(member, "__wrapped__")
        else None
    )


def _is_written(init: Any) -> bool:
    return (
        bool(_function(init)) and Path(_function(init).__code__.co_filename).is_file()
    )


def _signature(name: str, member: Any, plain: bool = False) -> str:
    if isinstance(member, property):
        return name
    node, _ = definition(_function(member))
    given = node.args

    def spelt(argument: ast.arg, default: Any = None, stars: str = "") -> str:
        kind = (
            f": {ast.unparse(argument.annotation)}"
            if argument.annotation and not plain
            else ""
        )
        return f"{stars}{argument.arg}{kind}" + (
            f"{' = ' if kind else '='}{ast.unparse(default)}" if default else ""
        )

    defaults = [None] * (
        len(given.posonlyargs + given.args) - len(given.defaults)
    ) + given.defaults
    parts = [
        spelt(*pair)
        for pair in zip(given.posonlyargs + given.args, defaults, strict=True)
        if pair[0].arg not in ("self", "cls")
    ]
    parts += (
        [spelt(given.vararg, stars="*")]
        if given.vararg
        else ["*"] * bool(given.kwonlyargs)
    )
    parts += [
        spelt(*pair) for pair in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    ]
    parts += [spelt(given.kwarg, stars="**")] if given.kwarg else []
    if plain:
        return f"{name}({', '.join(parts)})"
    return _wrapped(name, parts) + (
        f" -> {ast.unparse(node.returns)}"
        if node.returns and node.name != "__init__"
        else ""
    )


def _wrapped(name: str, parts: list[str]) -> str:
    line = f"{name}({', '.join(parts)})"
    if len(line) <= 80:
        return line
    rows = [""]
    for part in parts:
        rows += [""] * bool(
            rows[-1] and (": " in "".join(parts) or len(rows[-1] + part) > 80)
        )
        rows[-1] += f" {part},"
    return "\n".join([f"{name}(", *(f"   {row}" for row in rows), ")"])


def _constant(name: str, value: Any, package: str) -> list[str]:
    """With the string that follows its assignment."""
    homes = [
        module
        for key, module in sorted(sys.modules.items())
        if key.startswith(package) and vars(module).get(name) is value
    ]
    for body in (ast.parse(inspect.getsource(module)).body for module in homes):
        for node, after in zip(body, [*body[1:], None], strict=True):
            if isinstance(node, ast.Assign | ast.AnnAssign) and re.match(
                rf"{name}\b", text := ast.unparse(node)
            ):
                said = (
                    inspect.cleandoc(after.value.value)
                    if isinstance(after, ast.Expr)
                    else ""
                )
                keys = (
                    f"{name}.keys() == {pprint.pformat(list(value), compact=True)}"
                    if len(text) > 200
                    else ""
                )
                return [_code(keys or text), said]
    return []


def _code(text: str) -> str:
    return f"```python\n{text}\n```"


def _prose(value: Any) -> str:
    return inspect.cleandoc(
        (value if inspect.isclass(value) else _function(value)).__doc__ or ""
    )
