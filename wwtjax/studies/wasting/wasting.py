"""The nine strategies for wasting sludge, at one sludge age or one mean effluent."""

import dataclasses
from typing import Literal

import jax
import numpy as np
from pydantic import Field, field_validator

from ..._errors import InputError, NumericalError
from ...config import ConfigError, Positive, Whole, spelt_as
from ...results import Chart, Line, Panel, Progress, Result, Section, Table, dispensable
from ..periodic import CompleteMixConfig
from . import _strategies as rules
from ._batch import Batches

_RULES = {
    "steady-state": rules.steady,
    "constant-mlss": rules.constant_mlss,
    "constant-mass": rules.constant_mass,
    "optimal": None,
    "fixed-quantity": rules.fixed_quantity,
    "fixed-interval": rules.fixed_interval,
    "irregular": rules.irregular,
    "load-responsive": rules.load_responsive,
    "batch": None,
}
_COLUMNS = {
    "S_mean": ("Mean S", ".2f"),
    "S_max": ("Peak S", ".2f"),
    "N_mean": ("Mean N (g/m³/d)", ".1f"),
    "X_min": ("Least X", ".0f"),
    "X_max": ("Most X", ".0f"),
    "sludge_mass": ("Sludge held (kg)", ".0f"),
    "sludge_wasted": ("Wasted (kg/d)", ".1f"),
    "sludge_age": ("Age (d)", ".2f"),
    "JC": ("JC (yuan/d)", ".1f"),
}
_SERIES = ("time", "load", "S", "X", "wasted")
_SHOWN = 5  # days in the charts


class Config(CompleteMixConfig):
    # those to compare
    strategies: list[str] = Field(default=list(_RULES), min_length=1)
    # d, to which each is tuned; with `mean`, only a first guess
    sludge_age: Positive = Field(default=8.0, le=100)
    # g/m3, a limit on the flow-weighted mean of S, in place of the age
    mean: Positive | Literal[False] = False
    DO: Positive = 2.0  # g/m3, held constant
    # before the days that are scored
    warmup_days: Whole = Field(default=30, ge=0, le=365)
    days: Whole = Field(default=30, ge=1, le=365)  # that are scored
    band: Positive = 400.0  # g/m3, that the fixed quantity takes out of X
    # d, between fixed or, on average, irregular wastings
    interval: Positive = Field(default=1.0, ge=0.01)
    threshold: Positive = 1.4  # times the mean load, below which a peak has passed
    # what the optimal strategy minimises
    objective: Literal["S_max", "S_mean", "JC"] = "S_max"
    maximum: Positive = 30.0  # g/m3, the optimal strategy's limit on S

    @field_validator("strategies")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        return list(dict.fromkeys(spelt_as(name, _RULES, "strategy") for name in names))

    def setting(self) -> rules.Setting:
        if self.plant.oxygen_saturation <= self.DO:
            raise ConfigError(
                f"DO must lie below saturation, {self.plant.oxygen_saturation:g} g/m3."
            )
        setting = rules.Setting(
            dataclasses.replace(self.plant.build(), inputs={"Qw": 0.0, "DO": self.DO}),
            rules.EveryDay(day=self.influent.build()),
            self.prices.build(),
            jax.random.key(self.seed),
            age=self.sludge_age,
            warmup_days=self.warmup_days,
            days=self.days,
            band=self.band,
            interval=self.interval,
            threshold=self.threshold,
        ).at_age(self.sludge_age)
        biomass, _ = np.asarray(setting.start)[:2]
        if not self.band < biomass < 0.8 * self.plant.return_solids:
            raise ConfigError(
                f"A sludge_age of {self.sludge_age:g} d gives X = {max(biomass, 0):.0f}"
                " g/m3, which must lie between `band` and 80 % of plant.return_solids."
            )
        return setting


def run(config: Config, progress: Progress) -> Result:
    setting = config.setting()
    cases, series, notes = {}, {}, []
    for name in progress.track(config.strategies, "Tuning"):
        try:
            trial, own_notes = _tuned(name, config, setting, progress)
        except (InputError, NumericalError) as error:
            raise type(error)(f"Strategy {name}: {error}") from None
        reported = [key for key in (*_COLUMNS, "feasible") if key in trial.figures]
        cases[name] = {key: float(trial.figures[key]) for key in reported}
        series[name] = {key: np.asarray(trial.series[key]) for key in _SERIES}
        notes += own_notes

    target = "mean S" if config.mean else "sludge age"
    shown = min(_SHOWN, config.days)
    return Result(
        title="Strategies for wasting sludge",
        headline=_headline(config, cases),
        cases=cases,
        notes=[
            *config.describe(),
            (
                f"Control: DO at {config.DO:g} g/m³, and each strategy tuned to the"
                f" {target}. The steady state gets the mean load, constantly."
            ),
            (
                f"Warm-up: {config.warmup_days} d from the steady state. Scored: the"
                f" next {config.days} d. A change in the stock of sludge counts as"
                " wasted."
            ),
            *notes,
        ],
        sections=[
            Section("Comparison", [_table(cases)]),
            Section(f"The first {shown} scored days", [_chart(series)]),
        ],
        series=series,
    )


def _tuned(
    name: str, config: Config, setting: rules.Setting, progress: Progress
) -> tuple[rules.Trial, list[str]]:
    """A strategy's run, and any note on it."""
    mean = config.mean or None
    if name == "optimal":
        trial, solution = rules.optimal(setting, config.objective, config.maximum, mean)
        if solution.status != "optimal":
            progress.warn(f"Strategy optimal: {solution.message}")
        on_the_mean = f" and its mean at most {mean:g}" if mean else ""
        note = (
            f"Optimal: a daily profile of Qw for the least {config.objective} with S at"
            f" most {config.maximum:g} g/m³{on_the_mean}. It knows the influent in"
            f" advance, and starts on its periodic day. {solution.message}"
        )
        figures = {**trial.figures, "feasible": solution.feasible}
        return trial._replace(figures=figures), [note]
    if name == "batch":
        batches = Batches.fitting(setting)
        note = (
            "Batch: another plant, with the same kinetics and mean volume, and"
            f" {batches.cycles} cycles a day. Its S is the decant's and its X the full"
            " tank's, and it returns no sludge."
        )
        return rules.tuned(batches, setting, mean), [note]
    return rules.tuned(_RULES[name], setting, mean), []


def _table(cases: dict[str, dict[str, float]]) -> Table:
    rows = []
    for name, found in cases.items():
        number = list(_RULES).index(name) + 1
        cells = [f"{found[key]:{form}}" for key, (_, form) in _COLUMNS.items()]
        rows.append([f"{number}. {name}", *cells])
    columns = ["Strategy", *(heading for heading, _ in _COLUMNS.values())]
    caption = "S and X are in g/m³. The unsteadiness N is |dS/dt| in the tank."
    return Table(columns, rows, caption)


def _headline(config: Config, cases: dict[str, dict[str, float]]) -> str:
    # The other two have another influent or another plant.
    rivals = [name for name in cases if name not in ("steady-state", "batch")]
    infeasible = [name for name in cases if not cases[name].get("feasible", 1)]
    unmet = " The optimal strategy cannot meet its limits." if infeasible else ""
    figure = "JC" if config.mean else "S_max"
    values = {
        name: cases[name][figure] for name in rivals or cases if name not in infeasible
    }
    if not values:
        return unmet.strip()
    best = min(values, key=lambda name: values[name])
    worst = max(values, key=lambda name: values[name])
    if config.mean:
        answer = (
            f"With the mean S at most {config.mean:g} g/m³, {best} wasting costs"
            f" {values[best]:.1f} yuan a day"
        )
        other = f", and {worst} wasting {values[worst]:.1f}"
    else:
        answer = (
            f"At a sludge age of {config.sludge_age:g} d, S peaks at {values[best]:.1f}"
            f" g/m³ with {best} wasting"
        )
        other = f", and at {values[worst]:.1f} with {worst} wasting"
    if best != worst:
        answer += other
    return f"{answer}.{unmet}"


@dispensable
def _chart(series: dict[str, dict[str, np.ndarray]]) -> Chart:
    def shown(name: str, signal: str) -> np.ndarray:
        return series[name][signal][series[name]["time"] <= _SHOWN]

    continuous = [name for name in series if name != "batch"]
    panels = []
    for name in series:
        same_scale = continuous if name in continuous else [name]
        for signal, words in {"S": "Effluent BOD", "X": "Biomass"}.items():
            alike = np.concatenate([shown(other, signal) for other in same_scale])
            room = 0.05 * np.ptp(alike) + 0.1
            span = alike.min() - room, alike.max() + room
            line = Line(
                shown(name, "time"), shown(name, signal), markers=name == "batch"
            )
            title = f"{words}, {name}"
            panels.append(
                Panel([line], x="Time (d)", y="g/m³", title=title, y_range=span)
            )
    caption = "All but the batch reactor, which has a point a cycle, share each scale."
    return Chart(panels, caption, columns=2, height=1.4)
