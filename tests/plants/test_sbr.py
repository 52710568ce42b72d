import json
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import InputError, Integrator, control, metrics
from wwtjax.control import Phase, Recipe
from wwtjax.kinetics import ASM1
from wwtjax.plants import SBR
from wwtjax.studies import load_config

CONFIG = load_config("sbr-phases")
PLANT, RECIPE = CONFIG.plant.build().prepared(), CONFIG.recipe()
FEED = CONFIG.influents(PLANT)[0]
SLUDGE = CONFIG.initial_state(PLANT, FEED)
LENGTHS = ("fill", "anaerobic", "aerobic", "anoxic")


def test_a_whole_cycle_closes_its_balances():
    run = wwtjax.run_cycle(
        PLANT, FEED, RECIPE.replace({"fill.metal": 200.0}), state=SLUDGE
    )
    model, series = (
        PLANT.kinetics,
        run.signals(["Q_in", "Q_eff", "Qw", "V", "oxygen_supplied"]),
    )
    stock = np.asarray(run.states.content) * 1000
    # Nothing reacts while the tank is drawn down, so the outflows are what it loses
    # then.
    drawn = -np.diff(stock, axis=0)[
        np.asarray(series["Q_eff"] + series["Qw"])[:-1] > 0
    ].sum(0)
    fed = metrics.integral(run, series["Q_in"]) * np.asarray(FEED.concentrations[0])
    fed += model.vector(
        {
            "SO2": 1000 * series["oxygen_supplied"][-1],
            "XMeOH": 1e5 / 24,
            "XTSS": 1e5 / 24,
        }
    )
    for quantity, content in model.conserved().items():
        weights = np.asarray(model.vector(content))
        assert (
            abs(weights @ (stock[0] + fed - drawn - stock[-1]))
            < 1e-6 * np.abs(weights * fed).sum()
        ), quantity
    np.testing.assert_allclose([series["V"].max(), series["V"][-1]], [1000, 575])
    figures = metrics.cycle(run)
    solids = drawn[model.names().index("XTSS")]
    assert solids == pytest.approx(418 * 25 + 1000 * float(figures["wasted"]), rel=1e-6)
    assert drawn[model.names().index("SNO3")] == pytest.approx(
        425 * float(figures["SNO3"]), rel=1e-6
    )


def test_the_figures_are_the_means_of_the_decants_signals():
    run = wwtjax.run_cycle(
        PLANT, FEED, RECIPE.replace({"fill.metal": 200.0}), state=SLUDGE
    )
    names, figures = ("Ntot", "COD", "BOD5", "TSS", "TP", "Porg"), metrics.cycle(run)
    series = jax.tree.map(
        np.asarray,
        run.signals(["Q_eff", "sludge_mass", *(f"{name}_eff" for name in names)]),
    )
    volumes = series["Q_eff"][:-1] * np.diff(run.times)
    for name in names:
        assert figures[name] == pytest.approx(
            np.average(series[f"{name}_eff"][:-1], weights=volumes)
        ), name
    assert figures["MLSS"] == pytest.approx(series["sludge_mass"][volumes.argmax()])


def test_phosphate_is_released_without_air_and_taken_up_with_it():
    rich = PLANT.holding(
        CONFIG.sludge.concentrations | {"XPAO": 650, "XPP": 200}, CONFIG.sludge.volume
    )
    run = wwtjax.run_cycle(PLANT, FEED, RECIPE, state=rich)
    filled, starved, aerated = (
        run["SPO4"][(run.outputs["log_phase"] <= phase).sum()] for phase in range(3)
    )
    assert starved > filled + 2
    assert aerated < starved - 5


def test_a_batch_test_agrees_with_qsdsan():
    peer = json.loads(
        (Path(__file__).parents[2] / "experiments" / "asm2d_peer.json").read_text()
    )
    assert min(peer["rates"]) > 0
    plant = SBR().prepared()
    state, row = (
        plant.holding(
            {name: values[0] for name, values in peer["series"].items()}, 1000.0
        ),
        0,
    )
    for hours, KLa in peer["phases"]:
        recipe = Recipe([Phase("aerate", hours, KLa=KLa)])
        state = wwtjax.run_cycle(
            plant, FEED, recipe, state=state, integrator=Integrator().refined(4)
        ).final.plant
        row += round(4 * hours)
        ours = dict(zip(plant.kinetics.names(), np.asarray(state.content), strict=True))
        for name, theirs in peer["series"].items():
            assert ours[name] == pytest.approx(theirs[row], rel=0.01, abs=1e-3), name


@pytest.mark.parametrize(
    "state",
    [SLUDGE, pytest.param(None, marks=pytest.mark.slow)],
    ids=["one cycle", "cyclic steady state"],
)
def test_gradients_in_the_phase_lengths_match_differences(state):
    @jax.jit
    def with_slopes(hours):
        def effluent(hours):
            recipe = RECIPE.replace(dict(zip(LENGTHS, hours, strict=True)))
            figures = metrics.cycle(wwtjax.run_cycle(PLANT, FEED, recipe, state=state))
            return (jnp.stack([figures[name] for name in ("SNH4", "TN", "TP")]),) * 2

        return jax.jacrev(effluent, has_aux=True)(hours)

    hours = np.array([0.5, 1.2, 2.3, 1.1])
    central = [
        with_slopes(hours + step)[1] - with_slopes(hours - step)[1]
        for step in 1e-3 * np.eye(4)
    ]
    np.testing.assert_allclose(
        with_slopes(hours)[0], np.array(central).T / 2e-3, rtol=1e-3, equal_nan=False
    )


def test_the_cyclic_steady_state_is_where_repeated_cycles_end():
    @eqx.filter_jit
    def repeated(state):
        def cycle(state, _):
            return wwtjax.run_cycle(PLANT, FEED, RECIPE, state=state).final.plant, None

        return jax.lax.scan(cycle, state, length=1500)[0]

    steady = wwtjax.cyclic_steady_state(PLANT, FEED, RECIPE).state
    seed = PLANT.initial_state(FEED.mean())
    np.testing.assert_allclose(
        steady.content, repeated(seed).content, rtol=1e-4, atol=1e-6
    )


def test_asm1_under_an_oxygen_controller_that_acts_only_while_aerating():
    plant, water = SBR(kinetics=ASM1()), wwtjax.influent.constant()
    recipe = Recipe(
        [
            Phase("fill", 0.5, volume=1000),
            Phase("aerate", 3),
            Phase("decant", 0.5, volume=500),
        ]
    )
    air = control.PI("SO", "KLa", setpoint=1.5, gain=100, integral_time=0.002)
    run = wwtjax.run_cycle(
        plant, water, recipe, air, state=plant.initial_state(water.mean())
    )
    aerating = np.asarray(run.outputs["log_phase"]) == 1
    assert (run["KLa"][~aerating] == 0).all()
    assert run["SO"][aerating][-1] == pytest.approx(1.5, abs=0.02)
    assert metrics.cycle(run)["SNH4"] < 2


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Phase("areate", 1.0), "Did you mean 'aerate'"),
        (lambda: Phase("fill", 1.0), "needs a volume"),
        (lambda: Phase("mix", -1.0), "0 or more"),
        (lambda: RECIPE.replace({"aerobik": 1.0}), "Did you mean 'aerobic'"),
        (
            lambda: wwtjax.run_cycle(
                PLANT, FEED, RECIPE.replace({"aerobic.KLa": 5760})
            ),
            "not per hour",
        ),
        (
            lambda: wwtjax.run_cycle(
                PLANT, FEED, RECIPE.replace({"fill.volume": 1200})
            ),
            "the tank's 1000",
        ),
        (
            lambda: wwtjax.run_cycle(PLANT, FEED, Recipe([Phase("aerate", 1.0)])),
            "needs a KLa",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_scaling_a_yield_reaches_a_plant_that_was_prepared():
    plant, feed = SBR(kinetics=ASM1()), wwtjax.influent.constant().mean()
    rates = eqx.filter_jit(
        lambda own: own.derivative(own.initial_state(feed), feed, own.inputs).content
    )
    np.testing.assert_allclose(
        rates(plant.prepared().scaled({"YH": 0.9})),
        rates(plant.scaled({"YH": 0.9}).prepared()),
    )
