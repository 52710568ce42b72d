import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process"
)

# The loop never ends, and the signal comes from within it.
ENDLESS = """
import os, signal, threading, time, jax
from wwtjax.runtime import ending_on_interrupt, uninterrupted

def store():
    with uninterrupted():
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.5)
        print("Stored.", flush=True)

def loop(x):
    return jax.lax.while_loop(lambda x: x < 2, jax.numpy.cos, x)

signal.signal(signal.SIGINT, signal.default_int_handler)
with ending_on_interrupt("Interrupted."):
    compiled = jax.jit(loop).lower(0.0).compile()
    threading.Thread(target=store).start()
    float(compiled(0.0))
"""


def test_ctrl_c_ends_a_compiled_loop_once_what_is_finished_is_stored():
    command = [sys.executable, "-c", ENDLESS]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 128 + signal.SIGINT
    assert (ended.stdout, ended.stderr) == ("Stored.\n", "Interrupted.\n")
