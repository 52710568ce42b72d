"""The FNN and the policy as controllers, on a plant that compiles in no time."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, InputError, control, influent, metrics
from wwtjax.control import FNN, FNNController, Policy, RandomSteps
from wwtjax.optimize import train

pytestmark = pytest.mark.usefixtures("unoptimised")

KEY, STEPS = jax.random.key(0), RandomSteps({"x_setpoint": (0.5, 1.5)}, 0.125)


@eqx.filter_jit
def run(plant, controller, days=2):
    return wwtjax.simulate(
        plant,
        influent.constant(),
        (STEPS, controller),
        days=days,
        state=1.0,
        sample=3 * MINUTE,
    )


def loop(**settings):
    return FNNController(
        "x",
        "u",
        setpoint=1,
        gain=20,
        integral_time=0.1,
        offset=10,
        error_scale=4,
        change_scale=4,
        **settings,
    )


def test_the_network_is_the_papers_formula():
    centres, widths, weights = np.random.default_rng(0).uniform(0.5, 2, (3, 4, 2))
    x = np.array([0.3, 1.1])
    strengths = np.exp(-(((x - centres) / widths) ** 2).sum(1))
    network = FNN(centres, np.log(widths), weights)
    np.testing.assert_allclose(network(x), strengths @ weights / strengths.sum())
    assert np.isfinite(network(1e6 * x)).all()


def test_untrained_it_acts_like_its_pi_law_and_online_learning_beats_that(bucket):
    pi = control.PI("x", "u", setpoint=1, gain=20, integral_time=0.1, offset=10)
    errors = [
        metrics.tracking(run(bucket(), each))["x_IAE"]
        for each in (pi, loop(learning_rate=None), loop(learning_rate=10.0))
    ]
    assert errors[1] == pytest.approx(float(errors[0]), rel=0.1)
    assert errors[2] < 0.8 * errors[1]


@pytest.mark.parametrize("rate", [1.0, 100.0, 1e6])
def test_at_a_wild_learning_rate_the_actuator_stays_in_range(bucket, rate):
    moved = run(bucket(limits=(0, 30)), loop(learning_rate=rate)).outputs["u"]
    assert 0 <= moved.min() <= moved.max() <= 30


def error(policy, plant):
    return ((run(plant, policy, 1)["x"][-200:] - 2) ** 2).mean()


@pytest.mark.parametrize("kind", ["mlp", "fnn"])
def test_a_policy_starts_at_the_usual_value_and_learns_through_the_plant(bucket, kind):
    policy = Policy.untrained(
        {"x": 1.0}, {"u": (0, 10, 30)}, key=KEY, kind=kind, size=4
    )
    np.testing.assert_allclose(run(bucket(), policy, 1)["u"], 10)
    result = train(
        error,
        policy,
        bucket(),
        steps=60,
        optimizer=0.1,
        where=lambda each: each.network,
    )
    assert result.losses.min() < 1e-3 * result.losses[0]


def test_a_policy_cannot_leave_its_range(bucket):
    policy = Policy(
        {"x": 1.0}, {"u": (5, 10, 30)}, lambda features: -1e9 * features[:1] + 1
    )
    moved = run(bucket(), policy, 1).outputs["u"]
    assert (moved.min(), moved.max()) == (5, 30)
    with pytest.raises(InputError, match="three rising values"):
        Policy({"x": 1.0}, {"u": (5, 40, 30)}, jnp.tanh)


def test_reseeding_reaches_nested_controllers():
    chain = control.reseeded((STEPS, (control.bsm1_sensors(), control.bsm1_pi())), 7)
    assert [int(each.seed) for each in (chain[0], *chain[1][0])] == [7, 7, 7]
