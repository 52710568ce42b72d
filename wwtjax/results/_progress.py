"""What a study tells its user while it works."""

import contextlib
import os
import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from pathlib import Path
from typing import Any, TypeVar

from .._bundled import bundled_folder
from ..runtime import Activity, activity, is_watched, say

T = TypeVar("T")

_FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ResourceWarning,
)
_PLAIN_INTERVAL = 30.0  # s between lines, where stderr is not a terminal


class Progress:
    """A live line in a terminal or a notebook.

    Elsewhere, only long work gets a plain line now and then.
    """

    def __init__(self, *, shown: bool = True) -> None:
        self.warnings: list[str] = []
        self.caveats: list[str] = []  # sentences that the headline must carry
        self.timings: dict[str, float] = {}  # s, by task
        self.checkpoints: Path | None = None  # their folder
        # the fingerprint of the run's inputs, which alone its checkpoints serve
        self.inputs = ""
        self._shown = shown
        self._last_line = time.perf_counter()

    @contextlib.contextmanager
    def task(
        self, name: str, total: int | None = None
    ) -> Iterator[Callable[..., None]]:
        """Show and time a stage. It yields `advance(steps=1, status="")`."""
        shown = activity(name, total)
        hidden = contextlib.nullcontext(Activity(name))
        with shown if self._shown else hidden as current:

            def advance(steps: int = 1, status: str = "") -> None:
                current.advance(steps, status)
                self._log(current)

            try:
                yield advance
            finally:
                seconds = time.perf_counter() - current.start
                self.timings[name] = self.timings.get(name, 0.0) + seconds

    def _log(self, current: Activity) -> None:
        """Print a plain line now and then, where no live one is seen."""
        now = time.perf_counter()
        if self._shown and now - self._last_line > _PLAIN_INTERVAL and not is_watched():
            self._last_line = now
            say(str(current))

    def track(self, items: Iterable[T], name: str) -> Iterator[T]:
        """The items, as a task with a step for each."""
        total = len(items) if isinstance(items, Sized) else None
        with self.task(name, total) as advance:
            for item in items:
                yield item
                advance()

    def warn(self, message: str) -> None:
        """Say this once on stderr, and keep it for the result's notes.

        It becomes one line, without the installation's path.
        """
        message = re.sub(r"\s*\n\s*", " ", message.strip())
        message = message.replace(f"{bundled_folder()}{os.sep}", "")
        if message not in self.warnings:
            self.warnings.append(message)
            if self._shown:
                say(f"Warning: {message}")

    def caveat(self, message: str) -> None:
        """Warn of this, and put its first sentence in the result's headline."""
        self.warn(message)
        sentence = f"{message.partition('. ')[0].rstrip('.')}."
        if sentence not in self.caveats:
            self.caveats.append(sentence)

    @contextlib.contextmanager
    def catching_warnings(self) -> Iterator[None]:
        """Python's warnings within go to `warn`, unless the user made them errors."""

        def show(
            message: Warning | str, category: type[Warning], *_: Any, **__: Any
        ) -> None:
            if "compilation cache" in str(message):  # without it, a run is only slower
                return
            if not issubclass(category, _FOR_DEVELOPERS):
                self.warn(str(message))

        with warnings.catch_warnings():
            errors = _warnings_made_errors()
            warnings.simplefilter("always", UserWarning)
            for category in errors:
                warnings.simplefilter("error", category)
            warnings.showwarning = show
            yield

    def checkpoint(self, name: str) -> Path | None:
        """A file that outlasts a killed run; None where nothing is stored.

        It serves the next run of the same inputs into the same folder, and is removed
        once the result is stored.
        """
        if self.checkpoints is None:
            return None
        self.checkpoints.mkdir(parents=True, exist_ok=True)
        return self.checkpoints / f"{self.inputs}-{name}"


def _warnings_made_errors() -> list[type[Warning]]:
    """The kinds of `UserWarning` that the user's plain filters turn into errors."""
    kinds = []
    for action, text, kind, module, _ in warnings.filters:
        is_plain_error = action == "error" and text is None and module is None
        if is_plain_error and isinstance(kind, type) and issubclass(kind, UserWarning):
            kinds.append(kind)
    return kinds
