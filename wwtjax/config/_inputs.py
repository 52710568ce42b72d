"""What "the same inputs" means.

They are the config as it was written, its files, the user's code, and wwtjax's version.
"""

import ast
import contextlib
import dataclasses
import functools
import hashlib
import importlib.machinery
import importlib.util
import re
import sys
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from .._errors import InputError
from ..files import read_text
from ._toml import texts_in

_INSTALLED = {"site-packages", "dist-packages"}


@dataclasses.dataclass(frozen=True)
class Inputs:
    """Checkpoints, a sweep's chunks and repeats all go by this."""

    config: str  # a digest of its tables
    files: Mapping[str, str]  # the digest of each, by absolute path
    version: str

    @classmethod
    def of(cls, tables: Any) -> Self:
        files = {file for text in set(texts_in(tables)) for file in _named_by(text)}
        digests = {str(file): digest(file) for file in sorted(files)}
        return cls(_sha256(repr(tables)), digests, _version())

    @property
    def fingerprint(self) -> str:
        return _sha256(repr(self))[:12]

    def changes(self) -> list[str]:
        """What differs here and now."""
        changed = [
            name for name, was in self.files.items() if digest(Path(name)) != was
        ]
        if self.version != _version():
            changed.append(f"wwtjax (from {self.version} to {_version()})")
        return changed


@functools.cache
def _version() -> str:
    return metadata.version("wwtjax")


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _named_by(text: str) -> list[Path]:
    """The files behind a path, a "file.py:Class" or a "module:Class" in a config."""
    with contextlib.suppress(OSError, ValueError):
        if Path(text).is_file():
            return [Path(text).resolve()]
    place, _, name = text.rpartition(":")
    is_module = re.fullmatch(r"[\w.]+", place)
    if name.isidentifier() and (is_script(place) or is_module):
        return code_files(place)
    return []


def digest(file: Path) -> str:
    """Of the file's contents; empty if it cannot be read."""
    try:
        status = file.stat()
        return _digest(file, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    except OSError:
        return ""


@functools.lru_cache(maxsize=4096)
def _digest(file: Path, *status: int) -> str:
    """`status` only tells the cache when the file has changed."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def is_script(place: str) -> bool:
    return place.lower().endswith(".py")


def code_files(place: str) -> list[Path]:
    """The files of a script or a module, and of its imports that are no libraries."""
    if is_script(place):
        found = [Path(place)]
    else:
        package = place.partition(".")[0]
        found = list(_module_files(package, Path(), even_installed=True))
    for file in found:  # which grows meanwhile
        if _is_installed(file):
            continue
        for name in _imports(file, digest(file)):
            imported = _module_files(name, file.parent)
            found += [each for each in imported if each not in found]
    return found


def _is_installed(path: Path) -> bool:
    return bool(_INSTALLED & set(path.parts))


@functools.lru_cache(maxsize=4096)
def _imports(file: Path, version: str) -> list[str]:
    """The top-level names that the file imports anywhere, within functions too."""
    try:
        nodes = list(ast.walk(ast.parse(read_text(file))))
    except (InputError, SyntaxError, ValueError):  # running it says more
        return []
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return sorted({name.partition(".")[0] for name in names})


def _module_files(
    name: str, beside: Path, even_installed: bool = False
) -> Iterator[Path]:
    """The file of a top-level module, or all files of a package."""
    if not name or name in ("wwtjax", "__main__") or name in sys.stdlib_module_names:
        return
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name)
        spec = spec or importlib.machinery.PathFinder.find_spec(name, [str(beside)])
        if spec is None:
            return
        places = spec.submodule_search_locations or [spec.origin]
        for place in map(Path, filter(None, places)):
            if _is_installed(place) and not even_installed:
                continue
            if place.suffix == ".py":
                yield place
            else:
                yield from sorted(place.rglob("*.py"))
