"""The supervisor on a flowsheet of one tank, where it chooses a set-point and moves a
pump.
"""

from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import MINUTE, InputError, control, influent
from wwtjax.config import Context, build_control
from wwtjax.optimize import CaseBase, Swarm, load_weights
from wwtjax.studies import load_config
from wwtjax.supervise import KBMOPSO, AbstractFitness, PlantFitness, Samples, Surrogate

pytestmark = pytest.mark.usefixtures("unoptimised")

KEY = jax.random.key(0)
CONFIG = """
study = "simulation"
protocol = { days = 0.25, warmup_days = 0, steady = "constant", warmup = "dry" }

[plant]
influent_to = "basin"
units.basin = { type = "tank", volume = 8000, KLa = 150, to = "clarifier" }
units.clarifier = { type = "ideal-settler", to = "effluent" }
flows.Qr = { from = "clarifier.under", to = "basin", flow = 18000, energy = 0.008 }
flows.Qw = { from = "clarifier.under", to = "waste", flow = 400, energy = 1 }

[control.swarm]
type = "kbmopso"
bounds = { basin.SO = [0.5, 3], Qw = [0, 600] }
spending = "energy"
horizon_hours = 4

[control.oxygen]
type = "pi"
measured = "basin.SO"
manipulated = "basin.KLa"
setpoint = 2
gain = 25
integral_time = 0.005
offset = 150
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("kbmopso") / "basin.toml"
    path.write_text(CONFIG)
    return path


def built(path, *settings):
    config = load_config(path, [f"control.swarm.{setting}" for setting in settings])
    return build_control(config.control, Context.of(config.scenario()))


def test_with_the_plant_as_fitness_and_no_price_on_quality_it_takes_the_cheapest_corner(
    study, path
):
    result = study(path, "control.swarm.fitness=plant", "control.swarm.quality_price=0")
    (series,) = result.series.values()
    np.testing.assert_allclose(series["basin.SO_setpoint"], 0.5, atol=0.02)
    assert series["basin.SO"][-1] == pytest.approx(0.5, abs=0.05)
    np.testing.assert_allclose(series["Qw"], 0, atol=10)
    assert result.cases["default"]["cases"] >= 1


def test_samples_are_what_separate_runs_give(path):
    scenario, loop = (
        load_config(path).scenario(),
        built(path, "fitness=plant")["oxygen"],
    )
    plant, dry = scenario.plant, influent.dry()
    state = plant.initial_state(dry.mean())
    # With one value between the bounds the wandering is known, so every trial can be
    # repeated.
    fitness = PlantFitness(
        loop,
        {"basin.SO": 2.0, "Qw": 400.0},
        horizon=1 / 6,
        spending="energy",
        violation_prices={"SNH": 2.0},
    )
    bounds, features = {"basin.SO": (1.0, 1.0), "Qw": (0.0, 0.0)}, ["Q_in", "basin.SNH"]
    samples = Samples.collect(
        fitness,
        plant,
        dry,
        bounds,
        key=KEY,
        features=features,
        days=2,
        choices=2,
        state=state,
    )
    assert samples.times.size == 92
    np.testing.assert_allclose(
        samples.conditions[:, 0],
        np.interp(samples.times, dry.times, dry.flow),
        rtol=1e-4,
    )

    def run(oxygen, wasting):
        values = {
            "basin.SO_setpoint": [1.0] * 22 + [oxygen, 2.0],
            "Qw": [0.0] * 22 + [wasting, 400.0],
        }
        controllers = control.Profile(values, 1 / 12), loop
        steps = wwtjax.Integrator(step=5 * MINUTE)
        found = wwtjax.simulate(
            plant, dry, controllers, days=2, state=state, integrator=steps, throw=False
        )
        bill = wwtjax.metrics.Economics("energy")

        def cost(days):
            last = found.last(days)
            return days * (bill.spent(last) + 2 * bill.violation(last, "SNH", 0.75))

        periods = 12 * np.array([cost(1 / 6) - cost(1 / 12), cost(1 / 12)])
        return periods, found["basin.SNH"][-17]

    (usual, ammonia), (tried, _) = run(2.0, 400.0), run(1.0, 0.0)
    moment = samples[np.isclose(samples.times, 22 / 12)]
    assert moment.conditions[0, 1] == pytest.approx(ammonia, rel=1e-6)
    np.testing.assert_allclose(
        moment.objectives[0, :2, 0], [usual[0], tried.sum() - usual[1]], rtol=1e-6
    )


def test_a_surrogate_learns_a_known_function_and_primes_a_case_base():
    random = np.random.default_rng(0)
    flow, tried = (
        random.uniform(1, 2, (80, 1)),
        random.uniform([0.5, 0], [3, 5], (80, 9, 2)),
    )
    tried[:, 0] = 2, 0
    oxygen, dose = np.moveaxis(tried, -1, 0)
    objectives = np.stack([flow * oxygen + dose, flow / oxygen - 0.1 * dose], axis=-1)
    samples = Samples(
        ("Q_in",), ("SO5", "dose"), np.arange(80.0), flow, tried, objectives
    )
    surrogate = Surrogate(
        samples.features, samples.variables, key=KEY, inputs=["dose"]
    ).fit(samples[:60], steps=300)
    assert min(surrogate.assess(samples[60:]).values()) > 0.95
    single = eqx.filter_jit(surrogate)(
        {"SO5": oxygen[70, 3], "dose": dose[70, 3]}, 0.0, {"Q_in": flow[70, 0]}
    )
    np.testing.assert_allclose(
        single, surrogate.predict(samples[60:])[10, 3], rtol=1e-9
    )

    # At these prices the cost is flow (oxygen + 4 / oxygen) + 0.6 dose, which is least
    # at 2 and 0.
    cases = CaseBase(samples.features, samples.variables, threshold=0.99)
    supervisor = KBMOPSO(
        surrogate, {"SO5": (0.5, 3), "dose": (0, 5)}, cases=cases, prices=[1, 4]
    )
    first = jax.device_get(supervisor.primed(samples, count=5).cases)
    np.testing.assert_allclose(first.conditions[:5, 0], np.linspace(1, 2, 5), atol=0.05)
    np.testing.assert_allclose(
        np.median(first.solutions[:5, 0], axis=0), [2, 0], atol=0.3
    )


def test_trials_leave_out_only_the_actuators_that_are_quick(path):
    lags = {"air": ("basin.KLa", 1), "pump": ("Qr", 60)}
    tables = [
        f'control.{name}={{type="actuator", input="{x}", lag_minutes={lag}}}'
        for name, (x, lag) in lags.items()
    ]
    config = load_config(path, ["control.swarm.fitness=plant", *tables])
    swarm, oxygen, _, pump = build_control(
        config.control, Context.of(config.scenario())
    ).values()
    assert eqx.tree_equal(swarm.fitness.controller, (oxygen, pump))


def test_a_surrogate_of_release_1_gives_what_it_gave():
    stored = load_weights(
        Path(__file__).parents[1] / "data" / "surrogate.json",
        Surrogate(["Q_in"], ["SO5"], key=KEY, rules=2),
    )
    found = eqx.filter_jit(stored)({"SO5": 2.0}, 0.0, {"Q_in": 1.5})
    np.testing.assert_allclose(found, [5.171095847069673, 4.992156150726954])


class Echo(AbstractFitness):
    features: tuple = eqx.field(static=True, default=("x",))

    def __call__(self, setpoints, t, readings):
        return jnp.stack([readings["x"], setpoints["u"]])


def test_smoothing_is_a_first_order_filter_on_what_the_fitness_reads(bucket):
    supervisor = KBMOPSO(Echo(), {"u": (0, 0)}, swarm=Swarm(1, 1, 1), smoothing=0.05)
    run = wwtjax.simulate(
        bucket(), influent.constant(), supervisor, days=0.25, state=1.0
    )
    t = 1 / 6
    assert run["log_chosen"][-1, 0] == pytest.approx(
        2 * np.exp(-10 * t) - np.exp(-20 * t), rel=1e-3
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("bounds={Qw=[-1, 600]}", "bounds of Qw must lie within its limits"),
        ("bounds={basin.SO=[0, 2]}", "that of basin.SO may be 0"),
        ("usual={basin.S0=1}", "Unknown signal in usual"),
        ("violation_prices={SNH=1}", "limit of the permit"),
        ("horizon_hours=3", "whole number of periods"),
        ("beside_paper=true", "the paper's objective"),
    ],
)
def test_mistakes_are_named(path, setting, message):
    with pytest.raises(InputError, match=message):
        built(path, setting)


def test_a_set_point_that_cuts_the_air_is_no_failed_trial():
    """Its error is a transient, which the watch on the solver must let pass."""
    plant = wwtjax.bsm1()
    feed = influent.constant()
    oxygen, air_in_proportion, _ = control.bsm2_pi(oxygen=3.0)
    loops = oxygen, air_in_proportion
    state = wwtjax.steady_state(plant, feed, loops).state.plant

    def trial(integrator):
        fitness = PlantFitness(
            loops, {"SO4": 3.0}, horizon=1 / 12, integrator=integrator
        )
        return fitness.by_period({"SO4": 0.3}, 0.0, plant, state, feed)

    fine = wwtjax.Integrator(step=MINUTE / 2)
    np.testing.assert_allclose(trial(None), trial(fine), rtol=0.02, equal_nan=False)


def test_trials_that_are_truly_unstable_are_repeated_at_shorter_steps(path):
    plant = load_config(path).scenario().plant
    loop = built(path, "fitness=plant")["oxygen"]
    dry = influent.dry()
    state = wwtjax.steady_state(plant, dry, loop).state.plant

    def fitness(integrator):
        usual = {"basin.SO": 2.0}
        settings = {"horizon": 1 / 12, "spending": "energy", "integrator": integrator}
        return PlantFitness(loop, usual, **settings)

    def objectives(integrator):
        bounds = {"basin.SO": (1.0, 3.0)}
        settings = {"key": KEY, "days": 1, "choices": 2, "state": state}
        samples = Samples.collect(fitness(integrator), plant, dry, bounds, **settings)
        return samples.objectives

    # Three stages reach a decay rate of about 450 /d at this step, and ASM1 needs more.
    too_few_stages = wwtjax.Integrator(step=15 * MINUTE, stiffness=1.0)
    alone = fitness(too_few_stages).by_period({"basin.SO": 3.0}, 0.0, plant, state, dry)
    assert np.isnan(alone).all()
    np.testing.assert_allclose(objectives(too_few_stages), objectives(None), rtol=0.02)
