"""The figures of one cycle of a sequencing batch reactor."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._arrays import Scalar, as_floats
from .._errors import InputError
from ..kinetics import AbstractKinetics
from ..plants import SBR
from ..simulate import Run
from ._averages import duration

_EFFLUENT = ("SNH", "SNO", "Ntot", "COD", "BOD5", "TSS", "SPO4", "TP", "Porg")


def cycle(run: Run) -> dict[str, Scalar]:
    """The decant's mean concentrations in g/m3, and what the cycle did to the sludge.

    `SNH4` and `SNO3` have these names in every model, and `TN` is their sum, without
    the organic nitrogen of `Ntot`. A model with phosphorus adds `SPO4`, `TP` and
    `Porg`. `MLSS` is that of the full tank when the decant starts, in g/m3; `oxygen`
    (dissolved) and `wasted` (solids) are in kg, and `sludge_age` is in days.

    Example: `cycle(run_cycle(plant, influent, recipe))["TN"]`.
    """
    if not isinstance(run.plant, SBR):
        raise InputError(
            "A cycle's figures are defined for an SBR, not for"
            f" {type(run.plant).__name__}."
        )
    return dict(_figures(run))


def _quantities(
    kinetics: AbstractKinetics, decant: Float[Array, " component"]
) -> dict[str, Scalar]:
    """Those of `_EFFLUENT` that the model has, from the decant's mean components.

    Composites are linear, so this is one sum to compile in place of nine.
    """
    components = kinetics.names()
    rows = {name: {name: 1.0} for name in components} | kinetics.composites()
    names = [name for name in _EFFLUENT if name in rows]

    def weights_in(name: str) -> list:
        return [rows[name].get(component, 0.0) for component in components]

    weights = as_floats([weights_in(name) for name in names])
    return dict(zip(names, (decant * weights).sum(axis=1), strict=True))


@eqx.filter_jit
def _figures(run: Run) -> list[tuple[str, Scalar]]:
    """Pairs come out, because JAX would sort a dictionary's keys."""
    if run.status.ndim:
        return eqx.filter_vmap(_figures)(run)
    plant = run.plant
    states = run.states
    assert isinstance(plant, SBR)
    kinetics = plant.kinetics
    flows = run.signals(["Qdecant", "Qw"])
    mixed = (states.content / states.level[:, None])[:-1]
    volumes = {
        name: (flow[:-1] * jnp.diff(run.times))[:, None] for name, flow in flows.items()
    }
    decanted = volumes["Qdecant"].sum()
    decant = (volumes["Qdecant"] * plant.decant(mixed)).sum(axis=0) / decanted
    means = _quantities(kinetics, decant)
    ammonia = means.pop("SNH")
    nitrate = means.pop("SNO")
    not_decanting = flows["Qdecant"] == 0
    solids = kinetics.measure("TSS", states.content)
    mlss = jnp.max(jnp.where(not_decanting, 0.0, solids))
    wasted = kinetics.measure("TSS", (volumes["Qw"] * mixed).sum(axis=0)) / 1000
    lost = 1000 * wasted + decanted * means["TSS"]  # g of solids
    figures = {
        "SNH4": ammonia,
        "SNO3": nitrate,
        "TN": ammonia + nitrate,
        **means,
        "MLSS": mlss,
        "oxygen": plant.volume * (states.oxygen[-1] - states.oxygen[0]) / 1000,
        "wasted": wasted,
        "sludge_age": duration(run) * plant.volume * mlss / lost,
    }
    return list(figures.items())
