"""A page for each public package, with the signature and docstring of each name."""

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

from source import comments, definition, file_of, table

_WIDTH = 80  # of a signature


def pages(docs: Path, gaps: list[str]) -> dict[str, list[str]]:
    api = (docs / "api.md").read_text("utf-8")
    packages = re.findall(r"^## `(\S+)`", api, re.MULTILINE)
    return {f"reference/{package}.md": _page(package, gaps) for package in packages}


def _page(package: str, gaps: list[str]) -> list[str]:
    module = importlib.import_module(package)
    page = [f"# `{package}`", inspect.getdoc(module)]
    for name in sorted(module.__all__, key=str.lower):
        value = getattr(module, name)
        if inspect.ismodule(value):
            continue
        parts = _entry(name, value, package)
        page += [f"## `{name}`", *parts]
        if _is_ours(value) and "Example" not in "".join(parts):
            gaps.append(f"{file_of(value)}: {name} has no example.")
    return page


def _is_ours(value: Any) -> bool:
    """Whether it is a class or function of wwtjax, and not a constant or an alias."""
    home = getattr(value, "__module__", "")
    return hasattr(value, "__qualname__") and home.startswith("wwtjax")


def _entry(name: str, value: Any, package: str) -> list[str]:
    if not _is_ours(value):
        return _constant(name, value, package)
    if not inspect.isclass(value):
        return [_code(_signature(name, value)), _prose(value)]
    if issubclass(value, enum.Enum):
        members = [[f"`{each.name}`", each.value] for each in value]
        return [_prose(value), table(["Member", "Value"], members)]

    parts = []
    if not inspect.isabstract(value) and not issubclass(value, BaseException):
        parts.append(_code(_constructor(name, value)))
    parts.append(_prose(value))
    for base in value.__mro__[1:]:
        if _is_ours(base) and base.__name__ in sys.modules[package].__all__:
            parts.append(f"It is a kind of `{base.__name__}`.")
            break
    fields = [
        [f"`{field}`", meaning]
        for field in _field_names(value)
        if not field.startswith("_") and (meaning := _meaning(value, field))
    ]
    members = [
        [f"`{_signature(member, found, plain=True)}`", _prose(found)]
        for member, found in vars(value).items()
        if _is_documented(member, found)
    ]
    parts.append(table(["Field", "Meaning"], fields))
    parts.append(table(["Member", "Meaning"], members))
    return parts


def _is_documented(name: str, member: Any) -> bool:
    public = not name.startswith("_") or name in ("__call__", "__getitem__")
    function = _function(member)
    return bool(public and function and function.__doc__)


def _constructor(name: str, owner: type) -> str:
    for base in filter(_is_ours, owner.__mro__):
        if _is_written(init := vars(base).get("__init__")):
            return _signature(name, init)
    if dataclasses.is_dataclass(owner):
        fields = [field for field in _dataclass_fields(owner) if field.init]
        defaults = {field.name: _default(field) for field in fields}
    else:  # a named tuple, or a class without arguments
        defaults = dict.fromkeys(_field_names(owner), "")
        for field, value in getattr(owner, "_field_defaults", {}).items():
            defaults[field] = _short(value)
    parts = [f"{field}={text}" if text else field for field, text in defaults.items()]
    return _wrapped(name, parts)


def _dataclass_fields(owner: type) -> list[dataclasses.Field]:
    return sorted(dataclasses.fields(owner), key=lambda field: field.kw_only)


def _field_names(owner: type) -> list[str]:
    if dataclasses.is_dataclass(owner):
        return [field.name for field in _dataclass_fields(owner)]
    return list(getattr(owner, "_fields", ()))


def _default(field: dataclasses.Field) -> str:
    if callable(field.default_factory):
        return "..."
    return "" if field.default is dataclasses.MISSING else _short(field.default)


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    plain = isinstance(value, int | str | tuple | None) and len(repr(value)) < 40
    return repr(value) if plain else "..."


def _meaning(owner: type, name: str) -> str:
    field = getattr(owner, "__dataclass_fields__", {}).get(name)
    metadata = field.metadata if field else {}
    stated = filter(None, [metadata.get("description"), metadata.get("unit")])
    return ", ".join(stated) or comments(owner).get(name, "")


def _function(member: Any) -> Any:
    """The plain function behind a method, a property or a wrapper; else None."""
    for attribute in ("fget", "__func__"):
        member = getattr(member, attribute, None) or member
    if inspect.isfunction(member) or hasattr(member, "__wrapped__"):
        return inspect.unwrap(member)
    return None


def _is_written(init: Any) -> bool:
    """As against one that a dataclass generates."""
    function = _function(init)
    return bool(function) and Path(function.__code__.co_filename).is_file()


def _signature(name: str, member: Any, plain: bool = False) -> str:
    """As the source has it; if `plain`, on one line and without its types."""
    if isinstance(member, property):
        return name
    node, _ = definition(_function(member))
    given = node.args

    def spelt(argument: ast.arg, default: ast.expr | None = None) -> str:
        text, equals = argument.arg, "="
        if argument.annotation and not plain:
            text += f": {ast.unparse(argument.annotation)}"
            equals = " = "
        return text + equals + ast.unparse(default) if default else text

    positional = given.posonlyargs + given.args
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults
    parts = [
        spelt(argument, default)
        for argument, default in zip(positional, defaults, strict=True)
        if argument.arg not in ("self", "cls")
    ]
    if given.vararg:
        parts.append(f"*{spelt(given.vararg)}")
    elif given.kwonlyargs:
        parts.append("*")
    parts += map(spelt, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        parts.append(f"**{spelt(given.kwarg)}")

    if plain:
        return f"{name}({', '.join(parts)})"
    if node.returns and node.name != "__init__":
        return f"{_wrapped(name, parts)} -> {ast.unparse(node.returns)}"
    return _wrapped(name, parts)


def _wrapped(name: str, parts: list[str]) -> str:
    line = f"{name}({', '.join(parts)})"
    if len(line) <= _WIDTH:
        return line
    one_a_row = any(": " in part for part in parts)  # they have types
    rows: list[str] = []
    for part in parts:
        if not rows or one_a_row or len(rows[-1] + part) > _WIDTH:
            rows.append("")
        rows[-1] += f" {part},"
    return "\n".join([f"{name}(", *(f"   {row}" for row in rows), ")"])


def _constant(name: str, value: Any, package: str) -> list[str]:
    """Its assignment, with the string that follows it."""
    for key, module in sorted(sys.modules.items()):
        if not key.startswith(package) or vars(module).get(name) is not value:
            continue
        body = ast.parse(inspect.getsource(module)).body
        for node, after in zip(body, [*body[1:], None], strict=True):
            if not isinstance(node, ast.Assign | ast.AnnAssign):
                continue
            text = ast.unparse(node)
            if not re.match(rf"{name}\b", text):
                continue
            if len(text) > 200:
                text = f"{name}.keys() == {pprint.pformat(list(value), compact=True)}"
            said = after.value.value if isinstance(after, ast.Expr) else ""
            return [_code(text), inspect.cleandoc(said)]
    return []


def _code(text: str) -> str:
    return f"```python\n{text}\n```"


def _prose(value: Any) -> str:
    documented = value if inspect.isclass(value) else _function(value)
    return inspect.cleandoc(documented.__doc__ or "")
