"""The quantities that the reader knows: their names, kinds and units."""

import re
from collections.abc import Sequence

from ._units import FAHRENHEIT, UNITS, unit_key

# A caller may ask for a quantity by any of its names.
_OTHER_NAMES = {
    "time": """t day days hour hours minute minutes seconds elapsedtime zeit uhrzeit
        tijd 时间 时刻 天""",
    "date": """datetime timestamp sampledate datenum datum zeitstempel fecha
        日期 日期时间 采样时间 采样日期 监测时间 时间戳""",
    "Q": """flow flowrate inflow outflow discharge Q0 Qi
        flowinconduitorthrutreatmentplant durchfluss zufluss menge abwassermenge debiet
        débit caudal 流量 水量 进水量 处理水量 瞬时流量""",
    "temperature": """temp watertemperature watertemp temperatur abwassertemperatur
        wassertemperatur temperatuur 温度 水温""",
    "COD": """TCOD CODt CODtot totalCOD CODcr chemicaloxygendemand
        oxygendemandchemhighlevelCOD CSB CZV DQO DCO 化学需氧量""",
    "BOD5": """BOD CBOD CBOD5 biochemicaloxygendemand biologicaloxygendemand BOD5day
        BOD5day20degC BSB BSB5 BZV BZV5 DBO DBO5 生化需氧量 五日生化需氧量""",
    "TSS": """SS XTSS suspendedsolids totalsuspendedsolids solidstotalsuspended AFS
        abfiltrierbarestoffe zwevendestof onopgelostebestanddelen SST MES
        悬浮物 悬浮固体 总悬浮物""",
    "SNH": """SNH4 NH4 NH4N NH3 NH3N NHx NNH4 ammonia ammonium ammoniaN ammoniumN
        ammonianitrogen ammoniacalnitrogen AmmN amonio nitrogenammonia
        ammoniumstickstoff 氨氮""",
    "SNO": """SNO3 NO3 NO3N NOx NOxN NNO3 nitrate nitrateN nitratenitrogen nitrat
        nitraat 硝态氮 硝酸盐氮 硝氮""",
    "TKN": """kjeldahlnitrogen totalkjeldahlnitrogen nitrogenkjeldahl kjeldahlN NKj KjN
        NTK 凯氏氮 总凯氏氮""",
    "Ntot": """TN totalN totalnitrogen Ntotal nitrogentotal Nges TNb gesamtstickstoff
        Ntotaal 总氮""",
    "Ptot": "TP totalP totalphosphorus Ptotal phosphorustotal Pges Ptotaal 总磷",
    "SPO4": "PO4 PO4P phosphate orthophosphate 磷酸盐 正磷酸盐",
    "SO": "SO2 DO O2 oxygen dissolvedoxygen sauerstoff zuurstof 溶解氧",
    "SALK": "ALK alkalinity säurekapazität 碱度 总碱度",
}
_SYNONYMS = [[name, *others.split()] for name, others in _OTHER_NAMES.items()]

CLOCKS = ("time", "date")
QUANTITIES = tuple(name for name in _OTHER_NAMES if name not in CLOCKS)
CONCENTRATIONS = tuple(name for name in QUANTITIES if name not in ("Q", "temperature"))


def synonyms(name: str) -> Sequence[str]:
    """All names of a quantity, with the usual one first."""
    # a model's substrate, though laboratories write it for suspended solids
    if name == "SS":
        return [name]
    return next((names for names in _SYNONYMS if name in names), [name])


def kind(name: str) -> str:
    """Which of `UNITS` a quantity is measured in, or "any".

    The name of a kind gives that kind.
    """
    if name.startswith("log_") or name == "any":
        return "any"
    if re.fullmatch(r"Q[arw]|Q_in|carbon\d+", name):
        return "Q"
    if re.fullmatch(r"KLa\d*", name):
        return "rate"
    usual = synonyms(name)[0]
    return usual if usual in UNITS else "concentration"


def kind_of_unit(unit: str) -> str:
    """The kind of quantity that a model measures in this unit."""
    kinds = ("Q", "temperature", "SALK", "rate", "concentration")
    return next((each for each in kinds if unit_factor(unit, each) == 1), "any")


def unit_factor(unit: str, name: str) -> float | None:
    """What turns a quantity in this unit into days, m3/d, g/m3, mol/m3 or degrees.

    None if the unit is unknown.
    """
    if kind(name) == "any":
        return 1.0
    return UNITS[kind(name)].factors.get(unit_key(unit))


def unit_zero(unit: str, name: str) -> float:
    """What this unit reads where the quantity is 0, as a thermometer may not."""
    if kind(name) != "temperature":
        return 0.0
    if unit_key(unit).startswith("k"):
        return 273.15
    return 32.0 if unit_factor(unit, name) == FAHRENHEIT else 0.0


def suggested_units(name: str) -> str:
    return UNITS[kind(name)].suggested


def usual_unit(name: str) -> str:
    """That in which the reader returns a plant's quantity."""
    return {"Q": "m3/d", "temperature": "°C", "SALK": "mol/m3"}.get(kind(name), "g/m3")
