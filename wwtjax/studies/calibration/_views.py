"""The sections of a calibration's report."""

import datetime
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...optimize import Calibration
from ...results import (
    Band,
    Chart,
    Line,
    Panel,
    Points,
    Section,
    Span,
    Table,
    dispensable,
)
from ...simulate import Run
from ._findings import BASELINES, MARGIN, Trial, decided_by, of_forecasts
from ._forecasts import BAND, Forecast
from ._model import Model
from ._records import Record
from ._unknowns import Unknown

Curves = Mapping[str, tuple[np.ndarray, Mapping[str, np.ndarray]]]
"""By label: times, and what each record's instrument would show at them."""

_NAMES = {
    "plain": "Plain model",
    "hybrid": "Hybrid model",
    "mean": "The mean",
    "regression": "Regression",
}
_MOST_CORRELATIONS = 10  # parameters whose matrix fits on a page


def held_back(trial: Trial, inputs: Sequence[str]) -> list[Section]:
    if not trial.tested:
        return []
    methods = [*trial.models, *BASELINES]
    rows = [
        [
            record.title,
            record.unit,
            int(record.after(trial.last).sum()),
            *(trial.holdout_error(method, name) for method in methods),
            trial.shortfall(trial.models[-1], name).capitalize() or "Beats both",
        ]
        for name, record in trial.records.items()
        if name in trial.tested
    ]
    caption = (
        f"Root mean square errors after day {trial.last:.4g}, of methods that were all"
        f" fitted on days {trial.first:.4g} to {trial.last:.4g} and see no later"
        f" measurement. The regression has the model's own inputs: {', '.join(inputs)},"
        f" each smoothed four ways. To beat a method takes an error {MARGIN:.0%} lower."
    )
    columns = ["", "Unit", "Values", *(_NAMES[each] for each in methods), ""]
    return [Section("On the days held back", [Table(columns, rows, caption)])]


def the_fit(
    trial: Trial, curves: Curves, days: float, start: datetime.datetime | None
) -> Section:
    panels = []
    rows = []
    for name, record in trial.records.items():
        held_back = [Span(trial.last, days, "Held back")] if trial.tested else []
        marks = [*held_back, *_points(record), *_lines(record, curves)]
        title = f"{record.title}, composite" if record.composite else record.title
        panels.append(Panel(marks, x="Time (d)", y=record.unit, title=title))
        censored = int((record.sides != 0).sum())
        left_out = "; ".join(_stretches(record)) or "None"
        rows.append([name, record.source, record.values.size, censored, left_out])
    table = Table(["Signal", "File", "Values", "At a limit", "Left out"], rows)
    return Section("The fit", [Chart(panels, start=start), table])


def _points(record: Record) -> Iterator[Points]:
    shown = record.values
    if record.trusted.any():  # a spike must not set the axis
        shown = np.clip(shown, 0, 1.5 * shown[record.trusted].max())
    kinds = {
        "Measured": record.exact,
        "At a limit": record.trusted & ~record.exact,
        "Left out": ~record.trusted,
    }
    for label, rows in kinds.items():
        if rows.any():
            yield Points(record.times[rows], shown[rows], label)


def _lines(record: Record, curves: Curves) -> Iterator[Line]:
    """A composite's curve has a point for each of its values."""
    for label, (times, values) in curves.items():
        yield Line(
            record.times if record.composite else times,
            values[record.name],
            label,
            dashed=label == "At the start",
            markers=record.composite,
        )


def _stretches(record: Record) -> Iterator[str]:
    for reason, mask in record.suspect.items():
        edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
        days = []
        for first, end in edges.reshape(-1, 2):
            day = f"{record.times[first]:.2f}"
            until = f" to {record.times[end - 1]:.2f}" if end > first + 1 else ""
            days.append(day + until)
        others = " and others" if len(days) > 4 else ""
        yield f"{mask.sum()} as {reason}, on day {', '.join(days[:4])}{others}"


def estimates(
    fit: Calibration | None,
    unknowns: Sequence[Unknown],
    hybrid: Mapping[str, float] | None,
) -> list[Section]:
    if fit is None:
        return []
    rows = [
        [
            each.name,
            each.start,
            fit.values[each.name],
            *fit.intervals[each.name],
            _range(each.prior.likely),
            _range(each.prior.bounds),
            decided_by(fit, each.name).capitalize(),
        ]
        for each in unknowns
    ]
    caption = (
        "In the config's units. The data decided an estimate if they at least halved"
        " the prior's spread, and the prior did if they took less than a quarter of its"
        " variance."
    )
    columns = [
        "Parameter",
        "Start",
        "Estimate",
        "95 % from",
        "to",
        "Prior",
        "Bounds",
        "Decided by",
    ]
    if hybrid:
        columns.append("In the hybrid")
        for row, each in zip(rows, unknowns, strict=True):
            row.append(hybrid[each.name])
    return [Section("Estimates", [Table(columns, rows, caption), _correlations(fit)])]


def _range(pair: tuple[float, float] | None) -> str:
    return f"{pair[0]:.3g} to {pair[1]:.3g}" if pair else ""


def _correlations(fit: Calibration) -> Table:
    names = list(fit.values)
    if len(names) <= _MOST_CORRELATIONS:
        matrix = [
            [name, *(f"{x:+.2f}" for x in row)]
            for name, row in zip(names, fit.correlations, strict=True)
        ]
        return Table(["", *names], matrix, "Correlations of the estimates.")
    pairs = list(itertools.combinations(range(len(names)), 2))
    pairs.sort(key=lambda pair: -abs(fit.correlations[pair]))
    strongest = [
        [f"{names[i]} and {names[j]}", f"{fit.correlations[i, j]:+.2f}"]
        for i, j in pairs[:5]
    ]
    return Table(["Estimates", "Correlation"], strongest, "The strongest.")


@dispensable
def network(
    model: Model, run: Run, losses: np.ndarray | None, start: datetime.datetime | None
) -> list[Section]:
    names = [name for each in model.networks() for name in each.factors]
    if not names:
        return []
    shown = run.last(model.scenario.days)
    lines = [
        Line(shown.times, shown.outputs[name], name.removesuffix("_factor"))
        for name in names
    ]
    panel = Panel(
        lines, x="Time (d)", y="Factor", title="What the network multiplies by"
    )
    blocks: list[str | Chart] = [Chart([panel], start=start)]
    if losses is not None:
        blocks.append(
            "The parameters were trained with the network, within their bounds and"
            " priors. Six hours in every thirty were kept out of that, and count for"
            f" half in choosing among its steps. Step {losses.argmin()} of"
            f" {losses.size - 1} was best, with {losses.min() / losses[0]:.0%} of the"
            " plain model's error."
        )
    return [Section("The learned part", blocks)]


@dispensable
def outlook(
    forecasts: Sequence[Forecast], trial: Trial, start: datetime.datetime | None
) -> list[Section]:
    if not forecasts:
        return []
    rows, panels = [], []
    for each in forecasts:
        informed, blind, last, mean, coverage, *_ = of_forecasts([each], trial).values()
        better = _which_beat(informed, blind, baseline=min(last, mean))
        name = each.record.title
        times = each.record.times[each.rows]
        rows.append(
            [name, each.hours, informed, blind, last, mean, f"{coverage:.0%}", better]
        )
        marks = [
            Band(times, each.low, each.high, f"{BAND:.0%} band"),
            Points(times, each.record.values[each.rows], "Measured"),
            Line(times, each.values["informed"], "Forecast"),
        ]
        title = f"{name}, {each.hours} h ahead"
        panels.append(Panel(marks, x="Time (d)", y=each.record.unit, title=title))
    columns = [
        "",
        "Hours",
        "Inputs known",
        "Inputs unknown",
        "Last value",
        "The mean",
        "In the band",
        "Beats the two",
    ]
    caption = (
        "Root mean square errors on the days held back, of forecasts made every hour"
        " from the measurements until then. With the inputs known, a forecast is told"
        " the influent and the replayed operation of the hours to come, which under"
        " feedback give away some of the answer. With them unknown, each returns from"
        " its last value to its usual day. The filter's forecast is blended with the"
        " last value and the mean, and with the inputs known with the simulation, by"
        " weights from the fitted days. The band is from the first kind's errors on"
        " those days."
    )
    table = Table(columns, rows, caption)
    return [Section("Forecasts", [table, Chart(panels, start=start)])]


def _which_beat(informed: float, blind: float, baseline: float) -> str:
    if informed < baseline:
        return "Both" if blind < baseline else "Only with the inputs"
    return "Only without them" if blind < baseline else "Neither"
