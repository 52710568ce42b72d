"""The names and units under which people record a plant's quantities."""

from ._quantities import (
    CLOCKS,
    CONCENTRATIONS,
    QUANTITIES,
    kind,
    suggested_units,
    synonyms,
    unit_factor,
    unit_zero,
    usual_unit,
)
from ._sides import Side, side_of
from ._units import LOADS, VOLUMES, bare_unit, is_unit, key, unit_key
from ._vocabulary import Doubt, Meaning, Vocabulary, unit_in

__all__ = [
    "CLOCKS",
    "CONCENTRATIONS",
    "LOADS",
    "QUANTITIES",
    "VOLUMES",
    "Doubt",
    "Meaning",
    "Side",
    "Vocabulary",
    "bare_unit",
    "is_unit",
    "key",
    "kind",
    "side_of",
    "suggested_units",
    "synonyms",
    "unit_factor",
    "unit_in",
    "unit_key",
    "unit_zero",
    "usual_unit",
]
