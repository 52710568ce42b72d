"""Times in order, and even where only rounding made them uneven."""

import itertools

import numpy as np

from .._messages import warn
from ..cells import Column, Timestamps
from ..layout import both_hold_data


def in_order(
    clock: Column, stamps: Timestamps, *, stamped: bool, interleaved: bool
) -> np.ndarray | slice:
    """What puts the rows in order of time.

    Only dates are sorted: numbers out of order may be days of the month.
    """
    times, order = stamps.days, slice(None)
    steps = np.diff(times)
    if steps.size > 1 and (steps < 0).all():
        return slice(None, None, -1)
    if unsorted := (steps < 0).any() and (interleaved or stamps.start is not None):
        order = np.argsort(times, kind="stable")
    ordered, steps = clock.at(order), np.diff(times[order])
    repeats = steps == 0
    # Two rows at one numbered time are a step. A timestamp that comes twice is a fault
    # of the log.
    wrong = (steps < 0) | (
        repeats & (stamped | np.append(False, repeats[:-1]) | repeats.all())
    )
    if wrong.any():
        index = int(wrong.argmax())
        hint = (
            " If the clocks changed, set `timezone`, as in 'Europe/Berlin'."
            if stamped
            else ""
        )
        fix = (
            "Remove one of them."
            if repeats[index]
            else "Sort the rows or, if these are days of the month, add the month."
        )
        if repeats.size > 5 and repeats.mean() > 0.3:
            fix, hint = (
                "Most times repeat.",
                (
                    " If each row is one reading, call its columns 'parameter' and"
                    " 'value'."
                ),
            )
        before = f"'{ordered.cells[index]}' in {ordered.rows.name(index)}"
        raise ordered.error(index + 1, f"does not come after {before}. {fix}{hint}")
    if repeats.any():
        warn(
            f"{ordered.where(int(repeats.argmax()) + 1)}: the time repeats, which is"
            " read as a step."
        )
    back = (
        (np.diff(times) < 0) & (clock.rows.sheets[1:] == clock.rows.sheets[:-1])
        if unsorted
        else repeats[:0]
    )
    if back.any() and not interleaved:
        warn(
            f"{clock.where(int(back.argmax()) + 1)}: this date is before the one above"
            " it, so the rows were sorted."
        )
    return order


def check_sheets(clock: Column, times: np.ndarray) -> None:
    """Sheets of the same quantities must follow each other."""
    sheets = clock.rows.sheets
    if sheets[0] == sheets[-1]:
        return
    starts = np.flatnonzero(np.append(True, sheets[1:] != sheets[:-1]))
    spans = sorted(
        zip(
            np.minimum.reduceat(times, starts),
            np.maximum.reduceat(times, starts),
            starts,
            strict=True,
        )
    )
    for (_, end, one), (start, _, other) in itertools.pairwise(spans):
        if start <= end:
            raise both_hold_data(
                sheets[min(one, other)],
                sheets[max(one, other)],
                "for times that overlap",
            )


def evened(times: np.ndarray, unit: float) -> np.ndarray:
    """Increasing times in days, exactly even if only their printing in `unit` days made
    them uneven.
    """
    if times.size < 2 or not (step := (times[-1] - times[0]) / (times.size - 1)):
        return times
    printed = times[-50:] / unit
    decimals = next(
        (n for n in range(9) if np.abs(printed - printed.round(n)).max() < 1e-9), 9
    )
    last_digit = unit * 10.0**-decimals
    # Rounding is only told from uneven sampling if it is small, or if many rows follow
    # one clock.
    rounding = (
        last_digit
        if decimals >= 2 and last_digit < step * (1 if times.size > 20 else 0.1)
        else 0
    )
    minutes, seconds = round(step * 1440), round(step * 86400)
    for ticks, a_day, tolerance in (
        (minutes, 1440, 0),
        (seconds, 86400, 0),
        (step, 1, 0),
        (minutes, 1440, rounding),
    ):
        even = times[0] + np.arange(times.size, dtype=float) * ticks / a_day
        if np.abs(times - even).max() <= max(tolerance, 1e-3 * step):
            return even
    return times
