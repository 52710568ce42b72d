"""What the control loops cost, in energy and in wear."""

import jax.numpy as jnp

from .._arrays import Scalar
from ..simulate import Run
from ._averages import Series, duration, mean
from ._costs import plant_totals


def loop_power(run: Run) -> Series:
    """The rate at which the last tank's aeration and the recycles between tanks use
    energy, in kWh/d.
    """
    return plant_totals(run, "loop_energy")["loop_energy"]


def loop_energy(run: Run) -> Scalar:
    """The energy of the last tank's aeration and of the recycle, in kWh/d: 8 V5 KLa5 /
    1800 + 0.004 Qa.

    This is all that BSM1's two default loops move, and the energy of Qiao, Han and Zhou
    (2017).

    Example: `loop_energy(run.last(7))`.
    """
    return mean(run, loop_power(run))


def travel(run: Run) -> dict[str, Scalar]:
    """`<input>_travel` for each input that a controller moves: the sum of its ups and
    downs, a day.

    Only recorded samples count, so record the run as often as its controllers act.

    Example: `travel(run)["KLa5_travel"]`.
    """
    moved = run.signals(name for name in run.outputs if name in run.plant.inputs)
    return {
        f"{name}_travel": jnp.abs(jnp.diff(u)).sum(-1) / duration(run)
        for name, u in moved.items()
    }
