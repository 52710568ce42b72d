"""A reading's span, columns and gaps, as lines of text."""

import datetime
import io
import re
from collections.abc import Iterator

import numpy as np
import rich.console
import rich.table
from rich.text import Text

from ..._errors import InputError
from ..cells import Column
from ..series import Series
from ..vocabulary import Doubt, Vocabulary, bare_unit, side_of, unit_in, usual_unit
from ._reading import MEANINGS, Reading

_FIGURES = ("Values", "Lowest", "Mean", "Highest")
_HEADER = ("Column", "Meaning", "Unit in the file", *_FIGURES, "")
_CONTROL_CHARACTER = re.compile(r"[\0-\x1f\x7f-\x9f]")
_AIR = re.compile(r"(?i)(?<![a-z])q?air|luft|lucht|风量|曝气")
_TANK_NUMBER = re.compile(r"[\s_]?\d\d?(?=$|\s*[(\[])")


def span(reading: Reading) -> str:
    series = reading.series
    if series is None:
        return f"{reading.table.clock.cells.size:,} rows"
    first, last = series.times[[0, -1]]
    start = f"day {first:.6g}"
    end = f"day {last:.6g}"
    if series.start:
        form = "%Y-%m-%d %H:%M" if series.year_known else "%d %b %H:%M"
        length = datetime.timedelta(seconds=round(86400 * last))
        start = f"{series.start:{form}}"
        end = f"{series.start + length:{form} %Z}".strip()
    steps = np.diff(series.times)
    if not steps.size:
        return f"1 row, at {start}"
    usual = float(np.median(steps))
    every = "every" if np.ptp(steps) < 1e-3 * usual else "about every"
    return (
        f"{series.times.size:,} rows over {last - first:.4g} days, from {start} to"
        f" {end}, {every} {_duration(usual)}"
    )


def _duration(days: float) -> str:
    for unit, per_day in {"d": 1, "h": 24, "min": 1440}.items():
        if days * per_day > 0.999:
            return f"{days * per_day:.3g} {unit}"
    return f"{days * 86400:.3g} s"


def gaps(series: Series) -> list[str]:
    labels_by_gaps: dict[str, list[str]] = {}
    for name in series.values:
        starts, lengths, _ = series.long_gaps(name)
        if starts.size:
            row = series.origin.name(starts[lengths.argmax()])
            longest = f"the longest of {_duration(lengths.max())} from {row}"
            text = f"{starts.size} long gap(s), {longest}"
            labels_by_gaps.setdefault(text, []).append(series.labels[name])
    return [f"{', '.join(labels)}: {text}." for text, labels in labels_by_gaps.items()]


def column_table(reading: Reading) -> list[str]:
    table = rich.table.Table(box=None, pad_edge=False)
    for title in _HEADER:
        table.add_column(title, justify="right" if title in _FIGURES else "left")
    for row in _rows(reading):
        # as `Text`, so that a heading's brackets are no markup
        table.add_row(*(Text(_CONTROL_CHARACTER.sub("?", cell)) for cell in row))
    page = io.StringIO()
    console = rich.console.Console(
        file=page, width=10_000, color_system=None, force_jupyter=False
    )
    console.print(table)
    return [line.rstrip() for line in page.getvalue().splitlines()]


def _rows(reading: Reading) -> Iterator[list[str]]:
    table = reading.table
    series = reading.series
    if table.clock.label:
        count = f"{table.clock.cells.size:,}"
        yield [table.clock.label, "time", _time_unit(series), count]
    for name, columns in table.columns.items():
        meaning = _meaning("TSS" if name == "SS" and reading.from_laboratory else name)
        if series and name in series.values:
            usual = usual_unit(name)
            unit = series.units[name] or f"{usual}, assumed"
            figures = _figures(series.values[name])
            yield [series.labels[name], meaning, unit, *figures, usual]
        else:
            yield from (_as_written(column, meaning, reading) for column in columns)
    for column in table.others:
        guess = _guess(column.label.strip("'"), reading.request.vocabulary)
        meaning = f"not used: {guess}?" if guess else "not used"
        yield _as_written(column, meaning, reading)


def _time_unit(series: Series | None) -> str:
    if series is None:
        return ""
    return "dates" if series.start else series.units["time"] or "d, assumed"


def _as_written(column: Column, meaning: str, reading: Reading) -> list[str]:
    try:
        figures = _figures(reading.parser.parse(column, limits=True).values)
    except InputError:
        figures = []
    filled = np.count_nonzero(column.cells != "")
    if filled and not figures:
        return [column.label, meaning, "text", f"{filled:,}"]
    unit = bare_unit(column.unit or unit_in(column.label.strip("'"), "COD"))
    return [column.label, meaning, unit or "not stated", *(figures or ["0"])]


def _meaning(name: str) -> str:
    words = MEANINGS.get(name, name)
    return name if words == name else f"{name}, {words}"


def _guess(heading: str, vocabulary: Vocabulary) -> str | None:
    """What a column that is not used seems to be."""
    if _AIR.search(heading) and "temp" not in heading.casefold():
        return "an air flow"
    for text in (heading, _TANK_NUMBER.sub("", heading)):
        found = vocabulary.on_any_side(text)
        if found.name in MEANINGS and found.doubt < Doubt.UNKNOWN_UNIT:
            return f"{side_of(heading) or ''} {MEANINGS[found.name]}".strip()
    return None


def _figures(values: np.ndarray) -> list[str]:
    def shown(value: float) -> str:
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"

    known = values[~np.isnan(values)]
    if not known.size:
        return []
    return [f"{known.size:,}", *map(shown, (known.min(), known.mean(), known.max()))]
