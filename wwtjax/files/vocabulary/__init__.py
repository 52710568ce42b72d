"""The names and units under which people record a plant's quantities."""

from ._names import (
    Meaning,
    Side,
    Vocabulary,
    kind,
    side_of,
    suggested_units,
    unit_factor,
    unit_in,
    unit_zero,
)
from ._units import LOADS, VOLUMES, is_unit, key, unit_key

__all__ = [
    "LOADS",
    "VOLUMES",
    "Meaning",
    "Side",
    "Vocabulary",
    "is_unit",
    "key",
    "kind",
    "side_of",
    "suggested_units",
    "unit_factor",
    "unit_in",
    "unit_key",
    "unit_zero",
]
