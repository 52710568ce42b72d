"""The report: one HTML file that needs nothing else."""

import base64
import functools
import gzip
import hashlib
import math
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from ..results import Chart, Diagram, Result, Table
from ._diagram import lay_out
from ._plots import Plots


def number(value: Any) -> str:
    """A value as a table shows it: to five figures, or to the unit if it is larger."""
    if value is None or isinstance(value, str):
        return value or ""
    if np.asarray(value).dtype == bool:
        return "yes" if value else "no"
    if not math.isfinite(value := float(value)):
        return "–"
    return (
        f"{value:.0f}"
        if 1e4 <= abs(value) < 1e9
        else f"{value + 0.0:.{5 if abs(value) >= 1e-3 else 3}g}"
    )


def _numeric_columns(table: Table) -> list[bool]:
    def is_text(cell: Any) -> bool:
        return isinstance(cell, str) and any(map(str.isalpha, cell))

    return [
        not any(is_text(cell) for row in table.rows for cell in row[i : i + 1])
        for i in range(len(table.columns))
    ]


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wwtjax.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number, numeric_columns=_numeric_columns, lay_out=lay_out
    )
    environment.tests.update(
        chart=lambda block: isinstance(block, Chart),
        diagram=lambda block: isinstance(block, Diagram),
    )
    return environment.get_template("page.html")


@functools.cache
def _scripts() -> dict[str, str]:
    """By their hashes, which the page's security policy names so that nothing else can
    run.
    """
    folder = resources.files("wwtjax.report") / "page"
    library = gzip.decompress(
        (folder / "plotly-cartesian.min.js.gz").read_bytes()
    ).decode()
    scripts = library, (folder / "charts.js").read_text("utf-8")
    return {
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode(): text
        for text in scripts
    }


def page(
    result: Result, summary: dict[str, Any], config: str, files: Sequence[str]
) -> str:
    cases = summary["cases"]
    names = list(dict.fromkeys(name for row in cases.values() for name in row))
    if len(cases) <= 8:
        metrics = Table(
            ["Metric", *cases],
            [[name, *(row.get(name) for row in cases.values())] for name in names],
        )
    else:
        metrics = Table(
            ["Case", *names],
            [[case, *map(row.get, names)] for case, row in cases.items()],
        )
    blocks = [block for section in result.sections for block in section.blocks]
    charts = [block for block in blocks if isinstance(block, Chart) and block.panels]
    plots = Plots(charts)
    return _template().render(
        result=result,
        summary=summary,
        metrics=metrics,
        config=config,
        files=files,
        charts=[plots.describe(chart) for chart in charts],
        plots=plots,
        scripts=_scripts() if charts else {},
    )
