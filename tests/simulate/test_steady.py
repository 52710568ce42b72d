import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import NumericalError, control, influent
from wwtjax.kinetics import ASM1


@eqx.filter_jit
def nitrifiers(waste):
    def of(waste):
        steady = wwtjax.steady_state(
            wwtjax.bsm1(inputs={"Qw": waste}), influent.constant()
        )
        return steady.state.plant.tanks[-1, ASM1.names().index("XBA")], steady.converged

    return jax.value_and_grad(of, has_aux=True)(waste)


@pytest.mark.parametrize(("waste", "highest"), [(385.0, 160), (740.0, 30)])
def test_the_gradient_matches_differences_up_to_the_edge_of_washout(waste, highest):
    (value, converged), slope = nitrifiers(np.asarray(waste))
    (up, _), (down, _) = (
        nitrifiers(np.asarray(waste + change))[0] for change in (0.1, -0.1)
    )
    assert converged
    assert 0.1 < value < highest
    assert slope == pytest.approx(float(up - down) / 0.2, rel=1e-3)


def test_past_washout_the_nitrifiers_are_gone():
    (value, converged), slope = nitrifiers(np.asarray(1500.0))
    assert converged
    assert (value, slope) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize("changes", [{"bH": 0.297}, {"YH": 0.7}])
def test_a_rising_sludge_blanket_is_steady_in_the_exact_settler(changes):
    plant, feed = wwtjax.bsm1(kinetics=ASM1(**changes)).exact(), influent.constant()
    state = wwtjax.steady_state(plant, feed, control.bsm1_pi()).state.plant
    assert state.solids[8] > 1.01 * state.solids[7]
    assert abs(plant.derivative(state, feed(0.0), plant.inputs).solids).max() < 1e-3


def test_where_there_is_none_it_says_so(bucket):
    filling = bucket(rate=0.0, u=1.0)
    with pytest.raises(NumericalError, match=r"No steady state.*residual"):
        wwtjax.steady_state(filling, influent.constant())
    steady = wwtjax.steady_state(filling, influent.constant(), throw=False)
    assert not steady.converged
    assert np.isnan(steady.state.plant)


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_a_steady_state_has_the_right_second_derivatives(bucket, outer, inner):
    class Draining(bucket):
        def derivative(self, state, feed, inputs):
            return inputs["u"] - self.rate * state**2

    def level(numbers):
        return wwtjax.steady_state(Draining(*numbers), influent.constant()).state.plant

    numbers = jnp.array([2.0, 6.0])
    expected = jax.hessian(lambda numbers: jnp.sqrt(numbers[1] / numbers[0]))(numbers)
    np.testing.assert_allclose(outer(inner(level))(numbers), expected, atol=1e-7)
