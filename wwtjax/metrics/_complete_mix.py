"""The costs of the complete-mix plant, from the totals that its runs keep."""

import equinox as eqx
import jax.numpy as jnp

from .._arrays import Parameter, Scalar, number
from ..simulate import Run
from ._averages import duration


class Prices(eqx.Module):
    """In yuan.

    The defaults are identified from the tables of Peng et al. (1998).

    Example: `Prices(sludge=1)`.
    """

    # a kg of oxygen, as it would dissolve in water without any
    aeration: Parameter = number(0.6449)
    sludge: Parameter = number(0.51266)  # a kg wasted
    pumping: Parameter = number(0.067742)  # a m3 returned
    fixed: Parameter = number(181.77)  # a day


def daily(run: Run, total: str) -> Scalar:
    """How much one of the plant's running totals grew in a day, on average."""
    values = run[total]
    return (values[..., -1] - values[..., 0]) / duration(run)


def daily_costs(run: Run, prices: Prices) -> dict[str, Scalar]:
    """The items of a `CompleteMix` run's operating cost and their sum `JC`, in yuan/d.

    Example: `daily_costs(run, Prices())["JC"]`.
    """
    items = {
        "aeration": prices.aeration * daily(run, "aerated"),
        "sludge": prices.sludge * daily(run, "wasted"),
        "pumping": prices.pumping * daily(run, "returned"),
        "fixed": prices.fixed * jnp.where(run.ok, 1.0, jnp.nan),
    }
    return items | {"JC": jnp.asarray(sum(items.values()))}
