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
        with (
            activity(name, total)
            if self._shown
            else contextlib.nullcontext(Activity(name))
        ) as current:

            def advance(steps: int = 1, status: str = "") -> None:
                current.advance(steps, status)
                if (
                    self._shown
                    and time.perf_counter() - self._last_line > _PLAIN_INTERVAL
                    and not is_watched()
                ):
                    self._last_line = time.perf_counter()
                    say(str(current))

            try:
                yield advance
            finally:
                self.timings[name] = (
                    self.timings.get(name, 0.0) + time.perf_counter() - current.start
                )

    def track(self, items: Iterable[T], name: str) -> Iterator[T]:
        """The items, as a task with a step for each."""
        with self.task(
            name, len(items) if isinstance(items, Sized) else None
        ) as advance:
            for item in items:
                yield item
                advance()

    def warn(self, message: str) -> None:
        """Say this once on stderr, and keep it for the result's notes: as one line,
        without the installation's path.
        """
        message = re.sub(r"\s*\n\s*", " ", message.strip()).replace(
            f"{bundled_folder()}{os.sep}", ""
        )
        if message not in self.warnings:
            self.warnings.append(message)
            if self._shown:
                say(f"Warning: {message}")

    @contextlib.contextmanager
    def catching_warnings(self) -> Iterator[None]:
        """Python's warnings within go to `warn`, unless the user has made errors of
        them.
        """

        def show(
            message: Warning | str, category: type[Warning], *_: Any, **__: Any
        ) -> None:
            # Without its cache, a run is only slower; and a library's plans are not
            # about the user's plant.
            if "compilation cache" not in str(message) and not issubclass(
                category, _FOR_DEVELOPERS
            ):
                self.warn(str(message))

        with warnings.catch_warnings():
            filters = list(warnings.filters)
            warnings.simplefilter("always", UserWarning)
            for action, text, kind, module, _ in filters:
                refused = (action, text, module) == ("error", None, None)
                if refused and isinstance(kind, type) and issubclass(kind, UserWarning):
                    warnings.simplefilter("error", kind)
            warnings.showwarning = show
            yield

    def checkpoint(self, name: str) -> Path | None:
        """A file that outlasts a killed run, for the next run of the same inputs into
        the same folder.

        It is removed once the result is stored, and None where nothing is stored.
        """
        if self.checkpoints is None:
            return None
        self.checkpoints.mkdir(parents=True, exist_ok=True)
        return self.checkpoints / f"{self.inputs}-{name}"
