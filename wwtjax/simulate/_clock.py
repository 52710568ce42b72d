"""One time grid on which every sample of a run and of its controllers falls."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Self

from jaxtyping import Array, Bool, Int

from .._arrays import MINUTE
from .._errors import InputError

# Between two recorded samples, unless each is a second or longer. More means periods
# without a sensible common divisor.
_MOST_TICKS = 3600
# Shorter steps share a slot of the ledger, so that refining them takes no more memory.
_SHORTEST_SLOT = MINUTE

Due = list[bool | Bool[Array, ""]]
"""Whether each controller takes a sample now.

What is known at compile time is a Python bool, which keeps slow controllers out of the
inner loop.
"""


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
    ) -> Self:
        interval = _seconds(sample)
        in_samples = [
            None if period is None else _seconds(period) / interval
            for period in periods
        ]
        ticks = math.lcm(*(each.denominator for each in in_samples if each is not None))
        if ticks > max(_MOST_TICKS, interval):
            given = [days for days in (sample, *periods) if days is not None]
            listed = ", ".join(f"{days * 86400:g} s" for days in given)
            raise InputError(
                f"The sample interval and the controllers' periods ({listed}) need a"
                " common divisor; use whole seconds."
            )
        tick = sample / ticks
        steps = refinement * max(1, math.ceil(tick / longest_step - 1e-3))
        in_ticks = [None if each is None else int(each * ticks) for each in in_samples]
        return cls(ticks, steps, tick / steps, tuple(in_ticks))

    @property
    def slots(self) -> int:
        """Into how many equal parts, of whole steps, the ledger divides a sample."""
        steps = self.ticks * self.steps
        most = max(1, min(steps, int(steps * self.step / _SHORTEST_SLOT + 1e-3)))
        return next(count for count in range(most, 0, -1) if steps % count == 0)

    def due_at_start(self, sample: Int[Array, ""]) -> Due:
        """At the start of the recorded sample with this number."""

        def is_due(period: int | None) -> bool | Bool[Array, ""]:
            if period is None:
                return False
            if self.ticks % period == 0:
                return True
            return sample * self.ticks % period == 0

        return [is_due(period) for period in self.periods]

    def due_within(self, sample: Int[Array, ""], step: Int[Array, ""]) -> Due:
        """Before a step of that sample. None is due again before the first."""

        def is_due(period: int | None) -> bool | Bool[Array, ""]:
            if period is None or period % self.ticks == 0:
                return False
            on_tick = (step > 0) & (step % self.steps == 0)
            if period == 1:
                return on_tick
            tick = sample * self.ticks + step // self.steps
            return on_tick & (tick % period == 0)

        return [is_due(period) for period in self.periods]
