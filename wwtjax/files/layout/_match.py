"""Which of a table's headings hold the wanted quantities."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..._errors import InputError, nearest
from .._messages import listed, warn
from ..vocabulary import Meaning, Vocabulary, key, kind, side_of, unit_factor, unit_in
from ._headings import EXTREME, Heading

Layouts = Mapping[int, Sequence[str]]
"""For files without a header: by the number of columns, the quantity in each ("" if
none).
"""
_ASM1 = (
    "SI",
    "SS",
    "XI",
    "XS",
    "XBH",
    "XBA",
    "XP",
    "SO",
    "SNO",
    "SNH",
    "SND",
    "XND",
    "SALK",
)
BENCHMARK_LAYOUTS: Layouts = {  # in which the benchmarks' influents circulate
    10: ("time", "SS", "XBH", "XS", "XI", "SNH", "SI", "SND", "XND", "Q"),
    15: ("time", *_ASM1, "Q"),
    22: ("time", *_ASM1, "TSS", "Q", "temperature", *[""] * 5),
}
CLOCKS = ("time", "date")
_TOTAL = re.compile(r"(?i)(?<![a-z])(total|totaal|gesamt)(?![a-z])|总")


@dataclasses.dataclass(frozen=True)
class Request:
    """What to look for in a table."""

    vocabulary: Vocabulary
    chosen: Mapping[str, Sequence[str | int]]  # the user's headings or numbers
    ignore: Sequence[str] = ()
    layouts: Layouts = dataclasses.field(default_factory=dict)
    optional: Collection[str] = ()  # quantities whose faults stop nothing
    sheets_named: bool = False  # whether the user chose them
    everything: bool = False  # whether to take the other columns too, to describe them

    def names(self, cell: str) -> bool:
        """Whether a cell is a heading that is chosen or known, on either side of the
        plant.
        """
        if not re.search(r"[^\W\d_]", cell):
            return False
        chosen = (
            heading
            for headings in self.chosen.values()
            for heading in headings
            if isinstance(heading, str)
        )
        return key(cell) in map(key, chosen) or bool(
            self.vocabulary.on_any_side(cell).name
        )

    def ignores(self, heading: Heading) -> bool:
        return any(
            key(text)
            in map(key, (heading.text, heading.label, heading.group or heading.text))
            for text in self.ignore
        )


class Place(NamedTuple):
    column: int  # from 0
    unit: str  # as the file states it


def match(
    source: str,
    headings: list[Heading],
    width: int,
    request: Request,
    taken: Collection[int] = (),
) -> tuple[dict[str, list[Place]], list[int]]:
    """The columns of each quantity, which are several only for a sum, and the columns
    that name none.
    """
    places = {}
    for name, choices in request.chosen.items():
        if name not in CLOCKS:
            if len(choices) > 1 and request.vocabulary.kind(name) not in ("Q", "any"):
                raise InputError(
                    f"`columns` gives several for {name}, but only flows can be added"
                    " up. Give one."
                )
            indices = dict.fromkeys(
                place_of(source, headings, width, choice) for choice in choices
            )
            places[name] = [
                Place(i, stated_unit(headings, i, request.vocabulary.kind(name)))
                for i in indices
            ]
    used = {*taken, *(place.column for several in places.values() for place in several)}
    free = [
        i
        for i, heading in enumerate(headings)
        if key(heading.text) and i not in used and not request.ignores(heading)
    ]
    sided = any(
        side_of(heading.group) == request.vocabulary.side for heading in headings
    )
    meanings = {i: meaning(headings[i], request.vocabulary, sided) for i in free}
    unknown = [i for i in free if meanings[i].name is None]
    for name in dict.fromkeys(found.name for found in meanings.values()):
        if name is None or name in CLOCKS or name in request.chosen:
            continue
        rivals = [i for i in free if meanings[i].name == name]
        best = [
            i
            for i in rivals
            if meanings[i].doubt == min(meanings[j].doubt for j in rivals)
        ]
        if len(best) > 1 and name == "Q":  # several meters, and perhaps their sum
            best = [
                i
                for i in rivals
                if meanings[i].doubt < 2 and _TOTAL.search(headings[i].label)
            ] or best
        if len(best) > 1 and name not in request.optional:
            raise InputError(f"{source}: {rivalry(headings, best, name)}")
        if len(best) == 1:
            places[name] = [Place(best[0], meanings[best[0]].unit)]
        unknown += [i for i in rivals if [i] != best]
    _check_groups(source, headings, places, request)
    return places, sorted(unknown)


def _check_groups(
    source: str,
    headings: list[Heading],
    places: Mapping[str, list[Place]],
    request: Request,
) -> None:
    """Groups whose names tell no side may still be different places in the plant."""
    measured = (
        name for name in places if request.vocabulary.kind(name) == "concentration"
    )
    groups = dict.fromkeys(
        headings[places[name][0].column].group
        for name in measured
        if name not in request.chosen
    )
    if len(groups := [group for group in groups if group and not side_of(group)]) > 1:
        warn(
            f"{source}: the columns under {listed(groups)} are all read as the"
            f" {request.vocabulary.side}'s. If some were sampled elsewhere, put that"
            " heading in `ignore`."
        )


def rivalry(headings: list[Heading], rivals: list[int], name: str) -> str:
    first, second = (f"{i + 1} ('{headings[i].label}')" for i in rivals[:2])
    labels = [f'"{headings[i].label}"' for i in rivals]
    each = ", ".join(
        labels if len(set(labels)) == len(labels) else (str(i + 1) for i in rivals)
    )
    total = (
        f" For their sum, give them all: columns = {{ {name} = [{each}] }}."
        if kind(name) == "Q"
        else ""
    )
    return (
        f"columns {first} and {second} both look like {name}. Give the heading or"
        f" number of one in `columns`.{total}"
    )


def meaning(heading: Heading, vocabulary: Vocabulary, sided: bool = False) -> Meaning:
    """If one group is the wanted side, the table is `sided`, and the other groups are
    elsewhere in the plant.
    """
    if EXTREME.search(heading.group):
        return Meaning()
    if heading.group and side_of(heading.text) is None:
        side = side_of(heading.group)
        if side != vocabulary.side and (side or sided):
            return Meaning()
    # Beside the time, T is the temperature.
    found = vocabulary.find(re.sub(r"^T(?![^\W_])", "temperature", heading.text))
    if found.name and heading.unit:
        fits = unit_factor(heading.unit, vocabulary.kind(found.name))
        return Meaning(found.name, heading.unit, found.doubt if fits else 2)
    return found


def stated_unit(headings: list[Heading], index: int, name: str) -> str:
    return (
        headings[index].unit or unit_in(headings[index].text, name)
        if index < len(headings)
        else ""
    )


def place_of(
    source: str, headings: list[Heading], width: int, choice: str | int
) -> int:
    if isinstance(choice, int):
        if not 1 <= choice <= max(width, len(headings)):
            raise InputError(
                f"{source} has no column {choice}. Columns count from 1 to {width}."
            )
        return choice - 1
    for same in (str.strip, key, lambda text: key(re.split(r"[(\[（]", text)[0])):
        places = [
            i
            for i, heading in enumerate(headings)
            if same(choice) in (same(heading.text), same(heading.label))
        ]
        if len(places) > 1:
            raise InputError(
                f"{source} has several columns called '{choice}'. Give a number in"
                " `columns`."
            )
        if places:
            return places[0]
    hint = nearest(choice, [heading.label for heading in headings]) if headings else ""
    raise InputError(f"{source} has no column '{choice}'. {hint}".strip())
