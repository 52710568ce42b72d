"""The figures of one cycle of a sequencing batch reactor."""

import equinox as eqx
import jax.numpy as jnp

from .._arrays import Scalar, as_floats
from .._errors import InputError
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


@eqx.filter_jit
def _figures(run: Run) -> list[tuple[str, Scalar]]:
    """Pairs come out, because JAX would sort a dictionary's keys."""
    if run.status.ndim:
        return eqx.filter_vmap(_figures)(run)
    plant, states = run.plant, run.states
    assert isinstance(plant, SBR)
    kinetics, flows = plant.kinetics, run.signals(["Qdecant", "Qw"])
    # Composites are linear, so the components are averaged first: one sum to compile in
    # place of nine.
    mixed = (states.content / states.level[:, None])[:-1]
    volumes = {
        name: (flow[:-1] * jnp.diff(run.times))[:, None] for name, flow in flows.items()
    }
    decanted = volumes["Qdecant"].sum()
    decant = (volumes["Qdecant"] * plant.decant(mixed)).sum(axis=0) / decanted
    rows = {name: {name: 1.0} for name in kinetics.names()} | kinetics.composites()
    names = [name for name in _EFFLUENT if name in rows]
    weights = as_floats(
        [[rows[name].get(part, 0.0) for part in kinetics.names()] for name in names]
    )
    means = dict(zip(names, (decant * weights).sum(axis=1), strict=True))
    ammonia, nitrate = means.pop("SNH"), means.pop("SNO")
    solids = jnp.max(
        jnp.where(flows["Qdecant"] == 0, 0.0, kinetics.measure("TSS", states.content))
    )
    wasted = kinetics.measure("TSS", (volumes["Qw"] * mixed).sum(axis=0)) / 1000
    figures = {
        **{"SNH4": ammonia, "SNO3": nitrate, "TN": ammonia + nitrate, **means},
        "MLSS": solids,
        "oxygen": plant.volume * (states.oxygen[-1] - states.oxygen[0]) / 1000,
        "wasted": wasted,
        "sludge_age": (
            duration(run)
            * plant.volume
            * solids
            / (1000 * wasted + decanted * means["TSS"])
        ),
    }
    return list(figures.items())
