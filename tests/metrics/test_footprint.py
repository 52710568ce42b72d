"""The footprint, against the official steady state of BSM2 worked out by hand."""

import jax
import pytest

import wwtjax
from wwtjax import InputError, metrics
from wwtjax.metrics import Economics
from wwtjax.studies import load_config

pytestmark = pytest.mark.usefixtures("unoptimised")

WARMING = 44 / 28 * 273


@pytest.fixture(scope="module")
def run():
    plant, influent = wwtjax.bsm2(), wwtjax.influent.bsm2_constant()
    state = wwtjax.steady_state(plant, influent).state
    return wwtjax.simulate(plant, influent, days=0.25, state=state)


def test_the_parts_are_those_of_the_official_steady_state(run):
    by_hand = {
        "GHG_effluent": 498,
        "GHG_sludge": 938,
        "GHG_methane": 1438 + 67,
        "GHG_power": -345,
        "GHG_heat": 0,
        "GHG_carbon": 1091,
    }
    found = metrics.footprint(run)
    assert {name: found[name] for name in by_hand} == pytest.approx(by_hand, abs=1.5)
    assert found["GHG"] - found["GHG_tanks"] == pytest.approx(3687, abs=3)


def test_kinetics_without_N2O_emit_the_fixed_share_of_the_influents_nitrogen(run):
    fed = float(run["Q_in"][0] * run["Ntot_in"][0]) / 1000
    found = metrics.footprint(run)
    assert found["N2O"] == pytest.approx(0.016 * fed)
    assert found["GHG_tanks"] == pytest.approx(WARMING * 0.016 * fed)


def test_methane_that_slips_makes_neither_power_nor_heat(run):
    parts = metrics.cost_parts(run)
    found = metrics.footprint(run, {"methane_slip": 1.0, "dissolved_methane": 0.0})
    assert found["GHG_methane"] == pytest.approx(27 * parts["MP"])
    assert found["GHG_heat"] == pytest.approx(0.2 * parts["HE"])
    drawn = parts["AE"] + parts["PE"] + parts["ME"]
    assert found["GHG_power"] == pytest.approx(0.4 * drawn)


def test_it_is_spent_as_the_objective_at_a_price_and_as_a_limit(run):
    factors = {"power": 0.9}
    total = float(metrics.footprint(run, factors)["GHG"])
    bill = float(Economics("energy")(run))

    def spent(spending="energy", **terms):
        return Economics(spending, emission_factors=factors, **terms)(run)

    assert spent("GHG") == pytest.approx(total, rel=1e-4)
    assert spent(footprint_price=0.3) == pytest.approx(bill + 0.3 * total, rel=1e-4)
    assert spent(footprint_limit=1.1 * total) == pytest.approx(bill)
    assert spent(footprint_limit=total - 1000) - bill == pytest.approx(1e4, rel=1e-3)


def test_economics_without_it_store_no_more_arrays_than_they_did():
    assert len(jax.tree.leaves(Economics())) == 1 + 5 + 5


def test_mistakes_are_named():
    with pytest.raises(InputError, match="Did you mean 'power'"):
        Economics(emission_factors={"powr": 1.0})
    with pytest.raises(InputError, match="A tariff weighs energy"):
        Economics("GHG", tariff=[1.0, 2.0])
    with pytest.raises(InputError, match="methane_slip is a share"):
        load_config("bsm2-pi", ["emission_factors.methane_slip=5"])
