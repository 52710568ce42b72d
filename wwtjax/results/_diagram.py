"""A plant's layout as data: boxes, and the pipes between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Pipe:
    source: str
    target: str
    flow: float  # m³/d
    name: str = ""  # of a pump or a split; water that runs downhill has none


@dataclass(frozen=True)
class Diagram:
    # a line or two about each, by its name, in the order of the water
    boxes: Mapping[str, str]
    pipes: Sequence[Pipe]
    caption: str = ""
