"""A user's own class, which a config names as "file.py:Class" or "module:Class"."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationInfo

from .._errors import InputError
from ..files import read_text
from ..runtime import stop_keeping_traced_code
from ._inputs import code_files, digest, is_script
from ._schema import existing_file, spelt_as

T = TypeVar("T")

# the user's files that were loaded, each with the digest that it had then
_files: dict[str, str] = {}
_scripts: dict[str, types.ModuleType] = {}  # by path


def absolute_reference(reference: str, info: ValidationInfo) -> str:
    place, _, name = reference.rpartition(":")
    return f"{existing_file(place, info)}:{name}" if is_script(place) else reference


def load_class(reference: str, base: type[T]) -> type[T]:
    place, _, name = reference.rpartition(":")
    stop_keeping_traced_code()  # their code may read or change anything
    try:
        module = _current(place)
    except Exception as error:
        raise InputError(
            blame(error) or f"'{place}' cannot be imported: {error}."
        ) from None
    classes = [key for key, value in vars(module).items() if isinstance(value, type)]
    found = getattr(module, spelt_as(name, classes, f"class in {place}:"))
    if not issubclass(found, base):
        raise InputError(f"{reference} must be a subclass of {base.__name__}.")
    return found


def instance_of(reference: str, base: type[T], arguments: Mapping[str, Any]) -> T:
    try:
        return load_class(reference, base)(**arguments)
    except Exception as error:
        raise InputError(
            blame(error) or f"{reference} cannot be made: {error}"
        ) from None


def _current(place: str) -> types.ModuleType:
    """The module as its files are now.

    A notebook or a worker may outlive an edit to any of them.
    """
    digests = {str(file): digest(file) for file in code_files(place)}
    if any(_files.get(file, now) != now for file, now in digests.items()):
        _forget_modules()
    _files.update(digests)
    if not is_script(place):
        return importlib.import_module(place)
    if place not in _scripts:
        version = hashlib.sha256(repr(digests).encode()).hexdigest()[:12]
        _scripts[place] = _execute(place, version)
    return _scripts[place]


def _forget_modules() -> None:
    """Have the user's modules imported anew."""
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if module else None
        if file in _files and name != "__main__":
            del sys.modules[name]
            # Python's check of its bytecode misses a quick edit.
            Path(importlib.util.cache_from_source(file)).unlink(missing_ok=True)
    _scripts.clear()
    _files.clear()


def _execute(path: str, version: str) -> types.ModuleType:
    module = types.ModuleType(f"_wwtjax_user_{version}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    folder = str(Path(path).parent)
    if folder not in sys.path:
        sys.path.append(folder)  # as for a script, the files beside it can be imported
    importlib.invalidate_caches()
    exec(compile(read_text(path), path, "exec"), vars(module))
    return module


def blame(error: BaseException) -> str | None:
    """If the error arose in a user's code, a sentence with the file and the line."""
    kind = type(error).__name__
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {kind}: {error.msg}."
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if frame.filename in _files]
    if not theirs:
        return None
    cause = str(error).strip().partition("\n")[0]
    if not isinstance(error, InputError):
        cause = f"{kind}: {cause}"
    return f"{theirs[-1].filename}, line {theirs[-1].lineno}: {cause}"
