"""Fewer points for the page, with every peak and trough kept."""

import math
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Int


def fair_share(lengths: Iterable[int], budget: int) -> int:
    """The most points that any one series may keep, so that all of them fit the budget.

    Short ones stay whole.
    """
    waiting = sorted(lengths)
    for done, length in enumerate(waiting):
        share = budget // (len(waiting) - done)
        if length > share:
            return max(share, 4)
        budget -= length
    return max(waiting, default=0)


def extremes(values: Float[np.ndarray, " n"], most: int) -> Int[np.ndarray, " kept"]:
    """The places of both ends, and of the lowest and the highest value of each stretch.

    Long gaps stay gaps.
    """
    if values.size <= most:
        return np.arange(values.size)
    width = math.ceil(values.size / (most // 2 - 1))
    padded = np.pad(values, (0, -values.size % width), constant_values=np.nan)
    stretches = padded.reshape(-1, width)
    missing = np.isnan(stretches)
    starts = width * np.arange(len(stretches))
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([[0, values.size - 1], lowest, highest]))


def cloud(
    x: Float[np.ndarray, " n"], y: Float[np.ndarray, " n"], most: int
) -> Int[np.ndarray, " kept"]:
    """The places of scattered points to keep.

    Those of a series are its extremes; of any others, an even sample and the outermost.
    """
    if x.size <= most or np.all(np.diff(x) >= 0):
        return extremes(y, most)
    sample = np.arange(0, x.size, math.ceil(x.size / most))
    return np.unique(np.concatenate([sample, extremes(x, 4), extremes(y, 4)]))
