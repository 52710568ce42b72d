"""JAX fixes its number of devices at its start, so each count has its own process."""

import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from wwtjax import batch

PROGRAM = """
import json, jax, jax.numpy as jnp, numpy as np, wwtjax
from wwtjax import batch, optimize

wwtjax.setup()
jax.config.update("jax_disable_most_optimizations", True)

def double(x):
    return 2 * x

def slow(turns):
    def turn(carry):
        count, x = carry
        return count + 1, jnp.cos(x)

    return jax.lax.while_loop(lambda carry: carry[0] < turns, turn, (0, 0.0))[1]

def device_of(member):
    return jax.lax.axis_index("device") if devices > 1 else 0

def misfit(point, slope):
    return (slope * point - 3 * point) ** 2

def loss(slope, points):
    return batch(misfit, points, slope).mean()

devices = jax.local_device_count()
assert len(set(batch(device_of, np.ones(128)).tolist())) == devices
points = batch(double, batch(double, jnp.arange(7.0))[:5])
training = optimize.train(loss, jnp.zeros(()), points, steps=3, optimizer=0.1)
uneven = batch(slow, np.array([1, 1, TURNS]), chunk=1)
print(json.dumps([points.tolist(), uneven.tolist(), training.losses.tolist()]))
"""


@pytest.mark.parametrize("devices", [1, 3, 8, 64])
def test_batches_feed_each_other_and_a_training_on_any_number_of_devices(devices):
    # With three, the last member runs on for longer than XLA would let the others wait.
    impatient = (
        "--xla_cpu_collective_call_terminate_timeout_seconds=1"
        " --xla_cpu_collective_call_warn_stuck_timeout_seconds=1"
    )
    environment = os.environ | {
        "JAX_NUM_CPU_DEVICES": str(devices),
        "XLA_FLAGS": impatient,
    }
    program = PROGRAM.replace("TURNS", "60_000_000" if devices == 3 else "200")
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    points, cosines, losses = json.loads(done.stdout)
    assert points == [0, 4, 8, 12, 16]
    # the fixed point of the cosine
    assert cosines == pytest.approx([1, 1, 0.7390851332])
    # Adam's first step is its learning rate
    assert losses[:2] == pytest.approx([96 * 3**2, 96 * 2.9**2])


def test_blas_keeps_to_one_thread_during_a_batch_and_no_longer():
    def threads():
        return np.int32(
            max(
                pool["num_threads"]
                for pool in threadpool_info()
                if pool["user_api"] == "blas"
            )
        )

    def member(x):
        return x + jax.pure_callback(threads, jax.ShapeDtypeStruct((), np.int32))

    batch(member, np.zeros(2))  # which loads the library
    with threadpool_limits(2, "blas"):
        usual = threads()
        assert batch(member, np.zeros(2)).tolist() == [1, 1]
        assert threads() == usual
