"""BSM2's four official cases at the default settings, beside the official results.

python experiments/bsm2_accuracy.py [constant] [open] [pi] [pi-noisy]
"""

import sys

from beside_official import print_rows

import wwtjax
from wwtjax import control, influent
from wwtjax.studies.plant._official import official_results

wwtjax.setup(cache=True)

PLANT, STEADY, SEASONS = wwtjax.bsm2(), influent.bsm2_constant(), influent.bsm2()
CASES = {
    "constant": (influent.repeat(STEADY, 609), None),
    "open": (SEASONS, None),
    "pi": (SEASONS, control.bsm2_pi()),
    "pi-noisy": (
        SEASONS,
        (control.bsm2_sensors(), control.bsm2_pi(), control.bsm2_actuators()),
    ),
}
GROUPS = ("AE|PE|ME|EC|SP|HE|MP", ".*_mean", ".*_p95", ".*_pct", ".*_I.E")

start = wwtjax.steady_state(PLANT, STEADY).state.plant
for case in sys.argv[1:] or CASES:
    run = wwtjax.simulate(PLANT, *CASES[case], days=609, state=start).last(364)
    key = ("open", case) if case == "constant" else (case, "seasons")
    print_rows(case, run, official_results("BSM2")[key], GROUPS, digits=2)
