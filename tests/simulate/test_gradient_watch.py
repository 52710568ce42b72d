import warnings

import jax
import pytest

import wwtjax
from wwtjax import MINUTE, control, influent, metrics


class Logistic(control.AbstractController):
    """The logistic map, which settles at a `rate` of 2.5 and is chaotic at 3.9."""

    rate: jax.Array
    period = 15 * MINUTE

    def init(self, t, readings):
        return control.ControllerState(held=0.3)

    def sample(self, t, state, readings):
        return self.rate * state.held * (1 - state.held)

    def __call__(self, t, state, readings):
        return {"u": state.held}


def test_a_chaotic_loops_gradient_warns_and_a_calm_ones_does_not(bucket):
    def mean(rate):
        feed = influent.constant()
        run = wwtjax.simulate(bucket(), feed, Logistic(rate), days=1, state=0.0)
        return metrics.mean(run, "u")

    with warnings.catch_warnings(action="error"):
        # It settles at 1 - 1 / rate.
        assert jax.grad(mean)(2.5) == pytest.approx(1 / 2.5**2, rel=0.01)
    with pytest.warns(UserWarning, match="This gradient has exploded"):
        jax.grad(mean)(3.9)


def test_a_gradient_through_the_exact_settler_names_the_default_one():
    plant, feed = wwtjax.bsm1().exact(), influent.dry()
    state = plant.initial_state(feed(0.0))

    def quality(wasting):
        pump = control.Constant({"Qw": wasting})
        run = wwtjax.simulate(plant, feed, pump, days=7, state=state)
        return metrics.effluent_quality(run)

    with warnings.catch_warnings(action="error"):
        jax.eval_shape(quality, 385.0)
    with pytest.warns(UserWarning, match="on the default settler"):
        jax.eval_shape(jax.jit(jax.grad(quality)), 385.0)
