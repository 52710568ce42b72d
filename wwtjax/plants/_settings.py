"""A plant's inputs and their limits."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Array, ArrayLike

from .._arrays import Numbers, Scalar, as_float_dict, is_concrete
from .._errors import InputError, unknown


def within(
    usual: Mapping[str, ArrayLike], limits: Mapping[str, Numbers]
) -> dict[str, ArrayLike]:
    """Values that the user did not choose give way to limits that the user did."""
    values = dict(usual)
    for name, value in usual.items():
        if name in limits and is_concrete((value, limits[name])):
            values[name] = np.clip(value, *np.asarray(limits[name]))
    return values


def settings(
    ranges: Mapping[str, Numbers],
    inputs: Mapping[str, ArrayLike],
    limits: Mapping[str, Numbers],
) -> tuple[dict[str, Scalar], dict[str, Array]]:
    """A plant's inputs and limits. An input that is left out is 0, or its lowest."""
    for name in (*inputs, *limits):
        if name not in ranges:
            raise unknown("input", name, ranges)
    idle = within(dict.fromkeys(ranges, 0.0), limits)
    values = as_float_dict(idle | dict(inputs))
    bounds = as_float_dict(dict(ranges) | dict(limits))
    for name, value in values.items():
        if is_concrete((value, bounds[name])):
            _check(name, float(value), *np.asarray(bounds[name]))
    return values, bounds


def _check(name: str, value: float, low: float, high: float) -> None:
    if low <= value <= high:
        return
    hint = " It is per day, not per hour." if "KLa" in name and value > high else ""
    raise InputError(
        f"{name} = {value:g} is outside its limits, {low:g} to {high:g}.{hint} If the"
        " value is right, widen the plant's limits."
    )
