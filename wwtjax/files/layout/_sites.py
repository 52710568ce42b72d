"""A column that says for each row where in the plant it was sampled."""

import re
from collections.abc import Collection

import numpy as np

from ..._errors import InputError
from .._messages import listed, setting, warn
from ..cells import Column, distinct
from ..vocabulary import key, side_of
from ._headings import Heading
from ._preview import Preview
from ._request import Request

SITE = re.compile(
    r"(sample|sampling|monitoring)?(site|location|point|station)(name|id)?"
    r"|messstelle|meetpunt|(采样|监测)点位?"
)
_IN_OR_OUT = re.compile(r"(?i)\b(in|out)\b")


def site_column(preview: Preview, taken: Collection[int]) -> int | None:
    """Its first cells tell, or else its heading does."""
    full = [i for i in preview.columns if i not in taken and preview.is_full(i)]
    by_cells = [column for column in full if _names_sides(preview.samples[column])]
    by_heading = [i for i in full if SITE.fullmatch(key(preview.text(i)))]
    return next(iter(by_cells or by_heading), None)


def _names_sides(cells: list[str]) -> bool:
    if set(map(key, cells)) == {"in", "out"}:
        return True
    # any remark may hold those two words
    sided = [cell for cell in cells if side_of(_IN_OR_OUT.sub("", cell))]
    all_words = all(any(map(str.isalpha, cell)) for cell in cells)
    return all_words and 3 * len(sided) >= len(cells)


def rows_of_side(column: Column, request: Request) -> np.ndarray:
    """Which rows to keep. The user leaves a site out by naming it in `ignore`."""
    sites, site_of = distinct(column.cells)
    side = request.vocabulary.side
    wanted = [site for site in sites if not request.ignores(Heading(site))]
    chosen = request.only_of(column.heading) is not None or len(wanted) == 1 < len(
        sites
    )
    kept = wanted
    if any(map(side_of, wanted)) and not chosen:
        kept = [site for site in wanted if side_of(site) == side]
    if not kept:
        example = setting("only", {column.heading: sites[0]})
        raise InputError(
            f"{column.source} has no rows of the {side}, only of {listed(sites)}. To"
            f" use one site, name it, as in {example}."
        )
    if len(kept) < len(wanted):
        left_out = [site for site in wanted if side_of(site) != side]
        warn(
            f"{column.source}: only the rows of the {side} are used, and not those of"
            f" {listed(left_out)}."
        )
    if len(kept) > 1:
        warn(
            f"{column.source}: the rows of {listed(kept)} are all read as the {side}'s."
            " To leave some out, see `ignore`."
        )
    return np.isin(sites, kept)[site_of]
