"""What a user can tell the reader."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypedDict, TypeVar, cast

from ..._errors import InputError, unknown
from ..cells import DateOrder
from ..layout import Request
from ..vocabulary import Vocabulary

_Value = TypeVar("_Value")


class ReaderOptions(TypedDict, total=False):
    """What a user can tell the reader. See `wwtjax.influent.read`."""

    columns: Mapping[str, str | int | Sequence[str | int]] | None
    units: Mapping[str, str] | None
    ignore: Sequence[str]
    missing: Mapping[str, float | Sequence[float]] | None
    decimal: Literal[".", ","] | None
    date_order: DateOrder | None
    date_format: str | None
    year: int | None
    timezone: str | None
    encoding: str | None
    sheet: str | Sequence[str] | None


def make_request(
    vocabulary: Vocabulary, options: ReaderOptions, **more: Any
) -> Request:
    for name in options.keys() - ReaderOptions.__annotations__:
        raise unknown("option", name, ReaderOptions.__annotations__)
    for name, value in options.items():
        _check_form(name, value)
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(
            f"`decimal` must be '.' or ',', not '{options.get('decimal')}'."
        )
    if options.get("date_order") not in (None, "dmy", "mdy", "ymd"):
        raise InputError(
            "`date_order` must be 'dmy', 'mdy' or 'ymd', not"
            f" '{options.get('date_order')}'."
        )
    if (year := options.get("year")) is not None and year not in range(1900, 2200):
        raise InputError(f"`year` must be a whole year such as 2024, not {year}.")
    chosen = {
        name: as_list(x)
        for name, x in by_quantity(options.get("columns"), vocabulary).items()
    }
    if empty := [name for name, choices in chosen.items() if not choices]:
        raise InputError(f"`columns` gives no column for {empty[0]}.")
    return Request(
        vocabulary,
        chosen,
        as_list(options.get("ignore") or ()),
        sheets_named=bool(options.get("sheet")),
        **more,
    )


def as_list(value: Any) -> list[Any]:
    return (
        list(value)
        if isinstance(value, Iterable) and not isinstance(value, str)
        else [value]
    )


def by_quantity(
    option: Mapping[str, _Value] | None, vocabulary: Vocabulary
) -> dict[str, _Value]:
    resolved = {}
    for name, value in (option or {}).items():
        meant = "temperature" if name == "T" and "temp" in vocabulary.names else name
        if not (quantity := vocabulary.on_any_side(meant).name):
            raise unknown("quantity", name, dict.fromkeys(vocabulary.names.values()))
        resolved[quantity] = value
    return resolved


def typed_options(settings: Iterable[str]) -> ReaderOptions:
    """From texts such as `units.Q=m3/h` and `ignore=["pH"]`, as they are typed on the
    command line.
    """
    options: dict[str, Any] = {}
    for setting in settings:
        path, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"'{setting}' must be KEY=VALUE, as in units.Q=m3/h.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        name, _, quantity = (
            path.removeprefix("influent.").removeprefix("measurements.").partition(".")
        )
        if name not in ReaderOptions.__annotations__:
            raise unknown("option", name, ReaderOptions.__annotations__)
        if name in ("sheet", "encoding", "timezone") and not isinstance(
            value, str | list
        ):
            value = text
        if name == "ignore" and isinstance(value, str):
            value = [value]
        if quantity:
            value = {quantity: value}
        _check_form(name, value)
        options[name] = (
            options.get(name, {}) | value if isinstance(value, dict) else value
        )
    return cast(ReaderOptions, options)


# The types that each option takes, alone or in a list; whether it has them for each
# quantity; and an example.
_FORMS: dict[str, tuple[Any, bool, str]] = {
    "columns": (str | int, True, '{ Q = "FIT-101", time = 1 }'),
    "units": (str, True, '{ Q = "m3/h" }'),
    "missing": (Real, True, "{ COD = 0 }"),
    "ignore": (str, False, '["pH"]'),
    "sheet": (str, False, '"2024"'),
    "timezone": (str, False, '"Europe/Berlin"'),
    "date_format": (str, False, '"%d/%m/%Y %H.%M"'),
    "encoding": (str, False, '"cp1252"'),
}


def _check_form(name: str, value: Any) -> None:
    if name not in _FORMS or value is None:
        return
    types, keyed, example = _FORMS[name]
    entries = value.values() if isinstance(value, Mapping) else [value]
    if name not in ("units", "timezone", "date_format", "encoding"):
        entries = [each for entry in entries for each in as_list(entry)]
    if isinstance(value, Mapping) != keyed or not all(
        isinstance(each, types) for each in entries
    ):
        raise InputError(f"`{name}` must be like {example}, not {value!r}.")
