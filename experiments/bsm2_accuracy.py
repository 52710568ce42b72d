"""BSM2's four official cases at the default settings, beside the official results.

python experiments/bsm2_accuracy.py [constant] [open] [pi] [pi-noisy]
"""

import re
import sys

import wwtjax
from wwtjax import control, influent, metrics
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
print("| Case | EQI | Official | OCI | Official | Ammonia | Official |", end="")
print(" Costs (%) | Means (%) | Percentiles (%) | Violations (points) | IAE, ISE (%) |")
for case in sys.argv[1:] or CASES:
    run = wwtjax.simulate(PLANT, *CASES[case], days=609, state=start)
    ours = {
        name: float(value) for name, value in metrics.benchmark(run.last(364)).items()
    }
    theirs = official_results("BSM2")[
        ("open", case) if case == "constant" else (case, "seasons")
    ]
    gaps = {
        key: ours[key] - x if key.endswith("_pct") else 100 * (ours[key] / x - 1)
        for key, x in theirs.items()
    }
    worst = [
        [abs(gap) for key, gap in gaps.items() if re.fullmatch(group, key)]
        for group in GROUPS
    ]
    digits = {"EQI": 2, "OCI": 2, "SNH_mean": 4}
    cells = [
        f"{figures[key]:.{places}f}"
        for key, places in digits.items()
        for figures in (ours, theirs)
    ]
    cells += [f"{max(each):.3f}" if each else "" for each in worst]
    print(f"| {' | '.join([case, *cells])} |", flush=True)
