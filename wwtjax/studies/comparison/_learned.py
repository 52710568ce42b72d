"""What a policy has learned, as curves that an operator could follow by hand."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ...control import Policy
from ...results import Chart, Line, Panel, Table, dispensable
from ...simulate import Run
from ..plant import signal_name

_MOMENTS = 400  # of the run, over which an answer is averaged
_LEVELS = 9  # of a reading, on its curve
_DRAWN = 2  # curves for each output
_IDLE = 0.005  # of an output's range; one that moves less than this is as good as fixed


@dispensable
def learned(policy: Policy, run: Run) -> list[Table | Chart]:
    """The network's partial dependence on each reading.

    Each curve sets one reading to a level at many moments of the run, and leaves the
    others as they were. That is what the network does about the reading. A plot of the
    run would show how the plant answers, too.
    """
    if not set(policy.measured) <= run.plant.signals().keys():
        return []
    seen = _filtered(policy, run)
    seen = seen[np.linspace(0, len(seen) - 1, _MOMENTS).astype(int)]
    levels, curves = _curves(policy, seen)
    usual = np.asarray(_decisions(policy, seen[None, None]))[0, 0]
    readings = (1 + levels) * np.asarray(policy.typical)[:, None]
    ranges = np.asarray(policy.ranges)

    rows = []
    panels = []
    for index, output in enumerate(policy.manipulated):
        lowest, _, highest = ranges[index]
        swings = np.ptp(curves[:, :, index], axis=1)
        title = _label(run, output)
        rules = []
        for reading in np.argsort(-swings)[:_DRAWN]:
            if swings[reading] <= _IDLE * (highest - lowest):
                continue
            signal = policy.measured[reading]
            x = readings[reading]
            y = curves[reading, :, index]
            line = Line(x, y, markers=True)
            panels.append(Panel([line], x=_label(run, signal), title=title))
            rules.append(
                f"{_round(y[0])} to {_round(y[-1])} as {signal} goes from"
                f" {_round(x[0])} to {_round(x[-1])}"
            )
        low, middle, high = map(_round, np.percentile(usual[:, index], [5, 50, 95]))
        rows.append([title, middle, f"{low} to {high}", "; ".join(rules) or "nothing"])
    table = Table(["Output", "Usually", "Nine tenths of the time", "Follows"], rows)
    if not panels:
        return [table]
    caption = (
        "What the network does about the two readings that move each output most. Each"
        " point is its mean answer over the run, with that reading set to this level"
        " and the others as they were."
    )
    return [table, Chart(panels, caption, columns=2, height=1.9)]


def _curves(
    policy: Policy, seen: Float[np.ndarray, "moment filter signal"]
) -> tuple[Float[np.ndarray, "signal level"], Float[np.ndarray, "signal level output"]]:
    """Levels over each reading's range, and the network's mean answer at each."""
    present = seen[:, 0]
    low, high = np.percentile(present, [1, 99], axis=0)
    levels = np.linspace(low, high, _LEVELS).T
    features = np.tile(seen, (len(levels), _LEVELS, 1, 1, 1))
    for signal, own_levels in enumerate(levels):
        # All filters move alike, so that only the level changes and not the trend.
        shifts = own_levels[:, None] - present[:, signal]
        features[signal, ..., signal] += shifts[:, :, None]
    return levels, np.asarray(_decisions(policy, features)).mean(2)


def _label(run: Run, signal: str) -> str:
    name = signal.removesuffix("_setpoint")
    words = signal_name(run.plant, name)
    if name != signal:
        words += ", set-point"
    unit = run.plant.signals()[name].replace("m3", "m³")
    return f"{words} ({unit})"


def _round(value: float) -> str:
    return f"{round(float(f'{value:.3g}'), 2):g}"


def _filtered(policy: Policy, run: Run) -> np.ndarray:
    """The true signals as the network sees them, by time, filter and signal."""
    import scipy.signal

    signals = np.stack(list(run.signals(policy.measured).values()), axis=1)
    scaled = signals / np.asarray(policy.typical) - 1
    filters = []
    for kept in np.exp(-run.sample / np.array(policy.smoothing)):
        moved = scipy.signal.lfilter([1 - kept], [1, -kept], scaled - scaled[0], axis=0)
        filters.append(scaled[0] + moved)
    return np.stack(filters, axis=1)


@eqx.filter_jit
def _decisions(policy: Policy, features: np.ndarray) -> jax.Array:
    return jax.vmap(jax.vmap(jax.vmap(policy.decide)))(jnp.asarray(features))
