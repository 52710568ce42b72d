"""Many runs at once: in vectorised chunks that bound memory, on all JAX's devices."""

import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, PyTree

from .._arrays import is_concrete, is_key, to_host
from .._errors import InputError
from ..runtime import KeptJit, one_blas_thread
from ._lanes import has_lanes, in_lanes

# On a CPU a chunk should stay in the cache; an accelerator wants all that it can get.
_CPU_CHUNK = 8
_OTHER_CHUNK = 1024
# A CPU's SIMD lanes gain most at this width, and little at less than half of it.
_LANES = 64
_FEWEST_LANES = 32


def batch(
    function: Callable[..., PyTree],
    members: PyTree,
    *shared: PyTree,
    chunk: int | None = None,
) -> PyTree:
    """Like `jax.vmap`: `function(member, *shared)` for each of the `members`, stacked.

    The members lie along the first axis of every array in `members`.

    Each device works through its share, `chunk` members at a time. A member whose run
    fails gets NaN, and the others are unaffected. Reuse the same `function` object to
    avoid compiling again.

    Example: `batch(lambda rate, level: rate * level, jnp.arange(4.0), 2.0)` is
    `[0, 2, 4, 6]`.
    """
    count = _count(members)
    # All devices or one, never some: JAX refuses to mix arrays that live on different
    # sets of devices.
    within_another = bool(jax.sharding.get_abstract_mesh().manual_axes)
    devices = 1 if count == 1 or within_another else jax.local_device_count()
    chunk = chunk or _usual_chunk(count / devices)
    rounds = math.ceil(count / devices / chunk)
    chunk = math.ceil(count / devices / rounds)  # the least that needs no more rounds
    if has_lanes() and chunk >= _FEWEST_LANES:
        chunk = _CPU_CHUNK * math.ceil(chunk / _CPU_CHUNK)  # whole SIMD registers
    busy_devices = math.ceil(count / rounds / chunk)
    # Copies of the last member fill the last chunk, so that one shape is compiled.
    places = np.arange(devices * rounds * chunk)
    order = np.minimum(places, count - 1).reshape(-1, chunk)

    def chunked(leaf: Any) -> Any:
        return to_host(leaf)[order] if eqx.is_array(leaf) else leaf

    def joined(values: Array) -> Array:
        return values.reshape(order.size, *values.shape[2:])[:count]

    def collected(values: Array) -> Array:
        """Known results are joined on the host, so that no device waits for another."""
        return _uncommitted(values, joined) if is_concrete(values) else joined(values)

    chunks = jax.tree.map(chunked, members)
    shared = jax.tree.map(_shareable, shared)

    # until the results have been fetched, since the call does not wait for them
    with one_blas_thread():
        results = _spread(function, chunks, shared, devices, busy_devices)
        return jax.tree.map(collected, results)


def _usual_chunk(members_per_device: float) -> int:
    if has_lanes() and members_per_device >= _FEWEST_LANES:
        return _LANES
    return _CPU_CHUNK if jax.default_backend() == "cpu" else _OTHER_CHUNK


def _count(members: PyTree) -> int:
    arrays = jax.tree.leaves(eqx.filter(members, eqx.is_array))
    lengths = {array.shape[0] if array.ndim else 0 for array in arrays}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(
            "The arrays in `members` must all have the same first axis, with at least"
            " one entry."
        )
    return lengths.pop()


def _shareable(leaf: Any) -> Any:
    """JAX refuses to use an array on all devices if it is committed to one."""
    if isinstance(leaf, jax.Array) and is_concrete(leaf) and leaf.committed:
        return _uncommitted(leaf)
    return leaf


def _uncommitted(
    values: Array, change: Callable[..., Array] = lambda values: values
) -> Array:
    """The changed values, tied to no device."""
    if is_key(values):
        data = _uncommitted(jax.random.key_data(values), change)
        return jax.random.wrap_key_data(data, impl=jax.random.key_impl(values))
    return jax.device_put(change(np.asarray(values)))


@KeptJit
def _spread(
    function: Callable[..., PyTree],
    chunks: PyTree,
    shared: tuple,
    devices: int,
    busy: int,
) -> PyTree:
    """Share the chunks among the devices, of which only the first `busy` need work."""
    (chunks, shared), static = eqx.partition((chunks, shared), eqx.is_array)

    @jax.jit
    def work(chunks: PyTree, shared: PyTree) -> PyTree:
        def one(member: PyTree) -> PyTree:
            member, arguments = eqx.combine((member, shared), static)
            return function(member, *arguments)

        chunk = jax.tree.leaves(chunks)[0].shape[1]
        if chunk == 1:  # without `vmap`, a branch that is not taken costs nothing
            members = jax.tree.map(lambda values: values[:, 0], chunks)
            alone = jax.lax.map(one, members)
            return jax.tree.map(lambda values: values[:, None], alone)
        if has_lanes() and chunk >= _FEWEST_LANES:
            wide = functools.partial(in_lanes, one, narrow=_CPU_CHUNK)
            return jax.lax.map(wide, chunks)
        return jax.lax.map(jax.vmap(one), chunks)

    def idle(chunks: PyTree, shared: PyTree) -> PyTree:
        shapes = work.eval_shape(chunks, shared)
        return jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)

    def on_device(chunks: PyTree, shared: PyTree) -> PyTree:
        if busy == devices:
            return work(chunks, shared)
        is_busy = jax.lax.axis_index("device") < busy
        return jax.lax.cond(is_busy, work, idle, chunks, shared)

    if devices == 1:
        return work(chunks, shared)
    split = PartitionSpec("device")
    whole = PartitionSpec()
    mesh = Mesh(np.array(jax.local_devices()), "device")
    on_all_devices = jax.shard_map(
        on_device, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
    )
    return on_all_devices(chunks, shared)
