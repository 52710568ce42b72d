"""Timers and relays on a plant with closed forms: dx/dt = u - 10 x."""

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, InputError, influent, metrics
from wwtjax.control import OnOff, Timer

FEED = influent.constant()
HOUR = 60 * MINUTE
RISE, FALL = np.log(2) / 10, np.log(1.5) / 10  # d from 2 to 3 toward 4, and back


@eqx.filter_jit
def run(plant, controller):
    return wwtjax.simulate(plant, FEED, controller, days=2, state=2.0, sample=HOUR)


def relay(**settings):
    return OnOff("x", "u", **{"on_at": 2.0, "off_at": 3.0, "on": 40.0} | settings)


def time_on(on, off):
    cycles, rest = divmod(2.0, on + off)
    return cycles * on + min(rest, on), cycles


def test_a_relay_switches_at_its_thresholds_and_counts_its_starts(bucket):
    found = run(bucket(), relay())
    on, starts = time_on(RISE, FALL)
    assert metrics.integral(found, "u") == pytest.approx(40 * on, rel=1e-4)
    assert metrics.starts(found) == {"u_starts": starts / 2}
    assert metrics.travel(found)["u_travel"] == pytest.approx(40 * starts, abs=20)
    assert 2 - 1e-6 < found["x"].min() < found["x"].max() < 3 + 1e-6


def test_a_relay_keeps_to_its_least_times(bucket):
    found = run(bucket(), relay(least_on=0.21, least_off=0.3))
    # Only the first run, which no start began, may be shorter.
    on = RISE + 3 * 0.21 + (2 - RISE - 0.3 - 3 * 0.51)
    assert metrics.integral(found, "u") == pytest.approx(40 * on, rel=1e-4)
    assert metrics.starts(found)["u_starts"] == 2


def test_a_relays_slope_in_a_threshold(bucket):
    def pumped(off_at):
        return metrics.integral(run(bucket(), relay(off_at=off_at)), "u")

    central = (pumped(3.0001) - pumped(2.9999)) / 2e-4
    assert jax.grad(pumped)(3.0) == pytest.approx(central, rel=1e-3)


def test_a_timers_programme_repeats_and_only_a_real_start_counts(bucket):
    minutes = np.array([20.0, 0.0, 60.0, 35.5])
    found = run(bucket(), Timer("u", minutes * MINUTE, HOUR, on=5.0, off=1.0))
    assert metrics.mean(found, "u") == pytest.approx(1 + 4 * minutes.mean() / 60)
    assert metrics.starts(found)["u_starts"] == 12  # the last two cycles are one run


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: relay(off_at=2.0), "two different thresholds"),
        (lambda: relay(least_on=-1.0), "cannot be negative"),
        (lambda: Timer("u", 2 * HOUR, HOUR, on=1.0), "between 0 and its cycle"),
        (lambda: Timer("u", [], HOUR, on=1.0), "one time on"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_users_sampled_relay_has_been_running_when_a_run_starts(bucket):
    class Thermostat(wwtjax.control.AbstractController):
        period = 15 * MINUTE

        def init(self, t, readings):
            return wwtjax.control.ControllerState(held=0.0)

        def sample(self, t, state, readings):
            return jax.numpy.where(readings["x"] < 5, 1.0, 0.0)

        def __call__(self, t, state, readings):
            return {"u": state.held}

    # Under its first output the bucket would be empty, and take a week to fill.
    found = wwtjax.simulate(bucket(rate=0.1), FEED, Thermostat(), days=0.25)
    np.testing.assert_allclose(found["x"], 5.0, atol=0.01)
