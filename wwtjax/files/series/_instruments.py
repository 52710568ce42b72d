"""Readings that an instrument logged while it was off, stuck, at the top of its range
or at fault.
"""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..vocabulary import unit_factor
from ._series import Series

# A model's other components, a set-point and a controlled oxygen may well be constant.
_ANALYSED = re.compile(
    r"(\w+\.)?(Q(_in|_eff)?$|(COD|BOD5|TSS|TKN|Ntot|Ptot|TP|SNH|SNO|SPO4)(?!.*setpoint))"
)
_CODES = (999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535)
_LONG = 0.25  # d

Cause = Literal["off", "top", "stuck", "code"]
_Found = Iterator[tuple[Cause, np.ndarray, str]]


class Fault(NamedTuple):
    cause: Cause
    rows: np.ndarray  # true for each row of the series that it concerns
    message: str  # with the first of them, and the option that mends it


def instrument_faults(series: Series, name: str) -> list[Fault]:
    """Of a flow meter or an analyser.

    Values below a detection limit are left out of it.
    """
    below = series.below.get(name, np.nan)
    known = np.flatnonzero(~np.isnan(series.values[name]) & np.isnan(below))
    if not _ANALYSED.match(name) or known.size < 3:
        return []
    values, times, is_flow = (
        series.values[name][known],
        series.times[known],
        series.kinds[name] == "Q",
    )
    in_file = values / (unit_factor(series.units[name], series.kinds[name]) or 1)
    flowing = (
        np.True_
        if is_flow or "Q" not in series.values
        else series.values["Q"][known] != 0
    )
    faults: list[Fault] = []
    for cause, at, problem in (
        *_zeros(values, times, flowing, is_flow),
        *_codes(values, in_file),
        *_flat(values, times, is_flow),
    ):
        rows, first = np.zeros(series.times.size, bool), int(at.argmax())
        rows[known[at]] = True
        # a code that stays is not stuck as well
        if any(fault.rows[rows].all() for fault in faults):
            continue
        fix = "Empty those cells"
        if 2 * (values[at] == values[first]).sum() >= at.sum() or cause == "code":
            fix = (
                f"To read such cells as gaps, set missing = {{ {name} ="
                f" {in_file[first]:.12g} }}"
            )
        message = (
            f"{series.where(name, known[first])}: {problem}. {fix}, and raise `max_gap`"
            " if they are many."
        )
        faults.append(Fault(cause, rows, message))
    return faults


def _runs(continues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first index and the length of each run, given whether each value but the
    first goes on with the last's.
    """
    starts = np.flatnonzero(np.append(True, ~continues))
    return starts, np.diff(starts, append=continues.size + 1)


def _zeros(
    values: np.ndarray, times: np.ndarray, flowing: np.ndarray | np.bool_, is_flow: bool
) -> _Found:
    zero, positive = (values == 0) & flowing, values[values > 0]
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
            f" {usual:.4g}"
        )
        yield "off", zero, f"{problem}. An instrument that is off often logs 0"


def _flat(values: np.ndarray, times: np.ndarray, is_flow: bool) -> _Found:
    steps = np.abs(np.diff(values))
    jitter = 0.1 * np.median(steps)  # even a stuck instrument's last digit may move
    starts, lengths = _runs(steps <= jitter)
    if starts.size < 6:  # a constant, or a few steps
        return
    spans = times[starts + lengths - 1] - times[starts]
    drift = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    # A signal at its floor, or one that is held between samples, repeats for good
    # reason.
    floor = np.where(
        drift > 0,
        max(0.1 * values.mean(), np.quantile(values, 0.1)),
        0.1 * values.mean(),
    )
    stuck = (
        (lengths >= 10 * np.quantile(lengths, 0.75))
        & (spans >= _LONG)
        & (values[starts] > floor)
    )
    stuck &= drift <= 3 * jitter
    top = values >= values.max() - jitter
    often = max(
        0.005 * values.size,
        10 * float(np.median(np.unique(values, return_counts=True)[1])),
    )
    held = top[starts] & (lengths > 2)  # a peak that merely recurs is brief
    if (
        not is_flow
        and top.sum() >= often
        and held.sum() > 1
        and spans[held].max() > _LONG / 4
    ):
        problem = f"{top.sum()} values are {values.max():.4g} and none is higher"
        yield "top", top, f"{problem}, so the analyser's range may end there"
        stuck &= ~top[starts]
    if stuck.any():
        first = stuck.argmax()
        problem = (
            f"the value stays the same for {lengths[first]} rows, or {spans[first]:.3g}"
            " days"
        )
        yield (
            "stuck",
            np.repeat(stuck, lengths),
            f"{problem}, so the instrument may be stuck",
        )


def _codes(values: np.ndarray, in_file: np.ndarray) -> _Found:
    usual = np.quantile(values, 0.9, method="lower")
    is_code = np.isin(in_file.round(6), _CODES)
    if not is_code.all():  # an outage may last for more than a tenth of the record
        usual = np.quantile(values[~is_code], 0.9, method="lower")
    if (
        usual > 0
        and (
            odd := (is_code & (values > 3 * usual)) | (values > 100 * max(usual, 1))
        ).any()
    ):
        problem = f"the value is {values[odd][0] / usual:.3g} times the usual high"
        yield "code", odd, f"{problem}, and may be an instrument's code for a fault"
