"""The README's claims on a real plant. Its records may not be redistributed."""

from pathlib import Path

import pytest

from wwtjax.optimize import _calibrate
from wwtjax.studies import load_config, run_study

ROOT = Path(__file__).parents[3]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::wwtjax.InputWarning"),
    pytest.mark.skipif(
        not (ROOT.parent / "shared" / "data" / "tilburg").is_dir(),
        reason="the Tilburg records are not in ../shared/data/tilburg",
    ),
]

# The plain fit starts from the estimates in the manual, and takes one step.
PLAIN = {
    "plant.kinetics": {
        "muA": 0.59,
        "KNH": 1.09,
        "KNO": 0.41,
        "KOA": 0.48,
        "KOH": 0.86,
        "eta_g": 0.85,
        "kh": 3.4,
    },
    "influent.strength_factor": {"SNH": 0.82, "SS": 2.0},
    "plant.flows.Qa.flow": 9980 * 24,
    "control.log.factors": {"KLa2": 0.03, "SO3_setpoint": 1.06, "SO5_setpoint": 0.85},
    "measurements.sensors.SNO5": {"lag_minutes": 28, "offset": 0.56},
}
SHORTER = {"training.steps": 60, "forecast.hours": []}


def test_only_the_hybrid_beats_the_baselines_and_only_in_ammonia(monkeypatch):
    monkeypatch.setattr(_calibrate, "_MOST_EVALUATIONS", 1)
    config = load_config(ROOT / "experiments" / "tilburg" / "fit.toml", PLAIN | SHORTER)
    cases = run_study(config).cases
    plain, hybrid = cases["plain"], cases["hybrid"]
    mean = plain["SNH5_holdout_RMSE_mean"]
    regression = plain["SNH5_holdout_RMSE_regression"]
    assert mean == pytest.approx(2.03, abs=0.01)
    assert plain["SNH5_holdout_RMSE"] > mean
    assert hybrid["SNH5_holdout_RMSE"] < 0.95 * min(regression, 1.42)  # the manual's
    assert hybrid["SNO5_holdout_RMSE"] > hybrid["SNO5_holdout_RMSE_regression"]
