"""What the control loops cost, in energy and in wear."""

from .._arrays import Scalar
from ..simulate import Run
from ._averages import duration, mean
from ._costs import plant_mean


def loop_energy(run: Run) -> Scalar:
    """The energy of the last tank's aeration and of the recycle, in kWh/d.

    That is 8 V5 KLa5 / 1800 + 0.004 Qa: all that BSM1's two default loops move, and
    the energy of Qiao, Han and Zhou (2017).

    Example: `loop_energy(run.last(7))`.
    """
    return plant_mean(run, "loop_energy")


def travel(run: Run) -> dict[str, Scalar]:
    """`<input>_travel` for each input that a controller moves: its ups and downs a day.

    Example: `travel(run)["KLa5_travel"]`.
    """
    names = [f"{name}_travel" for name in run.outputs if name in run.plant.inputs]
    return {name: mean(run, name) for name in names}


def starts(run: Run) -> dict[str, Scalar]:
    """`<input>_starts` a day, for each input that a `Timer` or an `OnOff` switches.

    Example: `starts(run)["KLa5_starts"]`.
    """
    counts = {
        name.removeprefix("log_"): values
        for name, values in run.outputs.items()
        if name.startswith("log_") and name.endswith("_starts")
    }
    return {
        name: (count[..., -1] - count[..., 0]) / duration(run)
        for name, count in counts.items()
    }
