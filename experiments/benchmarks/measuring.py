"""Clocks and memory gauges for the benchmarks."""

import os
import subprocess
import sys
import time
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

PEERS = {"aquakin": "0.1.0", "bsm2-python": "0.0.16"}


def seconds(function: Callable[[], Any], repeats: int = 1) -> float:
    """The quickest of some calls. A shared machine only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
    return min(times)


def process(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak memory, in GB, of a new Python process."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(arguments)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def cpu_seconds(function: Callable[[], Any]) -> float:
    """One call's processor time, which other programs disturb less than the clock."""
    start = time.process_time()
    jax.block_until_ready(function())
    return time.process_time() - start


def peer_python(name: str) -> Path:
    """The Python of a peer's environment in .peers/, which the first call installs."""
    home = Path(__file__).parents[2] / ".peers" / name
    if not (python := home / "bin" / "python").exists():
        venv.create(home, with_pip=True)
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", f"{name}=={PEERS[name]}"],
            check=True,
        )
    return python
