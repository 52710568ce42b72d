"""A sweep's outcomes as one tidy table and its statistics."""

import json
from typing import Any

import numpy as np

from .._errors import nearest
from ..config import ScenarioConfig, StudyConfig, SweepConfig, respelt
from ..files import warn
from ..results import Result
from ._columns import PERCENTILES, Columns, breaches, columns_of
from ._members import Member
from ._outcome import Outcome
from ._views import sections

# The main metrics of the studies, of which a report shows two by default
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
_METHODS = {"grid": "a grid", "random": "a random sample", "sobol": "a Sobol sample"}


def result_of(
    config: StudyConfig,
    members: list[Member],
    outcomes: list[Outcome],
    notes: list[str],
) -> Result:
    assert config.sweep is not None
    columns = columns_of(outcomes)
    shown = _shown(config.sweep.metrics or [], columns)
    failed = sum(1 for outcome in outcomes if outcome.reason)
    devices = {outcome.device for outcome in outcomes if outcome.device}
    headline = _headline(columns, shown, len(members) - failed, failed)
    varies_days = any(key.startswith("protocol.") for key in config.sweep.vary)
    if isinstance(config, ScenarioConfig) and not varies_days:
        headline += f" {config.protocol.scope()}"
    return Result(
        title=f"A sweep: {config.description or config.study}",
        headline=headline,
        cases=_statistics(columns, len(members), failed),
        notes=[_members_note(config.sweep, config.study), *notes],
        sections=sections(config, members, outcomes, columns, shown),
        device=", ".join(sorted(devices)),
        series={"sweep": _tidy(members, outcomes)},
    )


def _shown(wanted: list[str], columns: Columns) -> list[str]:
    """The metrics that the report shows."""
    known = list(dict.fromkeys(name for row in columns.values() for name in row))
    chosen = []
    for name in wanted:
        name = respelt(name, known)
        if name in known:
            chosen.append(name)
        else:  # too late to refuse: the work is done
            warn(f"sweep.metrics: there is no metric '{name}'. {nearest(name, known)}")
    leading = [name for name in _LEADING if name in known]
    return chosen or leading[:2] or known[:2]


def _statistics(columns: Columns, members: int, failed: int) -> dict[str, Any]:
    """The cases of the summary."""
    cases: dict[str, Any] = {"sweep": {"members": members, "failed": failed}}
    for case, metrics in columns.items():
        prefix = "" if case == "default" else f"{case}/"
        for name, values in metrics.items():
            statistics = {"mean": np.nanmean(values), "sd": np.nanstd(values)}
            for label, percent in PERCENTILES.items():
                statistics[label] = np.nanpercentile(values, percent)
            for label, value in statistics.items():
                cases.setdefault(prefix + label, {})[name] = value
        for name, broken in breaches(metrics).items():
            cases["sweep"][f"{prefix}{name}_chance"] = broken.mean()
    return cases


def _headline(columns: Columns, shown: list[str], ran: int, failed: int) -> str:
    case, metrics = next(iter(columns.items()))
    name = next(name for name in (*shown, *metrics) if name in metrics)
    low, median, high = np.nanpercentile(metrics[name], list(PERCENTILES.values()))
    subject = name if case == "default" else f"{name} of {case}"
    headline = (
        f"Over {ran:,} members, {subject} has a median of {median:.5g}, and 90 % lie"
        f" between {low:.5g} and {high:.5g}."
    )
    broken = breaches(metrics).get("permit")
    if broken is not None:
        headline += f" {100 * broken.mean():.3g} % break the permit."
    if failed:
        headline += f" {failed:,} more failed, and are in no figure."
    return headline


def _members_note(sweep: SweepConfig, study: str) -> str:
    varied = "; ".join(
        f"{key} {json.dumps(values, default=str)[:200]}"
        for key, values in sweep.vary.items()
    )
    return (
        f"Members: {_METHODS[sweep.method]} of the study '{study}', with {sweep.seeds}"
        f" seed(s) at each point. Varied: {varied or 'only the seed'}. Each member is"
        " the run of the config below with its changes."
    )


def _tidy(members: list[Member], outcomes: list[Outcome]) -> dict[str, list[Any]]:
    """The columns of a table with a row for each case of each member."""
    rows = []
    for index, (member, outcome) in enumerate(zip(members, outcomes, strict=True)):
        cases = outcome.cases or {"": {}}  # a failed member has one row
        for case, metrics in cases.items():
            row: dict[str, Any] = {"member": index + 1}
            row |= {key: _cell(value) for key, value in member.items()}
            row |= {
                "case": case,
                "status": "failed" if outcome.reason else "ok",
                "reason": outcome.reason,
                "warnings": " ".join(outcome.warnings),
            }
            for name, value in metrics.items():
                row[f"{name}_result" if name in member else name] = value
            rows.append(row)
    headings = dict.fromkeys(heading for row in rows for heading in row)
    warnings_last = sorted(headings, key=lambda heading: heading == "warnings")
    return {heading: [row.get(heading) for row in rows] for heading in warnings_last}


def _cell(value: Any) -> Any:
    """A varied value: a finite number or a text as it is, and anything else as JSON."""
    is_number = type(value) in (int, float) and abs(value) < np.inf
    if is_number or isinstance(value, str):
        return value
    return json.dumps(value, default=str)
