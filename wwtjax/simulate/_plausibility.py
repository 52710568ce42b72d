"""What makes a run doubtful although its numerics succeeded.

Python and the command line both ask here. Each sentence names the cause, and what mends
it. What is doubtful in a file is found when it is read.
"""

from collections.abc import Mapping
from typing import SupportsFloat

import numpy as np

from ..influent import Stream
from ..plants import TanksInSeries
from ._run import Run

# times more or less; BSM1's weeks of rain have 1.2 times the flow of its dry ones
_FAR = 1.6
# d of warm-up, some sludge ages, after which the steady state no longer shows
_FORGOTTEN = 60.0
_COLDER = 1.0  # °C, which slow nitrifiers by a tenth
_NEVER_NEGATIVE = {
    "OCI": "The operating cost",
    "SP": "Sludge production",
    "EQI": "The effluent quality index",
}


def doubts_of_run(run: Run) -> list[str]:
    """The plant's cautions and faults, and what is doubtful in how it was run."""
    faults = [sentence for sentence, occurred in run.faults.items() if np.any(occurred)]
    return [
        *run.plant.cautions(run.states),
        *faults,
        *_unheeded_temperature(run),
        *_handovers(run),
        *_far_past_limits(run),
    ]


def _far_past_limits(run: Run) -> list[str]:
    """An input that is set to over twice its limit is probably in the wrong unit."""
    doubts = []
    for name in run.outputs:
        if name not in run.plant.limits:
            continue
        asked = np.max(np.asarray(run.outputs[name]))
        highest = np.asarray(run.plant.limits[name])[1]
        if asked > 2 * highest > 0:
            doubts.append(
                f"{name} was set to {asked:g} and clipped to its limit of"
                f" {highest:g}. Its unit is {run.plant.signals()[name]}."
            )
    return doubts


def _handovers(run: Run) -> list[str]:
    counts = np.asarray(run.outputs.get("log_handovers", 0))
    if not counts.any():
        return []
    total = counts[-1]
    first = np.asarray(run.times)[np.argmax(counts > 0)]
    return [
        f"The supervisor was lost {'once' if total == 1 else f'{total:.0f} times'},"
        f" first on day {first:.1f}, and handed over to the safe inputs while it"
        " started afresh. Check its sensors, and its model against the plant."
    ]


def _unheeded_temperature(run: Run) -> list[str]:
    """Tanks in series have one temperature, whatever the influent's."""
    plant = run.plant
    if run.feed.temperature is None or not isinstance(plant, TanksInSeries):
        return []
    if plant.temperature is not None:
        return []
    after_warmup = np.asarray(run.times) >= 0
    mean = np.mean(np.asarray(run.feed.temperature)[after_warmup])
    used = plant.kinetics.reference_temperature
    if not abs(mean - used) > _COLDER:
        return []
    return [
        f"The influent is at {mean:.1f} °C on average, but these tanks run at {used:g}"
        " °C. Set plant.temperature_celsius (in Python, `temperature`), or describe"
        " the plant as a flowsheet, which follows it."
    ]


def doubts_of_start(run: Run, steady: Stream | None) -> list[str]:
    """Whether the plant settled on another influent than it gets from time 0.

    It settled on `steady`, and on the run's own feed before time 0.
    """
    times = np.asarray(run.times)
    main = _loads(run.feed, times >= 0)
    before = {}
    if steady is not None and times[0] > -_FORGOTTEN:
        before["steady state"] = _loads(steady, np.True_)
    if (times < 0).any():
        before["warm-up"] = _loads(run.feed, times < 0)
    for quantity, (now, unit) in main.items():
        for stage, loads in before.items():
            then, _ = loads[quantity]
            if then / _FAR <= now <= then * _FAR:
                continue
            doubt = (
                f"The influent's mean {quantity} is {now:.0f} {unit}, and that of"
                f" the {stage} {then:.0f}, so the sludge has not settled to it."
                " Unless that shock is meant, set protocol.steady and"
                " protocol.warmup (in Python, `steady` and `warmup`) to the"
                " plant's own influent."
            )
            if quantity == "flow":
                doubt += " If a file's flow is in another unit, give it in `units`."
            return [doubt]
    return []


def _loads(feed: Stream, rows: np.ndarray | np.bool_) -> dict[str, tuple[float, str]]:
    flow = np.asarray(feed.flow)[rows]
    loads = flow @ np.asarray(feed.concentrations)[rows] / flow.size / 1000
    found = {
        "flow": (flow.mean(), "m3/d"),
        "load of all components": (loads.sum(), "kg/d"),
    }
    for name, load in zip(feed.components, loads, strict=True):
        if name in ("SNH", "SNH4"):
            found.setdefault("load of ammonia", (load, "kg/d"))
    return found


def doubts_of_figures(figures: Mapping[str, SupportsFloat]) -> list[str]:
    """The first figure that is negative, and cannot be so for long in any plant."""
    for name, label in _NEVER_NEGATIVE.items():
        value = float(figures.get(name, 0.0))
        if value < 0:
            return [
                f"{label} ({name}) is negative, at {value:.0f}: the plant is using up"
                " sludge that it had at the start. Check the influent's `units`, and"
                " warm the plant up on its own influent with protocol.steady and"
                " protocol.warmup."
            ]
    return []
