"""BSM1 at the default settings beside the official results.

python experiments/bsm1_accuracy.py [STORM.csv]
    Your copy of the benchmark's storm, which is not bundled.
"""

import re
import sys

import numpy as np

import wwtjax
from wwtjax import control, influent, metrics
from wwtjax.studies.plant._official import official_results

wwtjax.setup(cache=True)

WEATHERS = {"dry": influent.dry(), "rain": influent.rain()}
if sys.argv[1:]:
    WEATHERS["storm"] = influent.read(sys.argv[1])
CONTROL = {
    "open": None,
    "pi": control.bsm1_pi(),
    "pi-noisy": (control.bsm1_sensors(), control.bsm1_pi(), control.bsm1_actuators()),
}
GROUPS = ("AE|SP", "PE|.*_mean|.*_p95", ".*_pct", ".*_IAE")

print(
    "| Control | Weather | EQI | Official | OCI | Official | AE, SP | PE, means,"
    " percentiles | Violations | IAE |"
)
for name, controllers in CONTROL.items():
    for weather, feed in WEATHERS.items():
        ours = metrics.benchmark(
            wwtjax.run_protocol(wwtjax.bsm1(), feed, controllers).last(7)
        )
        theirs = official_results()[name, weather]
        gaps = {
            key: ours[key] - x if key.endswith("_pct") else 100 * (ours[key] / x - 1)
            for key, x in theirs.items()
        }
        worst = [
            [abs(gap) for key, gap in gaps.items() if re.fullmatch(group, key)]
            for group in GROUPS
        ]
        cells = [
            f"{figures[key]:.1f}"
            for key in ("EQI", "OCI")
            for figures in (ours, theirs)
        ]
        cells += [f"{np.max(each):.2f}" if each else "" for each in worst]
        print(f"| {name} | {weather} | {' | '.join(cells)} |", flush=True)
