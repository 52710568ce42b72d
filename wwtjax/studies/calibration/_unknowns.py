"""The numbers of a config that are to be fitted, and what is known of each beforehand."""

import dataclasses
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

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
        for each in [
            key,
            *(("protocol", part, *key[1:]) for part in alike if key[0] == "influent"),
        ]:
            _assign(table, each, value)
    with on_host():
        return Config.model_validate(table)


def _assign(table: Any, key: Key, value: float) -> None:
    for part in key[:-1]:
        if isinstance(table, dict) and not isinstance(
            table.get(part), dict | list | tuple
        ):
            # such as a `strength_factor` of 1, which becomes one for each component
            table[part] = {}
        if isinstance(table[part], tuple):
            table[part] = list(table[part])
        table = table[part]
    table[key[-1]] = value


def _numbers(table: Any, above: Key) -> Iterator[tuple[Key, float | None]]:
    if isinstance(table, dict | list | tuple):
        for part, entry in (
            table.items() if isinstance(table, dict) else enumerate(table)
        ):
            yield from _numbers(entry, (*above, part))
    elif (
        table is None
        or isinstance(table, float)
        or (type(table) is int and above[0] != "measurements")
    ):
        yield above, table


def _dotted(key: Key) -> str:
    return ".".join(
        str(part + 1) if isinstance(part, int) else part for part in key
    ).replace(".sensors.", ".")


def _all_numbers(config: Config, model: Model) -> dict[Key, float | None]:
    """Those that the config holds, and those that it leaves at a default which it does
    not list.
    """
    table = config.model_dump(include=set(_SECTIONS))
    found = {
        key: value
        for section in _SECTIONS
        for key, value in _numbers(table[section], (section,))
    }
    stated = [
        _OPTIONAL_END.sub("", _dotted(key))
        for key, value in found.items()
        if key[0] == "plant" and value is not None
    ]
    implied: dict[Key, float | None] = {
        ("plant", "inputs", name): float(value)
        for name, value in model.scenario.plant.inputs.items()
        if not any(each.endswith(f".{name}") for each in stated)
    }
    implied |= {
        ("influent", "fractions", name): share for name, share in FRACTIONS.items()
    }
    if isinstance(strength := config.influent.strength_factor, dict) or strength == 1:
        implied |= {
            ("influent", "strength_factor", name): 1.0
            for name in model.scenario.influent.components
        }
    enabled = [name for name, each in config.control.items() if each.enabled]
    for name, built in zip(enabled, model.controllers, strict=True):
        if isinstance(built, Replay):
            implied |= {
                ("control", name, "factors", signal): 1.0 for signal in built.values
            }
    written = {fold(_dotted(key)) for key in found}
    return found | {
        key: value
        for key, value in implied.items()
        if fold(_dotted(key)) not in written
    }


def _matching(
    name: str, numbers: Mapping[Key, float | None]
) -> tuple[str, tuple[Key, ...]]:
    """The keys that end in this name, and the name as they spell it.

    With a `*`, several may.
    """
    pattern = r"(?:^|\.)(" + re.escape(name.strip()).replace(r"\*", r"[^.]*") + ")$"
    stated = [key for key in numbers if numbers[key] is not None]
    of_the_model = [
        key
        for key in stated
        if key[:2] in (("plant", "kinetics"), ("plant", "settler"))
    ]
    for keys in (of_the_model * ("*" not in name), stated, list(numbers)):
        for flags in (0, re.IGNORECASE):
            spellings = (
                (key, each)
                for key in keys
                for each in (_dotted(key), _OPTIONAL_END.sub("", _dotted(key)))
            )
            found = {
                key: match[1]
                for key, each in spellings
                if (match := re.search(pattern, each, flags))
            }
            if len(found) > 1 and "*" not in name:
                options = ", ".join(_dotted(key) for key in list(found)[:6])
                raise InputError(
                    f"The parameter '{name}' may be any of {options}. Give more of its"
                    " key."
                )
            if found:
                return name if "*" in name else next(iter(found.values())), tuple(found)
    depth = name.count(".") + 1
    raise unknown(
        "parameter",
        name,
        dict.fromkeys(".".join(_dotted(key).split(".")[-depth:]) for key in stated),
    )


def find_unknowns(
    config: Config, model: Model, spreads: Mapping[tuple[int, str], float]
) -> list[Unknown]:
    """`spreads` are the records' standard deviations by file and signal, which give an
    offset its scale.
    """
    numbers = _all_numbers(config, model)
    try:
        named = dict(_matching(name, numbers) for name in config.parameters)
        priors = with_keys(config.priors, named, "fitted parameter in priors:")
        keys = [key for each in named.values() for key in each]
        for key in keys:
            if others := [other for other in keys if other[: len(key)] == key][1:]:
                raise InputError(
                    f"Two of the parameters set {_dotted(others[0])}. Remove one."
                )
        return [
            _unknown(
                name,
                keys,
                numbers[keys[0]],
                priors.get(name, PriorConfig()),
                config,
                model,
                spreads,
            )
            for name, keys in named.items()
        ]
    except InputError as error:
        raise ConfigError(str(error)) from None


def _unknown(
    name: str,
    keys: tuple[Key, ...],
    start: float | None,
    given: PriorConfig,
    config: Config,
    model: Model,
    spreads: Mapping[tuple[int, str], float],
) -> Unknown:
    key = keys[0]
    if key[0] == "measurements" and key[-1] == "offset":
        scale, start = (
            spreads[key[1] if isinstance(key[1], int) else 0, str(key[-2])],
            start or 0.0,
        )
        likely, bounds = (
            (start - scale / 2, start + scale / 2),
            (start - 2 * scale, start + 2 * scale),
        )
    else:
        if not start and given.likely:
            start = (
                math.sqrt(math.prod(given.likely))
                if given.likely[0] > 0
                else sum(given.likely) / 2
            )
        elif not start and key[-1] == "lag_minutes":
            start = _USUAL_LAG
        elif not start:
            raise InputError(
                f"{_dotted(key)} needs a start other than 0, or a `likely` range in"
                " [priors]."
            )
        deviation, reach, highest = _kind(key, model)
        likely = tuple(
            sorted(start * math.exp(side * 1.96 * deviation) for side in (-1, 1))
        )
        bounds = (
            min(start / reach, start * reach),
            min(max(start / reach, start * reach), max(highest, start)),
        )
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
    """The standard deviation of a number's logarithm, the factor by which it may move
    at most, and its ceiling.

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
    metered = key[0] == "influent" or {
        "factors",
        "inputs",
        "flows",
        "volumes",
        "volume",
        "alpha",
    } & set(key)
    return (0.25, 3.0, math.inf) if metered else (0.5, 10.0, math.inf)


def _accepts(config: Config, keys: Sequence[Key], value: float) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            with_values(config, dict.fromkeys(keys, value))
    except ValidationError:
        return False
    return True


def _furthest(config: Config, keys: Sequence[Key], start: float, end: float) -> float:
    """The value nearest to `end` that the config takes, so that its own limits bound
    the fit too.
    """
    if _accepts(config, keys, end):
        return end
    for _ in range(12):
        middle = (start + end) / 2
        start, end = (
            (middle, end) if _accepts(config, keys, middle) else (start, middle)
        )
    return start
