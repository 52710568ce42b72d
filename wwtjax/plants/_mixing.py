"""How the streams into the tanks change their contents and their temperatures.

Each stream pulls a tank toward its own values. All tanks are worked out at once, in a
number of array operations that does not grow with the tanks.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import Scalar
from ._instant import ByTank, Instant, total
from ._layout import CHEMICALS, Pipe, Port


class _Streams(NamedTuple):
    head: Port  # the first tank's main source
    line: list[Pipe]  # from there, and from each plain tank into the next
    others: dict[Port, list[Pipe]]  # by their source


def _streams(now: Instant) -> _Streams:
    layout = now.layout
    sources = [pipe.source for pipe in layout.into[layout.tanks[0]]]
    head = next(source for source in sources if source.place not in CHEMICALS)
    streams = _Streams(head, [], {})
    before = head
    for tank in layout.tanks:
        for pipe in layout.into[tank]:
            if pipe.source == before:
                streams.line.append(pipe)
            else:
                streams.others.setdefault(pipe.source, []).append(pipe)
        # What leaves a subclass need not be what it holds.
        before = None if tank in now.subclassed else Port(tank)
    return streams


def _per_volume(now: Instant, values: dict[Pipe, Scalar]) -> ByTank:
    """The sum of the values of the pipes into each tank, over its volume."""
    tanks = now.layout.tanks
    targets = {pipe.target for pipe in values}
    if len(targets) == 1:
        sums = total(values.values()) * np.isin(tanks, list(targets))
    else:
        into = {tank: [] for tank in tanks}
        for pipe, value in values.items():
            into[pipe.target].append(value)
        sums = jnp.stack([total(each) for each in into.values()])
    return sums / now.parts.vessels.volume


def _dilution(now: Instant, pipes: list[Pipe]) -> ByTank:
    return _per_volume(now, {pipe: now.flow(pipe) for pipe in pipes})


def washing(now: Instant) -> Float[Array, "tank component"]:
    """In g/m3/d."""
    tanks = now.state.tanks
    head, line, others = _streams(now)
    upstream = jnp.concatenate([now.water(head)[None], tanks[:-1]])
    change = _dilution(now, line)[:, None] * (upstream - tanks)
    for source, pipes in others.items():
        dilution = _dilution(now, pipes)[:, None]
        if source.place in CHEMICALS:
            strengths = now.parts.strengths
            loads = {pipe: now.flow(pipe) * strengths[pipe.name] for pipe in pipes}
            dosed = now.model.mask(*now.model.dosed(source.place))
            change += _per_volume(now, loads)[:, None] * dosed - dilution * tanks
        else:
            change += dilution * (now.water(source) - tanks)
    return change


def warming(now: Instant) -> ByTank | None:
    """In °C/d, if the temperatures vary."""
    degrees = now.state.temperatures
    if degrees is None:
        return None
    head, line, others = _streams(now)
    upstream = jnp.append(now.temperature(head), degrees[:-1])
    change = _dilution(now, line) * (upstream - degrees)
    for source, pipes in others.items():
        if source.place not in CHEMICALS:
            change += _dilution(now, pipes) * (now.temperature(source) - degrees)
    return change
