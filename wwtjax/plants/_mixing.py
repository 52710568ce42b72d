"""The rate of change of all tanks at once, in a number of array operations that does
not grow with the tanks.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arrays import Scalar
from ..units import only
from ._instant import Instant, dosed, total
from ._layout import CHEMICALS, Pipe, Port


def _by_tank(now: Instant, values: dict[Pipe, Scalar]) -> Float[Array, " tank"]:
    """The sum of the values of the pipes into each tank, over its volume."""
    tanks = now.layout.tanks
    if len(targets := {pipe.target for pipe in values}) == 1:
        each = total(values.values()) * np.isin(tanks, list(targets))
    else:
        each = jnp.stack(
            [
                total(values[pipe] for pipe in now.layout.into[tank] if pipe in values)
                for tank in tanks
            ]
        )
    return each / now.parts.tanks.volumes


def _streams(now: Instant) -> tuple[Port, list[Pipe], dict[Port, list[Pipe]]]:
    """The first tank's main source, the pipes down the line from there, and all others
    into tanks by their source.
    """
    layout, others = now.layout, {}
    head = next(
        pipe.source
        for pipe in layout.into[layout.tanks[0]]
        if pipe.source.place not in CHEMICALS
    )
    line = []
    for tank, before in zip(
        layout.tanks, (head, *map(Port, layout.tanks)), strict=False
    ):
        for pipe in layout.into[tank]:
            (
                line if pipe.source == before else others.setdefault(pipe.source, [])
            ).append(pipe)
    return head, line, others


def tank_rates(
    now: Instant,
) -> tuple[Float[Array, "tank component"], Float[Array, " tank"] | None]:
    """Of the contents and of the temperatures.

    Each stream into a tank pulls it toward that stream's values.
    """
    kinetics, contents, degrees = (
        now.parts.kinetics,
        now.state.tanks,
        now.state.temperatures,
    )
    head, line, others = _streams(now)

    def dilution(pipes: list[Pipe]) -> Float[Array, " tank"]:
        return _by_tank(now, {pipe: now.flow(pipe) for pipe in pipes})

    along = dilution(line)
    change = along[:, None] * (
        jnp.concatenate([now.water(head)[None], contents[:-1]]) - contents
    )
    warming = (
        None
        if degrees is None
        else along * (jnp.append(now.temperature(head), degrees[:-1]) - degrees)
    )
    for source, pipes in others.items():
        rate = dilution(pipes)
        if source.place in CHEMICALS:
            load = _by_tank(
                now,
                {
                    pipe: now.flow(pipe) * now.parts.strengths[pipe.name]
                    for pipe in pipes
                },
            )
            change += (
                load[:, None] * only(kinetics, *dosed(kinetics, source.place))
                - rate[:, None] * contents
            )
            continue
        change += rate[:, None] * (now.water(source) - contents)
        if warming is not None and degrees is not None:
            warming += rate * (now.temperature(source) - degrees)
    aeration = now.tanks.aeration(kinetics, contents, now.air)[:, None] * only(
        kinetics, kinetics.oxygen
    )
    return change + now.conversion + aeration, warming
