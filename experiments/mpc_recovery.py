"""The MPC of `bsm1-control` with its memory spoilt on purpose, after two dry weeks.

    python experiments/mpc_recovery.py

It prints the EQI of the four days that begin three days later, against the same run
unspoilt, as the range over three seeds.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

import wwtjax
from wwtjax import State, control, influent, metrics
from wwtjax.control import Controllers
from wwtjax.simulate import ClosedLoop, in_order

wwtjax.setup(cache=True)

Spoiling = Callable[[PyTree], PyTree]  # of the MPC's memory

SEEDS = (0, 1, 2)
plant, _, controllers = wwtjax.build_config("bsm1-control", case="mpc")
plant = plant.exact()
dry = influent.repeat(influent.dry(), 21)
names = plant.kinetics.names()
blocks = in_order(controllers)
place = [isinstance(block, wwtjax.supervise.MPC) for block in blocks].index(True)


def contents(factor: float, *components: str) -> Spoiling:
    """These components of the estimate, or all, times a factor."""
    factors = np.where(np.isin(names, components or names), factor, 1.0)

    def spoil(memory: PyTree) -> PyTree:
        estimate = memory.estimate
        tanks = estimate.state.tanks
        on_mean = np.append(np.tile(factors, len(tanks)), 1.0)
        return eqx.tree_at(
            lambda own: (own.estimate.state.tanks, own.estimate.belief.mean),
            memory,
            (factors * tanks, on_mean * estimate.belief.mean),
        )

    return spoil


def growth_rate(factor: float) -> Spoiling:
    def spoil(memory: PyTree) -> PyTree:
        mean = memory.estimate.belief.mean.at[-1].add(np.log(factor))
        return eqx.tree_at(lambda own: own.estimate.belief.mean, memory, mean)

    return spoil


def price_of_oxygen(price: float) -> Spoiling:
    def spoil(memory: PyTree) -> PyTree:
        prices = memory.search.costate.tanks.at[1, names.index("SO")].set(price)
        return eqx.tree_at(lambda own: own.search.costate.tanks, memory, prices)

    return spoil


SPOILINGS = {
    "All of the tanks' contents × 2": contents(2.0),
    "All × 0.3": contents(0.3),
    "All not a number": contents(np.nan),
    "Nitrifiers × 3": contents(3.0, "XBA"),
    "Nitrifiers × 0.3": contents(0.3, "XBA"),
    "muA × 3": growth_rate(3.0),
    "muA × 0.3": growth_rate(0.3),
    "A terminal price of 1e8 on oxygen": price_of_oxygen(1e8),
}


@eqx.filter_jit
def week(chain: Controllers, state: State, start: Array) -> tuple[State, Array, Array]:
    run = wwtjax.simulate(plant, dry, chain, start=start, days=7, state=state)
    return run.final, metrics.effluent_quality(run.last(4)), run["log_handovers"][-1]


@eqx.filter_jit
def begun(chain: Controllers, state: PyTree) -> State:
    loop = ClosedLoop(plant.prepared(), dry, chain)
    return loop.init(jnp.zeros(()), state)


steady = wwtjax.steady_state(plant, influent.constant(), control.bsm1_pi()).state.plant
found = {name: [] for name in SPOILINGS}
for seed in SEEDS:
    chain = control.reseeded(blocks, np.int64(seed))
    state = begun(chain, steady)
    for start in (0.0, 7.0):
        state, _, _ = week(chain, state, np.asarray(start))
    _, usual, _ = week(chain, state, np.asarray(14.0))
    for name, spoil in SPOILINGS.items():
        memory = spoil(state.controllers[place].held)
        spoilt = eqx.tree_at(lambda own: own.controllers[place].held, state, memory)
        _, quality, handovers = week(chain, spoilt, np.asarray(14.0))
        found[name].append((100 * (quality / usual - 1), handovers))

print("| Spoilt | EQI (%) | Hand-overs |\n| --- | --- | --- |")
for name, rows in found.items():
    changes, handovers = np.transpose(jax.device_get(rows))
    counts = ", ".join(f"{count:.0f}" for count in handovers)
    print(f"| {name} | {changes.min():+.1f} to {changes.max():+.1f} | {counts} |")
