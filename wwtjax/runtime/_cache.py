"""The folder in which compiled code is kept between processes."""

import contextlib
import importlib
import os
import re
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import jax

# Of wwtjax's own folder. A folder that the user names is theirs to bound.
MAX_BYTES = 1_000_000_000

# An entry's name holds its function and a SHA-256 key. The folder may hold other files.
_COMPILED = re.compile(r"jit_.*-[0-9a-f]{64}-cache")
_TRACED = re.compile(r".+-[0-9a-f]{64}-traced")

_ZSTANDARD_MAGIC = b"\x28\xb5\x2f\xfd"


def cache_folder(wanted: str | None) -> str:
    """The wanted folder, or else the one that JAX was given, or else our own."""
    given = jax.config.values.get("jax_compilation_cache_dir")
    return wanted or given or str(_own_folder())


def keep_compiled_code(folder: str) -> None:
    """Have JAX use this folder, and keep it in order.

    Without the cache a run is only slower, so no failure here is an error.
    """
    # A newer JAX may have moved or renamed any of this.
    with contextlib.suppress(ImportError, AttributeError):
        if folder != jax.config.values.get("jax_compilation_cache_dir"):
            jax.config.update("jax_compilation_cache_dir", folder)
            from jax.experimental.compilation_cache import compilation_cache

            compilation_cache.reset_cache()  # JAX looks for its folder only once
    with contextlib.suppress(AttributeError):
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    with contextlib.suppress(OSError):
        _repair(Path(folder))
        if Path(folder) == _own_folder():
            _evict(Path(folder))


def _own_folder() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(caches) / "wwtjax"


def _entries(folder: Path, name: re.Pattern[str]) -> Iterator[Path]:
    for path in folder.iterdir():
        if name.fullmatch(path.name) and path.is_file():
            yield path


def _repair(folder: Path) -> None:
    """Remove the damaged among the entries that are new since the last check.

    JAX never replaces an entry, so it would compile such a one anew in every run.
    """
    stamp = folder / ".wwtjax-checked"
    last_check = stamp.stat().st_mtime if stamp.exists() else 0.0
    this_check = time.time() - 1  # early, since a file's time may be rounded down
    damaged = [
        entry
        for entry in _entries(folder, _COMPILED)
        if entry.stat().st_mtime >= last_check and _is_damaged(entry)
    ]
    for entry in damaged:
        entry.unlink(missing_ok=True)
    stamp.touch()
    os.utime(stamp, (this_check, this_check))
    if damaged:
        warnings.warn(
            f"Damaged compiled code was removed from {folder}, and is compiled again.",
            stacklevel=4,
        )


def _is_damaged(entry: Path) -> bool:
    content = entry.read_bytes()
    try:
        _decompress(content)
    except ImportError:  # another installation wrote it, and may well read it
        return False
    except Exception:  # each compressor has an error of its own
        return True
    return False


def _decompress(content: bytes) -> bytes:
    """JAX compresses with Zstandard where that is installed, and else with zlib."""
    if not content.startswith(_ZSTANDARD_MAGIC):
        return zlib.decompress(content)
    library = "compression.zstd" if sys.version_info >= (3, 14) else "zstandard"
    return importlib.import_module(library).decompress(content)


def _evict(folder: Path) -> None:
    """Remove the least recently used entries, until the rest fit."""

    def last_use(entry: Path) -> float:
        status = entry.stat()
        return max(status.st_atime, status.st_mtime)

    entries = [*_entries(folder, _COMPILED), *_entries(folder, _TRACED)]
    total = 0
    for entry in sorted(entries, key=last_use, reverse=True):
        total += entry.stat().st_size
        if total > MAX_BYTES:
            entry.unlink(missing_ok=True)
