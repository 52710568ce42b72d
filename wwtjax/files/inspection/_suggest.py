"""The table of a config with which a file is read."""

import json
import math
import os
import re
from typing import Any

from ..formats import PathLike
from ..layout import Request, Table
from ..series import ReaderOptions, Series
from ..vocabulary import Vocabulary, key, kind

_EXAMPLES = {
    "date_order": '"dmy"',
    "date_format": '"%d/%m/%Y %H.%M"',
    "decimal": '","',
    "year": "2024",
    "timezone": '"Europe/Berlin"',
}
_IN_A_TANK = re.compile(r"(SNH|SNO|SO|TSS)\d+|\w+\.(SNH|SNO|SO|TSS)")


def usual_unit(name: str) -> str:
    return {"Q": "m3/d", "temperature": "°C", "SALK": "mol/m3"}.get(kind(name), "g/m3")


def flow_meters(table: Table, vocabulary: Vocabulary) -> list[str]:
    """The headings that compete to be the flow, so that none is."""
    found = {heading: vocabulary.find(heading) for heading in table.unknown}
    meters = [
        heading
        for heading, meaning in found.items()
        if meaning.name == "Q" and meaning.doubt < 2
    ]
    return meters if len(meters) > 1 and "Q" not in table.columns else []


def suggested_config(
    path: PathLike,
    table: Table,
    series: Series | None,
    request: Request,
    options: ReaderOptions,
    influent: bool,
    stops: list[str],
) -> list[str]:
    """Lines of TOML. `stops` are the messages of what kept a part of the file from
    being read.
    """
    settings: dict[str, Any] = {
        "source": os.fspath(path),
        **{name: x for name, x in options.items() if x},
    }
    remarks = {}
    if meters := flow_meters(table, request.vocabulary):
        settings["columns"] = {**(options.get("columns") or {}), "Q": meters}
        remarks["columns"] = "check that the flow is their sum"
    if series:
        doubtful = [
            name for name, fault in series.faults.items() if "`units`" in str(fault)
        ]
        if doubtful := doubtful + ["Q"] * (series.units.get("Q") == ""):
            settings["units"] = {
                **(options.get("units") or {}),
                **{name: usual_unit(name) for name in doubtful},
            }
            remarks["units"] = (
                f"check {' and '.join(doubtful)}: the file does not settle it"
            )
        longest = max(
            (series.long_gaps(name)[1].max(initial=0) for name in series.values),
            default=0,
        )
        if influent and longest:
            settings["max_gap"] = math.ceil(100 * longest) / 100
            remarks["max_gap"] = "draws straight lines across the gaps"
    if influent and (
        unused := [
            heading
            for heading in table.unknown
            if key(heading) and heading not in meters
        ]
    ):
        settings["ignore"] = list(dict.fromkeys([*settings.get("ignore", ()), *unused]))
    if not influent:
        effluent = [
            f"{name}_eff" for name in table.columns if name not in ("Q", "temperature")
        ]
        settings["signals"] = effluent + list(
            filter(_IN_A_TANK.fullmatch, table.unknown)
        )
        remarks["signals"] = (
            "name one in a tank like SNH5, and give its heading in `columns`"
        )
    lines = ["[influent]" if influent else "[measurements]"]
    lines += [
        f"{name} = {_toml(x)}{f'  # {remarks[name]}' if name in remarks else ''}"
        for name, x in settings.items()
    ]
    lines += [
        f"# {name} = {x}"
        for name, x in _EXAMPLES.items()
        if any(f"`{name}`" in stop for stop in stops)
    ]
    return [f"  {line}" for line in lines]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{name if re.fullmatch(r'[A-Za-z0-9_]+', name) else _toml(name)} ="
            f" {_toml(x)}"
            for name, x in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)
