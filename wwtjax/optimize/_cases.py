"""A case base: solutions of past problems, found again by their conditions."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from .._arrays import Numbers, Scalar, as_floats, is_concrete, ratio
from .._errors import InputError
from ..files import PathLike, numbers_in, read_document, write_document

_KIND = "wwtjax cases"
_FORMAT = 1


class CaseBase(eqx.Module):
    """Cases that each pair values of `features` with `points` good ones of `variables`.

    A condition x matches case k if 1 - Σ w_i |x_i - x_ki| / max(|x_i|, |x_ki|) is at
    least `threshold`. The `weights` w are equal unless given, and are scaled to sum to
    1. The arrays have room for `capacity` cases, so the base grows inside a compiled
    loop; when it is full it takes no more.

    Example: `CaseBase(["Q_in"], ["SO5"]).grown([18000.0], [1.5]).matches([18500.0])` is
    1.
    """

    features: tuple[str, ...] = eqx.field(static=True)
    variables: tuple[str, ...] = eqx.field(static=True)
    conditions: Float[Array, "case feature"]  # NaN in the rows that are still free
    solutions: Float[Array, "case point variable"]
    weights: Float[Array, " feature"]
    threshold: Scalar

    def __init__(
        self,
        features: Sequence[str],
        variables: Sequence[str],
        *,
        threshold: ArrayLike = 0.95,
        weights: Numbers | None = None,
        points: int = 1,
        capacity: int = 200,
    ) -> None:
        self.features = tuple(features)
        self.variables = tuple(variables)
        if min(len(self.features), len(self.variables), points, capacity) < 1:
            raise InputError(
                "A case base needs at least one feature, variable and point, and room"
                " for a case."
            )
        self.threshold = as_floats(threshold)
        self.weights = as_floats(
            np.ones(len(self.features)) if weights is None else weights
        )
        self.conditions = as_floats(np.full((capacity, len(self.features)), np.nan))
        self.solutions = as_floats(
            np.full((capacity, points, len(self.variables)), np.nan)
        )

    def __check_init__(self) -> None:
        if self.weights.shape != (len(self.features),):
            raise InputError(
                "The case base needs one weight for each of"
                f" {', '.join(self.features)}."
            )
        if is_concrete((self.weights, self.threshold)):
            weights = np.asarray(self.weights)
            usable = (weights >= 0).all() and 0 < weights.sum() < np.inf
            if not (usable and 0 <= float(self.threshold) <= 1):
                raise InputError(
                    "The case base needs a threshold from 0 to 1, and weights of 0 or"
                    " more, not all 0."
                )

    @property
    def size(self) -> Int[Array, ""]:
        """The number of cases."""
        return (~jnp.isnan(self.conditions[..., 0])).sum(-1)

    def similarity(self, condition: Numbers) -> Float[Array, " case"]:
        """To each case: 1 if the conditions are equal. It is NaN for the free rows."""
        x = as_floats(condition)
        distances = ratio(
            jnp.abs(x - self.conditions),
            jnp.maximum(jnp.abs(x), jnp.abs(self.conditions)),
        )
        return 1 - (self.weights * distances).sum(-1) / self.weights.sum()

    def matches(self, condition: Numbers) -> Int[Array, ""]:
        """The number of cases that match."""
        return (self.similarity(condition) >= self.threshold).sum()

    def seeds(self, condition: Numbers, most: int) -> Float[Array, "seed variable"]:
        """For `mopso`: up to `most` points of the matching cases, and then rows of NaN.

        The closest come first.
        """
        similarity = self.similarity(condition)
        closest = jnp.argsort(-similarity)[:most]  # NaN sorts last
        matching = similarity[closest] >= self.threshold
        points = jnp.where(matching[:, None, None], self.solutions[closest], jnp.nan)
        return points.reshape(-1, len(self.variables))[:most]

    def grown(self, condition: Numbers, solution: Numbers) -> Self:
        """With this case, if it is finite, none matches it, and there is room."""
        condition = as_floats(condition)
        solution = as_floats(solution).reshape(self.solutions.shape[1:])
        finite = jnp.isfinite(condition).all() & jnp.isfinite(solution).all()
        is_open = self.threshold <= 1  # see `closed`
        new = finite & is_open & (self.matches(condition) == 0)
        row = new & (jnp.arange(len(self.conditions)) == self.size)
        return self._holding(
            jnp.where(row[:, None], condition, self.conditions),
            jnp.where(row[:, None, None], solution, self.solutions),
        )

    def closed(self) -> Self:
        """This base, matching nothing and taking no cases.

        A loop around it shares the open base's compiled code.
        """
        return eqx.tree_at(lambda base: base.threshold, self, as_floats(np.inf))

    def _holding(self, conditions: Numbers, solutions: Numbers) -> Self:
        arrays = as_floats(conditions), as_floats(solutions)
        return eqx.tree_at(lambda base: (base.conditions, base.solutions), self, arrays)

    def save(self, path: PathLike) -> None:
        """Store the cases as JSON."""
        size = int(self.size)
        cases = {
            key: np.asarray(getattr(self, key))[:size].tolist()
            for key in ("conditions", "solutions")
        }
        write_document(
            path,
            _KIND,
            _FORMAT,
            {"features": self.features, "variables": self.variables, **cases},
        )

    def load(self, path: PathLike) -> Self:
        """This base with the cases of a file in place of its own.

        Its threshold, weights and capacity stay.
        """
        document = read_document(path, _KIND, _FORMAT)
        for key in ("features", "variables"):
            if document.get(key) != list(getattr(self, key)):
                raise InputError(
                    f"{path} has the {key} {document.get(key)}, and this case base has"
                    f" {list(getattr(self, key))}."
                )
        conditions = numbers_in(path, "conditions", document.get("conditions"))
        solutions = numbers_in(path, "solutions", document.get("solutions"))
        size = len(np.atleast_1d(conditions))
        capacity, points, _ = self.solutions.shape
        if size > capacity:
            raise InputError(
                f"{path} holds {size} cases. Raise `capacity` from {capacity} to make"
                " room."
            )
        filled = (
            np.full(self.conditions.shape, np.nan),
            np.full(self.solutions.shape, np.nan),
        )
        for array, stored in zip(filled, (conditions, solutions), strict=True):
            if size and stored.shape != array[:size].shape:
                raise InputError(
                    f"{path} does not hold one condition and {points} point(s) for each"
                    " case. Set `points` as in the run that wrote it."
                )
            array[:size] = stored.reshape(array[:size].shape)
        return self._holding(*filled)
