import csv
import dataclasses
import runpy
from pathlib import Path
from types import SimpleNamespace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

from wwtjax import InputError
from wwtjax.kinetics import ADM1, ASM1, ASM3, ASMG1, ASM2d
from wwtjax.units import Digester, contents
from wwtjax.units._digester import Liquor

pytestmark = pytest.mark.usefixtures("unoptimised")

# BSM2's streams into and out of its digester, from the source of bsm2_digester.csv
FEED = [
    28.0665,
    48.9526,
    10361.7101,
    20375.0176,
    10210.0698,
    553.2808,
    3204.6601,
    0.25225,
    1.6871,
    28.9098,
    4.6834,
]
FEED = np.array([*FEED, 906.0933, 7.1549])
FEED_OF_ASM3 = np.array(
    [0.3, 28, 49, 29, 15, 1.7, 7, 13000, 20000, 9000, 1500, 500, 34000]
)
FEED_OF_ASMG1 = np.array([*FEED, 0.5, 0.1, 0.2, 14, 180])
DIGESTATE = [
    130.867,
    258.5789,
    17216.2434,
    2611.4843,
    0,
    0,
    626.0652,
    0,
    0,
    1442.7882,
    0.54323,
    100.8668,
    97.8459,
]


def published(file):
    rows = list(
        csv.DictReader(
            (Path(__file__).parents[1] / "data" / file).read_text().splitlines()[1:]
        )
    )
    return (
        {row["name"]: float(row[column]) for row in rows if row[column]}
        for column in ("feed", "digester")
    )


def site(water=FEED, flow=178.4674, kinetics=None):
    return SimpleNamespace(
        kinetics=kinetics or ASM1(),
        concentrations=water,
        flow=flow,
        temperature=14.8581,
    )


def start():
    return np.asarray(Digester().initial_state(site()))


def settled(derivative):
    """Implicit Euler steps that lengthen until they are Newton's."""
    both, state = jax.jit(lambda y: (derivative(y), jax.jacfwd(derivative)(y))), start()
    for step in np.geomspace(0.01, 1e8, 100):
        change, slopes = map(np.asarray, both(state))
        state = state + np.linalg.solve(np.eye(len(state)) / step - slopes, change)
    return state


def report(digester, state, here):
    signals = jax.jit(
        lambda y: {name: digester.measure(name, y, here) for name in digester.signals()}
    )(state)
    renamed = {
        "P": signals["pressure"],
        "q_atm": signals["gas_flow"],
        "NH3": signals["free_ammonia"],
    }
    return dict(zip(Digester.states, state, strict=True)) | signals | renamed


def test_the_published_steady_state_of_adm1():
    (feed, expected), digester = published("adm1_steady.csv"), Digester().prepared()
    state = settled(lambda y: Liquor(digester, y).change(feed, 170.0))
    found = report(digester, state, site(flow=170.0))
    shared = found.keys() & expected.keys()
    assert len(shared) == 33
    for name in shared:
        assert found[name] == pytest.approx(expected[name], rel=1e-7, abs=0), name


def test_bsm2s_digester_with_both_conversions():
    (feed, expected), digester, here = (
        published("bsm2_digester.csv"),
        Digester(benchmark_feed=True).prepared(),
        site(),
    )
    state = settled(lambda y: digester.derivative(y, here))
    found = report(digester, state, here)
    for name in found.keys() & expected.keys():
        assert found[name] == pytest.approx(expected[name], rel=1e-4, abs=0), name
    fed, out, costs = jax.jit(
        lambda y: (
            Liquor(digester, y).feed(here),
            digester.outflow(y, here, "out"),
            digester.costs(y, here),
        )
    )(state)
    np.testing.assert_allclose(
        [fed.get(name, 0) for name in ADM1.names()],
        [feed[n] for n in ADM1.names()],
        rtol=1e-4,
    )
    np.testing.assert_allclose(out, DIGESTATE, rtol=2e-5)
    np.testing.assert_allclose(
        [costs["MP"], costs["ME"], costs["HE"]], [1065.35, 408, 4179.8], rtol=2e-5
    )


@eqx.filter_jit
def accounts(digester, kinetics, state, water, flow):
    here = site(water, flow, kinetics)
    change = digester.derivative(state, here)
    gained = jax.jvp(lambda y: digester.holds(y, here), (state,), (change,))[1]
    fed, out = (
        contents(kinetics, flow, water),
        contents(kinetics, flow, digester.outflow(state, here, "out")),
    )
    lost, now, carbon = (
        digester.emits(state, here),
        Liquor(digester, state),
        digester.kinetics.conserved()["C"],
    )
    terms = {
        name: [fed[name], -out[name], -lost[name], -gained[name]]
        for name in ("COD", "N")
    }
    content = np.array([carbon.get(name, 0.0) for name in Digester.states])
    in_gas = np.array([0.0, carbon["S_ch4"], 1.0])
    terms["C"] = [
        flow
        * sum(
            carbon.get(name, 0.0) * amount for name, amount in now.feed(here).items()
        ),
        -flow * content @ state,
        -now.vented * in_gas @ state[-3:],
        -digester.volume * content @ change
        - now.constants.head_space * in_gas @ change[-3:],
    ]
    return terms


def varied(model, random):
    lowest = {
        name: 0.95 if name.startswith("pH") else 0.8 for name in model.parameter_units()
    }
    return model(
        **{
            name: getattr(model, name) * random.uniform(low, 1.05)
            for name, low in lowest.items()
        }
    )


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("model", "feed"),
    [(ASM1, FEED), (ASM3, FEED_OF_ASM3), (ASMG1, FEED_OF_ASMG1)],
    ids=["ASM1", "ASM3", "ASMG1"],
)
def test_cod_nitrogen_and_carbon_close_for_any_parameters_feed_and_state(
    model, feed, seed
):
    random = np.random.default_rng(seed)
    digester = Digester(volume=random.uniform(500, 5000), kinetics=varied(ADM1, random))
    state, water = (
        start() * random.lognormal(0, 1, 28),
        feed * random.lognormal(0, 2, feed.size),
    )
    for name, terms in accounts(
        digester, varied(model, random), state, water, np.asarray(200.0)
    ).items():
        assert abs(sum(map(float, terms))) < 1e-9 * np.abs(terms).max(), name


def test_ph_and_hydrogen_are_roots_however_sour_or_empty_the_digester():
    random, digester = np.random.default_rng(0), Digester().prepared()
    states = (
        start() + 1e-3 * (np.array(Digester.states) == "S_cat")
    ) * random.lognormal(0, 2.5, (400, 28))
    states *= random.uniform(size=states.shape) > 0.1

    def solved(state):
        now = Liquor(digester, state)
        hydrogen = now.hydrogen(170.0)
        rates, yields = (
            digester.kinetics.at_hydrogen(now.potentials, hydrogen),
            now.constants.hydrogen,
        )
        transport = [
            -0.05 * hydrogen,
            -200 * hydrogen,
            200 * 16 * 7.384654e-4 * state[-3] * 0.083145 * 308.15 / 16,
        ]
        return now.pH, jnp.stack(
            [*(yields[name] * rates[name] for name in yields), *transport]
        )

    def charge(pH, c):
        H = 10**-pH
        acids = {
            "S_va": (4.86, 208),
            "S_bu": (4.82, 160),
            "S_pro": (4.88, 112),
            "S_ac": (4.76, 64),
        }
        ions = sum(
            c[name] / cod / (1 + 10 ** (pK - pH)) for name, (pK, cod) in acids.items()
        )
        ammonium, bicarbonate = (
            c["S_IN"] / (1 + 1.110287e-9 / H),
            c["S_IC"] / (1 + H / 4.937073e-7),
        )
        return (
            c["S_cat"]
            - c["S_an"]
            + ammonium
            + H
            - bicarbonate
            - ions
            - 2.078771e-14 / H
        )

    pH, terms = map(np.asarray, jax.jit(jax.vmap(solved))(states))
    exact = [
        brentq(charge, -2, 15, (dict(zip(Digester.states, state, strict=True)),))
        for state in states
    ]
    assert pH.min() < 2 and pH.max() > 11
    np.testing.assert_allclose(pH, exact, rtol=0, atol=1e-6)
    assert (np.abs(terms.sum(1)) <= 1e-6 * np.abs(terms).max(1) + 1e-15).all()


def test_gradients_match_differences_and_are_finite_with_nothing_at_all():
    weights = np.random.default_rng(1).normal(size=28) / (start() + 1e-3)

    @jax.jit
    @jax.value_and_grad
    def summed(arguments):
        digester, state, water = arguments
        return weights @ digester.derivative(state, site(water))

    here, random = (Digester(), start() + 1e-6, FEED), np.random.default_rng(2)
    way = jax.tree.map(lambda x: np.asarray(x) * random.normal(size=np.shape(x)), here)
    ahead, behind = (
        summed(jax.tree.map(lambda x, d, h=h: np.asarray(x) + h * d, here, way))[0]
        for h in (1e-6, -1e-6)
    )
    slope = sum(
        jax.tree.leaves(
            jax.tree.map(lambda g, d: np.sum(np.asarray(g) * d), summed(here)[1], way)
        )
    )
    assert slope == pytest.approx(float(ahead - behind) / 2e-6, rel=1e-6)
    for state, water in (
        (np.zeros(28), np.zeros(13)),
        (np.zeros(28), FEED),
        (start(), np.zeros(13)),
    ):
        assert all(
            np.isfinite(leaf).all()
            for leaf in jax.tree.leaves(summed((Digester(), state, water)))
        )


def test_an_overloaded_digester_sours_as_in_a_stiff_solve_of_the_full_equations():
    compare = runpy.run_path(
        Path(__file__).parents[2] / "experiments" / "digester_failure.py"
    )["compare"]
    figures, cautions = compare(3400.0, {}, days=4)
    assert figures["last pH"] < 5.5 and any(
        "soured" in sentence for sentence in cautions
    )
    assert (
        max(figures["pH"], figures["methane"]) < 1e-3
        and max(figures["hydrogen"], figures["others"]) < 1e-2
    )


def test_what_a_digester_cannot_do_is_named():
    sour = np.where(np.array(Digester.states) == "S_ac", 12.0, start())
    assert not Digester().cautions(start()) and "soured" in Digester().cautions(sour)[0]
    assert "35 °C" in Digester(temperature=55.0).cautions(start())[0]
    faults = jax.jit(
        lambda state, water: Digester(benchmark_feed=True).faults(state, site(water))
    )
    nitrate = np.where(np.array(ASM1.names()) == "SNO", 10.0, 0.0)
    assert not any(faults(start(), FEED).values())
    assert [
        bool(now) for text, now in faults(sour, FEED).items() if "soured" in text
    ] == [True]
    assert [
        bool(now)
        for text, now in faults(start(), nitrate).items()
        if "not anaerobic" in text
    ] == [True]
    with pytest.raises(InputError, match="not of ASM2d"):
        jax.eval_shape(
            lambda y: Digester().derivative(y, site(np.ones(19), kinetics=ASM2d())),
            start(),
        )
    for parameters, cause in (
        ({"f_xI_xc": 0.6}, "f_xI_xc .* exceed 1"),
        ({"pH_LL_ac": 7.0}, "below pH_UL_ac"),
    ):
        with pytest.raises(InputError, match=cause):
            ADM1(**parameters)
    with pytest.raises(InputError, match="volume must be positive"):
        dataclasses.replace(Digester(), volume=0.0)
