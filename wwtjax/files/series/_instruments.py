"""Readings of an instrument that was off, stuck, at its range's top or at fault."""

import math
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._messages import setting
from ..cells import first
from ..vocabulary import unit_factor
from ._series import Series

# A model's other components, a set-point and a controlled oxygen may well be constant.
_ANALYSED = re.compile(
    r"(\w+\.)?"
    r"(Q(_in|_eff)?$|(COD|BOD5|TSS|TKN|Ntot|Ptot|TP|SNH|SNO|SPO4)(?!.*setpoint))"
)
_CODES = (999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535)
_LONG = 0.25  # d
_STEADIEST_PUMP = 0.002  # the share by which a true flow moves in that time, at least

Cause = Literal["off", "top", "stuck", "code"]


class Fault(NamedTuple):
    cause: Cause
    rows: np.ndarray  # true for each row of the series that it concerns
    message: str  # with the first of them, and the option that mends it


class _Readings(NamedTuple):
    times: np.ndarray
    values: np.ndarray
    in_file: np.ndarray  # in the file's unit
    is_flow: bool


class _Finding(NamedTuple):
    cause: Cause
    readings: np.ndarray  # true for each that it concerns
    problem: str


def instrument_faults(series: Series, name: str) -> list[Fault]:
    """Of a flow meter or an analyser, without the values below a detection limit."""
    below = series.below.get(name, np.nan)
    known = np.flatnonzero(~np.isnan(series.values[name]) & np.isnan(below))
    if not _ANALYSED.match(name) or known.size < 3:
        return []
    values = series.values[name][known]
    unit = series.units[name]
    factor = unit_factor(unit, series.kinds[name]) if unit else 1
    is_flow = series.kinds[name] == "Q"
    readings = _Readings(series.times[known], values, values / (factor or 1), is_flow)
    flowing = np.ones(known.size, bool)
    if not is_flow and "Q" in series.values:
        flowing = series.values["Q"][known] != 0
    # A load or a sum of meters is not what any cell holds.
    as_in_cells = factor is not None and "' + '" not in series.labels[name]
    faults: list[Fault] = []
    for found in (*_zeros(readings, flowing), *_codes(readings), *_flat(readings)):
        rows = np.zeros(series.times.size, bool)
        rows[known[found.readings]] = True
        if any(fault.rows[rows].all() for fault in faults):
            continue  # a code that stays is not stuck as well
        missing = _as_missing(found, readings)
        fix = "Empty those cells"
        if missing is not None and (as_in_cells or missing == 0):
            fix = (
                f"To read such cells as gaps, set {setting('missing', {name: missing})}"
            )
        message = (
            f"{series.where(name, first(rows))}: {found.problem}. {fix}, and raise"
            " `max_gap` if they are many."
        )
        faults.append(Fault(found.cause, rows, message))
    return faults


def _as_missing(found: _Finding, readings: _Readings) -> float | str | None:
    """What `missing` takes to mend all of a fault, if it can."""
    values = readings.in_file[found.readings]
    lowest = float(f"{values.min():.12g}")
    if np.ptp(values) == 0:
        return int(lowest) if lowest.is_integer() else lowest
    if found.cause == "stuck" or lowest <= 0:
        return None
    fourth_digit = 10 ** (math.floor(math.log10(lowest)) - 3)
    return f">={math.floor(values.min() / fourth_digit) * fourth_digit:.4g}"


def _runs(continues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's start and length, from whether each later value `continues` one."""
    starts = np.flatnonzero(np.append(True, ~continues))
    return starts, np.diff(starts, append=continues.size + 1)


def _zeros(readings: _Readings, flowing: np.ndarray) -> Iterator[_Finding]:
    times, values, _, is_flow = readings
    zero = (values == 0) & flowing
    positive = values[values > 0]
    if not (zero.any() and positive.size):
        return
    usual = np.median(positive)
    starts, lengths = _runs(zero[1:] == zero[:-1])
    long = times[np.minimum(starts + lengths, times.size - 1)] - times[starts] >= _LONG
    if is_flow:  # pumps rest, but not for long
        zero &= np.repeat(long, lengths)
    elif usual < 1 or np.quantile(positive, 0.05) < 0.2 * usual:
        # A signal that often comes near 0, such as the ammonia in a tank, may also
        # reach it, but not in one jump.
        abrupt = values[np.maximum(starts - 1, 0)] > 0.5 * usual
        zero &= np.repeat(long & abrupt & (lengths > 3), lengths)
    if zero.any():
        problem = (
            f"this is the first of {zero.sum()} value(s) of 0, where the usual is"
            f" {usual:.4g}. An instrument that is off often logs 0"
        )
        yield _Finding("off", zero, problem)


class _FlatRuns(NamedTuple):
    jitter: float  # the largest step within one
    starts: np.ndarray
    lengths: np.ndarray  # rows
    spans: np.ndarray  # d
    drifts: np.ndarray  # from the lowest value to the highest


def _flat(readings: _Readings) -> Iterator[_Finding]:
    times, values, _, is_flow = readings
    steps = np.abs(np.diff(values))
    jitter = 0.1 * np.median(steps)  # even a stuck instrument's last digit may move
    starts, lengths = _runs(steps <= jitter)
    if starts.size < 6:  # a constant, or a few steps
        return
    spans = times[starts + lengths - 1] - times[starts]
    drifts = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    runs = _FlatRuns(jitter, starts, lengths, spans, drifts)
    stuck = _stuck_runs(readings, runs)
    top = values >= values.max() - jitter
    if not is_flow and _is_top_of_range(values, top, runs):
        problem = (
            f"{top.sum()} values are {values.max():.4g} and none is higher, so the"
            " analyser's range may end there"
        )
        yield _Finding("top", top, problem)
        stuck &= ~top[starts]
    if stuck.any():
        run = first(stuck)
        either_way = drifts[run] / 2
        percent = math.ceil(100 * either_way / values[starts[run]])
        steady = f"within {percent} %" if drifts[run] else "the same"
        problem = (
            f"the value stays {steady} for {lengths[run]} rows, or {spans[run]:.3g}"
            " days, so the instrument may be stuck"
        )
        yield _Finding("stuck", np.repeat(stuck, lengths), problem)


def _stuck_runs(readings: _Readings, runs: _FlatRuns) -> np.ndarray:
    values = readings.values
    levels = values[runs.starts]
    # A signal at its floor, or one that is held between samples, repeats for good
    # reason.
    near_zero = 0.1 * values.mean()
    floor = np.where(
        runs.drifts > 0, max(near_zero, np.quantile(values, 0.1)), near_zero
    )
    long = (runs.lengths >= 10 * np.quantile(runs.lengths, 0.75)) & (
        runs.spans >= _LONG
    )
    still = runs.drifts <= 3 * runs.jitter
    if readings.is_flow:  # a pump holds it steady, but to more than the last digit
        last_digit = np.diff(np.unique(values)).min()
        still &= runs.drifts <= np.maximum(2.5 * last_digit, _STEADIEST_PUMP * levels)
    return long & still & (levels > floor)


def _is_top_of_range(values: np.ndarray, top: np.ndarray, runs: _FlatRuns) -> bool:
    _, counts = np.unique(values, return_counts=True)
    often = top.sum() >= max(0.005 * values.size, 10 * float(np.median(counts)))
    held = top[runs.starts] & (runs.lengths > 2)  # a peak that merely recurs is brief
    return bool(often and held.sum() > 1 and runs.spans[held].max() > _LONG / 4)


def _codes(readings: _Readings) -> Iterator[_Finding]:
    values = readings.values
    is_code = np.isin(readings.in_file.round(6), _CODES)
    # without them, since an outage may last for more than a tenth of the record
    sound = values if is_code.all() else values[~is_code]
    usual = np.quantile(sound, 0.9, method="lower")
    odd = (is_code & (values > 3 * usual)) | (values > 100 * max(usual, 1))
    if usual > 0 and odd.any():
        problem = (
            f"the value is {values[odd][0] / usual:.3g} times the usual high, and may"
            " be an instrument's code for a fault"
        )
        yield _Finding("code", odd, problem)
