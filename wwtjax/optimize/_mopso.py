"""The multi-objective particle swarm of Qiao, Han and Zhou (2017), compiled whole."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from .._arrays import Numbers, Parameter, as_floats, is_concrete, number
from .._errors import InputError, NumericalError
from ._pareto import Front, best_of, choose, dominates

# in the swarm and the archive together: every pair of them is compared
_MOST_POINTS = 10_000
# of the polynomial mutation (Deb and Goyal, 1996); higher makes smaller changes
_MUTATION_INDEX = 20.0


class Swarm(eqx.Module):
    """The settings of `mopso`, which evaluates `particles * iterations` points.

        v ← inertia v + personal r1 (pb - x) + social r2 (gb - x)
            + contrast r3 (pb - gb)
        x ← x + v

    pb is the particle's own best, gb the less crowded of two points from the archive,
    and r1 to r3 are uniform in [0, 1]. The paper has no `mutation`, which frees a swarm
    that has gathered in one spot.

    Example: `Swarm(particles=20, iterations=10, archive=20, mutation=0.0)`.
    """

    particles: int = eqx.field(static=True, default=100)
    iterations: int = eqx.field(static=True, default=100)
    # the most points that the front holds
    archive: int = eqx.field(static=True, default=100)
    inertia: Parameter = number(0.5)
    personal: Parameter = number(1.1)
    social: Parameter = number(1.3)
    contrast: Parameter = number(0.7)
    # the share of the particles that mutate in an iteration
    mutation: Parameter = number(0.05)

    def __check_init__(self) -> None:
        if min(self.particles, self.iterations, self.archive) < 1:
            raise InputError(
                "A swarm needs at least one particle, one iteration and one place in"
                " its archive."
            )
        if self.particles + self.archive > _MOST_POINTS:
            raise InputError(
                "A swarm's particles and archive together may number at most"
                f" {_MOST_POINTS}."
            )


class Search(NamedTuple):
    """What `mopso` returns. The `history` is None unless it was asked for.

    Example:
        objectives = lambda x: jnp.stack([x[0], -x[0]])
        front, history = mopso(objectives, [0.0], [1.0], key=key, history=True)
    """

    front: Front
    # the front's values after each iteration
    history: Float[Array, "iteration point objective"] | None


def mopso(
    objective: Callable[..., Any],
    lower: Numbers,
    upper: Numbers,
    *args: Any,
    key: PRNGKeyArray,
    swarm: Swarm | None = None,
    seeds: Numbers | None = None,
    history: bool = False,
) -> Search:
    """Find the Pareto front of `objective(x, *args)`, for x within bounds.

    The objective returns an array of values to minimise, or a pair: that array, and
    one of constraints that are met at or below 0.

    A point with less violation dominates one with more, so the front is feasible if any
    point that was tried is. A point with a value that is not finite is dropped. If all
    are, the front is empty inside a JAX transformation, and `NumericalError` is raised
    outside one.

    The rows of `seeds` start the first particles. The others, and those with a row of
    NaN, start at random.

    Example:
        search = mopso(lambda x: jnp.stack([x[0], 1 / x[0]]), [0.5], [2.0], key=key)
        search.front.compromise()
    """
    swarm = swarm or Swarm()
    lower, upper = as_floats(lower), as_floats(upper)
    if lower.ndim != 1 or not lower.size or lower.shape != upper.shape:
        raise InputError(
            "A swarm needs one lower and one upper bound for each variable."
        )
    if is_concrete((lower, upper)):
        spans = np.asarray(upper) - np.asarray(lower)
        if not (np.isfinite(spans) & (spans >= 0)).all():
            raise InputError(
                "A swarm's bounds must be finite, and no lower one may exceed its upper"
                " one."
            )
    seeds = as_floats(np.empty((0, lower.size)) if seeds is None else seeds)
    if seeds.ndim != 2 or seeds.shape[1] != lower.size or len(seeds) > swarm.particles:
        raise InputError(
            f"`seeds` needs at most {swarm.particles} rows of {lower.size} numbers"
            " each."
        )
    search = _fly(objective, lower, upper, args, key, swarm, seeds, history)
    if is_concrete(search) and np.isnan(search.front.violation).all():
        raise NumericalError(
            "The objective was not finite at any point that the swarm tried."
        )
    return search


@eqx.filter_jit
def _fly(
    objective: Callable[..., Any],
    lower: Float[Array, " variable"],
    upper: Float[Array, " variable"],
    args: tuple,
    key: PRNGKeyArray,
    swarm: Swarm,
    seeds: Float[Array, "seed variable"],
    history: bool,
) -> Search:
    def at_one_point(x: Float[Array, " variable"]) -> tuple[Array, Array]:
        result = objective(x, *args)
        values, constraints = result if isinstance(result, tuple) else (result, 0.0)
        return jnp.asarray(values, float).ravel(), jnp.asarray(
            constraints, float
        ).ravel()

    @jax.jit  # traced once, for its shapes and for the loop
    def evaluate(positions: Float[Array, "particle variable"]) -> Front:
        values, constraints = jax.vmap(at_one_point)(positions)
        violation = jnp.maximum(constraints, 0).sum(-1)
        finite = jnp.isfinite(values).all(-1) & jnp.isfinite(violation)
        return choose(finite, Front(positions, values, violation))

    def iterate(carry: tuple, key: PRNGKeyArray) -> tuple[tuple, Array | None]:
        x, v, own_best, archive = carry
        now = evaluate(x)
        own_best = choose(dominates(own_best, now), own_best, now)
        candidates = jax.tree.map(lambda *both: jnp.concatenate(both), archive, now)
        archive, crowding_distance = best_of(candidates, swarm.archive)

        draws = jax.random.uniform(key, (8, swarm.particles, 1), x.dtype)
        r1, r2, r3 = draws[:3]
        # A binary tournament picks each particle's guide.
        first, second = (draws[3:5, :, 0] * archive.filled.sum()).astype(int)
        first_wins = crowding_distance[first] >= crowding_distance[second]
        guides = archive[jnp.where(first_wins, first, second)]
        gb = jnp.where(guides.filled[:, None], guides.positions, x)
        pb = jnp.where(own_best.filled[:, None], own_best.positions, x)
        v = (
            swarm.inertia * v
            + swarm.personal * r1 * (pb - x)
            + swarm.social * r2 * (gb - x)
            + swarm.contrast * r3 * (pb - gb)
        )

        chance, which, size = draws[5:]
        that_variable = (which * lower.size).astype(int) == jnp.arange(lower.size)
        mutates = (chance < swarm.mutation) & that_variable
        x = jnp.clip(
            x + v + mutates * (upper - lower) * _polynomial(size), lower, upper
        )
        return (x, v, own_best, archive), archive.values if history else None

    keys = jax.random.split(key, swarm.iterations + 1)
    shape = swarm.particles, lower.size
    at_random = jax.random.uniform(keys[0], shape, lower.dtype, lower, upper)
    unseeded = swarm.particles - len(seeds)
    seeds = jnp.pad(seeds, ((0, unseeded), (0, 0)), constant_values=jnp.nan)
    x = jnp.where(jnp.isnan(seeds), at_random, jnp.clip(seeds, lower, upper))

    def empty(rows: int) -> Front:
        like = jax.eval_shape(evaluate, x)
        return jax.tree.map(lambda own: jnp.full((rows, *own.shape[1:]), jnp.nan), like)

    start = x, jnp.zeros_like(x), empty(swarm.particles), empty(swarm.archive)
    (*_, archive), values = jax.lax.scan(iterate, start, keys[1:])
    return Search(archive[jnp.argsort(archive.values[:, 0])], values)


def _polynomial(uniform: Array) -> Array:
    """A change in [-1, 1], most often small."""
    side = 2 * uniform - 1
    return jnp.sign(side) * (1 - (1 - jnp.abs(side)) ** (1 / (_MUTATION_INDEX + 1)))
