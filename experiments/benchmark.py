"""Every figure of speed and memory in docs/benchmarks.md.

It needs the extra `peers`, and an idle machine.

python experiments/benchmark.py [bsm1] [bsm2] [flowsheet] [command] [editing]
    [sweep] [periodic] [sbr] [swarm]
"""

import subprocess
import sys
from pathlib import Path

PARTS = (
    "bsm1",
    "bsm2",
    "flowsheet",
    "command",
    "editing",
    "sweep",
    "periodic",
    "sbr",
    "swarm",
)

for part in sys.argv[1:] or PARTS:
    if part not in PARTS:
        sys.exit(f"There is no part '{part}'. Choose from {', '.join(PARTS)}.")
    print(f"\n## {part}", flush=True)
    # A process each, so that none inherits compiled code or memory.
    subprocess.run(
        [sys.executable, Path(__file__).parent / "benchmarks" / f"{part}.py"],
        check=True,
    )
