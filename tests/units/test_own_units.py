"""The manual's gas, sludge blanket and stirred tank, from a user's file in a config."""

import dataclasses
import re
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import influent, metrics
from wwtjax.units import AbstractUnit, Tank

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ("plants.md", "guides/own-kinetics.md")
OWN = r"class (Basin|Blanket|Stirred|WithMethane)\("
CONFIG = """
study = "simulation"
plant.kinetics.model = "own.py:WithMethane"

[plant.units]
anoxic = { type = "own.py:Stirred", volume = 2000, KLa = 0, to = "aerated" }
aerated = { type = "tank", volume = 4000, KLa = 200, to = "clarifier" }
clarifier = { type = "own.py:Blanket", volume = 400, to = "effluent" }

[plant.flows]
Qa = { from = "aerated", to = "anoxic", flow = 40000 }
Qr = { from = "clarifier.under", to = "anoxic", flow = 18000 }
Qw = { from = "clarifier.under", to = "waste", flow = 350 }
"""


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    text = "".join((DOCS / page).read_text("utf-8") for page in PAGES)
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    classes = [block for block in blocks if re.search(OWN, block)]
    folder = tmp_path_factory.mktemp("own")
    (folder / "own.py").write_text("\n".join(classes), "utf-8")
    (folder / "works.toml").write_text(CONFIG)
    plant, dry, _ = wwtjax.build_config(folder / "works.toml")
    constant = influent.convert(influent.constant(), plant.kinetics)
    return plant, dry, wwtjax.steady_state(plant, constant).state.plant


@eqx.filter_jit
def figures(factors, plant, dry, start):
    plant = eqx.tree_at(
        lambda own: (own.units["clarifier"].volume, own.units["anoxic"].watts),
        plant.scaled({"kCH4": factors[0]}),
        (400 * factors[1], 3 * factors[2]),
    )
    run = wwtjax.simulate(plant, dry, days=1, state=start)
    return metrics.balances(run) | {
        "stripped": metrics.mean(run, "plant.SCH4_emitted"),
        "dissolved": metrics.mean(run, run["aerated.SCH4"]),
        "nitrate": metrics.mean(run, run["aerated.SNO"]),
        "returned nitrate": metrics.mean(run, run["Qr.SNO"]),
        "ME": metrics.cost_parts(run)["ME"],
    }


def test_each_takes_effect_and_the_balances_close(works):
    found = figures(np.ones(3), *works)
    by_transfer = 0.85 * 200 * found["dissolved"] * 4000 / 1000
    assert found["stripped"] > 100
    assert found["stripped"] == pytest.approx(by_transfer, rel=0.005)
    assert found["returned nitrate"] < 0.8 * found["nitrate"]
    assert found["ME"] == pytest.approx(3 * 2000 * 24 / 1000)
    for quantity in "COD", "N":
        assert abs(found[f"{quantity}_residual"]) < 1e-3 * found[f"{quantity}_fed"]


def test_their_gradients_are_those_of_central_differences(works):
    def three(factors):
        found = figures(factors, *works)
        return jax.numpy.stack([found[name] for name in ("stripped", "nitrate", "ME")])

    slopes = np.diag(jax.jacrev(three)(np.ones(3)))
    central = [(three(1 + step) - three(1 - step)) / 2e-3 for step in 1e-3 * np.eye(3)]
    assert (slopes != 0).all()
    np.testing.assert_allclose(slopes, np.diag(np.array(central)), rtol=5e-3)


def test_the_extended_model_runs_in_bsm2_without_padding(works):
    model = works[0].kinetics
    plant = wwtjax.plants.bsm2(kinetics=model)
    feed = influent.convert(influent.bsm2_constant(), model)
    state = wwtjax.steady_state(plant, feed).state.plant
    names = ["plant.SCH4_emitted", "plant.MP"]
    found = plant.measure_all(names, state, feed.mean(), plant.inputs)
    assert 0.5 < found["plant.SCH4_emitted"] / (20 * 20.648) < 1
    assert found["plant.MP"] == pytest.approx(1065, rel=0.02)  # as with ASM1


class Thermometer(AbstractUnit):
    def outflow(self, state, site, outlet):
        return site.concentrations

    def signals(self):
        return {"muA": "1/d"}

    def measure(self, name, state, site):
        return site.kinetics.muA


@pytest.mark.parametrize(("fixed", "fed"), [(10.0, None), (None, 10.0)])
def test_a_units_kinetics_are_at_the_temperature_wherever_that_comes_from(fixed, fed):
    units = {"tank": Tank(1000.0, to="probe"), "probe": Thermometer(to="effluent")}
    plant = wwtjax.plants.Flowsheet(units, temperature=fixed)
    feed = dataclasses.replace(influent.constant().mean(), temperature=fed)
    rate = plant.measure("probe.muA", plant.initial_state(feed), feed, plant.inputs)
    assert rate == pytest.approx(0.3)
