"""Dry weather as a week's profile, a yearly wave and noise.

Each column of a record is one channel.
"""

from typing import NamedTuple

import numpy as np

YEAR = 364  # d: the benchmark's, which has whole weeks
SEASONAL = 180  # d of record, below which a yearly wave cannot be told from a drift
# weeks of record that the common daily shape counts as, against a weekday's own
_PRIOR = 2.0
_FALLBACK = 1e-9  # the weight of a prior that only fills empty groups


class Cycle(NamedTuple):
    week: np.ndarray  # (sample of the week, channel)
    wave: np.ndarray  # (cosine and sine, channel), as shares of the mean

    @classmethod
    def fit(cls, record: np.ndarray, dry: np.ndarray, per_day: int) -> "Cycle":
        """From the `dry` rows of a record that is not negative."""
        samples = np.flatnonzero(dry)
        values = record[samples]
        days = samples / per_day
        wave = np.zeros((2, record.shape[1]))
        week = _week(samples, values, per_day)
        if len(record) >= SEASONAL * per_day:
            for _ in range(2):  # alternating least squares
                wave = _fitted_wave(days, week[samples % len(week)], values)
                week = _week(samples, values / _season(wave, days), per_day)
        return cls(week, wave)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        days = samples * 7 / len(self.week)
        return self.week[samples % len(self.week)] * _season(self.wave, days)


class Noise(NamedTuple):
    """Departures from the cycle, with a record's (cross-)spectra and distributions."""

    spread: np.ndarray  # (sample of the day, channel)
    quantiles: np.ndarray  # (rank, channel), in units of the spread
    kernel: np.ndarray  # (sample, channel): the record's own departures, made normal

    @classmethod
    def fit(cls, departures: np.ndarray, dry: np.ndarray, per_day: int) -> "Noise":
        from scipy.special import ndtri

        samples = np.flatnonzero(dry)
        time_of_day = samples % per_day
        spread = np.sqrt(_daily_shape(samples, departures[samples] ** 2, per_day))
        standard = quotient(departures[samples], spread[time_of_day])
        ranks = standard.argsort(0, kind="stable").argsort(0)
        normal_scores = np.zeros_like(departures)
        normal_scores[samples] = ndtri((ranks + 0.5) / samples.size)
        kernel = normal_scores / np.linalg.norm(normal_scores, axis=0)
        return cls(spread, np.sort(standard, 0), kernel)

    def draw(self, samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
        from scipy.special import ndtr

        # White noise that is filtered by a series has that series' covariances, at
        # every lag.
        white = random.standard_normal(len(self.kernel) - 1 + samples.size)
        normal = _filtered(white, self.kernel)
        count = len(self.quantiles)
        ranks = np.minimum(ndtr(normal) * count, count - 1).astype(int)
        standard = np.take_along_axis(self.quantiles, ranks, 0)
        return standard * self.spread[samples % len(self.spread)]


def _filtered(signal: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """As `scipy.signal.fftconvolve` in mode "valid", which takes 0.3 s to import."""
    from scipy.fft import next_fast_len

    size = next_fast_len(signal.size, real=True)
    spectrum = np.fft.rfft(signal, size)[:, None] * np.fft.rfft(kernel, size, axis=0)
    return np.fft.irfft(spectrum, size, axis=0)[len(kernel) - 1 : signal.size]


def quotient(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is not positive."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), 0)


def _waves(days: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi * days / YEAR
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _season(wave: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.maximum(1 + _waves(days) @ wave, 0.05)


def _fitted_wave(
    days: np.ndarray, weekly: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """That which, times the `weekly` profile, best gives each channel's values."""
    basis = np.column_stack([np.ones(days.size), _waves(days)])
    fits = [
        np.linalg.lstsq(basis * profile[:, None], channel)[0]
        for profile, channel in zip(weekly.T, values.T, strict=True)
    ]
    level, *amplitudes = np.array(fits).T
    return quotient(np.array(amplitudes), level)


def _daily_shape(samples: np.ndarray, values: np.ndarray, per_day: int) -> np.ndarray:
    overall = np.tile(values.mean(0), (per_day, 1))
    return _means(samples % per_day, values, overall, _FALLBACK)


def _week(samples: np.ndarray, values: np.ndarray, per_day: int) -> np.ndarray:
    """Each sample's mean, shrunk toward one daily shape at its weekday's level."""
    channels = values.shape[1]
    weekdays = samples // per_day % 7
    shape = _daily_shape(samples, values, per_day)
    zeros = np.zeros((7, channels))
    expected = _means(weekdays, shape[samples % per_day], zeros, _FALLBACK)
    observed = _means(weekdays, values, zeros, _FALLBACK)
    levels = 1 + quotient(observed - expected, expected)
    prior = (levels[:, None] * shape).reshape(-1, channels)
    return _means(samples % (7 * per_day), values, prior, _PRIOR)


def _means(
    groups: np.ndarray, values: np.ndarray, prior: np.ndarray, weight: float
) -> np.ndarray:
    """Each group's mean, in which its row of `prior` counts `weight` times."""
    sums = [np.bincount(groups, column, len(prior)) for column in values.T]
    counts = np.bincount(groups, minlength=len(prior))
    return (np.column_stack(sums) + weight * prior) / (counts[:, None] + weight)
