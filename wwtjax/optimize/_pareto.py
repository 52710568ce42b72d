"""Pareto fronts of a fixed size: domination, crowding, choices and the hypervolume."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._arrays import Numbers, ratio
from .._errors import InputError


class Front(eqx.Module):
    """Points of a problem in which every objective is minimised. Empty rows are NaN.

    Example: `Front(jnp.eye(2), jnp.eye(2), jnp.zeros(2)).cheapest([1.0, 2.0]).values`
    is `[1, 0]`.
    """

    positions: Float[Array, "*point variable"]
    values: Float[Array, "*point objective"]
    # the sum of the constraints' excesses; 0 where a point is feasible
    violation: Float[Array, "*point"]

    @property
    def filled(self) -> Bool[Array, "*point"]:
        """Which rows hold a point."""
        return jnp.isfinite(self.violation)

    def __getitem__(self, rows: Array | int | slice) -> "Front":
        return jax.tree.map(lambda column: column[rows], self)

    def compromise(self) -> "Front":
        """The point with the largest sum of (worst - value) / (worst - best)."""
        best, worst = jnp.nanmin(self.values, axis=0), jnp.nanmax(self.values, axis=0)
        return self._lowest(-ratio(worst - self.values, worst - best).sum(-1))

    def cheapest(self, prices: Numbers) -> "Front":
        """The point with the lowest sum of its objectives times these prices."""
        return self._lowest((self.values * jnp.asarray(prices)).sum(-1))

    def _lowest(self, scores: Float[Array, " point"]) -> "Front":
        return self[jnp.argmin(jnp.where(self.filled, scores, jnp.inf))]


def choose(rows: Bool[Array, " point"], a: Front, b: Front | None = None) -> Front:
    """`a` in these rows, and elsewhere `b` or nothing."""
    b = jax.tree.map(lambda _: jnp.nan, a) if b is None else b
    return jax.tree.map(
        lambda x, y: jnp.where(rows[:, None] if x.ndim > 1 else rows, x, y), a, b
    )


def _compare(a: Front, b: Front) -> tuple[Bool[Array, "..."], Bool[Array, "..."]]:
    """Whether `a` is at least as good as `b`, and whether it is better.

    The lower violation always wins.
    """
    no_worse = a.violation == b.violation
    better = False
    # unrolled, since XLA reduces a short last axis slowly
    for k in range(a.values.shape[-1]):
        no_worse &= a.values[..., k] <= b.values[..., k]
        better |= a.values[..., k] < b.values[..., k]
    outright = a.violation < b.violation
    return outright | no_worse, outright | (no_worse & better)


def dominates(a: Front, b: Front) -> Bool[Array, " point"]:
    """Row by row. Any point dominates an empty row."""
    return _compare(a, b)[1] | (a.filled & ~b.filled)


def best_of(points: Front, capacity: int) -> tuple[Front, Float[Array, " point"]]:
    """The distinct points that nothing dominates, and their crowding distances.

    While there are more than `capacity`, the most crowded goes, and the distances of
    its neighbours are worked out anew.
    """
    index = jnp.arange(points.violation.size)
    down_the_rows = jax.tree.map(lambda column: column[:, None], points)
    no_worse, better = _compare(down_the_rows, points)
    earlier_equal = no_worse & (index[:, None] < index)
    kept = points.filled & ~(better | earlier_equal).any(axis=0)

    values = jnp.where(kept, points.values.T, jnp.nan)
    spans = jnp.nanmax(values, axis=1) - jnp.nanmin(values, axis=1)
    values = jnp.where(kept, ratio(values, spans[:, None]), jnp.inf)
    links = _neighbours(values)

    def distances(
        kept: Bool[Array, " point"], links: Int[Array, "2 objective point"]
    ) -> Float[Array, " point"]:
        """The gaps between a point's neighbours, summed over the objectives."""
        more_than_any = len(values) + 1.0
        gaps = 0.0
        for column, below, above in zip(values, *links, strict=True):
            at_an_end = (below < 0) | (above < 0)
            gaps += jnp.where(at_an_end, more_than_any, column[above] - column[below])
        return jnp.where(kept, gaps, jnp.inf)

    def drop_one(_: int, carry: tuple) -> tuple:
        kept, links = carry
        crowded = jnp.argmin(distances(kept, links))
        past_it = jnp.where(links == crowded, links[..., crowded, None], links)
        return kept & (index != crowded), past_it

    kept, links = jax.lax.fori_loop(0, kept.sum() - capacity, drop_one, (kept, links))
    rows = jnp.nonzero(kept, size=capacity, fill_value=0)[0]
    filled = jnp.arange(capacity) < kept.sum()
    return choose(filled, points[rows]), distances(kept, links)[rows]


def _neighbours(
    values: Float[Array, "objective point"],
) -> Int[Array, "2 objective point"]:
    """The next point below and above along each objective, or -1.

    Infinite values are no points.
    """

    def along(column: Float[Array, " point"]) -> Int[Array, "2 point"]:
        order = jnp.argsort(column)
        points = jnp.where(jnp.isfinite(column[order]), order, -1)
        padded = jnp.pad(points, 1, constant_values=-1)
        in_order = jnp.stack([padded[:-2], padded[2:]])
        return jnp.zeros_like(in_order).at[:, order].set(in_order)

    return jax.vmap(along, out_axes=1)(values)


def hypervolume(values: Numbers, reference: Numbers) -> float:
    """The exact volume that these points dominate, up to the `reference` point.

    Rows of NaN do not count. It takes about n^(objectives - 1) operations for n points,
    and does not run under `jit`.

    Example: `hypervolume([[1, 2], [2, 1]], reference=[3, 3])` is 3.
    """
    points = np.asarray(values, dtype=float)
    corner = np.asarray(reference, dtype=float)
    if points.ndim != 2 or corner.shape != points.shape[1:]:
        raise InputError(
            "A hypervolume needs a row for each point, and a reference for each"
            " objective."
        )
    points = points[(points < corner).all(axis=1)]
    if not points.size:
        return 0.0
    if corner.size == 1:
        return float(corner[0] - points.min())
    points = points[np.argsort(points[:, -1])]
    if corner.size == 2:
        slices = corner[0] - np.minimum.accumulate(points[:, 0])
    else:
        slices = [
            hypervolume(points[: i + 1, :-1], corner[:-1]) for i in range(len(points))
        ]
    return float(np.diff(points[:, -1], append=corner[-1]) @ slices)
