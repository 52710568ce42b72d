"""Long training, on a plant whose best operation and whose prices are known in closed
form.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wwtjax import InputError, influent, metrics
from wwtjax.control import Constant, Fault, Ratio, Sensor
from wwtjax.optimize import Fleet, _train
from wwtjax.plants import AbstractPlant

pytestmark = pytest.mark.usefixtures("unoptimised")

KEY, FEED = jax.random.key(0), influent.repeat(influent.constant(), 8)


class Nursery(AbstractPlant):
    """`feed` builds up a stock over four days, and `air` acts at once.

    At rest the effluent is 20 + 1/feed + 4/air.
    """

    inputs: dict
    limits: dict

    def __init__(self):
        self.inputs = {"feed": jnp.array(3.0), "air": jnp.array(1.5)}
        self.limits = dict.fromkeys(self.inputs, jnp.array([0.1, 10.0]))

    def initial_state(self, feed):
        return jnp.ones(())

    def derivative(self, state, feed, inputs):
        return (inputs["feed"] - state) / 4

    def signals(self):
        return dict.fromkeys([*self.inputs, "Q_eff", "SNH_eff"], "")

    def measure(self, name, state, feed, inputs):
        return (
            20 + 1 / state + 4 / inputs["air"]
            if name == "SNH_eff"
            else jnp.array(1000.0)
        )


class Bill(metrics.Economics):
    def spent(self, run):
        return metrics.mean(run, run["feed"] + run["air"])


@pytest.fixture(scope="module")
def fleet():
    bill = Bill(permit={"SNH": 100.0}, weights={"SNH": 1.0})
    return Fleet.of(
        [(Nursery(), FEED)], None, economics=bill, stretch_days=1, state=jnp.array(3.0)
    )


def test_stretches_far_shorter_than_the_plants_memory_find_the_optimum_and_its_price(
    fleet,
):
    """The least feed + air with 1/feed + 4/air at most the baseline's 3 is at (1, 2),
    where the multiplier is 1.
    """
    found = fleet.train(
        Constant(Nursery().inputs), steps=500, key=KEY, learning_rate=0.02
    )
    values = found.training.model.values
    assert (values["feed"], values["air"]) == pytest.approx((1, 2), rel=0.03)
    assert found.prices[0]["EQI"] == pytest.approx(1, rel=0.05)
    assert found.ours[0]["EQI"] == pytest.approx(found.baseline[0]["EQI"], rel=1e-3)


class Smoky(Bill):
    def footprint(self, run):
        return 100 * metrics.mean(run, "air")


def test_a_limit_on_the_footprint_binds():
    """With air at most 1.8, 1/feed + 4/air = 3 needs a feed of 9/7.

    One more unit of air would save 4 (feed / air)² of feed, at a cost of 1.
    """
    bill = Smoky(permit={"SNH": 100.0}, weights={"SNH": 1.0}, footprint_limit=180.0)
    fleet = Fleet.of(
        [(Nursery(), FEED)], None, economics=bill, stretch_days=1, state=jnp.array(3.0)
    )
    found = fleet.train(Constant(Nursery().inputs), steps=1000, key=KEY)
    # Two prices that pull against each other settle slowly, and from below.
    assert found.ours[0]["GHG"] == pytest.approx(180, rel=0.015)
    assert found.ours[0]["EQI"] == pytest.approx(found.baseline[0]["EQI"], rel=2e-3)
    multiplier = (4 * (9 / 7 / 1.8) ** 2 - 1) / 100
    assert 0.7 * multiplier < found.prices[0]["GHG"] < multiplier


def test_an_interrupted_training_resumes_with_its_stocks_and_prices(
    fleet, tmp_path, monkeypatch
):
    def killed_at_7(step, loss):
        if step == 7:
            raise KeyboardInterrupt

    monkeypatch.setattr(_train, "_CHECKPOINT_SECONDS", 0.0)
    start, settings = Constant(Nursery().inputs), {"steps": 12, "key": KEY}
    with pytest.raises(KeyboardInterrupt):
        fleet.train(
            start, progress=killed_at_7, checkpoint=tmp_path / "state.json", **settings
        )
    with pytest.warns(UserWarning, match="carries on from its checkpoint at step 6"):
        resumed = fleet.train(start, checkpoint=tmp_path / "state.json", **settings)
    whole = fleet.train(start, **settings)
    assert eqx.tree_equal(resumed.training.model, whole.training.model)
    assert resumed.prices == whole.prices
    np.testing.assert_array_equal(resumed.training.losses, whole.training.losses)


def test_a_plants_own_fault_lasts_and_counts_toward_its_limits():
    bill, dead = (
        Bill(permit={"SNH": 100.0}, weights={"SNH": 1.0}),
        {"Q_eff": Fault("outage", start=-1, days=10)},
    )
    settings = {
        "economics": bill,
        "stretch_days": 1,
        "state": jnp.array(3.0),
        "faults": [{}, dead],
    }
    fleet = Fleet.of([(Nursery(), FEED)] * 2, None, **settings)
    paced = Sensor("Q_eff", "A", range=(500, 1500)), Ratio("Q_eff", {"air": 0.002})
    sound, blind = fleet.train(
        paced, steps=16, key=KEY, learning_rate=1e-12, where=lambda both: both[1]
    ).ours
    assert (sound["spent"], blind["spent"]) == pytest.approx((3 + 2, 3 + 1), rel=0.01)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="Did you mean 'SNH'"):
        Fleet.of([(Nursery(), FEED)], None, margins={"SNHH": 1})
    with pytest.raises(InputError, match="Did you mean 'Q_eff'"):
        Fleet.of(
            [(Nursery(), FEED)],
            None,
            faults=[{"Q_ef": Fault("outage", start=0, days=1)}],
        )
    with pytest.raises(InputError, match="at least one stretch, 14 d"):
        Fleet.of([(Nursery(), FEED)], None)
