"""Rain as the flow above dry weather's, and the loads that it brings from the sewer."""

import itertools
from typing import NamedTuple

import numpy as np

from ._dry_weather import Cycle

_SMOOTHING = 0.25  # d, over which the flow is averaged to find rain
_CLEAR = 3.0  # standard deviations of dry weather, which a spell of rain must pass
# of the logarithms of a drawn spell's height and length, about those of a recorded one
_SCATTER = 0.2
_PUSH = 0.1  # d, in which a sewer's water is replaced
# the power of the rain by which deposits are washed out, so that drizzle leaves them
_SCOUR = 3
# Tried in a fit: the days that the deposits last under rain as large as the dry flow,
# and those in which they return.
_DEPOSITS = list(itertools.product((0.03, 0.1, 0.3, 1.0, 3.0), (2.0, 7.0)))


def find_rain(flow: np.ndarray, per_day: int) -> np.ndarray:
    """Which samples lie in a spell in which the flow is above dry weather's, and at
    some time clearly so.
    """
    from scipy import ndimage

    wet = np.zeros(flow.size, bool)
    # rain at first inflates the dry weather that it is measured against
    for _ in range(6):
        usual = Cycle.fit(flow[:, None], ~wet, per_day)(np.arange(flow.size))[:, 0]
        excess = ndimage.uniform_filter1d(
            flow - usual, 2 * round(_SMOOTHING * per_day / 2) + 1
        )
        # the low side, which rain does not reach
        low, middle = np.quantile(excess[~wet], [0.16, 0.5])
        deviation = max(middle - low, 0.03 * usual.mean())
        spells, _ = ndimage.label(excess > middle + 0.5 * deviation)  # pyright: ignore[reportGeneralTypeIssues]
        wet = np.isin(spells, spells[excess > middle + _CLEAR * deviation])
    return wet


class Spells(NamedTuple):
    # m3/d above dry weather, at each sample of each recorded spell
    flows: list[np.ndarray]
    interval: float  # the mean number of samples from one start to the next

    @classmethod
    def fit(cls, rain: np.ndarray, wet: np.ndarray) -> "Spells":
        edges = np.flatnonzero(np.diff(wet, prepend=False, append=False)).reshape(-1, 2)
        return cls(
            [rain[start:end] for start, end in edges], rain.size / max(len(edges), 1)
        )

    def draw(
        self, size: int, frequency: float, random: np.random.Generator
    ) -> np.ndarray:
        """Recorded spells at random times, each higher or lower and longer or shorter.

        Those that overlap add up.
        """
        rain = np.zeros(size)
        if not (self.flows and frequency):
            return rain
        start = -2.0 * max(map(len, self.flows))  # it may be raining already
        while (start := start + random.exponential(self.interval / frequency)) < size:
            flows = np.pad(self.flows[random.integers(len(self.flows))], 1)
            height, length = random.lognormal(-(_SCATTER**2) / 2, _SCATTER, 2)
            at = np.arange(
                max(int(start), 0), min(int(start + length * flows.size) + 1, size)
            )
            rain[at] += height * np.interp(
                (at - int(start)) / length, np.arange(flows.size), flows
            )
        return rain


class Sewer(NamedTuple):
    """Rain adds to each load in three ways: by what it holds, by pushing out the sewage
    ahead, and by a first flush.
    """

    per_day: int
    flow: float  # m3/d in dry weather
    loads: np.ndarray  # g/d in dry weather
    washout: float  # d, under as much rain as that
    buildup: float  # d
    gains: np.ndarray  # (load, way)

    @classmethod
    def fit(
        cls,
        rain: np.ndarray,
        usual: np.ndarray,
        added: np.ndarray,
        flow: float,
        per_day: int,
    ) -> "Sewer":
        """`usual` are the loads of dry weather, and `added` those above them."""
        from scipy.optimize import nnls

        candidates = []
        for washout, buildup in _DEPOSITS:
            sewer = cls(per_day, flow, usual.mean(0), washout, buildup, np.zeros(0))
            fits = [
                nnls(ways, load)
                for ways, load in zip(sewer._ways(rain, usual), added.T, strict=True)
            ]
            misfit = sum(
                (left / (scale or 1)) ** 2
                for (_, left), scale in zip(fits, sewer.loads, strict=True)
            )
            candidates.append(
                (misfit, sewer._replace(gains=np.array([gains for gains, _ in fits])))
            )
        return min(candidates, key=lambda candidate: candidate[0])[1]

    def __call__(
        self, rain: np.ndarray, usual: np.ndarray, first_flush: float
    ) -> np.ndarray:
        """The loads that rain adds to the `usual` ones."""
        return np.einsum(
            "ltw,lw->tl", self._ways(rain, usual), self.gains * [1, 1, first_flush]
        )

    def _ways(self, rain: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """(load, sample, way)"""
        rain, step = rain / self.flow, 1 / self.per_day
        rates = rain**_SCOUR / self.washout + 1 / self.buildup
        deposits = _relaxed(1 / (self.buildup * rates), np.exp(-rates * step), 1.0)
        surge = rain - _relaxed(rain, np.full(rain.size, np.exp(-step / _PUSH)), 0.0)
        level = self.loads[:, None]
        return np.stack(
            [level * rain, usual.T * surge, level * rain**_SCOUR * deposits], axis=-1
        )


def _relaxed(targets: np.ndarray, kept: np.ndarray, first: float) -> np.ndarray:
    """A first-order lag, which keeps a share of its distance from the target at each
    sample.
    """
    steps = zip(targets.tolist(), kept.tolist(), strict=True)
    values = itertools.accumulate(
        steps, lambda value, step: step[0] + step[1] * (value - step[0]), initial=first
    )
    return np.fromiter(values, float, targets.size)
