import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st

import wwtjax
from wwtjax import MINUTE, InputError, influent
from wwtjax.control import Constant
from wwtjax.influent import Influent
from wwtjax.kinetics import ASM1
from wwtjax.plants import Settler, TanksInSeries, TanksState

SOLUBLE = np.array([not component.particulate for component in ASM1.components])


def tss(c):
    return 0.75 * c[2:7].sum()


def textbook_settler(x, feed, up, down, settling):
    """Layer by layer, as in Takács et al. (1991): ten layers of 0.4 m, fed into the
    fifth from the top.
    """
    reduced = x - 0.00228 * feed
    flux = (
        x
        * np.clip(
            474 * (np.exp(-0.000576 * reduced) - np.exp(-0.00286 * reduced)), 0, 250
        )
        * settling
    )
    falling = [
        flux[j] if j < 4 and x[j + 1] <= 3000 else min(flux[j], flux[j + 1])
        for j in range(9)
    ]
    falling = [0, *falling, 0]
    carried = [up * (x[j + 1] - x[j]) for j in range(4)] + [(up + down) * (feed - x[4])]
    carried += [down * (x[j - 1] - x[j]) for j in range(5, 10)]
    return np.array([carried[j] + falling[j] - falling[j + 1] for j in range(10)]) / 0.4


def textbook_plant(state, feed, u, volumes, reactions):
    tanks, last = state.tanks, state.tanks[-1]
    under = last * state.solids[-1] / tss(last)
    under[SOLUBLE] = state.solubles[-1]
    flow = feed.flow + u["Qr"] + u["Qa"]
    load = feed.flow * feed.concentrations + u["Qr"] * under + u["Qa"] * last
    changes = []
    for k, (volume, c) in enumerate(zip(volumes, tanks, strict=True), 1):
        flow, load = (
            flow + u[f"carbon{k}"],
            load + u[f"carbon{k}"] * 400_000 * np.eye(13)[1],
        )
        changes.append(
            (load - flow * c) / volume
            + reactions[k - 1]
            + u[f"KLa{k}"] * (8 - c[7]) * np.eye(13)[7]
        )
        load = flow * c
    up, down = (flow - u["Qa"] - u["Qr"] - u["Qw"]) / 1500, (u["Qr"] + u["Qw"]) / 1500
    solubles = [
        textbook_settler(x, c, up, down, 0)
        for x, c in zip(state.solubles.T, last[SOLUBLE], strict=True)
    ]
    return (
        np.array(changes),
        textbook_settler(state.solids, tss(last), up, down, 1),
        np.array(solubles).T,
    )


@given(st.integers(0, 10**6), st.sampled_from([1, 3]))
def test_the_exact_plant_matches_the_textbook_balances(seed, tanks):
    random = np.random.default_rng(seed)
    volumes = random.uniform(500, 2000, tanks)
    plant = TanksInSeries(volumes, {}).exact()
    inputs = {
        name: np.asarray(random.uniform(*limits))
        for name, limits in plant.limits.items()
    }
    state = TanksState(
        10 ** random.uniform(0, 3, (tanks, 13)),
        10 ** random.uniform(1, 4, 10),
        random.uniform(0, 30, (10, 7)),
    )
    feed = jax.device_get(influent.constant()(0.0))
    ours = eqx.filter_jit(TanksInSeries.derivative)(plant, state, feed, inputs)
    reactions = np.asarray(eqx.filter_jit(ASM1.conversion)(ASM1(), state.tanks))
    for found, expected in zip(
        jax.tree.leaves(ours),
        textbook_plant(state, feed, inputs, volumes, reactions),
        strict=True,
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-6)


@given(st.integers(0, 10**6))
def test_the_default_settler_conserves_solids_and_is_exact_where_they_thicken_downward(
    seed,
):
    solids = 10 ** np.random.default_rng(seed).uniform(1, 4, 10)
    settling = eqx.filter_jit(Settler.settling)
    assert settling(Settler(), solids, 3000.0).sum() == pytest.approx(0, abs=1e-6)
    np.testing.assert_allclose(
        *(settling(Settler(exact=e), np.sort(solids), 3000.0) for e in (False, True))
    )


def test_clean_water_loses_its_oxygen_deficit_at_kla_per_day():
    plant = TanksInSeries([1000.0], {"KLa1": 240.0})
    water = Influent.from_columns([0.0], 0.0, {}, ASM1.names())
    empty = jax.tree.map(jnp.zeros_like, plant.initial_state(water(0.0)))
    run = wwtjax.simulate(plant, water, days=6 * MINUTE, sample=MINUTE / 2, state=empty)
    assert 1 - run["SO1"][-1] / 8 == pytest.approx(1 / np.e, rel=1e-3)


def test_a_kla_per_hour_mistaken_for_one_per_day_draws_a_message():
    with pytest.raises(InputError, match=r"KLa5 = 5760.*per day"):
        wwtjax.bsm1(inputs={"KLa5": 5760})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"Kla5": 1}}, "KLa5"),
        ({"volumes": [1000, -1]}, "positive"),
        ({"volumes": 1000}, "a list"),
        ({"recycle": (2, 4)}, "earlier"),
    ],
)
def test_a_plant_that_cannot_exist_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        wwtjax.bsm1(**changes)


@eqx.filter_jit
def nitrogen_lost_and_fed(run):
    """In g: what the stock, the outflows and the gas leave unexplained, and what came
    in.
    """
    plant, kinetics, states = run.plant, run.plant.kinetics, run.states
    s = run.signals(["Q_in", "Q_eff", "Qw", "Ntot_in", "Ntot_eff", "Ntot_under"])
    weights = kinetics.vector(kinetics.composites()["Ntot"])
    last = states.tanks[:, -1]
    # The settler keeps no account of what its solids are made of, so its bound nitrogen
    # is left out on both sides.
    bound = (last * weights * ~SOLUBLE).sum(-1)
    per_solids = bound / kinetics.measure("TSS", last)
    settled = (s["Q_in"] + 18446) * bound - per_solids * (
        s["Q_eff"] * states.solids[:, 0] + (18446 + s["Qw"]) * states.solids[:, -1]
    )
    stock = (states.tanks @ weights) @ plant.volumes + 600 * (
        states.solubles @ weights[SOLUBLE]
    ).sum(-1)
    gas = (
        kinetics.process_rates(states.tanks)["anoxic growth"]
        @ plant.volumes
        * (1 - 0.67)
        / (2.86 * 0.67)
    )
    fed = s["Q_in"] * s["Ntot_in"]
    net = fed - s["Q_eff"] * s["Ntot_eff"] - s["Qw"] * s["Ntot_under"] - gas - settled
    return jnp.trapezoid(net, run.times) - (stock[-1] - stock[0]), jnp.trapezoid(
        fed, run.times
    )


def test_nitrogen_balances_through_a_day_without_air_and_a_day_without_ammonia(recwarn):
    plant, usual = wwtjax.bsm1(), influent.constant()
    columns = {
        name: usual[name] for name in ASM1.names() if name not in ("SNH", "SND", "XND")
    }
    starved = Influent.from_columns([0.0], usual.flow, columns, ASM1.names())
    state = wwtjax.steady_state(plant, usual).state.plant
    for feed, kla in (usual, 0.0), (starved, 240.0), (starved, 240.0):
        air = Constant(dict.fromkeys(("KLa3", "KLa4", "KLa5"), kla))
        run = wwtjax.simulate(plant, feed, air, days=1, state=state, sample=MINUTE / 4)
        lost, fed = nitrogen_lost_and_fed(run)
        assert abs(lost) < 1e-4 * fed
        state = run.final.plant
    # ASM1's heterotrophs take up ammonia even when there is none. It is not clamped,
    # and the user is told.
    assert any("SNH fell to" in str(warning.message) for warning in recwarn)
