"""Wide chunks keep the batch in the last axis. `jax.vmap` is their reference."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import batch, control, influent, metrics

MEMBERS = np.linspace(0.5, 1.5, 70)
MATRIX = np.arange(12.0).reshape(3, 4)


def arrays(x):
    table = (x * MATRIX).T.reshape(2, 6)
    joined = jnp.concatenate([table, jnp.ones((1, 6))])
    picked = joined[jnp.argmax(table[:, 0]), 1:3]
    return (
        joined.sum(0),
        joined.max(),
        picked,
        jnp.stack([x, 2.0]),
        MATRIX @ table[0, :4],
    )


def loops(x):
    def step(carry, row):
        count, level, late = carry
        level = jax.lax.cond(count % 2 == 0, lambda: level + x * row, lambda: row)
        level = jax.lax.cond(x > 1, jnp.sin, jnp.cos, level)
        return (count + 1, level, late + carry[1].sum()), level

    end, levels = jax.lax.scan(jax.checkpoint(step), (0, np.zeros(4), 0.0), MATRIX)
    return end, levels


def until_large(x):
    return jax.lax.while_loop(lambda level: level < 9, lambda level: level + x, 0.0)


def noise(x):
    return jax.random.normal(jax.random.key((100 * x).astype(int)), (3,))


def long_series(x):
    return jnp.sin(x * jnp.arange(2**20 + 1))[-3:]


@pytest.mark.parametrize("function", [arrays, loops, until_large, noise, long_series])
def test_a_wide_batch_gives_what_vmap_does(function):
    ours = batch(function, MEMBERS, chunk=64)
    expected = jax.lax.map(function, MEMBERS, batch_size=10)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-9), ours, expected)


def test_slopes_of_a_wide_batch_and_within_it():
    def last(x):
        return loops(x)[1].sum()

    expected = jax.vmap(jax.grad(last))(MEMBERS)
    np.testing.assert_allclose(batch(jax.grad(last), MEMBERS, chunk=64), expected)
    of_all = jax.grad(lambda members: batch(last, members, chunk=64).sum())
    np.testing.assert_allclose(of_all(MEMBERS), expected)


def test_plants_in_lanes_are_those_run_alone_and_a_failed_one_spoils_no_other():
    plant, dry = wwtjax.bsm1(), influent.dry()
    start = wwtjax.steady_state(plant, influent.constant()).state.plant

    def quality(factor):
        changed = plant.scaled({"muA": factor})
        run = wwtjax.simulate(changed, dry, control.bsm1_pi(), days=1, state=start)
        return metrics.effluent_quality(run)

    factors = np.where(np.arange(MEMBERS.size) == 5, np.nan, MEMBERS)
    found = np.asarray(batch(quality, factors, chunk=64))
    assert np.isnan(found).nonzero()[0].tolist() == [5]
    alone = jax.lax.map(quality, MEMBERS[[0, 6, 69]])
    np.testing.assert_allclose(found[[0, 6, 69]], alone, rtol=1e-9)
