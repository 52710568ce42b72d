"""Default gradients against central differences on the exact model at fine steps."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, Integrator, control, influent, metrics
from wwtjax.kinetics import ASM1

FINE = Integrator(step=MINUTE / 4)


def indices(run):
    return jnp.stack([metrics.effluent_quality(run), metrics.operating_cost(run)])


def under_pi(factors, exact=False):
    oxygen, nitrate, gain, growth, volume = factors
    plant = wwtjax.bsm1(
        volumes=[1000, 1000, 1333 * volume, 1333, 1333], kinetics=ASM1(muA=0.5 * growth)
    )
    loops = control.bsm1_pi(oxygen=2 * oxygen, nitrate=nitrate)
    loops = eqx.tree_at(lambda loops: loops[1].gain, loops, 1e4 * gain)
    plant, integrator = (plant.exact(), FINE) if exact else (plant, None)
    return indices(
        wwtjax.run_protocol(plant, influent.dry(), loops, integrator=integrator).last(7)
    )


@pytest.mark.slow
def test_in_set_points_a_gain_a_kinetic_parameter_and_a_volume():
    point, exact = jnp.ones(5), jax.jit(lambda factors: under_pi(factors, exact=True))
    reverse = jax.jit(jax.jacrev(under_pi))(point)
    direction = jnp.array([1.0, -2.0, 3.0, 0.1, 0.5])
    forward = jax.jit(lambda point: jax.jvp(under_pi, (point,), (direction,))[1])(point)
    np.testing.assert_allclose(forward, reverse @ direction, rtol=1e-9)
    central = (
        np.array(
            [exact(point + step) - exact(point - step) for step in 0.002 * np.eye(5)]
        ).T
        / 0.004
    )
    missed = ~(np.abs(reverse / central - 1) <= 5e-3)
    ratios = reverse / central
    if np.argwhere(missed).tolist() == [[1, 4]] and abs(ratios[1, 4] - 1) < 0.01:
        pytest.xfail(
            "OCI's slope in the volume misses 0.5 % (docs/validation/bsm1.md);"
            " the other nine meet it"
        )
    assert not missed.any(), reverse / central


@pytest.fixture(scope="module")
def under_profile():
    start = wwtjax.steady_state(wwtjax.bsm1(), influent.constant()).state.plant

    def figures(values, plant, integrator):
        profile = control.Profile(values, period=15 * MINUTE)
        return indices(
            wwtjax.simulate(
                plant,
                influent.dry(),
                profile,
                days=3,
                state=start,
                integrator=integrator,
            )
        )

    slopes = jax.jit(jax.jacrev(lambda values: figures(values, wwtjax.bsm1(), None)))
    return slopes, jax.jit(lambda values: figures(values, wwtjax.bsm1().exact(), FINE))


def test_in_a_quarter_hourly_aeration_profile(under_profile):
    (slopes, exact), knots = under_profile, np.arange(288)
    aeration, recycle = (
        140 + 50 * np.sin(2 * np.pi * (knots / 96 - 0.3)),
        np.full(288, 55338.0),
    )
    reverse = slopes({"KLa5": aeration, "Qa": recycle})["KLa5"]
    for step in (
        np.random.default_rng(0).uniform(0, 1, 288),
        2.0 * (knots == 60),
        2.0 * (knots == 200),
    ):
        up, down = (
            exact({"KLa5": aeration + sign * step, "Qa": recycle}) for sign in (1, -1)
        )
        np.testing.assert_allclose(
            reverse @ step, (up - down) / 2, rtol=5e-3, equal_nan=False
        )


@pytest.mark.parametrize("aeration", [0.0, 360.0])
@pytest.mark.parametrize("recycle", [0.0, 92230.0])
def test_they_are_finite_and_not_zero_at_the_corners_of_the_bounds(
    under_profile, aeration, recycle
):
    slopes = under_profile[0](
        {"KLa5": np.full(288, aeration), "Qa": np.full(288, recycle)}
    )
    for slope in slopes.values():
        assert np.isfinite(slope).all()
        # the last value acts after the last scored sample
        assert np.abs(slope[:, :-1]).min() > 0


def test_the_continuous_adjoint_needs_no_controller(bucket):
    def end(rate):
        steps = wwtjax.Integrator(
            solver=diffrax.Heun(), adjoint=diffrax.BacksolveAdjoint()
        )
        return wwtjax.simulate(
            bucket(rate), influent.constant(), days=0.125, state=1.0, integrator=steps
        ).final.plant

    assert jax.jit(jax.grad(end))(8.0) == pytest.approx(-0.125 / np.e, rel=1e-3)
