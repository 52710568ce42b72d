"""The sections of a calibration's report."""

import datetime
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...control import Correction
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
from ...simulate import Run, in_order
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
    methods, best = [*trial.models, *BASELINES], trial.models[-1]
    rows = [
        [
            record.title,
            record.unit,
            int(record.after(trial.last).sum()),
            *(trial.holdout_error(method, name) for method in methods),
            (
                f"No better than the {' or the '.join(lost)}"
                if (lost := trial.unbeaten(best, name))
                else "Beats both"
            ),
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
    for name, record in trial.records.items():
        sure, censored = (
            record.trusted & (record.sides == 0),
            record.trusted & (record.sides != 0),
        )
        ranged = record.values[record.trusted]
        shown = (
            np.clip(record.values, 0, 1.5 * ranged.max())
            if ranged.size
            else record.values
        )
        marks = [
            *([Span(trial.last, days, "Held back")] if trial.tested else []),
            *(
                Points(record.times[rows], shown[rows], label)
                for label, rows in {
                    "Measured": sure,
                    "At a limit": censored,
                    "Left out": ~record.trusted,
                }.items()
                if rows.any()
            ),
            *(
                Line(
                    times,
                    values[name],
                    label,
                    dashed=label == "At the start",
                    markers=record.composite,
                )
                for label, (times, values) in _for(record, curves).items()
            ),
        ]
        kind = ", composite" if record.composite else ""
        panels.append(
            Panel(marks, x="Time (d)", y=record.unit, title=f"{record.title}{kind}")
        )
    rows = [
        [
            name,
            record.source,
            record.values.size,
            int((record.sides != 0).sum()),
            "; ".join(_stretches(record)) or "None",
        ]
        for name, record in trial.records.items()
    ]
    return Section(
        "The fit",
        [
            Chart(panels, start=start),
            Table(["Signal", "File", "Values", "At a limit", "Left out"], rows),
        ],
    )


def _for(record: Record, curves: Curves) -> Curves:
    """A composite's curve has a point for each of its values."""
    return {
        label: (record.times if record.composite else times, values)
        for label, (times, values) in curves.items()
    }


def _stretches(record: Record) -> Iterator[str]:
    for reason, mask in record.suspect.items():
        edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(
            -1, 2
        )
        days = [
            f"{record.times[a]:.2f}" + f" to {record.times[b - 1]:.2f}" * int(b > a + 1)
            for a, b in edges
        ]
        yield (
            f"{mask.sum()} as {reason}, on day"
            f" {', '.join(days[:4])}{' and others' * (len(days) > 4)}"
        )


def estimates(
    fit: Calibration | None,
    unknowns: Sequence[Unknown],
    hybrid: Mapping[str, float] | None,
) -> list[Section]:
    if fit is None:
        return []
    rows = [
        [
            *(each.name, each.start, fit.values[each.name], *fit.intervals[each.name]),
            *(
                "{:.3g} to {:.3g}".format(*pair or ())
                for pair in (each.prior.likely, each.prior.bounds)
            ),
            decided_by(fit, each.name).capitalize(),
            *([hybrid[each.name]] if hybrid else []),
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
    table = Table(columns + ["In the hybrid"] * bool(hybrid), rows, caption)
    names = list(fit.values)
    if len(names) <= _MOST_CORRELATIONS:
        matrix = [
            [name, *(f"{x:+.2f}" for x in row)]
            for name, row in zip(names, fit.correlations, strict=True)
        ]
        return [
            Section(
                "Estimates",
                [table, Table(["", *names], matrix, "Correlations of the estimates.")],
            )
        ]
    pairs = sorted(
        zip(*np.triu_indices(len(names), 1), strict=True),
        key=lambda pair: -abs(fit.correlations[pair]),
    )
    strongest = [
        [f"{names[i]} and {names[j]}", f"{fit.correlations[i, j]:+.2f}"]
        for i, j in pairs[:5]
    ]
    return [
        Section(
            "Estimates",
            [table, Table(["Estimates", "Correlation"], strongest, "The strongest.")],
        )
    ]


@dispensable
def network(
    model: Model, run: Run, losses: np.ndarray | None, start: datetime.datetime | None
) -> list[Section]:
    shown = run.last(model.scenario.days)
    names = [
        name
        for each in in_order(model.controllers)
        if isinstance(each, Correction)
        for name in each.factors
    ]
    lines = [
        Line(shown.times, shown.outputs[name], name.removesuffix("_factor"))
        for name in names
    ]
    blocks: list[str | Chart] = [
        Chart(
            [
                Panel(
                    lines,
                    x="Time (d)",
                    y="Factor",
                    title="What the network multiplies by",
                )
            ],
            start=start,
        )
    ]
    if losses is not None:
        blocks.append(
            "The parameters were trained with the network, within their bounds and"
            " priors. Six hours in every thirty were kept out of that, and count for"
            f" half in choosing among its steps. Step {losses.argmin()} of"
            f" {losses.size - 1} was best, with {losses.min() / losses[0]:.0%} of the"
            " plain model's error."
        )
    return [Section("The learned part", blocks)] if names else []


@dispensable
def outlook(
    forecasts: Sequence[Forecast], trial: Trial, start: datetime.datetime | None
) -> list[Section]:
    if not forecasts:
        return []
    rows, panels = [], []
    for each in forecasts:
        informed, blind, last, mean, coverage, *_ = of_forecasts([each], trial).values()
        better = "Both" if max(informed, blind) < min(last, mean) else "Neither"
        if better == "Neither" and min(informed, blind) < min(last, mean):
            better = "Only with the inputs" if informed < blind else "Only without them"
        name, times = each.record.title, each.record.times[each.rows]
        rows.append(
            [name, each.hours, informed, blind, last, mean, f"{coverage:.0%}", better]
        )
        marks = [
            Band(times, each.low, each.high, f"{BAND:.0%} band"),
            Points(times, each.record.values[each.rows], "Measured"),
            Line(times, each.values["informed"], "Forecast"),
        ]
        panels.append(
            Panel(
                marks,
                x="Time (d)",
                y=each.record.unit,
                title=f"{name}, {each.hours} h ahead",
            )
        )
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
    return [
        Section(
            "Forecasts", [Table(columns, rows, caption), Chart(panels, start=start)]
        )
    ]
