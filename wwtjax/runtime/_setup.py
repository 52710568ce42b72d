"""The JAX settings under which wwtjax is fastest and most accurate.

Importing wwtjax sets none of them.
"""

import os
import warnings

import jax

from .._errors import InputError
from ._activity import watch
from ._cache import cache_folder, keep_compiled_code
from ._xla_flags import NO_TIMEOUT, WHOLE_LOOPS, add_flags, is_set

_DEVICES = "jax_num_cpu_devices"  # negative until it is chosen
_was_in_time = False  # whether a call of `setup` came before JAX started


def setup(*, cache: str | os.PathLike[str] | bool = False) -> None:
    """Turn on float64, compile loops whole, and give `batch` a device on each core.

    Call it before the first JAX array is made. Later, it does what it still can, and
    warns of the rest. Calling it twice does no harm. With `cache`, compiled code is
    kept between processes: in that folder or, for `True`, in
    `JAX_COMPILATION_CACHE_DIR` or else the user's cache folder. In a terminal or a
    notebook, a line says from then on when JAX has been compiling for over a second.

    Example: `wwtjax.setup(cache=True)`.
    """
    folder = None
    if cache:
        folder = cache_folder(None if cache is True else os.fspath(cache))
    warning = _configure(folder)
    watch()
    if folder:
        keep_compiled_code(folder)
    if warning:
        warnings.warn(warning, stacklevel=2)


def _configure(folder: str | None) -> str:
    """Apply the settings. Returns a warning if some have no effect."""
    global _was_in_time
    had_float64 = jax.config.values["jax_enable_x64"]
    jax.config.update("jax_enable_x64", True)
    if _was_in_time:
        return ""

    if _has_started():
        losses = _lost_speed()
        if not had_float64:
            losses.insert(0, "arrays made so far stay float32")
        warning = (
            "JAX had started before wwtjax.setup(). New arrays are float64, but {}."
            " Restart Python, and call wwtjax.setup() first."
        )
    else:
        _was_in_time = True
        _configure_xla(folder)
        losses = _lost_speed()
        warning = f"JAX {jax.__version__} refuses a setting of wwtjax's, so {{}}."
    return warning.format(", and ".join(losses)) if losses else ""


def _configure_xla(folder: str | None) -> None:
    add_flags(folder)
    # With a timeout, a device that waits for another could end the process.
    if is_set(NO_TIMEOUT) and _DEVICES in jax.config.values and not _devices_chosen():
        jax.config.update(_DEVICES, _cores())


def _lost_speed() -> list[str]:
    """A clause for each setting that is not in force."""
    losses = []
    if not is_set(WHOLE_LOOPS):
        losses.append("time loops run several times slower")
    if not _devices_chosen() and _cores() > 1:
        losses.append("`batch` uses one core")
    return losses


def _devices_chosen() -> bool:
    by_option = jax.config.values.get(_DEVICES, -1) >= 0
    return by_option or is_set("host_platform_device_count")


def _has_started() -> bool:
    """JAX tells only by refusing another number of devices."""
    if _DEVICES not in jax.config.values:
        return False
    devices = jax.config.values[_DEVICES]
    try:
        jax.config.update(_DEVICES, abs(devices) + 1)
    except RuntimeError:
        return True
    jax.config.update(_DEVICES, devices)
    return False


def use_device(kind: str) -> None:
    """Do all further work on "cpu" or "gpu", or raise an error if JAX has none."""
    if kind == "cpu":
        jax.config.update("jax_platforms", "cpu")
    if jax.default_backend() != kind:
        raise InputError(
            f"JAX finds no {kind.upper()} here. Install JAX's build for your GPU, as in"
            " `pip install 'jax[cuda12]'`, and check its driver; or use --device cpu."
        )


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
