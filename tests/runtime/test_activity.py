import os
import subprocess
import sys

import pytest

PROGRAM = """
import time, jax, wwtjax
from wwtjax import results
from wwtjax.runtime import _activity

def shown(text):
    while text not in _activity._drawn:
        time.sleep(0.01)
    return 0

_activity._DELAY = 0
wwtjax.setup()
jax.jit(lambda: shown("Compiling"))()
progress = results.Progress()
with progress.task("Training", 5) as advance:
    advance(2, "loss 3")
    jax.jit(lambda: shown("compiling"))()
    progress.warn("Mind.")
print("Done.")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_terminal_shows_the_work_and_the_compiling_and_is_left_clean():
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    subprocess.run(
        [sys.executable, "-c", PROGRAM],
        stdout=terminal,
        stderr=terminal,
        env=environment,
        timeout=300,
    )
    written = os.read(screen, 100_000).decode()
    assert "] Compiling" in written
    assert "] Training 2 of 5, loss 3: compiling" in written
    left = []
    for row in written.split("\r\n"):
        visible = ""
        for text in row.split("\r"):  # each overwrites the start of the row
            visible = text + visible[len(text) :]
        left.append(visible)
    assert [row.strip() for row in left] == ["Warning: Mind.", "Done.", ""]
