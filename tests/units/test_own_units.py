"""The manual's gas, sludge blanket and stirred tank, from a user's file in a config."""

import re
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import wwtjax
from wwtjax import influent, metrics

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
