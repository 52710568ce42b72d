"""A tank whose oxygen is at zero or below, as a filter's correction may leave it."""

import equinox as eqx
import jax
import numpy as np

import wwtjax
from wwtjax import influent


def test_oxygen_that_has_run_out_neither_rings_nor_blows_up_the_gradient():
    plant, feed = wwtjax.bsm1(), influent.constant()
    steady = wwtjax.steady_state(plant, feed).state.plant
    column = plant.kinetics.names().index("SO")

    def oxygen(at_start):
        tanks = steady.tanks.at[1, column].set(at_start)
        state = eqx.tree_at(lambda state: state.tanks, steady, tanks)
        return wwtjax.simulate(plant, feed, days=0.25, state=state)["SO2"]

    with_slope = jax.jit(lambda at_start: jax.jvp(oxygen, (at_start,), (1.0,)))
    for at_start in (0.0, -1e-6, -1e-4, 1e-25):
        values, slopes = with_slope(at_start)
        # The heterotrophs take up any oxygen within seconds, so the tank forgets it.
        assert np.abs(slopes).max() < 2
        assert np.abs(slopes[8:]).max() < 1e-4
        assert np.diff(values).min() > -1e-7
        np.testing.assert_allclose(values[-1], steady.tanks[1, column], rtol=1e-2)
