"""The line that says what is going on, in a terminal or a notebook, once something has
taken over a second.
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

_DELAY, _TICK = 1.0, 0.25  # s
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
        self.done, self.status = self.done + steps, status

    def __str__(self) -> str:
        count = f" {self.done} of {self.total}" if self.total else ""
        return f"{self.name}{count}{f', {self.status}' if self.status else ''}"


_activities: list[Activity] = []
_compilations: list[float] = []  # when each began; one may lie within another
_lock = threading.RLock()
_drawn = ""
_output: Any = None  # the notebook's, while it shows a line


@contextlib.contextmanager
def activity(name: str, total: int | None = None) -> Iterator[Activity]:
    """Show this while it lasts."""
    watch()
    _activities.append(current := Activity(name, total))
    try:
        yield current
    finally:
        _activities.remove(current)
        _clear_if_idle()


def inner_activity(
    name: str, total: int | None = None
) -> contextlib.AbstractContextManager[Activity]:
    """The same, unless a caller already says what is going on."""
    return (
        contextlib.nullcontext(Activity(name)) if _activities else activity(name, total)
    )


def is_watched() -> bool:
    """Whether a person is likely to see the line."""
    return _in_notebook() or (
        sys.stderr is not None
        and sys.stderr.isatty()
        and os.environ.get("TERM") != "dumb"
    )


def say(text: str) -> None:
    """Print to stderr, above the line."""
    with _lock:
        _draw("")
        print(text, file=sys.stderr)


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
        while not time.sleep(_TICK):
            with _lock:
                _draw(_line())

    jax.monitoring.register_scalar_listener(began)
    jax.monitoring.register_event_duration_secs_listener(ended)
    threading.Thread(target=keep_drawing, daemon=True).start()


def _line() -> str:
    activities, compiling = list(_activities), _compilations[:1]
    waited = time.perf_counter() - min(
        [*compiling, *(each.start for each in activities)], default=float("inf")
    )
    if waited < _DELAY:
        return ""
    parts = [
        *map(str, activities),
        *["compiling" if activities else "Compiling"] * len(compiling),
    ]
    return f"[{int(waited) // 60}:{int(waited) % 60:02}] {': '.join(parts)}"


def _clear_if_idle() -> None:
    with _lock:
        if not _activities and not _compilations:
            _draw("")


def _draw(line: str) -> None:
    global _drawn, _output
    if line == _drawn:
        return
    if _in_notebook():
        _output = _output or sys.modules["IPython.display"].display(
            {"text/plain": line}, raw=True, display_id=True
        )
        _output.update({"text/plain": line}, raw=True)
        _output = _output if line else None
    else:
        width = shutil.get_terminal_size().columns - 1
        print(f"{line:{len(_drawn)}}"[:width], end="\r", file=sys.stderr, flush=True)
    _drawn = line


def _in_notebook() -> bool:
    return "IPython.display" in sys.modules and hasattr(
        sys.modules["IPython"].get_ipython(), "kernel"
    )
