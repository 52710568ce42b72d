import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wwtjax import Chebyshev

pytestmark = pytest.mark.usefixtures("unoptimised")

DECAY = diffrax.ODETerm(lambda t, y, rates: -rates * y)


def test_it_is_of_second_order_under_diffeqsolve():
    term = diffrax.ODETerm(lambda t, y, _: y * jnp.cos(t))

    @jax.jit
    def error(step):
        return diffrax.diffeqsolve(term, Chebyshev(5), 0.0, 2.0, step, 1.0).ys[
            0
        ] - np.exp(np.sin(2.0))

    errors = np.abs([error(step) for step in (0.02, 0.01, 0.005)])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 2, atol=0.05)


def test_it_takes_adaptive_steps_on_a_stiff_problem():
    term = diffrax.ODETerm(lambda t, y, _: -500 * (y - jnp.sin(t)) + jnp.cos(t))
    steps = diffrax.PIDController(rtol=1e-5, atol=1e-5)
    solution = diffrax.diffeqsolve(
        term, Chebyshev(8), 0.0, 1.0, 1e-3, 1.0, stepsize_controller=steps
    )
    assert solution.ys[0] == pytest.approx(np.sin(1.0), abs=1e-4)


@pytest.mark.parametrize("stiffness", [3.0, 14.0, 90.0, 800.0])
def test_stages_for_gives_the_fewest_that_are_stable(stiffness):
    rates, stages = (
        jnp.linspace(0, stiffness, 2000),
        Chebyshev.stages_for(stiffness, 1.0),
    )

    def growth(stages):
        return abs(
            Chebyshev(stages).step(DECAY, 0.0, 1.0, jnp.ones(2000), rates, None, False)[
                0
            ]
        ).max()

    assert growth(stages) <= 1 + 1e-12
    assert stages < 5 or growth(stages - 2) > 1


def test_a_declared_decay_rate_stays_stable_and_keeps_its_equilibrium():
    term = diffrax.ODETerm(lambda t, y, _: 3.0 - 1e4 * y)
    solver = Chebyshev(4, lambda t, y, _: jnp.full_like(y, 1e4))
    assert diffrax.diffeqsolve(term, solver, 0.0, 20.0, 0.1, 1.0).ys[
        0
    ] == pytest.approx(3e-4)
