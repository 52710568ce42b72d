"""The ranking in docs/comparison.md, and its chart.

python experiments/ranking.py [FOLDER]
    Runs the configs whose results are not yet in FOLDER, by default results.
"""

import json
import subprocess
import sys
from pathlib import Path

import matplotlib

from wwtjax.report import figure
from wwtjax.results import Chart, Line, Panel, Points

NOISY, SIX = "SO5, SNO2; noisy", "SO5, SNO2, SNH5, SNO5, Q_in, SNH_in; noisy"
SWARM, FUTURE, TRAINED = (
    "SO5, SNO2, influent",
    "**the whole influent**, the model",
    "training on the model",
)
ROWS = [  # config, case, name, measured, moved, knew
    (
        "bsm1-schedule",
        "compliant",
        "Schedule, no violations",
        "nothing",
        "KLa2–5, Qa, carbon",
        FUTURE,
    ),
    (
        "bsm1-schedule",
        "four-inputs",
        "Schedule, four inputs",
        "nothing",
        "KLa3–5, Qa",
        FUTURE,
    ),
    ("bsm1-schedule", "two-inputs", "Schedule", "nothing", "KLa5, Qa", FUTURE),
    ("bsm1-mpc", "mpc", "MPC", SIX, "KLa5, Qa", "the model, past influent"),
    ("bsm1-policy", "policy", "Learned policy", SIX, "KLa5, Qa", TRAINED),
    (
        "bsm1-policy",
        "cascade",
        "Ammonia cascade",
        "SO5, SNO2, SNH5; noisy",
        "KLa5, Qa",
        TRAINED,
    ),
    ("bsm1-policy", "tuned-pi", "Tuned PI", NOISY, "KLa5, Qa", TRAINED),
    ("bsm1-policy", "pi", "Default PI, noisy", NOISY, "KLa5, Qa", "nothing"),
    (
        "kbmopso",
        "kbmopso",
        "KBMOPSO",
        f"{SWARM}, SNH5, SNO5, effluent",
        "KLa5, Qa",
        "a surrogate, its cases",
    ),
    (
        "kbmopso",
        "mopso",
        "MOPSO",
        f"{SWARM}, SNH5, SNO5, effluent",
        "KLa5, Qa",
        "a surrogate",
    ),
    (
        "kbmopso",
        "published",
        "KBMOPSO as published",
        SWARM,
        "KLa5, Qa",
        "a surrogate, its cases",
    ),
    ("basics", "pi", "Default PI", "SO5, SNO2", "KLa5, Qa", "nothing"),
    ("basics", "fnn", "FNN, learning online", "SO5, SNO2", "KLa5, Qa", "nothing"),
    (
        "basics",
        "along-tank",
        "Three oxygen loops",
        "SO3, SO4, SO5",
        "KLa3–5",
        "nothing",
    ),
    ("basics", "end-of-tank", "One oxygen loop", "SO5", "KLa5", "nothing"),
    ("basics", "open", "Open loop", "nothing", "nothing", "nothing"),
]
DRAWN = {
    "Default PI",
    "Tuned PI",
    "Ammonia cascade",
    "KBMOPSO",
    "Learned policy",
    "MPC",
}
COLUMNS = {"energy": ".0f", "loop_energy": ".0f", "OCI": ".0f", "EQI": ".0f"}
COLUMNS |= {"SNH_violation_pct": ".1f", "Ntot_violation_pct": ".1f"}

folder = Path(sys.argv[1] if sys.argv[1:] else "results")


def cases_of(name: str) -> dict[str, dict[str, float]]:
    if not (summary := folder / name / "summary.json").exists():
        config = Path(__file__).with_name("basics.toml") if name == "basics" else name
        subprocess.run(
            [sys.executable, "-m", "wwtjax", "run", config, "--out", summary.parent],
            check=True,
        )
    return json.loads(summary.read_text())["cases"]


found = sorted(
    ((cases_of(config)[case], *texts) for config, case, *texts in ROWS),
    key=lambda row: row[0]["energy"],
)
print(
    "| Controller | AE + PE | Loop energy | OCI | EQI | SNH over | Ntot over | Measured"
    " | Moved | Knew |"
)
print("| --- " * 10 + "|")
for figures, name, *texts in found:
    numbers = [f"{figures[key]:{form}}" for key, form in COLUMNS.items()]
    print(f"| {' | '.join([name, *numbers, *texts])} |")

_, *lines = (folder / "bsm1-schedule" / "two-inputs.front.csv").read_text().splitlines()
qualities, energies = zip(
    *(map(float, line.split(",")) for line in lines[:3]), strict=True
)
drawn = [
    (figures["loop_energy"], figures["EQI"], name)
    for figures, name, *_ in found
    if name in DRAWN
]
x, y, names = zip(*drawn, strict=True)
marks = [
    Line(energies, qualities, "Optimal schedules, which know the future", markers=True),
    Points(x, y, "Feedback controllers", marked=True, texts=names),
]
labels = {"x": "Energy of KLa5 and Qa (kWh/d)", "y": "Effluent quality index (kg/d)"}
title = "BSM1 in dry weather: lower and further left is better"
drawn = figure(
    Chart(
        [Panel(marks, **labels, title=title, x_range=(560, 1000), y_range=(5920, 6250))]
    )
)
# a small file, and the same each time
matplotlib.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "wwtjax"}
drawn.savefig(
    Path(__file__).parents[1] / "docs" / "controllers.svg", metadata={"Date": None}
)
