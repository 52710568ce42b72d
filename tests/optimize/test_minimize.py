import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax import InputError, NumericalError
from wwtjax.optimize import (
    SQP,
    AugmentedLagrangian,
    Outcome,
    Variable,
    at_least,
    at_most,
    equal,
    minimize,
)

pytestmark = pytest.mark.usefixtures("unoptimised")

both = pytest.mark.parametrize(
    "method", [SQP(), AugmentedLagrangian()], ids=["sqp", "lagrangian"]
)


def hock_schittkowski_71(x, product):
    return Outcome(
        x[0] * x[3] * x[:3].sum() + x[2],
        {"product": at_least(x.prod(), product), "sphere": equal(x @ x, 40.0)},
        aux=x.sum(),
    )


@both
def test_a_published_problem_gives_its_optimum_and_multipliers(method):
    solution = minimize(
        hock_schittkowski_71, Variable([1, 5, 5, 1], 1, 5), 25.0, method=method
    )
    assert (solution.status, solution.feasible) == ("optimal", True)
    assert solution.objective == pytest.approx(17.0140173, rel=1e-4)
    np.testing.assert_allclose(
        solution.values, [1, 4.7429994, 3.8211503, 1.3794082], rtol=2e-3
    )
    assert solution.multipliers["product"] == pytest.approx(0.5522937, rel=5e-3)
    assert solution.multipliers["sphere"] == pytest.approx(0.1614686, rel=5e-3)
    assert solution.aux == pytest.approx(float(solution.values.sum()))
    assert solution.path[0].objective == 16
    assert solution.path[0].violation == pytest.approx(0.3)


def projection(values, args):
    target, ceiling = args
    return Outcome(
        1 + ((values["x"] - target) ** 2).sum(), {"path": at_most(values["x"], ceiling)}
    )


@both
@given(st.lists(st.floats(-3, 3), min_size=5, max_size=5), st.floats(0.5, 2))
def test_a_path_constraint_clips_and_its_multiplier_is_the_slope(
    method, target, ceiling
):
    target = np.array(target)
    solution = minimize(
        projection, {"x": Variable(np.zeros(5), -1)}, (target, ceiling), method=method
    )
    assert solution.status == "optimal"
    np.testing.assert_allclose(
        solution.values["x"], np.clip(target, -1, ceiling), atol=1e-2
    )
    np.testing.assert_allclose(
        solution.multipliers["path"], 2 * np.maximum(target - ceiling, 0), atol=2e-2
    )


def test_thousands_of_constraints_need_no_jacobian():
    target = 1 + np.sin(np.linspace(0, 20, 3000))
    variables = {"x": Variable(np.zeros(3000), -1, 3)}
    solution = minimize(
        projection, variables, (target, 1.5), method=AugmentedLagrangian()
    )
    assert solution.status == "optimal" and solution.evaluations["jacobians"] == 0
    np.testing.assert_allclose(solution.values["x"], np.minimum(target, 1.5), atol=1e-3)


@both
def test_other_numbers_compile_nothing_new(method):
    traces = []

    def problem(values, limit):
        traces.append(None)
        return Outcome(
            (values["x"] - values["centre"]) ** 2,
            {"limit": at_most(values["x"], limit)},
        )

    minimize(problem, {"x": Variable(0.0, -5, 5), "centre": 3.0}, 1.0, method=method)
    count = len(traces)
    solution = minimize(
        problem, {"x": Variable(1.0, -9, 9), "centre": 4.0}, 2.0, method=method
    )
    assert len(traces) == count
    assert solution.values["x"] == pytest.approx(2, rel=1e-3)


@both
def test_an_impossible_limit_gives_the_cheapest_point_of_least_violation(method):
    def problem(x, _):
        return Outcome(
            1 + (x[2] - 0.3) ** 2 + x[0],
            {"sum": at_least(x[0] + x[1], 4.0), "tie": equal(x[0], 2 * x[1])},
        )

    solution = minimize(problem, Variable([0.5, 0.5, 0.9], 0, 1), method=method)
    assert (solution.status, solution.feasible) == ("infeasible", False)
    np.testing.assert_allclose(solution.values, [1, 0.5, 0.3], atol=5e-3)
    assert solution.residuals["sum"] == pytest.approx(2.5, rel=2e-3)
    assert "'sum' is broken by 2.5" in solution.message
    assert np.isnan(solution.multipliers["sum"])


@both
def test_an_impossible_equality_is_infeasible_too(method):
    solution = minimize(
        lambda x, _: Outcome(x, {"far": equal(x, 3.0)}),
        Variable(0.5, 0, 1),
        method=method,
    )
    assert solution.status == "infeasible"
    assert solution.values == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "method", [SQP(max_iterations=3), AugmentedLagrangian(max_iterations=3)]
)
def test_running_out_of_iterations_is_not_called_optimal(method):
    def rosenbrock(x, _):
        return Outcome(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)

    seen = []
    solution = minimize(
        rosenbrock, Variable([-1.2, 1.0]), method=method, callback=seen.append
    )
    assert solution.status == "iteration_limit" and len(seen) == len(solution.path)


@both
@pytest.mark.parametrize(
    ("objective", "named"),
    [
        (jnp.log, "the objective"),
        (lambda x: jnp.sqrt(jnp.maximum(x, 0)), "the gradient"),
    ],
)
def test_what_is_not_finite_stops_the_search(method, objective, named):
    def problem(x, _):
        return Outcome(objective(x))

    with pytest.raises(NumericalError, match=named):
        minimize(problem, Variable(2.0, -1, 3), method=method)
    solution = minimize(problem, Variable(2.0, -1, 3), method=method, throw=False)
    assert solution.status == "not_finite" and np.isfinite(solution.objective)


@both
def test_equal_bounds_fix_an_entry(method):
    variables = {"x": Variable(np.zeros(2), [0.2, -1], [0.2, 3])}
    solution = minimize(projection, variables, (np.ones(2), 5.0), method=method)
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.values["x"], [0.2, 1], atol=1e-3)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Variable(1.0, 2, 1),
        lambda: Variable(np.nan),
        lambda: Variable([1.0, 2.0], [0, 0, 0]),
        lambda: Variable(1.0, scale=0),
        lambda: SQP(max_iterations=0),
        lambda: minimize(lambda x, _: Outcome(x), 1.0),
        lambda: minimize(lambda x, _: x, Variable(1.0)),
        lambda: minimize(lambda x, _: Outcome(x), Variable([1.0, 2.0])),
        lambda: minimize(lambda x, _: Outcome(x, {"bare": x - 1}), Variable(1.0)),
    ],
)
def test_mistakes_are_named(mistake):
    with pytest.raises(InputError):
        mistake()


def bowl(x, constraints):
    return Outcome(((x - 2) ** 2).sum(), constraints(x))


def first_is_one(x):
    return {"first": equal(x[0], 1.0)}


def first_is_one_four_times(x):
    return {"first": equal(x[0] * jnp.arange(1.0, 5.0), jnp.arange(1.0, 5.0))}


def one_follows_from_two(x):
    return {
        "first": equal(x[0], 1.0),
        "second": equal(x[1], 2.0),
        "sum": equal(x[0] + x[1], 3.0),
    }


@both
@pytest.mark.parametrize(
    ("constraints", "lower", "upper"),
    [
        (first_is_one, [1, -5, -5], [1, 5, 5]),
        (first_is_one, [1, -5, -5], 5),
        (first_is_one_four_times, -5, 5),
        (one_follows_from_two, -5, 5),
    ],
)
def test_a_redundant_equality_does_no_harm(method, constraints, lower, upper):
    variables = Variable(np.zeros(3), lower, upper)
    solution = minimize(bowl, variables, constraints, method=method)
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.values, [1, 2, 2], atol=2e-3)


def test_an_equality_without_a_slope_at_the_start_is_still_met():
    def on_the_sphere(x):
        return {"sphere": equal(x @ x, 3.0)}

    solution = minimize(bowl, Variable(np.zeros(3), -5, 5), on_the_sphere)
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.values, 1, atol=1e-3)


def test_an_equality_against_a_fixed_variable_is_infeasible():
    variables = Variable(np.zeros(3), [3, -5, -5], [3, 5, 5])
    solution = minimize(bowl, variables, first_is_one)
    assert solution.status == "infeasible"
    assert "'first' is broken by 2" in solution.message


@pytest.mark.parametrize(
    ("method", "reason"),
    [(SQP(), "no longer lowered"), (AugmentedLagrangian(), "solver said: ABNORMAL")],
)
def test_a_stall_gives_the_solvers_own_reason(method, reason):
    def uphill(x, _):  # its slope has the wrong sign
        return Outcome(1 + jax.lax.stop_gradient(2 * x @ x) - x @ x)

    solution = minimize(uphill, Variable([1.0, 2.0], -5, 5), method=method)
    assert solution.status == "stalled"
    assert reason in solution.message
