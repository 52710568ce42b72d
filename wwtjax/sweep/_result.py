"""A sweep's outcomes as one tidy table, its statistics and its charts."""

import collections
import json
from typing import Any

import numpy as np

from .._errors import nearest
from ..config import StudyConfig, respelt
from ..files import warn
from ..results import Band, Chart, Limit, Line, Panel, Points, Result, Section, Table
from ..studies.plant import quantity_name
from ._members import Member
from ._outcome import Outcome

_LEADING = (
    "EQI",
    "OCI",
    "loop_energy",
    "JC",
    "S_max",
    "t_aerated",
    "SNH4",
    "TN",
    "IPI",
)
_QUANTILES = {"p05": 5, "p50": 50, "p95": 95}
_MOST_KEYS, _MOST_CASES, _MOST_POINTS = 6, 8, 2000  # in the charts

# by case and metric, with NaN for a member that has none
Columns = dict[str, dict[str, np.ndarray]]


def result_of(
    config: StudyConfig,
    members: list[Member],
    outcomes: list[Outcome],
    notes: list[str],
) -> Result:
    assert config.sweep is not None
    sweep, columns = config.sweep, _columns(outcomes)
    failures = collections.Counter(
        outcome.reason for outcome in outcomes if outcome.reason
    )
    shown, (first, leading) = (
        _shown(sweep.metrics, columns),
        next(iter(columns.items())),
    )
    cases: dict[str, Any] = {
        "sweep": {"members": len(members), "failed": failures.total()}
    }
    for case, metrics in columns.items():
        prefix = "" if case == "default" else f"{case}/"
        cases[f"{prefix}mean"] = {name: np.nanmean(x) for name, x in metrics.items()}
        cases[f"{prefix}sd"] = {name: np.nanstd(x) for name, x in metrics.items()}
        for label, percent in _QUANTILES.items():
            cases[prefix + label] = {
                name: np.nanpercentile(x, percent) for name, x in metrics.items()
            }
        cases["sweep"] |= {
            f"{prefix}{name}_chance": np.mean(x)
            for name, x in _breaches(metrics).items()
        }

    name = next(name for name in (*shown, *leading) if name in leading)
    low, middle, high = np.nanpercentile(leading[name], list(_QUANTILES.values()))
    ran, broken = len(members) - failures.total(), _breaches(leading).get("permit")
    headline = (
        f"Over {ran:,} members, {name}{'' if first == 'default' else f' of {first}'}"
        " has a median of "
    )
    headline += f"{middle:.5g}, and 90 % lie between {low:.5g} and {high:.5g}."
    headline += (
        f" {100 * broken.mean():.3g} % break the permit." if broken is not None else ""
    )
    headline += (
        f" {failures.total():,} more failed, and are in no figure." if failures else ""
    )
    reasons = Table(
        ["Members", "Reason"],
        [[count, text] for text, count in failures.most_common(20)],
    )
    sections = [
        Section(
            "Spread",
            [
                _spread_table(columns, shown),
                *_permit_table(columns),
                *_bands(config, outcomes),
            ],
        ),
        Section("What it depends on", [_scatter(members, columns, shown)]),
        *[Section("Failed members", [reasons])] * bool(failures),
    ]
    how = (
        "a grid"
        if sweep.method == "grid"
        else f"a {sweep.method.replace('sobol', 'Sobol')} sample"
    )
    varied = "; ".join(
        f"{key} {json.dumps(values, default=str)[:200]}"
        for key, values in sweep.vary.items()
    )
    return Result(
        title=f"A sweep: {config.description or config.study}",
        headline=headline,
        cases=cases,
        notes=[
            (
                f"Members: {how} of the study '{config.study}', with {sweep.seeds}"
                f" seed(s) at each point. Varied: {varied or 'only the seed'}. Each"
                " member is the run of the config below with its changes."
            ),
            *notes,
        ],
        sections=sections,
        device=", ".join(sorted({outcome.device for outcome in outcomes} - {""})),
        series={"sweep": _tidy(members, outcomes)},
    )


def _columns(outcomes: list[Outcome]) -> Columns:
    columns: Columns = collections.defaultdict(dict)
    for index, outcome in enumerate(outcomes):
        for case, metrics in outcome.cases.items():
            for name, value in metrics.items():
                if name not in columns[case]:
                    columns[case][name] = np.full(len(outcomes), np.nan)
                columns[case][name][index] = value
    return columns


def _shown(wanted: list[str] | None, columns: Columns) -> list[str]:
    known = list(
        dict.fromkeys(name for metrics in columns.values() for name in metrics)
    )
    chosen = [respelt(name, known) for name in wanted or ()]
    for name in set(chosen) - set(known):  # too late to refuse: the work is done
        warn(f"sweep.metrics: there is no metric '{name}'. {nearest(name, known)}")
    usual = [name for name in _LEADING if name in known][:2] or known[:2]
    return [name for name in chosen if name in known] or usual


def _breaches(metrics: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each limit and for the whole permit: whether each member that ran breaks it
    at any time.
    """
    shares = {
        name.removesuffix("_violation_pct"): x
        for name, x in metrics.items()
        if name.endswith("_violation_pct")
    }
    if not shares and "feasible" not in metrics:
        return {}
    worst = np.fmax.reduce([*shares.values()] or [1 - metrics["feasible"]])
    return {
        name: x[np.isfinite(x)] > 0 for name, x in (shares | {"permit": worst}).items()
    }


def _tidy(members: list[Member], outcomes: list[Outcome]) -> dict[str, list[Any]]:
    """A row for each case of each member."""
    rows = [
        (i, *case)
        for i, each in enumerate(outcomes)
        for case in (each.cases or {"": {}}).items()
    ]

    def cell(value: Any) -> Any:
        return (
            value
            if type(value) in (int, float, str)
            else json.dumps(value, default=str)
        )

    return (
        {
            "member": [index + 1 for index, _, _ in rows],
            **{
                key: [cell(members[index][key]) for index, _, _ in rows]
                for key in members[0]
            },
            "case": [case for _, case, _ in rows],
            "status": [
                "failed" if outcomes[index].reason else "ok" for index, _, _ in rows
            ],
            "reason": [outcomes[index].reason for index, _, _ in rows],
        }
        | {
            name + "_result" * (name in members[0]): [
                metrics.get(name) for _, _, metrics in rows
            ]
            for name in dict.fromkeys(
                name for _, _, metrics in rows for name in metrics
            )
        }
        | {"warnings": [" ".join(outcomes[index].warnings) for index, _, _ in rows]}
    )


def _spread_table(columns: Columns, shown: list[str]) -> Table:
    rows = [
        [
            _label(case, name),
            np.nanmean(x),
            np.nanstd(x),
            *np.nanpercentile(x, [0, *_QUANTILES.values(), 100]),
        ]
        for case, metrics in columns.items()
        for name in shown
        if (x := metrics.get(name)) is not None
    ]
    return Table(
        ["", "Mean", "Standard deviation", "Least", "5 %", "Median", "95 %", "Most"],
        rows,
    )


def _label(case: str, name: str) -> str:
    return name if case == "default" else f"{case}: {name}"


def _permit_table(columns: Columns) -> list[Table]:
    import scipy.stats

    rows = []
    for case, metrics in columns.items():
        for name, broken in _breaches(metrics).items():
            low, high = scipy.stats.binomtest(
                int(broken.sum()), broken.size
            ).proportion_ci(method="wilson")
            time = metrics.get(f"{name}_violation_pct")
            label = _label(
                case, "Any limit" if name == "permit" else quantity_name(name)
            )
            share = None if time is None else f"{np.nanmean(time):.1f}"
            rows.append(
                [
                    label,
                    f"{100 * broken.mean():.1f}",
                    f"{100 * low:.1f} to {100 * high:.1f}",
                    share,
                ]
            )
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
    return [Table(headings, rows, caption)] * bool(rows)


def _bands(config: StudyConfig, outcomes: list[Outcome]) -> list[Chart]:
    if not (kept := [outcome.series for outcome in outcomes if outcome.series]):
        return []
    times, panels = kept[0]["time"], []
    kept = [
        each
        for each in kept
        if each.keys() == kept[0].keys() and np.array_equal(each["time"], times)
    ]
    for name in (name for name in kept[0] if name != "time"):
        quantity, series = (
            name.removesuffix("_eff"),
            np.stack([each[name] for each in kept]),
        )
        low, lower, middle, upper, high = np.percentile(
            series, [5, 25, 50, 75, 95], axis=0
        )
        marks = [
            Band(times, low, high, "Members"),
            Band(times, lower, upper, "Members"),
            Line(times, middle, "Median"),
        ]
        marks += (
            [Limit(limit, "Permit")]
            if (limit := getattr(config, "permit", {}).get(quantity))
            else []
        )
        title, unit = (
            ("Flow", "m³/d") if quantity == "Q" else (quantity_name(quantity), "g/m³")
        )
        panels.append(Panel(marks, x="Time (d)", y=unit, title=title))
    caption = (
        f"The effluent of {len(kept):,} members. The bands hold 50 % and 90 % of them."
    )
    return [Chart(panels[1:] + panels[:1], caption, columns=2)]


def _scatter(members: list[Member], columns: Columns, shown: list[str]) -> Chart:
    keys, panels = list(members[0])[:_MOST_KEYS], []
    rows = np.unique(np.linspace(0, len(members) - 1, _MOST_POINTS).astype(int))
    for key in keys:
        x = [members[row][key] for row in rows]
        if not all(type(value) in (int, float) for value in x):
            x = [str(value)[-24:] for value in x]
        for name in shown[:4]:
            cases = [case for case in columns if name in columns[case]][:_MOST_CASES]
            marks = [
                Points(x, columns[case][name][rows], "" if case == "default" else case)
                for case in cases
            ]
            panels.append(Panel(marks, x=key, y=name))
    return Chart(
        panels,
        "Each point is a member. Units are the config's and the study's.",
        columns=len(shown[:4]),
    )
