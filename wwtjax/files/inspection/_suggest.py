"""The table of a config with which a file is read."""

import os
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from .._messages import remedy_of, setting
from ..formats import PathLike
from ..series import by_quantity
from ..vocabulary import CLOCKS, key, usual_unit
from ._reading import MEANINGS, ORGANIC, Reading

PHOSPHORUS = ("Ptot", "SPO4")  # which ASM1 lacks

# Options that only the user can settle, so they are offered as comments.
_EXAMPLES = {
    "date_order": "dmy",
    "date_format": "%d/%m/%Y %H.%M",
    "decimal": ",",
    "year": 2024,
    "timezone": "Europe/Berlin",
}
_IN_A_TANK = re.compile(r"(SNH|SNO|SO|TSS)\d+|\w+\.(SNH|SNO|SO|TSS)")
_COMPONENT = re.compile(r"[SX]_?[A-Z][A-Z\d]{0,3}")
_USUAL_AMMONIA = 0.08  # g N/g COD


class _Entry(NamedTuple):
    value: Any
    remark: str = ""


def what_an_influent_lacks(reading: Reading) -> list[str]:
    """Columns that are absent or empty. A fault in one is an error of its own."""
    series = reading.series
    names = {*series.values, *series.faults} if series else set(reading.table.columns)
    lacking = [] if "Q" in names else ["a flow"]
    if not names & ORGANIC:
        lacking.append("COD or BOD5")
    return lacking


def suggested_config(path: PathLike, reading: Reading, influent: bool) -> list[str]:
    """Lines of TOML. They are only a comment if no config could use the file."""
    if influent and what_an_influent_lacks(reading):
        return ["# None can use this file as an influent yet."]
    if not influent and not _signals(reading):
        return [
            "# No column is known. Name some, as in --set columns.Q=FIT101 for an",
            "# influent, or --set columns.SNH5=AIT301 for the ammonia in tank 5.",
        ]
    entries = {"source": _Entry(os.fspath(path))}
    entries |= _for_influent(reading) if influent else _for_measurements(reading)
    lines = ["[influent]" if influent else "[measurements]"]
    for name, (value, remark) in entries.items():
        lines.append(setting(name, value) + (f"  # {remark}" if remark else ""))
    for name, example in _EXAMPLES.items():
        if any(f"`{name}`" in str(error) for error in reading.errors):
            lines.append(f"# {setting(name, example)}")
    return lines


def _options(reading: Reading, quantities: Collection[str]) -> dict[str, _Entry]:
    """The reader's options, as far as they concern these quantities."""
    advised = {name for error in reading.settled for name in remedy_of(error)}
    entries = {}
    for option, value in reading.options.items():
        if option in ("columns", "units", "missing"):
            resolved = by_quantity(value, reading.request.vocabulary).items()
            value = {name: x for name, x in resolved if name in (*CLOCKS, *quantities)}
        if value:
            remark = "check it: see 'To settle'" if option in advised else ""
            entries[option] = _Entry(value, remark)
    if open_units := [name for name in _open_units(reading) if name in quantities]:
        given = entries["units"].value if "units" in entries else {}
        units = given | {name: _likely_unit(name) for name in open_units}
        remark = f"check {' and '.join(open_units)}: the file does not settle it"
        entries["units"] = _Entry(units, remark)
    return entries


def _likely_unit(name: str) -> str:
    # a laboratory's, and not a model's
    return "mg CaCO3/L" if name == "SALK" else usual_unit(name)


def _open_units(reading: Reading) -> list[str]:
    if reading.series is None:
        return []
    faults = reading.series.faults
    names = [name for name, fault in faults.items() if "`units`" in str(fault)]
    if reading.series.units.get("Q") == "":
        names.append("Q")
    return names


def _for_influent(reading: Reading) -> dict[str, _Entry]:
    table = reading.table
    unused = [heading for heading in table.unknown if key(heading)]
    quantities = list(table.columns)
    if reading.from_laboratory:
        phosphorus = [name for name in quantities if name in PHOSPHORUS]
        unused += [table.columns[name][0].label.strip("'") for name in phosphorus]
        quantities = [name for name in quantities if name not in phosphorus]
    else:  # another model may have these
        unused = [heading for heading in unused if not _COMPONENT.fullmatch(heading)]
    entries = _options(reading, quantities)
    if reading.series and (max_gap := reading.series.bridging()):
        entries["max_gap"] = _Entry(max_gap, "draws straight lines across the gaps")
    if reading.from_laboratory and not table.columns.keys() & {"SNH", "TKN", "Ntot"}:
        remark = "check it: the file has no nitrogen"
        entries["fractions"] = _Entry({"SNH": _USUAL_AMMONIA}, remark)
    if unused:
        given = entries.get("ignore", _Entry([]))
        entries["ignore"] = given._replace(value=[*given.value, *unused])
    return entries


def _signals(reading: Reading) -> dict[str, str]:
    """The plant's signal for each quantity or heading that is one."""
    signals = {}
    for name in reading.concentrations:
        if reading.series and name not in (
            *reading.series.values,
            *reading.series.faults,
        ):
            continue
        if name not in MEANINGS:  # the user's own
            signals[name] = name
        elif name not in PHOSPHORUS:
            solids = name == "SS" and reading.from_laboratory
            signals[name] = "TSS_eff" if solids else f"{name}_eff"
    in_tanks = filter(_IN_A_TANK.fullmatch, reading.table.unknown)
    return signals | {heading: heading for heading in in_tanks}


def _for_measurements(reading: Reading) -> dict[str, _Entry]:
    signals = _signals(reading)
    remark = "name one in a tank like SNH5, and give its heading in `columns`"
    names = list(dict.fromkeys(signals.values()))
    return _options(reading, signals) | {"signals": _Entry(names, remark)}
