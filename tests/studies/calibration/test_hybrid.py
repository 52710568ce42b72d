"""One tank whose ammonia load has a daily swing that its influent's file lacks."""

import shutil

import numpy as np
import pytest
import tomli_w

import wwtjax
from wwtjax.studies import load_config

pytestmark = [
    pytest.mark.usefixtures("unoptimised"),
    pytest.mark.filterwarnings("ignore::wwtjax.InputWarning"),
]

DAYS = 5
PLANT = {
    "influent": {"source": "constant"},
    "protocol": {"days": DAYS, "warmup_days": 0},
    "integrator": {"step_minutes": 15},
    "plant": {
        "units": {
            "tank": {"type": "tank", "volume": 12000, "KLa": 120, "to": "settler"},
            "settler": {"type": "ideal-settler", "to": "effluent"},
        },
        "flows": {
            "Qr": {"from": "settler.under", "to": "tank", "flow": 18000},
            "Qw": {"from": "settler.under", "to": "waste", "flow": 600},
        },
    },
}


def swing(days):
    return np.exp(0.4 * np.sin(2 * np.pi * days))


@pytest.fixture(scope="module")
def folder(tmp_path_factory, study):
    folder = tmp_path_factory.mktemp("hybrid")
    times = np.arange(DAYS * 96 + 1) / 96
    plant, steady, _ = load_config({"study": "simulation", **PLANT}).parts(None)
    loads = (
        np.where(np.array(steady.components) == "SNH", swing(times)[:, None], 1)
        * steady.concentrations[0]
    )
    feed = wwtjax.influent.Influent(
        times, np.full(times.size, steady.flow[0]), loads, steady.components
    )
    ammonia = np.random.default_rng(0).normal(
        wwtjax.simulate(plant, feed, days=DAYS)["tank.SNH"], 0.03
    )
    (folder / "log.csv").write_text(
        "time (d),tank.SNH\n" + "".join(map("{},{}\n".format, times, ammonia))
    )
    config = {
        "study": "calibrate",
        "parameters": [],
        "fit_days": [0.5, 3.5],
        "measurements": {"source": "log.csv", "signals": ["tank.SNH"]},
        **PLANT,
    }
    (folder / "fit.toml").write_text(tomli_w.dumps(config))
    return folder


def test_a_network_learns_the_missing_load_and_is_stored_with_its_plant(study, folder):
    network = 'control.load={type="hybrid", influent=["snh"], daily=true, size=2}'
    result = study(folder / "fit.toml", network, "training.steps=40")
    plain, hybrid = (
        result.cases[case]["tank.SNH_holdout_RMSE"] for case in ("plain", "hybrid")
    )
    assert hybrid < 0.2 * plain
    for name, contents in result.files.items():
        (folder / name).write_bytes(
            contents.encode() if isinstance(contents, str) else contents
        )
    checked = study(folder / "check-hybrid.toml").cases["default"]
    assert checked["tank.SNH_holdout_RMSE"] == pytest.approx(hybrid)
    (stored,) = load_config(folder / "fitted-hybrid.toml").parts(None).controllers
    assert np.abs(stored.layers["output"]).max() > 0.1


OWN_CONTROLLER = """
import wwtjax


class Idle(wwtjax.control.AbstractController):
    def __call__(self, t, state, readings):
        return {}
"""


def test_the_stored_configs_run_after_their_study_has_moved(folder, tmp_path):
    before, after = tmp_path / "before", tmp_path / "archive" / "after"
    shutil.copytree(folder, before)
    (before / "idle.py").write_text(OWN_CONTROLLER)
    (before / "in.csv").write_text("time (d),Q (m3/d),COD,NH4-N\n0,18000,380,30\n")
    changes = {
        "influent.source": before / "in.csv",
        "control.idle.type": f"{before / 'idle.py'}:Idle",
    }
    result = wwtjax.run_config(before / "fit.toml", changes, out=before / "results/fit")
    result.store(before / "again")
    after.parent.mkdir()
    before.rename(after)

    for stored in (after / "results/fit", after / "again"):
        assert load_config(stored / "fitted.toml").parts(None).controllers
        assert wwtjax.run_config(stored / "check.toml").metrics == result.metrics


def test_a_forecast_uses_the_measurements_until_its_start_and_none_after(study, folder):
    result = study(folder / "fit.toml", "forecast.hours=[1]")
    found = result.cases["default"]
    assert "no better than the mean" in result.headline
    assert found["tank.SNH_forecast_1h_RMSE"] < 0.7 * found["tank.SNH_holdout_RMSE"]
    assert 0.75 < found["tank.SNH_forecast_1h_coverage"] <= 1

    log = np.loadtxt(folder / "log.csv", delimiter=",", skiprows=1)
    log[log[:, 0] > 4.001, 1] += 0.5
    np.savetxt(
        folder / "other.csv",
        log,
        delimiter=",",
        header="time (d),tank.SNH",
        comments="",
    )
    other = study(
        folder / "fit.toml",
        "forecast.hours=[1]",
        f"measurements.source={folder / 'other.csv'}",
    )
    first, second = (each.series["forecast-tank.SNH-1h"] for each in (result, other))
    assert np.array_equal(
        first["informed"] == second["informed"], first["time"] < 4.001 + 1 / 24
    )
