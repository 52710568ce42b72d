"""The Python process: JAX's settings, caches, threads, Ctrl-C, the activity line."""

from ._activity import Activity, activity, inner_activity, is_watched, say
from ._ahead import compiling_ahead
from ._interrupt import ending_on_interrupt, uninterrupted
from ._setup import setup, use_device
from ._threads import one_blas_thread
from ._traced import KeptJit, keeping_traced_code, stop_keeping_traced_code

__all__ = [
    "Activity",
    "KeptJit",
    "activity",
    "compiling_ahead",
    "ending_on_interrupt",
    "inner_activity",
    "is_watched",
    "keeping_traced_code",
    "one_blas_thread",
    "say",
    "setup",
    "stop_keeping_traced_code",
    "uninterrupted",
    "use_device",
]
