import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from wwtjax import report
from wwtjax._bundled import bundled_folder
from wwtjax.cli import app


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WWTJAX_DEBUG", raising=False)


def wwtjax(*arguments, code=0):
    outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_list_and_init():
    assert "bsm1-pi-noisy" in wwtjax("list").stdout
    wwtjax("init", "bsm1-pi")
    Path("bsm1-pi.toml").write_text("# edited")
    assert "exists already" in wwtjax("init", "bsm1-pi", code=2).stderr
    assert Path("bsm1-pi.toml").read_text() == "# edited"
    assert "Did you mean 'bsm1-pi'" in wwtjax("init", "bsm1-p", code=2).stderr


def test_a_run_is_stored_and_repeats_exactly():
    outcome = wwtjax("run", "bsm1-pi", "--set", "control.oxygen.setpoint=1.5")
    assert outcome.stderr == ""
    folder = Path("results/bsm1-pi")
    assert {path.name for path in folder.iterdir()} == {
        "summary.json",
        "report.html",
        "series.csv",
        "config.toml",
    }
    first = summary(folder)
    assert {"versions", "seed", "device", "timings"} <= first.keys()
    assert (first["format"], first["study"]) == (1, "simulation")
    assert list(first["cases"]) == ["default"]
    assert "Official" not in (folder / "report.html").read_text("utf-8")

    scored = pd.read_csv(folder / "series.csv").iloc[672:-1]
    ammonia = np.average(scored["SNH_eff"], weights=scored["Q_eff"])
    # The figure is an integral over the solver's steps, of which these are samples.
    assert ammonia == pytest.approx(first["cases"]["default"]["SNH_mean"], rel=1e-3)
    assert scored["SO5"].mean() == pytest.approx(1.5, abs=0.01)

    wwtjax("run", str(folder / "config.toml"), "--out", "again")
    assert summary("again")["cases"] == first["cases"]

    Path("again/summary.json").unlink()  # as a script does that waits for it
    wwtjax("run", "bsm1-pi", "--out", "again", "--set", "influent=rain")
    assert summary("again")["cases"] != first["cases"]


def test_a_warning_is_one_plain_line_whenever_it_comes(monkeypatch):
    def render(*arguments, real=report.render):
        warnings.warn(
            f"{bundled_folder() / 'log.csv'} is\n  odd.", RuntimeWarning, stacklevel=1
        )
        return real(*arguments)

    monkeypatch.setattr(report, "render", render)
    assert wwtjax("run", "bsm1-pi").stderr == "Warning: log.csv is odd.\n"


def test_a_failed_run_exits_1_and_keeps_the_earlier_result():
    wwtjax("run", "bsm1-pi", "--out", "out")
    before = summary("out")
    assert "Official" in Path("out/report.html").read_text("utf-8")
    unstable = ["--set=integrator.stiffness=1", "--set=integrator.step_minutes=15"]
    outcome = wwtjax("run", "bsm1-pi", "--out", "out", *unstable, code=1)
    assert outcome.stderr.startswith("Error: ") and outcome.stderr.count("\n") == 1
    assert summary("out") == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bsm1-py"], "Did you mean 'bsm1-pi'"),
        (["missing.toml"], "no file missing.toml"),
        (
            ["bsm1-pi", "--influent", "missing.csv"],
            "--influent: influent.source: There is no file",
        ),
        (["bsm1-pi", "--influent", "feed.csv"], "feed.csv, row 3"),
        (["bsm1-pi", "--out", "feed.csv/out"], "feed.csv is not a folder"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message):
    Path("feed.csv").write_text("time,Q,COD,NH4\n0,18000,400,30\n14,-5,400,30\n")
    assert message in wwtjax("run", *arguments, code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["feed.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("return {'KLa5': 1 / 0}", "mine.py, line 4: ZeroDivisionError"),
        ("return {'KLa5': readings['S05']}", "mine.py, line 4: Unknown signal 'S05'"),
        (
            "return {'KLa5': 9.0 if readings['SO5'] > 2 else 0.0}",
            "mine.py, line 4: TracerBoolConversionError",
        ),
        ("return {'KLa5' 1}", "mine.py, line 4: SyntaxError"),
        ("return {'KLa6': 1.0}", "KLa6"),
    ],
)
def test_a_fault_in_a_users_controller_is_named(line, message):
    Path("mine.py").write_text(
        "import wwtjax\nclass Mine(wwtjax.control.AbstractController):\n"
        f"    def __call__(self, t, state, readings):\n        {line}\n"
    )
    setting = "control.mine.type=mine.py:Mine"
    assert message in wwtjax("run", "bsm1-open-loop", "--set", setting, code=2).stderr
