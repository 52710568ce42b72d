"""The bundled calibration, from its log to its estimates."""

import pytest

from wwtjax import InputError
from wwtjax.studies import load_config

pytestmark = pytest.mark.filterwarnings("ignore::wwtjax.files.InputWarning")


@pytest.mark.slow
def test_five_parameters_are_recovered_from_another_solvers_noisy_data(study, tmp_path):
    result = study("calibrate")
    found = result.cases["default"]
    # The truth with which experiments/calibration_coverage.py made the example.
    for name, truth in {
        "muA": 0.56,
        "KNH": 1.3,
        "eta_g": 0.7,
        "bH": 0.34,
        "kh": 2.6,
    }.items():
        assert (
            found[f"{name}_low"]
            < truth
            < found[f"{name}_high"]
            < 1.15 * found[f"{name}_low"]
        )
    (tmp_path / "fitted.toml").write_text(result.files["fitted.toml"])
    fitted = load_config(tmp_path / "fitted.toml")
    assert (fitted.study, fitted.plant.build().kinetics.muA) == (
        "simulation",
        found["muA"],
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("fit_days=[2, 9]", "from day 0 to 7"),
        ('measurements.signals=["SNH3"]', "no values of SNH3"),
        ('forecast.adapted=["muAA"]', "forecast.adapted: .*Did you mean 'muA'"),
        ('parameters=["mua", "kH2"]', "Did you mean 'kh'"),
    ],
)
def test_mistakes_in_a_calibration_are_named(study, setting, message):
    with pytest.raises(InputError, match=message):
        study("calibrate", setting)
