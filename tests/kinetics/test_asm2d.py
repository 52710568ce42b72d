import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax import InputError, influent
from wwtjax.kinetics import ASM1, ASM2d

pytestmark = pytest.mark.usefixtures("unoptimised")


def distinct(seed):
    """No two parameters are equal, so that one taken for another shows."""
    random, typical = np.random.default_rng(seed), ASM2d(fSI=0.02, iP_SI=0.003)
    return {
        name: float(getattr(typical, name)) * random.uniform(0.8, 1.2)
        for name in ASM2d.parameter_units()
    }


@given(st.integers(0, 10**6))
def test_every_process_conserves_cod_nitrogen_phosphorus_and_charge(seed):
    imbalances = eqx.filter_jit(ASM2d.imbalances)(ASM2d(**distinct(seed)))
    assert (len(ASM2d.components), len(imbalances)) == (19, 21)
    for found in imbalances.values():
        assert found.keys() >= {"COD", "N", "P", "charge"}
        np.testing.assert_allclose(list(found.values()), 0, atol=1e-10)


def test_each_rate_against_the_published_table():
    p, values = distinct(1), np.random.default_rng(2).uniform(0.5, 2, 19)
    c = dict(zip(ASM2d.names(), values, strict=True)) | {"XPP": 0.1}

    def M(name, half):
        return c[name] / (p[half] + c[name])

    def per(x, biomass, half):
        return x / c[biomass] / (p[half] + x / c[biomass])

    def switches(group):
        air, nitrate = M("SO2", f"KO2_{group}"), M("SNO3", f"KNO3_{group}")
        return np.array([air, p[f"etaNO3_{group}"] * (1 - air) * nitrate]), (
            1 - air
        ) * (1 - nitrate)

    def nutrients(group):
        return (
            M("SNH4", f"KNH4_{group}")
            * M("SPO4", f"KP_{group}")
            * M("SALK", f"KALK_{group}")
        )

    (of_hyd, none_hyd), (of_h, none_h), (of_pao, _) = map(switches, ("HYD", "H", "PAO"))
    shares = np.array([M("SF", "KF") * c["SF"], M("SA", "KA_H") * c["SA"]]) / (
        c["SF"] + c["SA"]
    )
    alkaline, stocked = (
        M("SALK", "KALK_PAO"),
        per(c["XPHA"], "XPAO", "KPHA") * c["XPAO"],
    )
    room = per(p["KMAX"] * c["XPAO"] - c["XPP"], "XPAO", "KIPP")
    expected = [
        *p["Kh"]
        * np.append(of_hyd, p["etafe"] * none_hyd)
        * per(c["XS"], "XH", "KX")
        * c["XH"],
        *p["muH"] * np.outer(of_h, shares).ravel() * nutrients("H") * c["XH"],
        p["qfe"] * none_h * M("SF", "Kfe") * M("SALK", "KALK_H") * c["XH"],
        p["bH"] * c["XH"],
        p["qPHA"]
        * M("SA", "KA_PAO")
        * alkaline
        * per(c["XPP"], "XPAO", "KPP")
        * c["XPAO"],
        *p["qPP"] * of_pao * M("SPO4", "KPS") * alkaline * room * stocked,
        *p["muPAO"] * of_pao * nutrients("PAO") * stocked,
        *(p[f"b{name}"] * c[f"X{name}"] * alkaline for name in ("PAO", "PP", "PHA")),
        p["muAUT"] * M("SO2", "KO2_AUT") * nutrients("AUT") * c["XAUT"],
        p["bAUT"] * c["XAUT"],
        p["kPRE"] * c["SPO4"] * c["XMeOH"],
        p["kRED"] * c["XMeP"] * M("SALK", "KALK_PRE"),
    ]
    model = ASM2d(**p)
    assert min(expected) > 0
    np.testing.assert_allclose(
        list(model.process_rates(model.vector(c)).values()), expected, rtol=1e-12
    )


@pytest.mark.parametrize(
    "absent",
    [("XPAO", "XPP", "XPHA"), ("XH", "XPAO", "XAUT"), ("SF", "SA"), ASM2d.names()],
)
def test_rates_and_gradients_are_finite_without(absent):
    state = jnp.array([0.0 if name in absent else 5.0 for name in ASM2d.names()])
    assert np.isfinite(conversion_and_slopes(state)).all()


@jax.jit
def conversion_and_slopes(state):
    return jnp.vstack(
        [ASM2d().conversion(state), jax.jacrev(ASM2d().conversion)(state)]
    )


def test_at_10_degrees_the_rates_are_the_published_ones():
    cold = ASM2d().at_temperature(10.0)
    np.testing.assert_allclose(
        [cold.muH, cold.muAUT, cold.bAUT, cold.qPHA, cold.kRED], [3, 0.35, 0.05, 2, 0.6]
    )


def test_a_converted_influent_keeps_its_cod_and_nitrogen():
    old = influent.dry()
    new = influent.to_asm2d(old, 8.0)
    for name in ("COD", "Ntot"):
        np.testing.assert_allclose(
            ASM2d().measure(name, new.concentrations),
            ASM1().measure(name, old.concentrations),
        )
    np.testing.assert_allclose(new["SF"], 1.5 * new["SA"])
    np.testing.assert_allclose(
        new["XTSS"], 0.75 * (new["XI"] + new["XS"]) + 0.9 * new["XH"]
    )
    with pytest.raises(InputError, match="less nitrogen"):
        influent.to_asm2d(
            influent.scaled(old, strength={"SNH": 0, "SND": 0, "XND": 0}), 8.0
        )
