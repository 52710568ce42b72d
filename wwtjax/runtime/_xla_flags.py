"""The flags that wwtjax gives to XLA, and which of them the installed XLA knows.

XLA ends the process on a flag that it does not know. So under any jaxlib but the tested
one, the flags are first tried in a process of their own.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
from pathlib import Path

import jaxlib.version

# XLA compiles a loop into one kernel only below a size limit; past it, every operation
# is dispatched alone. Its older emitters compile the rest sooner.
WHOLE_LOOPS = (
    "--xla_backend_extra_options="
    "xla_cpu_small_while_loop_byte_threshold=100000000000,"
    "xla_cpu_disable_new_fusion_emitters"
)
# This pass makes several kernels of each long sum, for an accuracy that float64 does
# not need.
PLAIN_SUMS = "--xla_disable_hlo_passes=tree_reduction_rewriter"
# XLA warns, and then ends the process, when one device has waited a minute for another,
# as it does for a gradient's slowest member.
_YEAR = 365 * 24 * 3600  # s
NO_WARNING = f"--xla_cpu_collective_call_warn_stuck_timeout_seconds={_YEAR}"
NO_TIMEOUT = f"--xla_cpu_collective_call_terminate_timeout_seconds={_YEAR}"

FLAGS = (WHOLE_LOOPS, PLAIN_SUMS, NO_WARNING, NO_TIMEOUT)

_TESTED_JAXLIB = "0.10.2"
_TRIAL = "import jax; jax.lax.fori_loop(0, 3, lambda _, x: 2 * x, 1.0).item()"
_TRIAL_SECONDS = 120


def is_set(flag: str) -> bool:
    """Whether XLA_FLAGS gives this flag any value."""
    name = flag.partition("=")[0]
    return name in os.environ.get("XLA_FLAGS", "")


def add_flags(folder: str | None) -> None:
    """Add to XLA_FLAGS those that it lacks and XLA knows.

    The outcome of a trial is kept in `folder`, if there is one.
    """
    wanted = [flag for flag in FLAGS if not is_set(flag)]
    if wanted and jaxlib.version.__version__ != _TESTED_JAXLIB:
        wanted = _known(wanted, folder)
    given = os.environ.get("XLA_FLAGS", "")
    os.environ["XLA_FLAGS"] = " ".join([given, *wanted]).strip()


def _known(flags: list[str], folder: str | None) -> list[str]:
    if folder is None:
        return _tried(flags)
    key = hashlib.sha256(repr((jaxlib.version.__version__, flags)).encode()).hexdigest()
    record = Path(folder) / f".wwtjax-flags-{key[:12]}"
    with contextlib.suppress(OSError, ValueError):
        recorded = record.read_text("utf-8").split()
        return [flag for flag in flags if flag in recorded]
    known = _tried(flags)
    if known:  # or else the trial itself may have failed, as when memory is short
        with contextlib.suppress(OSError):
            record.parent.mkdir(parents=True, exist_ok=True)
            record.write_text("\n".join(known), "utf-8")
    return known


def _tried(flags: list[str]) -> list[str]:
    if _xla_runs(flags):
        return flags
    return [flag for flag in flags if _xla_runs([flag])]


def _xla_runs(flags: list[str]) -> bool:
    settings = {
        "XLA_FLAGS": " ".join(flags),
        "JAX_PLATFORMS": "cpu",
        "JAX_ENABLE_COMPILATION_CACHE": "false",
    }
    try:
        subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            env=os.environ | settings,
            capture_output=True,
            timeout=_TRIAL_SECONDS,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return False
    return True
