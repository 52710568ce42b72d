"""What a policy has learned, as curves that an operator could follow by hand."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ...control import Policy
from ...results import Chart, Line, Panel, Table
from ...simulate import Run
from ..plant import signal_name

_MOMENTS, _LEVELS, _DRAWN = 400, 9, 2
_IDLE = 0.005  # of an output's range; one that moves less than this is as good as fixed


def learned(policy: Policy, run: Run) -> list[Table | Chart]:
    """Each curve sets one reading to a level at many moments of the run, and leaves the
    other readings as they were.

    That is what the network does about the reading. A plot of the run would show how
    the plant answers, too.
    """
    if not set(policy.measured) <= run.plant.signals().keys():
        return []
    seen = _filtered(policy, run)
    seen = seen[np.linspace(0, len(seen) - 1, _MOMENTS).astype(int)]
    low, high = np.percentile(seen[:, 0], [1, 99], axis=0)
    levels = np.linspace(low, high, _LEVELS).T  # by signal
    # The slower filters keep their distance from the first, so that only the level
    # changes and not the trend.
    shifts = (levels[:, :, None] - seen[:, 0].T[:, None]) * np.eye(len(levels))[
        :, :, None, None
    ]
    answers = np.asarray(
        _decisions(policy, seen + shifts.transpose(0, 2, 3, 1)[:, :, :, None])
    )
    curves, usual = (
        answers.mean(2),
        np.asarray(_decisions(policy, seen[None, None]))[0, 0],
    )
    typical, units = np.asarray(policy.typical), run.plant.signals()

    def label(signal: str) -> str:
        name = signal.removesuffix("_setpoint")
        return (
            f"{signal_name(run.plant, name)}{', set-point' * (name != signal)}"
            f" ({units[name].replace('m3', 'm³')})"
        )

    rows, panels = [], []
    for index, (output, (lowest, _, highest)) in enumerate(
        zip(policy.manipulated, np.asarray(policy.ranges), strict=True)
    ):
        low, middle, high = np.percentile(usual[:, index], [5, 50, 95])
        swings = np.ptp(curves[:, :, index], axis=1)
        strongest = [
            each
            for each in np.argsort(-swings)[:_DRAWN]
            if swings[each] > _IDLE * (highest - lowest)
        ]
        rules = []
        for each in strongest:
            signal, x, y = (
                policy.measured[each],
                (1 + levels[each]) * typical[each],
                curves[each, :, index],
            )
            panels.append(
                Panel([Line(x, y, markers=True)], x=label(signal), title=label(output))
            )
            rules.append(
                f"{_round(y[0])} to {_round(y[-1])} as {signal} goes from"
                f" {_round(x[0])} to {_round(x[-1])}"
            )
        rows.append(
            [
                label(output),
                _round(middle),
                f"{_round(low)} to {_round(high)}",
                "; ".join(rules) or "nothing",
            ]
        )
    caption = (
        "What the network does about the two readings that move each output most. Each"
        " point is its mean answer over the run, with that reading set to this level"
        " and the others as they were."
    )
    table = Table(["Output", "Usually", "Nine tenths of the time", "Follows"], rows)
    return [table, *[Chart(panels, caption, columns=2, height=1.9)] * bool(panels)]


def _round(value: float) -> str:
    return f"{round(float(f'{value:.3g}'), 2):g}"


def _filtered(policy: Policy, run: Run) -> np.ndarray:
    """The true signals as the network sees them, by time, filter and signal."""
    import scipy.signal

    scaled = (
        np.stack([*map(np.asarray, run.signals(policy.measured).values())], 1)
        / np.asarray(policy.typical)
        - 1
    )
    kept = np.exp(-run.sample / np.array(policy.smoothing))
    return np.stack(
        [
            scaled[0]
            + scipy.signal.lfilter([1 - a], [1, -a], scaled - scaled[0], axis=0)
            for a in kept
        ],
        1,
    )


@eqx.filter_jit
def _decisions(policy: Policy, features: np.ndarray) -> jax.Array:
    return jax.vmap(jax.vmap(jax.vmap(policy.decide)))(jnp.asarray(features))
