"""What a log or a model's correction may set, though no operator can: temperature, and
factors on rates and load.
"""

import dataclasses

import equinox as eqx
import jax.numpy as jnp

from ..influent import Stream
from ..kinetics import AbstractKinetics
from ._base import Inputs
from ._instant import Parts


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
    parts: Parts, feed: Stream, inputs: Inputs, follows: bool
) -> tuple[Parts, Stream]:
    """The parts and the feed as the conditions among the inputs leave them.

    Only rates change, and never the stoichiometry, so every balance stays closed.
    """
    kinetics = parts.kinetics
    if factors := {
        name: inputs[key]
        for name in kinetics.parameter_units()
        if (key := f"{name}_factor") in inputs
    }:
        scaled = [getattr(kinetics, name) * factor for name, factor in factors.items()]
        kinetics = eqx.tree_at(
            lambda own: [getattr(own, name) for name in factors], kinetics, scaled
        )
    if any(f"{name}_in_factor" in inputs for name in feed.components):
        load = jnp.stack(
            [
                jnp.asarray(inputs.get(f"{name}_in_factor", 1.0))
                for name in feed.components
            ]
        )
        feed = dataclasses.replace(feed, concentrations=feed.concentrations * load)
    if (celsius := inputs.get("temperature")) is None:
        return dataclasses.replace(parts, kinetics=kinetics), feed
    if follows:
        return dataclasses.replace(parts, kinetics=kinetics), dataclasses.replace(
            feed, temperature=celsius
        )
    kinetics = kinetics.at_temperature(
        kinetics.reference_temperature + celsius - parts.temperature
    )
    tempered = parts.tempered if parts.fixed_aeration else None
    return (
        dataclasses.replace(
            parts, kinetics=kinetics, temperature=celsius, tempered=tempered
        ),
        feed,
    )
