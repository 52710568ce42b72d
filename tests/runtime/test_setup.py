import os
import subprocess
import sys
import warnings

import jax

import wwtjax


def test_importing_changes_no_jax_setting_and_loads_no_extra():
    program = (
        "import os, sys, wwtjax.cli; assert 'jax' not in sys.modules  # or `--help`"
        " would wait for it\nimport jax; before = dict(jax.config.values),"
        " dict(os.environ); wwtjax.run_config\nassert before =="
        " (dict(jax.config.values), dict(os.environ))\nassert not {'gymnasium',"
        " 'distributed', 'matplotlib', 'pandas'} & set(sys.modules)\nwwtjax.setup();"
        " assert jax.numpy.zeros(()).dtype == 'float64'"
    )
    environment = {
        name: value for name, value in os.environ.items() if name != "XLA_FLAGS"
    }
    subprocess.run([sys.executable, "-c", program], check=True, env=environment)


def test_setup_twice_is_silent_and_too_late_says_what_is_lost():
    program = (
        "import jax, pytest, wwtjax; jax.numpy.zeros(())\nwith"
        " pytest.warns(UserWarning, match='stay float32, and time loops run'):"
        " wwtjax.setup()\nassert jax.numpy.zeros(()).dtype == 'float64'"
    )
    environment = {
        name: value for name, value in os.environ.items() if name != "XLA_FLAGS"
    }
    subprocess.run([sys.executable, "-c", program], check=True, env=environment)
    jax.numpy.zeros(())
    with warnings.catch_warnings(action="error"):
        wwtjax.setup()
