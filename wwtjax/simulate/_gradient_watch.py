"""Warnings for a gradient that explodes on its way back through a run.

They call nothing from compiled code, which would keep it out of the cache and off an
accelerator. So under `jit` only a known cause can be named, and not the size.
"""

import warnings
from collections.abc import Callable
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, PyTree

from .._arrays import MINUTE, is_concrete
from ..plants import AbstractPlant
from ..units import Settler

# The step at which gradients through the exact settler have been seen to hold.
_EXACT_STEP = MINUTE / 2
# How many times more a relative change of an argument may move a figure than the same
# change of the run's results does. Sound gradients stay below 100.
_AMPLIFICATION = 1e5


def wary_of_exact(values: PyTree, plant: AbstractPlant, step: float) -> PyTree:
    """The values, whose gradient warns if it passes the exact settler at long steps."""
    parts = jax.tree.leaves(plant, is_leaf=lambda part: isinstance(part, Settler))
    exact = any(isinstance(part, Settler) and part.exact for part in parts)
    return _warns_of_exact(values) if exact and step > 1.01 * _EXACT_STEP else values


@jax.custom_jvp
def _warns_of_exact(values: PyTree) -> PyTree:
    return values


@_warns_of_exact.defjvp
def _(primals: tuple[PyTree], tangents: tuple[PyTree]) -> tuple[PyTree, PyTree]:
    warnings.warn(
        "Gradients through the exact settler can be wrong by any factor, since its flux"
        " has a kink on which the layers sit. Take them on the default settler, which"
        " is the plant without `.exact()`, and score on the exact one.",
        stacklevel=1,
    )
    return primals[0], tangents[0]


def watched(run: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """`run(*arguments)`, whose gradient outside `jit` warns if it explodes."""
    if not any(map(_is_differentiated, jax.tree.leaves(arguments))):
        return run(*arguments)
    of_results: list[float] = []

    def of_argument(size: float) -> None:
        if size > _AMPLIFICATION * sum(of_results) > 0:
            of_results.clear()  # once is enough
            warnings.warn(
                "This gradient has exploded, and says nothing of a finite change. That"
                " happens through a relay or a loop that swings chaotically, and at too"
                " long a step. Shorten the run or the step, or search without"
                " gradients.",
                stacklevel=1,
            )

    return _reporting(run(*_reporting(arguments, of_argument)), of_results.append)


def _is_differentiated(leaf: object) -> bool:
    """Whether it is, with its value known."""
    return (
        isinstance(leaf, Tracer)
        and eqx.is_inexact_array(leaf)
        and leaf.to_concrete_value() is not None
    )


def _reporting(tree: PyTree, report: Callable[[float], None]) -> PyTree:
    """The tree, each array of which reports its slope for a relative change."""

    def marked(leaf: Array) -> Array:
        return _mark(report, leaf) if _is_differentiated(leaf) else leaf

    return jax.tree.map(marked, tree)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _mark(report: Callable[[float], None], values: Array) -> Array:
    return values


@_mark.defjvp
def _(
    report: Callable[[float], None], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    (values,), (tangent,) = primals, tangents

    def on_return(slopes: Array) -> None:
        if is_concrete((values, slopes)):
            finite = np.nan_to_num(np.asarray(values), posinf=0.0, neginf=0.0)
            report(float(np.abs(finite * np.asarray(slopes)).sum()))

    return values, _passing.bind(jnp.asarray(tangent), on_return=on_return)


def _transposed(slopes: Array, _: object, *, on_return: Callable) -> list[Array]:
    on_return(slopes)
    return [slopes]


# The identity, with a hook on the way back. A `custom_vjp` would rule out forward mode.
_passing = Primitive("wwtjax_passing")
_passing.def_impl(lambda tangent, **_: tangent)
_passing.def_abstract_eval(lambda tangent, **_: tangent)
ad.deflinear2(_passing, _transposed)
batching.defvectorized(_passing)
mlir.register_lowering(_passing, lambda context, tangent, **_: [tangent])
