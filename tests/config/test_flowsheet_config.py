import tomllib

import numpy as np
import pytest

from wwtjax import InputError, influent
from wwtjax.config import to_toml
from wwtjax.studies import load_config


@pytest.mark.parametrize("name", ["step-feed", "uct-asm2d", "bsm2-pi"])
def test_a_resolved_flowsheet_reads_back_the_same(name):
    config = load_config(name, [])
    again = load_config(tomllib.loads(to_toml(config)), [])
    assert to_toml(again) == to_toml(config)
    assert again.plant.build().layout == config.plant.build().layout


def test_a_flowsheet_takes_no_warm_up_permit_or_limit_from_bsm1():
    plant = {
        "units": {"lagoon": {"type": "tank", "volume": 9e4, "to": "Effluent"}},
        "inputs": {"Lagoon": {"kla": 500}},
    }
    table = {
        "study": "simulation",
        "plant": plant,
        "influent": {"source": "rain", "flow_factor": 0.1},
    }
    scenario = load_config(table, []).scenario()
    assert scenario.permit == {}
    assert scenario.plant.inputs["lagoon.KLa"] == 500
    # The rain falls on scored days, of which the warm-up knows nothing.
    np.testing.assert_allclose(
        scenario.warmup.flow, 0.1 * np.asarray(influent.dry().flow)
    )
    assert scenario.steady.mean().flow == pytest.approx(1844.6, rel=1e-4)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("plant.units.tank2.to=tnak3", "'tank2' runs to 'tnak3'.*Did you mean 'tank3'"),
        ("plant.units.tank7.volume=10", r"plant\.units\.tank7: .*type"),
        ("plant.units.tank2.type=tnk", "Did you mean 'tank'"),
        (
            "plant.units.tank2.volume=-1",
            r"plant\.units\.tank2\.volume: .*greater than 0",
        ),
        ("plant.units.tank2.air=1000", "'tank2': .*needs depth_m"),
        ("plant.units.tank2.depth_m=4", "'tank2': .*either KLa, or air"),
        ("plant.flows.step.flow=10", "'step' needs exactly one of"),
        ("plant.inputs.tank9.KLa=1", "plant.inputs: Unknown input 'tank9.KLa'"),
        ("plant.preset=bsm3", r"plant\.preset"),
    ],
)
def test_faults_in_a_flowsheet_are_named(setting, message):
    with pytest.raises(InputError, match=message):
        load_config("step-feed", [setting])


def test_a_controllers_signals_need_no_quotes():
    settings = [
        "control.s.type=kbmopso",
        "control.s.bounds.tank3.SO=[1, 2]",
        "control.s.usual.tank3.SO=1.5",
    ]
    table = load_config("step-feed", settings).control["s"]
    assert (table.bounds, table.usual) == ({"tank3.SO": (1, 2)}, {"tank3.SO": 1.5})


@pytest.mark.parametrize("key", ["from", "source"])
def test_a_presets_flow_takes_another_origin_under_either_name(key):
    plant = load_config("bsm2-pi", [f"plant.flows.Qa.{key}=tank4"]).plant
    assert plant.flows["Qa"].source == "tank4"
