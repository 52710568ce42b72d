"""Many runs at once: vectorised in chunks that bound memory, and spread over all of
JAX's devices.
"""

import math
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, PyTree

from .._arrays import is_concrete, is_key, to_host
from .._errors import InputError
from ..runtime import KeptJit, one_blas_thread

# On a CPU a chunk should stay in the cache; an accelerator wants all that it can get.
_CPU_CHUNK, _OTHER_CHUNK = 8, 1024


def batch(
    function: Callable[..., PyTree],
    members: PyTree,
    *shared: PyTree,
    chunk: int | None = None,
) -> PyTree:
    """Like `jax.vmap`: stack `function(member, *shared)` over the first axis of every
    array in `members`.

    Each device works through its share, `chunk` members at a time. A member whose run
    fails gets NaN, and the others are unaffected. Reuse the same `function` object to
    avoid compiling again.

    Example: `batch(lambda rate, level: rate * level, jnp.arange(4.0), 2.0)` is
    `[0, 2, 4, 6]`.
    """
    lengths = {
        np.shape(leaf)[:1]
        for leaf in jax.tree.leaves(eqx.filter(members, eqx.is_array))
    }
    if len(lengths) != 1 or lengths & {(), (0,)}:
        raise InputError(
            "The arrays in `members` must all have the same first axis, with at least"
            " one entry."
        )
    ((count,),) = lengths
    # All devices or one, never some: JAX refuses to mix arrays that live on different
    # sets of devices.
    within_another = bool(jax.sharding.get_abstract_mesh().manual_axes)
    devices = 1 if count == 1 or within_another else jax.local_device_count()
    rounds = math.ceil(
        count
        / devices
        / (chunk or (_CPU_CHUNK if jax.default_backend() == "cpu" else _OTHER_CHUNK))
    )
    chunk = math.ceil(count / devices / rounds)
    # Copies of the last member fill the last chunk, so that one shape is compiled.
    order = np.minimum(np.arange(devices * rounds * chunk), count - 1).reshape(
        -1, chunk
    )
    chunks = jax.tree.map(
        lambda leaf: to_host(leaf)[order] if eqx.is_array(leaf) else leaf, members
    )
    shared = jax.tree.map(
        lambda leaf: _unbound(leaf) if is_concrete(leaf) and _is_bound(leaf) else leaf,
        shared,
    )

    def joined(values: Array) -> Array:
        """Known results are joined on the host, so that no device has to wait for
        another.
        """
        return values.reshape(order.size, *values.shape[2:])[:count]

    # until the results have been fetched, since the call does not wait for them
    with one_blas_thread():
        results = _spread(
            function, chunks, shared, devices, math.ceil(count / rounds / chunk)
        )
        return jax.tree.map(
            lambda each: _unbound(each, joined) if is_concrete(each) else joined(each),
            results,
        )


def _is_bound(leaf: object) -> bool:
    return isinstance(leaf, jax.Array) and leaf.committed


def _unbound(
    values: Array, change: Callable[..., Array] = lambda values: values
) -> Array:
    """The changed values, tied to no device."""
    if is_key(values):
        return jax.random.wrap_key_data(
            _unbound(jax.random.key_data(values), change),
            impl=jax.random.key_impl(values),
        )
    return jax.device_put(change(np.asarray(values)))


@KeptJit
def _spread(
    function: Callable[..., PyTree],
    chunks: PyTree,
    shared: tuple,
    devices: int,
    busy: int,
) -> PyTree:
    (chunks, shared), static = eqx.partition((chunks, shared), eqx.is_array)

    @jax.jit
    def work(chunks: PyTree, shared: PyTree) -> PyTree:
        def one(member: PyTree) -> PyTree:
            member, arguments = eqx.combine((member, shared), static)
            return function(member, *arguments)

        # without `vmap`, a branch that is not taken costs nothing
        if jax.tree.leaves(chunks)[0].shape[1] == 1:
            alone = jax.lax.map(one, jax.tree.map(lambda values: values[:, 0], chunks))
            return jax.tree.map(lambda values: values[:, None], alone)
        return jax.lax.map(jax.vmap(one), chunks)

    def rest(chunks: PyTree, shared: PyTree) -> PyTree:
        return jax.tree.map(
            lambda like: jnp.zeros(like.shape, like.dtype),
            work.eval_shape(chunks, shared),
        )

    def on_device(chunks: PyTree, shared: PyTree) -> PyTree:
        if busy == devices:
            return work(chunks, shared)
        return jax.lax.cond(
            jax.lax.axis_index("device") < busy, work, rest, chunks, shared
        )

    if devices == 1:
        return work(chunks, shared)
    split, whole, mesh = (
        PartitionSpec("device"),
        PartitionSpec(),
        Mesh(np.array(jax.local_devices()), "device"),
    )
    return jax.shard_map(
        on_device, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
    )(chunks, shared)
