"""An MPC does not run away, and knows when it is lost."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, control, influent, metrics
from wwtjax.influent import Sinusoid
from wwtjax.plants import CompleteMix
from wwtjax.supervise import MPC, KalmanFilter

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_oxygen_that_the_filter_clipped_to_zero_gets_no_absurd_price():
    """The moment at which runs were lost: its slope became the terminal cost."""
    plant = wwtjax.bsm1()
    feed = influent.constant()
    steady = wwtjax.steady_state(plant, feed, control.bsm1_pi()).state.plant
    oxygen = plant.kinetics.names().index("SO")
    clipped = eqx.tree_at(
        lambda state: state.tanks, steady, steady.tanks.at[1, oxygen].set(0.0)
    )
    mpc = MPC(
        plant,
        metrics.Economics("energy", quality_price=2.0),
        {"KLa5": (20, 360)},
        forecast=feed,
        estimator=None,
        period=60 * MINUTE,
        horizon=0.25,
        iterations=1,
        terminal=True,
    )

    @eqx.filter_jit
    def first_decision(state):
        readings = control.Readings(plant, state, feed(0.0))
        start = jnp.zeros(())
        return mpc.sample(start, mpc.init(start, readings), readings)

    memory = first_decision(clipped)
    prices = np.abs(memory.search.costate.tanks[1])
    assert memory.watchdog.failures == 0
    # A gram of oxygen can at best remove a quarter of a gram of ammonia. The solver
    # slows it several times over, which makes it count as many times more.
    assert 0 < prices[oxygen] < 2 * prices[plant.kinetics.names().index("SNH")]


WAVE = Sinusoid(flow_amplitude=1500.0)
START = np.array([2400.0, 15.0])


def holding_15(highest_reading):
    """Sensors, a safe oxygen of 3 g/m3, and an MPC that holds the effluent at 15."""
    noise = {"S": 0.2, "X": 20.0}
    mpc = MPC(
        CompleteMix(),
        off_15,
        {"DO": (0.1, 4.0)},
        forecast=WAVE,
        estimator=KalmanFilter(START, noise, ("k",), influent_error=0.03),
        horizon=0.25,
    )
    return (
        control.Sensor("S", "A", range=(0, highest_reading), noise=0.01),
        control.Sensor("X", "A", range=(0, 4000)),
        control.Constant({"DO": 3.0}),
        mpc,
    )


def off_15(run):
    return metrics.mean(run, (run["S"] - 15) ** 2)


def three_days(chain, state, start=0.0):
    settings = {"days": 3, "state": state, "sample": 30 * MINUTE}
    return wwtjax.simulate(CompleteMix(), WAVE, chain, start=start, **settings)


@pytest.mark.parametrize("log_factor", [-2.0, np.nan])
def test_with_its_estimate_spoilt_it_hands_over_once_and_comes_back(log_factor):
    chain = holding_15(30)
    before = three_days(chain, START)
    assert not before["log_handovers"].any()

    def mean(state):
        return state.controllers[-1].held.estimate.belief.mean

    # The last entry is the rate constant's, of which the filter is by now sure.
    spoilt = eqx.tree_at(mean, before.final, mean(before.final).at[-1].set(log_factor))
    with pytest.warns(UserWarning, match=r"lost once, first on day 3\.[0-3]"):
        after = three_days(chain, spoilt, start=3.0)
    handed_over = np.asarray(after["DO"]) == 3
    assert handed_over.sum() * 30 * MINUTE == pytest.approx(0.5, abs=31 * MINUTE)
    assert after["log_handovers"][-1] == 1
    assert np.abs(after.last(1)["S"] - 15).mean() < 0.4


def test_a_pinned_reading_does_not_pull_the_estimate_down_to_it():
    run = three_days(holding_15(10), START).last(1)
    assert run["log_S_pinned"].all()
    assert not run["log_handovers"].any()
    assert np.abs(run["S"] - 15).mean() < 1


@pytest.mark.parametrize("price", [20.0, 1e9])
def test_a_wrong_terminal_cost_is_found_out_by_its_plans_or_its_size(bucket, price):
    class Outfall(bucket):
        def signals(self):
            return dict.fromkeys(["u", "Q_eff", "SNH_eff"], "")

        def measure(self, name, state, feed, inputs):
            return 1 / state if name == "SNH_eff" else jnp.array(1000.0)

    class Bill(metrics.Economics):
        def spent(self, run):
            return metrics.mean(run, run["u"])

    # At rest x = u and EQI is 1 / u, so the best u is 5. A price on x argues for less.
    plant = Outfall(rate=1.0, u=5.0)
    feed = influent.constant()
    bill = Bill(quality_price=25.0, weights={"SNH": 1.0})
    settings = {"horizon": 2.0, "period": 60 * MINUTE, "terminal": True}
    mpc = MPC(plant, bill, {"u": (0.1, 10)}, forecast=feed, estimator=None, **settings)
    before = wwtjax.simulate(plant, feed, mpc, days=8, state=5.0)
    assert not before["log_handovers"].any()

    def costate(state):
        return state.controllers[0].held.search.costate

    spoilt = eqx.tree_at(costate, before.final, jnp.asarray(price, float))
    with pytest.warns(UserWarning, match="lost once"):
        after = wwtjax.simulate(plant, feed, mpc, days=8, start=8.0, state=spoilt)
    assert after["u"][-1] == pytest.approx(5, rel=0.05)
