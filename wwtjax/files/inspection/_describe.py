"""What the reader makes of a file, as text for a person."""

import datetime
import re
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np

from ..._errors import InputError
from .._messages import InputWarning
from ..cells import Column
from ..formats import PathLike, Sheet, read_sheets
from ..layout import BENCHMARK_LAYOUTS, Request, Table, data_sheets, read_table
from ..series import (
    LABORATORY,
    ReaderOptions,
    Series,
    bare,
    check_records,
    make_request,
    number_parser,
    to_series,
)
from ..vocabulary import Side, Vocabulary, side_of, unit_in
from ._suggest import flow_meters, suggested_config, usual_unit

_MEANINGS = {
    "Q": "flow",
    "temperature": "temperature",
    "COD": "chemical oxygen demand",
    "BOD5": "biochemical oxygen demand",
    "TSS": "suspended solids",
    "TKN": "Kjeldahl nitrogen",
    "Ntot": "total nitrogen",
    "Ptot": "total phosphorus",
    "SPO4": "phosphate",
    "SNH": "ammonia",
    "SNO": "nitrate",
    "SO": "dissolved oxygen",
    "SALK": "alkalinity",
    "SI": "soluble inert COD",
    "SS": "readily degradable COD",
    "XI": "particulate inert COD",
    "XS": "slowly degradable COD",
    "XBH": "heterotrophs",
    "XBA": "autotrophs",
    "XP": "products of decay",
    "SND": "soluble organic nitrogen",
    "XND": "particulate organic nitrogen",
}
_MOST_SHEETS = 24
_WIDTH = 110


def describe(
    path: PathLike, *, side: Side | None = None, **options: Unpack[ReaderOptions]
) -> str:
    """Each column's meaning and unit, the span, the gaps, what was assumed, and the
    options to paste into a config.

    Any table is described, as far as it can be read. `side` tells whether the
    influent's or the effluent's columns are meant: by default the influent's, but in a
    sheet that is named after the effluent.
    """
    if side not in (None, "influent", "effluent"):
        raise InputError(f"`side` must be 'influent' or 'effluent', not '{side}'.")

    def sheets_of(titles: Any) -> list[Sheet]:  # a sheet can be read only once
        return data_sheets(
            read_sheets(path, options.get("encoding"), titles), _request(side, options)
        )

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        sheets = sheets_of(options.get("sheet"))
        if len(sheets) == 1:
            return _described(path, sheets, side, options, caught)
        if not any(side_of(sheet.title) for sheet in sheets):
            try:
                return _described(path, sheets, side, options, caught, strict=True)
            except InputError:
                caught.clear()
                sheets = sheets_of(options.get("sheet"))
        parts = [
            _described(path, [sheet], side, {**options, "sheet": sheet.title}, caught)
            for sheet in sheets[:_MOST_SHEETS]
        ]
    more = [f"{len(sheets) - _MOST_SHEETS} more sheets are not shown."] * (
        len(sheets) > _MOST_SHEETS
    )
    return "\n\n\n".join(parts + more)


def _request(side: Side | None, options: ReaderOptions) -> Request:
    own = [
        name
        for name in options.get("columns") or {}
        if not Vocabulary(_MEANINGS, "influent").on_any_side(name).name
    ]
    names = [*_MEANINGS, *(name for name in own if name != "T")]
    vocabulary = Vocabulary(names, side or "influent")
    return make_request(
        vocabulary, options, layouts=BENCHMARK_LAYOUTS, optional=names, everything=True
    )


def _described(
    path: PathLike,
    sheets: list[Sheet],
    side: Side | None,
    options: ReaderOptions,
    caught: list[warnings.WarningMessage],
    *,
    strict: bool = False,
) -> str:
    request = _request(side or side_of(sheets[0].title), options)
    table, series, stops = read_table(sheets, request), None, []
    try:
        if not table.clock.label:
            raise InputError("No column holds the time. Give it in `columns`.")
        series = to_series(table, sheets[0], request, options)
    except InputError as error:
        if strict:
            raise
        stops.append(str(error))
    # Nothing says that a log of sensors is an influent, so it is checked as one only if
    # it could serve as one.
    influent = request.vocabulary.side == "influent" and _is_influent(table, request)
    if series:
        check_records(series, "influent" if influent else "effluent")
        stops += map(str, series.faults.values())
    notes = list(
        dict.fromkeys(
            str(each.message) for each in caught if each.category is InputWarning
        )
    )
    lines = [
        table.clock.source + (f" ({table.layout})" if table.layout else ""),
        _span(table, series),
        "",
    ]
    lines += _aligned(
        [_HEADER, *_column_rows(table, series, sheets[0], request, options)]
    )
    caught.clear()
    gaps = list(_gaps(series)) if series else []
    notes += _assumed(table, series, request, influent)
    for title, items in {
        "Gaps": gaps,
        "Assumed or doubtful": notes,
        "To settle": stops,
    }.items():
        if items:
            short = (
                item.removeprefix(table.clock.source).lstrip(",: ") for item in items
            )
            wrapped = (
                textwrap.fill(
                    item, _WIDTH, initial_indent="  - ", subsequent_indent="    "
                )
                for item in short
            )
            lines += ["", title, *wrapped]
        elif title == "Gaps" and series:
            lines += [
                "",
                (
                    "No gap is longer than five of a column's usual intervals, and than"
                    " six hours."
                ),
            ]
    return "\n".join(
        [
            *lines,
            "",
            "For a config",
            *suggested_config(path, table, series, request, options, influent, stops),
        ]
    )


def _is_influent(table: Table, request: Request) -> bool:
    return bool(
        "Q" in table.columns or flow_meters(table, request.vocabulary)
    ) and bool(table.columns.keys() & {"COD", "BOD5", "XS"})


def _span(table: Table, series: Series | None) -> str:
    rows = f"{table.clock.cells.size:,} rows"
    if series is None:
        return rows
    first, last = series.times[[0, -1]]
    span = f"from day {first:.6g} to day {last:.6g}"
    if series.start:
        form = "%Y-%m-%d %H:%M" if series.year_known else "%d %b %H:%M"
        end = series.start + datetime.timedelta(seconds=round(86400 * last))
        span = f"from {series.start:{form}} to {end:{form}}{series.start: %Z}".strip()
    if not (steps := np.diff(series.times)).size:
        return f"1 row, {span.partition(' to ')[0].replace('from', 'at')}"
    usual = float(np.median(steps))
    about = "" if np.ptp(steps) < 1e-3 * usual else "about "
    return (
        f"{rows} over {last - first:.4g} days, {span}, {about}every {_duration(usual)}"
    )


def _duration(days: float) -> str:
    unit, per_day = next(
        (x for x in (("d", 1), ("h", 24), ("min", 1440)) if days * x[1] > 0.999),
        ("s", 86400),
    )
    return f"{days * per_day:.3g} {unit}"


_HEADER = [
    "Column",
    "Meaning",
    "Unit in the file",
    "Values",
    "Lowest",
    "Mean",
    "Highest",
    "",
]


def _column_rows(
    table: Table,
    series: Series | None,
    sheet: Sheet,
    request: Request,
    options: ReaderOptions,
) -> Iterator[list[str]]:
    parse = number_parser(table, sheet, options.get("decimal"))

    def as_written(column: Column, meaning: str) -> list[str]:
        unit = (
            bare(column.unit or unit_in(column.label.strip("'"), "COD")) or "not stated"
        )
        try:
            figures = _figures(parse(column, True).values)
        except InputError:
            figures = []
        if not figures and (count := np.count_nonzero(column.cells != "")):
            return [column.label, meaning, "text", f"{count:,}"]
        return [column.label, meaning, unit, *(figures or ["0"])]

    if table.clock.label:
        dated = series and series.start
        unit = (
            "dates"
            if dated
            else (series.units["time"] or "d, assumed")
            if series
            else ""
        )
        yield [table.clock.label, "time", unit, f"{table.clock.cells.size:,}"]
    for name, columns in table.columns.items():
        solids = name == "SS" and "XS" not in table.columns
        meaning = "TSS, suspended solids" if solids else _meaning(name)
        if series and name in series.values:
            usual = usual_unit(name)
            yield [
                series.labels[name],
                meaning,
                series.units[name] or f"{usual}, assumed",
                *_figures(series.values[name]),
                usual,
            ]
        else:
            yield from (as_written(column, meaning) for column in columns)
    for column in table.others:
        yield as_written(column, _guess(column.label.strip("'"), request.vocabulary))


def _meaning(name: str) -> str:
    return name if _MEANINGS.get(name, name) == name else f"{name}, {_MEANINGS[name]}"


def _guess(heading: str, vocabulary: Vocabulary) -> str:
    """What a column that is not used seems to be."""
    if (
        re.search(r"(?i)(?<![a-z])q?air|luft|lucht|风量|曝气", heading)
        and "temp" not in heading.casefold()
    ):
        return "not used: an air flow?"
    for text in (heading, re.sub(r"[\s_]?\d\d?(?=$|\s*[(\[])", "", heading)):
        if (
            found := vocabulary.on_any_side(text)
        ).name in _MEANINGS and found.doubt < 2:
            side = side_of(heading)
            return f"not used: {f'{side} ' if side else ''}{_MEANINGS[found.name]}?"
    return "not used"


def _figures(values: np.ndarray) -> list[str]:
    if not (known := values[~np.isnan(values)]).size:
        return []
    figures = (
        f"{x:.0f}" if 1000 <= abs(x) < 1e9 else f"{x:.4g}"
        for x in (known.min(), known.mean(), known.max())
    )
    return [f"{known.size:,}", *figures]


def _aligned(rows: list[list[str]]) -> list[str]:
    def width(text: str) -> int:
        return len(text) + len(re.findall(r"[\u2e80-\u9fff\uff00-\uff60]", text))

    rows = [
        [re.sub(r"[\0-\x1f\x7f-\x9f]", "?", cell) for cell in row]
        + [""] * (len(_HEADER) - len(row))
        for row in rows
    ]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def padded(i: int, cell: str) -> str:
        space = " " * (widths[i] - width(cell))
        return space + cell if 3 <= i < 7 else cell + space

    return [
        "  ".join(padded(i, cell) for i, cell in enumerate(row)).rstrip()
        for row in rows
    ]


def _gaps(series: Series) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for name in series.values:
        starts, lengths, _ = series.long_gaps(name)
        if starts.size:
            longest = (
                f"the longest of {_duration(lengths.max())} from"
                f" {series.origin.name(starts[lengths.argmax()])}"
            )
            alike.setdefault(f"{starts.size} long gap(s), {longest}", []).append(
                series.labels[name]
            )
    return (f"{', '.join(labels)}: {text}." for text, labels in alike.items())


def _assumed(
    table: Table, series: Series | None, request: Request, influent: bool
) -> list[str]:
    names, notes = table.columns.keys(), []
    if flow_meters(table, request.vocabulary):
        notes.append(
            "Several columns look like the flow. Give one in `columns`, or all of them"
            " to add them up."
        )
    if series and not influent and not series.units.get("Q", "stated"):
        notes.append(
            "The flow states no unit, so m3/d is assumed. If that is wrong, set"
            " `units`."
        )
    if influent and names & set(LABORATORY) and "XS" not in names:
        notes += ["There is no COD, so it will be estimated from BOD5."] * (
            "COD" not in names
        )
        if "SNH" not in names:
            total = names & {"TKN", "Ntot"}
            notes.append(
                "There is no ammonia:"
                f" {'it will be estimated from the total' if total else 'see `fractions`'}."
            )
        notes.append(
            "The COD will be split into the model's components as in the benchmark, or"
            " as `fractions` says."
        )
    return notes
