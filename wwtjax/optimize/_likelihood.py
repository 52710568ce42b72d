"""The likelihood of series with gaps, limits, unknown noise and autocorrelation."""

import dataclasses
from collections.abc import Mapping
from typing import Self

import numpy as np

from .._errors import InputError, unknown

Columns = Mapping[str, np.ndarray]

_IMPUTATIONS = 30  # rounds of expectation and maximisation


@dataclasses.dataclass(frozen=True)
class Sample:
    """All series end to end, without their gaps."""

    known: dict[str, np.ndarray]  # of each series, where it has a value
    series: np.ndarray  # the number of each value's series
    values: np.ndarray  # a censored one is at its limit
    # -1 where the truth is below the value, +1 where above, and otherwise 0
    sides: np.ndarray

    @classmethod
    def of(cls, measured: Columns, censored: Columns) -> Self:
        data = {name: np.asarray(values, float) for name, values in measured.items()}
        known = {name: np.isfinite(values) for name, values in data.items()}
        counts = [mask.sum() for mask in known.values()]
        if not data:
            raise InputError("Give at least one measured series.")
        if few := [name for name, count in zip(data, counts, strict=True) if count < 3]:
            raise InputError(
                "Each series needs at least 3 values, and there are fewer in"
                f" {', '.join(few)}."
            )
        sides = [
            np.sign(np.broadcast_to(censored.get(name, 0), mask.shape))[mask]
            for name, mask in known.items()
        ]
        values = np.concatenate([data[name][mask] for name, mask in known.items()])
        series = np.repeat(np.arange(len(data)), counts)
        return cls(known, series, values, np.concatenate(sides))

    def check(self, predicted: Columns) -> None:
        for name, mask in self.known.items():
            if name not in predicted:
                raise unknown("series of the model", name, predicted)
            if (shape := np.shape(predicted[name])) != mask.shape:
                raise InputError(
                    f"The model gives {name} the shape {shape}, but its measurements"
                    f" have {mask.shape}."
                )

    def flat(self, columns: Columns) -> np.ndarray:
        return np.concatenate(
            [columns[name][mask] for name, mask in self.known.items()]
        )

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.series, values)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.series)

    def standardised(
        self, errors: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their slopes in the errors.

        Their squares are twice the negative log-likelihood. A censored value counts by
        the probability of a reading beyond its limit (Tobin, 1958).
        """
        scale = noise[self.series]
        _, log_chance, hazard = self._beyond(errors / scale)
        root = np.sqrt(np.maximum(-2 * log_chance, 1e-300))
        plain = self.sides == 0
        return (
            np.where(plain, errors / scale, root),
            np.where(plain, 1.0, -self.sides * hazard / root) / scale,
        )

    def _beyond(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How far past its limit each score is, its log chance, and Mills' hazard."""
        import scipy.special

        past = np.clip(self.sides * scores, -1e4, 30)
        log_chance = scipy.special.log_ndtr(past)
        log_density = -(past**2) / 2 - np.log(2 * np.pi) / 2
        return past, log_chance, np.exp(log_density - log_chance)

    def noise(self, errors: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """Each series' standard deviation.

        What a censored value's error would have been is filled in by iteration.
        """
        floor = 1e-9 * (1 + np.abs(self.values).max())
        noise = np.maximum(np.sqrt(self.sums(errors**2) / freedom), floor)
        if not self.sides.any():
            return noise
        for _ in range(_IMPUTATIONS):
            past, _, hazard = self._beyond(errors / noise[self.series])
            expected = noise[self.series] ** 2 * (1 - past * hazard)
            squares = np.where(self.sides == 0, errors**2, expected)
            noise = np.maximum(np.sqrt(self.sums(squares) / freedom), floor)
        return noise

    def autocorrelation(self, errors: np.ndarray) -> np.ndarray:
        """Of each series' successive errors, or 0 if chance would give as much."""
        found = []
        for number in range(len(self.known)):
            own = errors[(self.series == number) & (self.sides == 0)]
            correlation = own[1:] @ own[:-1] / max(own @ own, 1e-300)
            significant = correlation * np.sqrt(own.size) > 3
            found.append(min(correlation, 0.99) if significant else 0.0)
        return np.array(found)
