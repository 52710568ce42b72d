import json
import re
from pathlib import Path

import numpy as np
import pytest

import wwtjax
from wwtjax import InputError
from wwtjax.config import Context, build_control
from wwtjax.optimize import CaseBase
from wwtjax.results import Progress
from wwtjax.studies import load_config, run_study

ROOT = Path(__file__).parents[3]


def saving(cases, case, metric="loop_energy"):
    return 1 - cases[case][metric] / cases["pi"][metric]


@pytest.mark.slow
def test_the_tutorial_beats_pi_and_kbmopso_saves_what_the_paper_does(study, tmp_path):
    for name, text in re.findall(
        r"```\w+\n# (\S+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.S
    ):
        (tmp_path / name).write_text(text)
    assert len((tmp_path / "ammonia.py").read_text().splitlines()) < 30
    result = study(tmp_path / "tutorial.toml")
    cases = result.cases
    assert saving(cases, "mine") > 0.05
    assert saving(cases, "kbmopso") > 0.0662
    assert max(cases[case]["EQI"] for case in ("mine", "kbmopso")) <= cases["pi"]["EQI"]
    for name in ("energy", "quality"):
        assert cases["kbmopso"][f"surrogate_{name}_R2"] >= 0.95
        assert cases["kbmopso"][f"surrogate_{name}_rank"] >= 0.9

    for name, content in result.files.items():
        (tmp_path / name).write_bytes(content)
    stored = {
        "mine.setpoints.weights_file": "mine.setpoints.weights.json",
        "kbmopso.swarm.cases": "kbmopso.cases.json",
        "kbmopso.swarm.surrogate": "kbmopso.surrogate.json",
    }
    config = load_config(
        tmp_path / "tutorial.toml",
        [f"cases.{key}={tmp_path / x}" for key, x in stored.items()],
    )
    context = Context.of(config.scenario(), baseline=())
    mine = build_control(config.cases["mine"], context)["setpoints"]
    assert (
        mine.base
        == json.loads(result.files["mine.setpoints.weights.json"])["arrays"]["base"]
        != 0.7
    )
    base = build_control(config.cases["kbmopso"], context)["swarm"].cases
    assert isinstance(base, CaseBase)
    assert base.size == cases["kbmopso"]["cases"] > 15


def test_three_oxygen_loops_have_a_better_ipi_than_one(study):
    one, three = study(
        "ipi-aeration", "exact=false", "start=baseline", "ipi.undosed=one"
    ).cases.values()
    assert one["CON"] > 2 / 3
    assert three["IPI"] < one["IPI"]
    assert one["IPI"] == pytest.approx(
        (one["EQ"] + one["CS"] + one["CV"]) / 6 + (one["MV"] + one["EV"]) / 4
    )


@pytest.mark.slow
def test_a_short_schedule_already_saves_a_quarter(study):
    settings = (
        'only=["two-inputs"]',
        "cases.two-inputs.schedule.front=[]",
        "cases.two-inputs.schedule.iterations=40",
    )
    cases = study("bsm1-schedule", *settings).cases
    assert saving(cases, "two-inputs") > 0.25
    assert cases["two-inputs"]["EQI"] <= cases["pi"]["EQI"]


@pytest.mark.slow
def test_stored_weights_save_a_fifth_with_noisy_sensors(study):
    stored = ROOT / "tests" / "data" / "policy.weights.json"
    weights = f"cases.policy.network.weights_file={stored}"
    cases = study(
        "bsm1-policy",
        weights,
        'only=["policy"]',
        "exact=false",
        "seeds=2",
        "conditions={}",
    ).cases
    assert saving(cases, "policy") >= 0.2
    assert cases["policy"]["EQI_sd"] > 0
    for name in ("EQI", "SNH_violation_pct", "Ntot_violation_pct"):
        assert cases["policy"][name] <= cases["pi"][name]


@pytest.mark.slow
def test_mpc_on_bsm1_saves_energy_from_noisy_sensors(study):
    short = (
        "protocol.warmup_days=2",
        "protocol.days=2",
        "exact=false",
        "conditions={}",
    )
    result = study("bsm1-mpc", *short)
    cases = result.cases
    assert saving(cases, "mpc") > 0.1
    assert cases["mpc"]["EQI"] < 1.01 * cases["pi"]["EQI"]
    assert np.mean(result.series["mpc.series"]["log_muA_factor"]) == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.slow
def test_the_bundled_policy_saves_a_third_of_the_cost_of_a_season_of_bsm2(study):
    short = "protocol.days=168", "protocol.scored_days=112", "exact=false"
    cases = study("bsm2-control", 'only=["policy"]', *short).cases
    assert saving(cases, "policy", "OCI") > 1 / 3
    assert saving(cases, "policy", "AE") > 0.15
    assert cases["policy"]["EQI"] <= cases["pi"]["EQI"]
    for limit in ("SNH", "Ntot", "TSS"):
        name = f"{limit}_violation_pct"
        assert cases["policy"][name] <= cases["pi"][name] + 0.05


def test_an_mpc_backs_off_from_the_limits_that_it_is_told_to():
    settings = {"cases.mpc.mpc.back_off.ntot": 0.5, "cases.mpc.mpc.state": "known"}
    chain = wwtjax.build_config("bsm1-mpc", settings, case="mpc").controllers
    (mpc,) = (block for block in chain if isinstance(block, wwtjax.supervise.MPC))
    assert (mpc.cost.permit["Ntot"], mpc.cost.permit["SNH"]) == (17.5, 4)


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [
        ("kbmopso", 'only=["kbmpso"]', "Did you mean 'kbmopso'"),
        (
            "bsm1-mpc",
            "conditions.rain.factors.mu_A=0.5",
            "conditions.rain: .*Did you mean 'muA'",
        ),
        (
            "ipi-aeration",
            'cases.along-tank.tank3.train=["gian"]',
            "Did you mean 'gain'",
        ),
        (
            "ipi-aeration",
            'cases.along-tank.tank3.train=["measured"]',
            "no numbers that can be trained",
        ),
        (
            "ipi-aeration",
            "cases.along-tank={swarm={type='kbmopso'}}",
            "Put the loops in tables after it",
        ),
        ("ipi-aeration", "rank_by=SO5_IEA", "Did you mean 'SO5_I.E'"),
        ("ipi-aeration", "ipi.permit={NH4=5}", "Unknown limit"),
        ("bsm1-pi", 'control.oxygen.train=["gain"]', 'needs study = "comparison"'),
    ],
)
def test_mistakes_are_named(name, setting, message):
    with pytest.raises(InputError, match=message):
        run_study(load_config(name, [setting]), Progress())


@pytest.mark.parametrize("name", ["bsm1-control", "bsm2-control"])
def test_bundled_weights_fit_their_config_and_give_more_air_for_more_ammonia(name):
    config = load_config(name)
    trained = [
        case
        for case, control in config.cases.items()
        if any(table.train for table in control.values())
    ]
    assert all(
        table.weights_file
        for case in trained
        for table in config.cases[case].values()
        if table.train
    )
    chains = {
        case: wwtjax.build_config(name, case=case).controllers for case in trained
    }
    (policy,) = (
        block for block in chains["policy"] if isinstance(block, wwtjax.control.Policy)
    )
    usual = np.zeros((len(policy.smoothing), len(policy.measured)))
    raised = usual + 0.5 * (np.array(policy.measured) == "SNH5")
    air = np.char.startswith(policy.manipulated, "KLa")
    assert policy.decide(raised)[air].sum() > 1.05 * policy.decide(usual)[air].sum()
    afresh = load_config(name, ["training.afresh=true"]).chosen()
    assert afresh["policy"]["network"].weights_file is None


@pytest.mark.slow
def test_the_climate_policy_cuts_cost_and_footprint_where_the_other_raises_it(study):
    """A summer, which is when most nitrous oxide is made."""
    short = "protocol.days=245", "protocol.scored_days=56", "exact=false"
    cases = study("bsm2-climate", 'only=["cost-policy", "policy"]', *short).cases
    assert saving(cases, "policy", "OCI") > 0.33
    assert saving(cases, "policy", "GHG") > 0.4
    assert cases["cost-policy"]["GHG"] > 1.3 * cases["pi"]["GHG"]
    assert (
        cases["policy"]["SNH_violation_pct"] <= cases["pi"]["SNH_violation_pct"] + 0.05
    )
