"""Which units are in service: those to which the influent has an open way.

A pause in the influent takes no unit out of service, and neither does a controller that
shuts a flow for a while. Only the plant's own inputs do.
"""

from collections.abc import Iterable
from typing import Any

from ._base import Inputs
from ._layout import Layout, Pipe

Flag = Any
"""A Python bool wherever the layout alone decides, and otherwise a boolean array."""

_ALL = 1 - 1e-9  # shares that add up to this leave nothing to run on


def _any(flags: Iterable[Flag]) -> Flag:
    found = False
    for flag in flags:
        if flag is True:
            return True
        if flag is not False:
            found = flag if found is False else found | flag
    return found


def _both(first: Flag, second: Flag) -> Flag:
    if isinstance(first, bool):
        return second if first else False
    return first if second is True else first & second


def _is_open(layout: Layout, pipe: Pipe, inputs: Inputs) -> Flag:
    if pipe.kind in ("flow", "share"):
        return inputs[pipe.name] > 0
    splits = [each for each in layout.out_of[pipe.source] if each.kind == "share"]
    if pipe.kind == "above" or not splits:
        return True
    return sum(inputs[split.name] for split in splits) < _ALL


def in_service(layout: Layout, *settings: Inputs) -> dict[str, Flag]:
    """For each unit, whether flows that are open in any of the settings lead to it."""
    supplies = [pipe for unit in layout.units for pipe in layout.supplies[unit]]
    is_open = {
        pipe: _any(_is_open(layout, pipe, inputs) for inputs in settings)
        for pipe in supplies
    }
    position = {place: index for index, place in enumerate(("influent", *layout.units))}
    upstream = sum(position[p.source.place] > position[p.target] for p in supplies)

    fed: dict[str, Flag] = {"influent": True} | dict.fromkeys(layout.units, False)
    for _ in range(1 + upstream):  # one sweep follows all pipes that run downstream
        for unit in layout.units:
            fed[unit] = _any(
                _both(fed[pipe.source.place], is_open[pipe])
                for pipe in layout.supplies[unit]
            )
    return {unit: fed[unit] for unit in layout.units}
