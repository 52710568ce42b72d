"""MPC on plants other than BSM1, where the best control is known."""

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, Status, control, influent, metrics
from wwtjax.influent import Sinusoid
from wwtjax.kinetics import Monod
from wwtjax.plants import CompleteMix
from wwtjax.supervise import MPC, DailyForecast, KalmanFilter, Targets

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_with_the_true_state_it_finds_the_best_steady_input(bucket):
    def cost(run):  # at rest x = u / 10, so the least is at u = 15
        return metrics.mean(run, (run["x"] - 2) ** 2 + 0.1 * run["u"])

    feed = influent.constant()
    mpc = MPC(
        bucket(),
        cost,
        {"u": (0, 40)},
        forecast=feed,
        estimator=None,
        horizon=1.0,
        iterations=20,
    )
    run = wwtjax.simulate(bucket(), feed, mpc, days=2, state=0.0).last(0.5)
    assert run["x"].mean() == pytest.approx(1.5, rel=0.02)
    broken = eqx.tree_at(lambda each: each.model.rate, mpc, np.asarray(np.nan))
    assert (
        wwtjax.simulate(bucket(), feed, broken, days=2, state=0.0, throw=False).status
        != Status.ok
    )


def test_it_learns_the_kinetics_and_holds_the_effluent_even_once_a_sensor_dies():
    def cost(run):
        return metrics.mean(run, (run["S"] - 15) ** 2)

    model, wave = CompleteMix(), Sinusoid(flow_amplitude=1500.0)
    plant = CompleteMix(Monod(k=1.2 * Monod().k))
    mpc = MPC(
        model,
        cost,
        {"DO": (0.1, 4.0)},
        forecast=DailyForecast(wave.mean(), flow="Q0", strength="S0", component="BOD5"),
        estimator=KalmanFilter(
            np.array([2200.0, 20.0]), {"S": 0.2, "X": 20.0}, ("k",), influent_error=0.03
        ),
        horizon=0.25,
    )
    sensors = [
        control.Sensor(name, "A", range=(0, highest))
        for name, highest in (("S", 30), ("X", 4000))
    ]
    sensors = control.with_faults(
        sensors, {"S": control.Fault("outage", start=6.01, days=2)}
    )
    chain = sensors, control.Fallback("S", {"S": 5.0}, plausible=(1, 30)), mpc
    run = wwtjax.simulate(
        plant, wave, chain, days=7, state=np.array([2400.0, 15.0]), sample=30 * MINUTE
    )
    settled, blind = run.first(6).last(2), run.last(0.75)
    assert blind["log_S_implausible"].all()
    assert np.abs(blind["S"] - 15).mean() < 0.6
    assert settled["log_k_factor"].mean() == pytest.approx(1.2, rel=0.03)
    assert np.abs(settled["S"] - 15).mean() < 0.4
    assert np.ptp(settled["DO"]) > 0.15


def test_the_forecast_learns_a_day_from_its_past():
    wave = Sinusoid(flow_amplitude=4000.0, bod_amplitude=40.0)
    forecast, pattern = (
        DailyForecast(wave.mean(), component="BOD5"),
        jax.numpy.ones((24, 2)),
    )
    day = jax.vmap(wave)(np.arange(24) / 24)
    shares = jax.vmap(forecast.shares)(day.flow, day["BOD5"])
    for _ in range(25):
        pattern = forecast.learned(pattern, np.arange(24), shares)
    ahead = forecast.ahead(pattern, 0, shares[0], 23)
    np.testing.assert_allclose(
        [ahead.flow, ahead["BOD5"]], [day.flow, day["BOD5"]], rtol=1e-3
    )


def test_paying_for_the_final_state_makes_a_short_horizon_as_good_as_an_endless_one(
    bucket,
):
    # at rest x = u, so the least is at x = 1.5; but the plant takes a day to answer
    def cost(run):
        return metrics.mean(run, (run["x"] - 2) ** 2 + run["u"] ** 2 / 3)

    def settled(terminal):
        plant, feed = bucket(rate=1.0), influent.constant()
        settings = {"horizon": 0.25, "terminal": terminal, "learning_rate": 0.002}
        mpc = MPC(plant, cost, {"u": (0, 4)}, forecast=feed, estimator=None, **settings)
        return wwtjax.simulate(plant, feed, mpc, days=30, state=0.0).last(5)["x"].mean()

    assert settled(True) == pytest.approx(1.5, rel=0.01)
    assert settled(False) < 0.8


def test_a_price_rises_until_its_target_is_met_and_never_falls_below_its_own(bucket):
    class Outfall(bucket):
        def signals(self):
            return dict.fromkeys(["u", "Q_eff", "SNH_eff"], "")

        def measure(self, name, state, feed, inputs):
            return 1 / state if name == "SNH_eff" else jax.numpy.array(1000.0)

    class Bill(metrics.Economics):
        def spent(self, run):
            return metrics.mean(run, run["u"])

    # at rest EQI is 10 / u, so the price p makes it the root of 10 / p
    def settled(highest):
        plant, feed, bill = (
            Outfall(u=5.0),
            influent.constant(),
            Bill(quality_price=2.5, weights={"SNH": 1.0}),
        )
        targets = Targets({"EQI": highest}, days=4.0)
        mpc = MPC(
            plant,
            bill,
            {"u": (1, 21)},
            forecast=feed,
            estimator=None,
            targets=targets,
            learning_rate=0.002,
        )
        run = wwtjax.simulate(plant, feed, mpc, days=10, state=0.5).last(1)
        return run["SNH_eff"].mean(), run["log_EQI_price"].mean()

    assert settled(1.0) == pytest.approx((1.0, 4.0), rel=0.03)
    assert settled(3.0) == pytest.approx((2.0, 1.0), rel=0.03)
    with pytest.raises(wwtjax.InputError, match="SNH has no price"):
        MPC(
            Outfall(),
            Bill(),
            {"u": (1, 21)},
            forecast=None,
            estimator=None,
            targets=Targets({"SNH": 1.0}),
        )
