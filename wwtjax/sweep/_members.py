"""The members of a sweep: for each, the changes to the config by dotted key."""

import itertools
import warnings
from typing import Any

import numpy as np

from ..config import SweepConfig

Member = dict[str, Any]


def members_of(sweep: SweepConfig, seed: int) -> list[Member]:
    points = (
        itertools.product(*sweep.vary.values())
        if sweep.method == "grid"
        else _sample(sweep, seed)
    )
    seeds = (
        [{"seed": seed + offset} for offset in range(sweep.seeds)]
        if sweep.seeds > 1
        else [{}]
    )
    return [
        dict(zip(sweep.vary, point, strict=True)) | each
        for point in points
        for each in seeds
    ]


def _sample(sweep: SweepConfig, seed: int) -> list[tuple]:
    import scipy.stats

    if sweep.method == "random":
        shares = np.random.default_rng(seed).random((sweep.samples, len(sweep.vary)))
    else:
        with warnings.catch_warnings():
            # a count other than a power of two is only a little less even
            warnings.simplefilter("ignore")
            shares = scipy.stats.qmc.Sobol(len(sweep.vary), rng=seed).random(
                sweep.samples
            )

    def values(how: Any, share: np.ndarray) -> list:
        match how:
            case {"uniform": [low, high]}:
                return (low + (high - low) * share).tolist()
            case {"log_uniform": [low, high]}:
                return (low * (high / low) ** share).tolist()
            case {"normal": [mean, deviation]}:
                return (
                    mean
                    + deviation * scipy.stats.norm.ppf(share.clip(1e-12, 1 - 1e-12))
                ).tolist()
        return [how[index] for index in (share * len(how)).astype(int)]

    return list(zip(*map(values, sweep.vary.values(), shares.T), strict=True))
