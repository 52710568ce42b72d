"""The figures by which operators know a plant, and its balances."""

import jax.numpy as jnp

from .._arrays import Scalar, ratio
from ..simulate import Run
from ..units import BALANCED
from ._averages import duration, mean
from ._costs import plant_totals

_TERMS = ("fed", "discharged", "wasted", "emitted")
_OPERATION = ("MLSS", "sludge_mass", "sludge_loss", "F_M")
_BALANCES = tuple(
    f"plant.{name}_{term}"
    for name in ("water", *BALANCED)
    for term in (*_TERMS, "held")
)
OPERATION_SIGNALS = (*_OPERATION, *_BALANCES)


def operation(run: Run) -> dict[str, Scalar]:
    """Mean `MLSS` in g/m3, `sludge_age` in d, and `F_M` in kg BOD5 a day for each kg of
    solids in the tanks.

    The sludge age is the mean mass in the tanks and settlers over the mean loss from
    them, the effluent's included.

    Example: `operation(run)["sludge_age"]`.
    """
    names = [name for name in _OPERATION if name in run.plant.signals()]
    means = {name: mean(run, values) for name, values in run.signals(names).items()}
    age = ratio(means.pop("sludge_mass"), means.pop("sludge_loss"))
    return means | {"sludge_age": age}


def balances(run: Run) -> dict[str, Scalar]:
    """For water in m3/d, and for COD, N and P in kg/d: `<name>_fed`, and where that
    went.

    It is `_discharged` in the effluent, `_wasted`, `_emitted` as gas or oxidised by the
    air, or `_stored`. What those leave unexplained is `_residual`. Oxygen and nitrate
    count as negative COD.

    Example: `balances(run)["N_emitted"]`.
    """
    figures, run = {}, run.having(_BALANCES)
    for name in (
        each
        for each in ("water", *BALANCED)
        if f"plant.{each}_held" in run.plant.signals()
    ):
        *flows, held = plant_totals(
            run, *(f"{name}_{term}" for term in (*_TERMS, "held"))
        ).values()
        # A balance spans the whole run, so it takes trapezoids where the benchmark's
        # figures take rectangles.
        both_ends = (jnp.trapezoid(flow, run.times) / duration(run) for flow in flows)
        terms = dict(zip(_TERMS, both_ends, strict=True)) | {
            "stored": (held[..., -1] - held[..., 0]) / duration(run)
        }
        terms["residual"] = 2 * terms["fed"] - sum(terms.values())
        figures |= {f"{name}_{term}": value for term, value in terms.items()}
    return figures
