"""What is known of a parameter before any measurement."""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from .._errors import InputError

# without bounds, a positive parameter stays within this factor of its start
_REACH = 100.0
_NORMAL_95 = 2 * 1.959964  # standard deviations in a 95 % range


@dataclasses.dataclass(frozen=True)
class Prior:
    """What is known of a parameter beforehand.

    It lies within `likely` with a probability of 95 %, and within `bounds` for certain.
    The distribution is log-normal, or normal if `likely` reaches down to 0 or below.

    Example: `Prior(likely=(0.5, 1.0), bounds=(0.1, 1.0))`.
    """

    likely: tuple[float, float] | None = None
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for pair in (self.likely, self.bounds):
            if pair is not None and not pair[0] < pair[1]:
                raise InputError(
                    f"A prior's range is [lowest, highest], not [{pair[0]:g},"
                    f" {pair[1]:g}]."
                )

    @property
    def logarithmic(self) -> bool:
        if self.likely:
            return self.likely[0] > 0
        return self.bounds is None or self.bounds[0] >= 0


class Coordinates(NamedTuple):
    """Those in which a fit moves: 0 at the start, and logarithmic where positive."""

    start: np.ndarray
    logarithmic: np.ndarray
    unit: np.ndarray  # of the others
    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray  # of the prior
    firmness: np.ndarray  # one over its standard deviation; 0 without one

    @classmethod
    def of(cls, start: Mapping[str, float], priors: Mapping[str, Prior]) -> Self:
        rows = [
            _row(name, float(value), priors.get(name, Prior()))
            for name, value in start.items()
        ]
        if not rows:
            raise InputError("Give at least one parameter to fit.")
        return cls(*map(np.array, zip(*rows, strict=True)))

    def values(self, position: np.ndarray) -> np.ndarray:
        return np.where(
            self.logarithmic,
            self.start * np.exp(position),
            self.start + self.unit * position,
        )


def _row(name: str, start: float, prior: Prior) -> tuple:
    if not math.isfinite(start) or (prior.logarithmic and start <= 0):
        raise InputError(
            f"{name} needs a positive value to start from, or a prior whose likely"
            " range holds 0."
        )
    span = prior.likely or prior.bounds or (0.0, 1.0)
    unit = span[1] - span[0] if math.isfinite(span[1] - span[0]) else 1.0

    def at(value: float) -> float:
        if prior.logarithmic:
            return math.log(max(value / start, 1e-9))
        return (value - start) / unit

    low, high = -math.log(_REACH), math.log(_REACH)
    if prior.bounds:
        low, high = map(at, prior.bounds)
    if not low <= 0 <= high:
        raise InputError(f"{name} starts at {start:g}, outside its bounds.")
    centre = firmness = 0.0
    if prior.likely:
        first, last = map(at, prior.likely)
        centre = (first + last) / 2
        firmness = _NORMAL_95 / (last - first)
    return start, prior.logarithmic, unit, low, high, centre, firmness
