"""The sections of a sweep's report."""

import collections
import json
from typing import Any

import numpy as np

from ..config import StudyConfig
from ..results import (
    Band,
    Block,
    Chart,
    Limit,
    Line,
    Mark,
    Panel,
    Points,
    Section,
    Table,
    dispensable,
)
from ..studies.plant import quantity_name
from ._columns import PERCENTILES, VIOLATION, Columns, breaches
from ._members import Member
from ._outcome import Outcome

# In the scatter plots
_MOST_KEYS = 6
_MOST_METRICS = 4
_MOST_CASES = 8
_MOST_POINTS = 2000
_LONGEST_NAME = 24  # characters

_MOST_REASONS = 20


def sections(
    config: StudyConfig,
    members: list[Member],
    outcomes: list[Outcome],
    columns: Columns,
    shown: list[str],
) -> list[Section]:
    spread = [_spread_table(columns, shown)]
    if any(map(breaches, columns.values())):
        spread.append(_permit_table(columns))
    if series := [outcome.series for outcome in outcomes if outcome.series]:
        spread.append(_bands(series, getattr(config, "permit", {})))
    found = [
        Section("Spread", spread),
        Section("What it depends on", [_scatter(members, columns, shown)]),
    ]
    if reasons := [outcome.reason for outcome in outcomes if outcome.reason]:
        commonest = collections.Counter(reasons).most_common(_MOST_REASONS)
        rows = [[count, reason] for reason, count in commonest]
        found.append(Section("Failed members", [Table(["Members", "Reason"], rows)]))
    return found


def _label(case: str, name: str) -> str:
    return name if case == "default" else f"{case}: {name}"


@dispensable
def _spread_table(columns: Columns, shown: list[str]) -> Block:
    rows = []
    for case, metrics in columns.items():
        for name in shown:
            if name not in metrics:
                continue
            values = metrics[name]
            moments = np.nanmean(values), np.nanstd(values)
            percentiles = np.nanpercentile(values, [0, *PERCENTILES.values(), 100])
            rows.append([_label(case, name), *moments, *percentiles])
    headings = ["Mean", "Standard deviation", "Least", "5 %", "Median", "95 %", "Most"]
    return Table(["", *headings], rows)


@dispensable
def _permit_table(columns: Columns) -> Block:
    import scipy.stats

    rows = []
    for case, metrics in columns.items():
        for name, broken in breaches(metrics).items():
            limit = "Any limit" if name == "permit" else quantity_name(name)
            chance = f"{100 * broken.mean():.1f}"
            trials = scipy.stats.binomtest(int(broken.sum()), broken.size)
            low, high = trials.proportion_ci(method="wilson")
            interval = f"{100 * low:.1f} to {100 * high:.1f}"
            times = metrics.get(name + VIOLATION)
            mean_time = None if times is None else f"{np.nanmean(times):.1f}"
            rows.append([_label(case, limit), chance, interval, mean_time])
    headings = [
        "Limit",
        "Chance of breaking it (%)",
        "95 % interval",
        "Mean time above it (%)",
    ]
    caption = (
        "A member breaks a limit if it does at any scored time. The interval is for a"
        " random sample."
    )
    return Table(headings, rows, caption)


@dispensable
def _bands(series: list[dict[str, np.ndarray]], permit: dict[str, float]) -> Chart:
    """The effluent of those members that have the first one's signals and times."""
    first = series[0]
    times = first["time"]
    alike = [
        each
        for each in series
        if each.keys() == first.keys() and np.array_equal(each["time"], times)
    ]
    panels = []
    # The flow goes last.
    for name in sorted(first, key=lambda name: name == "Q_eff"):
        if name == "time":
            continue
        values = np.stack([each[name] for each in alike])
        p05, p25, median, p75, p95 = np.percentile(values, [5, 25, 50, 75, 95], axis=0)
        marks: list[Mark] = [
            Band(times, p05, p95, "Members"),
            Band(times, p25, p75, "Members"),
            Line(times, median, "Median"),
        ]
        quantity = name.removesuffix("_eff")
        if limit := permit.get(quantity):
            marks.append(Limit(limit, "Permit"))
        title = "Flow" if quantity == "Q" else quantity_name(quantity)
        unit = "m³/d" if quantity == "Q" else "g/m³"
        panels.append(Panel(marks, x="Time (d)", y=unit, title=title))
    caption = (
        f"The effluent of {len(alike):,} members. The bands hold 50 % and 90 % of them."
    )
    return Chart(panels, caption, columns=2)


@dispensable
def _scatter(members: list[Member], columns: Columns, shown: list[str]) -> Chart:
    """Each metric against each key."""
    shown = shown[:_MOST_METRICS]
    sample = np.unique(np.linspace(0, len(members) - 1, _MOST_POINTS).astype(int))
    panels = []
    for key in list(members[0])[:_MOST_KEYS]:
        places, names = _on_axis([members[index][key] for index in sample])
        for metric in shown:
            cases = [case for case in columns if metric in columns[case]]
            marks = []
            for case in cases[:_MOST_CASES]:
                label = "" if case == "default" else case
                marks.append(Points(places, columns[case][metric][sample], label))
            panels.append(Panel(marks, x=key, y=metric, x_names=names))
    caption = "Each point is a member. Units are the config's and the study's."
    return Chart(panels, caption, columns=len(shown))


def _on_axis(values: list[Any]) -> tuple[list[float], list[str]]:
    """The x of each value and, unless all are numbers, the names of 0, 1, ..."""
    if all(type(value) in (int, float) and abs(value) < np.inf for value in values):
        return values, []
    texts = [
        value if isinstance(value, str) else json.dumps(value, default=str)
        for value in values
    ]
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return [places[text] for text in texts], [_shortened(text) for text in places]


def _shortened(text: str) -> str:
    """The end of a long text, since that is where the names of files differ."""
    if len(text) <= _LONGEST_NAME:
        return text
    return "…" + text[1 - _LONGEST_NAME :]
