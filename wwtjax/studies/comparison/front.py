"""The trade-off between two metrics, as one key of another config moves along it.

Each point is a whole run of that config, with its training and its scoring.
"""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from ..._bundled import bundled_configs
from ..._errors import InputError
from ...config import (
    ConfigError,
    Inputs,
    Number,
    StudyConfig,
    by_dotted_name,
    existing_file,
    respelt,
    spelt_as,
)
from ...results import Chart, Line, Panel, Points, Progress, Result, Section, Table
from .. import load_config, run_study
from ._ranking import Figures, Metrics, amount, axis_label, in_words, unit_of, worsened
from ._views import tidy

_KG_PER_TONNE = 1000


def _bundled_or_own(name: Any, info: ValidationInfo) -> str:
    bundled = bundled_configs()
    known = respelt(str(name), bundled)
    return known if known in bundled else str(existing_file(str(name), info))


class Config(StudyConfig):
    # a bundled config's name, or a file
    config: Annotated[str, BeforeValidator(_bundled_or_own)]
    case: str | None = None  # the one that moves along the front; by default the last
    # less is better in both; the price is that of the second, in the first
    metrics: tuple[str, str] = ("OCI", "GHG")
    vary: str  # the dotted key of that config which trades one for the other
    values: list[Number] = Field(min_length=2, max_length=100)  # a point for each
    set: dict[str, Any] = Field(default={})  # changes for every point, by dotted key

    @field_validator("set", mode="before")
    @classmethod
    def _flattened(cls, table: Any) -> Any:
        return by_dotted_name(table)

    @field_validator("values")
    @classmethod
    def _distinct(cls, values: list[float]) -> list[float]:
        if len({f"{value:g}" for value in values}) < len(values):
            raise InputError("A value is given twice.")
        return values

    def at(self, value: float) -> StudyConfig:
        """The config of one point."""
        changes = {"seed": self.seed, **self.set, self.vary: value}
        try:
            point = load_config(self.config, changes)
        except InputError as error:
            raise ConfigError(f"At {self.vary} = {value:g}, {error}") from None
        if point.sweep or point.study == "front":
            raise ConfigError(f"config: {self.config} is itself a sweep or a front.")
        return point

    def inputs(self) -> Inputs:
        """With those of the other config, but for its faults, which `run` reports."""
        try:
            other = list(self.at(self.values[0]).inputs().files)
        except ConfigError:
            other = []
        return Inputs.of([self._written, self.sweep and self.sweep.model_dump(), other])


def run(config: Config, progress: Progress) -> Result:
    # All are checked first, so that a mistake in the last costs no run.
    configs = {f"{value:g}": config.at(value) for value in config.values}
    points: dict[str, Metrics] = {}
    files = {}
    baseline: Figures = {}
    notes = []
    name = Path(config.config).name
    inputs = progress.inputs
    for label, each in configs.items():
        progress.inputs = f"{inputs}-{label}"  # so that each has its own checkpoints
        result = run_study(each, progress)
        cases = {
            case: {metric: float(value) for metric, value in figures.items()}
            for case, figures in result.cases.items()
        }
        case = _check_names(config, cases)
        points[label] = cases[case]
        files |= {f"{label}.{file}": text for file, text in result.files.items()}
        first = next(iter(cases))
        if not notes:
            notes = [f"Each point is a run of {name}. These notes are the first's."]
            notes += result.notes
            baseline = {} if first == case else {first: cases[first]}
    progress.inputs = inputs

    front = undominated(points, config.metrics)
    prices = _prices(points, front, config.metrics)
    figures = {
        label: {config.vary: float(label), **found, "on_front": float(label in front)}
        | ({"price": prices[label]} if label in prices else {})
        for label, found in points.items()
    }
    blocks = [
        _chart(config, points, front, prices, baseline),
        _table(config, points, front, prices, baseline),
    ]
    return Result(
        title=config.description or " against ".join(config.metrics),
        headline=_headline(config, points, front, prices, baseline),
        cases={**baseline, **figures},
        notes=notes,
        sections=[Section("The front", blocks)],
        series={"front": tidy(figures)},
        files=files,
    )


def _check_names(config: Config, cases: Figures) -> str:
    """The case that moves. The metrics are spelt as it has them."""
    try:
        case = spelt_as(config.case or list(cases)[-1], cases, "case")
        across, up = (spelt_as(name, cases[case], "metric") for name in config.metrics)
    except InputError as error:
        raise ConfigError(str(error)) from None
    config.metrics = across, up
    return case


def undominated(points: Figures, metrics: tuple[str, str]) -> list[str]:
    """The points that none beats in both metrics, from the lowest first metric up."""
    across, up = metrics
    front: list[str] = []
    for label in sorted(points, key=lambda at: (points[at][across], points[at][up])):
        if not front or points[label][up] < points[front[-1]][up]:
            front.append(label)
    return front


def _prices(
    points: Figures, front: list[str], metrics: tuple[str, str]
) -> dict[str, float]:
    """What the step to each point, from the one before, pays for what it avoids."""
    across, up = metrics
    portion = _KG_PER_TONNE if up == "GHG" else 1
    prices = {}
    for before, after in itertools.pairwise(front):
        paid = points[after][across] - points[before][across]
        avoided = points[before][up] - points[after][up]
        prices[after] = portion * paid / avoided
    return prices


def _rounded(price: float) -> str:
    return f"{price:.0f}" if price >= 100 else f"{price:.3g}"


def _what_is_priced(metric: str) -> str:
    if metric == "GHG":
        return "a tonne of CO₂e"
    return f"1 {unit_of(metric) or 'unit'} of {in_words(metric)}"


def _worse(found: Metrics, baseline: Figures) -> str:
    """In what the effluent is worse than the baseline's, if there is one."""
    for theirs in baseline.values():
        if "EQI" in theirs:
            return ", ".join(worsened(found, theirs))
    return ""


def _headline(
    config: Config,
    points: Figures,
    front: list[str],
    prices: Mapping[str, float],
    baseline: Figures,
) -> str:
    across, up = config.metrics

    def span(metric: str) -> str:
        ends = (amount(points[at][metric], metric) for at in (front[0], front[-1]))
        return " to ".join(ends)

    if prices:
        cheapest, dearest = min(prices.values()), max(prices.values())
        price = " to ".join(dict.fromkeys([_rounded(cheapest), _rounded(dearest)]))
        text = (
            f"Along the front, {in_words(up)} falls from {span(up)} as"
            f" {in_words(across)} rises from {span(across)}. Avoiding"
            f" {_what_is_priced(up)} costs {price} of {in_words(across)}."
        )
    else:
        text = (
            f"There is no trade-off: at {config.vary} = {front[0]}, both"
            f" {in_words(across)} and {in_words(up)} are lowest."
        )
    if worse := [label for label in front if _worse(points[label], baseline)]:
        text += (
            f" At {config.vary} = {', '.join(worse)}, the effluent is worse than with"
            f" {next(iter(baseline))}."
        )
    return text


def _chart(
    config: Config,
    points: Figures,
    front: list[str],
    prices: Mapping[str, float],
    baseline: Figures,
) -> Chart:
    def places(figures: Figures, labels: list[str]) -> tuple[list, list]:
        x, y = ([figures[at][name] for at in labels] for name in config.metrics)
        return x, y

    texts = [_rounded(prices[at]) if at in prices else "" for at in front]
    marks = [
        Line(*places(points, front), "Front"),
        Points(*places(points, front), "Front", texts=texts),
    ]
    if beaten := [label for label in points if label not in front]:
        marks.append(Points(*places(points, beaten), "Beaten in both"))
    marks += [Points(*places(baseline, [case]), case, marked=True) for case in baseline]
    across, up = config.metrics
    caption = (
        f"Beside each point is the price of {_what_is_priced(up)} on the way to it, in"
        f" {in_words(across)}."
    )
    return Chart(
        [Panel(marks, x=axis_label(across), y=axis_label(up))], caption, height=4.0
    )


def _table(
    config: Config,
    points: Figures,
    front: list[str],
    prices: Mapping[str, float],
    baseline: Figures,
) -> Table:
    rows = []
    for label, found in {**baseline, **points}.items():
        values = [found[name] for name in config.metrics]
        place = "yes" if label in front else "no"
        rows.append([label, *values, place, prices.get(label), _worse(found, baseline)])
    columns = [config.vary, *config.metrics, "On the front", "Price", "Worse effluent"]
    return Table(columns, rows)
