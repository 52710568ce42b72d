"""The contents of a result's folder."""

import csv
import io
import itertools
import json
import math
import platform
import re
import time
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from .._errors import InputError, NumericalError
from ..results import Result
from ._folder import CONFIG, FORMAT, REPORT, SUMMARY
from ._page import page


def summarise(
    result: Result, run: Mapping[str, Any], timings: Mapping[str, float]
) -> dict[str, Any]:
    """The contents of summary.json, with what `run` says of its study, seed, device and
    inputs.

    A metric that is not finite is a failure, not a result.
    """
    cases = {
        case: {name: _plain(value) for name, value in row.items()}
        for case, row in result.cases.items()
    }
    for case, row in cases.items():
        if bad := [name for name, value in row.items() if not math.isfinite(value)]:
            raise NumericalError(
                f"The case '{case}' has no finite value for {', '.join(bad[:5])}."
            )
    versions = {
        name: metadata.version(name)
        for name in ("wwtjax", "jax", "diffrax", "equinox", "numpy")
    }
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
    extras = [
        *((f"{name}.csv", to_csv(table)) for name, table in result.series.items()),
        *result.files.items(),
    ]
    files: dict[str, str | bytes] = {CONFIG: toml}
    for wanted, content in extras:
        # it may hold a name that a user chose
        name = re.sub(r"[^\w.+=-]", "_", wanted).lstrip(".")
        if name.casefold() in map(str.casefold, (*files, REPORT, SUMMARY)):
            raise InputError(
                f"Two files of the result would be named {name}. Rename one of the"
                " cases."
            )
        files[name] = content
    files[REPORT] = page(result, summary, toml, [*files, SUMMARY])
    timings = summary["timings"] | {"Reporting": round(time.perf_counter() - start, 3)}
    listed = summary | {"timings": timings, "files": [*files, SUMMARY]}
    files[SUMMARY] = json.dumps(listed, indent=2, allow_nan=False) + "\n"
    return {
        name: data.encode(errors="replace") if isinstance(data, str) else data
        for name, data in files.items()
    }


def to_csv(columns: Mapping[str, Any]) -> str:
    """Columns as CSV. What is missing or not finite is an empty cell."""
    rows = itertools.zip_longest(*map(_cells, columns.values()), fillvalue="")
    text = io.StringIO()
    csv.writer(text).writerows(itertools.chain([map(_cell, columns)], rows))
    # Without the mark, Excel reads the file in the local code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _cells(column: Any) -> list[str]:
    if (
        isinstance(column, list)
        or (column := np.asarray(column)).dtype.kind != "f"
        or not np.isfinite(column).all()
    ):
        return list(map(_cell, column))
    # the same, five times as fast
    return ("%.10g " * column.size % tuple(column.tolist())).split()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run a formula, also after a semicolon where that is its
        # separator.
        return re.sub(r"(^|;)(?=\s*[=+\-@]|[\t\r])", r"\1'", value)
    return f"{float(value):.10g}" if value is not None and math.isfinite(value) else ""
