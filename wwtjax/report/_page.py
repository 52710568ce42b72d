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

from ..results import Block, Chart, Diagram, Result, Table, dispensable
from ._diagram import lay_out
from ._plotly_layout import Json
from ._plots import Plots

_MOST_COLUMNS = 8  # with more cases, the table of all metrics has a row for each


def number(value: Any) -> str:
    """A value as a table shows it: to five figures, or to the unit if it is larger."""
    if value is None or isinstance(value, str):
        return value or ""
    if np.asarray(value).dtype == bool:
        return "yes" if value else "no"
    value = float(value) + 0.0  # which makes 0 of -0
    if not math.isfinite(value):
        return "–"
    if 1e4 <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:.5g}" if abs(value) >= 1e-3 else f"{value:.3g}"


def _numeric_columns(table: Table) -> list[bool]:
    with_words = set()
    for row in table.rows:
        for column, cell in enumerate(row):
            if isinstance(cell, str) and any(map(str.isalpha, cell)):
                with_words.add(column)
    return [column not in with_words for column in range(len(table.columns))]


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wwtjax.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, numeric_columns=_numeric_columns)
    return environment


@functools.cache
def _scripts() -> dict[str, str]:
    """By their hashes, which the page's security policy names so that no other runs."""
    folder = resources.files("wwtjax.report") / "page"
    library = gzip.decompress((folder / "plotly-cartesian.min.js.gz").read_bytes())
    scripts = {}
    for text in (library.decode(), (folder / "charts.js").read_text("utf-8")):
        digest = hashlib.sha256(text.encode()).digest()
        scripts[base64.b64encode(digest).decode()] = text
    return scripts


def page(
    result: Result, summary: dict[str, Any], config: str, files: Sequence[str]
) -> str:
    macros: Any = _templates().get_template("blocks.html").module
    plots = Plots(result.charts())
    charts: list[Json] = []  # in the order of their figures on the page

    @dispensable
    def figure(block: Table | Chart | Diagram) -> str:
        if isinstance(block, Diagram):
            return macros.diagram(block, lay_out(block))
        if isinstance(block, Chart):
            described = plots.describe(block)
            markup = macros.chart(block, described)
            charts.append(described)
            return markup
        return macros.table(block)

    def drawn(block: Block) -> str:
        """Its markup; or plain text, which the template makes a paragraph."""
        return block if isinstance(block, str) else figure(block)

    sections = []
    for section in result.sections:
        blocks = [block for block in section.blocks if not _is_empty(block)]
        sections.append((section.title, [drawn(block) for block in blocks]))
    template = _templates().get_template("page.html")
    return template.render(
        result=result,
        sections=sections,
        summary=summary,
        metrics=macros.table(_all_metrics(summary["cases"])),
        config=config,
        files=files,
        charts=charts,
        plots=plots,
        scripts=_scripts() if charts else {},
    )


def _is_empty(block: Block) -> bool:
    return isinstance(block, Chart) and not block.panels


def _all_metrics(cases: dict[str, dict[str, float]]) -> Table:
    names = list(dict.fromkeys(name for row in cases.values() for name in row))
    if len(cases) > _MOST_COLUMNS:
        rows = [[case, *map(row.get, names)] for case, row in cases.items()]
        return Table(["Case", *names], rows)
    rows = []
    for name in names:
        rows.append([name, *(row.get(name) for row in cases.values())])
    return Table(["Metric", *cases], rows)
