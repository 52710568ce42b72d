"""Configs from Python."""

import json
import tomllib
import warnings

import diffrax
import numpy as np
import pytest

import wwtjax
from wwtjax import InputError
from wwtjax.config import to_toml
from wwtjax.studies import load_config


@pytest.fixture(scope="module")
def result():
    return wwtjax.run_config("bsm1-pi", {"control.oxygen.setpoint": np.float64(1.5)})


def test_a_result_is_a_table_a_figure_a_page_and_a_folder(result, tmp_path):
    assert result.to_pandas().loc["default", "EQI"] == result.metrics["EQI"]
    oxygen = result.to_pandas("series").loc[7:, "SO5"]
    assert oxygen.mean() == pytest.approx(1.5, abs=0.01)
    assert result.plot().axes[0].get_title("left")
    assert result._repr_html_().startswith("<iframe")
    assert result.headline in repr(result)
    assert result.store(tmp_path) == tmp_path / "report.html"
    assert json.loads((tmp_path / "summary.json").read_text())["cases"] == result.cases
    with pytest.raises(InputError, match="Did you mean 'series'"):
        result.to_pandas("serie")


def test_a_configs_parts_give_its_figures_by_hand(result):
    table = {"study": "simulation", "control": {"loops": {"type": "bsm1-pi"}}}
    assert len(wwtjax.build_config(table).controllers) == 1
    parts = wwtjax.build_config("bsm1-pi", {"control.oxygen.setpoint": 1.5})
    run = wwtjax.run_protocol(*parts).last(7)
    assert wwtjax.metrics.effluent_quality(run) == pytest.approx(
        result.metrics["EQI"], rel=1e-9
    )
    assert run.to_pandas()["SO5"].mean() == pytest.approx(1.5, abs=0.01)
    assert run.plot().axes and "SO5" in run._repr_html_()


def test_a_mistake_in_python_is_named_as_on_the_command_line():
    with pytest.raises(
        InputError, match=r"overrides: control\.oxygen\.setpoint: This must be a number"
    ):
        wwtjax.run_config("bsm1-pi", {"control.oxygen.setpoint": "high"})
    with pytest.raises(InputError, match="Kvaerno5 is implicit"):
        wwtjax.Integrator(solver=diffrax.Kvaerno5())


def test_infinity_reaches_a_users_controller_and_its_stored_config(tmp_path):
    (tmp_path / "top.py").write_text(
        "import wwtjax\nclass Top(wwtjax.control.AbstractController):\n    top: float\n"
        "    def __call__(self, t, state, readings):\n        return {}\n"
    )
    config = load_config(
        "bsm1-open-loop", [f"control.c.type={tmp_path}/top.py:Top", "control.c.top=inf"]
    )
    (controller,) = wwtjax.build_config(tomllib.loads(to_toml(config))).controllers
    assert controller.top == np.inf


def test_a_user_can_have_a_config_refuse_a_file_that_needs_an_assumption(tmp_path):
    (tmp_path / "in.csv").write_text(
        "time,Q,SS,XS,SNH\n" + "".join(f"{day},18000,70,200,30\n" for day in range(15))
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", wwtjax.InputWarning)
        with pytest.raises(wwtjax.InputWarning, match="is read as days"):
            wwtjax.run_config("bsm1-pi", {"influent.source": str(tmp_path / "in.csv")})
