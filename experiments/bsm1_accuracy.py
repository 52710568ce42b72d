"""BSM1 at the default settings beside the official results.

python experiments/bsm1_accuracy.py [STORM.csv]
    Your copy of the benchmark's storm, which is not bundled.
"""

import sys

from beside_official import print_rows

import wwtjax
from wwtjax import control, influent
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

for name, controllers in CONTROL.items():
    for weather, feed in WEATHERS.items():
        run = wwtjax.run_protocol(wwtjax.bsm1(), feed, controllers).last(7)
        official = official_results()[name, weather]
        print_rows(f"{name} | {weather}", run, official, GROUPS, digits=1)
