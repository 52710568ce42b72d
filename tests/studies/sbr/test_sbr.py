import numpy as np
import pytest

from wwtjax import InputError
from wwtjax.optimize import phases
from wwtjax.optimize.phases._problem import judging
from wwtjax.studies import load_config

PHASES = ("t_anaerobic", "t_aerobic", "t_anoxic")


def test_three_solvers_on_the_papers_problem(study):
    grid, search, gradient = study("sbr-phases").cases.values()
    assert grid["evaluations"] == 226_981
    for found in (grid, search, gradient):
        assert found["feasible"]
        assert found["TP_full"] > found["TP"]
    np.testing.assert_allclose(
        [grid[name] for name in PHASES], [1.1, 2.2, 1.0], atol=0.2
    )
    assert gradient["t_aerobic"] <= grid["t_aerobic"]
    assert 10 * gradient["evaluations"] <= search["evaluations"]


def test_sharing_early_phases_gives_the_region_of_whole_cycles():
    config = load_config("sbr-phases")
    plant = config.plant.build()
    feed = config.influents(plant)[0]
    problem = config.problem(plant, feed, config.initial_state(plant, feed))
    grid = phases.grid(problem, 0.05)
    places = np.random.default_rng(0).integers(0, 61, (200, 3))
    judge = judging(problem.prepared())
    whole = [judge(1 + 0.05 * place)[0][0] == 0 for place in places]
    assert 20 < sum(whole) < 180
    assert list(grid.region[tuple(places.T)]) == whole


def test_an_impossible_permit_is_a_result(study):
    result = study("sbr-phases", "permit.TN=3", 'solvers=["gradient"]')
    assert result.cases["gradient"]["feasible"] == 0
    assert result.headline.startswith("No schedule was found")


def test_a_cycle_that_decants_nothing_is_named(study):
    with pytest.raises(InputError, match="decanted nothing"):
        study(
            "sbr-phases",
            "phases.decant.volume=1000",
            "phases.fill.volume=900",
            'solvers=["gradient"]',
        )


def test_each_of_three_cycles_meets_the_permit(study):
    cases = study("sbr-three-cycles").cases
    assert [found["feasible"] for found in cases.values()] == [1, 1, 1]
    assert cases["cycle-1"]["SNH4"] == pytest.approx(1.8, rel=0.01)
    np.testing.assert_allclose(
        [found["t_aerobic"] for found in cases.values()], [2.2, 2.0, 2.0], atol=0.15
    )


def test_a_finer_step_needs_no_more_air_and_a_stronger_influent_needs_more(study):
    cases = study("sbr-steps", "steps_hours=[1.5, 0.05]").cases
    air = {name: found["t_aerobic"] for name, found in cases.items()}
    assert air["3-min-low"] < air["3-min"] == air["3-min-grid"] < air["3-min-high"]
    assert air["3-min"] < air["90-min"] == air["90-min-grid"]


@pytest.mark.slow
def test_the_schedule_for_one_cycle_does_not_last_and_the_cyclic_one_does(study):
    cases = study("sbr-cyclic", "cycles=10").cases
    assert (cases["one-cycle-repeated"]["feasible"], cases["cyclic"]["feasible"]) == (
        0,
        1,
    )
    assert cases["cyclic"]["TP_full"] <= 0.8


@pytest.mark.slow
def test_feedback_saves_air_on_unseen_days(study):
    sludge = load_config("sbr-cycle").sludge
    start = [
        f"sludge.concentrations.{name}={value}"
        for name, value in sludge.concentrations.items()
    ]
    result = study(
        "sbr-feedback",
        "tuning_days=3",
        "days=3",
        "reliability=0.85",
        "sludge.volume=740",
        *start,
    )
    fixed, feedback, hindsight = result.cases.values()
    assert min(fixed["tuning_reliability"], feedback["tuning_reliability"]) >= 0.85
    assert hindsight["reliability"] == feedback["reliability"] >= 0.75
    assert feedback["t_aerated"] < 0.95 * hindsight["t_aerated"]
    assert (
        np.ptp(result.series["fixed"]["t_aerobic"])
        == 0
        < np.ptp(result.series["feedback"]["t_aerobic"])
    )
    for cycles in result.series.values():
        np.testing.assert_allclose(cycles["day"], 3 + np.arange(9) / 3)
        assert list(cycles["met"]) == list(
            (cycles["SNH4"] <= 1.8) & (cycles["TN"] <= 18)
        )


@pytest.mark.slow
def test_the_robust_schedule_holds_on_unseen_influents(study):
    nominal, robust = study("sbr-robust", "uncertainty.test_samples=300").cases.values()
    assert nominal["reliability"] < 0.7
    assert robust["reliability"] >= 0.95
    assert robust["t_aerobic"] > nominal["t_aerobic"]


def test_too_few_samples_are_named_by_their_key(study):
    with pytest.raises(InputError, match=r"uncertainty\.test_samples: .* at least 59"):
        study("sbr-robust", "uncertainty.test_samples=50")


def test_one_cycle_gives_the_papers_effluent(study):
    result = study("sbr-cycle")
    found = result.cases["default"]
    assert (
        "only by the paper's TP, which leaves out phosphate (the full TP is"
        f" {found['TP_full']:.2f}" in result.headline
    )
    assert (found["SNH4"], found["TN"]) == pytest.approx((1.64, 17.36), rel=0.1)
    # not fitted; the manual states this miss
    assert found["COD"] / 57.0 == pytest.approx(1.06, abs=0.01)


def test_the_config_alone_says_whether_the_paper_stands_beside(study):
    def cases(*settings):
        return [
            row[0] for row in study("sbr-cycle", *settings).sections[0].blocks[-1].rows
        ]

    assert cases("paper_influents=[2]") == ["Influent 2, here", "Influent 2, paper"]
    assert cases("paper_influents=[]") == ["The cycle", "Permit"]


@pytest.mark.parametrize(
    ("config", "setting", "message"),
    [
        ("sbr-phases", "permit.NH4=1", "Did you mean 'SNH4'"),
        ("sbr-phases", "free.aerobik.hours=[1, 2]", "Did you mean 'aerobic'"),
        ("sbr-feedback", "phases.aerobic.until.signal=NH4", "Did you mean 'SNH4'"),
        ("sbr-feedback", "phases.aerobic.until.above=3", "either `below` or `above`"),
        ("sbr-feedback", "cycle_hours=6", "more than cycle_hours"),
        ("sbr-feedback", "days=1000", "2000 cycles"),
    ],
)
def test_mistakes_are_named(config, setting, message):
    with pytest.raises(InputError, match=message):
        load_config(config, [setting])
