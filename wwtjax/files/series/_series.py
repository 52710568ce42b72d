"""A time series of named quantities, as it was read from a user's table."""

import dataclasses
import datetime
from typing import Any

import numpy as np

from ..._errors import InputError
from .._messages import listed, warn
from ..cells import Rows

_ROUNDING = 1e-5  # d, about a second


@dataclasses.dataclass(frozen=True)
class Series:
    source: str  # the file and sheet
    times: np.ndarray  # d, increasing: as in the file or, for timestamps, since `start`
    start: datetime.datetime | None  # the date and time of day 0
    origin: Rows  # of each time in the file
    labels: dict[str, str]  # the column of each quantity, and of "time"
    unknown: list[str]  # headings that name no wanted quantity
    # in which each quantity was read; empty where the usual one is assumed
    units: dict[str, str]
    kinds: dict[str, str]  # such as "Q" for any flow, and "concentration"
    # In m3/d, g/m3, mol/m3, 1/d or °C; NaN where there is no sample.
    values: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    # For quantities with censored values: the detection limit, or the top of the range,
    # at each of those, and NaN elsewhere. `values` has half of the former, and the
    # latter itself.
    below: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    above: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    # why an optional quantity has no values
    faults: dict[str, InputError] = dataclasses.field(default_factory=dict)
    year_known: bool = True  # if not, the year of `start` means nothing

    def where(self, name: str, index: int) -> str:
        return self.origin.where(index, self.labels[name])

    def at(self, selection: Any) -> "Series":
        """Some of the rows."""
        parts = {
            field: {
                name: column[selection] for name, column in getattr(self, field).items()
            }
            for field in ("values", "below", "above")
        }
        return dataclasses.replace(
            self, times=self.times[selection], origin=self.origin[selection], **parts
        )

    def renamed(self, old: str, new: str) -> "Series":
        parts = {
            field: {
                new if name == old else name: entry
                for name, entry in getattr(self, field).items()
            }
            for field in ("values", "labels", "units", "kinds", "below", "above")
        }
        return dataclasses.replace(self, **parts)

    def require(self, *names: str, hint: str = "") -> None:
        if missing := [name for name in names if name not in self.values]:
            for name in self.faults.keys() & missing:
                raise self.faults[name]
            others = (
                f" Its unknown columns are {listed(self.unknown)}."
                if self.unknown
                else ""
            )
            raise InputError(
                f"{self.source} has no values of {', '.join(missing)}.{others} Add the"
                f" column, or give its heading in `columns`. {hint}".strip()
            )

    def warn_of_unused(self, *names: str) -> None:
        """Tell the user of the unknown columns, and of the known ones in `names`."""
        if unused := ", ".join(
            filter(None, (*(self.labels[name] for name in names), listed(self.unknown)))
        ):
            warn(
                f"{self.source}: not using {unused}. Give a column in `columns` to use"
                " it, or in `ignore`."
            )

    def long_gaps(
        self, name: str, max_gap: float | None = None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The first row and the length in days of each gap in a quantity that is longer
        than `max_gap`; and that.

        The default is five of the quantity's usual intervals, and at least six hours.
        """
        known = np.flatnonzero(~np.isnan(self.values[name]))
        times = self.times[known]
        if max_gap is None:
            steps = np.diff(np.unique(times if known.size > 1 else self.times))
            max_gap = (
                max(0.25, 5 * float(np.quantile(steps, 0.5, method="lower")))
                if steps.size
                else 0.0
            )
        gaps = np.diff(times, prepend=self.times[0], append=self.times[-1])
        long = gaps > max_gap * (1 + 1e-9)
        return np.append(0, known + 1)[long], gaps[long], max_gap

    def filled(self, name: str, max_gap: float | None = None) -> np.ndarray:
        """A quantity with its empty cells interpolated, unless it has one of the
        `long_gaps`.
        """
        values, (starts, lengths, max_gap) = (
            self.values[name],
            self.long_gaps(name, max_gap),
        )
        empty = np.isnan(values)
        if starts.size:
            raise InputError(
                f"{self.where(name if empty[starts[0]] else 'time', starts[0])}: a gap"
                f" of {lengths[0]:.3g} days is longer than `max_gap`, {max_gap:.3g}."
                " Fill it, or raise `max_gap` to draw a straight line across it. The"
                f" longest gap is {lengths.max():.3g} days."
            )
        if empty.any():
            first = self.where(name, int(empty.argmax()))
            warn(
                f"{first}: this is the first of {empty.sum()} empty cell(s), now"
                " interpolated."
            )
        return np.where(
            empty, np.interp(self.times, self.times[~empty], values[~empty]), values
        )

    def aligned(
        self,
        start: datetime.datetime | None,
        first_day: float = 0.0,
        *,
        start_day: float | None = None,
    ) -> "Series":
        """This series on a run's time axis, by its own times.

        Day 0 of the run is the date `start`, if that is known, and is what the
        influent's file calls `first_day`. `start_day` overrides the dates: it is the
        run's day of a first row that has a timestamp.
        """
        if self.start is None:
            shift = self._shift_of_days(first_day)
            if start_day:
                warn(
                    f"{self.source} counts days and has no timestamps, so `start_day`"
                    " is not used."
                )
        else:
            shift = (
                self._shift_of_dates(self.start, start)
                if start_day is None
                else start_day
            )
        return dataclasses.replace(self, times=self.times + shift, start=start)

    def _shift_of_days(self, first_day: float) -> float:
        if self.times[0] >= first_day - _ROUNDING or first_day == 0:
            return -first_day
        warn(
            f"{self.where('time', 0)}: day {self.times[0]:.6g} is before the influent's"
            f" first time, {first_day:.6g}, so this file's days are counted from the"
            " influent's first row. If the two files count alike, remove the earlier"
            " rows."
        )
        return 0.0

    def _shift_of_dates(
        self, own: datetime.datetime, start: datetime.datetime | None
    ) -> float:
        if start is None:
            warn(
                f"{self.source} has dates and the influent has none, so its first row"
                " is put on day 0. Set `start_day` to say on which day of the run it"
                " falls."
            )
            return 0.0
        if (own.tzinfo is None) != (start.tzinfo is None):
            warn(
                f"Only one of {self.source} and the influent states its time zone, so"
                " both are taken to follow the same clock. Set `timezone` for the"
                " other."
            )
            own, start = own.replace(tzinfo=None), start.replace(tzinfo=None)
        candidates = [own]
        if not self.year_known:
            # of the month, since not every year has 29 February
            first = own.replace(day=1)
            candidates = [
                first.replace(year=start.year + i) + (own - first) for i in (-1, 0, 1)
            ]
        return min(
            ((date - start) / datetime.timedelta(1) for date in candidates), key=abs
        )
