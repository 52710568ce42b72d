"""The controllers of `bsm2-climate` under the uncertainties of ASMG1, and in the cold.

python experiments/n2o_ranking.py
"""

import wwtjax
from wwtjax.kinetics import ASMG1
from wwtjax.studies import load_config, run_study

wwtjax.setup(cache=True)


def with_value(name: str, value: float) -> dict:
    return {"factors": {name: value / float(getattr(ASMG1(), name))}}


CONDITIONS = {
    "pH-6_8": with_value("pH", 6.8),
    "pH-7_2": with_value("pH", 7.2),
    "KFNA-of-DTU": with_value("KFNA", 1e-6),
    "KFNA-of-Hiatt-and-Grady": with_value("KFNA", 1e-4),
    "faster-NO": with_value("D_NO", 2.2e-9),
    "colder": {"influent": {"source": "bsm2", "temperature_shift": -3}},
}
FIGURES = ("OCI", "GHG", "N2O", "EQI")
LIMITS = ("SNH", "Ntot", "TSS")

result = run_study(load_config("bsm2-climate", {"conditions": CONDITIONS}))
print(" | ".join(["Case", *FIGURES, *LIMITS]))
for case, found in result.cases.items():
    cells = [f"{found[name]:.5g}" for name in FIGURES]
    cells += [f"{found[f'{name}_violation_pct']:.2f}" for name in LIMITS]
    print(" | ".join([case, *cells]))
