"""Flows that depend linearly on others that are still unknown, and the solution of a
loop of them.

All of this happens while JAX traces, so what is compiled is a few sums and products of
scalars.
"""

from collections.abc import Callable, Mapping
from typing import Any


def _is(value: Any, number: float) -> bool:
    return isinstance(value, int | float) and value == number


def _plus(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else a + b


def _times(a: Any, b: Any) -> Any:
    return (
        0.0 if _is(a, 0) or _is(b, 0) else b if _is(a, 1) else a if _is(b, 1) else a * b
    )


class Linear:
    """A known part, plus a factor on each of some named unknowns."""

    __array_ufunc__ = None  # so that NumPy leaves its products with this to `__rmul__`

    def __init__(
        self, known: Any = 0.0, factors: Mapping[str, Any] | None = None
    ) -> None:
        self.known, self.factors = known, dict(factors or {})

    def __add__(self, other: Any) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(_plus(self.known, other), self.factors)
        both = {
            name: _plus(self.factors.get(name, 0.0), factor)
            for name, factor in other.factors.items()
        }
        return Linear(_plus(self.known, other.known), self.factors | both)

    def __mul__(self, scale: Any) -> "Linear":
        return Linear(
            _times(self.known, scale),
            {name: _times(factor, scale) for name, factor in self.factors.items()},
        )

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Linear":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Linear":
        return self * -1.0 + other

    def __truediv__(self, scale: Any) -> "Linear":
        return self * (1 / scale)

    def without(self, name: str) -> "Linear":
        return Linear(
            self.known,
            {other: factor for other, factor in self.factors.items() if other != name},
        )

    def given(self, values: Mapping[str, Any]) -> "Linear":
        """With these values, in their order, in place of the unknowns."""
        result = self
        for name, value in values.items():
            if name in result.factors:
                result = (
                    result.without(name) + (Linear() + value) * result.factors[name]
                )
        return result


def solve(
    equations: Mapping[str, Linear], kept: Callable[[Any], Any]
) -> dict[str, Any]:
    """Each unknown, given what it equals. Gaussian elimination does the least work if
    they are in downstream order.

    Each value passes through `kept` before it is used.
    """
    reduced: dict[str, Linear] = {}
    for name, equation in equations.items():
        rest = equation.given(reduced)
        reduced[name] = (
            rest.without(name) / (1 - rest.factors[name])
            if name in rest.factors
            else rest
        )
    values: dict[str, Any] = {}
    for name in reversed(reduced):
        values[name] = kept(reduced[name].given(values).known)
    return values
