"""A time series of named quantities, as it was read from a user's table."""

import dataclasses
import datetime
import math
from typing import Any

import numpy as np

from ..._errors import InputError
from .._messages import listed, setting, warn
from ..cells import Rows, first
from ..vocabulary import QUANTITIES, Vocabulary

_ROUNDING = 1e-5  # d, about a second
_SHORT_GAP = 0.25  # d
_MOST_TO_IGNORE = 12  # headings in a message


@dataclasses.dataclass(frozen=True)
class Series:
    source: str  # the file and sheet
    times: np.ndarray  # d, increasing: as in the file or, for timestamps, since `start`
    start: datetime.datetime | None  # the date and time of day 0
    origin: Rows  # of each time in the file
    labels: dict[str, str]  # the column of each quantity, and of "time"
    unknown: list[str]  # headings that name no wanted quantity
    guesses: dict[str, str]  # one of those for some of the quantities without a column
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

        def rows(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: column[selection] for name, column in columns.items()}

        return dataclasses.replace(
            self,
            times=self.times[selection],
            origin=self.origin[selection],
            values=rows(self.values),
            below=rows(self.below),
            above=rows(self.above),
        )

    def renamed(self, old: str, new: str) -> "Series":
        def keyed_anew(entries: dict[str, Any]) -> dict[str, Any]:
            return {new if name == old else name: x for name, x in entries.items()}

        fields = ("values", "labels", "units", "kinds", "below", "above")
        parts = {field: keyed_anew(getattr(self, field)) for field in fields}
        return dataclasses.replace(self, **parts)

    def require(self, *names: str, hint: str = "") -> None:
        missing = [name for name in names if name not in self.values]
        if not missing:
            return
        for name in missing:
            if name in self.faults:
                raise self.faults[name]
        sentences = [f"{self.source} has no values of {', '.join(missing)}."]
        if self.unknown:
            sentences.append(f"Its unknown columns are {listed(self.unknown)}.")
        if self.guesses.keys() & missing:
            columns = setting("columns", self.guesses)
            sentences.append(f"If these are meant, set {columns}.")
        else:
            sentences.append("Add the column, or give its heading in `columns`.")
        raise InputError(" ".join([*sentences, hint]).strip())

    def unwanted(self) -> list[str | None]:
        """Which of a plant's usual quantities each unknown heading names, if any."""
        vocabulary = Vocabulary(QUANTITIES, "influent")
        return [vocabulary.on_any_side(heading).name for heading in self.unknown]

    def warn_of_unused(self, *names: str) -> None:
        """Tell the user of the unknown columns, and of the known ones in `names`."""
        unused = [self.labels[name].strip("'") for name in names] + self.unknown
        if not unused:
            return
        if len(unused) <= _MOST_TO_IGNORE:
            advice = f"To say so, set {setting('ignore', unused)}."
        else:
            advice = "To say so, put them in `ignore`."
        if None in self.unwanted():
            advice += (
                " If one is a wanted quantity by another name, give it in `columns`."
            )
        warn(f"{self.source}: not using {listed(unused)}. {advice}")

    def long_gaps(
        self, name: str, max_gap: float | None = None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The first row and the days of each gap longer than `max_gap`; and that.

        The default is five of the quantity's usual intervals, and at least six hours.
        """
        known = np.flatnonzero(~np.isnan(self.values[name]))
        times = self.times[known]
        if max_gap is None:
            max_gap = _usual_max_gap(times if known.size > 1 else self.times)
        gaps = np.diff(times, prepend=self.times[0], append=self.times[-1])
        long = gaps > max_gap * (1 + 1e-9)
        return np.append(0, known + 1)[long], gaps[long], max_gap

    def filled(self, name: str, max_gap: float | None = None) -> np.ndarray:
        """A quantity with its empty cells interpolated, unless it has `long_gaps`."""
        values = self.values[name]
        empty = np.isnan(values)
        starts, lengths, max_gap = self.long_gaps(name, max_gap)
        if starts.size:
            where = self.where(name if empty[starts[0]] else "time", starts[0])
            raise InputError(
                f"{where}: a gap of {lengths[0]:.3g} days is longer than `max_gap`,"
                f" {max_gap:.3g}. Fill it or, to draw straight lines across such gaps,"
                f" set {setting('max_gap', self.bridging(max_gap))}."
            )
        if empty.any():
            warn(
                f"{self.where(name, first(empty))}: this is the first of {empty.sum()}"
                " empty cell(s), now interpolated."
            )
        lines = np.interp(self.times, self.times[~empty], values[~empty])
        return np.where(empty, lines, values)

    def bridging(self, max_gap: float | None = None) -> float | None:
        """If there are `long_gaps`, a `max_gap` that bridges all quantities' gaps."""
        if not any(self.long_gaps(name, max_gap)[0].size for name in self.values):
            return None
        longest = max(self.long_gaps(name, 0.0)[1].max() for name in self.values)
        return math.ceil(round(100 * longest, 7)) / 100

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
        elif start_day is None:
            shift = self._shift_of_dates(self.start, start)
        else:
            shift = start_day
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
            own = own.replace(tzinfo=None)
            start = start.replace(tzinfo=None)
        candidates = [own]
        if not self.year_known:
            month = own.replace(day=1)  # since not every year has 29 February
            years = (start.year - 1, start.year, start.year + 1)
            candidates = [month.replace(year=year) + (own - month) for year in years]
        shifts = [(date - start) / datetime.timedelta(days=1) for date in candidates]
        return min(shifts, key=abs)


def _usual_max_gap(times: np.ndarray) -> float:
    steps = np.diff(np.unique(times))
    if not steps.size:
        return 0.0
    return max(_SHORT_GAP, 5 * float(np.quantile(steps, 0.5, method="lower")))
