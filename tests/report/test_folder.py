import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import pytest

from wwtjax import InputError
from wwtjax.report import ResultFolder


def result(tag, *extra):
    names = ["config.toml", "report.html", *extra]
    summary = json.dumps({"format": 1, "tag": tag, "files": [*names, "summary.json"]})
    return {name: tag.encode() for name in names} | {"summary.json": summary.encode()}


def contents(folder):
    return {
        path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()
    }


OLD = result("old", "a.csv", "b.csv")
NEW = result("new", "b.csv", "c.csv")
MINE = {"notes.txt": b"mine"}


@pytest.fixture
def folder(tmp_path):
    folder = ResultFolder(tmp_path / "deep" / "out", "")
    folder.check()
    assert not any(tmp_path.iterdir())
    folder.store(OLD)
    (folder.path / "notes.txt").write_bytes(b"mine")
    return folder


def test_a_result_replaces_the_earlier_one_and_nothing_else(folder):
    folder.checkpoints.mkdir()
    folder.store(NEW)
    assert contents(folder.path) == NEW | MINE


@pytest.mark.parametrize(
    ("name", "calls"), [("fsync", len(NEW)), ("replace", len(OLD) + len(NEW))]
)
def test_a_full_disk_at_any_moment_leaves_the_earlier_result(
    folder, monkeypatch, name, calls
):
    owner = os if name == "fsync" else Path
    real = getattr(owner, name)
    for failing in range(calls):
        count = itertools.count()

        def full(*arguments, count=count, failing=failing):
            if next(count) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments)

        monkeypatch.setattr(owner, name, full)
        with pytest.raises(InputError, match="No space left"):
            folder.store(NEW)
        assert contents(folder.path) == OLD | MINE


def test_a_kill_at_any_moment_mixes_nothing_and_is_repaired(
    folder, monkeypatch, tmp_path
):
    real, snapshots = Path.replace, []

    def watched(source, target):
        snapshots.append(shutil.copytree(folder.path, tmp_path / str(len(snapshots))))
        return real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        folder.store(NEW)
    assert len(snapshots) == len(OLD) + len(NEW)
    for snapshot in snapshots:
        visible = {name: data for name, data in contents(snapshot).items() if data}
        assert any(visible.items() <= (run | MINE).items() for run in (OLD, NEW))
        assert "summary.json" not in visible or visible == OLD | MINE
        ResultFolder(snapshot, "").check()
        assert contents(snapshot) == OLD | MINE


@pytest.mark.parametrize("locked", [*OLD, "c.csv"])
def test_a_file_that_a_spreadsheet_holds_open_costs_no_result(
    folder, monkeypatch, locked
):
    (folder.path / "c.csv").write_bytes(b"mine too")
    before = contents(folder.path)

    def as_on_windows(move):
        def refusing(source, target):
            if folder.path / locked in (Path(source), Path(target)):
                raise PermissionError(errno.EACCES, "It is in use", str(source))
            return move(source, target)

        return refusing

    monkeypatch.setattr(Path, "replace", as_on_windows(Path.replace))
    monkeypatch.setattr(Path, "rename", as_on_windows(Path.rename))
    for place in (folder.path / "new", folder.path / "new-2"):
        message = folder.store(NEW)[-1]
        assert locked in message and str(place) in message
        assert folder.report == place / "report.html"
        assert contents(place) == NEW
    after = contents(folder.path)
    assert after.items() >= (OLD | MINE).items()
    assert set(after.values()) == {*before.values(), False}


def test_a_users_files_are_never_lost(folder, tmp_path):
    (folder.path / "c.csv").write_bytes(b"mine too")
    reading = ResultFolder(
        folder.path, f"source = {json.dumps(str((folder.path / 'a.csv').resolve()))}"
    )
    (message,) = reading.store(NEW)
    assert "kept-c.csv" in message
    assert contents(folder.path) == NEW | MINE | {
        "kept-c.csv": b"mine too",
        "a.csv": b"old",
    }

    (tmp_path / "config.toml").write_text("# my own")
    with pytest.raises(InputError, match="not part of an earlier result"):
        ResultFolder(tmp_path, "").check()


def test_a_summary_cannot_name_files_outside_its_folder(folder):
    outside = folder.path.parent / "outside.txt"
    outside.write_text("safe")
    (folder.path / "summary.json").write_text(
        json.dumps({"files": [*OLD, "../outside.txt", str(outside), ".."]})
    )
    folder.store(NEW)
    assert outside.read_text() == "safe"
