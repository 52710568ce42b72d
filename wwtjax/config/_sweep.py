"""The `[sweep]` table: which keys vary, and how."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .._errors import InputError
from ._schema import Schema, Whole, existing_file, fold
from ._toml import with_texts
from ._user_code import absolute_reference

MAX_MEMBERS = 100_000
DISTRIBUTIONS = {  # and what each takes
    "uniform": "[lowest, highest]",
    "log_uniform": "[lowest, highest], above 0",
    "normal": "[mean, standard deviation]",
}


class SweepConfig(Schema):
    # all combinations of the lists, or a sample
    method: Literal["grid", "random", "sobol"] = "grid"
    # of a random or Sobol sample
    samples: Whole = Field(default=128, ge=1, le=MAX_MEMBERS)
    seeds: Whole = Field(default=1, ge=1, le=MAX_MEMBERS)  # at each point
    # members that are computed and stored together
    chunk: Whole | None = Field(default=None, ge=1, le=10_000)
    # that the report shows
    metrics: list[str] | None = Field(default=None, max_length=12)
    # By dotted key: a list of values, `{ uniform = [low, high] }`,
    # `{ log_uniform = [low, high] }` or `{ normal = [mean, sd] }`
    vary: dict[str, Any] = Field(default={})

    @field_validator("vary")
    @classmethod
    def _by_dotted_key(
        cls, table: dict[str, Any], info: ValidationInfo
    ) -> dict[str, Any]:
        flat = dict(_flattened(table, ""))
        for key in flat:
            if fold(key.partition(".")[0]) in ("sweep", "study", "format"):
                raise InputError(f"{key} cannot be varied.")
        return with_texts(flat, lambda text: _found(text, info))

    @model_validator(mode="after")
    def _finite(self) -> Self:
        for key, how in self.vary.items():
            if self.method == "grid" and not isinstance(how, list):
                raise InputError(
                    f"A grid needs a list of values for {key}. To sample it, set method"
                    ' = "sobol".'
                )
        if not self.vary and (self.seeds == 1 or self.method != "grid"):
            raise InputError(
                "Nothing varies. Add keys to [sweep.vary], or give only `seeds`."
            )
        if self.size > MAX_MEMBERS:
            raise InputError(
                f"This makes {self.size:,} members, and a sweep holds at most"
                f" {MAX_MEMBERS:,}."
            )
        return self

    @property
    def size(self) -> int:
        if self.method == "grid":
            return self.seeds * math.prod(map(len, self.vary.values()))
        return self.seeds * self.samples


def _flattened(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, how in table.items():
        key = prefix + name
        if not how or not isinstance(how, dict | list):
            raise InputError(
                f"{key} needs a list of values, or a distribution such as {{ uniform ="
                " [1, 2] }."
            )
        if isinstance(how, list):
            yield key, how
            continue
        kind = fold(next(iter(how)))
        if len(how) == 1 and kind in DISTRIBUTIONS:
            (pair,) = how.values()
            if not _are_parameters(kind, pair):
                raise InputError(f"{key}: {kind} takes {DISTRIBUTIONS[kind]}.")
            yield key, {kind: [float(number) for number in pair]}
        else:
            yield from _flattened(how, f"{key}.")


def _are_parameters(kind: str, pair: Any) -> bool:
    if not isinstance(pair, list) or len(pair) != 2:
        return False
    if not all(type(each) in (int, float) and math.isfinite(each) for each in pair):
        return False
    first, second = pair
    if kind == "normal":
        return second >= 0
    if kind == "log_uniform":
        return 0 < first <= second
    return first <= second


def _found(text: str, info: ValidationInfo) -> str:
    """A file's name, alone or before a class, as an absolute path.

    A member can then be run from any folder.
    """
    if "." in text:
        with contextlib.suppress(InputError, OSError, ValueError):
            return str(existing_file(text, info))
        with contextlib.suppress(InputError, OSError, ValueError):
            return absolute_reference(text, info)
    return text
