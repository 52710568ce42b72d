"""Which of a table's headings hold the wanted quantities."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..._errors import InputError, nearest
from .._messages import listed, setting, warn, with_remedy
from ..vocabulary import (
    CLOCKS,
    CONCENTRATIONS,
    Doubt,
    Meaning,
    Vocabulary,
    key,
    kind,
    side_of,
    synonyms,
    unit_factor,
    unit_in,
)
from ._headings import EXTREME, Heading
from ._request import Request

_TOTAL = re.compile(r"(?i)(?<![a-z])(total|totaal|gesamt)(?![a-z])|总")
CAPITAL_T = re.compile(r"^T(?![^\W_])")  # beside the time, it is the temperature


class NoColumn(InputError):
    """A table lacks a heading that the user gave."""


class Place(NamedTuple):
    column: int  # from 0
    unit: str  # as the file states it


class Matched(NamedTuple):
    places: dict[str, list[Place]]  # of each quantity: several only for a sum
    unknown: list[int]  # the columns that hold none

    @property
    def used(self) -> list[int]:
        return [place.column for several in self.places.values() for place in several]


def match(
    source: str,
    headings: list[Heading],
    width: int,
    request: Request,
    taken: Collection[int] = (),
) -> Matched:
    places = _chosen_places(source, headings, width, request)
    used = {*taken, *Matched(places, []).used}
    free = [
        column
        for column, heading in enumerate(headings)
        if key(heading.text) and column not in used and not request.ignores(heading)
    ]
    meanings = _meanings(headings, free, request.vocabulary)
    unknown = [column for column in free if meanings[column].name is None]
    for name in dict.fromkeys(meaning.name for meaning in meanings.values()):
        if name is None or name in CLOCKS or name in request.chosen:
            continue
        rivals = {i: meaning for i, meaning in meanings.items() if meaning.name == name}
        best = _best(rivals, headings, name)
        if len(best) == 1:
            places[name] = [Place(best[0], rivals.pop(best[0]).unit)]
        elif request.must_settle(name):
            raise _rivalry(source, headings, best, name)
        unknown += rivals
    _check_groups(source, headings, places, request)
    return Matched(places, sorted(unknown))


def _chosen_places(
    source: str, headings: list[Heading], width: int, request: Request
) -> dict[str, list[Place]]:
    places = {}
    for name, choices in request.chosen_quantities.items():
        its_kind = request.vocabulary.kind(name)
        if len(choices) > 1 and its_kind not in ("Q", "any"):
            raise InputError(
                f"`columns` gives several for {name}, but only flows can be added up."
                " Give one."
            )
        try:
            columns = [place_of(source, headings, width, each) for each in choices]
        except NoColumn:
            if request.joined:  # another sheet may have it
                continue
            raise
        places[name] = [
            Place(column, stated_unit(headings, column, its_kind))
            for column in dict.fromkeys(columns)
        ]
    return places


def _meanings(
    headings: list[Heading], columns: list[int], vocabulary: Vocabulary
) -> dict[int, Meaning]:
    """Where "COD in" stands beside "COD", headings without a side are the other's."""
    side = vocabulary.side
    grouped = any(side_of(heading.group) == side for heading in headings)
    meanings = {i: _meaning(headings[i], vocabulary, grouped) for i in columns}
    measured = {
        column: meaning.name
        for column, meaning in meanings.items()
        if meaning.name
        and synonyms(meaning.name)[0] in CONCENTRATIONS
        and meaning.doubt < Doubt.UNKNOWN_UNIT
    }
    bare = [i for i in measured if side_of(headings[i].label) != side]
    sided_names = {name for i, name in measured.items() if i not in bare}
    if any(measured[column] in sided_names for column in bare):
        meanings |= dict.fromkeys(bare, Meaning())
    return meanings


def _meaning(heading: Heading, vocabulary: Vocabulary, grouped: bool) -> Meaning:
    """If one group is the wanted side, the others are elsewhere in the plant."""
    if EXTREME.search(heading.group):
        return Meaning()
    if heading.group and side_of(heading.text) is None:
        side = side_of(heading.group)
        if side != vocabulary.side and (side or grouped):
            return Meaning()
    found = vocabulary.find(CAPITAL_T.sub("temperature", heading.text))
    if not (found.name and heading.unit):
        return found
    fits = unit_factor(heading.unit, vocabulary.kind(found.name))
    return Meaning(
        found.name, heading.unit, found.doubt if fits else Doubt.UNKNOWN_UNIT
    )


def _best(rivals: dict[int, Meaning], headings: list[Heading], name: str) -> list[int]:
    """Of the columns that name one quantity, those with the best claim."""
    least = min(meaning.doubt for meaning in rivals.values())
    best = [i for i, meaning in rivals.items() if meaning.doubt == least]
    if len(best) > 1 and name == "Q":  # several meters, and perhaps their sum
        totals = [
            column
            for column, meaning in rivals.items()
            if meaning.doubt < Doubt.UNKNOWN_UNIT
            and _TOTAL.search(headings[column].label)
        ]
        best = totals or best
    return [column for column in best if side_of(headings[column].label)] or best


def _rivalry(
    source: str, headings: list[Heading], rivals: list[int], name: str
) -> InputError:
    first, second = (f"{i + 1} ('{headings[i].label}')" for i in rivals[:2])
    labels = [heading.label.strip() for heading in headings]
    choices = [labels[i] if labels.count(labels[i]) == 1 else i + 1 for i in rivals]
    if kind(name) == "Q":
        columns = {name: choices}
        example = f". For their sum, give them all: {setting('columns', columns)}"
    else:
        columns = {name: choices[0]}
        example = f", as in {setting('columns', columns)}"
    error = InputError(
        f"{source}: columns {first} and {second} both look like {name}. Give the"
        f" heading or number of one in `columns`{example}."
    )
    return with_remedy(error, columns=columns)


def _check_groups(
    source: str,
    headings: list[Heading],
    places: Mapping[str, Sequence[Place]],
    request: Request,
) -> None:
    """Groups whose names tell no side may still be different places in the plant."""
    groups = [
        headings[several[0].column].group
        for name, several in places.items()
        if request.vocabulary.kind(name) == "concentration"
        and name not in request.chosen
    ]
    unsided = [group for group in dict.fromkeys(groups) if group and not side_of(group)]
    if len(unsided) > 1:
        warn(
            f"{source}: the columns under {listed(unsided)} are all read as the"
            f" {request.vocabulary.side}'s. If some were sampled elsewhere, put that"
            " heading in `ignore`."
        )


def stated_unit(headings: list[Heading], column: int, name: str) -> str:
    if column >= len(headings):
        return ""
    return headings[column].unit or unit_in(headings[column].text, name)


def place_of(
    source: str, headings: list[Heading], width: int, choice: str | int
) -> int:
    """The column that the user means by a heading or a number."""
    if isinstance(choice, int):
        if not 1 <= choice <= max(width, len(headings)):
            raise InputError(
                f"{source} has no column {choice}. Columns count from 1 to {width}."
            )
        return choice - 1
    for plain in (str.strip, key, _key_without_unit):  # ever more lenient
        places = [
            column
            for column, heading in enumerate(headings)
            if plain(choice) in (plain(heading.text), plain(heading.label))
        ]
        if len(places) > 1:
            raise InputError(
                f"{source} has several columns called '{choice}'. Give a number in"
                " `columns`."
            )
        if places:
            return places[0]
    hint = nearest(choice, [heading.label for heading in headings]) if headings else ""
    raise NoColumn(f"{source} has no column '{choice}'. {hint}".strip())


def _key_without_unit(text: str) -> str:
    return key(re.split(r"[(\[（]", text)[0])
