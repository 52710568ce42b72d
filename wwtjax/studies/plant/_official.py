"""The official results of BSM1 and BSM2, and whether a run is one of the cases that
they are for.
"""

import csv
import dataclasses
from collections.abc import Container, Sequence
from importlib import resources
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from ... import control, influent, metrics
from ..._arrays import MINUTE, on_host
from ...config import Scenario
from ...control import AbstractController, Controllers
from ...influent import Influent
from ...plants import AbstractFlowsheet, TanksInSeries, bsm1, bsm2

SOURCES = {
    "BSM1": (
        "Alex et al. (2008), Benchmark Simulation Model no. 1; Lund University's MATLAB"
        " code of May 2009"
    ),
    "BSM2": (
        "The IWA task group's ring test of BSM2; Lund University's MATLAB figures of"
        " September 2009"
    ),
}


class Official(NamedTuple):
    benchmark: str
    control: str  # open, pi or pi-noisy
    weather: str
    figures: dict[str, float]


def official_results(
    benchmark: str = "BSM1",
) -> dict[tuple[str, str], dict[str, float]]:
    """The published figures by control and weather."""
    file = (
        resources.files("wwtjax.studies.plant")
        / "data"
        / f"{benchmark.lower()}_results.csv"
    )
    rows = csv.DictReader(
        line
        for line in file.read_text("ascii").splitlines()
        if not line.startswith("#")
    )
    return {
        (row.pop("control"), row.pop("weather")): {
            name: float(cell) for name, cell in row.items() if cell
        }
        for row in rows
    }


def official_case(scenario: Scenario, controller: Controllers) -> Official | None:
    """The official figures, if the plant, the control, the protocol and the influent
    are all official.

    Figures that depend on a changed limit or weight are left out.
    """
    given = jax.tree.leaves(
        controller, is_leaf=lambda node: isinstance(node, AbstractController)
    )
    benchmark, case_of = (
        ("BSM1", _bsm1_case)
        if isinstance(scenario.plant, TanksInSeries)
        else ("BSM2", _bsm2_case)
    )
    with on_host():
        case = case_of(scenario, given)
    if case is None or (figures := official_results(benchmark).get(case)) is None:
        return None
    changed = [
        f"{key}_violation_pct"
        for key, limit in metrics.BSM1_PERMIT.items()
        if scenario.permit.get(key) != limit
    ]
    if {
        key: weight for key, weight in scenario.weights.items() if weight
    } != metrics.WEIGHTS:
        changed += ["IQ", "EQI"]
    return Official(
        benchmark,
        *case,
        {key: value for key, value in figures.items() if key not in changed},
    )


def _protocol(scenario: Scenario) -> tuple[float, ...]:
    return scenario.warmup_days, scenario.days, scenario.scored_days, scenario.sample


def _bsm1_case(
    scenario: Scenario, given: list[AbstractController]
) -> tuple[str, str] | None:
    pi = control.bsm1_pi()
    noisy = (
        *control.bsm1_sensors(seed=np.int64(scenario.seed)),
        *pi,
        *control.bsm1_actuators(),
    )

    def matches(official: Sequence[AbstractController]) -> bool:
        # The two loops do not see each other, so only the order within each one
        # matters.
        return len(given) == len(official) and all(
            _alike(
                [each for each in given if any(_alike(each, part) for part in loop)],
                loop,
            )
            for loop in (official[0::2], official[1::2])
        )

    name = next(
        (
            name
            for name, each in {"open": (), "pi": pi, "pi-noisy": noisy}.items()
            if matches(each)
        ),
        None,
    )
    weather, plant = influent.official_weather(scenario.influent), scenario.plant
    reference = bsm1(temperature=None if plant.temperature is None else 15.0)
    if (
        name
        and weather
        and _same_plant(plant, reference, moved=("KLa5", "Qa") if given else ())
        and _alike(_protocol(scenario), (14, 14, 7, 15 * MINUTE))
        and _alike(scenario.steady, influent.constant())
        and influent.official_weather(scenario.warmup) == "dry"
    ):
        return name, weather
    return None


def _bsm2_case(
    scenario: Scenario, given: list[AbstractController]
) -> tuple[str, str] | None:
    if not _alike(_protocol(scenario), (0, 609, 364, 15 * MINUTE)) or (
        given and not scenario.open_loop_start
    ):
        return None
    pi, constant = control.bsm2_pi(), influent.bsm2_constant()
    noisy = (
        *control.bsm2_sensors(seed=np.int64(scenario.seed)),
        *pi,
        *control.bsm2_actuators(),
    )
    name = next(
        (
            name
            for name, each in {"open": (), "pi": pi, "pi-noisy": noisy}.items()
            if _alike(given, each)
        ),
        None,
    )
    weathers = {"constant": constant, "seasons": influent.bsm2()}
    weather = next(
        (
            name
            for name, each in weathers.items()
            if _same_water(scenario.influent, each)
        ),
        None,
    )
    same_plant = _same_plant(
        scenario.plant, bsm2(), moved=("KLa3", "KLa4", "KLa5") if given else ()
    )
    return (
        (name, weather)
        if name and weather and same_plant and _same_water(scenario.steady, constant)
        else None
    )


def _same_water(given: Influent, official: Influent) -> bool:
    """Copies of the official files are printed to different precisions."""
    pairs = [
        (getattr(given, key), getattr(official, key))
        for key in ("times", "flow", "concentrations", "temperature")
    ]
    return all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-4, atol=1e-3)
        for a, b in pairs
    )


def _same_plant(
    plant: AbstractFlowsheet, reference: AbstractFlowsheet, moved: Container[str]
) -> bool:
    """With either settler, and whatever values are given to the inputs that controllers
    have `moved`.
    """
    inputs = {
        name: reference.inputs.get(name) if name in moved else plant.inputs[name]
        for name in plant.inputs
    }
    return _alike(
        eqx.tree_at(lambda plant: plant.inputs, plant.exact(), inputs),
        reference.exact(),
    )


def _alike(a: Any, b: Any) -> bool:
    """Equal, in static fields too, but for the rounding of typed numbers."""
    if dataclasses.is_dataclass(b):
        fields = dataclasses.fields(b)
        return type(a) is type(b) and all(
            _alike(getattr(a, f.name), getattr(b, f.name)) for f in fields
        )
    if isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in b)
    if a is None or b is None or isinstance(b, str):
        return a is b or (isinstance(b, str) and a == b)
    if isinstance(b, Sequence):
        return len(a) == len(b) and all(map(_alike, a, b))
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-5, atol=0)
