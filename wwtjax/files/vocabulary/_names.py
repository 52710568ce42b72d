"""The names under which people record a plant's quantities."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from ._units import DAYS, UNITS, VOLUMES, key, unit_key

Side = Literal["influent", "effluent"]

# Each line names one quantity, and a caller may ask for it by any name on the line.
_SYNONYMS = [
    line.split()
    for line in (
        (
            "time t day days hour hours minute minutes seconds elapsedtime zeit uhrzeit"
            " tijd 时间 时刻 天"
        ),
        (
            "date datetime timestamp sampledate datenum datum zeitstempel fecha "
            "日期 日期时间 采样时间 采样日期 监测时间 时间戳"
        ),
        (
            "Q flow flowrate inflow outflow discharge Q0 Qi"
            " flowinconduitorthrutreatmentplant durchfluss zufluss menge abwassermenge"
            " debiet débit caudal 流量 水量 进水量 处理水量 瞬时流量"
        ),
        (
            "temperature temp watertemperature watertemp temperatur abwassertemperatur"
            " wassertemperatur temperatuur 温度 水温"
        ),
        (
            "COD TCOD CODt CODtot totalCOD CODcr chemicaloxygendemand"
            " oxygendemandchemhighlevelCOD CSB CZV DQO DCO 化学需氧量"
        ),
        (
            "BOD5 BOD CBOD CBOD5 biochemicaloxygendemand biologicaloxygendemand BOD5day"
            " BOD5day20degC BSB BSB5 BZV BZV5 DBO DBO5 生化需氧量 五日生化需氧量"
        ),
        (
            "TSS SS XTSS suspendedsolids totalsuspendedsolids solidstotalsuspended AFS"
            " abfiltrierbarestoffe zwevendestof onopgelostebestanddelen SST MES 悬浮物"
            " 悬浮固体 总悬浮物"
        ),
        (
            "SNH SNH4 NH4 NH4N NH3 NH3N NHx NNH4 ammonia ammonium ammoniaN ammoniumN"
            " ammonianitrogen ammoniacalnitrogen AmmN amonio nitrogenammonia"
            " ammoniumstickstoff 氨氮"
        ),
        (
            "SNO SNO3 NO3 NO3N NOx NOxN NNO3 nitrate nitrateN nitratenitrogen nitrat"
            " nitraat 硝态氮 硝酸盐氮 硝氮"
        ),
        (
            "TKN kjeldahlnitrogen totalkjeldahlnitrogen nitrogenkjeldahl kjeldahlN NKj"
            " KjN NTK 凯氏氮 总凯氏氮"
        ),
        (
            "Ntot TN totalN totalnitrogen Ntotal nitrogentotal Nges TNb"
            " gesamtstickstoff Ntotaal 总氮"
        ),
        "Ptot TP totalP totalphosphorus Ptotal phosphorustotal Pges Ptotaal 总磷",
        "SPO4 PO4 PO4P phosphate orthophosphate 磷酸盐 正磷酸盐",
        "SO SO2 DO O2 oxygen dissolvedoxygen sauerstoff zuurstof 溶解氧",
        "SALK ALK alkalinity säurekapazität 碱度 总碱度",
    )
]
_SIDES: dict[Side, str] = {
    "influent": (
        "influent|inflow|inlet|infl|inf|in|raw|crude|untreated|headworks|zulauf|aanvoer|entrada|afluente|"
        "entrée|brute|ingresso|innløp|inlopp|indløb|dopływ|进水|流入|入水|进口|进厂|原水|유입"
    ),
    "effluent": (
        "effluent|outflow|outlet|outfall|effl|eff|out|treated|final|ablauf|auslauf|afvoer|salida|"
        "saída|efluente|sortie|traitée|uscita|utløp|utlopp|udløb|odpływ|出水|出口|出厂|排放口|放流|방류"
    ),
}
# Words that do not change what a column holds.
_FILLER = re.compile(
    r"(?i)(?<![a-z])(average|avg|mean|daily|plant|sewage|wastewater|composite|value|pv|as"
    r" n|tagesmittel|"
    r"mittelwert|gemiddeld|works|wwtp|wwtf|wrrf|stp|eau)(?![a-z])|平均值?|日均值?|^\s*[水수]\s"
)
_METER = re.compile(
    r"(?i)(?:[\s_#.-]*(?:train|line|lane|meter|pump|stra(?:ß|ss)e|straat|no\.?)?[\s_#-]*(?<![a-z\d/^-])\d\d?(?!\d)[#号]?"
    r"|(?:^|[\s_-]+)(?:(?:train|line|lane|meter)[\s_-]*)?(?:[a-f]|north|south|east|west)(?![a-z\d/])"
    r"|(?<=[a-z])\d$)"
)


def _synonyms(name: str) -> Sequence[str]:
    # a model's substrate, though laboratories write it for suspended solids
    if name == "SS":
        return [name]
    return next((names for names in _SYNONYMS if name in names), [name])


def kind(name: str) -> str:
    """Which of `UNITS` a quantity is measured in, or "any".

    The name of a kind gives that kind.
    """
    first = _synonyms(name)[0]
    if name.startswith("log_") or name == "any":
        return "any"
    if re.fullmatch(r"Q[arw]|Q_in|carbon\d+", name):
        return "Q"
    if re.fullmatch(r"KLa\d*", name):
        return "rate"
    return first if first in UNITS else "concentration"


def _kind_of_unit(unit: str) -> str:
    kinds = ("Q", "temperature", "SALK", "rate", "concentration")
    return next((each for each in kinds if unit_factor(unit, each) == 1), "any")


def unit_factor(unit: str, name: str) -> float | None:
    """What turns a quantity in this unit into days, m3/d, g/m3, mol/m3 or degrees.

    None if the unit is unknown.
    """
    return 1.0 if kind(name) == "any" else UNITS[kind(name)][1].get(unit_key(unit))


def unit_zero(unit: str, name: str) -> float:
    """What this unit reads where the quantity is 0, which matters for temperatures
    alone.
    """
    if kind(name) != "temperature":
        return 0.0
    return (
        273.15
        if unit_key(unit)[:1] == "k"
        else 32.0
        if unit_factor(unit, name) == 5 / 9
        else 0.0
    )


def suggested_units(name: str) -> str:
    return UNITS[kind(name)][0]


def _side_pattern(side: Side) -> re.Pattern[str]:
    words = _SIDES[side].split("|")
    # A long word counts within a compound. A short one must stand alone, and "in m3/d"
    # is no side.
    within = [
        word for word in words if (len(word) > 5 and word != "treated") or word[0] > "z"
    ]
    alone = "|".join(word for word in words if word not in within)
    unit = r"(?<=in)\s+(?:[^\s(\[]*[/°%]|(?:mgd|ppm|mg|g|days|hours|d|h|min|s)\b)"
    return re.compile(
        rf"(?i:{'|'.join(within)})|(?:(?<![A-Za-z])|(?:(?<=[A-Z]{{2}})|(?<=[QT]))(?=[a-z]))(?i:(?:{alone})(?![a-z])(?!{unit}))"
    )


_SIDE_WORDS: dict[Side, re.Pattern[str]] = {
    side: _side_pattern(side) for side in _SIDES
}


@functools.lru_cache(4096)
def side_of(text: str) -> Side | None:
    """Whether a heading or title speaks of the influent or of the effluent.

    None for neither, and for both.
    """
    found = {
        side: [word.lower() for word in words.findall(text[:100])]
        for side, words in _SIDE_WORDS.items()
    }
    if found["effluent"]:
        return None if set(found["influent"]) - {"in", "raw"} else "effluent"
    return "influent" if found["influent"] else None


class Meaning(NamedTuple):
    name: str | None = None
    unit: str = ""  # as written: it may be empty or unknown
    doubt: int = 0  # of several columns for one quantity, that with the least is taken


class Vocabulary:
    """Finds, in a column's heading, one of the wanted quantities and its unit."""

    def __init__(
        self, names: Iterable[str], side: Side, units: Mapping[str, str] | None = None
    ) -> None:
        """`units` are the model's, for quantities whose names do not tell their kind."""
        self._kinds = {
            name: _kind_of_unit(unit) for name, unit in (units or {}).items()
        }
        names = ["time", "date", *names]
        self.side: Side = side
        self._own = {key(name): name for name in names}
        self.names = {
            key(synonym): name for name in names for synonym in _synonyms(name)
        } | self._own
        self._affix = re.compile(
            f"^({_SIDES[side]})|({_SIDES[side]}|concentration|conc|浓度)$"
        )

    def kind(self, name: str) -> str:
        return self._kinds.get(name) or kind(name)

    def find(self, heading: str) -> Meaning:
        """What the heading means, unless it is of the other side of the plant."""
        if key(heading) not in self._own and side_of(heading) not in (None, self.side):
            return Meaning()
        return self.on_any_side(heading)

    def on_any_side(self, heading: str) -> Meaning:
        heading = unicodedata.normalize("NFKC", heading).strip()[:100]
        plain = self._split(heading)
        if plain.name and not plain.doubt:
            return plain
        bare = heading
        for words in (*_SIDE_WORDS.values(), _FILLER, re.compile(r"(?i)\btotal\b|^总")):
            bare = re.sub(r"\(\s*\)|\[\s*\]", "", words.sub(" ", bare)).strip(" _-,.:")
            loose = self._split(bare)
            if loose.name not in (None, "time") and not loose.doubt:
                # A mean temperature is mostly the weather's.
                return (
                    loose._replace(doubt=1)
                    if loose.name != "temperature" or words is not _FILLER
                    else plain
                )
        return self._as_flow(heading, bare) or plain

    def _as_flow(self, heading: str, bare: str) -> Meaning | None:
        """For headings such as "Zulauf (m3/d)", "Average inflow" and "Flow, train 2"."""
        if not (flow := self.names.get("q")):
            return None
        if side_of(heading) and unit_factor(unit := bare.removeprefix("menge"), "Q"):
            return Meaning(flow, unit, 1)
        averaged = self._split(_FILLER.sub(" ", heading).strip(" _-,.:"))
        if averaged.name == flow and not averaged.doubt:
            return averaged._replace(doubt=1)
        volume = self._split(bare)
        if volume.name == flow and unit_key(volume.unit) in VOLUMES:
            return volume
        unnumbered = _METER.sub(" ", bare, 1).strip()
        if side_of(heading) and unit_factor(unnumbered, "Q"):
            return Meaning(flow, unnumbered)
        meter = self._split(unnumbered)
        # Q1 beside Q may be any flow within the plant
        if meter.name == flow and not meter.doubt:
            return meter._replace(doubt=int(key(unnumbered) == "q"))
        return None

    def _name(self, text: str) -> str | None:
        plain = key(text)
        bare = self._affix.sub("", self._affix.sub("", plain))
        # TIN is no time
        return self.names.get(plain) or (self.names.get(bare) if bare != "t" else None)

    def _split(self, heading: str) -> Meaning:
        if name := self._name(heading):
            return Meaning(
                name, key(heading) if name == "time" and key(heading) in DAYS else ""
            )
        for start, unit in _splits(heading):
            if name := self._name(start):
                if unit_factor(unit, self.kind(name)) and (
                    self.kind(name) != "any" or unit[0] in "(["
                ):
                    return Meaning(name, unit)
                if re.match(r"[(\[【]", unit) or "/" in unit[1:]:
                    return Meaning(name, unit, 2)
        return Meaning()


def unit_in(heading: str, name: str) -> str:
    """The unit in the heading of a column that the user has named."""
    heading = unicodedata.normalize("NFKC", heading).strip()[:100]
    known = (unit for _, unit in reversed(_splits(heading)) if unit_factor(unit, name))
    bracketed = re.findall(r"[(\[][^()\[\]]*/[^()\[\]]*[)\]]|\b\w+/\w+$", heading)
    return next(known, bracketed[-1] if bracketed and kind(name) != "time" else "")


def _splits(heading: str) -> list[tuple[str, str]]:
    """Each way to cut a heading into a name and a unit, the longest name first."""
    cuts = [
        match.start()
        for match in re.finditer(
            r"[\s_,./(\[【°-]|(?<=[\u4e00-\u9fff])[a-zA-Z]", heading
        )
    ]
    return [(heading[:cut], heading[cut:].strip()) for cut in reversed(cuts) if cut]
