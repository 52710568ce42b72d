"""Sensors that fail, and the safe values that take over."""

import equinox as eqx
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, InputError, influent
from wwtjax.control import (
    PI,
    Actuator,
    Constant,
    Curve,
    Fallback,
    Fault,
    Policy,
    Sensor,
    SludgeAge,
    coarsened,
    with_faults,
)

pytestmark = pytest.mark.usefixtures("unoptimised")

FEED = influent.constant()
SENSOR = Sensor("x", "A", range=(0, 10))
LOOP = PI(
    "x", "u", setpoint=5.0, gain=20.0, integral_time=0.1, offset=50.0, limits=(0, 200)
)


def run(plant, controllers, fault, days=3):
    chain = with_faults(
        controllers, {"x": Fault(fault, start=1, days=1, size=-0.2)} if fault else {}
    )
    return wwtjax.simulate(plant, FEED, chain, days=days, state=5.0, sample=5 * MINUTE)


@pytest.mark.parametrize("kind", ["A", "B1"])
def test_each_fault_spoils_the_reading_in_its_own_way_and_only_while_it_lasts(
    bucket, kind
):
    chain = Constant({"u": 50.0}), Sensor("x", kind, range=(0, 10))
    sound, drift, stuck, outage = (
        np.asarray(run(bucket(), chain, fault).outputs["x"])
        for fault in (None, "drift", "stuck", "outage")
    )
    during, outside = np.arange(289, 576), np.r_[:288, 577:864]
    np.testing.assert_allclose(
        (drift - sound)[during], -2 * (during / 288 - 1), atol=1e-9
    )
    assert np.ptp(stuck[during]) == 0
    assert abs(stuck[300] - 5) < 1
    assert not outage[during].any()
    for spoilt in (drift, stuck, outage):
        np.testing.assert_allclose(spoilt[outside], sound[outside])


@pytest.mark.parametrize("fault", ["stuck", "outage"])
def test_a_loop_falls_back_within_its_patience_and_returns(bucket, fault):
    guarded = run(bucket(), (SENSOR, LOOP, Fallback("x", {"u": 60.0})), fault)
    flagged = np.asarray(guarded.times)[
        np.asarray(guarded.outputs["log_x_implausible"]) > 0
    ]
    assert (flagged.min(), flagged.max()) == pytest.approx(
        (1 + 1 / 24, 2), abs=6 * MINUTE
    )
    assert guarded["x"][570] == pytest.approx(6, abs=0.01)
    assert guarded["x"][-100:].mean() == pytest.approx(5, abs=0.05)


def test_a_reading_out_of_range_is_replaced_at_once_and_a_sound_one_never(bucket):
    chain = SENSOR, Fallback("x", {"x": 5.0}, plausible=(1, 9)), LOOP
    assert np.abs(run(bucket(), chain, "outage")["x"] - 5).max() < 0.5
    assert not run(bucket(), chain, None).outputs["log_x_implausible"].any()


@pytest.mark.parametrize("period", [MINUTE, 5 * MINUTE])
def test_a_reading_at_the_top_of_its_range_is_believed_however_long_it_stays(
    bucket, period
):
    chain = Constant({"u": 200.0}), SENSOR, Fallback("x", {"x": 2.0})
    outputs = run(bucket(), coarsened(chain, period), "outage").outputs
    pinned, dead = slice(50, 280), slice(310, 570)
    assert outputs["log_x_pinned"][pinned].all()
    np.testing.assert_allclose(outputs["x"][pinned], 10)
    np.testing.assert_allclose(outputs["x"][dead], 2)


def test_a_coarse_sensor_has_the_mean_and_the_scatter_of_the_real_ones_quarter_hours(
    bucket,
):
    """Near zero, clipped noise biases a reading, and training must meet that bias."""
    chain = (
        Constant({"u": 1.0}),
        Sensor("x", "B0", range=(0, 20)),
        Actuator("u", MINUTE),
    )
    real, coarse = (
        np.asarray(
            wwtjax.simulate(
                bucket(), FEED, each, days=20, state=0.1, sample=sample
            ).outputs["x"][:-1]
        )
        for each, sample in (
            (chain, MINUTE),
            (coarsened(chain, 15 * MINUTE), 15 * MINUTE),
        )
    )
    quarters = real.reshape(-1, 15).mean(1)
    assert coarse.mean() == pytest.approx(quarters.mean(), rel=0.03)
    assert coarse.mean() > 0.24
    assert coarse.std() == pytest.approx(quarters.std(), rel=0.1)


def test_a_curve_interpolates_and_is_level_beyond_its_points():
    at, values = [1.0, 2.0, 4.0], [30.0, 10.0, 20.0]
    read = eqx.filter_jit(
        lambda x: Curve("x", "u", at, values)(0.0, None, {"x": x})["u"]
    )
    for x in np.linspace(0, 5, 11):
        assert read(np.asarray(x)) == pytest.approx(np.interp(x, at, values))


def test_a_floor_only_raises_what_came_before_it():
    floor = Curve("x", "u", [1.0, 3.0], [0.0, 20.0], floor=True)
    raised = [floor(0.0, None, {"x": x, "u": 5.0})["u"] for x in (0.0, 1.4, 2.0, 9.0)]
    assert raised == pytest.approx([5, 5, 10, 20])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Curve("x", "u", [2, 1], [0, 1]), "must increase"),
        (lambda: Fault("stuk", start=0, days=1), "Did you mean 'stuck'"),
        (lambda: Sensor("x", "A", range=(10, 0)), "lowest and then the highest"),
        (lambda: Fallback("x", {"u": 1.0}, plausible=9), "plausible range of x"),
        (lambda: SludgeAge(0.0), "positive `age`"),
        (
            lambda: Policy.untrained(
                {"x": 1.0}, {"u": (0, 1, 2)}, key=None, kind="FNN"
            ),
            "Did you mean 'fnn'",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
