"""Whether the sludge was still on its way to another state when the scoring began."""

import jax
import numpy as np
from jaxtyping import Float

from ..plants import AbstractFlowsheet
from ._run import Run, ledger_of

_WEEK = 7  # d, over which an influent's own pattern cancels
_FEWEST_DAYS = 3  # that show a trend
_FORGOTTEN = 3.0  # sludge ages, after which a trend is the season's and not the start's
# The sludge's stock is unsettled if it moved by the first share, with the second to go.
_MOVED, _TO_GO = 0.03, 0.1
# One kind of solids is unsettled if it moved the same way each day, by this factor.
_FACTOR = 1.15
_GONE = 1.0  # g/m3, below which a fall is of no account

Days = Float[np.ndarray, " day"]


def doubts_of_settling(run: Run, scored_days: float) -> list[str]:
    """From the week before the scored days or, if there is none, the run's first."""
    if not isinstance(run.plant, AbstractFlowsheet):
        return []
    times = np.asarray(run.times)
    unscored = times[-1] - scored_days - times[0]
    end = max(times[0] + unscored, min(times[0] + _WEEK, times[-1]))
    length = min(_WEEK, int(end - times[0] + 1e-6))
    if length < _FEWEST_DAYS:
        return []
    days = end + np.arange(-length, 1)

    mass = _daily_means(run, "sludge_mass", days)
    loss = _daily_means(run, "sludge_loss", days).mean()
    age = mass.mean() / max(loss, 1e-9)
    if unscored > _FORGOTTEN * age:
        return []
    trend = _of_stock(mass, age) or _of_a_kind(run, days)
    if not trend:
        return []
    advised = min(round(_FORGOTTEN * age + 5, -1), 1000)
    return [
        f"The sludge had not settled when the scoring began. From day {days[0]:g} to"
        f" {days[-1]:g}, {trend}. Unless that change is meant, raise"
        f" protocol.warmup_days (in Python, `warmup_days`) to about {advised:g}, on the"
        " plant's own influent."
    ]


def _daily_means(run: Run, account: str, days: Days) -> Days:
    ledger = jax.tree.map(np.asarray, ledger_of(run))  # so that nothing is compiled
    so_far = np.append(0.0, np.cumsum(ledger.amounts(account).sum(axis=-1)))
    return np.diff(np.interp(days, np.asarray(run.times), so_far))


def _of_stock(mass: Days, age: float) -> str | None:
    change = mass[-1] / max(mass[0], 1e-9) - 1
    to_go = abs(change) / (mass.size - 1) * age
    if abs(change) < _MOVED or to_go < _TO_GO:
        return None
    return f"its mass changed by {100 * change:+.0f} %"


def _of_a_kind(run: Run, days: Days) -> str | None:
    """Nitrifiers are few, and may come or go while the stock stays as it is."""
    assert isinstance(run.plant, AbstractFlowsheet)
    times = np.asarray(run.times)
    in_tanks = np.asarray(run.states.tanks).mean(axis=1)
    for component, values in zip(
        run.plant.kinetics.components, in_tanks.T, strict=True
    ):
        daily = np.interp(days, times, values)
        first, last = daily[0], daily[-1]
        growing = (np.diff(daily) > 0).all() and last > _FACTOR * first > 0
        fading = (np.diff(daily) < 0).all() and first > max(_FACTOR * last, _GONE)
        if component.particulate and (growing or fading):
            return f"{component.name} went from {first:.3g} to {last:.3g} g/m3"
    return None
