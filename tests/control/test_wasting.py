"""The complete-mix plant against closed forms, and exact, differentiable wasting."""

import functools

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, InputError, Integrator, control, metrics
from wwtjax.influent import Sinusoid
from wwtjax.kinetics import FirstOrder, Monod
from wwtjax.plants import CompleteMix
from wwtjax.simulate import RungeKutta4

pytestmark = pytest.mark.usefixtures("unoptimised")

WAVE = Sinusoid(10000.0, 5000.0, 150.0, 37.5)
PLANT = CompleteMix(inputs={"Qw": 0.0, "DO": 2.0})


@eqx.filter_jit
def run(rule):
    steps = Integrator(step=5 * MINUTE, solver=RungeKutta4())
    return wwtjax.simulate(
        PLANT,
        WAVE,
        rule,
        days=4,
        state=PLANT.start(2000, 12),
        sample=5 * MINUTE,
        integrator=steps,
    )


def jumps(run):
    """The times and the masses of the wastings."""
    steps = np.diff(run["wasted"])
    return np.asarray(run.times)[1:][steps > 0], steps[steps > 0]


@pytest.mark.parametrize("kinetics", [Monod(), FirstOrder()])
def test_the_steady_state_is_the_textbooks(kinetics):
    plant, age = CompleteMix(kinetics, 2500.0, inputs={"Qw": 250.0, "DO": 2.0}), 10.0
    X, S = wwtjax.steady_state(plant, Sinusoid(12000.0, 0.0, 160.0, 0.0)).state.plant
    uptake = (1 / age + kinetics.Kd) / kinetics.Y * (kinetics.Ko + 2) / 2
    expected = (
        uptake / kinetics.K
        if isinstance(kinetics, FirstOrder)
        else kinetics.Ks / (kinetics.k / uptake - 1)
    )
    np.testing.assert_allclose(S, expected, rtol=1e-7)
    np.testing.assert_allclose(
        X, age * 4.8 * kinetics.Y * (160 - S) / (1 + kinetics.Kd * age), rtol=1e-7
    )


def test_constant_mlss_holds_X_and_constant_mass_the_rate():
    np.testing.assert_allclose(run(control.ConstantMLSS(2000.0))["X"], 2000, rtol=1e-9)
    steady = run(control.ConstantMass(600.0))
    np.testing.assert_allclose(steady["wasted"], 600 * steady.times, rtol=1e-9)


def test_a_fixed_quantity_leaves_at_the_exact_crossing():
    found = run(control.FixedQuantity(1900.0, 2100.0))
    times, masses = jumps(found)
    np.testing.assert_allclose(masses, 200 * 2.442, rtol=1e-8)
    assert found["X"].max() <= 2100
    assert np.ptp(np.diff(times)) > 0.1


def test_a_fixed_interval_keeps_time_and_varies_the_amount():
    times, masses = jumps(run(control.FixedInterval(1900.0, 0.7, 0.001)))
    np.testing.assert_allclose(times, 0.001 + 0.7 * np.arange(6), atol=5 * MINUTE)
    assert masses[1:].max() > 1.2 * masses[1:].min()


def test_irregular_wasting_follows_its_seed():
    first, again, other = (
        run(control.IrregularWasting(8.0, key=jax.random.key(seed)))["X"]
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other, rtol=0.01)


def test_load_responsive_wasting_waits_until_each_peak_has_passed():
    times, _ = jumps(run(control.LoadResponsive(1900.0, 1500.0)))
    np.testing.assert_allclose(times, 0.5 + np.arange(4), atol=6 * MINUTE)


RULES = {  # each with settings at which it wastes, and at which it never does
    "quantity": (control.FixedQuantity, [1900.0, 2100.0], [1900.0, 1e6]),
    "interval": (
        control.FixedInterval,
        [1900.0, 0.7013, 0.101],
        [1900.0, 1000.0, 500.0],
    ),
    "load": (control.LoadResponsive, [1900.0, 1700.0], [1900.0, 1e6]),
    "irregular": (
        functools.partial(control.IrregularWasting, key=jax.random.key(0)),
        [8.0, 0.5],
        [8.0, 1000.0],
    ),
}


@jax.jit
@jax.value_and_grad
def cost_under_all(settings):
    """The rules share one program, in which all but one lie idle."""
    found = run([rule(*settings[name]) for name, (rule, _, _) in RULES.items()])
    return found["Z"][-1] + metrics.daily_costs(found, metrics.Prices())["JC"]


@pytest.mark.parametrize("name", RULES)
def test_gradients_pass_through_jumps_and_their_times(name):
    def cost(point):
        value, slopes = cost_under_all(
            {each: np.array(idle) for each, (_, _, idle) in RULES.items()}
            | {name: point}
        )
        return float(value), slopes[name]

    point = np.array(RULES[name][1])
    central = [
        (cost(point + step)[0] - cost(point - step)[0]) / (2 * step.sum())
        for step in np.diag(1e-5 * point)
    ]
    assert np.abs(central).min() > 0
    np.testing.assert_allclose(cost(point)[1], central, rtol=1e-3)


def test_a_band_upside_down_is_refused():
    with pytest.raises(InputError, match="lowest"):
        control.FixedQuantity(2100.0, 1900.0)


def test_an_input_that_is_left_out_has_its_default_and_a_mistyped_one_is_named():
    assert CompleteMix(inputs={"Qw": 100.0}).inputs == {"Qw": 100.0, "DO": 0.9}
    with pytest.raises(InputError, match="Did you mean 'DO'"):
        CompleteMix(limits={"do": (0, 3)})
