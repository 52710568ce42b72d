"""A comparison's figures over the seeds of its noise and its random searches."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...results import Table
from ._ranking import Metrics, amount, in_words, worsened

Runs = Mapping[str, Sequence[Metrics]]  # by case, and then by seed

# The metrics in which the highest value is the worst, by name or by their ending
_COSTS = (
    "EQI",
    "OCI",
    "AE",
    "PE",
    "energy",
    "loop_energy",
    "IPI",
    "handovers",
    "GHG",
    "N2O",
)
_COST_ENDINGS = ("_violation_pct", "_IAE")


def _is_cost(name: str) -> bool:
    return name in _COSTS or name.endswith(_COST_ENDINGS)


def summarised(runs: Sequence[Metrics]) -> dict[str, float]:
    """The means and, of several seeds, `<metric>_sd` and each cost's `_worst`."""
    columns = {name: [figures[name] for figures in runs] for name in runs[0]}
    summary = {name: float(np.mean(values)) for name, values in columns.items()}
    if len(runs) == 1:
        return summary
    for name, values in columns.items():
        summary[f"{name}_sd"] = float(np.std(values, ddof=1))
        if _is_cost(name):
            summary[f"{name}_worst"] = float(np.max(values))
    return summary


def _times_worse(runs: Sequence[Metrics], baseline: Sequence[Metrics]) -> int:
    """The seeds on which the effluent is worse than the baseline's on that seed."""
    pairs = zip(runs, baseline, strict=True)
    return sum(bool(worsened(ours, theirs)) for ours, theirs in pairs)


def worst_table(
    runs: Runs, baselines: Mapping[str, str], columns: Mapping[str, tuple[str, str]]
) -> Table:
    """A row for each case in `baselines`. `columns` has headings and formats."""
    costs = {name: column for name, column in columns.items() if _is_cost(name)}

    def worst(case: str, name: str, form: str) -> str | None:
        if name not in runs[case][0]:
            return None
        return format(max(figures[name] for figures in runs[case]), form)

    rows = []
    for case, baseline in baselines.items():
        cells = [worst(case, name, form) for name, (_, form) in costs.items()]
        rows.append([case, *cells, _times_worse(runs[case], runs[baseline])])
    headings = [heading for heading, _ in costs.values()]
    seeds = len(next(iter(runs.values())))
    caption = (
        f"The worst of {seeds} seeds in each column. The last counts the seeds on which"
        " the effluent is worse than the baseline's."
    )
    return Table(["Case", *headings, "Worse on"], rows, caption)


def of_one_seed(seed: int) -> str:
    return f"This is one seed, {seed}, and others will differ: set `seeds` to run more."


def of_several_seeds(runs: Runs, winner: str, metric: str) -> str:
    """What the means in a headline hide. The first case is the baseline."""
    first, baseline = next(iter(runs.items()))
    worst = max(figures[metric] for figures in runs[winner])
    text = (
        f"These are means over {len(baseline)} seeds. With {winner} the worst"
        f" {in_words(metric)} is {amount(worst, metric)}"
    )
    if winner == first:
        return f"{text}."
    worse = _times_worse(runs[winner], baseline) or "none"
    return f"{text}, and the effluent is worse than with {first} on {worse} of them."


def of_handovers(runs: Runs) -> list[str]:
    """A sentence for each case whose supervisor was ever lost."""
    sentences = []
    for case, each in runs.items():
        lost = sum(figures.get("handovers", 0) > 0 for figures in each)
        if lost:
            where = f" on {lost} of {len(each)} seeds" if len(each) > 1 else ""
            sentences.append(
                f"In {case} the supervisor was lost and handed over{where}."
            )
    return sentences


def tidy(runs: Runs, first_seed: int) -> dict[str, list[Any]]:
    """A row for each case and seed."""
    rows = []
    for case, each in runs.items():
        for seed, figures in enumerate(each, first_seed):
            rows.append({"case": case, "seed": seed, **figures})
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
