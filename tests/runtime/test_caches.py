import os
import threading
import warnings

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


def test_nothing_is_kept_of_a_warning_a_closure_or_a_users_code(folder):
    with pytest.warns(UserWarning, match="Mind"):
        in_a_new_process(Tank(np.array(2.0), "a"), 2, "Mind.")
    assert wwtjax.batch(lambda value: value + 1, np.arange(3.0)).tolist() == [1, 2, 3]
    assert not list(folder.iterdir())
    assert wwtjax.batch(square, np.arange(3.0)).tolist() == [0, 1, 4]
    (folder / "mine.py").write_text("class Mine: pass")
    load_class(f"{folder}/mine.py:Mine", object)
    in_a_new_process(Tank(np.array(2.0), "a"), 2)
    assert [entry.name.partition("-")[0] for entry in folder.glob("*-traced")] == [
        "_spread"
    ]


@pytest.mark.parametrize("kept", [True, False])
def test_what_was_compiled_ahead_is_neither_traced_nor_compiled_again(
    folder, monkeypatch, kept
):
    monkeypatch.setattr(_traced, "_folder", folder if kept else None)
    function, tank, compiled = (
        _traced.KeptJit(fill),
        Tank(np.array(2.0), f"early {kept}"),
        [],
    )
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


def test_damaged_compiled_code_is_removed_with_a_word_and_the_oldest_makes_room(
    tmp_path, monkeypatch
):
    whole = jax._src.compilation_cache.compress_executable(os.urandom(1000))
    for age, (name, content) in enumerate(
        {"new": whole, "old": whole, "cut": whole[:500]}.items()
    ):
        (tmp_path / f"{name}-cache").write_bytes(content)
        os.utime(tmp_path / f"{name}-cache", (2e9 - age, 2e9 - age))
    with pytest.warns(UserWarning, match="Damaged compiled code"):
        _cache._repair(tmp_path)
    assert sorted(entry.name for entry in tmp_path.glob("*-cache")) == [
        "new-cache",
        "old-cache",
    ]
    monkeypatch.setattr(_cache, "MAX_BYTES", 1500)
    _cache._bound(tmp_path)
    assert [entry.name for entry in tmp_path.glob("*-cache")] == ["new-cache"]
