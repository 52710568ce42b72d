"""The fields of a unit that a config may set. Its schema is derived from them."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx

from .._arrays import as_floats, as_optional_floats

POSITIVE = {"gt": 0}
NON_NEGATIVE = {"ge": 0}
SHARE = {"ge": 0, "le": 1}


def setting(
    default: float | None,
    description: str,
    bounds: Mapping[str, float] | None = None,
    suffix: str = "",
) -> Any:
    """A differentiable number or, with a whole or boolean default, a static field.

    A config's key is the field's name with the `suffix`, which names its unit. The
    `bounds` are in Pydantic's terms.
    """
    metadata = {"description": description, "bounds": bounds or {}, "suffix": suffix}
    if isinstance(default, int):
        return eqx.field(static=True, default=default, metadata=metadata)
    converter = as_optional_floats if default is None else as_floats
    return eqx.field(converter=converter, default=default, metadata=metadata)
