import json
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax import InputError, influent
from wwtjax.kinetics import ASM1, ASM3

pytestmark = pytest.mark.usefixtures("unoptimised")


def distinct(seed):
    """No two parameters are equal, so that one taken for another shows."""
    random = np.random.default_rng(seed)
    return {
        name: (getattr(ASM3, name) or 0.02) * random.uniform(0.8, 1.1)
        for name in ASM3.parameter_units()
    }


@given(st.integers(0, 10**6))
def test_every_process_conserves_cod_nitrogen_charge_and_solids(seed):
    imbalances = eqx.filter_jit(ASM3.imbalances)(ASM3(**distinct(seed)))
    assert (len(ASM3.components), len(imbalances)) == (13, 12)
    for found in imbalances.values():
        assert found.keys() == {"COD", "N", "charge", "solids"}
        np.testing.assert_allclose(list(found.values()), 0, atol=1e-10)


def test_each_rate_against_the_published_table():
    p, c = (
        distinct(1),
        dict(
            zip(ASM3.names(), np.random.default_rng(2).uniform(0.5, 2, 13), strict=True)
        ),
    )

    def M(value, half):
        return value / (p[half] + value)

    air, air_A = M(c["SO"], "KO"), M(c["SO"], "KA_O")
    of_H, of_A = (
        np.array([each, (1 - each) * M(c["SNO"], "KNO")]) for each in (air, air_A)
    )
    active = of_H * [1, p["etaNO"]] * c["XH"]
    expected = [
        p["kH"] * M(c["XS"] / c["XH"], "KX") * c["XH"],
        *p["kSTO"] * M(c["SS"], "KS") * active,
        *p["muH"]
        * M(c["SNH"], "KNH")
        * M(c["SALK"], "KALK")
        * M(c["XSTO"] / c["XH"], "KSTO")
        * active,
        *of_H * [p["bH_O2"], p["bH_NO"]] * c["XH"],
        *of_H * [p["bSTO_O2"], p["bSTO_NO"]] * c["XSTO"],
        p["muA"] * air_A * M(c["SNH"], "KA_NH") * M(c["SALK"], "KA_ALK") * c["XA"],
        *of_A * [p["bA_O2"], p["bA_NO"]] * c["XA"],
    ]
    rates = eqx.filter_jit(
        lambda model: list(model.process_rates(model.vector(c)).values())
    )(ASM3(**p))
    assert min(expected) > 0
    np.testing.assert_allclose(rates, expected, rtol=1e-12)


def test_the_default_matrix_and_rates_are_a_peers():
    peer = json.loads(
        (Path(__file__).parents[2] / "experiments" / "asm3_peer.json").read_text()
    )
    start = np.array([peer["series"][name][0] for name in ASM3.names()])
    matrix, rates = jax.jit(
        lambda model: (model.matrix(), list(model.process_rates(start).values()))
    )(ASM3())
    np.testing.assert_allclose(
        matrix.T, [peer["coefficients"][name] for name in ASM3.names()], atol=1e-11
    )
    np.testing.assert_allclose(rates, peer["rates"], rtol=1e-12)


def test_each_component_alone_through_every_composite():
    p = distinct(3)
    model, living = ASM3(**p), 0.25 * (1 - p["fXI"])
    kjeldahl = [
        0,
        p["iN_SI"],
        p["iN_SS"],
        1,
        0,
        0,
        0,
        p["iN_XI"],
        p["iN_XS"],
        p["iN_BM"],
        0,
        p["iN_BM"],
        0,
    ]
    expected = {
        "TSS": [0] * 12 + [1],
        "COD": [0, 1, 1, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0],
        "BOD5": [
            0,
            0,
            0.25,
            0,
            0,
            0,
            0,
            0,
            0.25 * (1 - p["fSI"]),
            living,
            0.25,
            living,
            0,
        ],
        "TKN": kjeldahl,
        "Ntot": kjeldahl + np.eye(13)[5],
    }
    found = jax.jit(
        lambda states: {
            name: model.measure(name, states) for name in model.composites()
        }
    )(np.eye(13))
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], err_msg=name)


@pytest.mark.parametrize(
    "absent", [("XH", "XA"), ("XH", "XS", "XSTO"), ("SO", "SNO"), ASM3.names()]
)
def test_rates_and_gradients_are_finite_without(absent):
    assert np.isfinite(
        conversion_and_slopes(np.where(np.isin(ASM3.names(), absent), 0.0, 5.0))
    ).all()


@jax.jit
def conversion_and_slopes(state):
    return jnp.vstack([ASM3().conversion(state), jax.jacrev(ASM3().conversion)(state)])


def test_at_10_degrees_the_rates_are_the_published_ones():
    cold = ASM3().at_temperature(10.0)
    found = [
        cold.kH,
        cold.kSTO,
        cold.muH,
        cold.bH_O2,
        cold.bSTO_NO,
        cold.muA,
        cold.bA_O2,
        cold.bA_NO,
        cold.KS,
    ]
    np.testing.assert_allclose(found, [2, 2.5, 1, 0.1, 0.05, 0.35, 0.05, 0.02, 2])


def test_a_converted_influent_keeps_its_cod_and_nitrogen():
    old, model = influent.dry(), ASM3(**distinct(4))
    new = influent.to_asm3(old, kinetics=model)
    for name in ("COD", "Ntot"):
        np.testing.assert_allclose(
            model.measure(name, new.concentrations),
            ASM1().measure(name, old.concentrations),
        )
    solids = (
        model.iTSS_XI * new["XI"]
        + model.iTSS_XS * new["XS"]
        + model.iTSS_BM * new["XH"]
    )
    np.testing.assert_allclose(new["XTSS"], solids)
    with pytest.raises(InputError, match="less nitrogen than ASM3"):
        influent.to_asm3(influent.scaled(old, strength={"SNH": 0, "SND": 0, "XND": 0}))
