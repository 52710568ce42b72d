"""The units in which people record a plant's quantities, by their `unit_key`."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple


def _by_name(factors: Mapping[str, float]) -> dict[str, float]:
    """From keys that each list several names."""
    return {name: factor for names, factor in factors.items() for name in names.split()}


def _per_time(amounts: Mapping[str, float]) -> dict[str, float]:
    """Each amount per each unit of time, with its factor to an amount a day."""
    return {
        amount + time: factor / days
        for amount, factor in amounts.items()
        for time, days in DAYS.items()
    }


_GALLON = 3.785411784e-3  # m3, in the US
_CUBIC_FOOT = 0.3048**3  # m3
FAHRENHEIT = 5 / 9  # K

DAYS = _by_name(
    {
        "d day days tag dag j jour día dia 天 日": 1.0,
        "h hr hrs hour hours std uur 小时 时": 1 / 24,
        "min mins minute minutes 分钟 分": 1 / 1440,
        "s sec second seconds 秒": 1 / 86400,
    }
)
VOLUMES = _by_name(  # to m3
    {
        "m3 nm3 sm3 cbm cum kl t 立方米 吨": 1,
        "l 升": 1e-3,
        "megal 1000m3": 1e3,
        "104m3 万m3 万立方米 万吨 万t": 1e4,
        "gal": _GALLON,
        "kgal": 1e3 * _GALLON,
        "mgal": 1e6 * _GALLON,
    }
)
_FLOWS = _per_time(VOLUMES) | _by_name(
    {
        "mgd": 1e6 * _GALLON,
        "gpd": _GALLON,
        "gpm": 1440 * _GALLON,
        "cfs": _CUBIC_FOOT * 86400,
        "cfm scfm": _CUBIC_FOOT * 1440,
        "mld": 1e3,
        "cmd": 1,
        "cmh": 24,
        "lps": 86.4,
    }
)
# Weighed as the whole ion, where the models count its nitrogen or phosphorus.
_IONS = {
    "nh4": 14.007 / 18.039,
    "nh3": 14.007 / 17.031,
    "no3": 14.007 / 62.004,
    "po4": 30.974 / 94.971,
}
_CONCENTRATIONS = _by_name(
    {
        "gm3 mgl mgdm3 ppm 毫克升": 1,
        "kgm3 gl": 1e3,
        "μgl ugl": 1e-3,
        **{f"mg{ion}l mgl{ion} g{ion}m3": share for ion, share in _IONS.items()},
    }
)
LOADS = _per_time(_by_name({"g": 1, "kg": 1e3, "t": 1e6, "lb lbs": 453.59237}))  # g/d
_ALKALINITIES = _by_name(
    {
        "molm3 molem3 mmoll meql eqm3": 1.0,
        "mgcaco3l mglcaco3 gcaco3m3": 0.02,
        "gcm3 mgcl": 1 / 12.011,
    }
)
_DEGREES = _by_name(
    {"c degc oc celsius 摄氏度 k kelvin": 1.0, "f degf of fahrenheit": FAHRENHEIT}
)


class _Units(NamedTuple):
    suggested: str
    factors: dict[str, float]  # to the first that is suggested


UNITS = {  # of each kind of quantity
    "time": _Units("d, h, min or s", DAYS),
    "date": _Units("d, h, min or s", DAYS),
    "Q": _Units("m3/d, m3/h, m3/s, L/s, ML/d or MGD", _FLOWS),
    "temperature": _Units("°C, °F or K", _DEGREES),
    "SALK": _Units("mol/m3, mmol/L, mg CaCO3/L or g C/m3", _ALKALINITIES),
    "rate": _Units("1/d or 1/h", _per_time({"": 1, "1": 1})),
    "concentration": _Units("g/m3, mg/L, g/L or kg/m3", _CONCENTRATIONS),
}

_FILLER = re.compile(r"-1\b|(?<![a-z])(per|pro|as)(?![a-z])|每|\(?-cod\)?|hco3")
# What is weighed does not change the factor: mg N/L, g COD/m3, mg/L as P.
_SUBSTANCE = "cod|bod5?|o2|(nh[34]|no[3x])?n|(po4)?p|t?ss"
_WEIGHED = re.compile(
    rf"(?<=g)({_SUBSTANCE})(?=l|m3|d$|day$)|(?:(?<=l)|(?<=m3))({_SUBSTANCE})$"
)


def key(text: str) -> str:
    """Letters and digits alone, so that `S_NH`, `snh` and `S NH` are one name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def unit_key(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit)
    # Only the capital tells mega from milli.
    unit = re.sub(r"^\W*MG\W*$", "mgal", unit).replace("ML", "megal")
    unit = _FILLER.sub("", unit.casefold().replace("−", "-"))
    return _WEIGHED.sub("", key(unit))


def is_unit(text: str) -> bool:
    plain = unit_key(text)
    return any(plain in units.factors for units in UNITS.values())


def bare_unit(unit: str) -> str:
    """A unit without the brackets and quotation marks around it."""
    text = unit.strip("[]【】'\"_,/ -")
    if text.startswith("(") and text.endswith(")"):
        return text[1:-1]
    return text if "(" in text else text.removesuffix(")")  # as cut from "T (°C)"
