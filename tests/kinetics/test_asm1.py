from types import SimpleNamespace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax.kinetics import ASM1

pytestmark = pytest.mark.usefixtures("unoptimised")

NAMES = ASM1.names()


def distinct_parameters(seed):
    """No two alike, so that one constant cannot stand in for another."""
    random, usual = np.random.default_rng(seed), ASM1()
    return {
        name: float(getattr(usual, name)) * random.uniform(0.7, 1.3)
        for name in ASM1.parameter_units()
    }


def textbook_conversion(c, p):
    """The equations of Alex et al. (2008), component by component."""
    aerobic, anoxic = (
        c.SO / (p.KOH + c.SO),
        p.KOH / (p.KOH + c.SO) * c.SNO / (p.KNO + c.SNO),
    )
    r1 = p.muH * c.SS / (p.KS + c.SS) * aerobic * c.XBH
    r2 = p.muH * c.SS / (p.KS + c.SS) * anoxic * p.eta_g * c.XBH
    r3 = p.muA * c.SNH / (p.KNH + c.SNH) * c.SO / (p.KOA + c.SO) * c.XBA
    r4, r5, r6 = p.bH * c.XBH, p.bA * c.XBA, p.ka * c.SND * c.XBH
    r7 = (
        p.kh
        * (c.XS / c.XBH)
        / (p.KX + c.XS / c.XBH)
        * (aerobic + p.eta_h * anoxic)
        * c.XBH
    )
    r8 = r7 * c.XND / c.XS
    return [
        0,
        -(r1 + r2) / p.YH + r7,
        0,
        (1 - p.fP) * (r4 + r5) - r7,
        r1 + r2 - r4,
        r3 - r5,
        p.fP * (r4 + r5),
        -(1 - p.YH) / p.YH * r1 - (4.57 - p.YA) / p.YA * r3,
        -(1 - p.YH) / (2.86 * p.YH) * r2 + r3 / p.YA,
        -p.iXB * (r1 + r2) - (p.iXB + 1 / p.YA) * r3 + r6,
        -r6 + r8,
        (p.iXB - p.fP * p.iXP) * (r4 + r5) - r8,
        (
            -p.iXB * r1
            + ((1 - p.YH) / (2.86 * p.YH) - p.iXB) * r2
            - (p.iXB + 2 / p.YA) * r3
            + r6
        )
        / 14,
    ]


conversion = eqx.filter_jit(ASM1.conversion)


@given(st.integers(0, 10**6))
def test_conversion_matches_the_textbook_equations(seed):
    parameters, state = (
        distinct_parameters(seed),
        10 ** np.random.default_rng(seed).uniform(-1, 3, 13),
    )
    named = SimpleNamespace(**dict(zip(NAMES, state, strict=True)))
    expected = textbook_conversion(named, SimpleNamespace(**parameters))
    np.testing.assert_allclose(
        conversion(ASM1(**parameters), state), expected, rtol=1e-9, atol=1e-9
    )


@given(st.integers(0, 10**6))
def test_every_process_conserves_cod_nitrogen_and_charge(seed):
    imbalances = eqx.filter_jit(ASM1.imbalances)(ASM1(**distinct_parameters(seed)))
    assert len(imbalances) == 8
    for found in imbalances.values():
        assert found.keys() == {"COD", "N", "charge"}
        np.testing.assert_allclose(list(found.values()), 0, atol=1e-12)


def test_each_component_counts_as_it_should_in_each_composite():
    model = ASM1(fP=0.2, iXB=0.07, iXP=0.03)
    #           SI SS    XI    XS    XBH   XBA   XP  SO SNO SNH SND XND SALK
    expected = {
        "TSS": [0, 0, 0.75, 0.75, 0.75, 0.75, 0.75, 0, 0, 0, 0, 0, 0],
        "COD": [1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0],
        "BOD5": [0, 0.25, 0, 0.25, 0.2, 0.2, 0, 0, 0, 0, 0, 0, 0],
        "TKN": [0, 0, 0.03, 0, 0.07, 0.07, 0.03, 0, 0, 1, 1, 1, 0],
        "Ntot": [0, 0, 0.03, 0, 0.07, 0.07, 0.03, 0, 1, 1, 1, 1, 0],
    }
    assert expected.keys() == model.composites().keys()
    for name, weights in expected.items():
        np.testing.assert_allclose(model.measure(name, np.eye(13)), weights)


@pytest.mark.parametrize(
    "absent", [NAMES, ("XBH", "XBA"), ("XS", "XBH"), ("SO", "SNO"), ("XS",)]
)
def test_rates_and_gradients_are_finite_where_something_is_absent(absent):
    state = np.array([0.0 if name in absent else 3.0 for name in NAMES])
    slopes = jax.jit(jax.jacrev(ASM1.conversion, argnums=(0, 1)))(ASM1(), state)
    assert all(
        np.isfinite(leaf).all()
        for leaf in jax.tree.leaves((conversion(ASM1(), state), slopes))
    )


def test_a_negative_concentration_counts_as_none():
    state = jnp.full(13, 3.0)
    np.testing.assert_array_equal(
        *(conversion(ASM1(), state.at[9].set(value)) for value in (-0.5, 0.0))
    )


def test_temperature_leads_to_the_values_of_bsm2_at_ten_degrees():
    cold = ASM1().at_temperature(10.0)
    expected = {
        "muH": 3.0,
        "bH": 0.2,
        "kh": 2.5,
        "muA": 0.3,
        "bA": 0.03,
        "ka": 0.04,
        "KS": 10.0,
    }
    assert {name: float(getattr(cold, name)) for name in expected} == pytest.approx(
        expected
    )
