"""Flowsheets against conservation laws, against each other, and against the preset."""

import itertools

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import InputError, influent
from wwtjax.influent import Stream
from wwtjax.kinetics import ASM1, ASM2d, Component, Monod
from wwtjax.plants import Flow, Flowsheet, FlowsheetState, TanksState
from wwtjax.units import (
    Diffusers,
    IdealSettler,
    PrimaryClarifier,
    Settler,
    Storage,
    Tank,
    Thickener,
)

pytestmark = pytest.mark.usefixtures("unoptimised")


def random_plant(rng, kinetics):
    """Tanks with step feed, recycles, a bypass and doses; a primary clarifier; and a
    sludge line that returns.
    """
    tanks = [f"t{number}" for number in range(rng.integers(2, 5))]
    air = [
        {"KLa": rng.uniform(0, 200)},
        {"air": rng.uniform(0, 5e4), "diffusers": Diffusers(4.0)},
    ]
    units = {
        name: Tank(rng.uniform(500, 3000), to=to, **air[rng.integers(2)])
        for name, to in itertools.pairwise([*tanks, "settler"])
    }

    def tank():
        return str(rng.choice(tanks))

    units |= {
        "primary": PrimaryClarifier(to=tanks[0], under_to="press"),
        "settler": IdealSettler(to="effluent"),
        "press": Thickener(solids=2e5, to="store", under_to="waste"),
        "store": Storage(to=tank()),
    }
    flows = {
        "bypass": Flow("influent", "effluent", above=rng.uniform(1e4, 3e4)),
        "step": Flow("primary", tank(), share=rng.uniform()),
        "Qa": Flow(tanks[-1], tank(), rng.uniform(0, 5e4)),
        "back": Flow(tanks[1], tanks[0], share=rng.uniform(0, 0.7)),
        "Qr": Flow("settler.under", tanks[0], rng.uniform(5e3, 2e4)),
        "Qw": Flow("settler.under", "press", rng.uniform(100, 500)),
        "Qst": Flow("store.under", "primary", rng.uniform(0, 200)),
        "carbon": Flow("carbon", tank(), rng.uniform(0, 3)),
    }
    if isinstance(kinetics, ASM2d):
        flows["metal"] = Flow("metal", tank(), rng.uniform(0, 3))
    return Flowsheet(units, flows, influent_to="primary", kinetics=kinetics)


def random_feed(rng, kinetics):
    names = kinetics.names()
    return Stream(
        np.array(rng.uniform(1.5e4, 2.5e4)),
        rng.uniform(1, 100, len(names)),
        names,
        np.array(11.0),
    )


def shaken(rng, state):
    return jax.tree.map(
        lambda x: np.asarray(x) * rng.uniform(0.6, 1.75, np.shape(x)), state
    )


@eqx.filter_jit
def terms_of_balances(plant, state, feed, names):
    """What is fed; and what leaves, with the growth of what is held, which comes from
    the state's derivative.
    """

    def totals(state, term):
        return [
            plant.measure(f"plant.{name}_{term}", state, feed, plant.inputs)
            for name in names
        ]

    _, stored = jax.jvp(
        lambda x: totals(x, "held"),
        (state,),
        (plant.derivative(state, feed, plant.inputs),),
    )
    return totals(state, "fed"), [
        stored,
        *(totals(state, term) for term in ("discharged", "wasted", "emitted")),
    ]


@pytest.mark.parametrize(("seed", "model"), [(0, ASM1), (1, ASM2d)])
def test_water_cod_nitrogen_and_phosphorus_balance_in_random_flowsheets(seed, model):
    rng, kinetics = np.random.default_rng(seed), model()
    plant, names = (
        random_plant(rng, kinetics),
        ("water", "COD", "N", *["P"] * (model is ASM2d)),
    )
    start = eqx.filter_jit(Flowsheet.initial_state)(plant, random_feed(rng, kinetics))
    for _ in range(5):
        fed, spent = terms_of_balances(
            plant, shaken(rng, start), random_feed(rng, kinetics), names
        )
        np.testing.assert_allclose(np.sum(spent, axis=0), fed, rtol=1e-7)


def test_dissolved_nitrogen_gas_is_no_discharge():
    plant, names = (
        Flowsheet({"tank": Tank(1000.0, to="effluent")}, kinetics=ASM2d()),
        ASM2d.names(),
    )
    state = FlowsheetState(
        np.array([[{"SN2": 30.0, "SNO3": 5.0}.get(name, 0.0) for name in names]]),
        None,
        {},
    )
    feed = Stream(np.array(1000.0), np.zeros(len(names)), names)
    _, loads = rates_and_signals(
        plant, state, feed, ("plant.N_discharged", "plant.N_emitted")
    )
    assert loads == pytest.approx([5, 30])


def test_a_model_that_counts_in_bod_gets_no_factor_for_raw_sewage():
    plant = Flowsheet({"tank": Tank(1000.0, to="effluent")}, kinetics=Monod())
    state = FlowsheetState(np.array([[2000.0, 10.0, 2.0]]), None, {})
    feed = Stream(np.array(4000.0), np.array([0.0, 150.0, 0.0]), Monod.names())
    assert rates_and_signals(plant, state, feed, ("F_M",))[1] == pytest.approx(
        [4000 * 150 / (1000 * 2000)]
    )


def lanes(*suffixes):
    units, flows, part = {}, {}, 1 / len(suffixes)
    for each in suffixes:
        units[f"anoxic{each}"] = Tank(2000 * part, to=f"aerated{each}")
        units[f"aerated{each}"] = Tank(
            4000 * part, air=1e5 * part, diffusers=Diffusers(5.0), to=f"settler{each}"
        )
        units[f"settler{each}"] = Settler(area=1500 * part, to="effluent")
        flows[f"Qa{each}"] = Flow(
            f"aerated{each}", f"anoxic{each}", 5e4 * part, energy=0.004
        )
        flows[f"Qr{each}"] = Flow(f"settler{each}.under", f"anoxic{each}", 2e4 * part)
        flows[f"Qw{each}"] = Flow(f"settler{each}.under", "waste", 400 * part)
    return Flowsheet(
        units,
        flows
        | {
            f"to{each}": Flow("influent", f"anoxic{each}", share=part)
            for each in suffixes[1:]
        },
    )


@eqx.filter_jit
def rates_and_signals(plant, state, feed, names):
    return plant.derivative(state, feed, plant.inputs), [
        plant.measure(n, state, feed, plant.inputs) for n in names
    ]


def test_two_equal_lanes_are_one_of_twice_the_size():
    rng, one, two = np.random.default_rng(2), lanes("A"), lanes("A", "B")
    feed, names = (
        random_feed(rng, ASM1()),
        ("effluent.Ntot", "effluent.Q", "sludge_age", "F_M", "plant.AE", "plant.PE"),
    )

    def doubled(state):
        rows = np.array(
            [one.layout.tanks.index(name[:-1] + "A") for name in two.layout.tanks]
        )
        settlers = dict.fromkeys(("settlerA", "settlerB"), state.units["settlerA"])
        return FlowsheetState(
            np.asarray(state.tanks)[rows],
            np.asarray(state.temperatures)[rows],
            settlers,
        )

    state = shaken(rng, eqx.filter_jit(Flowsheet.initial_state)(one, feed))
    rates, signals = rates_and_signals(one, state, feed, names)
    both = rates_and_signals(two, doubled(state), feed, names)
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-10),
        both,
        (doubled(rates), signals),
    )


def line(count, **flows):
    names = [*(f"tank{number + 1}" for number in range(count)), "settler"]
    units = {
        name: Tank(6000 / count, to=to, KLa=100.0)
        for name, to in itertools.pairwise(names)
    }
    flows |= {
        "Qa": Flow(names[-2], "tank1", 55338.0, energy=0.004),
        "Qr": Flow("settler.under", "tank1", 18446.0, energy=0.008),
        "Qw": Flow("settler.under", "waste", 385.0, energy=0.05),
    }
    return Flowsheet(units | {"settler": Settler(to="effluent")}, flows, numbered=True)


def test_tanks_in_series_are_the_same_as_their_flowsheet():
    rng, sheet = np.random.default_rng(3), line(3, carbon2=Flow("carbon", "tank2", 2.0))
    preset = wwtjax.bsm1(
        volumes=[2000.0] * 3,
        inputs={"KLa1": 100.0, "KLa2": 100.0, "KLa3": 100.0, "carbon2": 2.0},
    )
    feed, names = (
        influent.constant()(0.0),
        ("SNO2", "BOD5_eff", "Q_eff", "plant.AE", "plant.PE", "plant.EC"),
    )
    state = shaken(rng, eqx.filter_jit(Flowsheet.initial_state)(sheet, feed))
    same = TanksState(
        state.tanks, state.units["settler"].solids, state.units["settler"].solubles
    )
    ours, theirs = (
        rates_and_signals(sheet, state, feed, names),
        rates_and_signals(preset, same, feed, names),
    )
    for a, b in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-11)


def test_tanks_are_in_the_order_of_the_water():
    assert line(4, step=Flow("influent", "tank3", share=0.4)).layout.tanks == (
        "tank1",
        "tank2",
        "tank3",
        "tank4",
    )
    assert wwtjax.bsm2().layout.units[-4:] == (
        "settler",
        "thickener",
        "digester",
        "dewatering",
    )


def test_the_equations_hardly_grow_with_the_number_of_tanks():
    def size(plant):
        feed = influent.constant()(0.0)
        state, plant = (
            jax.eval_shape(plant.initial_state, feed),
            eqx.filter_eval_shape(Flowsheet.prepared, plant),
        )
        return len(
            jax.make_jaxpr(Flowsheet.derivative)(plant, state, feed, plant.inputs).eqns
        )

    assert size(line(30)) < 1.4 * size(line(5))


TANK, SETTLER = Tank(1000.0, KLa=200.0, to="settler"), Settler(to="effluent")
RETURN = {"Qr": Flow("settler.under", "tank", 18000.0)}


@pytest.mark.parametrize(
    ("units", "flows", "message"),
    [
        ({"tank": Tank(1000.0)}, RETURN, "'tank' runs to nowhere"),
        (
            {"tank": Tank(1000.0, to="setler")},
            RETURN,
            "'tank' runs to 'setler'.*Did you mean 'settler'",
        ),
        ({"spare": TANK}, RETURN, "No water reaches 'spare'"),
        ({"settler": Settler(to="waste")}, RETURN, "No water reaches 'effluent'"),
        ({}, {}, "Nothing takes from 'settler.under'"),
        (
            {},
            {"Qr": Flow("tank.under", "tank", 1.0)},
            "'Qr' takes from 'tank.under', which is no outlet",
        ),
        ({}, {"Qr": Flow("settler.under", "tank", share=0.5)}, "'Qr' needs a flow"),
        (
            {"loop": Tank(9.0, to="loop")},
            RETURN | {"Q": Flow("tank", "loop", 1.0)},
            "'loop' runs in a circle",
        ),
        (
            {},
            RETURN | {n: Flow("influent", "effluent", share=0.6) for n in "ab"},
            "a and b add up to more",
        ),
        (
            {},
            RETURN | {"iron": Flow("metal", "tank", 1.0)},
            "'iron' doses metal, which ASM1 lacks",
        ),
        (
            {"tank": Tank(1000.0, KLa=5760.0, to="settler")},
            RETURN,
            "per day, not per hour",
        ),
    ],
)
def test_a_flowsheet_that_cannot_work_is_refused_by_name(units, flows, message):
    with pytest.raises(InputError, match=message):
        Flowsheet({"tank": TANK, "settler": SETTLER} | units, flows)


def test_a_name_that_could_be_two_signals_is_refused_with_both_spellings():
    class Nitrite(ASM1):
        components = (*ASM1.components, Component("SNO2", "g N/m3"))

    plant, names = wwtjax.bsm1(kinetics=Nitrite()), Nitrite.names()
    feed = Stream(np.array(1e4), np.ones(len(names)), names)
    state = eqx.tree_at(
        lambda x: x.tanks, plant.initial_state(feed), np.arange(70.0).reshape(5, 14)
    )
    assert [
        plant.measure(name, state, feed, plant.inputs) for name in ("SNO_2", "SNO2_2")
    ] == [14 + 8, 14 + 13]
    with pytest.raises(InputError, match="'SNO_2' for SNO in tank 2, or 'SNO2_2'"):
        plant.measure("SNO2", state, feed, plant.inputs)
