"""Run every bundled config, or those that are named, with the installed wwtjax.

The long ones are shortened.

python experiments/run_all.py FOLDER [NAME ...]
"""

import subprocess
import sys
import time
from pathlib import Path

from wwtjax._bundled import bundled_configs

DAY = ["protocol.days=1", "protocol.warmup_days=1", "conditions={}"]
SHORTENED = {
    "bsm1-control": [*DAY, "only=['policy']"],
    "bsm1-mpc": DAY,
    "bsm1-policy": [*DAY, "training.steps=2", "training.days=1", "only=['policy']"],
    "bsm1-schedule": [
        "only=['two-inputs']",
        "cases.two-inputs.schedule.iterations=2",
        "cases.two-inputs.schedule.front=[]",
    ],
    "bsm1-uncertainty": ["sweep.samples=16"],
    "bsm2-control": ["only=['policy']"],
    "bsm2-schedule": [
        *("protocol.days=28", "protocol.scored_days=14"),
        *(
            f"cases.schedule.schedule.{each}"
            for each in ("iterations=2", "repeat_days=14", "period_minutes=10080")
        ),
    ],
    "fnn-tracking": [*DAY, "only=['fnn-online']"],
    "kbmopso": ["only=['paper-kbmopso']"],
}

folder, failed = Path(sys.argv[1]), []
for name in sys.argv[2:] or bundled_configs():
    settings, start = (
        [f"--set={each}" for each in SHORTENED.get(name, [])],
        time.perf_counter(),
    )
    command = [
        sys.executable,
        "-m",
        "wwtjax",
        "run",
        name,
        "--out",
        str(folder / name),
        *settings,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    print(
        f"{name}, {time.perf_counter() - start:.0f} s:"
        f" {done.stdout.partition(chr(10))[0]}\n{done.stderr}",
        flush=True,
    )
    failed += [name] * bool(done.returncode)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
