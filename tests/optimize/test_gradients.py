"""Central differences at bounds, and what each optimiser says of an explosion."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import NumericalError
from wwtjax.optimize import (
    SQP,
    AugmentedLagrangian,
    Outcome,
    Variable,
    at_most,
    calibrate,
    compare_gradients,
    gradient_methods,
    minimize,
    train,
)

pytestmark = [
    pytest.mark.usefixtures("unoptimised"),
    pytest.mark.filterwarnings("error::UserWarning"),
]


def test_differences_are_one_sided_where_an_input_is_at_its_limit(bucket):
    plant = bucket(rate=2.0, limits=(0, 5))

    def squares(u):
        profile = wwtjax.control.Profile({"u": u}, period=1 / 4)
        run = wwtjax.simulate(
            plant, wwtjax.influent.constant(), profile, days=1, state=jnp.ones(())
        )
        return (run["x"] ** 2).mean()

    methods = gradient_methods(squares)
    del methods["forward"]
    found = compare_gradients(methods, jnp.array([0.0, 2.0, 5.0, 0.0]))
    assert (found.gradients["reverse"] > 0).all()
    assert found.errors["differences"] < 1e-7


@pytest.mark.parametrize(
    ("function", "at", "slope"),
    [
        (lambda x: jnp.exp(jnp.maximum(x, 0)) - 0.9 * x, 0.0, 0.1),
        (lambda x: jnp.exp(jnp.minimum(x, 0)), 0.0, 1.0),
        (lambda x: jnp.where(x > 2, jnp.nan, x**3), 2.0, 12.0),
        (lambda x: (x - 1) ** 2, 1.0, 0.0),
        (lambda x: 1e4 * (x - 1) ** 2 + x, 1.0, 1.0),
    ],
    ids=["priced", "upper", "not-finite", "minimum", "sharp-bend"],
)
def test_differences_give_the_slope_inside_a_bound(function, at, slope):
    differences = gradient_methods(function)["differences"]
    assert differences(jnp.array(at)) == pytest.approx(slope, abs=1e-7)


def chaotic(rate):
    """The mean of the logistic map: about 0.6 near a rate of 3.9, at any slope."""

    def step(x, _):
        return rate * x * (1 - x), x

    return jax.lax.scan(step, 0.3, length=200)[1].mean()


def steep(x):
    return 1e6 * (x - 3.9) + 1


@pytest.mark.parametrize("mode", ["reverse", "forward"])
def test_a_gradient_check_warns_of_an_explosion_but_not_of_steepness(mode):
    with pytest.warns(UserWarning, match=r"point\['rate'\] explodes.*exact\(\)"):
        gradient_methods(lambda x: chaotic(x["rate"]))[mode]({"rate": jnp.array(3.9)})
    assert gradient_methods(steep)[mode](jnp.array(3.9)) == 1e6


def test_a_training_warns_of_an_explosion_but_not_of_steepness():
    with pytest.warns(UserWarning, match="At step 0 the gradient in model exploded"):
        train(chaotic, jnp.array(3.9), steps=2, optimizer=1e-3)
    assert train(steep, jnp.array(3.9), steps=2).model < 3.9


@pytest.mark.parametrize("method", [SQP(), AugmentedLagrangian(max_iterations=20)])
def test_no_optimum_is_claimed_on_a_gradient_that_explodes(method):
    rate = Variable(3.92, 3.9, 3.99)
    solution = minimize(lambda x, _: Outcome(chaotic(x)), rate, method=method)
    assert solution.status == "stalled"
    assert "explodes" in solution.message


def test_the_constraint_whose_gradient_explodes_is_named():
    def problem(x, _):
        return Outcome(x, {"mean": at_most(chaotic(x), 0.9)})

    assert "'mean' explodes" in minimize(problem, Variable(3.92, 3.9, 3.99)).message


def test_a_fit_refuses_to_start_on_a_gradient_that_explodes():
    def model(values):
        return {"y": chaotic(values["rate"]) * jnp.ones(3)}

    with pytest.raises(NumericalError, match=r"explodes.*exact\(\)"):
        calibrate(model, {"rate": 3.9}, {"y": np.array([0.5, 0.6, 0.7])})
