"""The contents of a result's folder."""

import csv
import io
import itertools
import json
import math
import platform
import re
import time
import warnings
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any

import numpy as np

from .._errors import NumericalError
from ..results import Result
from ._folder import CONFIG, FORMAT, REPORT, SUMMARY
from ._page import page

_LIBRARIES = ("wwtjax", "jax", "diffrax", "equinox", "numpy")


def summarise(
    result: Result, run: Mapping[str, Any], timings: Mapping[str, float]
) -> dict[str, Any]:
    """The contents of summary.json. `run` gives the study, seed, device and inputs.

    A metric that is not finite is a failure, not a result.
    """
    cases = {}
    for case, row in result.cases.items():
        cases[case] = {name: _plain(value) for name, value in row.items()}
        if bad := [name for name, value in row.items() if not math.isfinite(value)]:
            raise NumericalError(
                f"The case '{case}' has no finite value for {', '.join(bad[:5])}."
            )
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    return {
        "format": FORMAT,
        **run,
        "headline": result.headline,
        "cases": cases,
        "notes": list(result.notes),
        "versions": versions | {"python": platform.python_version()},
        "timings": {name: round(seconds, 3) for name, seconds in timings.items()},
    }


def _plain(value: Any) -> float | int:
    return int(value) if np.asarray(value).dtype.kind in "biu" else float(value)


def render(result: Result, toml: str, summary: dict[str, Any]) -> dict[str, bytes]:
    """Every file of the result, by name. `toml` is its config."""
    start = time.perf_counter()
    files: dict[str, str | bytes] = {CONFIG: toml}
    for name, table in result.series.items():
        files[_file_name(f"{name}.csv", files)] = to_csv(table)
    for name, content in result.files.items():
        files[_file_name(name, files)] = content
    files[REPORT] = page(result, summary, toml, [*files, SUMMARY])
    timings = summary["timings"] | {"Reporting": round(time.perf_counter() - start, 3)}
    listed = summary | {"timings": timings, "files": [*files, SUMMARY]}
    files[SUMMARY] = json.dumps(listed, indent=2, allow_nan=False) + "\n"
    return {
        name: data.encode(errors="replace") if isinstance(data, str) else data
        for name, data in files.items()
    }


def _file_name(wanted: str, others: Iterable[str]) -> str:
    """A safe name that no other file has, from one that a user may have chosen."""
    taken = {name.casefold() for name in (*others, REPORT, SUMMARY)}
    safe = re.sub(r"[^\w.+=-]", "_", wanted).lstrip(".")
    name = safe
    number = 1
    while name.casefold() in taken:
        number += 1
        name = f"{number}-{safe}"
    if name != safe:
        warnings.warn(
            f"{wanted} is stored as {name}, since {safe} is taken.", stacklevel=3
        )
    return name


def to_csv(columns: Mapping[str, Any]) -> str:
    """Columns as CSV. What is missing or not finite is an empty cell.

    pandas takes 0.3 s to load, and half as long again to write a year's series.
    """
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(_cell, columns))
    writer.writerows(
        itertools.zip_longest(*map(_cells, columns.values()), fillvalue="")
    )
    text = stream.getvalue()
    # Without a byte order mark, Excel reads the file in the local code page.
    return text if text.isascii() else "\ufeff" + text


def _cells(column: Any) -> list[str]:
    if not isinstance(column, list):
        column = np.asarray(column)
        if column.dtype.kind == "f" and np.isfinite(column).all():
            # One call formats them all, five times as fast as a call for each.
            template = "%.10g " * column.size
            return (template % tuple(column.tolist())).split()
    return [_cell(value) for value in column]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run a formula, also after a semicolon where that is its
        # separator.
        return re.sub(r"(^|;)(?=\s*[=+\-@]|[\t\r])", r"\1'", value)
    if value is None or not math.isfinite(value):
        return ""
    return f"{float(value):.10g}"
