"""The official results of BSM1 and BSM2, and whether a run is one of their cases."""

import csv
import dataclasses
from collections.abc import Callable, Container, Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import numpy as np

from ... import control, influent, metrics
from ..._arrays import MINUTE, on_host
from ...config import Scenario
from ...control import AbstractController, Controllers
from ...influent import Influent
from ...plants import AbstractFlowsheet, TanksInSeries, bsm1, bsm2

T = TypeVar("T")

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
    folder = resources.files("wwtjax.studies.plant") / "data"
    text = (folder / f"{benchmark.lower()}_results.csv").read_text("ascii")
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    results = {}
    for row in csv.DictReader(lines):
        case = row.pop("control"), row.pop("weather")
        results[case] = {name: float(cell) for name, cell in row.items() if cell}
    return results


def official_case(scenario: Scenario, controller: Controllers) -> Official | None:
    """The official figures, if plant, control, protocol and influent are all official.

    Figures that depend on a changed limit or weight are left out.
    """
    given = jax.tree.leaves(
        controller, is_leaf=lambda node: isinstance(node, AbstractController)
    )
    with on_host():
        if isinstance(scenario.plant, TanksInSeries):
            benchmark = "BSM1"
            case = _bsm1_case(scenario, given)
        else:
            benchmark = "BSM2"
            case = _bsm2_case(scenario, given)
    if case is None:
        return None
    figures = official_results(benchmark).get(case)
    if figures is None:
        return None
    changed = [
        f"{key}_violation_pct"
        for key, limit in metrics.BSM1_PERMIT.items()
        if scenario.permit.get(key) != limit
    ]
    weights = {key: weight for key, weight in scenario.weights.items() if weight}
    if weights != metrics.WEIGHTS:
        changed += ["IQ", "EQI"]
    comparable = {key: value for key, value in figures.items() if key not in changed}
    return Official(benchmark, *case, comparable)


def _protocol(scenario: Scenario) -> tuple[float, ...]:
    return scenario.warmup_days, scenario.days, scenario.scored_days, scenario.sample


def _first_match(
    candidates: Mapping[str, T], matches: Callable[[T], bool]
) -> str | None:
    return next((name for name, each in candidates.items() if matches(each)), None)


def _same_loops(
    given: Sequence[AbstractController], official: Sequence[AbstractController]
) -> bool:
    """BSM1's two loops do not see each other, so only the order within each matters."""
    if len(given) != len(official):
        return False
    oxygen_loop = official[0::2]
    nitrate_loop = official[1::2]
    for loop in (oxygen_loop, nitrate_loop):
        in_loop = [each for each in given if any(_alike(each, part) for part in loop)]
        if not _alike(in_loop, loop):
            return False
    return True


def _bsm1_case(
    scenario: Scenario, given: list[AbstractController]
) -> tuple[str, str] | None:
    pi = control.bsm1_pi()
    sensors = control.bsm1_sensors(seed=np.int64(scenario.seed))
    noisy = (*sensors, *pi, *control.bsm1_actuators())
    controls = {"open": (), "pi": pi, "pi-noisy": noisy}
    name = _first_match(controls, lambda official: _same_loops(given, official))
    weather = influent.official_weather(scenario.influent)
    plant = scenario.plant
    reference = bsm1(temperature=None if plant.temperature is None else 15.0)
    moved = ("KLa5", "Qa") if given else ()
    if (
        name
        and weather
        and _same_plant(plant, reference, moved)
        and _alike(_protocol(scenario), (14, 14, 7, 15 * MINUTE))
        and _alike(scenario.steady, influent.constant())
        and influent.official_weather(scenario.warmup) == "dry"
    ):
        return name, weather
    return None


def _bsm2_case(
    scenario: Scenario, given: list[AbstractController]
) -> tuple[str, str] | None:
    if not _alike(_protocol(scenario), (0, 609, 364, 15 * MINUTE)):
        return None
    if given and not scenario.open_loop_start:
        return None
    pi = control.bsm2_pi()
    sensors = control.bsm2_sensors(seed=np.int64(scenario.seed))
    noisy = (*sensors, *pi, *control.bsm2_actuators())
    controls = {"open": (), "pi": pi, "pi-noisy": noisy}
    name = _first_match(controls, lambda official: _alike(given, official))
    constant = influent.bsm2_constant()
    weathers = {"constant": constant, "seasons": influent.bsm2()}
    weather = _first_match(weathers, lambda each: _same_water(scenario.influent, each))
    moved = ("KLa3", "KLa4", "KLa5") if given else ()
    same_plant = _same_plant(scenario.plant, bsm2(), moved)
    if name and weather and same_plant and _same_water(scenario.steady, constant):
        return name, weather
    return None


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
    """With either settler, and any values of the inputs that controllers `moved`."""
    inputs = {
        name: reference.inputs.get(name) if name in moved else plant.inputs[name]
        for name in plant.inputs
    }
    unmoved = eqx.tree_at(lambda plant: plant.inputs, plant.exact(), inputs)
    return _alike(unmoved, reference.exact())


def _alike(a: Any, b: Any) -> bool:
    """Equal, in static fields too, but for the rounding of typed numbers."""
    if dataclasses.is_dataclass(b):
        fields = dataclasses.fields(b)
        return type(a) is type(b) and all(
            _alike(getattr(a, f.name), getattr(b, f.name)) for f in fields
        )
    if isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in b)
    if a is None or b is None:
        return a is b
    if isinstance(b, str):
        return a == b
    if isinstance(b, Sequence):
        return len(a) == len(b) and all(map(_alike, a, b))
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-5, atol=0)
