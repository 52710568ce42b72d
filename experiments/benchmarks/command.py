"""What a user waits for: whole commands, with an empty cache and a warm one.

Each is also given as a multiple of the time that importing Diffrax and Optax takes.
"""

import sys
import tempfile

from measuring import process

COMMANDS = [
    "--help",
    "list",
    "run bsm1-pi",
    "run bsm2-pi",
    "run sbr-phases",
    'run kbmopso --set only=["kbmopso"]',
]

print("| wwtjax | Cold (s) | In imports | Warm (s) | In imports | Memory (GB) |")
for command in sys.argv[1:] or COMMANDS:
    with tempfile.TemporaryDirectory() as folder:
        arguments = (
            "-m",
            "wwtjax",
            *command.split(),
            *["--out", f"{folder}/result"] * command.startswith("run"),
        )
        importing = min(process("-c", "import diffrax, optax")[0] for _ in range(3))
        (cold, memory), *later = (
            process(*arguments, JAX_COMPILATION_CACHE_DIR=folder) for _ in range(3)
        )
    times = " | ".join(
        f"{each:.1f} | {each / importing:.2f}" for each in (cold, min(later)[0])
    )
    print(f"| {command} | {times} | {memory:.2f} |", flush=True)
