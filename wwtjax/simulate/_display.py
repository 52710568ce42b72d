"""A run's main signals, as a table, a figure and a few lines for a notebook."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..plants import AbstractPlant

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_EFFLUENT = ("Q", "SNH", "SNH4", "Ntot", "TSS", "COD", "TP")
_MOST_OTHERS = 6


def main_signals(plant: AbstractPlant, outputs: Collection[str]) -> list[str]:
    """The effluent or else the plant's first signals, then those under control."""
    known = plant.signals()
    effluent = {}
    for quantity in _EFFLUENT:
        # Of two names for one quantity, the later is shown.
        for name in (f"{quantity}_eff", f"effluent.{quantity}"):
            if name in known:
                effluent[quantity] = name
    others = [name for name in known if name not in plant.inputs]
    own = list(effluent.values()) or others[:_MOST_OTHERS]
    held = [
        name.removesuffix("_setpoint") for name in outputs if name.endswith("_setpoint")
    ]
    return list(dict.fromkeys([*own, *held, *outputs]))


def table(times: np.ndarray, series: Mapping[str, np.ndarray]) -> "pd.DataFrame":
    import pandas as pd

    if times.ndim == 1:
        return pd.DataFrame(series, index=pd.Index(times, name="time"))
    members = np.repeat(np.arange(times[..., 0].size), times.shape[-1])
    index = pd.MultiIndex.from_arrays(
        [members, times.ravel()], names=["member", "time"]
    )
    columns = {name: values.ravel() for name, values in series.items()}
    return pd.DataFrame(columns, index=index)


def figure(
    times: np.ndarray, series: Mapping[str, np.ndarray], units: Mapping[str, str]
) -> "Figure":
    """A panel for each signal, with its set-point."""
    from matplotlib import pyplot

    setpoints = {f"{name}_setpoint" for name in series}
    shown = [name for name in series if name not in setpoints]
    drawn, axes = pyplot.subplots(
        len(shown),
        sharex=True,
        squeeze=False,
        figsize=(9, 0.6 + 1.3 * len(shown)),
        layout="constrained",
    )
    for name, (panel,) in zip(shown, axes, strict=True):
        panel.plot(times.T, series[name].T, linewidth=1)
        setpoint = series.get(f"{name}_setpoint")
        if setpoint is not None:
            panel.plot(times.T, setpoint.T, "k--", linewidth=0.8)
        panel.set_ylabel(f"{name}\n{units.get(name, '')}")
    axes[-1, 0].set_xlabel("Time (d)")
    pyplot.close(drawn)  # or a notebook would show it twice
    return drawn
