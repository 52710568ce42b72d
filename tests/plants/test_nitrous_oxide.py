"""ASMG1 in whole plants, against the 2014 ring test of BSM1G and its code."""

import csv
import functools
import tomllib
from pathlib import Path

import equinox as eqx
import numpy as np
import pandas as pd
import pytest

import wwtjax
from wwtjax import influent
from wwtjax._bundled import bundled_configs
from wwtjax.control import Phase, Recipe
from wwtjax.kinetics import ASM1, ASMG1
from wwtjax.plants import SBR
from wwtjax.studies import load_config

GASES = {"NO_emitted": "SNOg", "N2O_emitted": "SN2O", "N2_emitted": "SN2"}
BSM2_TANKS = {
    **{f"units.tank{n}.volume": 1500 if n < 3 else 3000 for n in range(1, 6)},
    "inputs": "{KLa1=0,KLa2=0,KLa3=120,KLa4=120,KLa5=60,Qa=61944,Qr=20648,Qw=300}",
    "flows.carbon1": '{from="carbon", to="tank1", flow=2}',
    "temperature_celsius": 14.8581,
}
CASES = {
    "ring": {},
    "bsm1": {"inputs": "{KLa1=0, KLa2=0, KLa5=84}"},
    "low_air": {"inputs": "{KLa3=160, KLa4=160, KLa5=160}"},
    "warm": {"temperature_celsius": 20},
    "bsm2_tanks": BSM2_TANKS,
}


def rows_of(file):
    text = (Path(__file__).parents[1] / "data" / file).read_text()
    return list(csv.DictReader(text.splitlines()[1:]))


def plant_of(case):
    settings = [f"plant.{key}={value}" for key, value in CASES[case].items()]
    return load_config("bsm1-n2o", settings).plant.build()


def influent_of(case):
    if case != "bsm2_tanks":
        return influent.convert(influent.constant(), ASMG1())
    streams = {row["stream"]: row for row in rows_of("bsm2_steady_streams.csv")}
    settled = streams["primary_overflow"]
    water = [float(settled[name]) for name in ASM1.names()]
    flows = [float(settled["Q"])] * 2
    series = influent.Influent([0.0, 14.0], flows, [water] * 2, ASM1.names())
    return influent.convert(series, ASMG1())


@eqx.filter_jit
def all_signals(plant, state, feed):
    names = [name for name in plant.signals() if name not in plant.inputs]
    return plant.measure_all(names, state, feed, plant.inputs)


@functools.cache
def steady_signals(case):
    plant = plant_of(case)
    feed = influent_of(case)
    state = wwtjax.steady_state(plant, feed).state.plant
    found = all_signals(plant, state, feed.mean())
    return {name: float(value) for name, value in found.items()}


def as_signals(rows):
    expected = {}
    for row in rows:
        place = row["stream"].replace("underflow", "settler.under")
        for column, cell in list(row.items())[2:]:
            name = f"{GASES[column]}_emitted" if column in GASES else column
            if cell:
                expected[f"{place}.{name}"] = float(cell)
    assert len(expected) > 140
    return expected


@pytest.mark.parametrize("case", CASES)
def test_steady_states_are_those_of_the_ring_tests_code(case):
    rows = [row for row in rows_of("asmg1_steady.csv") if row["case"] == case]
    expected = as_signals(rows)
    found = steady_signals(case)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    emitted = sum(float(row["N2O_emitted"] or 0) for row in rows)
    assert found["plant.N2O"] == pytest.approx(emitted, rel=1e-5)


@pytest.mark.parametrize("platform", ["WEST", "MATLAB"])
def test_the_ring_test_itself(platform):
    rows = [r for r in rows_of("asmg1_ring_test.csv") if r["platform"] == platform]
    expected = as_signals(rows)
    found = steady_signals("ring")
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_nitrogen_balances_with_the_gases():
    found = steady_signals("low_air")
    leaving = found["Q_eff"] + found["Qw.Q"]
    dissolved_N2 = leaving * (found["SN2_eff"] - found["SN2_in"]) / 1000
    stripped = sum(found[f"plant.{gas}_emitted"] for gas in GASES.values())
    in_water = found["Q_eff"] * found["Ntot_eff"] + found["Qw.Q"] * found["Qw.Ntot"]
    fed = found["Q_in"] * found["Ntot_in"] / 1000
    assert in_water / 1000 + stripped + dissolved_N2 == pytest.approx(fed, rel=1e-8)
    assert found["plant.N_emitted"] == pytest.approx(stripped + dissolved_N2)
    dissolved_N2O = leaving * found["SN2O_eff"] / 1000
    assert found["plant.N2O_dissolved"] == pytest.approx(dissolved_N2O)


def test_the_benchmarks_nitrate_analysers_read_all_oxidised_nitrogen():
    found = steady_signals("low_air")
    for tank in 2, 3:  # whose short names look like nitrite's and nitrate's
        parts = [f"tank{tank}.{name}" for name in ("SNO3", "SNO2", "SNOg", "SN2O")]
        assert found[f"SNO{tank}"] == pytest.approx(sum(found[name] for name in parts))
    assert found["SNO2_4"] == found["tank4.SNO2"]


def test_dry_weather_at_the_default_steps_is_that_of_the_ring_tests_code(study):
    days = "protocol.warmup_days=14", "protocol.days=14", "protocol.scored_days=7"
    found = study("bsm1-n2o", "influent.source=dry", *days).cases["default"]
    assert found["N2O"] == pytest.approx(2.02655, rel=1e-3)
    assert found["EQI"] == pytest.approx(6083.8, rel=1e-3)


def test_a_batch_reactor_makes_and_strips_it():
    model = ASMG1()
    plant = SBR(1000.0, kinetics=model)
    feed = influent.convert(influent.constant(), model)
    recipe = Recipe([Phase("fill", 0.5, volume=1000.0), Phase("aerate", 3, KLa=150.0)])
    start = plant.holding(model.seed_sludge(), 700.0)
    run = wwtjax.run_cycle(plant, feed, recipe, state=start)
    fine = wwtjax.run_cycle(
        plant, feed, recipe, state=start, integrator=wwtjax.Integrator().refined(8)
    )
    for name in "SNO2", "SN2O":
        assert run[name].max() > 2 * run[name][0]
        assert run[name].max() == pytest.approx(fine[name].max(), rel=0.01)


@pytest.mark.slow
def test_a_plants_own_records_of_it_calibrate_the_model(study, tmp_path):
    """The influent is a laboratory's, and the record was made with eta_d at 0.7."""
    lab = tmp_path / "influent.csv"
    lab.write_text("t,Q,COD,NH4-N\n0,18000,380,30\n1,21000,420,36\n2,17000,360,28\n")
    sensed = ["SNO2_3", "tank3.SN2O_emitted"]
    scenario = f"influent.source={lab}", "protocol.days=2"
    truth = study("bsm1-n2o", *scenario, "plant.kinetics.eta_d=0.7", f"record={sensed}")
    series = truth.series["series"]
    noise = np.random.default_rng(0).normal(1, 0.02, (2, len(series["time"])))
    columns = {"t": series["time"]}
    columns |= {
        name: series[name] * each for name, each in zip(sensed, noise, strict=True)
    }
    pd.DataFrame(columns).to_csv(tmp_path / "log.csv", index=False)
    table = tomllib.loads(bundled_configs()["bsm1-n2o"].read_text("utf-8"))
    table |= {"study": "calibrate", "parameters": ["eta_d"]}
    table["measurements"] = {"source": str(tmp_path / "log.csv"), "signals": sensed}
    fitted = study(table, *scenario).cases
    assert next(iter(fitted.values()))["eta_d"] == pytest.approx(0.7, rel=0.03)
