"""The units in which people record a plant's quantities."""

import re
import unicodedata

DAYS = {
    name: days
    for days, names in {
        1.0: "d day days tag dag j jour día dia 天 日",
        1 / 24: "h hr hrs hour hours std uur 小时 时",
        1 / 1440: "min mins minute minutes 分钟 分",
        1 / 86400: "s sec second seconds 秒",
    }.items()
    for name in names.split()
}
_GALLON = 3.785411784e-3  # m3, in the US
VOLUMES = {
    "m3": 1,
    "立方米": 1,
    "t": 1,
    "吨": 1,
    "l": 1e-3,
    "升": 1e-3,
    "megal": 1e3,
    "gal": _GALLON,
}
VOLUMES |= {"nm3": 1, "sm3": 1, "kl": 1, "kgal": 1e3 * _GALLON, "cbm": 1, "cum": 1}
VOLUMES |= {
    "万m3": 1e4,
    "万立方米": 1e4,
    "万吨": 1e4,
    "万t": 1e4,
    "104m3": 1e4,
    "1000m3": 1e3,
    "mgal": 1e6 * _GALLON,
}
_FLOWS = {
    volume + time: m3 / days
    for volume, m3 in VOLUMES.items()
    for time, days in DAYS.items()
}
_FLOWS |= {
    "mgd": 1e6 * _GALLON,
    "gpd": _GALLON,
    "gpm": 1440 * _GALLON,
    "cfs": 0.3048**3 * 86400,
}
_FLOWS |= {
    "mld": 1e3,
    "cmd": 1,
    "cmh": 24,
    "lps": 86.4,
    "cfm": 0.3048**3 * 1440,
    "scfm": 0.3048**3 * 1440,
}
_MASSES = {
    "gm3": 1,
    "mgl": 1,
    "mgdm3": 1,
    "ppm": 1,
    "毫克升": 1,
    "kgm3": 1e3,
    "gl": 1e3,
    "μgl": 1e-3,
    "ugl": 1e-3,
}
# Weighed as the whole ion, where the models count its nitrogen or phosphorus.
_IONS = {
    "nh4": 14.007 / 18.039,
    "nh3": 14.007 / 17.031,
    "no3": 14.007 / 62.004,
    "po4": 30.974 / 94.971,
}
_MASSES |= {
    unit: share
    for ion, share in _IONS.items()
    for unit in (f"mg{ion}l", f"mgl{ion}", f"g{ion}m3")
}
_GRAMS = {"g": 1, "kg": 1e3, "t": 1e6, "lb": 453.59237, "lbs": 453.59237}
# to g/d
LOADS = {
    mass + time: grams / days
    for mass, grams in _GRAMS.items()
    for time, days in DAYS.items()
}
_ALKALINITIES: dict[str, float] = dict.fromkeys(
    ("molm3", "molem3", "mmoll", "meql", "eqm3"), 1.0
)
_ALKALINITIES |= dict.fromkeys(
    ("mgcaco3l", "mglcaco3", "gcaco3m3"), 0.02
) | dict.fromkeys(("gcm3", "mgcl"), 1 / 12.011)
_DEGREES: dict[str, float] = dict.fromkeys(
    ("c", "degc", "oc", "celsius", "摄氏度", "k", "kelvin"), 1.0
)
_DEGREES |= dict.fromkeys(("f", "degf", "of", "fahrenheit"), 5 / 9)
# For each kind of quantity: units to suggest, and the factor from each unit's key to
# the first of those.
UNITS: dict[str, tuple[str, dict[str, float]]] = {
    "time": ("d, h, min or s", DAYS),
    "Q": ("m3/d, m3/h, m3/s, L/s, ML/d or MGD", _FLOWS),
    "temperature": ("°C, °F or K", _DEGREES),
    "SALK": ("mol/m3, mmol/L, mg CaCO3/L or g C/m3", _ALKALINITIES),
    "rate": (
        "1/d or 1/h",
        {
            prefix + time: 1 / days
            for time, days in DAYS.items()
            for prefix in ("", "1")
        },
    ),
    "concentration": ("g/m3, mg/L, g/L or kg/m3", _MASSES),
}
UNITS["date"] = UNITS["time"]


def key(text: str) -> str:
    """Letters and digits alone, so that `S_NH`, `snh` and `S NH` are one name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def unit_key(unit: str) -> str:
    unit = re.sub(r"^\W*MG\W*$", "mgal", unicodedata.normalize("NFKC", unit))
    unit = unit.replace("ML", "megal").casefold().replace("−", "-")
    unit = re.sub(r"-1\b|(?<![a-z])(per|pro|as)(?![a-z])|每|\(?-cod\)?|hco3", "", unit)
    # What is weighed does not change the factor: mg N/L, g COD/m3, mg/L as P.
    weighed = "cod|bod5?|o2|(nh[34]|no[3x])?n|(po4)?p|t?ss"
    return re.sub(
        rf"(?<=g)({weighed})(?=l|m3|d$|day$)|(?:(?<=l)|(?<=m3))({weighed})$",
        "",
        key(unit),
    )


def is_unit(text: str) -> bool:
    plain = unit_key(text)
    return any(plain in factors for _, factors in UNITS.values())
