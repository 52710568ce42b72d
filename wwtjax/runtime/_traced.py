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
_folder: Path | None = None


class Program(NamedTuple):
    run: jax.stages.Wrapped  # from arrays to arrays
    result: PyTree  # with `...` for each array


@contextlib.contextmanager
def keeping_traced_code() -> Iterator[None]:
    """Within, `KeptJit` uses the folder of JAX's cache."""
    global _folder
    settings = jax.config.values
    if (
        settings["jax_compilation_cache_dir"]
        and settings["jax_enable_compilation_cache"]
    ):
        _folder = Path(settings["jax_compilation_cache_dir"])
        _circumstances()  # now, since the source may be edited during a run
    try:
        yield
    finally:
        stop_keeping_traced_code()


def stop_keeping_traced_code() -> None:
    global _folder
    _folder = None


class KeptJit(Generic[P, T]):
    """`eqx.filter_jit`, for a function of a module that takes all that it depends on as
    arguments.
    """

    def __init__(self, function: Callable[P, T]) -> None:
        self._function, self._jitted = function, eqx.filter_jit(function)
        self._programs: dict[tuple, Program | None] = {}

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        if not (program := self._kept((args, kwargs))):
            return self._jitted(*args, **kwargs)
        return _joined(program.run(_split((args, kwargs))[0]), program.result)

    def lower(self, *args: P.args, **kwargs: P.kwargs) -> Any:
        """What such a call has to compile."""
        if not (program := self._kept((args, kwargs))):
            return cast(Any, self._jitted).lower(*args, **kwargs)
        return program.run.lower(_split((args, kwargs))[0])

    def _kept(self, arguments: tuple) -> Program | None:
        if _folder is None:
            return None
        arrays, outline = _split(arguments)
        if jax.default_backend() != "cpu" or not all(map(_is_free, arrays)):
            return None
        kinds = tuple(
            (array.shape, str(array.dtype), getattr(array, "weak_type", False))
            for array in arrays
        )
        others, structure = jax.tree.flatten(outline)
        signature = (
            structure,
            tuple((type(leaf).__name__, leaf) for leaf in others),
            kinds,
        )
        if signature not in self._programs:
            entry = _entry(_folder, self._function, signature)
            self._programs[signature] = entry and (
                _load(entry) or _make(entry, self._function, arrays, outline)
            )
        return self._programs[signature]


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
    described = io.BytesIO()
    pickler = pickle.Pickler(described)
    # equal values then give equal bytes, whichever of them are the same object
    pickler.fast = True
    try:
        pickler.dump(
            (function.__module__, function.__qualname__, signature, _circumstances())
        )
    except Exception:
        return None
    settings = repr(
        (
            sorted(jax.config.values.items()),
            jax.local_device_count(),
            os.environ.get("XLA_FLAGS"),
        )
    )
    return folder / (
        f"{function.__name__}-{hashlib.sha256(described.getvalue() + settings.encode()).hexdigest()}-traced"
    )


@functools.cache
def _circumstances() -> tuple:
    source = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.*")):
        if file.suffix != ".pyc" and file.is_file():
            source.update(file.read_bytes())
    return source.hexdigest(), [metadata.version(name) for name in _LIBRARIES]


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
        except (
            Exception
        ):  # a fault of the function itself comes again under the plain `jit`
            return None
    for warning in said:
        warnings.warn(warning.message, stacklevel=2)
    if not said:  # or the next run would lack them
        with contextlib.suppress(Exception):  # without the entry, it is only slower
            partial = entry.with_name(f"{os.getpid()}-{entry.name}")
            partial.write_bytes(pickle.dumps((exported.serialize(), result)))
            partial.replace(entry)
    return Program(_callable(exported), result)


def _load(entry: Path) -> Program | None:
    try:
        code, result = pickle.loads(entry.read_bytes())
        return Program(_callable(export.deserialize(code)), result)
    except Exception:  # there is none, or it is damaged and will be replaced
        return None


def _callable(exported: export.Exported) -> jax.stages.Wrapped:
    if exported.nr_devices == 1:
        return jax.jit(exported.call)
    everywhere = NamedSharding(
        Mesh(np.array(jax.local_devices()), "device"), PartitionSpec()
    )
    return jax.jit(exported.call, in_shardings=everywhere)
