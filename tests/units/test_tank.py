"""A tank's air and temperature against closed forms, and what a steady state says of
itself.
"""

import equinox as eqx
import numpy as np
import pytest

import wwtjax
from wwtjax import influent
from wwtjax.control import SludgeAge
from wwtjax.influent import Influent, Stream
from wwtjax.kinetics import ASM1
from wwtjax.plants import Flow, Flowsheet, FlowsheetState
from wwtjax.units import Diffusers, IdealSettler, Tank

pytestmark = pytest.mark.usefixtures("unoptimised")
NAMES = ASM1.names()


@eqx.filter_jit
def in_still_water(plant, water, celsius):
    state, feed = (
        FlowsheetState(water[None], celsius[None], {}),
        Stream(np.array(0.0), water, NAMES, celsius),
    )
    power = plant.measure("tank.power", state, feed, plant.inputs)
    return plant.derivative(state, feed, plant.inputs).tanks[0], power


def rates(tank, celsius, **water):
    plant, values = (
        Flowsheet({"tank": tank}),
        np.array([water.get(name, 0.0) for name in NAMES]),
    )
    changes, power = in_still_water(plant, values, np.array(celsius))
    return dict(zip(NAMES, np.asarray(changes), strict=True)), power


@pytest.mark.parametrize(
    ("celsius", "saturation", "decay"), [(10.0, 8.91276, 0.03), (15.0, 8.0, 0.05)]
)
def test_temperature_moves_saturation_kla_and_the_kinetics_as_in_bsm2(
    celsius, saturation, decay
):
    changes, _ = rates(
        Tank(1000.0, KLa=240.0, to="effluent"), celsius, SO=2.0, XBA=100.0
    )
    assert changes["SO"] == pytest.approx(
        240 * 1.024 ** (celsius - 15) * (saturation - 2), rel=1e-5
    )
    assert changes["XBA"] == pytest.approx(-100 * decay)


def test_air_brings_its_share_of_oxygen_for_the_adiabatic_work():
    diffusers = Diffusers(
        5.0, alpha=0.5, efficiency=0.3, beta=0.9, head_loss=0.5, blower_efficiency=0.75
    )
    changes, power = rates(
        Tank(2000.0, air=24_000.0, diffusers=diffusers, to="effluent"), 20.0
    )
    moles = 24_000 / 0.022414 / 86400  # of air, a second
    assert changes["SO"] * 2000 == pytest.approx(
        0.5 * 0.3 * 0.9 * moles * 0.2095 * 32 * 86400, rel=1e-3
    )
    work = 3.5 * 8.314 * 293.15 * ((1 + 5.5 / 10.33) ** (1 / 3.5) - 1)  # J/mol
    assert power == pytest.approx(moles * work / 0.75 / 1000, rel=1e-3)


def steady(kla=200.0, alkalinity=7.0):
    units = {
        "tank": Tank(6000.0, KLa=kla, to="settler"),
        "settler": IdealSettler(to="effluent"),
    }
    flows = {
        "Qr": Flow("settler.under", "tank", 18000.0),
        "Qw": Flow("settler.under", "waste", 300.0),
    }
    usual = influent.constant()
    feed = Influent.from_columns(
        [0.0],
        usual.flow,
        {name: usual[name] for name in NAMES} | {"SALK": alkalinity},
        NAMES,
    )
    return wwtjax.steady_state(Flowsheet(units, flows), feed, SludgeAge(12.0)).state


def test_wasting_holds_the_sludge_age():
    state = steady()
    waste, flow = float(state.controllers[0].continuous), 18446.0
    escaped = 0.003 * (flow - waste)  # as m3/d of mixed liquor, like the next
    wasted = waste * (flow + 18000 - escaped) / (18000 + waste)
    assert 6000 / (wasted + escaped) == pytest.approx(12.0, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alkalinity": 0.0}, "SALK fell to -"),
        ({"alkalinity": 5.0}, r"alkalinity fell to 0\.\d+ mol/m3"),
        ({"kla": 0.0}, "no air"),
    ],
)
def test_a_steady_state_outside_the_models_range_warns(change, message):
    with pytest.warns(UserWarning, match=message):
        steady(**change)


def test_a_steady_state_with_a_reversed_flow_is_refused():
    plant = Flowsheet(
        {"tank": Tank(1000.0, KLa=200.0, to="effluent")},
        {"Qw": Flow("tank", "waste", 20000.0)},
    )
    with pytest.raises(wwtjax.NumericalError, match="Qw took more water from 'tank'"):
        wwtjax.steady_state(plant, influent.constant())
