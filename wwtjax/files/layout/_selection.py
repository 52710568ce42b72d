"""The option `only`, and what to advise for it where a time has several readings."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..._errors import InputError
from .._messages import listed, setting, with_remedy
from ..cells import Column, distinct
from ..vocabulary import is_unit, key, unit_key

MOST_SAMPLES = 4  # on one date, of which the mean is taken

_OFTEN = 0.15  # the share of repeated times that is more than a sample taken again
_MOST_KINDS = 20  # of readings; a column with more holds remarks or serial numbers
_MEAN = re.compile(r"(?i)av[eg]|mean|mittel|gemiddeld|composite|平均")

Signals = list[np.ndarray]
"""The rows of each signal."""


def is_among(column: Column, wanted: Sequence[str | float]) -> np.ndarray:
    """Which cells are one of the `wanted`, whatever their case, or as numbers."""
    texts, text_of = distinct(column.cells)
    accepted = set(map(_comparable, wanted))
    found = np.array([_comparable(text) in accepted for text in texts])
    if not found.any():
        raise InputError(
            f"{column.name}: no row has {listed(list(map(str, wanted)))}, as `only`"
            f" asks. The column holds {listed(texts)}."
        )
    return found[text_of]


def _comparable(cell: str | float) -> str | float:
    text = str(cell).strip().casefold()
    return float(text) if re.fullmatch(r"-?\d+(\.\d*)?", text) else text


def check_one_kind(
    clock: Column,
    signals: Signals,
    labels: Sequence[Column],
    unit: Column | None = None,
) -> None:
    """Refuse readings of several kinds, such as a month's mean and its maximum.

    `labels` are the columns that may tell the kinds apart, the likeliest first.
    """
    if not signals or not (labels or unit):
        return
    _, time_of = distinct(clock.cells)
    chosen = list(_choices(time_of, signals, labels, unit))
    if not chosen:
        return
    only = {label.heading: x[0] if len(x) == 1 else x for label, x in chosen}
    kinds = (
        f"{label.label} ({listed(distinct(label.cells)[0])})" for label, _ in chosen
    )
    message = (
        f"{clock.source}: the readings are of several kinds, by {' and '.join(kinds)}."
        f" Choose one, as in {setting('only', only)}."
    )
    label, kept = chosen[0]
    are_replicates = (
        len(chosen) == 1 and label is not unit and not _MEAN.search(kept[0])
    )
    if are_replicates and _can_be_averaged(clock, time_of, signals):
        message += f" For their mean, set {setting('ignore', list(only))}."
    raise with_remedy(InputError(message), only=only)


def _choices(
    time_of: np.ndarray, signals: Signals, labels: Sequence[Column], unit: Column | None
) -> Iterator[tuple[Column, list[str]]]:
    """Each column that tells kinds apart, with the texts that leave one kind."""
    for label in [unit, *labels] if unit else labels:
        if label is not unit and not _repeat_often(time_of, signals):
            return
        texts, text_of = distinct(label.cells)
        if label is unit:
            tells = _mixes_units(texts, text_of, signals)
        else:
            tells = len(texts) <= _MOST_KINDS and _separates(time_of, text_of, signals)
        if tells:
            kept = _one_for_each_signal(texts, text_of, signals)
            signals = [rows[np.isin(text_of[rows], kept)] for rows in signals]
            yield label, [texts[i] for i in kept]


def _can_be_averaged(clock: Column, time_of: np.ndarray, signals: Signals) -> bool:
    most = max(np.bincount(time_of[rows], minlength=1).max() for rows in signals)
    has_hours = any(re.search(r":\d\d", cell) for cell in clock.cells[:25].tolist())
    return most <= MOST_SAMPLES and not has_hours


def _repeats(codes: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(codes)) == 0))


def _repeat_often(time_of: np.ndarray, signals: Signals) -> bool:
    return any(_repeats(time_of[rows]) > max(1, _OFTEN * rows.size) for rows in signals)


def _separates(time_of: np.ndarray, text_of: np.ndarray, signals: Signals) -> bool:
    """Whether a label differs between readings that share their time."""
    pair_of = time_of * _MOST_KINDS + text_of
    return any(_repeats(pair_of[rows]) < _repeats(time_of[rows]) for rows in signals)


def _mixes_units(texts: list[str], text_of: np.ndarray, signals: Signals) -> bool:
    for rows in signals:
        stated = [texts[i] for i in np.flatnonzero(np.bincount(text_of[rows]))]
        if len({unit_key(unit) for unit in stated if key(unit)}) > 1:
            return True
    return False


def _one_for_each_signal(
    texts: list[str], text_of: np.ndarray, signals: Signals
) -> list[int]:
    """Labels of which no signal has two: means and known units, then the commonest."""
    counts = np.array([np.bincount(text_of[x], minlength=len(texts)) for x in signals])

    def preference(label: int) -> tuple[bool, int]:
        is_usual = bool(_MEAN.search(texts[label])) or is_unit(texts[label])
        return is_usual, counts[:, label].sum()

    kept = []
    served = np.zeros(len(signals), bool)
    for label in sorted(range(len(texts)), key=preference, reverse=True):
        have_it = counts[:, label] > 0
        if have_it.any() and not (have_it & served).any():
            kept.append(label)
            served |= have_it
    return kept
