"""A column that says for each row where in the plant it was sampled."""

import re

import numpy as np

from ..._errors import InputError
from .._messages import listed, warn
from ..cells import distinct
from ..vocabulary import key, side_of
from ._headings import Heading
from ._match import Request

_SITE = re.compile(
    r"(sample|sampling|monitoring)?(site|location|point|station)(name|id)?|messstelle|meetpunt|(采样|监测)点位?"
)


def site_column(
    headings: list[Heading], samples: list[list[str]], count: int, taken: set[int]
) -> list[int]:
    """One or none. Its heading tells, or its first `count` cells do."""

    def names_sides(cells: list[str]) -> bool:
        # which any remark may hold
        plain = [re.sub(r"(?i)\b(in|out)\b", "", cell) for cell in cells]
        many = 3 * sum(bool(side_of(cell)) for cell in plain) >= count
        return (many and all(any(map(str.isalpha, cell)) for cell in cells)) or set(
            map(key, cells)
        ) == {"in", "out"}

    full = [
        i for i, cells in enumerate(samples) if i not in taken and len(cells) == count
    ]
    named = [
        i for i in full if i < len(headings) and _SITE.fullmatch(key(headings[i].text))
    ]
    return ([i for i in full if names_sides(samples[i])] or named)[:1]


def rows_of_side(source: str, cells: np.ndarray, request: Request) -> np.ndarray:
    """Which rows to keep. The user leaves a site out by naming it in `ignore`."""
    sites, codes = distinct(cells)
    side = request.vocabulary.side
    wanted = [site for site in sites if not request.ignores(Heading(site))]
    kept = (
        [site for site in wanted if side_of(site) == side]
        if any(map(side_of, wanted))
        else wanted
    )
    if not kept:
        raise InputError(
            f"{source} has no rows of the {side}, only of {listed(sites)}. To use one"
            " site, put the others in `ignore`."
        )
    if len(kept) < len(wanted):
        left = listed([site for site in wanted if side_of(site) != side])
        warn(
            f"{source}: only the rows of the {side} are used, and not those of {left}."
        )
    if len(kept) > 1:
        warn(
            f"{source}: the rows of {listed(kept)} are all read as the {side}'s. To"
            " leave some out, see `ignore`."
        )
    return np.isin(sites, kept)[codes]
