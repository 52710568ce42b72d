import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

import wwtjax
from wwtjax import InputError, influent
from wwtjax.control import Constant, Profile, RandomSteps, Schedule

pytestmark = pytest.mark.usefixtures("unoptimised")

FEED = influent.constant()


@pytest.fixture(scope="module")
def after_switch(bucket):
    def final(time):
        switch = Schedule(jnp.stack([0.0, time]), {"u": [0.0, 10.0]})
        return wwtjax.simulate(bucket(), FEED, switch, days=0.25, state=0.0)["x"][-1]

    return jax.jit(jax.value_and_grad(final))


@given(st.floats(0.01, 0.24) | st.sampled_from([0.125, 0.1, 100 / 1440]))
def test_a_switch_at_any_time_has_the_value_and_gradient_of_the_closed_form(
    after_switch, time
):
    left = np.exp(-10 * (0.25 - time))
    assert after_switch(time) == pytest.approx((1 - left, -10 * left), rel=1e-4)


def test_a_ramp_to_an_inputs_limit_keeps_its_whole_gradient(bucket):
    def total(values, limits):
        ramps = Profile({"u": values}, period=1 / 24, repeat=True, linear=True)
        return wwtjax.simulate(
            bucket(limits=limits), FEED, ramps, start=-14.0, days=2, state=0.0
        )["u"].sum()

    slope, values = jax.jit(jax.grad(total)), np.tile([0.0, 3.0, 7.0, 2.0], 6)
    np.testing.assert_allclose(
        slope(values, np.array([0.0, 7.0])), slope(values, np.array([-1.0, 8.0]))
    )


def test_a_switch_between_steps_equals_a_run_split_there(bucket, after_switch):
    time, fine = 0.1003, wwtjax.Integrator().refined(100)
    rest = wwtjax.simulate(
        bucket(),
        FEED,
        Constant({"u": 10.0}),
        times=[time, 0.25],
        sample=0.25,
        state=0.0,
        integrator=fine,
    )
    assert after_switch(time)[0] == pytest.approx(float(rest["x"][-1]), rel=1e-5)


def test_a_schedule_repeats_also_before_time_zero(bucket):
    air = Schedule([0.25, 0.75], {"u": [1.0, 0.0]}, repeat=1.0)
    run = wwtjax.simulate(
        bucket(rate=0.0), FEED, air, days=3, start=-1, sample=0.125, state=0.0
    )
    assert list(run["u"][:-1]) == [0, 0, 1, 1, 1, 1, 0, 0] * 3
    assert run["x"][-1] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("options", "area"),
    [({}, 1 + 2 + 6 + 6), ({"repeat": True}, 1 + 2 + 6 + 1), ({"linear": True}, 17.5)],
)
def test_a_profile_is_integrated_exactly(bucket, options, area):
    profile = Profile({"u": [1.0, 2.0, 6.0]}, period=0.25, **options)
    run = wwtjax.simulate(bucket(rate=0.0), FEED, profile, days=1, state=0.0)
    assert run["x"][-1] == pytest.approx(area / 4, rel=1e-12)


def test_periods_count_from_time_zero_wherever_a_run_starts(bucket):
    knots = [1.0, 2.0, 6.0]
    chain = (
        Profile({"log_steps": knots}, period=0.25),
        Profile({"log_ramps": knots}, period=0.25, linear=True),
        RandomSteps({"log_random": (0, 1)}, period=0.25),
    )
    aligned, shifted = (
        wwtjax.simulate(bucket(), FEED, chain, start=start, days=1, state=0.0).outputs
        for start in (0.0, -0.125)
    )
    within = np.flatnonzero(np.arange(84) % 24)  # the samples that are on no switch
    for name, values in aligned.items():
        np.testing.assert_allclose(
            np.asarray(shifted[name])[within + 12],
            np.asarray(values)[within],
            err_msg=name,
        )


@pytest.mark.parametrize(
    ("times", "repeat", "message"),
    [([1, 0], None, "increase"), ([0, 2], 1, "cycle"), ([0], None, "each time")],
)
def test_a_schedule_that_makes_no_sense_is_refused(times, repeat, message):
    with pytest.raises(InputError, match=message):
        Schedule(times, {"u": [0, 1]}, repeat)
