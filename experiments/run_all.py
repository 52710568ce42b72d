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
    "bsm2-climate": ["only=['policy']"],
    "bsm2-control": ["only=['policy']"],
    "bsm2-front": ["values=[0, 1]", "set.training.steps=2"],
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

folder = Path(sys.argv[1])
failed = []
for name in sys.argv[2:] or bundled_configs():
    command = [sys.executable, "-m", "wwtjax", "run", name, f"--out={folder / name}"]
    command += [f"--set={setting}" for setting in SHORTENED.get(name, [])]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    headline = done.stdout.partition("\n")[0]
    print(f"{name}, {seconds:.0f} s: {headline}\n{done.stderr}", flush=True)
    if done.returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
