"""The wasting strategies of the complete-mix plant, each with one setting that is tuned
to a common target.
"""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ... import control, metrics
from ..._arrays import MINUTE, Parameter, Scalar, as_floats, number
from ..._errors import NumericalError
from ...influent import AbstractInfluent, Stream, unchanging
from ...metrics import daily
from ...optimize import Outcome, Solution, Variable, at_most, equal, minimize
from ...plants import CompleteMix
from ...runtime import KeptJit
from ...simulate import Integrator, Run, RungeKutta4, Status, simulate, steady_state

Figures = dict[str, Array]
Trial = tuple[Figures, Figures, Array]  # metrics, series, and the run's status

INTERVALS = 48  # of the optimal profile
_SAMPLE = 5 * MINUTE
_INTEGRATOR = Integrator(step=_SAMPLE / 2, solver=RungeKutta4())


class EveryDay(AbstractInfluent):
    day: AbstractInfluent
    components: tuple[str, ...] = eqx.field(static=True, default=("BOD5",))

    def __call__(self, t: ArrayLike) -> Stream:
        return self.day(jnp.mod(t, 1.0))

    def mean(self) -> Stream:
        return self.day.mean()


class Setting(eqx.Module):
    """What all strategies share."""

    plant: CompleteMix  # with its constant DO
    influent: AbstractInfluent
    prices: metrics.Prices
    key: Array
    warmup_days: int = eqx.field(static=True)
    days: int = eqx.field(static=True)
    age: Parameter = number()  # d
    interval: Parameter = number()  # d, between wastings
    band: Parameter = number()  # g/m3, that a fixed quantity takes out of X
    threshold: Parameter = number()  # as a share of the mean load
    # g/m3, X and S of the steady state; see `at_age`
    start: Parameter = number((0.0, 0.0))

    def at_age(self, age: float) -> "Setting":
        """This setting at a sludge age, with the steady state that the mean load then
        gives.
        """
        wasting = control.Constant({"Qw": float(self.plant.volume) / age})
        steady = steady_state(
            self.plant, self.influent, wasting, throw=False
        ).state.plant
        return dataclasses.replace(self, age=age, start=steady)

    def simulate(self, controller: control.Controllers, state: Array, days: int) -> Run:
        start = self.plant.start(state[0], state[1])
        return simulate(
            self.plant,
            self.influent,
            controller,
            days=days,
            state=start,
            sample=_SAMPLE,
            integrator=_INTEGRATOR,
        )

    def figures(self, run: Run) -> Figures:
        series = run.signals(["X", "S", "N", "inventory", "Q0"])
        stock = metrics.mean(run, series["inventory"])
        # A change in the stock counts as wasted, so that it does not matter where the
        # window cuts a cycle.
        gained = (series["inventory"][-1] - series["inventory"][0]) / (
            run.times[-1] - run.times[0]
        )
        sludge = daily(run, "wasted") + gained
        return {
            "S_mean": 1000 * daily(run, "Z") / metrics.mean(run, series["Q0"]),
            "S_max": series["S"].max(),
            "N_mean": metrics.mean(run, series["N"]),
            "X_min": series["X"].min(),
            "X_max": series["X"].max(),
            "sludge_mass": stock,
            "sludge_wasted": sludge,
            "sludge_age": stock / sludge,
            "JC": (
                metrics.daily_costs(run, self.prices)["JC"]
                + self.prices.sludge * gained
            ),
        }

    def trial(
        self, controller: control.Controllers, state: Array | None = None
    ) -> Trial:
        state = self.start if state is None else state
        run = self.simulate(controller, state, self.warmup_days + self.days).last(
            self.days
        )
        series = {"time": run.times - self.warmup_days} | run.signals(
            ["load", "S", "X", "wasted"]
        )
        return (
            self.figures(run),
            series | {"wasted": series["wasted"] - series["wasted"][0]},
            run.status,
        )


def _mean_load(setting: Setting) -> Scalar:
    feed = setting.influent.mean()
    return feed.flow * feed["BOD5"] / 1000


# Each takes a factor near 1, with which the sludge age rises.
Rule = Callable[[Setting, Scalar], Trial]


def steady(setting: Setting, factor: Scalar) -> Trial:
    constant = unchanging(setting.influent.mean())
    return constant_mass(
        eqx.tree_at(lambda each: each.influent, setting, constant), factor
    )


def constant_mlss(setting: Setting, factor: Scalar) -> Trial:
    return setting.trial(control.ConstantMLSS(factor * setting.start[0]))


def constant_mass(setting: Setting, factor: Scalar) -> Trial:
    stock = setting.plant.volume * setting.start[0] / 1000
    return setting.trial(control.ConstantMass(stock / setting.age / factor**0.25))


def fixed_quantity(setting: Setting, factor: Scalar) -> Trial:
    middle = factor * setting.start[0]
    return setting.trial(
        control.FixedQuantity(middle - setting.band / 2, middle + setting.band / 2)
    )


def fixed_interval(setting: Setting, factor: Scalar) -> Trial:
    lowest = factor * setting.start[0] * jnp.exp(-setting.interval / setting.age / 2)
    return setting.trial(control.FixedInterval(lowest, setting.interval))


def irregular(setting: Setting, factor: Scalar) -> Trial:
    return setting.trial(
        control.IrregularWasting(
            factor * setting.age, setting.interval, key=setting.key
        )
    )


def load_responsive(setting: Setting, factor: Scalar) -> Trial:
    lowest = factor * setting.start[0] * jnp.exp(-0.5 / setting.age)
    return setting.trial(
        control.LoadResponsive(lowest, setting.threshold * _mean_load(setting))
    )


@KeptJit
def _try(rule: Rule, setting: Setting, factor: Scalar) -> Trial:
    return rule(setting, factor)


_trial = KeptJit(Setting.trial)


def checked(trial: Trial) -> Trial:
    if (status := Status(int(trial[2]))) != Status.ok:
        raise NumericalError(status.message)
    return trial


def tuned(rule: Rule, setting: Setting, mean: float | None = None) -> Trial:
    """The rule's run at the setting's sludge age or, if one is given, at this mean S.
    Found by the secant method.
    """
    figure, target = (
        ("sludge_age", float(setting.age)) if mean is None else ("S_mean", mean)
    )
    # of the factor, and of the figure over its target
    logarithms, misses = [0.0, 0.01], []
    for logarithm in logarithms:  # the list grows
        trial = checked(_try(rule, setting, as_floats(np.exp(logarithm))))
        found = float(trial[0][figure])
        misses.append(np.log(found / target) if found > 0 else np.nan)
        if abs(misses[-1]) < (1e-4 if mean is None else 1e-6):
            return trial
        if (
            2 <= len(misses) < 20
            and np.isfinite(misses[-2:]).all()
            and misses[-1] != misses[-2]
        ):
            step = misses[-1] * (logarithm - logarithms[-2]) / (misses[-1] - misses[-2])
            logarithms.append(logarithm - np.clip(step, -0.3, 0.3))
    aim = (
        f"a sludge age of {target:g} d"
        if mean is None
        else f"a mean S of {mean:g} g/m3; try another `sludge_age`"
    )
    raise NumericalError(f"No setting gives {aim}.")


def _day(values: dict[str, Array], args: tuple[Setting, str, float, float]) -> Outcome:
    setting, objective, maximum, mean = args
    profile = control.Profile({"Qw": values["Qw"]}, period=1 / INTERVALS, repeat=True)
    run = setting.simulate(profile, values["state"], 1)
    figures, S = setting.figures(run) | {"S_max": values["peak"]}, run["S"]
    constraints = {
        "periodic": equal(run.final.plant[:2], values["state"]),
        "sludge_age": equal(figures["sludge_age"], values["age"]),
        "peak": at_most(S[:-1], values["peak"]),
        "maximum": at_most(values["peak"], maximum),
        "mean": at_most(figures["S_mean"], mean),
    }
    return Outcome(figures[objective], constraints)


def optimal(
    setting: Setting, objective: str, maximum: float, mean: float | None = None
) -> tuple[Trial, Solution]:
    """The daily profile of Qw that minimises a figure with S at most `maximum`.

    It keeps the setting's sludge age or, if a limit on the `mean` of S is given,
    chooses the age too.
    """
    state, age = np.asarray(setting.start), float(setting.age)
    usual, ages = (
        float(setting.plant.volume) / age,
        (age, age) if mean is None else (age / 10, 10 * age),
    )
    most = np.minimum(
        (2.5 * state[0], 10 * state[1]),
        (0.9 * float(setting.plant.return_solids), np.inf),
    )
    variables = {
        "Qw": Variable(
            np.full(INTERVALS, usual), 0, 2 * INTERVALS * usual, scale=INTERVALS * usual
        ),
        "state": Variable(state, state / 10, most, scale=state / INTERVALS**0.5),
        "peak": Variable(3 * state[1], 0, np.inf, scale=state[1] / INTERVALS**0.5),
        "age": Variable(age, *ages, scale=age / INTERVALS**0.5),
    }
    solution = minimize(
        _day, variables, (setting, objective, float(maximum), float(mean or 1e9))
    )
    profile = control.Profile(
        {"Qw": solution.values["Qw"]}, period=1 / INTERVALS, repeat=True
    )
    return (
        checked(jax.device_get(_trial(setting, profile, solution.values["state"]))),
        solution,
    )
