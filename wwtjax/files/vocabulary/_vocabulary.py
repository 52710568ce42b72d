"""Which quantity a column's heading names, and in which unit."""

import enum
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ._quantities import CLOCKS, kind, kind_of_unit, synonyms, unit_factor
from ._sides import SIDE_PATTERNS, Side, side_of, side_words
from ._units import DAYS, VOLUMES, key, unit_key

# Words that do not change what a column holds.
_FILLER = re.compile(
    r"(?i)(?<![a-z])(average|avg|mean|daily|plant|sewage|wastewater|composite|value|pv"
    r"|as n|tagesmittel|mittelwert|gemiddeld|works|wwtp|wwtf|wrrf|stp|eau)(?![a-z])"
    r"|平均值?|日均值?|^\s*[水수]\s"
)
_TOTAL = re.compile(r"(?i)\btotal\b|^总")
_EMPTY_BRACKETS = re.compile(r"\(\s*\)|\[\s*\]")
_PUNCTUATION = " _-,.:"
# What tells one flow meter from another.
_METER = re.compile(
    r"(?i)[\s_#.-]*(?:train|line|lane|meter|pump|stra(?:ß|ss)e|straat|no\.?)?"
    r"[\s_#-]*(?<![a-z\d/^-])\d\d?(?!\d)[#号]?"  # "Flow, train 2"
    r"|(?:^|[\s_-]+)(?:(?:train|line|lane|meter)[\s_-]*)?"
    r"(?:[a-f]|north|south|east|west)(?![a-z\d/])"  # "Flow A"
    r"|(?<=[a-z])\d$"  # "Q1"
)
_BEFORE_A_UNIT = re.compile(r"[\s_,./(\[【°-]|(?<=[\u4e00-\u9fff])[a-zA-Z]")
_LOOKS_LIKE_A_UNIT = re.compile(r"[(\[][^()\[\]]*/[^()\[\]]*[)\]]|\b\w+/\w+$")
_WITHIN_A_CODE = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])")
# Words in a code that make it another quantity than the one whose name it holds.
_QUALIFYING = re.compile(
    r"(?i)s|sol|soluble|filtered|air|gas|ras|was|return|recycle|sludge|sp|setpoint"
    r"|min|max|limit|quality|status|flag"
)


class Doubt(enum.IntEnum):
    """Of several columns for one quantity, that with the least is taken."""

    NONE = 0
    LOOSE_NAME = 1
    UNKNOWN_UNIT = 2


class Meaning(NamedTuple):
    name: str | None = None
    unit: str = ""  # as written: it may be empty or unknown
    doubt: Doubt = Doubt.NONE

    @property
    def certain(self) -> bool:
        return self.name is not None and self.doubt == Doubt.NONE


class Vocabulary:
    """Finds, in a column's heading, one of the wanted quantities and its unit."""

    def __init__(
        self, names: Iterable[str], side: Side, units: Mapping[str, str] | None = None
    ) -> None:
        """`units` are the model's, for quantities whose names do not tell a kind."""
        names = [*CLOCKS, *names]
        self.side: Side = side
        self._kinds = {name: kind_of_unit(unit) for name, unit in (units or {}).items()}
        self._own = {key(name): name for name in names}
        by_synonym = {key(each): name for name in names for each in synonyms(name)}
        self.names = by_synonym | self._own
        words = "|".join(side_words(side))
        self._affix = re.compile(f"^({words})|({words}|concentration|conc|浓度)$")

    def kind(self, name: str) -> str:
        return self._kinds.get(name) or kind(name)

    def find(self, heading: str) -> Meaning:
        """What the heading means, unless it is of the other side of the plant."""
        if key(heading) not in self._own and side_of(heading) not in (None, self.side):
            return Meaning()
        return self.on_any_side(heading)

    def on_any_side(self, heading: str) -> Meaning:
        heading = _normalized(heading)
        literal = self._split(heading)
        if literal.certain:
            return literal
        bare = heading
        for words in (*SIDE_PATTERNS.values(), _FILLER, _TOTAL):
            bare = _EMPTY_BRACKETS.sub("", words.sub(" ", bare)).strip(_PUNCTUATION)
            loose = self._split(bare)
            if loose.certain and loose.name != "time":
                if loose.name == "temperature" and words is _FILLER:
                    return literal  # a mean temperature is mostly the weather's
                return loose._replace(doubt=Doubt.LOOSE_NAME)
        return self._as_flow(heading, bare) or literal

    def guess(self, code: str) -> str | None:
        """The quantity whose name is a part of a code such as `wwCOD` or `AIT3_NH4`.

        It is only ever proposed, since the rest of a code can mean anything.
        """
        name_alone = re.split(r"[(\[]", _normalized(code))[0]
        parts = list(filter(None, _WITHIN_A_CODE.split(name_alone)))
        other_side = side_of(" ".join(parts)) not in (None, self.side)
        if other_side or any(map(_QUALIFYING.fullmatch, parts)):
            return None
        for length in (3, 2, 1):
            for start in range(len(parts) - length + 1):
                name = self.names.get(key("".join(parts[start : start + length])))
                if name and name not in CLOCKS:
                    return name
        return None

    def _as_flow(self, heading: str, bare: str) -> Meaning | None:
        """For headings such as "Zulauf (m3/d)", "Average inflow" and "Flow A"."""
        flow = self.names.get("q")
        if not flow:
            return None
        only_a_unit = bare.removeprefix("menge")
        if side_of(heading) and unit_factor(only_a_unit, "Q"):
            return Meaning(flow, only_a_unit, Doubt.LOOSE_NAME)
        averaged = self._split(_FILLER.sub(" ", heading).strip(_PUNCTUATION))
        if averaged.name == flow and averaged.certain:
            return averaged._replace(doubt=Doubt.LOOSE_NAME)
        volume = self._split(bare)
        if volume.name == flow and unit_key(volume.unit) in VOLUMES:
            return volume
        unnumbered = _METER.sub(" ", bare, 1).strip()
        if side_of(heading) and unit_factor(unnumbered, "Q"):
            return Meaning(flow, unnumbered)
        meter = self._split(unnumbered)
        if meter.name != flow or not meter.certain:
            return None
        if key(unnumbered) == "q":  # Q1 beside Q may be any flow within the plant
            return meter._replace(doubt=Doubt.LOOSE_NAME)
        return meter

    def _name(self, text: str) -> str | None:
        whole = key(text)
        if whole in self.names:
            return self.names[whole]
        bare = self._affix.sub("", self._affix.sub("", whole))
        return None if bare == "t" else self.names.get(bare)  # TIN is no time

    def _split(self, heading: str) -> Meaning:
        """The heading as a name alone, or as a name and a unit."""
        if name := self._name(heading):
            is_own_unit = name == "time" and key(heading) in DAYS  # such as "hours"
            return Meaning(name, key(heading) if is_own_unit else "")
        for start, unit in _splits(heading):
            if name := self._name(start):
                if self._is_unit_of(name, unit):
                    return Meaning(name, unit)
                if re.match(r"[(\[【]", unit) or "/" in unit[1:]:
                    return Meaning(name, unit, Doubt.UNKNOWN_UNIT)
        return Meaning()

    def _is_unit_of(self, name: str, text: str) -> bool:
        if self.kind(name) == "any":
            return text[0] in "(["
        return bool(unit_factor(text, self.kind(name)))


def unit_in(heading: str, name: str) -> str:
    """The unit in the heading of a column that the user has named."""
    heading = _normalized(heading)
    for _, unit in reversed(_splits(heading)):
        if unit_factor(unit, name):
            return unit
    unknown = _LOOKS_LIKE_A_UNIT.findall(heading)
    return unknown[-1] if unknown and kind(name) != "time" else ""


def _normalized(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading).strip()[:100]


def _splits(heading: str) -> list[tuple[str, str]]:
    """Each way to cut a heading into a name and a unit, the longest name first."""
    cuts = [match.start() for match in _BEFORE_A_UNIT.finditer(heading)]
    return [(heading[:cut], heading[cut:].strip()) for cut in reversed(cuts) if cut]
