"""Traced code, kept between processes.

JAX's own cache saves compiling, but finds an entry only after tracing, which takes most
of a short run. This one goes by the function's name, its static arguments and wwtjax's
source. That is safe only where nothing else can change what is traced: on the command
line, until a user's code is loaded.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import warnings
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast

import equinox as eqx
import jax
import numpy as np
from jax import export
from jax.core import Tracer
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from ._activity import say

P = ParamSpec("P")
T = TypeVar("T")

_LIBRARIES = (
    "jax",
    "jaxlib",
    "equinox",
    "diffrax",
    "optax",
    "optimistix",
    "lineax",
    "numpy",
    "scipy",
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_folder: Path | None = None


class Program(NamedTuple):
    run: jax.stages.Wrapped  # from arrays to arrays
    result: PyTree  # with `...` for each array


@contextlib.contextmanager
def keeping_traced_code() -> Iterator[None]:
    """Within, `KeptJit` uses the folder of JAX's cache."""
    global _folder
    folder = jax.config.values.get("jax_compilation_cache_dir")
    if folder and jax.config.values.get("jax_enable_compilation_cache"):
        _folder = Path(folder)
        _circumstances()  # now, since the source may be edited during a run
    try:
        yield
    finally:
        stop_keeping_traced_code()


def stop_keeping_traced_code() -> None:
    global _folder
    _folder = None


class KeptJit(Generic[P, T]):
    """`eqx.filter_jit`, for a module's function that depends on its arguments alone."""

    def __init__(self, function: Callable[P, T]) -> None:
        self._function = function
        self._jitted = eqx.filter_jit(function)
        self._programs: dict[tuple, Program | None] = {}

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        program = self._kept((args, kwargs))
        if program is None:
            return self._jitted(*args, **kwargs)
        arrays, _ = _split((args, kwargs))
        return _joined(program.run(arrays), program.result)

    def lower(self, *args: P.args, **kwargs: P.kwargs) -> Any:
        """What such a call has to compile."""
        program = self._kept((args, kwargs))
        if program is None:
            return cast(Any, self._jitted).lower(*args, **kwargs)
        arrays, _ = _split((args, kwargs))
        return program.run.lower(arrays)

    def _kept(self, arguments: tuple) -> Program | None:
        if _folder is None:
            return None
        arrays, outline = _split(arguments)
        if jax.default_backend() != "cpu" or not all(map(_is_free, arrays)):
            return None
        signature = _signature(arrays, outline)
        if signature not in self._programs:
            entry = _entry(_folder, self._function, signature)
            if entry is None:
                program = None
            else:
                program = _load(entry) or _make(entry, self._function, arrays, outline)
            self._programs[signature] = program
        return self._programs[signature]


def _signature(arrays: list, outline: PyTree) -> tuple:
    """All that tracing sees of the arguments."""
    leaves, structure = jax.tree.flatten(outline)
    # With their types, since 1, 1.0 and True are equal.
    static = tuple((type(leaf).__name__, leaf) for leaf in leaves)
    array_types = tuple(
        (array.shape, str(array.dtype), getattr(array, "weak_type", False))
        for array in arrays
    )
    return structure, static, array_types


def _split(tree: PyTree) -> tuple[list, PyTree]:
    """The arrays, and the tree with `...` in their place."""
    arrays = list(filter(eqx.is_array, jax.tree.leaves(tree)))
    return arrays, jax.tree.map(lambda leaf: ... if eqx.is_array(leaf) else leaf, tree)


def _joined(arrays: list, outline: PyTree) -> PyTree:
    waiting = iter(arrays)
    return jax.tree.map(lambda leaf: next(waiting) if leaf is ... else leaf, outline)


def _is_free(array: Any) -> bool:
    """Whether it is known, and tied to no device."""
    return not isinstance(array, Tracer) and not getattr(array, "committed", False)


def _entry(folder: Path, function: Callable, signature: tuple) -> Path | None:
    """None if an argument cannot be described by its value, as a closure cannot."""
    name = (function.__module__, function.__qualname__)
    settings = (
        sorted(jax.config.values.items()),
        jax.local_device_count(),
        os.environ.get("XLA_FLAGS"),
    )
    described = io.BytesIO()
    pickler = pickle.Pickler(described)
    # Equal values then give equal bytes, whichever of them are the same object.
    pickler.fast = True
    try:
        pickler.dump((name, signature, _circumstances(), repr(settings)))
    except Exception:
        return None
    key = hashlib.sha256(described.getvalue()).hexdigest()
    return folder / f"{function.__name__}-{key}-traced"


@functools.cache
def _circumstances() -> tuple:
    """A digest of wwtjax's source, and the versions of the libraries that it traces."""
    source = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.*")):
        if file.suffix != ".pyc" and file.is_file():
            source.update(file.read_bytes())
    versions = {}
    for name in _LIBRARIES:
        # Some come only with today's versions of the others.
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return source.hexdigest(), versions


def _make(
    entry: Path, function: Callable, arrays: list, outline: PyTree
) -> Program | None:
    """None if the code cannot be stored, as when it calls back into Python."""
    result = None

    @functools.wraps(function)
    def flat(arrays: list) -> list:
        nonlocal result
        args, kwargs = _joined(arrays, outline)
        found, result = _split(function(*args, **kwargs))
        return found

    with warnings.catch_warnings(record=True) as said:
        try:
            exported = export.export(jax.jit(flat))(arrays)
            program = Program(_callable(exported), result)
        except Exception:
            # A fault of the function itself comes again under the plain `jit`.
            return None
    for warning in said:
        warnings.warn(warning.message, stacklevel=2)
    if not said:  # or the next run would lack them
        with contextlib.suppress(Exception):  # without the entry, it is only slower
            _write(entry, pickle.dumps((exported.serialize(), result)))
    return program


def _load(entry: Path) -> Program | None:
    content = _read(entry)
    if content is None:
        return None
    try:
        code, result = pickle.loads(content)
        return Program(_callable(export.deserialize(code)), result)
    except Exception:  # this JAX cannot read what it wrote, so the code is traced anew
        return None


def _write(entry: Path, content: bytes) -> None:
    draft = entry.with_name(f"{os.getpid()}-{entry.name}")
    draft.write_bytes(_checksum(entry, content) + content)
    draft.replace(entry)


def _read(entry: Path) -> bytes | None:
    """What was written; None if there is nothing, or if it is damaged."""
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != _checksum(entry, content):
        say(f"Damaged traced code in {entry.parent} is traced again.")
        return None
    return content


def _checksum(entry: Path, content: bytes) -> bytes:
    """Of the name too, since another entry's whole content would be wrong here."""
    return hashlib.sha256(entry.name.encode() + content).digest()


def _callable(exported: export.Exported) -> jax.stages.Wrapped:
    if exported.nr_devices == 1:
        return jax.jit(exported.call)
    mesh = Mesh(np.array(jax.local_devices()), "device")
    replicated = NamedSharding(mesh, PartitionSpec())
    return jax.jit(exported.call, in_shardings=replicated)
