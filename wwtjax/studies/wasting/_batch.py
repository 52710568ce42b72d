"""The ninth wasting strategy: the same sludge and influent in a batch reactor, which
wastes once a cycle.
"""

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
from ...simulate import Integrator, run_cycle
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
    """Gives just the air that holds DO, as the complete-mix plant takes for granted."""

    setpoint: Scalar

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> dict[str, Scalar]:
        plant, tank = readings.plant, readings.state
        assert isinstance(plant, SBR)
        uptake = -plant.kinetics.measure(
            "DO", plant.kinetics.conversion(tank.content / tank.level)
        )
        supply = uptake + _RECOVERY * (self.setpoint - readings["DO"])
        return {
            "KLa": jnp.maximum(supply, 0) / (plant.oxygen_saturation - readings["DO"])
        }


class Batches(eqx.Module):
    """A rule for `tuned`.

    Each cycle takes the water that has arrived during the one before.
    """

    cycles: int = eqx.field(static=True)  # a day

    @classmethod
    def fitting(cls, setting: Setting) -> "Batches":
        return cls(
            math.ceil(
                float(setting.influent.mean().flow / setting.plant.volume) / _EXCHANGE
            )
        )

    def __call__(self, setting: Setting, factor: Scalar) -> Trial:
        mixed, length = setting.plant, 1 / self.cycles
        moments = (
            (np.arange(self.cycles * _POINTS) + 0.5).reshape(self.cycles, -1)
            * length
            / _POINTS
        )
        feed = jax.vmap(jax.vmap(setting.influent))(moments)
        volumes, loads = (
            length * each.mean(axis=1) for each in (feed.flow, feed.flow * feed["BOD5"])
        )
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
            volume, load = (
                each[(number - 1) % self.cycles] for each in (volumes, loads)
            )
            levels = {"fill": kept + volume, "decant": kept + wasted, "waste": wasted}
            hours: dict[Kind, float] = {
                kind: 24 * length * share for kind, share in _SHARES.items()
            }
            recipe = Recipe(
                [
                    Phase(
                        kind,
                        h,
                        volume=levels.get(kind),
                        mixed=kind == "aerate",
                        longest=h,
                    )
                    for kind, h in hours.items()
                ]
            )
            water = Influent.from_columns(
                [0.0], 0.0, {"S": load / volume}, plant.kinetics.names()
            )
            air, steps = (
                _HoldOxygen(mixed.inputs["DO"]),
                Integrator(stiffness=3 * _RECOVERY),
            )
            run = run_cycle(
                plant,
                water,
                recipe,
                air,
                state=state,
                start=number * length,
                integrator=steps,
            )
            s = run.signals(["S", "X", "Q_eff", "Qw", "sludge_mass", "oxygen_supplied"])
            drawn = metrics.integral(run, s["Qw"] * s["X"]) / 1000
            totals = {
                "volume": metrics.integral(run, s["Q_eff"]),
                "S": s["S"][-1],
                "N": jnp.abs(jnp.diff(s["S"])).sum() / length,
                "stock": jnp.trapezoid(s["sludge_mass"], run.times) / length,
                "growth": s["sludge_mass"][-1] - s["sludge_mass"][0] + drawn,
                "wasted": drawn,
                "oxygen": s["oxygen_supplied"][-1] - s["oxygen_supplied"][0],
                # as the decant begins
                "X": jnp.where(s["Q_eff"] > 0, s["X"], jnp.inf).min(),
                "load": load / length / 1000,
            }
            return run.final.plant, (totals, run.status)

        start = plant.holding({"X": setting.start[0] * mixed.volume / kept}, kept)
        count, scored = (
            (setting.warmup_days + setting.days) * self.cycles,
            setting.days * self.cycles,
        )
        _, (every, statuses) = jax.lax.scan(cycle, start, jnp.arange(count))
        each = {name: values[-scored:] for name, values in every.items()}
        series = {name: each[name] for name in ("load", "S", "X")} | {
            "wasted": jnp.cumsum(each["wasted"])
        }
        series["time"] = (1 + jnp.arange(scored)) * length
        return _figures(setting, each), series, statuses[jnp.argmax(statuses > 0)]


def _figures(setting: Setting, each: Figures) -> Figures:
    plant, prices = setting.plant, setting.prices
    sludge, oxygen = (each[name].sum() / setting.days for name in ("growth", "oxygen"))
    aeration = (
        prices.aeration * oxygen / (1 - plant.inputs["DO"] / plant.oxygen_saturation)
    )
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
