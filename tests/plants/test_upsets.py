"""Idle trains, pauses in the influent, soft water and kinetics that lose mass."""

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import NumericalError, influent
from wwtjax.influent import Influent, Stream
from wwtjax.kinetics import ASM1, ASM3, ASM2d, FirstOrder, Monod
from wwtjax.plants import SBR, Flow, Flowsheet
from wwtjax.units import IdealSettler, Settler, Storage, Tank

pytestmark = pytest.mark.usefixtures("unoptimised")

USUAL = jax.device_get(influent.constant()(0.0))


def feed_of(flow):
    return Stream(np.array(flow, float), USUAL.concentrations, USUAL.components)


@eqx.filter_jit
def measured(plant, feed, names, moved):
    inputs = plant.inputs | moved
    return plant.measure_all(names, plant.initial_state(feed), feed, inputs)


def read(plant, feed, names, moved=None):
    values = measured(plant, feed, names, moved or {})
    return {name: float(value) for name, value in values.items()}


def trains(*sides, **flows):
    """Each has a settler and a return of its own. The influent runs to the first."""
    units = {}
    for side in sides:
        units[side] = Tank(1500.0, KLa=150.0 * (side == "east"), to=f"{side}_settler")
        units[f"{side}_settler"] = Settler(area=500.0, to="effluent")
        flows[f"Qr_{side}"] = Flow(f"{side}_settler.under", side, 5000.0)
    return Flowsheet(units, flows | {"Qw": Flow("east_settler.under", "waste", 100.0)})


OPERATION = ("MLSS", "sludge_mass", "sludge_age", "F_M", "plant.ME", "plant.ME_blurred")


@pytest.mark.parametrize(
    ("sides", "split"),
    [
        (("east", "west"), Flow("influent", "west", share=0.0)),
        (("east", "west"), Flow("influent", "west", 0.0)),
        (("west", "east"), Flow("influent", "east", share=1.0)),
    ],
)
def test_a_train_without_water_counts_as_if_it_were_not_there(sides, split):
    plant = trains(*sides, split=split)
    expected = read(trains("east"), USUAL, OPERATION)
    assert read(plant, USUAL, OPERATION) == pytest.approx(expected)
    states = plant.initial_state(USUAL)
    assert "no water to 'west'" in plant.cautions(states)[-1]


@pytest.mark.parametrize(("own", "moved"), [(0.0, 0.5), (0.5, 0.0)])
def test_a_train_that_a_controller_switches_stays_in_service(own, moved):
    plant = trains("east", "west", split=Flow("influent", "west", share=own))
    found = read(plant, feed_of(0), ("plant.ME",), {"split": np.array(moved)})
    assert found["plant.ME"] == pytest.approx(0.12 * 1500)


@pytest.mark.parametrize("flow", [0.0, 40.0, 100.0, 250.0])
def test_wasting_takes_no_more_than_arrives_and_the_return_keeps_running(flow):
    found = read(trains("east"), feed_of(flow), ("Qw.Q", "Qr_east.Q", "Q_eff"))
    wasted = min(flow, 100.0)
    expected = {"Qw.Q": wasted, "Qr_east.Q": 5000.0, "Q_eff": flow - wasted}
    assert found == pytest.approx(expected, abs=1e-9)


def test_a_pumped_step_feed_slows_and_a_store_bridges_the_pause():
    step = trains("east", "west", step=Flow("influent", "west", 2000.0))
    found = read(step, feed_of(1050), ("step.Q", "Qw.Q"))
    assert found == pytest.approx({"step.Q": 1000.0, "Qw.Q": 50.0})

    units = {"store": Storage(to="tank"), "tank": Tank(1000.0, to="effluent")}
    flows = {"Q": Flow("store.under", "tank", 30.0), "Qw": Flow("tank", "waste", 50.0)}
    found = read(Flowsheet(units, flows), feed_of(0), ("Q.Q", "Qw.Q"))
    assert found == pytest.approx({"Q.Q": 30.0, "Qw.Q": 30.0})


def through_a_pause(wasting):
    units = {
        "tank": Tank(6000.0, KLa=200.0, to="settler"),
        "settler": IdealSettler(to="effluent"),
    }
    flows = {
        "Qr": Flow("settler.under", "tank", 18000.0),
        "Qw": Flow("settler.under", "waste", wasting),
    }
    plant = Flowsheet(units, flows)
    times = np.array([0, 3, 4, 6, 7, 24]) / 24
    columns = dict(zip(USUAL.components, USUAL.concentrations, strict=True))
    flow = USUAL.flow * np.array([1, 1, 0, 0, 1, 1])
    feed = Influent.from_columns(times, flow, columns, USUAL.components)
    start = plant.initial_state(USUAL)
    return wwtjax.simulate(plant, feed, days=1, state=start, sample=wwtjax.MINUTE)


def test_a_run_rides_out_a_pause_in_the_influent_with_its_balances_closed():
    with pytest.warns(UserWarning, match="Qw took more water.*influent was low"):
        run = through_a_pause(300.0)
    assert run["Q_eff"][240:361] == pytest.approx(0, abs=1e-9)
    balances = wwtjax.metrics.balances(run)
    for name in ("water", "COD", "N"):
        assert abs(balances[f"{name}_residual"]) < 1e-4 * balances[f"{name}_fed"]


def test_a_pump_that_takes_more_than_the_mean_flow_stops_the_run():
    with pytest.raises(NumericalError, match="Qw took more water from 'settler'"):
        through_a_pause(17000.0)


@pytest.mark.parametrize("model", [ASM1, ASM3, ASM2d])
@pytest.mark.parametrize(("alkalinity", "count"), [(0.9, 1), (1.1, 0)])
def test_low_alkalinity_is_a_caution_in_every_model_that_has_it(
    model, alkalinity, count
):
    water = {model.oxygen: 2.0, "SALK": alkalinity}
    batch = SBR(kinetics=model())
    plant = Flowsheet({"tank": Tank(1000.0, to="effluent")}, kinetics=model())
    state = wwtjax.plants.FlowsheetState(model().vector(water)[None], None, {})
    for said in batch.cautions(batch.holding(water, 500.0)), plant.cautions(state):
        assert ["alkalinity fell to 0.9" in each for each in said] == [True] * count


class Leaky(ASM1):
    def stoichiometry(self):
        rows = super().stoichiometry()
        rows["nitrification"]["SNO"] /= 2
        return rows


@pytest.mark.parametrize(
    "build",
    [
        wwtjax.bsm1,
        SBR,
        lambda kinetics: Flowsheet({"t": Tank(1.0, to="effluent")}, kinetics=kinetics),
    ],
)
def test_kinetics_that_lose_mass_warn_when_the_plant_is_built(build, recwarn):
    for model in ASM1, ASM2d, ASM3, Monod, FirstOrder:
        build(kinetics=model())
    assert not recwarn
    with pytest.warns(UserWarning, match="'nitrification' of Leaky .* COD or N"):
        build(kinetics=Leaky())
