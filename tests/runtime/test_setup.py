import os
import subprocess
import sys
import warnings

import jax

import wwtjax

IMPORTING = """
import os, sys, wwtjax.cli
assert "jax" not in sys.modules  # or `--help` would wait for it
import jax
before = dict(jax.config.values), dict(os.environ)
wwtjax.run_config
assert before == (dict(jax.config.values), dict(os.environ))
assert not {"gymnasium", "distributed", "matplotlib", "pandas"} & set(sys.modules)
wwtjax.setup()
assert jax.numpy.zeros(()).dtype == "float64"
"""

TOO_LATE = """
import jax, pytest, wwtjax
jax.numpy.zeros(())
with pytest.warns(UserWarning, match="stay float32, and time loops run"):
    wwtjax.setup()
assert jax.numpy.zeros(()).dtype == "float64"
"""

# It has lost a flag, a private function, an experimental module and a hook.
NEWER_JAX = """
import os, sys, jax, jaxlib, pytest
jaxlib.version.__version__ = "99.0.0"
del jax._src.compilation_cache.decompress_executable
del jax.monitoring.register_scalar_listener
sys.modules["jax.experimental.compilation_cache"] = None

import wwtjax
from wwtjax.runtime import _activity, _setup, _xla_flags
_activity.is_watched = lambda: True
_setup.WHOLE_LOOPS = "--xla_a_flag_that_is_gone=1"
_xla_flags.FLAGS = _setup.WHOLE_LOOPS, _xla_flags.NO_TIMEOUT
if os.path.exists(sys.argv[1]):
    del _xla_flags._tried  # the first process has done that

with pytest.warns(UserWarning, match="so time loops run several times slower"):
    wwtjax.setup(cache=sys.argv[1])
assert os.environ["XLA_FLAGS"] == _xla_flags.NO_TIMEOUT
assert wwtjax.batch(lambda x: 2 * x, jax.numpy.arange(2.0)).tolist() == [0, 2]
"""


def in_a_new_process(program, *arguments):
    environment = dict(os.environ)
    environment.pop("XLA_FLAGS", None)
    command = [sys.executable, "-c", program, *arguments]
    subprocess.run(command, check=True, env=environment)


def test_importing_changes_no_jax_setting_and_loads_no_extra():
    in_a_new_process(IMPORTING)


def test_setup_too_late_says_what_is_lost():
    in_a_new_process(TOO_LATE)


def test_setup_twice_is_silent():
    jax.numpy.zeros(())
    with warnings.catch_warnings(action="error"):
        wwtjax.setup()


def test_a_newer_jax_costs_only_speed_and_its_flags_are_tried_once(tmp_path):
    for _ in range(2):
        in_a_new_process(NEWER_JAX, tmp_path / "cache")
