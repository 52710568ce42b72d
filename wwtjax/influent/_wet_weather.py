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
    """Which samples lie in a spell above dry weather that at some time is far above."""
    from scipy import ndimage

    wet = np.zeros(flow.size, bool)
    window = 2 * round(_SMOOTHING * per_day / 2) + 1
    # rain at first inflates the dry weather that it is measured against
    for _ in range(6):
        cycle = Cycle.fit(flow[:, None], ~wet, per_day)
        usual = cycle(np.arange(flow.size))[:, 0]
        excess = ndimage.uniform_filter1d(flow - usual, window)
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
        flows = [rain[start:end] for start, end in edges]
        return cls(flows, interval=rain.size / max(len(edges), 1))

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
        while True:
            start += random.exponential(self.interval / frequency)
            if start >= size:
                return rain
            flows = np.pad(self.flows[random.integers(len(self.flows))], 1)
            height, stretch = random.lognormal(-(_SCATTER**2) / 2, _SCATTER, 2)
            end = min(int(start + stretch * flows.size) + 1, size)
            samples = np.arange(max(int(start), 0), end)
            in_record = (samples - int(start)) / stretch
            rain[samples] += height * np.interp(in_record, np.arange(flows.size), flows)


class Sewer(NamedTuple):
    """How rain adds to each load.

    It does so in three ways: by what it holds, by pushing out the sewage ahead, and by
    a first flush.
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
        sewers = (
            cls(per_day, flow, usual.mean(0), washout, buildup, np.zeros(0))
            for washout, buildup in _DEPOSITS
        )
        fits = (sewer._with_gains(rain, usual, added) for sewer in sewers)
        best, _ = min(fits, key=lambda fit: fit[1])
        return best

    def _with_gains(
        self, rain: np.ndarray, usual: np.ndarray, added: np.ndarray
    ) -> tuple["Sewer", float]:
        """With the gains of non-negative least squares, and their misfit."""
        from scipy.optimize import nnls

        gains = []
        misfit = 0.0
        each_load = zip(self._ways(rain, usual), added.T, self.loads, strict=True)
        for ways, load, scale in each_load:
            gain, residual = nnls(ways, load)
            gains.append(gain)
            misfit += (residual / (scale or 1)) ** 2
        return self._replace(gains=np.array(gains)), misfit

    def __call__(
        self, rain: np.ndarray, usual: np.ndarray, first_flush: float
    ) -> np.ndarray:
        """The loads that rain adds to the `usual` ones."""
        gains = self.gains * [1, 1, first_flush]
        return np.einsum("ltw,lw->tl", self._ways(rain, usual), gains)

    def _ways(self, rain: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """(load, sample, way)"""
        rain = rain / self.flow
        step = 1 / self.per_day
        rates = rain**_SCOUR / self.washout + 1 / self.buildup
        deposits = _lagged(1 / (self.buildup * rates), np.exp(-rates * step), 1.0)
        surge = rain - _lagged(rain, np.full(rain.size, np.exp(-step / _PUSH)), 0.0)
        level = self.loads[:, None]
        held = level * rain
        pushed = usual.T * surge
        flushed = level * rain**_SCOUR * deposits
        return np.stack([held, pushed, flushed], axis=-1)


def _lagged(targets: np.ndarray, kept: np.ndarray, first: float) -> np.ndarray:
    """A first-order lag. At each sample a share of its distance is `kept`."""
    values = [first]
    for target, share in zip(targets.tolist(), kept.tolist(), strict=True):
        values.append(target + share * (values[-1] - target))
    return np.array(values[:-1])
