"""The numbers of a config that are to be fitted, and what is known of each."""

import dataclasses
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from ..._arrays import on_host
from ..._errors import InputError, unknown
from ...config import ConfigError, fold, with_keys
from ...control import Replay
from ...influent import FRACTIONS
from ...optimize import Prior
from ._model import Model
from ._schema import Config, PriorConfig

Key = tuple[str | int, ...]

_SECTIONS = ("plant", "influent", "control", "measurements")
_OPTIONAL_END = re.compile(
    r"(_m_per_day|_m2|_m|_minutes|_celsius|\.flow|\.share|\.above)$"
)
_USUAL_LAG = 15.0  # min
# Keys of what a plant measures or sets, and so knows better than a model's parameter.
_METERED = {"factors", "inputs", "flows", "volumes", "volume", "alpha"}


@dataclasses.dataclass(frozen=True)
class Unknown:
    name: str
    keys: tuple[Key, ...]  # of the config; several share one value
    start: float
    prior: Prior


def with_values(config: Config, changes: Mapping[Key, float]) -> Config:
    """The config with these numbers.

    A warm-up or steady state on the influent's own file follows its changes.
    """
    table = config.model_dump(exclude_none=True)
    influent, protocol = table["influent"], table["protocol"]
    alike = [
        part
        for part in ("warmup", "steady")
        if protocol.get(part, {}).get("source") == influent["source"]
    ]
    for key, value in changes.items():
        _assign(table, key, value)
        if key[0] == "influent":
            for part in alike:
                _assign(table, ("protocol", part, *key[1:]), value)
    with on_host():
        return Config.model_validate(table)


def _assign(table: Any, key: Key, value: float) -> None:
    for part in key[:-1]:
        if isinstance(table, dict) and not _is_nested(table.get(part)):
            # such as a `strength_factor` of 1, which becomes one for each component
            table[part] = {}
        if isinstance(table[part], tuple):
            table[part] = list(table[part])
        table = table[part]
    table[key[-1]] = value


def _is_nested(entry: Any) -> bool:
    return isinstance(entry, dict | list | tuple)


def _numbers(table: Any, above: Key) -> Iterator[tuple[Key, float | None]]:
    """Each number of the table by its key, and each key that is left unset."""
    if _is_nested(table):
        entries = table.items() if isinstance(table, dict) else enumerate(table)
        for part, entry in entries:
            yield from _numbers(entry, (*above, part))
        return
    # An integer among the measurements' keys is the number of a column or a sheet.
    is_quantity = type(table) is int and above[0] != "measurements"
    if table is None or isinstance(table, float) or is_quantity:
        yield above, table


def _dotted(key: Key) -> str:
    parts = [str(part + 1) if isinstance(part, int) else part for part in key]
    return ".".join(parts).replace(".sensors.", ".")


def _short(key: Key) -> str:
    """The dotted key without its unit, or whatever else may be left off its end."""
    return _OPTIONAL_END.sub("", _dotted(key))


def _all_numbers(config: Config, model: Model) -> dict[Key, float | None]:
    """Those that the config holds, and the defaults that it does not list."""
    table = config.model_dump(include=set(_SECTIONS))
    found: dict[Key, float | None] = {}
    for section in _SECTIONS:
        found.update(_numbers(table[section], (section,)))
    stated = [
        _short(key)
        for key, value in found.items()
        if key[0] == "plant" and value is not None
    ]

    implied: dict[Key, float] = {}
    for name, value in model.scenario.plant.inputs.items():
        if not any(each.endswith(f".{name}") for each in stated):
            implied["plant", "inputs", name] = float(value)
    for name, share in FRACTIONS.items():
        implied["influent", "fractions", name] = share
    strength = config.influent.strength_factor
    if isinstance(strength, dict) or strength == 1:
        for name in model.scenario.influent.components:
            implied["influent", "strength_factor", name] = 1.0
    enabled = [name for name, each in config.control.items() if each.enabled]
    for name, built in zip(enabled, model.controllers, strict=True):
        if isinstance(built, Replay):
            for signal in built.values:
                implied["control", name, "factors", signal] = 1.0

    written = {fold(_dotted(key)) for key in found}
    for key, value in implied.items():
        if fold(_dotted(key)) not in written:
            found[key] = value
    return found


def _matching(
    name: str, numbers: Mapping[Key, float | None]
) -> tuple[str, tuple[Key, ...]]:
    """The keys that end in this name, and the name as they spell it.

    With a `*`, several may.
    """
    end = re.escape(name.strip()).replace(r"\*", r"[^.]*")
    pattern = rf"(?:^|\.)(?P<end>{end})$"
    several = "*" in name
    stated = [key for key in numbers if numbers[key] is not None]
    of_the_model = [
        key
        for key in stated
        if key[:2] in (("plant", "kinetics"), ("plant", "settler")) and not several
    ]
    likeliest_first = of_the_model, stated, list(numbers)
    for keys, flags in itertools.product(likeliest_first, (0, re.IGNORECASE)):
        found = {}
        for key in keys:
            for spelling in (_dotted(key), _short(key)):
                if match := re.search(pattern, spelling, flags):
                    found[key] = match["end"]
        if found and several:
            return name, tuple(found)
        if len(found) > 1:
            options = ", ".join(_dotted(key) for key in list(found)[:6])
            raise InputError(
                f"The parameter '{name}' may be any of {options}. Give more of its key."
            )
        if found:
            ((key, spelling),) = found.items()
            return spelling, (key,)
    depth = name.count(".") + 1
    ends = [".".join(_dotted(key).split(".")[-depth:]) for key in stated]
    raise unknown("parameter", name, dict.fromkeys(ends))


def find_unknowns(
    config: Config, model: Model, spreads: Mapping[tuple[int, str], float]
) -> list[Unknown]:
    """`spreads`, the records' deviations by file and signal, give offsets a scale."""
    numbers = _all_numbers(config, model)
    try:
        named = dict(_matching(name, numbers) for name in config.parameters)
        priors = with_keys(config.priors, named, "fitted parameter in priors:")
        _refuse_overlaps([key for keys in named.values() for key in keys])
        unknowns = []
        for name, keys in named.items():
            given = priors.get(name, PriorConfig())
            key, start = keys[0], numbers[keys[0]]
            if key[0] == "measurements" and key[-1] == "offset":
                usual = _usual_of_offset(key, start or 0.0, spreads)
            else:
                usual = _usual_of_factor(key, start or _start(key, given), model)
            unknowns.append(_unknown(name, keys, usual, given, config))
        return unknowns
    except InputError as error:
        raise ConfigError(str(error)) from None


def _refuse_overlaps(keys: Sequence[Key]) -> None:
    for key in keys:
        within = [other for other in keys if other[: len(key)] == key]
        if len(within) > 1:
            raise InputError(
                f"Two of the parameters set {_dotted(within[1])}. Remove one."
            )


class _Usual(NamedTuple):
    """What is assumed of a number, where [priors] does not say."""

    start: float
    likely: tuple[float, float]
    bounds: tuple[float, float]


def _usual_of_offset(
    key: Key, start: float, spreads: Mapping[tuple[int, str], float]
) -> _Usual:
    file = key[1] if isinstance(key[1], int) else 0
    scale = spreads[file, str(key[-2])]
    return _Usual(
        start,
        likely=(start - scale / 2, start + scale / 2),
        bounds=(start - 2 * scale, start + 2 * scale),
    )


def _usual_of_factor(key: Key, start: float, model: Model) -> _Usual:
    deviation, reach, ceiling = _kind(key, model)
    factor = math.exp(1.96 * deviation)
    first, last = sorted([start / factor, start * factor])
    low, high = sorted([start / reach, start * reach])
    return _Usual(start, (first, last), (low, min(high, max(ceiling, start))))


def _start(key: Key, given: PriorConfig) -> float:
    """For a number that the config leaves unset, or at 0."""
    if given.likely and given.likely[0] > 0:
        return math.sqrt(math.prod(given.likely))
    if given.likely:
        return sum(given.likely) / 2
    if key[-1] == "lag_minutes":
        return _USUAL_LAG
    raise InputError(
        f"{_dotted(key)} needs a start other than 0, or a `likely` range in [priors]."
    )


def _unknown(
    name: str, keys: tuple[Key, ...], usual: _Usual, given: PriorConfig, config: Config
) -> Unknown:
    key = keys[0]
    start, likely, bounds = usual
    likely = given.likely or likely
    if given.likely:
        bounds = min(bounds[0], likely[0]), max(bounds[1], likely[1])
    low, high = given.bounds or bounds
    start = min(max(start, low), high)
    if not _accepts(config, keys, start):
        raise InputError(
            f"{_dotted(key)} cannot be fitted from {start:g}: the config does not take"
            " that value there."
        )
    low, high = (_furthest(config, keys, start, end) for end in (low, high))
    if low == high:
        raise InputError(
            f"{_dotted(key)} cannot be fitted, since it can take no value close to"
            f" {start:g}."
        )
    return Unknown(name, keys, float(start), Prior((likely[0], likely[1]), (low, high)))


def _kind(key: Key, model: Model) -> tuple[float, float, float]:
    """The deviation of a number's logarithm, its largest factor, and its ceiling.

    The model's parameters fall into the three classes of Brun et al. (2002): known to
    5, 20 and 50 %.
    """
    last = str(key[-1])
    if key[:2] == ("plant", "kinetics"):
        unit = model.scenario.plant.kinetics.parameter_units().get(last, "")
        if last.startswith("eta"):
            return 0.2, 5.0, 1.0
        if last.startswith("mu"):
            return 0.2, 4.0, math.inf
        if last.startswith("K"):
            return 0.5, 20.0, math.inf
        if unit.endswith("/d"):
            return 0.5, 5.0, math.inf
        return 0.05, 1.5, 1.0 if unit in ("-", "g COD/g COD") else math.inf
    if key[0] == "measurements":
        return (0.05, 1.5, math.inf) if last == "gain" else (0.7, 10.0, math.inf)
    if key[:2] == ("influent", "fractions"):
        return 0.35, 3.0, 1.0
    metered = key[0] == "influent" or not _METERED.isdisjoint(key)
    return (0.25, 3.0, math.inf) if metered else (0.5, 10.0, math.inf)


def _accepts(config: Config, keys: Sequence[Key], value: float) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            with_values(config, dict.fromkeys(keys, value))
    except ValidationError:
        return False
    return True


def _furthest(config: Config, keys: Sequence[Key], start: float, end: float) -> float:
    """The value nearest to `end` that the config takes, by bisection."""
    if _accepts(config, keys, end):
        return end
    for _ in range(12):
        middle = (start + end) / 2
        if _accepts(config, keys, middle):
            start = middle
        else:
            end = middle
    return start
