"""BSM1 at the default settings, against the official results."""

import csv
from pathlib import Path

import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import control, influent, metrics
from wwtjax.kinetics import ASM1
from wwtjax.simulate import as_sampled
from wwtjax.studies.plant._official import official_results

CONTROL = {
    "open": None,
    "pi": control.bsm1_pi(),
    "pi-noisy": (control.bsm1_sensors(), control.bsm1_pi(), control.bsm1_actuators()),
}


@pytest.fixture(params=["dry", "rain", "storm"])
def weather(request):
    if request.param == "storm":
        return "storm", influent.read(
            request.getfixturevalue("official_influents") / "storm.csv"
        )
    return request.param, getattr(influent, request.param)()


def scored(feed, name):
    return metrics.benchmark(
        wwtjax.run_protocol(wwtjax.bsm1(), feed, CONTROL[name]).last(7)
    )


@pytest.mark.parametrize("name", ["open", "pi"])
def test_steady_states(name):
    lines = (
        (Path(__file__).parent / "data" / "bsm1_steady_state.csv")
        .read_text()
        .splitlines()[1:]
    )
    rows = [row for row in csv.DictReader(lines) if row["control"] == name]
    official = [[float(row[component]) for component in ASM1.names()] for row in rows]
    plant, feed = wwtjax.bsm1().exact(), influent.constant()
    state = wwtjax.steady_state(plant, feed, CONTROL[name]).state.plant
    np.testing.assert_allclose(state.tanks, official, rtol=1e-4)
    if name == "open":
        layers = [12.4969, 18.1132, 29.5402, 68.9781, *[356.0747] * 5, 6393.9844]
        np.testing.assert_allclose(state.solids, layers, rtol=1e-4)
        change = plant.derivative(state, feed(0.0), plant.inputs)
        assert max(abs(leaf).max() for leaf in jax.tree.leaves(change)) < 1e-4


@pytest.mark.parametrize("name", ["open", "pi"])
def test_every_figure_with_ideal_sensors(name, weather):
    ours = scored(weather[1], name)
    for metric, official in official_results()[name, weather[0]].items():
        if metric.endswith("_pct"):
            tolerance = {"abs": 0.5}
        elif metric.endswith(("_IAE", "_ISE")):
            tolerance = {"rel": 0.03 if metric.endswith("_IAE") else 0.06}
        else:
            tolerance = {
                "rel": (
                    1e-3 if metric in ("IQ", "EQI", "OCI", "AE", "ME", "SP") else 5e-3
                )
            }
        assert ours[metric] == pytest.approx(official, **tolerance), metric


@pytest.mark.parametrize("name", ["open", "pi"])
def test_summed_as_the_official_code_sums_the_costs_are_closer_still(name, weather):
    run = wwtjax.run_protocol(wwtjax.bsm1(), weather[1], CONTROL[name]).last(7)
    ours = metrics.benchmark(as_sampled(run))
    for metric in ("IQ", "OCI", "AE", "SP"):
        official = official_results()[name, weather[0]][metric]
        assert ours[metric] == pytest.approx(official, rel=2e-4), metric


def test_indices_with_noisy_sensors(weather):
    ours, official = (
        scored(weather[1], "pi-noisy"),
        official_results()["pi-noisy", weather[0]],
    )
    for metric, tolerance in {
        "EQI": 5e-3,
        "OCI": 5e-3,
        "SO5_IAE": 0.1,
        "SNO2_IAE": 0.1,
    }.items():
        assert ours[metric] == pytest.approx(official[metric], rel=tolerance), metric
