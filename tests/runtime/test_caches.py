import os
import pickle
import sys
import threading
import warnings
import zlib

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax.config._user_code import load_class
from wwtjax.runtime import _cache, _traced, compiling_ahead

traces = []


class Tank(eqx.Module):
    volume: np.ndarray
    name: str = eqx.field(static=True)


def fill(tank, power, caution=""):
    traces.append(tank.name)
    if caution:
        warnings.warn(caution, stacklevel=1)
    return Tank(tank.volume**power, f"full {tank.name}"), power


def square(value):
    return value**2


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(_traced, "_folder", tmp_path)
    traces.clear()
    return tmp_path


def in_a_new_process(*arguments):
    tank, power = _traced.KeptJit(fill)(*arguments)
    return tank.volume.tolist(), tank.name, power


def test_traced_code_serves_the_same_static_arguments_and_source_alone(
    folder, monkeypatch
):
    assert in_a_new_process(Tank(np.array(2.0), "a"), 2) == (4, "full a", 2)
    assert in_a_new_process(Tank(np.array(3.0), "a"), 2) == (9, "full a", 2)
    assert traces == ["a"]
    assert in_a_new_process(Tank(np.array(3.0), "a"), 3) == (27, "full a", 3)
    assert in_a_new_process(Tank(np.array([3.0]), "b"), 2) == ([9], "full b", 2)
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes()[:200])
    for _ in range(2):
        assert in_a_new_process(Tank(np.array(3.0), "a"), 2)[0] == 9
    assert len(traces) == 4
    monkeypatch.setattr(_traced, "_circumstances", lambda: "edited")
    in_a_new_process(Tank(np.array(3.0), "a"), 2)
    assert len(traces) == 5


@pytest.mark.parametrize("seed", range(6))
def test_damaged_traced_code_is_never_unpickled(folder, monkeypatch, capsys, seed):
    tank = Tank(np.array(3.0), "a")
    in_a_new_process(tank, 2)
    (entry,) = folder.iterdir()
    content = bytearray(entry.read_bytes())
    random = np.random.default_rng(seed)
    place = random.integers(len(content) - 512)
    if seed % 2:
        content[place : place + 512] = bytes(512)
    else:
        content[place] ^= 1 << random.integers(8)
    entry.write_bytes(content)

    with monkeypatch.context() as patch:
        patch.setattr(pickle, "loads", lambda _: pytest.fail("It was unpickled."))
        assert in_a_new_process(tank, 2)[0] == 9
    assert str(folder) in capsys.readouterr().err
    assert in_a_new_process(tank, 2)[0] == 9
    assert len(traces) == 2


def test_one_entrys_code_does_not_serve_another(folder):
    tank = Tank(np.array(3.0), "a")
    in_a_new_process(tank, 2)
    (squaring,) = folder.iterdir()
    in_a_new_process(tank, 3)
    for entry in folder.iterdir():
        entry.write_bytes(squaring.read_bytes())
    assert in_a_new_process(tank, 3)[0] == 27


def test_nothing_is_kept_of_a_warning_a_closure_or_a_users_code(folder):
    with pytest.warns(UserWarning, match="Mind"):
        in_a_new_process(Tank(np.array(2.0), "a"), 2, "Mind.")
    assert wwtjax.batch(lambda value: value + 1, np.arange(3.0)).tolist() == [1, 2, 3]
    assert not list(folder.iterdir())
    assert wwtjax.batch(square, np.arange(3.0)).tolist() == [0, 1, 4]
    (folder / "mine.py").write_text("class Mine: pass")
    load_class(f"{folder}/mine.py:Mine", object)
    in_a_new_process(Tank(np.array(2.0), "a"), 2)
    (entry,) = folder.glob("*-traced")
    assert entry.name.startswith("_spread-")


@pytest.mark.parametrize("kept", [True, False])
def test_what_was_compiled_ahead_is_neither_traced_nor_compiled_again(
    folder, monkeypatch, kept
):
    monkeypatch.setattr(_traced, "_folder", folder if kept else None)
    function = _traced.KeptJit(fill)
    tank = Tank(np.array(2.0), f"early {kept}")
    compiled = []
    compile_or_load = jax._src.compiler.compile_or_get_cached

    def counted(*arguments, **options):
        compiled.append(threading.current_thread())
        started.set()
        return compile_or_load(*arguments, **options)

    started = threading.Event()
    monkeypatch.setattr(jax._src.compiler, "compile_or_get_cached", counted)
    with compiling_ahead() as ahead:
        ahead(function.lower(tank, 3))
        assert started.wait(60)
        assert function(tank, 3)[0].volume.tolist() == 8
    assert len(traces) == len(compiled) == 1
    assert compiled[0] is not threading.current_thread()


def entry_name(function):
    return f"jit_{function}-{'0' * 64}-cache"


def test_damaged_compiled_code_is_removed_and_the_oldest_makes_room(
    tmp_path, monkeypatch
):
    whole = jax._src.compilation_cache.compress_executable(os.urandom(1000))
    contents = {"new": whole, "old": whole, "cut": whole[:500], "empty": b""}
    for age, (function, content) in enumerate(contents.items()):
        entry = tmp_path / entry_name(function)
        entry.write_bytes(content)
        os.utime(entry, (2e9 - age, 2e9 - age))

    def left():
        return {entry.name for entry in tmp_path.glob("*-cache")}

    with pytest.warns(UserWarning, match="Damaged compiled code"):
        _cache._repair(tmp_path)
    assert left() == {entry_name("new"), entry_name("old")}
    monkeypatch.setattr(_cache, "MAX_BYTES", 1500)
    _cache._evict(tmp_path)
    assert left() == {entry_name("new")}


def test_only_our_own_entries_are_removed(tmp_path, monkeypatch):
    others = ["model-cache", "jit_notes-cache", f"pip-{'0' * 64}-cache", "ray-traced"]
    for name in others:
        (tmp_path / name).write_text("mine")
    (tmp_path / entry_name("folder")).mkdir()
    (tmp_path / entry_name("cut")).write_bytes(zlib.compress(bytes(100))[:5])

    with pytest.warns(UserWarning, match="Damaged compiled code"):
        _cache._repair(tmp_path)
    monkeypatch.setattr(_cache, "MAX_BYTES", 0)
    _cache._evict(tmp_path)
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {*others, entry_name("folder"), ".wwtjax-checked"}


def test_an_entry_of_a_compressor_that_is_not_installed_stays(tmp_path, monkeypatch):
    for library in ("zstandard", "compression.zstd"):
        monkeypatch.setitem(sys.modules, library, None)
    entry = tmp_path / entry_name("theirs")
    entry.write_bytes(bytes.fromhex("28b52ffd2000010000"))  # an empty Zstandard frame
    _cache._repair(tmp_path)
    assert entry.exists()
