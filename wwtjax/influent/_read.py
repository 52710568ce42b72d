"""An influent from a user's file."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._errors import InputError
from ..files import (
    BENCHMARK_LAYOUTS,
    LABORATORY,
    DateOrder,
    PathLike,
    Series,
    check_records,
    read_series,
    warn,
)
from ..kinetics import ASM1
from ._fractionation import fractionate
from ._series import Influent

if TYPE_CHECKING:
    import pandas as pd

# What raw sewage can be taken to hold where a file does not say.
_USUAL = {"XBA": 0.0, "XP": 0.0, "SO": 0.0, "SNO": 0.0, "SALK": 7.0}
_ONLY_IN_MODELS = {"SI", "XI", "XS", "XBH", "SND", "XND"}  # no laboratory reports them


class LaboratoryValuesError(InputError):
    """A file has totals such as COD, and was to be read in another model than ASM1."""


def read(
    path: "PathLike | pd.DataFrame | Mapping[str, Any]",
    *,
    days: float | None = None,
    components: Sequence[str] | None = None,
    columns: Mapping[str, str | int | Sequence[str | int]] | None = None,
    units: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    only: Mapping[str, str | float | Sequence[str | float]] | None = None,
    missing: Mapping[str, float | str | Sequence[float | str]] | None = None,
    fractions: Mapping[str, float] | None = None,
    max_gap: float | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: DateOrder | None = None,
    date_format: str | None = None,
    year: int | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> Influent:
    """Read a text file, a workbook, a MATLAB file, or a pandas table.

    The file holds time, flow, and either the model's components or a laboratory's COD
    (or BOD5) and ammonia (or TKN). Its earliest time is day 0. What is damaged or
    ambiguous raises `InputError`; what had to be assumed, or looks wrong, gives an
    `InputWarning`. See docs/records.md.

    Args:
        days: The length of the run, which the series must cover. It ends early at a
            long gap after that.
        components: The model's, such as `MyModel.names()`. ASM1's by default.
        fractions: Shares of the measured COD: `{"SI": 0.05}`.
        max_gap: The longest time without a value, in days, to bridge with a line.
        columns: Headings, or numbers from 1, where a name is not recognised:
            `{"Q": "FIT-101", "time": 1}`. A list adds up flows:
            `{"Q": ["Flow A", "Flow B"]}`.
        units: Units that the file does not state: `{"Q": "m3/h", "time": "h"}`.
        ignore: Headings of columns to leave out without a warning.
        only: The readings to use, by what another column says of them:
            `{"Statistic": "mean", "Quality": 0}`.
        missing: Numbers that stand for no value, or a bound: `{"COD": 0, "Q": "<0"}`.
        decimal: The decimal mark, where the numbers do not show it.
        date_order: The order of day, month and year, where the dates do not show it.
        date_format: The codes of `strptime`, for a rare form: `"%y%m%d %H.%M"`.
        year: That of the first date, where the dates have none.
        timezone: That of times that follow daylight saving time: `"Europe/Berlin"`.
        encoding: The code page of a text file that is not Unicode.
        sheet: The sheet to read, or a list of sheets to join.

    Example:
        `read("inlet.xlsx", units={"Q": "m3/h"}, missing={"COD": 0})`
    """
    for name, value in {"days": days, "max_gap": max_gap}.items():
        if value is not None and not value > 0:
            raise InputError(f"`{name}` must be positive, not {value}.")
    components = tuple(components or ASM1.names())
    asm1 = components == ASM1.names()
    series = read_series(
        path,
        ("Q", *(LABORATORY if asm1 else ()), "temperature", *components),
        layouts=BENCHMARK_LAYOUTS if asm1 else None,
        optional={"temperature", "BOD5"} - set(components),
        columns=columns,
        units=units,
        ignore=ignore,
        only=only,
        missing=missing,
        decimal=decimal,
        date_order=date_order,
        date_format=date_format,
        year=year,
        timezone=timezone,
        encoding=encoding,
        sheet=sheet,
    )
    series.require("Q")
    from_laboratory = asm1 and not series.values.keys() & _ONLY_IN_MODELS
    if fractions and not from_laboratory:
        raise InputError(
            f"{series.source} holds the model's components, so `fractions` has no use."
            " Remove it."
        )
    if from_laboratory:
        series = _laboratory_columns(series, fractions or {})
    else:  # without any of a laboratory's sums
        series = _only(series, ("Q", *components))
    series = _before_late_gaps(series, days, max_gap)
    check_records(series, "influent")
    flow = series.filled("Q", max_gap)
    if not flow.any():
        raise InputError(
            f"{series.source}: the flow in column {series.labels['Q']} is 0 throughout."
        )
    if from_laboratory:
        values = _from_laboratory(series, fractions or {}, max_gap)
    else:
        values = _from_components(series, components, asm1, max_gap)
    if "SALK" in components:
        values.setdefault("SALK", np.full_like(flow, _USUAL["SALK"]))
    temperature = _temperature(series, max_gap)
    times, rows = _covering(series, days)
    return Influent.from_columns(
        times,
        flow[rows],
        {name: column[rows] for name, column in values.items()},
        components,
        None if temperature is None else temperature[rows],
        start=series.start if series.year_known else None,
        first_day=series.times[0],
    )


def _only(series: Series, names: Collection[str]) -> Series:
    values = {
        name: column
        for name, column in series.values.items()
        if name in (*names, "temperature")
    }
    return dataclasses.replace(series, values=values)


def _before_late_gaps(
    series: Series, days: float | None, max_gap: float | None
) -> Series:
    """An outage after the run must not stop it."""
    if days is None:
        return series
    needed = np.searchsorted(series.times - series.times[0], days * (1 - 1e-9))
    fed = [name for name in series.values if name != "temperature"]
    starts = np.concatenate([series.long_gaps(name, max_gap)[0] for name in fed])
    late = starts[starts > needed]
    if not late.size:
        return series
    kept = series.at(slice(late.min()))
    emptied = any(np.isnan(kept.values[name]).all() for name in fed)
    return series if emptied else kept


def _covering(series: Series, days: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The times from day 0 to at least `days`, and the row of each."""
    times = series.times - series.times[0]
    rows = np.arange(times.size)
    if days is not None and times.size > 1 and times[-1] < days:
        # The last row stands for an interval too: 14 daily rows cover 14 days.
        end = times[-1] + np.median(np.diff(times))
        if end < days * (1 - 1e-6):
            raise InputError(
                f"{series.where('time', -1)}: the series ends after {times[-1]:.6g}"
                f" days, but the run takes {days:g}. Shorten the run, or add rows."
            )
        if times[-1] < days * (1 - 1e-9):
            times = np.append(times, max(end, days))
            rows = np.append(rows, rows[-1])
        times[-1] = max(times[-1], days)
    return times, rows


def _temperature(series: Series, max_gap: float | None) -> np.ndarray | None:
    """Not every plant uses it, so a fault in it only costs the temperature."""
    try:
        if "temperature" in series.faults:
            raise series.faults["temperature"]
        if not np.isnan(series.values.get("temperature", np.nan)).all():
            return series.filled("temperature", max_gap)
    except InputError as error:
        warn(f"The temperatures are not used. {error}")
    return None


def _from_components(
    series: Series, components: Sequence[str], asm1: bool, max_gap: float | None
) -> dict[str, np.ndarray]:
    missing = [
        name for name in components if name not in series.values and name not in _USUAL
    ]
    has_totals = {"COD", "BOD5"} & set(series.unwanted())
    if not asm1 and has_totals and 2 * len(missing) > len(components):
        raise LaboratoryValuesError(
            f"{series.source} holds a laboratory's values, which are split only into"
            " ASM1's components. Read it as those, and convert them."
        )
    # Beside an unknown or empty column, a missing component is more likely a mistake
    # than a zero.
    if series.unknown or len(missing) == len(components):
        series.require(
            *missing, hint="If the component is 0, put the unknown columns in `ignore`."
        )
    essential = ("SS", "XS", "SNH") if asm1 else ()
    series.require(*(name for name in missing if name in (*series.labels, *essential)))
    if missing:
        warn(f"{series.source} has no column for {', '.join(missing)}: taken as 0.")
    series.warn_of_unused()
    return {
        name: series.filled(name, max_gap)
        for name in components
        if name in series.values
    }


def _laboratory_columns(series: Series, fractions: Mapping[str, float]) -> Series:
    """Those of a laboratory's columns that are used."""
    if "COD" not in series.values:
        if "BOD5" in series.faults:
            series.require("BOD5")
        if "BOD5" not in series.values:
            series.require("COD", hint="BOD5 can stand in for it.")
    if not (series.values.keys() & {"TKN", "Ntot"} or "SNH" in fractions):
        hint = (
            "TKN can stand in for ammonia, or else its share of the COD, as in"
            " fractions = { SNH = 0.08 }."
        )
        series.require("SNH", hint=hint)
    if "SS" in series.values and "TSS" not in series.values:
        warn(
            f"{series.source}: {series.labels['SS']} is read as suspended solids, not"
            " as ASM1's SS."
        )
        series = series.renamed("SS", "TSS")
    spare = ["SS", "XBA", "XP"]
    if "COD" in series.values:
        spare.append("BOD5")
    if "TKN" in series.values:
        spare.append("Ntot")
    unused = [name for name in spare if name in series.values]
    series.warn_of_unused(*(name for name in unused if name != "Ntot"))
    return _only(series, series.values.keys() - set(unused))


def _from_laboratory(
    series: Series, fractions: Mapping[str, float], max_gap: float | None
) -> dict[str, np.ndarray]:
    measured = {
        name: series.filled(name, max_gap)
        for name in series.values
        if name not in ("Q", "temperature")
    }
    direct = {
        name: column for name, column in measured.items() if name not in LABORATORY
    }
    return direct | fractionate(measured, fractions, series.where)
