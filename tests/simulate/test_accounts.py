"""Figures are of what the plant did, whatever was recorded."""

import dataclasses

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

import wwtjax
from wwtjax import MINUTE, Integrator, control, influent, metrics
from wwtjax.influent import Influent
from wwtjax.simulate import as_sampled

PLANT, DRY = wwtjax.bsm1(), influent.dry()
AERATED = 3 * 1333  # m3
HOUR = 60 * MINUTE


@pytest.fixture(scope="module")
def start():
    return wwtjax.steady_state(PLANT, influent.constant()).state.plant


def timer(first, minutes, cycle):
    air = {f"KLa{tank}": [300.0, 0.0] for tank in (3, 4, 5)}
    times = jnp.array([first, first + minutes]) * MINUTE
    return control.Schedule(times, air | {"Qw": [900.0, 0.0]}, repeat=cycle * MINUTE)


@eqx.filter_jit
def timed(first, minutes, cycle, start):
    run = wwtjax.simulate(PLANT, DRY, timer(first, minutes, cycle), days=1, state=start)
    figures = metrics.benchmark(run) | metrics.balances(run)
    return figures | {"wasted": metrics.integral(run, "Qw")}


def minutes_on(first, minutes, cycle):
    """Within the first day."""
    starts = first + cycle * np.arange(-1, 1440 // cycle + 2)
    return (np.clip(starts + minutes, 0, 1440) - np.clip(starts, 0, 1440)).sum()


@given(st.floats(0, 1), st.floats(0.05, 0.95), st.floats(7, 300))
def test_a_timers_energy_and_wasted_water_are_its_arithmetic(start, phase, duty, cycle):
    settings = phase * cycle, duty * cycle, cycle
    share = minutes_on(*settings) / 1440
    figures = timed(*map(np.asarray, settings), start)
    assert figures["AE"] == pytest.approx(8 / 1800 * AERATED * 300 * share, rel=1e-8)
    assert figures["ME"] == pytest.approx(0.12 * (5999 - AERATED * share), rel=1e-8)
    assert figures["water_wasted"] == pytest.approx(900 * share, rel=1e-8)
    assert figures["wasted"] == pytest.approx(900 * share, rel=1e-8)


def test_slopes_in_a_switching_time(start):
    def indices(minutes):
        figures = timed(np.asarray(0.0), minutes, np.asarray(60.0), start)
        return jnp.stack([figures[name] for name in ("AE", "OCI", "EQI", "wasted")])

    # The first falls on a step's end, and the second within a step.
    for minutes in np.array(31.0), np.array(40.2):
        _, slopes = jax.jvp(indices, (minutes,), (1.0,))
        assert slopes[0] == pytest.approx(8 / 1800 * AERATED * 300 / 60, rel=1e-8)
        longer, shorter = (indices(np.array(minutes + each)) for each in (0.1, -0.1))
        central = (longer - shorter) / 0.2
        np.testing.assert_allclose(slopes, central, rtol=0.01)


def test_a_batch_of_timers_equals_a_loop_in_value_and_slope(bucket):
    def pumped(on_time):
        pump = control.Timer("u", on_time, HOUR, on=2.0)
        run = wwtjax.simulate(bucket(), DRY, pump, days=0.25, state=0.0)
        return metrics.integral(run, "u")

    on_times = np.array([7.3, 20.0, 44.4]) * MINUTE
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(pumped)))(on_times)
    np.testing.assert_allclose(values, 6 * 2 * on_times, rtol=1e-9)
    np.testing.assert_allclose(slopes, 6 * 2, rtol=1e-9)


def test_the_recording_interval_decides_no_figure(start):
    def scored(minutes):
        settings = {"days": 7, "state": start, "sample": minutes * MINUTE}
        run = wwtjax.simulate(PLANT, DRY, control.bsm1_pi(), **settings)
        tariff = metrics.Economics("energy", tariff=[1.0, 3.0, 2.0])
        return metrics.benchmark(run) | metrics.travel(run) | {"bill": tariff(run)}

    usual = scored(15)
    assert usual["SNH_violation_pct"] > 10
    for minutes in (1, 1440):
        for name, value in scored(minutes).items():
            if name.endswith("_pct"):
                assert value == pytest.approx(usual[name], abs=0.5), name
            else:
                # Samples of a minute shorten the steps, which a loop's error feels.
                share = 1e-3 if name in ("EQI", "OCI", "bill") else 0.02
                share = 0.06 if name.endswith("_ISE") else share
                assert value == pytest.approx(usual[name], rel=share), name


def test_two_runs_add_up_to_one(start):
    def run(first, days, state):
        air = timer(5.0, 31.0, 70.0)
        return wwtjax.simulate(PLANT, DRY, air, start=first, days=days, state=state)

    def totals(run, days):
        figures = metrics.benchmark(run) | metrics.balances(run)
        added = [name for name in figures if not name.endswith(("_mean", "_p95"))]
        return np.array([days * figures[name] for name in added])

    morning = run(0.0, 0.5, start)
    evening = run(0.5, 0.5, morning.final)
    whole = run(0.0, 1.0, start)
    parts = totals(morning, 0.5) + totals(evening, 0.5)
    np.testing.assert_allclose(parts, totals(whole, 1.0), rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(
        totals(whole.last(0.5), 1), totals(evening, 1), atol=1e-4
    )


def test_a_good_loops_error_is_that_of_fine_samples(start):
    steps = control.RandomSteps({"SO5_setpoint": (1.0, 2.5)})
    loop = control.PI("SO5", "KLa5", setpoint=2.0, gain=500.0, integral_time=0.002)

    def run(sample):
        settings = {"days": 1, "state": start, "sample": sample}
        return wwtjax.simulate(PLANT, DRY, (steps, loop), **settings)

    fine = run(MINUTE / 30)
    error = np.abs(fine["SO5"] - fine["SO5_setpoint"])
    expected = metrics.integral(fine, error)
    ours = metrics.tracking(run(15 * MINUTE))["SO5_IAE"]
    assert ours == pytest.approx(expected, rel=0.06)


def by_the_minute(flow_factors, ammonia_factors):
    minutes = np.arange(2 * 1440 + 1)
    usual = influent.constant().mean()
    strengths = np.tile(usual.concentrations, (minutes.size, 1))
    strengths[:, usual.components.index("SNH")] *= ammonia_factors(minutes)
    flow = usual.flow * flow_factors(minutes)
    return Influent(minutes * MINUTE, flow, strengths, usual.components)


@pytest.mark.parametrize(
    "feed",
    [
        by_the_minute(lambda m: np.where(m % 30 < 10, 2.0, 0.5), np.ones_like),
        by_the_minute(np.ones_like, lambda m: np.where(m % 1440 // 2 == 300, 100, 1)),
    ],
    ids=["pumped", "slug"],
)
def test_steps_follow_the_influents_rows(feed, start):
    def run(integrator):
        return wwtjax.simulate(PLANT, feed, days=2, state=start, integrator=integrator)

    usual, fine = run(None), run(Integrator(step=MINUTE / 4))
    quality = metrics.effluent_quality(usual)
    assert quality == pytest.approx(metrics.effluent_quality(fine), rel=2e-3)
    ammonia = np.trapezoid(feed.flow * feed["SNH"], feed.times)
    assert metrics.integral(usual, "SNH_in_load") == pytest.approx(ammonia, rel=1e-6)


@pytest.mark.parametrize(
    ("minutes", "seconds"),
    [
        ([0, 15, 30, 45], np.inf),
        ([0, 14.8, 21.4, 44.1], np.inf),  # a logger's jitter
        ([0, 60, 60, 120], np.inf),  # a jump between two steps
        ([0, 62, 62, 120], 60),
        ([0, 2, 4, 6], 60),
        ([0, 600, 600.25, 600.5, 1440], 15),  # a pulse in sparse rows
    ],
)
def test_the_step_that_an_influent_asks_for(minutes, seconds):
    feed = Influent.from_columns(np.array(minutes) * MINUTE, 1.0, {}, ("SNH",))
    assert feed.longest_step() * 86400 == pytest.approx(seconds)


def test_the_samples_of_an_input_that_switches_between_them_are_warned_of(bucket):
    pump = control.Timer("u", 20 * MINUTE, HOUR, on=3.0)
    run = wwtjax.simulate(bucket(), DRY, pump, days=0.25, state=0.0)
    with pytest.warns(UserWarning, match='integral.run, "u"'):
        assert metrics.mean(run, run["u"]) > 1.2
    assert metrics.mean(run, "u") == pytest.approx(1.0)
    with pytest.raises(wwtjax.InputError, match="no account of 'x'"):
        metrics.mean(run, "x")


def test_a_run_put_together_by_hand_is_scored_on_its_samples(start):
    run = wwtjax.simulate(PLANT, DRY, control.bsm1_pi(), days=7, state=start)
    fields = [field.name for field in dataclasses.fields(run) if field.name[0] != "_"]
    by_hand = wwtjax.Run(*(getattr(run, name) for name in fields))
    power = np.asarray(run["plant.AE"])[:-1].mean()
    assert metrics.cost_parts(by_hand)["AE"] == pytest.approx(power, rel=1e-12)
    assert metrics.cost_parts(as_sampled(run))["AE"] == pytest.approx(power, rel=1e-12)


def test_a_balance_that_does_not_close_is_a_warning(start):
    class Leaky(wwtjax.units.Tank):
        def derivative(self, state, site):
            change = super().derivative(state, site)
            return jax.tree.map(lambda rate, held: rate - 0.01 * held, change, state)

    units = {"lagoon": Leaky(200_000.0, KLa=10.0, to="effluent")}
    with pytest.warns(UserWarning, match="The balance of N does not close"):
        wwtjax.simulate(wwtjax.plants.Flowsheet(units), influent.constant(), days=7)


@pytest.mark.parametrize(
    "controller", [None, diffrax.PIDController(rtol=1e-4, atol=1e-4)]
)
def test_forward_mode_under_a_diffrax_solver(bucket, controller):
    integrator = Integrator(solver=diffrax.Tsit5(), stepsize_controller=controller)

    def final(rate):
        settings = {"days": 0.25, "state": 1.0, "integrator": integrator}
        return wwtjax.simulate(bucket(rate), DRY, **settings).final.plant

    assert jax.jacfwd(final)(4.0) == pytest.approx(-0.25 * np.exp(-1), rel=1e-6)
