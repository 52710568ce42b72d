"""Sweeps of the whole 28-day protocol, as commands with an empty compilation cache."""

import sys
import tempfile

from measuring import process

print("| Members | Time (s) | A member (ms) | Memory (GB) |")
for members in map(int, sys.argv[1:] or (1000, 10_000)):
    with tempfile.TemporaryDirectory() as folder:
        command = (
            f"sweep bsm1-uncertainty --set sweep.samples={members} --out"
            f" {folder}/result"
        )
        taken, memory = process(
            "-m", "wwtjax", *command.split(), JAX_COMPILATION_CACHE_DIR=folder
        )
    print(
        f"| {members} | {taken:.0f} | {1e3 * taken / members:.1f} | {memory:.2f} |",
        flush=True,
    )
