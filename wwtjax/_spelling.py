"""Names as people type them: in any letter case, with a dash or an underscore."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from ._errors import InputError, unknown


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold().replace("-", "_")


def respelt(name: str, valid: Iterable[str]) -> str:
    """The one valid name that folds to the same as `name`, or else `name`."""
    valid = list(valid)
    if name in valid:
        return name
    alike = [candidate for candidate in valid if fold(candidate) == fold(name)]
    return alike[0] if len(alike) == 1 else name


def spelt_as(name: str, valid: Iterable[str], kind: str) -> str:
    """`name` as `valid` spells it.

    An unknown name raises an error that suggests the nearest.
    """
    valid = list(valid)
    name = respelt(name, valid)
    if name not in valid:
        raise unknown(kind, name, valid)
    return name


def with_keys(
    table: Mapping[str, Any], valid: Iterable[str], kind: str, *, others: bool = False
) -> dict[str, Any]:
    """The table with its keys as `valid` spells them.

    With `others`, unknown keys are kept.
    """
    valid = list(valid)
    renamed = {}
    for key, value in table.items():
        name = respelt(key, valid) if others else spelt_as(key, valid, kind)
        if name in renamed:
            raise InputError(
                f"The {kind} '{name}' is given twice, in different spellings. Remove"
                " one."
            )
        renamed[name] = value
    return renamed
