import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, influent
from wwtjax.control import PI, Constant

pytestmark = pytest.mark.usefixtures("unoptimised")

FEED = influent.constant()


def test_a_pi_that_cancels_the_plants_pole_gives_a_first_order_response(bucket):
    loop = PI("x", "u", setpoint=2.0, gain=20.0, integral_time=0.1)
    run = wwtjax.simulate(bucket(), FEED, loop, days=0.25, state=0.0, sample=MINUTE)
    np.testing.assert_allclose(run["x"], 2 * (1 - np.exp(-20 * run.times)), atol=1e-4)


def test_the_integral_stops_growing_at_the_limit(bucket):
    loop = PI("x", "u", setpoint=2.0, gain=20.0, integral_time=0.1, tracking_time=0.02)
    run = wwtjax.simulate(bucket(limits=(0, 10)), FEED, loop, days=3, state=0.0)
    # With the error stuck at 1, gain / Ti = (wanted - 10) / Tt, and wanted = gain +
    # integral.
    assert run.final.controllers[0].continuous == pytest.approx(10 + 0.02 * 200 - 20)
    assert run["u"].max() == 10


def test_an_earlier_controller_moves_the_set_point(bucket):
    loop = (
        Constant({"x_setpoint": 3.0}),
        PI("x", "u", setpoint=2.0, gain=20.0, integral_time=0.1),
    )
    assert wwtjax.steady_state(bucket(), FEED, loop).state.plant == pytest.approx(3.0)
