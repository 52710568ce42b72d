"""`vmap` with the batch as the last axis of every array, so that it fills SIMD lanes.

`jax.vmap` moves the batch to the front in every loop. XLA then vectorises over the last
axis, which for a plant is a few tanks or components. This interpreter keeps the batch
last through loops, branches and array operations, and leaves all else to `jax.vmap`.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, jaxprs_in_params
from jaxtyping import Array, PyTree

from .._arrays import is_key

# fmt: off
_ELEMENTWISE = {
    "add", "add_any", "sub", "mul", "div", "neg", "abs", "max", "min", "select_n",
    "exp", "log", "sqrt", "pow", "integer_pow", "square", "tanh", "logistic", "floor",
    "lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "is_finite",
    "convert_element_type", "stop_gradient",
}
# fmt: on
_REDUCTIONS = {"reduce_sum": lax.add, "reduce_max": lax.max, "reduce_min": lax.min}
_MOST_TERMS = 32  # of a reduction that is written out
_MOST_NUMBERS = 2**20  # in one array of one member

# The interpreter reads the parameters of JAX's primitives, which versions change.
_TESTED_JAX = "0.10."


class _Value(NamedTuple):
    array: Array
    batched: bool  # if so, along its last axis


class _Spread(Exception):
    """The batch reached more of a loop's or a branch's results than was assumed."""


def has_lanes() -> bool:
    return jax.default_backend() == "cpu" and jax.__version__.startswith(_TESTED_JAX)


def in_lanes(
    function: Callable[[PyTree], PyTree], members: PyTree, narrow: int
) -> PyTree:
    """What `jax.vmap(function)(members)` gives.

    Members that keep long series go `narrow` at a time instead, to bound the memory.
    """
    first = jax.tree.map(lambda values: values[0], members)
    program, shapes = jax.make_jaxpr(function, return_shape=True)(first)
    if _largest_array(program.jaxpr) > _MOST_NUMBERS:
        return lax.map(function, members, batch_size=narrow)
    leaves = jax.tree.leaves(members)
    lanes = _Lanes(leaves[0].shape[0], _opaque_one(leaves[0]))
    arguments = [_Value(jnp.moveaxis(each, 0, -1), True) for each in leaves]
    results = lanes.run(program, arguments)
    stacked = [jnp.moveaxis(lanes.wide(each), -1, 0) for each in results]
    return jax.tree.unflatten(jax.tree.structure(shapes), stacked)


def _largest_array(jaxpr: Jaxpr) -> int:
    sizes = [0]
    for step in jaxpr.eqns:
        sizes += [getattr(result.aval, "size", 0) for result in step.outvars]
        sizes += map(_largest_array, jaxprs_in_params(step.params))
    return max(sizes)


def _opaque_one(traced: Array) -> Array:
    """1, but computed from data, so that XLA cannot cancel a division by it."""
    if is_key(traced):
        traced = jax.random.key_data(traced)
    return 0.0 * jnp.any(traced != 0) + 1.0


def _bind(step: JaxprEqn, arrays: Sequence[Array]) -> list[Array]:
    primitive = step.primitive
    found = primitive.bind(*arrays, **primitive.get_bind_params(step.params))
    return list(found) if primitive.multiple_results else [found]


def _values(arrays: Sequence[Array], flags: Sequence[bool]) -> list[_Value]:
    return [_Value(*pair) for pair in zip(arrays, flags, strict=True)]


class _Lanes(NamedTuple):
    width: int
    one: Array

    def run(self, program: ClosedJaxpr, arguments: Sequence[_Value]) -> list[_Value]:
        jaxpr = program.jaxpr
        constants = [_Value(each, False) for each in program.consts]
        known = dict(zip(jaxpr.constvars, constants, strict=True))
        known |= zip(jaxpr.invars, arguments, strict=True)

        def read(atom: Any) -> _Value:
            return _Value(atom.val, False) if isinstance(atom, Literal) else known[atom]

        for step in jaxpr.eqns:
            results = self._apply(step, [read(atom) for atom in step.invars])
            known |= zip(step.outvars, results, strict=True)
        return [read(atom) for atom in jaxpr.outvars]

    def wide(self, value: _Value, shape: tuple[int, ...] | None = None) -> Array:
        """The array with a last axis for the batch, broadcast to a member's shape."""
        own = jnp.shape(value.array)[:-1] if value.batched else jnp.shape(value.array)
        shape = own if shape is None else shape
        axes = list(range(len(own)))
        if value.batched:
            axes.append(len(shape))
        if value.batched:
            return self._broadcast(value.array, shape, axes)
        return lax.broadcast_in_dim(value.array, (*shape, self.width), axes)

    def _broadcast(
        self, batched: Array, shape: tuple[int, ...], axes: Sequence[int]
    ) -> Array:
        is_copied = batched.size < math.prod(shape) * self.width
        source = self._computed_once(batched) if is_copied else batched
        return lax.broadcast_in_dim(source, (*shape, self.width), axes)

    def _computed_once(self, array: Array) -> Array:
        """XLA computes an array again at each use, unless it is a quotient."""
        if jnp.issubdtype(array.dtype, jnp.floating):
            return array / self.one.astype(array.dtype)
        return array

    def _apply(self, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        if not any(each.batched for each in operands):
            arrays = _bind(step, [each.array for each in operands])
            return [_Value(array, False) for array in arrays]
        match step.primitive.name:
            case "jit":
                return self.run(step.params["jaxpr"], operands)
            case "remat2":
                return self._checkpoint(step, operands)
            case "scan":
                return self._scan(step, operands)
            case "cond" if not operands[0].batched:
                return self._cond(step, operands)
            case "squeeze" | "unstack" | "split":  # whose axes count from the front
                arrays = _bind(step, [operands[0].array])
                return [_Value(array, True) for array in arrays]
        array = self._array_operation(step, operands)
        return _vmapped(step, operands) if array is None else [_Value(array, True)]

    def _array_operation(self, step: JaxprEqn, operands: list[_Value]) -> Array | None:
        """Those for which `jax.vmap` would move the batch to the front."""
        name = step.primitive.name
        if name in _ELEMENTWISE:
            shape = step.outvars[0].aval.shape  # pyright: ignore
            return _bind(step, [self.wide(each, shape) for each in operands])[0]
        if name in ("concatenate", "stack"):
            return _bind(step, [self.wide(each) for each in operands])[0]
        array = operands[0].array
        if name == "broadcast_in_dim" and len(operands) == 1:
            shape = step.params["shape"]
            axes = (*step.params["broadcast_dimensions"], len(shape))
            return self._broadcast(array, shape, axes)
        if name == "reshape" and step.params["dimensions"] is None:
            return array.reshape(*step.params["new_sizes"], self.width)
        if name in _REDUCTIONS and len(step.params["axes"]) == 1:
            # XLA gives a wide reduction to a library, which splits the loop's kernel.
            (axis,) = step.params["axes"]
            if 0 < array.shape[axis] <= _MOST_TERMS:
                terms = jnp.unstack(array, axis=axis)
                return self._computed_once(functools.reduce(_REDUCTIONS[name], terms))
        return None

    def _checkpoint(self, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        """It stays one, for a gradient of the whole batch."""
        program = ClosedJaxpr(step.params["jaxpr"], ())
        flags = []

        def body(arrays: list[Array]) -> list[Array]:
            arguments = _values(arrays, [each.batched for each in operands])
            results = self.run(program, arguments)
            flags[:] = [each.batched for each in results]
            return [each.array for each in results]

        options = {name: step.params[name] for name in ("prevent_cse", "policy")}
        arrays = jax.checkpoint(body, **options)([each.array for each in operands])
        return _values(arrays, flags)

    def _conformed(self, values: Sequence[_Value], flags: list[bool]) -> list[Array]:
        """Batched as flagged. If the flags are too few, it adds to them and raises."""
        needed = [
            flag or each.batched for flag, each in zip(flags, values, strict=True)
        ]
        if needed != flags:
            flags[:] = needed
            raise _Spread
        pairs = zip(values, flags, strict=True)
        return [self.wide(each) if flag else each.array for each, flag in pairs]

    def _scan(self, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        first = step.params["num_consts"]
        count = step.params["num_carry"]
        constants = operands[:first]
        start = operands[first : first + count]
        series = operands[first + count :]
        carried = [each.batched for each in start]
        recorded = []

        def body(carry: list[Array], row: list[Array]) -> tuple[list, list]:
            arguments = constants + _values(carry, carried)
            arguments += _values(row, [each.batched for each in series])
            results = self.run(step.params["jaxpr"], arguments)
            recorded[:] = [each.batched for each in results[count:]]
            records = [each.array for each in results[count:]]
            return self._conformed(results[:count], carried), records

        options = {name: step.params[name] for name in ("length", "reverse", "unroll")}
        rows = [each.array for each in series]
        end, records = _until_settled(
            lambda: lax.scan(body, self._conformed(start, carried), rows, **options)
        )
        return _values(end, carried) + _values(records, recorded)

    def _cond(self, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        index, *arguments = operands
        flags = [False] * len(step.outvars)

        def branch(program: ClosedJaxpr) -> Callable[[], list[Array]]:
            return lambda: self._conformed(self.run(program, arguments), flags)

        def switch() -> list[Array]:
            return lax.switch(index.array, list(map(branch, step.params["branches"])))

        return _values(_until_settled(switch), flags)


def _until_settled(trace: Callable[[], Any]) -> Any:
    """Trace again until the batch spreads no further."""
    while True:
        try:
            return trace()
        except _Spread:
            continue


def _vmapped(step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
    """By `jax.vmap`. What it leaves unbatched stays so, as `unvmap_any` needs."""
    flags = []

    def apply(*arrays: Array) -> tuple[list, list]:
        results = _bind(step, arrays)
        flags[:] = [getattr(each, "batch_dim", None) is not None for each in results]
        pairs = list(zip(results, flags, strict=True))
        batched = [each if flag else None for each, flag in pairs]
        shared = [None if flag else each for each, flag in pairs]
        return batched, shared

    in_axes = [-1 if each.batched else None for each in operands]
    arrays = [each.array for each in operands]
    batched, shared = jax.vmap(apply, in_axes, out_axes=(-1, None))(*arrays)
    triples = zip(batched, shared, flags, strict=True)
    return [_Value(wide if flag else narrow, flag) for wide, narrow, flag in triples]
