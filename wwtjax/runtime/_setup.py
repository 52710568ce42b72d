"""The JAX settings under which wwtjax is fastest and most accurate.

Importing wwtjax sets none of them.
"""

import os
import warnings

import jax

from .._errors import InputError
from ._activity import watch
from ._cache import keep_compiled_code

# XLA compiles a loop into one kernel only below a size limit; past it, every operation
# is dispatched alone. Its older emitters compile the rest sooner. It ignores an option
# that it does not know.
_LOOP_OPTION = "xla_cpu_small_while_loop_byte_threshold=100000000000,xla_cpu_disable_new_fusion_emitters"
# This pass makes several kernels of each long sum, for an accuracy that float64 does
# not need.
_PLAIN_SUMS = "--xla_disable_hlo_passes=tree_reduction_rewriter"
# XLA ends the process when one device has waited a minute for another, as it does for a
# gradient's slowest member.
_PATIENCE = " ".join(
    f"--xla_cpu_collective_call_{kind}_timeout_seconds=31536000"
    for kind in ("warn_stuck", "terminate")
)


def setup(*, cache: str | os.PathLike[str] | bool = False) -> None:
    """Turn on float64, compile loops whole, and make each CPU core a device for
    `batch`.

    Call it before the first JAX array is made. Later, it does what it still can, and
    warns of the rest. Calling it twice does no harm. With `cache`, compiled code is
    kept between processes: in that folder or, for `True`, in
    `JAX_COMPILATION_CACHE_DIR` or else the user's cache folder. In a terminal or a
    notebook, a line says from then on when JAX has been compiling for over a second.

    Example: `wwtjax.setup(cache=True)`.
    """
    flags, missed = os.environ.get("XLA_FLAGS", ""), []
    devices_chosen = (
        jax.config.values["jax_num_cpu_devices"] >= 0
        or "host_platform_device_count" in flags
    )
    if not _has_started():
        loops = (
            ""
            if "xla_backend_extra_options" in flags
            else f"--xla_backend_extra_options={_LOOP_OPTION}"
        )
        sums = "" if "xla_disable_hlo_passes" in flags else _PLAIN_SUMS
        kept = flags.replace(_PATIENCE, "").strip()
        os.environ["XLA_FLAGS"] = " ".join(filter(None, [kept, loops, sums, _PATIENCE]))
        if not devices_chosen:
            jax.config.update("jax_num_cpu_devices", _cores())
    else:
        missed += ["arrays made so far stay float32"] * (
            not jax.config.values["jax_enable_x64"]
        )
        missed += ["time loops run several times slower"] * (
            "xla_backend_extra_options" not in flags
        )
        missed += ["`batch` uses one core"] * (not devices_chosen and _cores() > 1)
    jax.config.update("jax_enable_x64", True)
    watch()
    if cache:
        keep_compiled_code(None if cache is True else os.fspath(cache))
    if missed:
        warnings.warn(
            "JAX had started before wwtjax.setup(). New arrays are float64, but"
            f" {', and '.join(missed)}. Restart Python, and call wwtjax.setup() first.",
            stacklevel=2,
        )


def _has_started() -> bool:
    """JAX tells only by refusing another number of devices."""
    devices = jax.config.values["jax_num_cpu_devices"]
    try:
        jax.config.update("jax_num_cpu_devices", abs(devices) + 1)
    except RuntimeError:
        return True
    jax.config.update("jax_num_cpu_devices", devices)
    return False


def use_device(kind: str) -> None:
    """Make "cpu" or "gpu" the place of all work that follows, or raise an error if JAX
    has no such device.
    """
    if kind == "cpu":
        jax.config.update("jax_platforms", "cpu")
    if jax.default_backend() != kind:
        raise InputError(
            f"JAX finds no {kind.upper()} here. Install JAX's build for your GPU, as in"
            " `pip install 'jax[cuda12]'`, and check its driver; or use --device cpu."
        )


def _cores() -> int:
    return (
        len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count() or 1
    )
