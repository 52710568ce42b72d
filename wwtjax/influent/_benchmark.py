"""The influents of BSM1 (Alex et al., 2008) and BSM2.

The data's origin and licence are in data/NOTICE.
"""

import functools
from importlib import resources
from typing import Literal

import numpy as np

from ..kinetics import ASM1
from ._series import AbstractInfluent, Influent
from ._transforms import SAMPLES_A_DAY, with_rain

_DATA = resources.files("wwtjax.influent") / "data"
_WEEK = 7 * SAMPLES_A_DAY
# The flow that rain adds, in m3/d, by 15-minute sample.
_RAIN = {803: 0, 804: 7991, 805: 12691, 806: 12954, 807: 20000}
_RAIN |= {996: 20000, 997: 15004.5, 998: 5811, 999: 4498.667, 1000: 2930.333, 1001: 0}
# The storm's second week: quality index (kg/d), mean flow and peak flow (m3/d).
_STORM = (54061.497, 21043.1, 60000.0)


def constant() -> Influent:
    """The mean of dry weather, which brings the plant to its steady state.

    Example:
        `constant().mean()["SNH"]`
    """
    organics = {"SI": 30.0, "SS": 69.5, "XI": 51.2, "XS": 202.32, "XBH": 28.17}
    nitrogen = {"SNH": 31.56, "SND": 6.95, "XND": 10.59}
    return Influent.from_columns(
        [0.0], 18446.0, {**organics, **nitrogen, "SALK": 7.0}, ASM1.names()
    )


def dry() -> Influent:
    """Dry weather: two equal weeks from day 0, with a sample every 15 minutes.

    Example:
        `dry().to_pandas()["Q"].max()`
    """
    samples = np.arange(2 * _WEEK + 1)
    columns = {name: values[samples % _WEEK] for name, values in _dry_week().items()}
    flow = columns.pop("Q")
    return Influent.from_columns(samples / SAMPLES_A_DAY, flow, columns, ASM1.names())


@functools.cache
def _dry_week() -> dict[str, np.ndarray]:
    header, *lines = (_DATA / "dry_week.csv").read_text("ascii").splitlines()
    columns = np.loadtxt(lines, delimiter=",").T
    return dict(zip(header.split(","), columns, strict=True))


def rain() -> Influent:
    """Dry weather with two days of steady rain from day 8.4.

    Example:
        `rain()(9.0).flow`
    """
    times = np.array(list(_RAIN)) / SAMPLES_A_DAY
    return with_rain(dry(), times, list(_RAIN.values()), {"SALK": 7.0})


def bsm2() -> Influent:
    """BSM2's raw influent: 609 days, every 15 minutes, with its temperature.

    Example:
        `bsm2()(300.0).temperature`
    """
    with (_DATA / "bsm2.npz").open("rb") as file:
        columns = dict(np.load(file, allow_pickle=False))
    flow = columns.pop("Q")
    temperature = columns.pop("T")
    times = np.arange(flow.size) / SAMPLES_A_DAY
    return Influent.from_columns(
        times, flow, {**columns, "SALK": 7.0}, ASM1.names(), temperature
    )


def bsm2_constant() -> Influent:
    """The constant influent that brings BSM2 to its steady state, at 14.86 °C.

    Example:
        `bsm2_constant().mean().flow`
    """
    organics = {
        "SI": 27.226191,
        "SS": 58.176186,
        "XI": 92.499001,
        "XS": 363.94347,
        "XBH": 50.683288,
    }
    nitrogen = {"SNH": 23.859466, "SND": 5.651606, "XND": 16.129816}
    return Influent.from_columns(
        [0.0], 20648.361, {**organics, **nitrogen, "SALK": 7.0}, ASM1.names(), 14.85808
    )


def official_weather(
    influent: AbstractInfluent,
) -> Literal["dry", "rain", "storm"] | None:
    """Which of the benchmark's three series this is, if any.

    Dry and rain are compared sample by sample. The storm is not bundled: it is known by
    its dry first week, and by the quality index, mean flow and peak flow of its second.

    Example:
        `official_weather(dry()) == "dry"`
    """
    if not isinstance(influent, Influent) or influent.components != ASM1.names():
        return None
    # some copies lack the row at day 14
    if influent.times.size not in (2 * _WEEK, 2 * _WEEK + 1):
        return None
    given = _table(influent)
    dry_weather = _table(dry())
    if _same(given, dry_weather):
        return "dry"
    if _same(given, _table(rain())):
        return "rain"
    starts_dry = _same(given[:_WEEK], dry_weather[:_WEEK])
    same_times = _same(given[:, 0], dry_weather[:, 0])
    return "storm" if starts_dry and same_times and _is_storm(given[_WEEK:]) else None


def _is_storm(week: np.ndarray) -> bool:
    flow = week[:, 1]
    concentrations = week[:, 2:]
    # The influent's BOD5 is 0.65 of its degradable COD, where the effluent's is 0.25.
    weights = {"TSS": 2, "COD": 1, "TKN": 30, "SNO": 10, "BOD5": 2 * 0.65 / 0.25}
    model = ASM1()
    sums = {**model.composites(), "SNO": {"SNO": 1.0}}
    per_gram = sum(
        weight * np.asarray(model.vector(sums[name]))
        for name, weight in weights.items()
    )
    quality = np.mean(flow * (concentrations @ per_gram)) / 1000
    return np.allclose((quality, flow.mean(), flow.max()), _STORM, rtol=1e-4)


def _table(influent: Influent) -> np.ndarray:
    """Times, flows and concentrations, without the row at day 14."""
    table = np.column_stack([influent.times, influent.flow, influent.concentrations])
    return table[: 2 * _WEEK]


def _same(given: np.ndarray, official: np.ndarray) -> bool:
    # copies are printed to different precisions
    return np.allclose(given, official, rtol=1e-4, atol=1e-3)
