"""The members of a sweep: for each, the changes to the config by dotted key."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..config import SweepConfig

Member = dict[str, Any]


def members_of(sweep: SweepConfig, seed: int) -> list[Member]:
    if sweep.method == "grid":
        points = itertools.product(*sweep.vary.values())
    else:
        points = _sample(sweep, seed)
    members = []
    for point in points:
        changes = dict(zip(sweep.vary, point, strict=True))
        if sweep.seeds == 1:
            members.append(changes)
        else:
            members += [changes | {"seed": seed + n} for n in range(sweep.seeds)]
    return members


def _sample(sweep: SweepConfig, seed: int) -> Iterator[tuple]:
    import scipy.stats

    keys = len(sweep.vary)
    if sweep.method == "random":
        shares = np.random.default_rng(seed).random((sweep.samples, keys))
    else:
        # It warns of a count that is no power of two, which is only a little less even.
        with warnings.catch_warnings(action="ignore"):
            shares = scipy.stats.qmc.Sobol(keys, rng=seed).random(sweep.samples)
    columns = map(_quantiles, sweep.vary.values(), shares.T)
    return zip(*columns, strict=True)


def _quantiles(distribution: Any, shares: np.ndarray) -> list:
    """The values below which these shares of a distribution, or of a list, lie."""
    import scipy.stats

    match distribution:
        case {"uniform": [low, high]}:
            return (low + (high - low) * shares).tolist()
        case {"log_uniform": [low, high]}:
            return (low * (high / low) ** shares).tolist()
        case {"normal": [mean, deviation]}:
            scores = scipy.stats.norm.ppf(shares.clip(1e-12, 1 - 1e-12))
            return (mean + deviation * scores).tolist()
    places = (shares * len(distribution)).astype(int)
    return [distribution[place] for place in places]
