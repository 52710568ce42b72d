"""What each of a sheet's columns is for."""

import collections
import re
from typing import NamedTuple

from ..._errors import InputError
from .._messages import listed
from ..formats import Row, is_comment
from ._clock import Clocks, Roles, find_clocks
from ._flags import Flags, flag_places
from ._headings import Heading
from ._long import long_roles
from ._match import Matched, match
from ._preview import Preview
from ._request import Request
from ._sites import site_column

_MOST_LABELS = 8  # columns, since each is kept in memory


class NoTable(InputError):
    """A sheet holds no series at all, as a summary or an empty form does."""


class ColumnRoles(NamedTuple):
    headings: list[Heading]  # the file's, or else those of a known layout
    clocks: list[Roles]
    long: dict[str, int]  # in a table with a row for each reading
    matched: Matched  # in any other
    others: list[int]  # the unknown columns, if everything is requested
    flags: Flags  # of each reading that is used
    site: int | None
    filters: list[int]  # by which `only` selects rows
    labels: list[int]  # that may tell readings at one time apart

    def needed(self) -> list[int]:
        """The columns that every row must have, with the time first."""
        needed = [column for roles in self.clocks for column in roles.values()]
        needed += self.long.values()
        if self.site is not None:
            needed.append(self.site)
        needed += self.matched.used + self.others
        for roles in self.flags.values():
            needed += roles.values()
        return needed + self.filters or [0]


def find_roles(
    preview: Preview, body: list[Row], request: Request, *, monthly: bool
) -> ColumnRoles:
    clocks = find_clocks(preview, request, monthly=monthly)
    long = long_roles(preview, request, clocks.taken)
    if not (preview.headings or request.chosen or long):
        names = _known_layout(preview.source, body, request)
        preview = preview._replace(headings=list(map(Heading, names)))
        clocks = Clocks(clocks.each or [{"time": 0}], clocks.taken or {0})
    if not clocks.each and not request.everything:
        among = listed([heading.label for heading in preview.headings])
        raise NoTable(
            f"{preview.source} has no time column among {among or 'those given'}. Call"
            " one 'time' or 'date', or give it in `columns`."
        )
    taken = {*clocks.taken, *long.values()}
    site = site_column(preview, taken)
    if site is not None:
        taken.add(site)
    if long:
        matched = Matched({}, [])
        flags = {
            long["value"]: {x: long[x] for x in ("quality", "qualifier") if x in long}
        }
    else:
        matched = match(preview.source, preview.headings, preview.width, request, taken)
        free = [i for i in range(preview.width) if i not in (*taken, *matched.used)]
        flags = flag_places(preview, free, matched.used)
        flags = {i: roles for i, roles in flags.items() if i not in taken}
    # `only` makes gaps by a flag, and selects whole rows by any other column.
    filters = [
        column
        for column in preview.columns
        if request.only_of(preview.text(column)) is not None
        and column not in _flag_columns(flags)
    ]
    used = [long["value"]] if long else matched.used
    flags = {column: roles for column, roles in flags.items() if column in used}
    understood = {*_flag_columns(flags), *filters}
    unknown = [column for column in matched.unknown if column not in understood]
    spare = set(preview.columns) - {*clocks.taken, *long.values(), *used, *understood}
    return ColumnRoles(
        headings=preview.headings,
        clocks=clocks.each,
        long=long,
        matched=matched._replace(unknown=unknown),
        others=unknown if request.everything else [],
        flags=flags,
        site=site,
        filters=filters,
        labels=_labels(preview, sorted(spare | set(filters)), request),
    )


def _flag_columns(flags: Flags) -> set[int]:
    return {column for roles in flags.values() for column in roles.values()}


def _labels(preview: Preview, spare: list[int], request: Request) -> list[int]:
    """The columns of words, and then those that number a few trains or outfalls."""

    def numbers_a_few(column: int) -> bool:
        cells = set(preview.samples[column])
        return len(cells) <= 4 and all(re.fullmatch(r"\d{1,3}", x) for x in cells)

    candidates = [
        column
        for column in spare
        if preview.text(column)
        and preview.is_full(column)
        and not request.ignores(preview.heading(column))
    ]
    words = [column for column in candidates if not preview.is_numeric(column)]
    return [*words, *filter(numbers_a_few, candidates)][:_MOST_LABELS]


def _known_layout(source: str, body: list[Row], request: Request) -> list[str]:
    """The names of the columns of a file without headings, by their number."""
    widths = collections.Counter(
        _filled_width(cells) for _, cells in body if not is_comment(cells)
    )
    width = widths.most_common(1)[0][0]
    if width in request.layouts:
        return list(request.layouts[width])
    if request.everything:
        return [f"column {number}" for number in range(1, width + 1)]
    known = " or ".join(map(str, sorted(request.layouts)))
    needs = f" Without one it needs {known} columns." if known else ""
    raise InputError(
        f"{source} has {width} columns and no header.{needs} Add a row of names, or"
        " give the columns' numbers in `columns`, as in columns = { time = 1, Q = 2 }."
    )


def _filled_width(cells: list[str]) -> int:
    return max(number for number, cell in enumerate(cells, 1) if cell.strip())
