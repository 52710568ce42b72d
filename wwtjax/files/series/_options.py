"""What a user can tell the reader."""

import functools
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, NamedTuple, TypedDict, TypeVar, cast

import numpy as np

from ..._errors import InputError, unknown
from ..cells import DATE_ORDERS, DateOrder
from ..layout import Request
from ..vocabulary import Vocabulary

_Value = TypeVar("_Value")


class ReaderOptions(TypedDict, total=False):
    """What a user can tell the reader. See `wwtjax.influent.read`."""

    columns: Mapping[str, str | int | Sequence[str | int]] | None
    units: Mapping[str, str] | None
    ignore: Sequence[str]
    only: Mapping[str, str | float | Sequence[str | float]] | None
    missing: Mapping[str, float | str | Sequence[float | str]] | None
    decimal: Literal[".", ","] | None
    date_order: DateOrder | None
    date_format: str | None
    year: int | None
    timezone: str | None
    encoding: str | None
    sheet: str | Sequence[str] | None


class _Form(NamedTuple):
    types: Any
    example: str
    keyed: bool = False  # whether it has them for each quantity or column
    several: bool = False  # whether they may come in a list


_FORMS = {
    "columns": _Form(
        str | int, '{ Q = "FIT-101", time = 1 }', keyed=True, several=True
    ),
    "units": _Form(str, '{ Q = "m3/h" }', keyed=True),
    "only": _Form(Real | str, '{ Statistic = "mean" }', keyed=True, several=True),
    "missing": _Form(Real | str, '{ COD = 0, Q = "<0" }', keyed=True, several=True),
    "ignore": _Form(str, '["pH"]', several=True),
    "sheet": _Form(str, '"2024"', several=True),
    "timezone": _Form(str, '"Europe/Berlin"'),
    "date_format": _Form(str, '"%d/%m/%Y %H.%M"'),
    "encoding": _Form(str, '"cp1252"'),
}
_BOUND = re.compile(r"\s*(?P<sign>[<>]?=?)\s*(?P<number>[-+]?\d+\.?\d*(e[-+]?\d+)?)\s*")
# to the 12 digits that a message shows
_equal = functools.partial(np.isclose, rtol=1e-11, atol=0)
_COMPARISONS = {
    "": _equal,
    "=": _equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def make_request(
    vocabulary: Vocabulary, options: ReaderOptions, **more: Any
) -> Request:
    _check(options)
    columns = by_quantity(options.get("columns"), vocabulary)
    chosen = {name: as_list(choices) for name, choices in columns.items()}
    for name, choices in chosen.items():
        if not choices:
            raise InputError(f"`columns` gives no column for {name}.")
    only = options.get("only") or {}
    return Request(
        vocabulary,
        chosen,
        ignore=as_list(options.get("ignore") or ()),
        only={heading: as_list(cells) for heading, cells in only.items()},
        sheets_named=bool(options.get("sheet")),
        **more,
    )


def _check(options: ReaderOptions) -> None:
    for name, value in options.items():
        _check_form(name, value)
    decimal = options.get("decimal")
    if decimal not in (None, ".", ","):
        raise InputError(f"`decimal` must be '.' or ',', not '{decimal}'.")
    order = options.get("date_order")
    if order not in (None, *DATE_ORDERS):
        raise InputError(f"`date_order` must be 'dmy', 'mdy' or 'ymd', not '{order}'.")
    year = options.get("year")
    if year is not None and year not in range(1900, 2200):
        raise InputError(f"`year` must be a whole year such as 2024, not {year}.")


def _check_form(name: str, value: Any) -> None:
    if name not in ReaderOptions.__annotations__:
        raise unknown("option", name, ReaderOptions.__annotations__)
    if name not in _FORMS or value is None:
        return
    form = _FORMS[name]
    entries = value.values() if isinstance(value, Mapping) else [value]
    if form.several:
        entries = [each for entry in entries for each in as_list(entry)]
    fits = all(isinstance(entry, form.types) for entry in entries)
    if name == "missing":
        fits &= all(_BOUND.fullmatch(x) for x in entries if isinstance(x, str))
    if not fits or isinstance(value, Mapping) != form.keyed:
        raise InputError(f"`{name}` must be like {form.example}, not {value!r}.")


def as_list(value: Any) -> list[Any]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if is_several else [value]


def by_quantity(
    option: Mapping[str, _Value] | None, vocabulary: Vocabulary
) -> dict[str, _Value]:
    """The option under the names that the caller has for its quantities."""
    resolved = {}
    for name, value in (option or {}).items():
        meant = "temperature" if name == "T" and "temp" in vocabulary.names else name
        quantity = vocabulary.on_any_side(meant).name
        if not quantity:
            raise unknown("quantity", name, dict.fromkeys(vocabulary.names.values()))
        resolved[quantity] = value
    return resolved


def are_missing(values: np.ndarray, missing: Sequence[float | str]) -> np.ndarray:
    """Which values are one of the `missing` numbers, or past a bound such as "<0"."""
    found = np.zeros(values.size, bool)
    for each in missing:
        bound = _BOUND.fullmatch(each) if isinstance(each, str) else None
        sign, number = (bound["sign"], bound["number"]) if bound else ("", each)
        found |= _COMPARISONS[sign](values, float(number))
    return found


def typed_options(settings: Iterable[str]) -> ReaderOptions:
    """From texts such as `units.Q=m3/h` and `ignore=["pH"]` on the command line."""
    options: dict[str, Any] = {}
    for setting in settings:
        path, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"'{setting}' must be KEY=VALUE, as in units.Q=m3/h.")
        path = path.removeprefix("influent.").removeprefix("measurements.")
        name, _, entry = path.partition(".")
        value = _typed_value(name, text)
        if entry:
            value = {entry.strip("'\""): value}
        _check_form(name, value)
        if isinstance(value, dict):
            value = options.get(name, {}) | value
        options[name] = value
    return cast(ReaderOptions, options)


def _typed_value(option: str, text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    if option in ("sheet", "encoding", "timezone") and not isinstance(
        value, str | list
    ):
        return text  # as a sheet's title may be a year
    return [value] if option == "ignore" and isinstance(value, str) else value
