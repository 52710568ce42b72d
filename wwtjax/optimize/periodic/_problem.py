"""One day of a complete-mix plant that must end as it began, under a permit."""

import dataclasses
from collections.abc import Mapping
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._arrays import Parameter, Scalar, number
from ..._errors import InputError
from ...control import Controllers, Profile
from ...influent import AbstractInfluent, Sinusoid
from ...metrics import Prices, daily_costs
from ...plants import CompleteMix
from ...simulate import Integrator, Run, RungeKutta4, simulate
from .._problem import Outcome, at_most, equal

Controls = Mapping[str, Float[Array | np.ndarray, " knot"]]
"""`Qw` in m3/d and `DO` in g/m3.

Each has one value for each interval; a linear `Qw` has one more, for the end.
"""


def check_sizes(controls: Controls, intervals: int) -> None:
    """Any other size would be cut short or repeated, and so describe another day."""
    for name, values in controls.items():
        if np.size(values) not in (intervals, intervals + 1):
            raise InputError(
                f"{name} has {np.size(values)} values, but the problem has {intervals}"
                " `intervals`."
            )


class Permit(eqx.Module):
    """Limits on the effluent's BOD. Those that are left out do not apply.

    Example: `Permit(mean=15, maximum=20)`.
    """

    maximum: Parameter = number(np.inf)  # g/m3, at every moment
    mean: Parameter = number(np.inf)  # g/m3, weighted by flow over the day
    load: Parameter = number(np.inf)  # kg/d


class Penalties(eqx.Module):
    """Weights of the paper's squared violations, in yuan/d for one unit of each.

    Example: `penalty_descent(problem, Penalties(maximum=1000))`.
    """

    # of S above its maximum, in g/m3, averaged over the day
    maximum: Parameter = number(200.0)
    # of Z(1) above what the permit's load and mean allow, in kg
    load: Parameter = number(5.0)
    X: Parameter = number(0.05)  # of X(1) - X(0), in g/m3
    S: Parameter = number(5.0)  # of S(1) - S(0), in g/m3


class Capital(eqx.Module):
    """What a tank costs to build, paid off as an annuity. The defaults are assumed.

    Example: `solve(PeriodicProblem(capital=Capital(price=800)), free=["volume"])`.
    """

    price: Parameter = number(600.0)  # yuan/m3
    interest: Parameter = number(0.06)  # a year
    years: Parameter = number(20.0)

    def daily(self, volume: Scalar) -> Scalar:
        """In yuan/d."""
        rate = jnp.maximum(self.interest, 1e-12)
        annuity = rate / -jnp.expm1(-self.years * jnp.log1p(rate))
        return self.price * volume * annuity / 365


@dataclasses.dataclass(frozen=True)
class Bounds:
    """The range of each variable. Those of `X`, `S` and `volume` apply if it is free.

    Example: `solve(problem, bounds=Bounds(DO=(0.5, 7.5)))` puts a floor under the
    oxygen.
    """

    Qw: tuple[float, float] = (0.0, 3000.0)  # m3/d
    DO: tuple[float, float] = (0.0, 7.5)  # g/m3
    X: tuple[float, float] = (500.0, 5000.0)  # g/m3
    S: tuple[float, float] = (0.1, 200.0)  # g/m3
    volume: tuple[float, float] = (500.0, 20000.0)  # m3


class PeriodicProblem(eqx.Module):
    """Choose Qw(t) and DO(t) for the least daily cost.

    X, S and DO end where they start; Qw need not.
    The defaults are the case of Table 1 of Peng et al. (1998). With a finite `penalty`,
    `solve` does not enforce the permit's maximum, but adds `penalty` times the day's
    mean of (S - maximum)², where S is above it.

    Example: `PeriodicProblem(permit=Permit(mean=15, maximum=20), X=2400)`.
    """

    plant: CompleteMix = eqx.field(default_factory=CompleteMix)
    influent: AbstractInfluent = eqx.field(default_factory=Sinusoid)
    permit: Permit = eqx.field(default_factory=lambda: Permit(maximum=15.0))
    X: Parameter = number(2300.0)  # g/m3, at the start
    S: Parameter = number(15.0)  # g/m3, at the start
    prices: Prices = eqx.field(default_factory=Prices)
    capital: Capital | None = None  # if given, it is added to the objective
    intervals: int = eqx.field(static=True, default=48)  # of the controls, in the day
    # within an interval
    shape: Literal["linear", "constant"] = eqx.field(static=True, default="linear")
    # yuan/d for S one g/m3 above its maximum all day
    penalty: Parameter = number(np.inf)

    def constant(self, Qw: float = 280.0, DO: float = 0.9) -> Controls:
        """Controls that do not move; by default those from which the paper starts."""
        knots = self.intervals + 1 if self.shape == "linear" else self.intervals
        return {"Qw": np.full(knots, Qw), "DO": np.full(self.intervals, DO)}

    def profile(self, controls: Controls) -> Profile:
        moving = {name: knots for name, knots in controls.items() if np.size(knots) > 1}
        check_sizes(moving, self.intervals)
        return Profile(
            dict(controls),
            period=1 / self.intervals,
            repeat=True,
            linear=self.shape == "linear",
        )

    def run(self, controller: Controllers, steps: int) -> Run:
        """The day in `steps` Runge-Kutta steps an interval, each of them recorded."""
        step = 1 / (self.intervals * steps)
        return simulate(
            self.plant,
            self.influent,
            controller,
            days=1.0,
            state=self.plant.start(self.X, self.S),
            sample=step,
            integrator=Integrator(step=step, solver=RungeKutta4()),
        )

    def daily_flow(self) -> Scalar:
        """In m3/d."""
        midpoints = (jnp.arange(288) + 0.5) / 288
        return jax.vmap(self.influent)(midpoints).flow.mean()

    def allowed_load(self) -> Scalar:
        """The most BOD that the permit's load and mean allow, in kg/d."""
        at_the_mean = self.permit.mean * self.daily_flow() / 1000
        return jnp.minimum(self.permit.load, at_the_mean)

    def with_values(self, values: Mapping[str, Array]) -> "PeriodicProblem":
        """This problem with the `X`, `S` and `volume` that are among these values."""
        volume = values.get("volume", self.plant.volume)
        plant = dataclasses.replace(self.plant, volume=volume)
        return dataclasses.replace(
            self, plant=plant, X=values.get("X", self.X), S=values.get("S", self.S)
        )

    def excess(self, run: Run) -> Scalar:
        """The day's mean square of S above its maximum, in (g/m3)²."""
        above = jnp.maximum(run["S"] - self.permit.maximum, 0)
        return jnp.trapezoid(above**2, run.times)

    def judge(self, run: Run) -> Outcome:
        """A run's cost and constraints: periodic `X` and `S`, and the permit."""
        series = run.signals(["X", "S", "Z"])
        # A limit that does not apply is merely out of reach, so that all permits share
        # one compiled program.
        permit = jax.tree.map(lambda limit: jnp.minimum(limit, 1e9), self.permit)
        constraints = {
            "X": equal(series["X"][-1], self.X),
            "S": equal(series["S"][-1], self.S),
            # The end is left out: periodicity already binds it, and a repeated row has
            # no unique multiplier.
            "maximum": at_most(series["S"][:-1], permit.maximum),
            "mean": at_most(1000 * series["Z"][-1] / self.daily_flow(), permit.mean),
            "load": at_most(series["Z"][-1], permit.load),
        }
        cost = daily_costs(run, self.prices)["JC"]
        if self.capital is not None:
            cost += self.capital.daily(self.plant.volume)
        return Outcome(cost, constraints)

    def priced(self, run: Run) -> Outcome:
        """As `judge`, but a finite `penalty` stands in for the permit's maximum."""
        hard = jnp.isinf(self.penalty)
        maximum = jnp.where(hard, self.permit.maximum, jnp.inf)
        judged = eqx.tree_at(lambda own: own.permit.maximum, self, maximum).judge(run)
        penalty = jnp.where(hard, 0.0, self.penalty) * self.excess(run)
        return Outcome(judged.objective + penalty, judged.constraints)
