import numpy as np
import pytest

from wwtjax import InputError, NumericalError
from wwtjax.studies import load_config

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.fixture(scope="module")
def tables(study):
    return study("periodic-tables")


def test_periodic_max_takes_another_wave_and_start(study):
    found = study(
        "periodic-max", "influent.flow_amplitude=2000", "initial.X=2400", "initial.S=15"
    ).cases["default"]
    assert found["JC"] == pytest.approx(2232.4, rel=0.015)
    assert (found["feasible"], found["S_max"], found["S_mean"]) == pytest.approx(
        (1, 15, 15), rel=1e-3
    )
    assert found["price_maximum"] > 0


def test_an_impossible_permit_is_a_result(study):
    result = study("periodic-max", "influent.flow_amplitude=4000", "initial.X=2400")
    assert result.cases["default"]["feasible"] == 0
    assert result.headline.startswith("No periodic day was found")


@pytest.mark.parametrize(
    ("name", "metric", "limit"),
    [("mean-max", "S_mean", 15), ("total-load", "Z", 160), ("design", "S_mean", 15)],
)
def test_the_other_permits_bind(study, name, metric, limit):
    found = study(f"periodic-{name}").cases["default"]
    assert (found["feasible"], found[metric]) == pytest.approx((1, limit), rel=1e-3)


def test_a_users_hourly_file_of_the_same_wave_costs_the_same(study, tmp_path):
    wave = np.sin(2 * np.pi * np.arange(25) / 24)
    rows = [
        f"{hour};{500 + 25 * w:.2f};{160 + 9.5182 * w:.2f}".replace(".", ",")
        for hour, w in enumerate(wave)
    ]
    (tmp_path / "day.csv").write_text(
        "\n".join(["Time (h);Flow (m3/h);BOD (mg/L)", *rows])
    )
    own, built_in = (
        study("periodic-max", influent=file).cases["default"]
        for file in (tmp_path / "day.csv", None)
    )
    assert own["JC"] == pytest.approx(built_in["JC"], rel=1e-3)


def test_the_published_costs_wherever_the_permit_can_be_met(tables):
    met = {
        name: found
        for name, found in tables.cases.items()
        if not name.startswith("max-a4000")
    }
    assert (len(met), sum(not found["fitted"] for found in met.values())) == (22, 15)
    for name, found in met.items():
        assert found["optimal"] and found["violation"] <= 1e-3, name
        assert found["JC"] == pytest.approx(found["JC_published"], rel=0.015), name


def test_finding_5_the_initial_S_hardly_matters(tables):
    costs = [tables.cases[f"mean-max-S{S}"]["JC"] for S in (9, 10, 11, 12, 15, 18)]
    assert np.ptp(costs) < 0.005 * min(costs)


def test_the_infeasible_day_at_the_papers_penalty_and_at_the_least_violation(tables):
    penalised, least = tables.cases["max-a4000-penalty"], tables.cases["max-a4000"]
    assert penalised["JC"] == pytest.approx(3128.5, rel=0.03)
    assert penalised["S_max"] == pytest.approx(16.88, rel=0.005)
    assert (penalised["optimal"], penalised["feasible"], least["feasible"]) == (1, 0, 0)
    assert least["S_excess"] < penalised["S_excess"]
    assert "max-a4000" in tables.headline


def test_a_penalty_is_a_key(study):
    result = study("periodic-max", "penalty=20")
    assert "breaks the permit" in result.headline
    assert result.cases["default"]["JC"] < result.cases["default"]["J"] < 2126.6


def test_the_rule_lies_between_constant_controls_and_the_optimum(study):
    cases = study("periodic-rule").cases
    assert all(found["feasible"] and found["optimal"] for found in cases.values())
    assert (
        cases["optimum"]["JC"]
        < cases["rule"]["JC"]
        < 1.03 * cases["optimum"]["JC"]
        < cases["constant"]["JC"]
    )


ADJOINT_CHECK = "adjoint-check", "intervals=12", "steps=96", "timed_intervals=[12]"


def test_adjoint_check_reports_each_case(study):
    result = study(*ADJOINT_CHECK)
    assert len(result.cases) == 6
    for name, found in result.cases.items():
        assert found["adjoint_relative_error"] < 1e-6
        assert found["penalty_active"] == name.endswith("-active")
    minutes, errors = (
        np.log(result.series["convergence"][name][-2:])
        for name in ("step_minutes", "inactive")
    )
    assert np.ptp(errors) / np.ptp(minutes) == pytest.approx(4, abs=0.25)


def test_adjoint_check_does_not_report_a_failed_run(study):
    with pytest.raises(NumericalError, match="max-active is not finite"):
        study(*ADJOINT_CHECK, "active.DO=8")


def test_no_strategy_meets_a_mean_more_cheaply_than_the_optimal_one(study):
    cases = study("wasting-least-cost").cases
    np.testing.assert_allclose(
        [found["S_mean"] for found in cases.values()], 15, rtol=1e-4
    )
    assert cases["optimal"]["feasible"]
    assert min(cases, key=lambda name: cases[name]["JC"]) == "optimal"
    assert cases["optimal"]["sludge_age"] < cases["constant-mass"]["sludge_age"]


def test_the_nine_strategies_at_one_sludge_age(study):
    cases = study("wasting-strategies").cases
    assert len(cases) == 9
    np.testing.assert_allclose(
        [found["sludge_age"] for found in cases.values()], 8, rtol=1e-3
    )
    assert cases["steady-state"]["N_mean"] < 1e-4
    varying = {
        name: found["S_max"]
        for name, found in cases.items()
        if name not in ("steady-state", "batch")
    }
    assert sorted(varying, key=varying.get)[:2] == ["optimal", "load-responsive"]
    for name in varying:  # what grows on the BOD removed, less what decays, is wasted
        found = cases[name]
        grown = (
            0.53304 * 10 * (159.375 - found["S_mean"]) - 0.026251 * found["sludge_mass"]
        )
        assert found["sludge_wasted"] == pytest.approx(grown, rel=2e-3)
    assert cases["batch"]["sludge_wasted"] == pytest.approx(
        cases["constant-mass"]["sludge_wasted"], rel=0.2
    )


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [
        ("periodic-max", "influent.flow_amplitude=13000", "flow would turn negative"),
        ("periodic-max", "permit.maximum=false", "needs a maximum"),
        ("periodic-max", "intervals=7", "intervals: This must divide"),
        ("periodic-max", "plant.kinetics=ASM1", "must be Monod"),
        ("periodic-total-load", "penalty=100", "needs a permit.maximum"),
        ("periodic-rule", "permit.maximum=false", "needs a maximum"),
        ("periodic-design", "method=paper", "only the controls"),
        ("wasting-strategies", 'strategies=["optimum"]', "Did you mean 'optimal'"),
    ],
)
def test_mistakes_are_named(name, setting, message):
    with pytest.raises(InputError, match=message):
        load_config(name, [setting])
