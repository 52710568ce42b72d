"""The ninth wasting strategy: a batch reactor, which wastes once a cycle."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ... import metrics
from ..._arrays import Scalar
from ...control import (
    AbstractController,
    ControllerState,
    Kind,
    Phase,
    Readings,
    Recipe,
)
from ...influent import Influent
from ...plants import SBR, SBRState
from ...simulate import Integrator, Run, run_cycle
from ._strategies import Figures, Setting, Trial

# of a cycle
_SHARES: dict[Kind, float] = {
    "fill": 0.1,
    "aerate": 0.6,
    "settle": 0.15,
    "decant": 0.12,
    "waste": 0.03,
}
_EXCHANGE = 0.7  # the most of the mixed tank's volume that a mean batch may be
_RECOVERY = 1440.0  # 1/d, at which DO returns to its set-point
_POINTS = 48  # over which a batch's influent is averaged


class _HoldOxygen(AbstractController):
    """Gives just the air that holds DO, which the complete-mix plant assumes."""

    setpoint: Scalar

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> dict[str, Scalar]:
        plant, tank = readings.plant, readings.state
        assert isinstance(plant, SBR)
        rates = plant.kinetics.conversion(tank.content / tank.level)
        uptake = -plant.kinetics.measure("DO", rates)
        supply = uptake + _RECOVERY * (self.setpoint - readings["DO"])
        deficit = plant.oxygen_saturation - readings["DO"]
        return {"KLa": jnp.maximum(supply, 0) / deficit}


class Batches(eqx.Module):
    """A rule for `tuned`.

    Each cycle takes the water that has arrived during the one before.
    """

    cycles: int = eqx.field(static=True)  # a day

    @classmethod
    def fitting(cls, setting: Setting) -> "Batches":
        turnovers = float(setting.influent.mean().flow / setting.plant.volume)
        return cls(math.ceil(turnovers / _EXCHANGE))

    def __call__(self, setting: Setting, factor: Scalar) -> Trial:
        mixed = setting.plant
        length = 1 / self.cycles
        midpoints = np.arange(self.cycles * _POINTS) + 0.5
        moments = midpoints.reshape(self.cycles, -1) * length / _POINTS
        feed = jax.vmap(jax.vmap(setting.influent))(moments)
        volumes = length * feed.flow.mean(axis=1)
        loads = length * (feed.flow * feed["BOD5"]).mean(axis=1)
        # With a mean batch, the tank holds as much water as the mixed one.
        kept = mixed.volume - volumes.mean()
        wasted = kept * length / setting.age / factor
        plant = SBR(
            kept + volumes.max(),
            kinetics=mixed.kinetics,
            decant_solids=0.0,
            limits={"KLa": (0.0, np.inf)},
            oxygen_saturation=mixed.oxygen_saturation,
        )

        def cycle(
            state: SBRState, number: Array
        ) -> tuple[SBRState, tuple[Figures, Array]]:
            arrived = (number - 1) % self.cycles
            volume, load = volumes[arrived], loads[arrived]
            levels = {"fill": kept + volume, "decant": kept + wasted, "waste": wasted}
            components = plant.kinetics.names()
            run = run_cycle(
                plant,
                Influent.from_columns([0.0], 0.0, {"S": load / volume}, components),
                _recipe(length, levels),
                _HoldOxygen(mixed.inputs["DO"]),
                state=state,
                start=number * length,
                integrator=Integrator(stiffness=3 * _RECOVERY),
            )
            totals = _totals(run, length) | {"load": load / length / 1000}
            return run.final.plant, (totals, run.status)

        start = plant.holding({"X": setting.start[0] * mixed.volume / kept}, kept)
        scored = setting.days * self.cycles
        count = setting.warmup_days * self.cycles + scored
        _, (every, statuses) = jax.lax.scan(cycle, start, jnp.arange(count))
        each = {name: values[-scored:] for name, values in every.items()}
        series = {
            "time": (1 + jnp.arange(scored)) * length,
            **{name: each[name] for name in ("load", "S", "X")},
            "wasted": jnp.cumsum(each["wasted"]),
        }
        first_failure = statuses[jnp.argmax(statuses > 0)]
        return Trial(_figures(setting, each), series, first_failure)


def _recipe(days: float, volumes: dict[str, Scalar]) -> Recipe:
    phases = []
    for kind, share in _SHARES.items():
        hours = 24 * days * share
        mixed = kind == "aerate"
        volume = volumes.get(kind)
        phases.append(Phase(kind, hours, volume=volume, mixed=mixed, longest=hours))
    return Recipe(phases)


def _totals(run: Run, days: float) -> Figures:
    """Of one cycle, which lasts so many days."""
    series = run.signals(["S", "X", "Q_eff", "Qw", "sludge_mass", "oxygen_supplied"])
    stock, oxygen = series["sludge_mass"], series["oxygen_supplied"]
    drawn = metrics.integral(run, series["Qw"] * series["X"]) / 1000
    return {
        "volume": metrics.integral(run, series["Q_eff"]),
        "S": series["S"][-1],
        "N": jnp.abs(jnp.diff(series["S"])).sum() / days,
        "stock": jnp.trapezoid(stock, run.times) / days,
        "growth": stock[-1] - stock[0] + drawn,
        "wasted": drawn,
        "oxygen": oxygen[-1] - oxygen[0],
        # as the decant begins
        "X": jnp.where(series["Q_eff"] > 0, series["X"], jnp.inf).min(),
    }


def _figures(setting: Setting, each: Figures) -> Figures:
    plant, prices = setting.plant, setting.prices
    sludge = each["growth"].sum() / setting.days
    oxygen = each["oxygen"].sum() / setting.days
    deficit = 1 - plant.inputs["DO"] / plant.oxygen_saturation
    aeration = prices.aeration * oxygen / deficit
    return {
        "S_mean": jnp.average(each["S"], weights=each["volume"]),
        "S_max": each["S"].max(),
        "N_mean": each["N"].mean(),
        "X_min": each["X"].min(),
        "X_max": each["X"].max(),
        "sludge_mass": each["stock"].mean(),
        "sludge_wasted": sludge,
        "sludge_age": each["stock"].mean() / sludge,
        "JC": aeration + prices.sludge * sludge + prices.fixed,
    }
