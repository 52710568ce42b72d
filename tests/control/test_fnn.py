"""The FNN controller under noise, from a config, and from the files of release 1."""

from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

from wwtjax import MINUTE, influent
from wwtjax.config import Context, build_control
from wwtjax.control import ControllerState, FNNController, Readings
from wwtjax.optimize import load_weights
from wwtjax.results import Findings
from wwtjax.studies import load_config

pytestmark = pytest.mark.usefixtures("unoptimised")

# that of the benchmark's nitrate sensor
NOISE = 0.5 * np.random.default_rng(0).standard_normal(2000)


@eqx.filter_jit
def answer(controller, plant, measured):
    """The outputs for readings that do not respond to them, and the last state."""
    feed = influent.constant().mean()

    def step(state, x):
        readings = Readings(plant, x, feed)
        state = ControllerState(held=controller.sample(0.0, state, readings))
        return state, controller(0.0, state, readings)["u"]

    return jax.lax.scan(
        step, controller.init(0.0, Readings(plant, controller.setpoint, feed)), measured
    )[::-1]


def nitrate_loop(**settings):
    defaults = {
        "setpoint": 1,
        "gain": 1e4,
        "integral_time": 0.025,
        "period": MINUTE,
        "learning_rate": None,
    }
    return FNNController("x", "u", **defaults | settings)


@pytest.mark.parametrize("scale", [0.3, 2.0, 10.0])
def test_untrained_it_is_the_pi_law_however_loud_the_noise(bucket, scale):
    errors = 0.2 + NOISE
    moved, _ = answer(
        nitrate_loop(error_scale=scale, change_scale=scale),
        bucket(limits=(-1e9, 1e9)),
        1 - errors,
    )
    np.testing.assert_allclose(
        moved, 1e4 * (errors + errors.cumsum() * MINUTE / 0.025), atol=1e-4
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_weights_reverse_the_integral_action(bucket, seed):
    first, random = (
        nitrate_loop(error_scale=2.0, change_scale=2.0),
        np.random.default_rng(seed),
    )
    trained = eqx.tree_at(
        lambda own: own.network.weights,
        first,
        jax.device_put(random.normal(size=(6, 1))),
    )
    # Noise that is the same backwards has no trend of its own. It starts and ends where
    # the error is 0.
    errors = np.concatenate([[0], 1 + NOISE[:999], 1 + NOISE[:999][::-1], [0]])
    for sign in (1, -1):
        moved, _ = answer(trained, bucket(limits=(-1e9, 1e9)), 1 - sign * errors)
        assert sign * moved[-1] > 0


def test_noise_that_fills_its_range_teaches_it_nothing(bucket):
    def change(scale):
        first = nitrate_loop(error_scale=scale, change_scale=scale, learning_rate=0.01)
        _, state = answer(first, bucket(limits=(-1e9, 1e9)), 0.8 + NOISE)
        return np.abs(
            first.learned(state).network.weights - first.network.weights
        ).max()

    assert change(0.3) == 0 < change(4.0)


def test_noise_does_not_ratchet_it_away_from_a_limit(bucket):
    moved, _ = answer(nitrate_loop(), bucket(limits=(0, 1e5)), 1.2 + NOISE)
    # At rest, integration and unwinding cancel: what is cut off averages gain × error /
    # 2. That leaves about 3300.
    assert moved.min() == 0
    assert moved.mean() < 4500


def test_weights_of_release_1_load_and_keep_their_law_for_small_errors(bucket):
    like = FNNController("x", "u", setpoint=5, gain=1, integral_time=1, offset=0)
    stored = load_weights(Path(__file__).parents[1] / "data" / "fnn.weights.json", like)
    moved, _ = answer(stored, bucket(), 1 - np.array([0.02, 0.04]))
    # what release 1 gave
    assert moved[1] - moved[0] == pytest.approx(0.80828, rel=1e-3)


def test_a_config_builds_it_and_stores_what_it_learns_for_another(bucket, tmp_path):
    table = (
        'type = "fnn", measured = "X", manipulated = "u", setpoint = 1, gain = 20,'
        " integral_time = 0.1"
    )

    def built(keys):
        config = load_config(
            "bsm1-open-loop", [f"control.loop={{ {table}, {keys} }}"]
        ).control
        return config["loop"], build_control(config, Context(bucket()))["loop"]

    config, first = built("period_seconds = 30, rules = 4, movement = 0.1")
    assert (first.measured, first.period, first.network.weights.shape) == (
        "x",
        0.5 * MINUTE,
        (4, 1),
    )
    assert built("learning_rate = false")[1].learning_rate is None

    _, state = answer(first, bucket(), np.full(50, 0.5))
    config.review(first, state, None, findings := Findings())
    (tmp_path / "learned.json").write_bytes(findings.files["x.learned.json"])
    _, second = built(
        f"rules = 4, movement = 0.1, weights_file = '{tmp_path / 'learned.json'}'"
    )
    np.testing.assert_array_equal(
        second.network.weights, state.held.learner.network.weights
    )
    assert not np.allclose(second.network.weights, first.network.weights)
