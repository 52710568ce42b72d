import csv
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax import influent
from wwtjax.kinetics import ASM1, ASMG1
from wwtjax.units import Reactor

pytestmark = pytest.mark.usefixtures("unoptimised")


def reference(case):
    text = (Path(__file__).parents[1] / "data" / "asmg1_rates.csv").read_text()
    rows = csv.DictReader(text.splitlines()[1:])
    return {row["quantity"]: float(row[case]) for row in rows}


@jax.jit
def reacting(celsius, KLa, water):
    reactor = Reactor(ASMG1(), celsius)
    model = reactor.kinetics
    found = model.process_rates(water)
    rates = {
        f"rate_{n}": found[name] for n, name in enumerate(model.stoichiometry(), 1)
    }
    made = model.by_name(reactor.conversion(water))
    dissolving = reactor.transfer(water, KLa)
    return {
        **rates,
        **{f"r_{name}": rate for name, rate in made.items()},
        "stripped_NO": -dissolving["SNOg"],
        "stripped_N2O": -dissolving["SN2O"],
        "stripped_N2": -dissolving["SN2"],
        "oxygen_added": dissolving["SO"],
    }


@pytest.mark.parametrize("case", ["anoxic", "low_oxygen", "warm_loaded"])
def test_rates_and_stripping_are_those_of_the_ring_tests_code(case):
    expected = reference(case)
    water = np.array([expected.pop(name) for name in ASMG1.names()])
    found = reacting(expected.pop("T"), expected.pop("KLa"), water)
    assert {name: float(rate) for name, rate in found.items()} == pytest.approx(
        expected, rel=1e-5
    )


@given(st.integers(0, 10**6))
def test_every_process_conserves_cod_nitrogen_and_charge(seed):
    random = np.random.default_rng(seed)
    names = ASMG1.parameter_units()
    model = ASMG1(**{n: getattr(ASMG1, n) * random.uniform(0.8, 1.1) for n in names})
    imbalances = eqx.filter_jit(ASMG1.imbalances)(model)
    assert len(imbalances) == 15
    for found in imbalances.values():
        assert found.keys() == {"COD", "N", "charge"}
        np.testing.assert_allclose(list(found.values()), 0, atol=1e-10)


def test_every_parameter_has_an_effect():
    water = np.ones(18)
    slopes = jax.jit(jax.jacfwd(lambda model: Reactor(model, 12.0).change(water, 99.0)))
    found = slopes(ASMG1())
    assert all(np.any(getattr(found, name)) for name in ASMG1.parameter_units())


@jax.jit
def conversion_and_slopes(water):
    conversion = ASMG1().conversion
    return jnp.vstack([conversion(water), jax.jacrev(conversion)(water)])


@pytest.mark.parametrize("absent", [("XBH", "XS"), ("SO", "SNO2"), ASMG1.names()])
def test_rates_and_gradients_are_finite_without(absent):
    water = np.where(ASMG1.mask(*absent), 0.0, 5.0)
    assert np.isfinite(conversion_and_slopes(water)).all()


def test_nothing_grows_above_the_range_of_ratkowskys_law():
    hot = jax.jit(ASMG1.at_temperature)(ASMG1(), 60.0)
    assert hot.muH == hot.muAOB == hot.muNOB == 0


def test_a_converted_influent_differs_only_by_the_nitrogen_in_biomass():
    dry = influent.dry()
    nitrified = 8.0 * ASM1.mask("XBA", "SNO")
    old = eqx.tree_at(lambda s: s.concentrations, dry, dry.concentrations + nitrified)
    new = influent.convert(old, ASMG1())
    gains = {"COD": 0, "TSS": 0, "SNO": 0, "Ntot": 0.006 * (old["XBH"] + 8)}
    for name, gain in gains.items():
        np.testing.assert_allclose(
            ASMG1().measure(name, new.concentrations),
            ASM1().measure(name, old.concentrations) + gain,
        )
    np.testing.assert_allclose(new["XAOB"], 3 * new["XNOB"])
