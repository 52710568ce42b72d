"""One time grid on which every sample of a run and of its controllers falls."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from jaxtyping import Array, Bool, Int

from .._errors import InputError

# between two recorded samples; more means periods without a sensible common divisor
_MOST_TICKS = 3600


def _seconds(days: float) -> Fraction:
    """Exact seconds, so that 1 / 96 d and 0.0104167 d both mean 900 s."""
    seconds = days * 86400
    if not 1e-3 <= seconds < math.inf:
        raise InputError(
            f"A period or sample interval must be positive; got {days:g} d."
        )
    if abs(seconds - round(seconds)) < 1e-4 * seconds:
        return Fraction(round(seconds))
    return Fraction(seconds).limit_denominator(10_000)


def whole_multiple(days: float, sample: float) -> int:
    """How many samples make up these days."""
    count = round(days / sample) if math.isfinite(days) else -1
    if count < 0 or abs(days / sample - count) > 1e-2:
        raise InputError(
            f"{days:g} d is not a whole number of samples of {sample * 1440:g} min."
        )
    return count


class Clock(NamedTuple):
    """A recorded sample is `ticks` ticks long, and a tick is `steps` solver steps."""

    ticks: int
    steps: int
    step: float  # d
    periods: tuple[int | None, ...]  # of each controller, in ticks

    @classmethod
    def fit(
        cls,
        sample: float,
        periods: Sequence[float | None],
        longest_step: float,
        refinement: int,
    ) -> "Clock":
        interval = _seconds(sample)
        in_samples = [
            None if period is None else _seconds(period) / interval
            for period in periods
        ]
        ticks = math.lcm(
            *(period.denominator for period in in_samples if period is not None)
        )
        if ticks > _MOST_TICKS:
            listed = ", ".join(
                f"{days * 86400:g} s" for days in (sample, *periods) if days is not None
            )
            raise InputError(
                f"The sample interval and the controllers' periods ({listed}) need a"
                " common divisor; use whole seconds."
            )
        steps = refinement * max(1, math.ceil(sample / ticks / longest_step - 1e-3))
        return cls(
            ticks,
            steps,
            sample / ticks / steps,
            tuple(None if p is None else int(p * ticks) for p in in_samples),
        )

    def due(
        self, sample: Int[Array, ""], tick: int | Int[Array, ""]
    ) -> list[bool | Bool[Array, ""]]:
        """Which controllers sample at tick 0 of this sample, or at a later, traced one.

        Whatever is known at compile time is a Python bool, which keeps slow controllers
        out of the inner loop.
        """

        def is_due(period: int | None) -> bool | Bool[Array, ""]:
            if period is None or period == 1:
                return period is not None
            if period % self.ticks == 0:  # only ever at the start of a sample
                return isinstance(tick, int) and (
                    period == self.ticks or sample % (period // self.ticks) == 0
                )
            return (sample * self.ticks + tick) % period == 0

        return [is_due(period) for period in self.periods]
