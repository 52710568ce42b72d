"""A file as far as it can be read, with each error's own advice tried on it."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np

from ..._errors import InputError
from .._messages import InputWarning, remedy_of, setting, with_remedy
from ..formats import Book
from ..layout import BENCHMARK_LAYOUTS, Request, Table, read_table, wanted_sheets
from ..series import (
    NumberParser,
    ReaderOptions,
    Series,
    guessed_columns,
    make_request,
    to_series,
)
from ..vocabulary import Side, Vocabulary, side_of

MEANINGS = {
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
ORGANIC = {"COD", "BOD5", "XS"}  # an influent needs one of these

_STRONGER_THAN_EFFLUENT = {"COD": 150, "BOD5": 60}  # g/m3
_MOST_ATTEMPTS = 30


@dataclasses.dataclass(frozen=True)
class Reading:
    request: Request
    table: Table
    parser: NumberParser
    series: Series | None  # None if its times cannot be read
    errors: list[InputError]  # that remain
    options: Mapping[str, Any]  # the user's, and those that were advised
    notes: list[str]  # the warnings
    settled: tuple[InputError, ...] = ()  # the errors whose advice was followed

    @property
    def concentrations(self) -> list[str]:
        return [name for name in self.table.columns if name not in ("Q", "temperature")]

    @property
    def from_laboratory(self) -> bool:
        """Whether it lacks a model's components, so that SS is suspended solids."""
        return "XS" not in self.table.columns

    def looks_like_influent(self) -> bool:
        """By its headings, by a flow with organic matter, or by its strength."""
        columns = self.table.columns
        if "Q" in columns and columns.keys() & ORGANIC:
            return True
        if any(side_of(columns[name][0].label) for name in self.concentrations):
            return True
        values = self.series.values if self.series else {}
        return any(
            np.nanmedian(values[name]) > lowest
            for name, lowest in _STRONGER_THAN_EFFLUENT.items()
            if name in values
        )


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """The list gets the messages of the reader's warnings when the block ends."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield notes
    notes += [str(each.message) for each in caught if each.category is InputWarning]


def request_for(side: Side, options: Mapping[str, Any]) -> Request:
    """For every known quantity, and for those that the user names in `columns`."""
    known = Vocabulary(MEANINGS, side)
    own = [x for x in options.get("columns") or {} if not known.on_any_side(x).name]
    names = [*MEANINGS, *(name for name in own if name != "T")]
    return make_request(
        Vocabulary(names, side),
        cast(ReaderOptions, options),
        layouts=BENCHMARK_LAYOUTS,
        optional=names,
        everything=True,
    )


def read_with_advice(
    book: Callable[[], Book], side: Side, options: Mapping[str, Any]
) -> Reading:
    """`book` gives the file's sheets anew for each attempt."""
    settled: list[InputError] = []
    while True:
        try:
            reading = _attempt(book(), side, options)
            errors = reading.errors
        except InputError as error:
            reading = None
            errors = [error]
        mendable = list(filter(remedy_of, errors))
        advised = options
        for error in mendable:
            advised = _merged(advised, remedy_of(error))
        if advised == options or len(settled) >= _MOST_ATTEMPTS:
            break
        options = advised
        settled += mendable
    if reading is None:
        raise errors[0]
    return dataclasses.replace(reading, settled=tuple(settled))


def _merged(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(options)
    for name, value in more.items():
        if isinstance(value, dict):
            merged[name] = {**(options.get(name) or {}), **value}
        else:
            merged[name] = list(dict.fromkeys([*(options.get(name) or ()), *value]))
    return merged


def _attempt(book: Book, side: Side, options: Mapping[str, Any]) -> Reading:
    request = request_for(side, options)
    with noting_warnings() as notes:
        sheets = wanted_sheets(book, request)
        table = read_table(sheets, request)
        _check_codes(table, request)
        parser = NumberParser.of(table, sheets[0], options.get("decimal"))
        try:
            if not table.clock.label:
                raise InputError("No column holds the time. Give it in `columns`.")
            series = to_series(table, parser, request, cast(ReaderOptions, options))
            errors = list(series.faults.values())
        except InputError as error:
            series = None
            errors = [error]
    return Reading(request, table, parser, series, errors, options, notes)


def _check_codes(table: Table, request: Request) -> None:
    """Propose `columns` where codes such as `wwCOD` hint at an influent."""
    guesses = guessed_columns(table, request.vocabulary)
    named = guesses.keys() | table.columns.keys()
    lacks_flow = "Q" in guesses and named & ORGANIC
    lacks_organic = guesses.keys() & ORGANIC and not table.columns.keys() & ORGANIC
    if (lacks_flow or lacks_organic) and not request.chosen_quantities:
        error = InputError(
            "Some names are not known. If these are meant, set"
            f" {setting('columns', guesses)}."
        )
        raise with_remedy(error, columns=guesses)
