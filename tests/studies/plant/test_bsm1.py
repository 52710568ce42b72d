import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import NumericalError, Status
from wwtjax.config import Context, build_control
from wwtjax.config._evaluate import until_stable
from wwtjax.results import Progress
from wwtjax.studies import load_config, run_study
from wwtjax.studies.plant._official import official_case, official_results


def figures(name, *settings):
    return run_study(load_config(name, settings)).cases["default"]


def recognised(name, *settings, influent=None):
    config = load_config(name, settings, influent)
    scenario = config.scenario()
    controllers = tuple(build_control(config.control, Context.of(scenario)).values())
    return official_case(scenario, controllers)


@pytest.mark.parametrize("weather", ["dry", "rain"])
def test_bsm1_pi_gives_the_official_results(weather):
    result = run_study(load_config("bsm1-pi", influent=weather))
    ours, official = result.cases["default"], official_results()["pi", weather]
    assert official.keys() <= ours.keys()
    for name in ("EQI", "OCI", "AE", "SP"):
        assert ours[name] == pytest.approx(official[name], rel=1e-3)
    notes = " ".join(result.notes)
    assert all(
        part in notes
        for part in ("SO5 at 2", "14 d of dry weather", f"days 7 to 14 of {weather}")
    )


@pytest.mark.parametrize(
    ("name", "settings", "control"),
    [
        ("bsm1-open-loop", [], "open"),
        ("bsm1-pi", [], "pi"),
        ("bsm1-pi-noisy", ["seed=3"], "pi-noisy"),
        (
            "bsm1-pi",
            ["control.oxygen.enabled=false", "control.nitrate.enabled=false"],
            "open",
        ),
        (
            "bsm1-pi",
            [
                "plant.settler.exact=true",
                "plant.temperature_celsius=15",
                "plant.inputs.Qa=1",
            ],
            "pi",
        ),
        ("bsm1-open-loop", ["plant.inputs.Qa=1"], None),
        ("bsm1-pi", ["control.oxygen.gain=26"], None),
        ("bsm1-pi", ["control.nitrate.enabled=false"], None),
        ("bsm1-pi-noisy", ["control.nitrate_sensor.kind=B1"], None),
        ("bsm1-pi", ["plant.kinetics.muA=0.49"], None),
        ("bsm1-pi", ["plant.temperature_celsius=14"], None),
        ("bsm1-pi", ["plant.volumes=[1000, 1000, 1333, 1333, 1333, 100]"], None),
        ("bsm1-pi", ["plant.settler.layers=12"], None),
        ("bsm1-pi", ["protocol.warmup_days=7"], None),
        ("bsm1-pi", ["protocol.warmup=rain"], None),
        ("bsm1-pi", ["protocol.steady.flow_factor=1.1"], None),
        ("bsm1-pi", ["influent.strength_factor=1.01"], None),
    ],
)
def test_only_official_cases_are_called_official(name, settings, control):
    case = recognised(name, *settings)
    assert (case and case.control) == control


def test_a_users_copy_of_the_storm_is_official(official_influents):
    case = recognised("bsm1-pi", influent=str(official_influents / "storm.csv"))
    assert (case.weather, case.figures["EQI"]) == ("storm", 7211.4831)


def test_figures_under_another_permit_or_weights_are_not_compared():
    left = recognised("bsm1-pi", "permit.SNH=2", "weights.SNO=20").figures
    assert official_results()["pi", "dry"].keys() - left.keys() == {
        "IQ",
        "EQI",
        "SNH_violation_pct",
    }


@pytest.mark.parametrize(
    ("settings", "needed", "tried"),
    [
        ([], 4, [1, 2, 4]),
        ([], 16, [1, 2, 4, 8]),
        (["integrator.step_minutes=5"], 2, [1]),
    ],
)
def test_an_unstable_run_is_refined_unless_its_step_was_forced(settings, needed, tried):
    seen, progress = [], Progress()

    def attempt(scenario):
        seen.append(scenario.integrator.refinement)
        status = np.array(Status.ok if seen[-1] >= needed else Status.unstable)
        states = scenario.plant.initial_state(scenario.steady.mean())
        feed = jax.tree.map(lambda value: value[None], scenario.steady.mean())
        return (
            wwtjax.Run(
                scenario.plant,
                np.zeros(1),
                states,
                feed,
                {},
                None,
                status,
                scenario.sample,
            ),
            None,
        )

    scenario = load_config("bsm1-pi", settings).scenario()
    if needed in tried:
        until_stable(attempt, scenario, progress)
        assert "4 times shorter" in progress.warnings[0]
    else:
        with pytest.raises(NumericalError, match="unstable"):
            until_stable(attempt, scenario, progress)
    assert seen == tried


def test_sensitivities_match_central_differences():
    result = run_study(load_config("bsm1-sensitivity"))
    found = result.cases["default"]
    settings = {
        "muA": ("plant.kinetics.muA", 0.5),
        "oxygen.setpoint": ("control.oxygen.setpoint", 2.0),
        "nitrate.gain": ("control.nitrate.gain", 1e4),
        "Qw": ("plant.inputs.Qw", 385.0),
    }
    for name, (key, value) in settings.items():
        up, down = (
            figures("bsm1-pi", f"{key}={value * factor}") for factor in (1.0001, 0.9999)
        )
        for metric in ("EQI", "OCI"):
            change = (up[metric] - down[metric]) / 0.0002
            assert found[f"{metric}_gradient.{name}"] == pytest.approx(
                change / value, rel=5e-3
            )
            assert found[f"{metric}_elasticity.{name}"] == pytest.approx(
                change / found[metric], rel=5e-3
            )
    names = set(result.series["sensitivity"]["name"])
    assert names >= set(wwtjax.kinetics.ASM1.parameter_units())
    assert not names & {"KLa5", "Qa"}
    assert result.headline.startswith("EQI depends most on muA")
