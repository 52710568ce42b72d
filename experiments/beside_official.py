"""A run's figures beside a benchmark's official ones, as rows of a Markdown table."""

import re
from collections.abc import Mapping, Sequence

from wwtjax import Run, metrics
from wwtjax.simulate import as_sampled


def print_rows(
    case: str,
    run: Run,
    official: Mapping[str, float],
    groups: Sequence[str],
    digits: int,
) -> None:
    """EQI and OCI with the official ones, and the largest gap in each group of names.

    The first row has the run's own accounts. The second sums its samples, as the
    official code does.
    """
    for summed, scored in {"steps": run, "samples": as_sampled(run)}.items():
        ours = {name: float(value) for name, value in metrics.benchmark(scored).items()}
        cells = [case, summed]
        for name in ("EQI", "OCI"):
            cells += [f"{ours[name]:.{digits}f}", f"{official[name]:.{digits}f}"]
        for group in groups:
            names = [name for name in official if re.fullmatch(group, name)]
            gaps = [_gap(name, ours[name], official[name]) for name in names]
            cells.append(f"{max(gaps):.{digits + 1}f}" if gaps else "")
        print(f"| {' | '.join(cells)} |", flush=True)


def _gap(name: str, ours: float, theirs: float) -> float:
    """In points for a share of the time, and otherwise in per cent."""
    return abs(ours - theirs if name.endswith("_pct") else 100 * (ours / theirs - 1))
