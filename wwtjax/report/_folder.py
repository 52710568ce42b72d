"""Storing a result so that a crash or a full disk damages nothing.

The folder may hold a user's other files, so it cannot be swapped whole. The new files
are written in full to a hidden folder. Then, by renaming alone, the earlier result
moves out, its summary first, and the new one moves in, its summary last. So the folder
never holds files of two runs, and it has a summary only when it is complete. If the
process dies between two renamings, the next run puts the earlier result back.

Windows refuses to rename a file that a spreadsheet has open. The earlier result then
stays, and the new one gets a folder of its own beside that file.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError

FORMAT = 1
SUMMARY = "summary.json"
REPORT = "report.html"
CONFIG = "config.toml"
SWEEP = "sweep.csv"

# Where a result lists its files, as JSON. The page's serves if the summary is gone.
_FILE_LISTS = {
    SUMMARY: re.compile(rb'"files": (\[.*?\])', re.DOTALL),
    REPORT: re.compile(rb"name=\"wwtjax-files\" content='(.*?)'", re.DOTALL),
}


class ResultFolder:
    def __init__(self, path: Path, config: str) -> None:
        """`config` is the resolved config's text.

        An earlier file that it names stays, unless it is written anew.
        """
        digest = hashlib.sha256(config.encode()).hexdigest()
        self.path = path
        self.checkpoints = path / f".wwtjax-checkpoints-{digest[:12]}"
        self.report = path / REPORT  # `store` may have to choose another place
        self._config = config
        self._new = path / ".wwtjax-new"
        self._old = path / ".wwtjax-old"
        self._all_moved_out = self._old / ".complete"

    def check(self) -> None:
        """Find out now, and without a trace, whether the result could be stored."""
        with self._explained():
            upwards = [self.path, *self.path.absolute().parents]
            existing = next(filter(os.path.lexists, upwards))
            if not existing.is_dir():
                raise NotADirectoryError(0, f"{existing} is not a folder")
            with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
                probe.write(bytes(4096))
            if existing != self.path:
                return
            with self._locked():
                self._undo()
                foreign = self._in_the_way([SUMMARY, REPORT, CONFIG])
        if foreign:
            raise InputError(
                f"{self.path / foreign[0]} is not part of an earlier result, and would"
                " be replaced. Move it, or choose another folder with --out."
            )

    def store(self, files: Mapping[str, bytes]) -> list[str]:
        """Replace the earlier result.

        Returns a sentence for each thing that is not where the user would look for it.
        """
        with self._explained():
            self.path.mkdir(parents=True, exist_ok=True)
            with self._locked():
                self._undo()
                try:
                    self._write(files)
                    messages = self._move_in(files)
                finally:
                    self._undo()
        shutil.rmtree(self.checkpoints, ignore_errors=True)
        return messages

    def _move_in(self, files: Mapping[str, bytes]) -> list[str]:
        messages = []
        try:
            for name in self._in_the_way(list(files)):
                messages.append(self._move_aside(name))
            messages += self._keep_sweep(files)
            self._swap(list(files))
        except PermissionError as error:
            self._undo()
            beside = ResultFolder(_numbered(self.path / "new"), self._config)
            beside.store(files)
            self.report = beside.report
            locked = error.filename or f"A file in {self.path}"
            messages.append(
                f"{locked} cannot be replaced, and may be open in another program. The"
                f" earlier result stays, and this one is in {beside.path}."
            )
        return messages

    def _write(self, files: Mapping[str, bytes]) -> None:
        self._new.mkdir()
        for name, content in files.items():
            with (self._new / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())

    def _keep_sweep(self, files: Mapping[str, bytes]) -> list[str]:
        """A single run would replace what may have taken hours."""
        if SWEEP in files or SWEEP not in _listed(self.path):
            return []
        kept = _free(self.path / "sweep")
        kept.mkdir()
        for name in _listed(self.path):
            if (self.path / name).is_file():
                shutil.copy2(self.path / name, kept / name)
        return [f"{self.path} held the result of a sweep. That is now in {kept}."]

    def _swap(self, names: list[str]) -> None:
        earlier = [
            name
            for name in _listed(self.path)
            if name in names or not self._is_input(name)
        ]
        self._old.mkdir()
        for name in reversed(_summary_last(earlier)):
            if (self.path / name).is_file():
                (self.path / name).replace(self._old / name)
        self._all_moved_out.touch()
        for name in _summary_last(names):
            (self._new / name).replace(self.path / name)

    def _undo(self) -> None:
        """Take back a swap that did not finish, and clear away the hidden folders."""
        if self._old.is_dir() and (self._new / SUMMARY).exists():
            if self._all_moved_out.exists():
                for name in _listed(self._new):
                    has_moved_in = not (self._new / name).exists()
                    if has_moved_in:
                        (self.path / name).unlink(missing_ok=True)
                self._all_moved_out.unlink()
            earlier = [file.name for file in self._old.iterdir()]
            for name in _summary_last(earlier):
                (self._old / name).replace(self.path / name)
        for folder in (self._old, self._new):
            shutil.rmtree(folder, ignore_errors=True)

    def _is_input(self, name: str) -> bool:
        path = (self.path / name).resolve()
        as_in_toml = json.dumps(str(path), ensure_ascii=False)
        return as_in_toml in self._config

    def _in_the_way(self, names: list[str]) -> list[str]:
        earlier = _listed(self.path)
        return [
            name
            for name in names
            if name not in earlier and os.path.lexists(self.path / name)
        ]

    def _move_aside(self, name: str) -> str:
        kept = _free(self.path / name)
        (self.path / name).rename(kept)
        return (
            f"{self.path / name} was not part of an earlier result. It is now"
            f" {kept.name}."
        )

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """Runs into one folder take turns, where the system has locks."""
        with contextlib.ExitStack() as stack:
            if sys.platform != "win32":
                import fcntl

                descriptor = os.open(self.path, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                with contextlib.suppress(OSError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"The result cannot be stored in {self.path}:"
                f" {error.strerror or error}. Any earlier result there is intact."
                " Choose another folder with --out."
            ) from None


def summary_beside(config: Path) -> dict[str, Any] | None:
    """If this is the config of a stored result, that result's summary."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads(config.with_name(SUMMARY).read_bytes())
        if config.name == CONFIG and summary["versions"]["wwtjax"]:
            return summary
    return None


def _free(path: Path) -> Path:
    """A name that is not taken, with "kept-" before it."""
    kept = path.with_name(f"kept-{path.name}")
    return _free(kept) if os.path.lexists(kept) else kept


def _numbered(path: Path) -> Path:
    """The path or, if that is taken, the first free one with -2, -3, ... after it."""
    free = path
    number = 1
    while os.path.lexists(free):
        number += 1
        free = path.with_name(f"{path.name}-{number}")
    return free


def _summary_last(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: name == SUMMARY)


def _listed(folder: Path) -> list[str]:
    """The files of the result in this folder."""
    for file, pattern in _FILE_LISTS.items():
        with contextlib.suppress(OSError, ValueError, TypeError, IndexError):
            lists = pattern.findall((folder / file).read_bytes())
            names = json.loads(lists[-1])
            if SUMMARY in names:
                return [name for name in names if name == Path(name).name]
    return []
