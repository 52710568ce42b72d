"""The periodic optimum against Peng et al. (1998) and against CasADi."""

import dataclasses
import functools
import json
from pathlib import Path

import numpy as np
import pytest

from wwtjax import MINUTE, InputError, Integrator, simulate
from wwtjax.optimize import periodic
from wwtjax.optimize.periodic import CASES, Bounds, Capital, PeriodicProblem, Permit
from wwtjax.simulate import RungeKutta4

BY_NAME = {case.name: case for case in CASES}


@functools.cache
def best(name):
    return periodic.solve(BY_NAME[name].problem())


def cost(name):
    return best(name).metrics["JC"]


@pytest.mark.parametrize(
    "case", [case for case in CASES if case.table], ids=lambda case: case.name
)
def test_the_published_controls_give_the_published_states(case):
    errors = case.replay_errors()
    assert errors["replay_X_error_pct"] < 1
    assert errors["replay_Z_error_pct"] < 1
    assert errors["replay_S_rms"] < (0.75 if case.table == 5 else 0.15)


def test_casadi_finds_the_same_optima():
    record = json.loads(
        (Path(__file__).parents[1] / "data" / "casadi_optima.json").read_text()
    )
    for name, theirs in record["JC"].items():
        assert cost(name) == pytest.approx(theirs, rel=1e-3)


def test_finding_1_S_rides_its_limit_and_DO_follows_the_load():
    run = best("max-X2100").run
    assert np.abs(run["S"] - 15).max() < 0.05
    assert 0.15 < run.times[run["DO"].argmax()] < 0.35
    assert run["DO"].min() == pytest.approx(0.66, rel=0.05)
    assert run["DO"].max() == pytest.approx(6.86, rel=0.05)


def test_finding_2_a_strong_wave_makes_the_maximum_impossible():
    found = best("max-a4000")
    assert (found.solution.status, found.metrics["feasible"]) == ("infeasible", 0)
    assert "'maximum' is broken" in found.solution.message
    assert found.metrics["S_max"] == pytest.approx(16.88, rel=0.01)
    assert found.metrics["DO_max"] > 7
    assert best("max-a2000").metrics["feasible"]


@pytest.mark.parametrize("name", ["max-a2000", "max-a4000"])
def test_finding_3_nothing_is_wasted_before_the_morning_peak(name):
    run = best(name).run
    assert run["wasted"][run.times <= 0.2][-1] < 1e-3 * run["wasted"][-1]


def test_finding_4_the_mean_and_maximum_permit_is_met_with_little_air():
    found = best("mean-max-a4000").metrics
    assert found["feasible"]
    assert found["DO_max"] < 1.33
    papers_day = BY_NAME["max-a4000"]
    its_cost = papers_day.JC * (
        1 + papers_day.replay_errors()["replay_JC_error_pct"] / 100
    )
    assert its_cost - found["JC"] == pytest.approx(935.9, rel=0.05)


def test_finding_5_the_initial_X_has_an_optimum():
    chosen = periodic.solve(BY_NAME["max-X2300"].problem(), free=["X"]).metrics
    assert 2400 < chosen["X_initial"] < 2600
    assert chosen["JC"] < min(cost("max-X2400"), cost("max-X2500"))


def test_finding_6_a_floor_on_DO_raises_the_cost():
    assert best("mean-max-S9").metrics["DO_min"] < 0.3
    floored = periodic.solve(
        BY_NAME["mean-max-S9"].problem(), bounds=Bounds(DO=(1.0, 7.5))
    ).metrics
    assert floored["DO_min"] >= 1 - 1e-9
    assert floored["JC"] > cost("mean-max-S9") + 1


def test_a_higher_penalty_buys_less_excess_as_its_envelope_says():
    problem = BY_NAME["max-X2300"].problem()
    low, high = (
        periodic.solve(dataclasses.replace(problem, penalty=weight))
        for weight in (20.0, 22.0)
    )
    assert (
        low.metrics["JC"]
        < high.metrics["JC"]
        < high.solution.objective
        < cost("max-X2300")
    )
    assert not high.metrics["feasible"]
    # The least J is concave in the weight, and its slope there is the excess.
    slope = (high.solution.objective - low.solution.objective) / 2
    assert low.metrics["S_excess"] > slope > high.metrics["S_excess"]


def test_the_penalty_of_table_3_follows_from_its_trajectory():
    day = BY_NAME["max-a4000"].trajectory()
    excess = np.trapezoid(np.maximum(day["S"] - 15, 0) ** 2, day["t"])
    assert BY_NAME["max-a4000-penalty"].penalty * excess == pytest.approx(
        4329.5, rel=1e-3
    )


def test_a_tuned_rule_settles_into_its_day_from_another_start():
    problem = BY_NAME["max-a4000"].problem()
    rule = periodic.tune_rule(problem)
    start = problem.plant.start(2000, 30)
    steps = Integrator(step=5 * MINUTE, solver=RungeKutta4())
    run = simulate(
        problem.plant,
        problem.influent,
        (rule.oxygen, rule.wasting),
        days=150,
        state=start,
        integrator=steps,
    )
    X, S = np.asarray(run.states)[-97:, :2].T
    assert (X[0], S.max()) == pytest.approx((rule.metrics["X_initial"], 15), rel=2e-3)


def test_a_multiplier_is_what_a_tighter_permit_costs():
    def solved(load):
        return periodic.solve(
            dataclasses.replace(
                BY_NAME["mean-max-a4000"].problem(), permit=Permit(load=load)
            )
        )

    price = solved(160.0).solution.multipliers["load"]
    assert price == pytest.approx(
        solved(159.5).metrics["JC"] - solved(160.5).metrics["JC"], rel=0.01
    )


def test_a_tank_chosen_with_its_operation_beats_its_neighbours():
    problem = dataclasses.replace(
        BY_NAME["mean-max-a4000"].problem(), capital=Capital()
    )
    bounds = Bounds(volume=(1000.0, 20000.0))
    chosen = periodic.solve(problem, free=["volume", "X", "S"], bounds=bounds)
    assert chosen.metrics["cost_capital"] == pytest.approx(
        600 * chosen.metrics["volume"] * 0.08718 / 365, rel=1e-3
    )
    for factor in (0.95, 1.05):
        other = problem.with_values({"volume": factor * chosen.metrics["volume"]})
        assert (
            periodic.solve(other, free=["X", "S"]).metrics["cost_total"]
            > chosen.metrics["cost_total"]
        )


def test_the_papers_method_nears_the_optimum_on_either_gradient():
    problem = BY_NAME["mean-max-a4000"].problem()
    figures = periodic.score(problem, periodic.penalty_descent(problem).controls)[1]
    assert figures["JC"] == pytest.approx(cost("mean-max-a4000"), rel=1e-3)
    assert figures["feasible"]
    analytic, reverse = (
        periodic.penalty_descent(
            problem, gradient=name, rounds=1, max_iterations=5
        ).costs
        for name in ("analytic", "reverse")
    )
    np.testing.assert_allclose(analytic, reverse, rtol=1e-3)
    assert (np.diff(reverse) < 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["volume"]}, "capital"),
        ({"free": ["x0"]}, "Unknown free variable"),
        ({"bounds": Bounds(DO=(0.0, 9.0))}, "saturation"),
    ],
)
def test_a_problem_without_an_answer_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        periodic.solve(PeriodicProblem(), **options)


def test_a_free_volume_cannot_start_from_nothing():
    with pytest.raises(InputError, match="must lie above 0"):
        periodic.solve(
            PeriodicProblem(capital=Capital()),
            free=["volume"],
            bounds=Bounds(volume=(0.0, 5000.0)),
        )


def test_controls_for_another_number_of_intervals_are_refused():
    problem = PeriodicProblem()
    hourly = PeriodicProblem(intervals=24).constant()
    with pytest.raises(InputError, match="values, but the problem has 48"):
        periodic.score(problem, hourly)
    with pytest.raises(InputError, match="values, but the problem has 48"):
        periodic.analytic_adjoint(hourly, problem, periodic.Penalties(), 2)


@pytest.mark.parametrize("factor", [0.9, 0.99, 1.0, 1.01, 1.04])
def test_a_steep_penalty_against_the_bounds_still_reaches_an_optimum(factor):
    case = BY_NAME["max-a4000-penalty"]
    problem = case._replace(penalty=factor * case.penalty).problem()
    assert periodic.solve(problem).solution.status == "optimal"
