import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import (
    MINUTE,
    InputError,
    Integrator,
    NumericalError,
    Status,
    control,
    influent,
    metrics,
)

FEED = influent.constant()
# of the plainest second-order method, over 2.5 time constants
HEUN_ERROR = 2.5 * (10 * 5 * MINUTE) ** 2 / 6


@pytest.mark.parametrize(
    ("integrator", "tolerance"),
    [
        (None, HEUN_ERROR),
        (Integrator().refined(10), HEUN_ERROR / 100),
        (Integrator(solver=diffrax.Tsit5()), 1e-9),
        (
            Integrator(
                solver=diffrax.Bosh3(),
                stepsize_controller=diffrax.PIDController(1e-8, 1e-10),
            ),
            1e-6,
        ),
    ],
)
def test_any_diffrax_solver_follows_the_closed_form(bucket, integrator, tolerance):
    run = wwtjax.simulate(bucket(), FEED, days=0.25, state=1.0, integrator=integrator)
    np.testing.assert_allclose(run["x"], np.exp(-10 * run.times), rtol=tolerance)


def test_a_run_carried_on_equals_one_run(bucket):
    loop = (
        control.Sensor("x", "A", range=(0, 2)),
        control.PI("x", "u", setpoint=1, gain=30, integral_time=0.1),
    )
    whole = wwtjax.simulate(bucket(), FEED, loop, days=0.5, state=0.0)
    first = wwtjax.simulate(bucket(), FEED, loop, days=0.25, state=0.0)
    second = wwtjax.simulate(
        bucket(), FEED, loop, days=0.25, start=0.25, state=first.final
    )
    np.testing.assert_allclose(second["x"], whole.last(0.25)["x"], rtol=1e-10)


def test_the_error_estimate_is_near_the_true_error(bucket):
    def final(plant, integrator):
        return wwtjax.simulate(
            plant, FEED, days=0.25, state=1.0, integrator=integrator
        )["x"][-1]

    true = abs(float(final(bucket(), None)) - np.exp(-2.5))
    assert wwtjax.error_estimate(final, bucket()) == pytest.approx(true, rel=0.05)


def test_a_failed_run_has_a_status_and_no_number_or_gradient(bucket):
    def final(rate):
        run = wwtjax.simulate(bucket(rate), FEED, days=0.25, state=1.0)
        return metrics.mean(run, run["x"]), run.status

    (value, status), slope = jax.value_and_grad(final, has_aux=True)(1500.0)
    assert status == Status.unstable
    assert np.isnan(value)
    assert np.isnan(slope)
    with pytest.raises(NumericalError, match="Shorten the integrator's `step`"):
        final(1500.0)


def test_a_batch_equals_a_loop_and_a_failed_member_spoils_no_other(bucket):
    def final(rate):
        run = wwtjax.simulate(bucket(rate), FEED, days=0.25, state=1.0, throw=False)
        return run["x"][-1], run.status

    rates = jnp.array([1.0, 2.0, jnp.nan, 4.0, 1500.0, 6.0, 7.0])
    values, statuses = wwtjax.batch(final, rates, chunk=2)
    np.testing.assert_allclose(values, [final(rate)[0] for rate in rates], rtol=1e-13)
    assert list(statuses == Status.ok) == [True, True, False, True, False, True, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either `days` or `times`"),
        ({"days": 0.015}, "whole number of samples"),
        ({"days": 15}, "does not cover"),
        ({"days": 1, "controller": control.Constant({"U": 1.0})}, "'U'.*'u'"),
        ({"days": 1, "controller": control.PI}, "instance"),
    ],
)
def test_bad_arguments_are_named(bucket, arguments, message):
    with pytest.raises(InputError, match=message):
        wwtjax.simulate(bucket(), influent.dry(), state=1.0, **arguments)


def test_an_input_far_past_its_limit_is_clipped_with_a_warning(bucket):
    with pytest.warns(UserWarning, match="u was set to 5760 and clipped"):
        run = wwtjax.simulate(
            bucket(limits=(0, 360)),
            FEED,
            control.Constant({"u": 5760}),
            days=0.25,
            state=0.0,
        )
    assert (run["u"] == 360).all()


@eqx.filter_jit
def indices(plant, feed, state, integrator=None):
    run = wwtjax.simulate(
        plant, feed, control.bsm1_pi(), days=2, state=state, integrator=integrator
    )
    return (
        jnp.stack([metrics.effluent_quality(run), metrics.operating_cost(run)]),
        run.status,
    )


TIGHT = Integrator(
    solver=diffrax.Bosh3(),
    stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-6),
)


@pytest.mark.parametrize(
    ("strength", "waste", "celsius"),
    [(2, 385, 15), (1, 100, 15), (1, 1500, 15), (1, 385, 8), (1, 385, 25)],
)
def test_far_from_the_benchmark_a_run_agrees_with_a_tight_solver(
    strength, waste, celsius
):
    plant = wwtjax.bsm1(inputs={"Qw": waste}, temperature=celsius)
    feed = influent.scaled(influent.dry(), strength=strength)
    state = wwtjax.steady_state(plant, feed, control.bsm1_pi()).state
    ours, tight = (
        indices(plant, feed, state)[0],
        indices(plant.exact(), feed, state, TIGHT)[0],
    )
    np.testing.assert_allclose(ours, tight, rtol=5e-3, equal_nan=False)


def test_a_step_forced_too_long_is_caught():
    plant, feed = (
        wwtjax.bsm1(temperature=15),
        influent.scaled(influent.dry(), strength=1),
    )
    state = wwtjax.steady_state(plant, feed, control.bsm1_pi()).state
    values, status = indices(plant, feed, state, Integrator(step=15 * MINUTE))
    assert status == Status.unstable
    assert np.isnan(values).all()


@pytest.mark.parametrize(("strength", "celsius"), [(1, 15), (2, 15), (1, 25), (2, 25)])
def test_too_few_stages_give_the_right_figures_or_none(strength, celsius):
    plant, feed = (
        wwtjax.bsm1(temperature=celsius),
        influent.scaled(influent.dry(), strength=strength),
    )
    state = wwtjax.steady_state(plant, feed, control.bsm1_pi()).state
    values, status = indices(plant, feed, state, Integrator(stiffness=1000.0))
    expected = (
        indices(plant.exact(), feed, state, TIGHT)[0] if status == Status.ok else np.nan
    )
    np.testing.assert_allclose(values, expected, rtol=5e-3)
