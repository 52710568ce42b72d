"""The complete-mix plant's wasting strategies, each tuned to a common target."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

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

INTERVALS = 48  # of the optimal profile
_SAMPLE = 5 * MINUTE
_INTEGRATOR = Integrator(step=_SAMPLE / 2, solver=RungeKutta4())
_MOST_TRIALS = 20  # of a tuning
_LONGEST_STEP = 0.3  # between two of them, in the logarithm of the factor


class Trial(NamedTuple):
    figures: Figures
    series: Figures
    status: Array  # of the run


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
        """At a sludge age, with the steady state that the mean load then gives."""
        wasting = control.Constant({"Qw": float(self.plant.volume) / age})
        steady = steady_state(self.plant, self.influent, wasting, throw=False)
        return dataclasses.replace(self, age=age, start=steady.state.plant)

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
        days = run.times[-1] - run.times[0]
        gained = (series["inventory"][-1] - series["inventory"][0]) / days
        sludge = daily(run, "wasted") + gained
        cost = metrics.daily_costs(run, self.prices)["JC"]
        return {
            "S_mean": 1000 * daily(run, "Z") / metrics.mean(run, series["Q0"]),
            "S_max": series["S"].max(),
            "N_mean": metrics.mean(run, series["N"]),
            "X_min": series["X"].min(),
            "X_max": series["X"].max(),
            "sludge_mass": stock,
            "sludge_wasted": sludge,
            "sludge_age": stock / sludge,
            "JC": cost + self.prices.sludge * gained,
        }

    def trial(
        self, controller: control.Controllers, state: Array | None = None
    ) -> Trial:
        state = self.start if state is None else state
        whole = self.simulate(controller, state, self.warmup_days + self.days)
        run = whole.last(self.days)
        series = run.signals(["load", "S", "X", "wasted"])
        series["time"] = run.times - self.warmup_days
        series["wasted"] = series["wasted"] - series["wasted"][0]
        return Trial(self.figures(run), series, run.status)


def _mean_load(setting: Setting) -> Scalar:
    feed = setting.influent.mean()
    return feed.flow * feed["BOD5"] / 1000


# Each takes a factor near 1, with which the sludge age rises.
Rule = Callable[[Setting, Scalar], Trial]


def steady(setting: Setting, factor: Scalar) -> Trial:
    constant = unchanging(setting.influent.mean())
    return constant_mass(dataclasses.replace(setting, influent=constant), factor)


def constant_mlss(setting: Setting, factor: Scalar) -> Trial:
    return setting.trial(control.ConstantMLSS(factor * setting.start[0]))


def constant_mass(setting: Setting, factor: Scalar) -> Trial:
    stock = setting.plant.volume * setting.start[0] / 1000
    return setting.trial(control.ConstantMass(stock / setting.age / factor**0.25))


def fixed_quantity(setting: Setting, factor: Scalar) -> Trial:
    middle = factor * setting.start[0]
    lowest, highest = middle - setting.band / 2, middle + setting.band / 2
    return setting.trial(control.FixedQuantity(lowest, highest))


def fixed_interval(setting: Setting, factor: Scalar) -> Trial:
    lowest = factor * setting.start[0] * jnp.exp(-setting.interval / setting.age / 2)
    return setting.trial(control.FixedInterval(lowest, setting.interval))


def irregular(setting: Setting, factor: Scalar) -> Trial:
    age = factor * setting.age
    return setting.trial(
        control.IrregularWasting(age, setting.interval, key=setting.key)
    )


def load_responsive(setting: Setting, factor: Scalar) -> Trial:
    lowest = factor * setting.start[0] * jnp.exp(-0.5 / setting.age)
    threshold = setting.threshold * _mean_load(setting)
    return setting.trial(control.LoadResponsive(lowest, threshold))


@KeptJit
def _try(rule: Rule, setting: Setting, factor: Scalar) -> Trial:
    return rule(setting, factor)


_trial = KeptJit(Setting.trial)


def checked(trial: Trial) -> Trial:
    status = Status(int(trial.status))
    if status != Status.ok:
        raise NumericalError(status.message)
    return trial


def tuned(rule: Rule, setting: Setting, mean: float | None = None) -> Trial:
    """The rule's run at the setting's sludge age or, if one is given, at this mean S.

    It is found by the secant method, on logarithms. SciPy's has no limit on a step,
    and stops on the step's size and not on the miss.
    """
    if mean is None:
        figure = "sludge_age"
        target = float(setting.age)
        tolerance = 1e-4
        aim = f"a sludge age of {target:g} d"
    else:
        figure = "S_mean"
        target = mean
        tolerance = 1e-6
        aim = f"a mean S of {mean:g} g/m3; try another `sludge_age`"
    logarithm = 0.0  # of the factor
    step = 0.01
    earlier_miss = None
    for _ in range(_MOST_TRIALS):
        trial = checked(_try(rule, setting, as_floats(np.exp(logarithm))))
        found = float(trial.figures[figure])
        miss = np.log(found / target) if found > 0 else np.nan
        if abs(miss) < tolerance:
            return trial
        if earlier_miss is not None:
            change = miss - earlier_miss
            if change == 0 or not np.isfinite(change):
                break
            step = np.clip(-miss * step / change, -_LONGEST_STEP, _LONGEST_STEP)
        logarithm += step
        earlier_miss = miss
    raise NumericalError(f"No setting gives {aim}.")


def _profile(Qw: Array) -> control.Profile:
    return control.Profile({"Qw": Qw}, period=1 / INTERVALS, repeat=True)


def _day(values: dict[str, Array], args: tuple[Setting, str, float, float]) -> Outcome:
    setting, objective, maximum, mean = args
    run = setting.simulate(_profile(values["Qw"]), values["state"], 1)
    # The epigraph form: a variable that S must stay below has no kink, as its peak has.
    figures = setting.figures(run) | {"S_max": values["peak"]}
    constraints = {
        "periodic": equal(run.final.plant[:2], values["state"]),
        "sludge_age": equal(figures["sludge_age"], values["age"]),
        "peak": at_most(run["S"][:-1], values["peak"]),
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
    state = np.asarray(setting.start)
    X, S = state
    most = np.array([min(2.5 * X, 0.9 * float(setting.plant.return_solids)), 10 * S])
    age = float(setting.age)
    ages = (age, age) if mean is None else (age / 10, 10 * age)
    usual = np.full(INTERVALS, float(setting.plant.volume) / age)
    root = INTERVALS**0.5  # all but Qw act on the whole day, and not on one interval
    variables = {
        "Qw": Variable(usual, 0, 2 * INTERVALS * usual, scale=INTERVALS * usual),
        "state": Variable(state, state / 10, most, scale=state / root),
        "peak": Variable(3 * S, 0, np.inf, scale=S / root),
        "age": Variable(age, *ages, scale=age / root),
    }
    args = setting, objective, float(maximum), float(mean or 1e9)
    solution = minimize(_day, variables, args)
    trial = _trial(setting, _profile(solution.values["Qw"]), solution.values["state"])
    return checked(jax.device_get(trial)), solution
