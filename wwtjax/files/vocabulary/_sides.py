"""Whether a text speaks of a plant's influent or of its effluent."""

import functools
import re
from typing import Literal

Side = Literal["influent", "effluent"]

_WORDS: dict[Side, str] = {
    "influent": """influent inflow inlet infl inf in raw crude untreated headworks
        zulauf aanvoer entrada afluente entrée brute ingresso innløp inlopp indløb
        dopływ 进水 流入 入水 进口 进厂 原水 유입""",
    "effluent": """effluent outflow outlet outfall effl eff out treated final ablauf
        auslauf afvoer salida saída efluente sortie traitée uscita utløp utlopp udløb
        odpływ 出水 出口 出厂 排放口 放流 방류""",
}
_WORD_START = r"(?:(?<![A-Za-z])|(?:(?<=[A-Z]{2})|(?<=[QT]))(?=[a-z]))"  # or "CODin"
_UNIT_AFTER_IN = (  # "in m3/d" is no side
    r"(?<=in)\s+(?:[^\s(\[]*[/°%]|(?:mgd|ppm|mg|g|days|hours|d|h|min|s)\b)"
)


def side_words(side: Side) -> list[str]:
    return _WORDS[side].split()


def _counts_within_a_compound(word: str) -> bool:
    is_long = len(word) > 5 and word != "treated"  # which "untreated" holds
    return is_long or not word[0].isascii()


def _pattern(side: Side) -> re.Pattern[str]:
    words = side_words(side)
    within = "|".join(filter(_counts_within_a_compound, words))
    alone = "|".join(word for word in words if not _counts_within_a_compound(word))
    return re.compile(
        rf"(?i:{within})|{_WORD_START}(?i:(?:{alone})(?![a-z])(?!{_UNIT_AFTER_IN}))"
    )


SIDE_PATTERNS: dict[Side, re.Pattern[str]] = {side: _pattern(side) for side in _WORDS}


@functools.lru_cache(4096)
def side_of(text: str) -> Side | None:
    """Which side a heading or title speaks of. None for neither, and for both."""
    influent = {word.lower() for word in SIDE_PATTERNS["influent"].findall(text[:100])}
    if SIDE_PATTERNS["effluent"].search(text[:100]):
        # as in "COD in the effluent" and "Effluent, raw data"
        return None if influent - {"in", "raw"} else "effluent"
    return "influent" if influent else None
