import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, influent
from wwtjax.control import Actuator, Constant, Schedule, Sensor, bsm1_actuators

pytestmark = pytest.mark.usefixtures("unoptimised")

FEED, SECONDS = influent.constant(), MINUTE / 20
STEP = Schedule([0.0, MINUTE], {"u": [0.0, 1.0]})


def minutes_to_nine_tenths(run, values):
    return np.interp(0.9, values, run.times / MINUTE) - 1


@pytest.mark.parametrize(("kind", "minutes"), [("A", 1), ("B0", 10), ("C0", 20)])
def test_a_sensor_has_the_response_time_of_its_class(bucket, kind, minutes):
    sensor = Sensor("u", kind, range=(0, 2), noise=0)
    run = wwtjax.simulate(
        bucket(), FEED, (STEP, sensor), days=30 * MINUTE, sample=SECONDS, state=0.0
    )
    assert minutes_to_nine_tenths(run, run.outputs["u"]) == pytest.approx(
        minutes, rel=5e-3
    )


def test_the_benchmarks_aeration_responds_in_four_minutes(bucket):
    aeration = bsm1_actuators()[0]
    lag = Actuator("u", aeration.lag, aeration.order)
    run = wwtjax.simulate(
        bucket(), FEED, (STEP, lag), days=30 * MINUTE, sample=SECONDS, state=0.0
    )
    assert minutes_to_nine_tenths(run, run["u"]) == pytest.approx(4, rel=5e-3)


@pytest.mark.parametrize(("kind", "minutes"), [("B1", 5), ("D", 30)])
def test_a_sampling_sensor_holds_its_reading(bucket, kind, minutes):
    sensor = Sensor("x", kind, range=(-9, 9))
    run = wwtjax.simulate(
        bucket(), FEED, sensor, days=91 * MINUTE, sample=MINUTE, state=1.0
    )
    assert list(np.flatnonzero(np.diff(run.outputs["x"])) + 1) == list(
        range(minutes, 91, minutes)
    )


def test_noise_is_white_seeded_clipped_and_leaves_the_truth_alone(bucket):
    def read(seed, level=5.0):
        blocks = Constant({"u": 10 * level}), Sensor("x", "A", range=(0, 10), seed=seed)
        run = wwtjax.simulate(
            bucket(), FEED, blocks, days=7, sample=MINUTE, state=level
        )
        np.testing.assert_allclose(run["x"], level)
        return np.asarray(run.outputs["x"])

    first = read(1)
    assert (first.mean(), first.std()) == pytest.approx((5, 0.25), abs=0.01)
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.04
    assert abs(np.corrcoef(first, read(2))[0, 1]) < 0.04
    np.testing.assert_array_equal(first, read(1))
    assert read(1, level=0.0).min() == 0
