"""The folder in which compiled code is kept between processes: where it is, and keeping
it whole and bounded.
"""

import contextlib
import os
import time
import warnings
from pathlib import Path

import jax
from jax._src.compilation_cache import decompress_executable
from jax.experimental.compilation_cache import compilation_cache

# of wwtjax's own folder; a folder that the user names is theirs to bound
MAX_BYTES = 1_000_000_000


def keep_compiled_code(folder: str | None) -> None:
    """Have JAX use this folder or, for None, the one that it was given or else our own."""
    own = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "wwtjax"
    current = jax.config.values["jax_compilation_cache_dir"]
    if (folder := folder or current or str(own)) != current:
        jax.config.update("jax_compilation_cache_dir", folder)
        # JAX decides only once whether there is a cache
        compilation_cache.reset_cache()
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    with contextlib.suppress(OSError):  # without the cache, a run is only slower
        _repair(Path(folder))
        if Path(folder) == own:
            _bound(own)


def _repair(folder: Path) -> None:
    """JAX never replaces an entry, so one that was cut short would be compiled anew in
    every run.
    """
    stamp, now = folder / ".wwtjax-checked", time.time() - 1
    checked = stamp.stat().st_mtime if stamp.exists() else 0.0
    damaged = [
        entry
        for entry in folder.glob("*-cache")
        if entry.stat().st_mtime >= checked and not _is_whole(entry)
    ]
    for entry in damaged:
        entry.unlink(missing_ok=True)
    stamp.touch()
    os.utime(stamp, (now, now))
    if damaged:
        warnings.warn(
            f"Damaged compiled code was removed from {folder}, and is compiled again.",
            stacklevel=4,
        )


def _is_whole(entry: Path) -> bool:
    content = entry.read_bytes()
    try:
        return bool(decompress_executable(content))
    except Exception:  # each of JAX's compressors has an error of its own
        return False


def _bound(folder: Path) -> None:
    """Remove what was used longest ago."""
    entries = [
        (entry.stat(), entry)
        for kind in ("cache", "traced")
        for entry in folder.glob(f"*-{kind}")
    ]
    room = MAX_BYTES
    for status, entry in sorted(
        entries, key=lambda pair: -max(pair[0].st_atime, pair[0].st_mtime)
    ):
        if (room := room - status.st_size) < 0:
            entry.unlink(missing_ok=True)
