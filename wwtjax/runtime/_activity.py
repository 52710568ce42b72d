"""The line that says what is going on, once something has taken over a second.

Rich's live display would replace only two lines of `_draw`: it takes 30 ms to load, and
in a notebook it shows nothing without ipywidgets.
"""

import contextlib
import dataclasses
import functools
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import jax

_DELAY = 1.0  # s before the line appears
_TICK = 0.25  # s between its updates
# how the names of JAX's events for tracing, lowering and compiling begin
_COMPILING = "/jax/core/compile/"


@dataclasses.dataclass(eq=False)
class Activity:
    name: str
    total: int | None = None
    done: int = 0
    status: str = ""
    start: float = dataclasses.field(default_factory=time.perf_counter)

    def advance(self, steps: int = 1, status: str = "") -> None:
        self.done += steps
        self.status = status

    def __str__(self) -> str:
        count = f" {self.done} of {self.total}" if self.total else ""
        status = f", {self.status}" if self.status else ""
        return self.name + count + status


_activities: list[Activity] = []
_compilations: list[float] = []  # when each began; one may lie within another
_lock = threading.RLock()
_drawn = ""
_output: Any = None  # the notebook's, while it shows a line


@contextlib.contextmanager
def activity(name: str, total: int | None = None) -> Iterator[Activity]:
    """Show this while it lasts."""
    watch()
    current = Activity(name, total)
    _activities.append(current)
    try:
        yield current
    finally:
        _activities.remove(current)
        _clear_if_idle()


def inner_activity(
    name: str, total: int | None = None
) -> contextlib.AbstractContextManager[Activity]:
    """The same, unless a caller already says what is going on."""
    if _activities:
        return contextlib.nullcontext(Activity(name))
    return activity(name, total)


def is_watched() -> bool:
    """Whether a person is likely to see the line."""
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    return _in_notebook() or (in_terminal and os.environ.get("TERM") != "dumb")


def say(text: str) -> None:
    """Print to stderr, above the line."""
    with _lock:
        _draw("")
        print(text, file=sys.stderr, flush=True)


@functools.cache
def watch() -> None:
    """From now on, also say when JAX is compiling."""
    if not is_watched():
        return

    def began(event: str, *_: Any, **__: Any) -> None:
        if event.startswith(_COMPILING):
            _compilations.append(time.perf_counter())

    def ended(event: str, *_: Any, **__: Any) -> None:
        if event.startswith(_COMPILING) and _compilations:
            _compilations.pop()
            _clear_if_idle()

    def keep_drawing() -> None:
        while True:
            time.sleep(_TICK)
            with _lock:
                _draw(_line())

    with contextlib.suppress(AttributeError):  # a newer JAX may have other hooks
        jax.monitoring.register_event_duration_secs_listener(ended)
        jax.monitoring.register_scalar_listener(began)
    threading.Thread(target=keep_drawing, daemon=True).start()


def _line() -> str:
    # Copies, since other threads change the lists.
    activities = list(_activities)
    compilations = list(_compilations)
    starts = [*compilations, *(each.start for each in activities)]
    if not starts:
        return ""
    waited = time.perf_counter() - min(starts)
    if waited < _DELAY:
        return ""
    parts = [str(each) for each in activities]
    if compilations:
        parts.append("compiling" if activities else "Compiling")
    minutes, seconds = divmod(int(waited), 60)
    return f"[{minutes}:{seconds:02}] {': '.join(parts)}"


def _clear_if_idle() -> None:
    with _lock:
        if not _activities and not _compilations:
            _draw("")


def _draw(line: str) -> None:
    global _drawn
    if line == _drawn:
        return
    if _in_notebook():
        _draw_in_notebook(line)
    else:
        width = shutil.get_terminal_size().columns - 1
        print(line.ljust(len(_drawn))[:width], end="\r", file=sys.stderr, flush=True)
    _drawn = line


def _draw_in_notebook(line: str) -> None:
    global _output
    content = {"text/plain": line}
    if _output is None:
        display = sys.modules["IPython.display"].display
        _output = display(content, raw=True, display_id=True)
    _output.update(content, raw=True)
    if not line:
        _output = None  # the next line may belong under another cell


def _in_notebook() -> bool:
    if "IPython.display" not in sys.modules:
        return False
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")
