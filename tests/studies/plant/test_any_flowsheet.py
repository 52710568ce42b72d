"""One small flowsheet, with air and a temperature, through BSM1's machinery."""

import numpy as np
import pytest

import wwtjax
from wwtjax import metrics
from wwtjax.supervise.gym import PlantEnv, Task

pytestmark = pytest.mark.usefixtures("unoptimised")

TANK = {"type": "tank", "volume": 9000, "air": 2e5, "depth_m": 4, "to": "settler"}
WORKS = {
    "study": "simulation",
    "influent": "bsm2",
    "protocol": {"days": 1, "warmup_days": 0},
    "plant": {
        "units": {
            "basin": TANK,
            "settler": {"type": "ideal-settler", "to": "effluent"},
        },
        "flows": {
            "Qr": {"from": "settler.under", "to": "basin", "flow": 2e4},
            "Qw": {"from": "basin", "to": "waste", "flow": 900},
        },
    },
}


def test_a_sweep_varies_a_units_key():
    result = wwtjax.run_config(
        WORKS
        | {"sweep": {"vary": {"plant.units.basin.air": [1e5, 3e5]}, "metrics": ["AE"]}}
    )
    (members,) = (series for series in result.series.values() if "AE" in series)
    assert members["AE"][1] == pytest.approx(3 * members["AE"][0])
    assert members["SNH_mean"][1] < members["SNH_mean"][0] / 2


def test_an_agent_moves_its_air():
    plant, feed, _ = wwtjax.build_config(WORKS)
    seen, moved = {"basin.SO": (0, 10)}, {"basin.air": (0, 4e5)}
    task = Task(
        plant,
        feed,
        plant.initial_state(feed(0.0)),
        lambda run: metrics.mean(run, run["plant.AE"]),
        seen,
        moved,
    )
    env = PlantEnv(task)
    env.reset(seed=0)
    (starved,), free, *_ = env.step(np.array([-1.0]))
    (aerated,), paid, *_ = env.step(np.array([1.0]))
    assert starved < -0.98 < -0.8 < aerated
    assert (free, paid) == pytest.approx(
        (0, -4e5 * float(plant.units["basin"].diffusers.energy()) / 96)
    )
