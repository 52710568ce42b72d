"""Economic model predictive control."""

import dataclasses
from typing import Literal

from pydantic import Field

from ..._arrays import MINUTE, as_float_dict
from ..._errors import InputError
from ...influent import AbstractInfluent, repeat
from ...simulate import AfterWarmup, steady_state
from ...supervise import MPC, DailyForecast, KalmanFilter, Targets
from .._control import Context, ControllerConfig
from .._economics import SpendingConfig
from .._scenario import Scenario
from .._schema import NonNegative, Number, Positive, Range, Whole, spelt_as, with_keys


class Config(ControllerConfig, SpendingConfig):
    bounds: dict[str, Range] = Field(min_length=1)  # of each input to move
    quality_price: NonNegative  # of 1 kg/d of EQI, in the spending's unit
    # of one per cent of the time above a limit
    violation_prices: dict[str, NonNegative] = Field(default={})
    # g/m3 below a limit at which it counts as broken
    back_off: dict[str, NonNegative] = Field(default={})
    # EQI in kg/d, and the per cent of the time above limits
    targets: dict[str, NonNegative] = Field(default={})
    adaptation_days: Positive = 3.0  # in which a missed target raises its price e-fold
    # how far a missed target may raise its price
    highest_price_factor: Number = Field(default=10.0, ge=1)
    # the price of a move across an input's range in every period
    movement: NonNegative = 0.0
    period_minutes: Positive = 30.0  # between decisions
    horizon_hours: Number = Field(default=24.0, gt=0, le=24 * 14)  # of a plan
    terminal: bool = False  # whether a plan pays for the state that it leaves
    iterations: Whole = Field(default=5, ge=1, le=1000)  # of Adam, in each decision
    learning_rate: Positive = 0.01  # as a share of each input's range
    # by a Kalman filter, or the plant's true one
    state: Literal["estimated", "known"] = "estimated"
    # of each signal that the estimator reads, after smoothing
    noise: dict[str, Positive] = Field(default={})
    adapted: list[str] = Field(default=[])  # kinetic parameters that it estimates too
    # whether it corrects the tanks alone, and only simulates the other units
    tanks_only: bool = False
    refresh_periods: Whole = Field(default=1, ge=1)  # for which it keeps one Jacobian
    # from past flow and ammonia, or the config's own influent
    forecast: Literal["learned", "perfect"] = "learned"

    def build(self, context: Context) -> MPC:
        model = context.model("MPC")
        return MPC(
            model.plant,
            self.economics(
                context,
                self._backed_off(model),
                self.quality_price,
                self.violation_prices,
            ),
            context.outputs(self.bounds),
            forecast=self._forecast(model),
            estimator=self._estimator(model, context),
            period=self.period_minutes * MINUTE,
            horizon=self.horizon_hours / 24,
            iterations=self.iterations,
            learning_rate=self.learning_rate,
            movement=self.movement,
            targets=self._targets(model),
            terminal=self.terminal,
            tanks_only=self.tanks_only,
            refresh=self.refresh_periods,
        )

    def _backed_off(self, model: Scenario) -> Scenario:
        room = with_keys(self.back_off, model.permit, "limit of the permit")
        stricter = {
            name: max(limit - room.get(name, 0.0), 0.0)
            for name, limit in model.permit.items()
        }
        return dataclasses.replace(model, permit=stricter)

    def _forecast(self, model: Scenario) -> DailyForecast | AbstractInfluent:
        if self.forecast == "perfect":
            main = repeat(model.influent, model.days + self.horizon_hours / 24 + 1)
            return AfterWarmup(model.steady, model.warmup, main, model.warmup_days)
        ammonia = "SNH4" if "SNH4" in model.plant.kinetics.names() else "SNH"
        typical = model.steady.mean()
        warmth = None if typical.temperature is None else "T_in"
        return DailyForecast(
            typical, strength=f"{ammonia}_in", component=ammonia, temperature=warmth
        )

    def _estimator(self, model: Scenario, context: Context) -> KalmanFilter | None:
        if self.state == "known":
            return None
        if not self.noise:
            raise InputError(
                "Give the `noise` of each signal to estimate from, or set"
                ' state = "known".'
            )
        noise = {context.signal(name): size for name, size in self.noise.items()}
        parameters = model.plant.kinetics.parameter_units()
        adapted = tuple(
            spelt_as(name, parameters, "parameter") for name in self.adapted
        )
        guess = steady_state(model.plant, model.steady).state.plant
        return KalmanFilter(guess, as_float_dict(noise), adapted)

    def _targets(self, model: Scenario) -> Targets | None:
        highest = with_keys(self.targets, ["EQI", *model.permit], "target")
        if not highest:
            return None
        return Targets(
            as_float_dict(highest), self.adaptation_days, self.highest_price_factor
        )

    def describe(self) -> str:
        state = f"a state estimated from {', '.join(self.noise)}"
        if self.state == "known":
            state = "the true state"
        future = "a forecast from past flow and ammonia"
        if self.forecast == "perfect":
            future = "a perfect forecast"
        return (
            f"MPC of {', '.join(self.bounds)} over {self.horizon_hours:g} h, with"
            f" {state} and {future}"
        )
