"""What a log or a model's correction may set, though no operator can.

That is the temperature, and factors on the rates and on the load.
"""

import dataclasses

import jax.numpy as jnp

from ..influent import Stream
from ..kinetics import AbstractKinetics
from ..units import Reactor
from ._base import Inputs


def conditions(kinetics: AbstractKinetics) -> dict[str, str]:
    """The unit of each.

    Yields and contents have no factor, since the stoichiometry is worked out ahead of a
    run.
    """
    constants = [
        name
        for name, unit in kinetics.parameter_units().items()
        if _is_kinetic(name, unit)
    ]
    factors = [*constants, *(f"{name}_in" for name in kinetics.names())]
    return {"temperature": "°C"} | {f"{name}_factor": "-" for name in factors}


def _is_kinetic(name: str, unit: str) -> bool:
    return unit.endswith(("/d", "/m3")) or name.startswith(("eta", "K"))


def under_conditions(
    reactor: Reactor, feed: Stream, inputs: Inputs, follows_feed: bool
) -> tuple[Reactor, Stream]:
    """The reactor and the feed as the conditions among the inputs leave them.

    Only rates change, and never the stoichiometry, so every balance stays closed.
    """
    on_rates = {
        name: inputs[f"{name}_factor"]
        for name in reactor.kinetics.parameter_units()
        if f"{name}_factor" in inputs
    }
    if on_rates:
        reactor = reactor.scaled(on_rates)

    on_load = [f"{name}_in_factor" for name in feed.components]
    if any(name in inputs for name in on_load):
        factors = jnp.stack([jnp.asarray(inputs.get(name, 1.0)) for name in on_load])
        feed = dataclasses.replace(feed, concentrations=feed.concentrations * factors)

    if "temperature" in inputs and follows_feed:
        feed = dataclasses.replace(feed, temperature=inputs["temperature"])
    elif "temperature" in inputs:
        reactor = reactor.at(inputs["temperature"])
    return reactor, feed
