"""One peer on BSM1, which bsm1.py runs.

It takes 14 days of dry weather in open loop, from its own steady state.

python peers.py NAME INFLUENT.npz
    Prints the warm seconds, and the EQI of the last 7 days.
"""

import json
import sys
import time

import numpy as np

data = np.load(sys.argv[2])
TIMES, FLOW, DRY, CONSTANT = (
    data[name] for name in ("times", "flow", "dry", "constant")
)


def aquakin_run() -> tuple[float, np.ndarray, np.ndarray]:
    import aquakin
    from aquakin.plant.bsm import build_bsm1
    from aquakin.plant.influent import InfluentSeries

    model = aquakin.load_model("asm1")
    # Its default, ideal settler: with the layered one and these parameters, a run takes
    # over five minutes.
    still, plant = build_bsm1(model), build_bsm1(model)
    still.add_influent(
        "feed",
        model.influent(dict(zip(model.species, CONSTANT, strict=True)), Q=18446.0),
    )
    plant.add_influent("feed", InfluentSeries(TIMES, FLOW, DRY, model))
    # Its own defaults are the textbook's at 20 °C, so it gets the benchmark's.
    changes = {
        "muH": 4,
        "KS": 10,
        "bH": 0.3,
        "etah": 0.8,
        "KX": 0.1,
        "muA": 0.5,
        "ka": 0.05,
        "i_XB": 0.08,
    }
    params = plant.parameter_values(
        {f"asm1.{name}": value for name, value in changes.items()}
    )
    start, times, settings = (
        still.steady_state(params).state,
        [],
        aquakin.IntegratorConfig(max_steps=1_000_000),
    )
    for _ in range(2):
        began = time.perf_counter()
        solution = plant.solve(
            (0.0, 14.0), TIMES, params, y0=start, integrator=settings
        )
        solution.state.block_until_ready()
        times.append(time.perf_counter() - began)
    effluent = plant.stream(solution, plant.effluent_endpoint, params)
    return min(times), np.asarray(effluent.Q)[672:-1], np.asarray(effluent.C)[672:-1]


def bsm2_python_run() -> tuple[float, np.ndarray, np.ndarray]:
    from bsm2_python.bsm1_ol import BSM1OL

    def table(times: np.ndarray, flow: np.ndarray, values: np.ndarray) -> np.ndarray:
        rest = np.tile([15.0, 0, 0, 0, 0, 0], (times.size, 1))
        return np.column_stack(
            [times, values, 0.75 * values[:, 2:7].sum(1), flow, rest]
        )

    # It holds each row, so it gets the interpolated influent at each of its steps,
    # after a constant first row.
    minutes = np.arange(14 * 1440 + 2) / 1440
    values = np.column_stack([np.interp(minutes, TIMES, column) for column in DRY.T])
    rows = np.vstack(
        [
            table(np.zeros(1), [18446.0], CONSTANT[None]),
            table(minutes + 1, np.interp(minutes, TIMES, FLOW), values),
        ]
    )
    plant = BSM1OL(data_in=rows, timestep=1 / 1440)
    plant.stabilize(atol=1e-5)
    began = time.perf_counter()
    for step in range(1440, 15 * 1440):
        plant.step(step)
    effluent = plant.ys_eff_all[8 * 1440 : 15 * 1440 : 15]
    return time.perf_counter() - began, effluent[:, 14], effluent[:, :13]


taken, flow, effluent = {"aquakin": aquakin_run, "bsm2-python": bsm2_python_run}[
    sys.argv[1]
]()
print(
    json.dumps(
        {
            "seconds": taken,
            "EQI": float(np.mean(flow * (effluent @ data["weights"])) / 1000),
        }
    )
)
