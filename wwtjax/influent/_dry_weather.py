"""Dry weather as a week's profile, a yearly wave and noise.

Each column of a record is one channel.
"""

from typing import NamedTuple

import numpy as np

YEAR = 364  # d: the benchmark's, which has whole weeks
SEASONAL = 180  # d of record, below which a yearly wave cannot be told from a drift
# weeks of record that the common daily shape counts as, against a weekday's own
_PRIOR = 2.0


class Cycle(NamedTuple):
    week: np.ndarray  # (sample of the week, channel)
    wave: np.ndarray  # (cosine and sine, channel), as shares of the mean

    @classmethod
    def fit(cls, record: np.ndarray, dry: np.ndarray, per_day: int) -> "Cycle":
        """From the `dry` rows of a record that is not negative and has `per_day` rows a
        day.
        """
        samples = np.flatnonzero(dry)
        values, wave = record[samples], np.zeros((2, record.shape[1]))
        if len(record) < SEASONAL * per_day:
            return cls(_week(samples, values, per_day), wave)
        for _ in range(2):
            week = _week(samples, values / _season(wave, samples / per_day), per_day)
            usual = week[samples % len(week)]
            basis = np.column_stack([np.ones(samples.size), _waves(samples / per_day)])
            fits = np.array(
                [
                    np.linalg.lstsq(basis * u[:, None], x)[0]
                    for u, x in zip(usual.T, values.T, strict=True)
                ]
            ).T
            wave = quotient(fits[1:], fits[0])
        return cls(
            _week(samples, values / _season(wave, samples / per_day), per_day), wave
        )

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return self.week[samples % len(self.week)] * _season(
            self.wave, samples * 7 / len(self.week)
        )


class Noise(NamedTuple):
    """Departures from the cycle, with a record's spectra, correlations between
    channels, and distributions.
    """

    spread: np.ndarray  # (sample of the day, channel)
    quantiles: np.ndarray  # (rank, channel), in units of the spread
    kernel: np.ndarray  # (sample, channel): the record's own departures, made normal

    @classmethod
    def fit(cls, departures: np.ndarray, dry: np.ndarray, per_day: int) -> "Noise":
        from scipy.special import ndtri

        samples = np.flatnonzero(dry)
        squares = departures[samples] ** 2
        spread = np.sqrt(
            _means(
                samples % per_day, squares, np.tile(squares.mean(0), (per_day, 1)), 1e-9
            )
        )
        standard = quotient(departures[samples], spread[samples % per_day])
        ranks = standard.argsort(0, kind="stable").argsort(0)
        kernel = np.zeros_like(departures)
        kernel[samples] = ndtri((ranks + 0.5) / samples.size)
        return cls(
            spread, np.sort(standard, 0), kernel / np.linalg.norm(kernel, axis=0)
        )

    def draw(self, samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
        from scipy import fft, special

        # White noise that is filtered by a series has that series' covariances, at
        # every lag.
        white = random.standard_normal(len(self.kernel) - 1 + samples.size)
        size = fft.next_fast_len(white.size, real=True)
        spectrum = np.fft.rfft(white, size)[:, None] * np.fft.rfft(
            self.kernel, size, axis=0
        )
        normal = np.fft.irfft(spectrum, size, axis=0)[len(self.kernel) - 1 : white.size]
        ranks = np.minimum(
            special.ndtr(normal) * len(self.quantiles), len(self.quantiles) - 1
        ).astype(int)
        return (
            np.take_along_axis(self.quantiles, ranks, 0)
            * self.spread[samples % len(self.spread)]
        )


def quotient(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is not positive."""
    return np.where(
        denominator > 0, numerator / np.where(denominator > 0, denominator, 1), 0
    )


def _waves(days: np.ndarray) -> np.ndarray:
    return np.column_stack(
        [np.cos(2 * np.pi * days / YEAR), np.sin(2 * np.pi * days / YEAR)]
    )


def _season(wave: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.maximum(1 + _waves(days) @ wave, 0.05)


def _week(samples: np.ndarray, values: np.ndarray, per_day: int) -> np.ndarray:
    """The mean of each sample of the week, drawn toward one daily shape at that
    weekday's level.
    """
    hours, weekdays, channels = (
        samples % per_day,
        samples // per_day % 7,
        values.shape[1],
    )
    shape = _means(hours, values, np.tile(values.mean(0), (per_day, 1)), 1e-9)
    none = np.zeros((7, channels))
    expected = _means(weekdays, shape[hours], none, 1e-9)
    levels = 1 + quotient(_means(weekdays, values, none, 1e-9) - expected, expected)
    return _means(
        samples % (7 * per_day),
        values,
        (levels[:, None] * shape).reshape(-1, channels),
        _PRIOR,
    )


def _means(
    groups: np.ndarray, values: np.ndarray, prior: np.ndarray, weight: float
) -> np.ndarray:
    """The mean of each group of rows, among which its row of `prior` counts `weight`
    times.
    """
    sums = np.column_stack(
        [np.bincount(groups, column, len(prior)) for column in values.T]
    )
    return (sums + weight * prior) / (
        np.bincount(groups, minlength=len(prior))[:, None] + weight
    )
