"""Pareto fronts of a fixed size: domination, crowding, the compromise point and the
hypervolume.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._arrays import Numbers, ratio
from .._errors import InputError


class Front(eqx.Module):
    """Points of a problem in which every objective is minimised. Rows that hold no
    point are NaN.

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
        """The point with the largest sum, over the objectives, of (worst - value) /
        (worst - best).
        """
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
    no_worse, better = a.violation == b.violation, False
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
    """The distinct points that nothing dominates, in `capacity` rows, and how much room
    each has around it.

    While there are too many, the most crowded goes, and the crowding of its neighbours
    is worked out anew.
    """
    index = jnp.arange(points.violation.size)
    no_worse, better = _compare(
        jax.tree.map(lambda column: column[:, None], points), points
    )
    kept = points.filled & ~(better | (no_worse & (index[:, None] < index))).any(axis=0)

    values = jnp.where(kept, points.values.T, jnp.nan)
    spans = jnp.nanmax(values, axis=1, keepdims=True) - jnp.nanmin(
        values, axis=1, keepdims=True
    )
    values = jnp.where(kept, ratio(values, spans), jnp.inf)
    links = _neighbours(values)

    def room(
        kept: Bool[Array, " point"], links: Int[Array, "2 objective point"]
    ) -> Float[Array, " point"]:
        """The gaps between a point's neighbours, summed over the objectives.

        An end has the most there is.
        """
        gaps = sum(
            jnp.where(
                (below < 0) | (above < 0),
                len(values) + 1.0,
                column[above] - column[below],
            )
            for column, below, above in zip(values, *links, strict=True)
        )
        return jnp.where(kept, gaps, jnp.inf)

    def drop_one(_: int, carry: tuple) -> tuple:
        kept, links = carry
        crowded = jnp.argmin(room(kept, links))
        return kept & (index != crowded), jnp.where(
            links == crowded, links[..., crowded, None], links
        )

    kept, links = jax.lax.fori_loop(0, kept.sum() - capacity, drop_one, (kept, links))
    rows = jnp.nonzero(kept, size=capacity, fill_value=0)[0]
    return (
        choose(jnp.arange(capacity) < kept.sum(), points[rows]),
        room(kept, links)[rows],
    )


def _neighbours(
    values: Float[Array, "objective point"],
) -> Int[Array, "2 objective point"]:
    """The next point below and above along each objective, or -1.

    Infinite values are no points.
    """

    def along(column: Float[Array, " point"]) -> Int[Array, "2 point"]:
        order = jnp.argsort(column)
        padded = jnp.pad(
            jnp.where(jnp.isfinite(column[order]), order, -1), 1, constant_values=-1
        )
        return (
            jnp.zeros((2, column.size), order.dtype)
            .at[:, order]
            .set(jnp.stack([padded[:-2], padded[2:]]))
        )

    return jax.vmap(along, out_axes=1)(values)


def hypervolume(values: Numbers, reference: Numbers) -> float:
    """The exact volume that these points dominate, up to the `reference` point. Rows of
    NaN do not count.

    It takes about n^(objectives - 1) operations for n points, and does not run under
    `jit`.

    Example: `hypervolume([[1, 2], [2, 1]], reference=[3, 3])` is 3.
    """
    points, corner = np.asarray(values, dtype=float), np.asarray(reference, dtype=float)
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
