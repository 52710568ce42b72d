"""What the reader makes of a file, as text for a person."""

import contextlib
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, Unpack

from ..._errors import InputError
from ..formats import Book, PathLike, read_book
from ..layout import data_sheets, warn_of_unread
from ..series import LABORATORY, ReaderOptions, check_records
from ..vocabulary import Side, side_of
from ._overview import column_table, gaps, span
from ._reading import Reading, noting_warnings, read_with_advice, request_for
from ._suggest import PHOSPHORUS, suggested_config, what_an_influent_lacks

_MOST_SHEETS = 24
_WRAPPER = textwrap.TextWrapper(
    110, "  - ", "    ", break_long_words=False, break_on_hyphens=False
)
_OPTION = re.compile(r"\w+ = (\{.*?\}|\[.*?\"\])")
_NO_GAP = (
    "No gap is longer than five of a column's usual intervals, and than six hours."
)


def describe(
    path: PathLike, *, side: Side | None = None, **options: Unpack[ReaderOptions]
) -> str:
    """A file's columns, span and gaps, what was assumed, and a config that reads it.

    Any table is described, as far as it can be read. `side` tells whether the
    influent's or the effluent's columns are meant: by default the influent's, if the
    table looks like an influent.
    """
    if side not in (None, "influent", "effluent"):
        raise InputError(f"`side` must be 'influent' or 'effluent', not '{side}'.")
    request = request_for(side or "influent", options)
    with noting_warnings() as notes:
        file = _File(path, options)
    if len(file.book.sheets) == 1:
        title = file.book.sheets[0].title
        reading = _as_either_side(file.again, side or side_of(title), options)
        return _described(path, reading, notes)
    sheets = data_sheets(file.again(), request)
    titles = [sheet.title for sheet in sheets]
    if not any(map(side_of, titles)):
        with contextlib.suppress(InputError):
            reading = _as_either_side(file.again, side, options)
            if reading.series or len(titles) == 1:
                return _described(path, reading, notes)
    with noting_warnings() as unread:
        warn_of_unread(file.book, sheets, request)
    parts = []
    for title in titles[:_MOST_SHEETS]:
        own = {**options, "sheet": title}
        reading = _as_either_side(file.of_sheet(title), side or side_of(title), own)
        parts.append(_described(path, reading, [] if parts else notes + unread))
    if len(titles) > _MOST_SHEETS:
        parts.append(f"{len(titles) - _MOST_SHEETS} more sheets are not shown.")
    return "\n\n\n".join(parts)


class _File:
    """A file whose sheets can be read several times, though each streams its rows."""

    def __init__(self, path: PathLike, options: ReaderOptions) -> None:
        self._read = lambda: read_book(
            path, options.get("encoding"), options.get("sheet")
        )
        self.book = self._read()
        self._unread = True
        # One sheet may be a huge text, which is cheaper to read again than to keep.
        several = self.book.sheets if len(self.book.sheets) > 1 else []
        self._rests = [list(sheet.rest) for sheet in several]

    def again(self) -> Book:
        if self._rests:
            pairs = zip(self.book.sheets, self._rests, strict=True)
            sheets = [sheet._replace(rest=iter(rest)) for sheet, rest in pairs]
            return self.book._replace(sheets=sheets)
        if self._unread:
            self._unread = False
            return self.book
        with noting_warnings():  # the same as the first time
            return self._read()

    def of_sheet(self, title: str) -> Callable[[], Book]:
        def again() -> Book:
            book = self.again()
            return book._replace(sheets=[x for x in book.sheets if x.title == title])

        return again


def _as_either_side(
    book: Callable[[], Book], side: Side | None, options: Mapping[str, Any]
) -> Reading:
    """What does not look like an influent is read as a calibration reads it."""
    reading = read_with_advice(book, side or "influent", options)
    if side or reading.looks_like_influent():
        return reading
    with contextlib.suppress(InputError):
        effluent = read_with_advice(book, "effluent", options)
        if effluent.concentrations or "Q" not in reading.table.columns:
            return effluent
    return reading


def _described(path: PathLike, reading: Reading, file_notes: list[str]) -> str:
    table = reading.table
    series = reading.series
    influent = reading.request.vocabulary.side == "influent"
    with noting_warnings() as doubts:
        if series:
            check_records(series, reading.request.vocabulary.side)
    with noting_warnings():  # of columns that are not used
        columns = column_table(reading)
    notes = [*file_notes, *reading.notes, *doubts, *_assumed(reading, influent)]
    to_settle = [
        f"{error} The figures above assume the config below."
        for error in reading.settled
    ]
    to_settle += map(str, reading.errors)
    if influent and (lacking := what_an_influent_lacks(reading)):
        to_settle.append(
            f"This is read as an influent without {', and without '.join(lacking)}. To"
            " feed a plant, add that as a column or a sheet, or give its heading in"
            " `columns`. If it is the effluent's record, add --side effluent."
        )
    title = (
        f"{table.clock.source} ({table.layout})" if table.layout else table.clock.source
    )
    blocks = [[title, span(reading)], columns]
    if series:
        blocks.append(_section("Gaps", gaps(series), series.source) or [_NO_GAP])
    blocks.append(_section("Assumed or doubtful", notes, table.clock.source))
    blocks.append(_section("To settle", to_settle, table.clock.source))
    config = suggested_config(path, reading, influent)
    blocks.append(["For a config", *(f"  {line}" for line in config)])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _section(title: str, items: list[str], source: str) -> list[str]:
    lines = []
    for item in dict.fromkeys(items):
        text = item.removeprefix(source).lstrip(",: ")
        # An option stays on one line, so that it can be pasted.
        text = _OPTION.sub(lambda option: option[0].replace(" ", "\0"), text)
        lines.append(_WRAPPER.fill(text).replace("\0", " "))
    return [title, *lines] if lines else []


def _assumed(reading: Reading, influent: bool) -> list[str]:
    names = reading.table.columns.keys()
    if not influent:
        if reading.series and reading.series.units.get("Q") == "":
            return [
                "The flow states no unit, so m3/d is assumed. If that is wrong, set"
                " `units`."
            ]
        return []
    is_laboratorys = reading.from_laboratory and names & set(LABORATORY)
    if not is_laboratorys or what_an_influent_lacks(reading):
        return []
    notes = []
    if "COD" not in names:
        notes.append("There is no COD, so it will be estimated from BOD5.")
    if "SNH" not in names and names & {"TKN", "Ntot"}:
        notes.append("There is no ammonia: it will be estimated from the total.")
    elif "SNH" not in names:
        notes.append("There is no ammonia: see `fractions`.")
    notes.append(
        "The COD will be split into the model's components as in the benchmark, or as"
        " `fractions` says."
    )
    if names & set(PHOSPHORUS):
        notes.append(
            "A laboratory's phosphorus is not used. For a plant with ASM2d, set"
            ' components = "ASM1", and give the mean `phosphate`.'
        )
    return notes
