"""The slopes of the year's EQI and OCI in BSM2.

Reverse mode is compared with central differences on the exact model.

python experiments/bsm2_gradients.py
"""

import resource
import time

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import wwtjax
from wwtjax import MINUTE, Integrator, control, influent, metrics

wwtjax.setup(cache=True)

PLANT, FEED = wwtjax.bsm2(), influent.bsm2()
START = wwtjax.steady_state(PLANT, influent.bsm2_constant()).state.plant
PARAMETERS = list(PLANT.kinetics.parameter_units())
WEEKLY = np.where(np.arange(87) // 26 % 2, 450.0, 300.0)  # the default wasting
NAMES = [*(f"week {week}" for week in range(WEEKLY.size)), "oxygen", *PARAMETERS]
ONES, SHARES = np.ones(len(NAMES)), np.random.default_rng(0).uniform(size=len(NAMES))
DIRECTIONS = {
    "Qw, each week by a random share": SHARES * np.char.startswith(NAMES, "week"),
    "The oxygen set-point": 1.0 * np.isin(NAMES, "oxygen"),
    "muA": 1.0 * np.isin(NAMES, "muA"),
    "All kinetic parameters, each by a random share": (
        SHARES * np.isin(NAMES, PARAMETERS)
    ),
}
USUAL = PLANT, FEED, START, Integrator(step=5 * MINUTE)
EXACT = PLANT.exact(), FEED, START, Integrator(step=MINUTE)
NUDGE = 0.01


@eqx.filter_jit
def indices(
    factors: jax.Array,
    plant: object,
    feed: object,
    start: object,
    integrator: Integrator,
) -> jax.Array:
    """EQI and OCI, with factors on each week's Qw, the set-point and the kinetics."""
    weeks, (oxygen, *kinetic) = factors[: WEEKLY.size], factors[WEEKLY.size :]
    loop, split, _ = control.bsm2_pi(oxygen=2 * oxygen)
    controllers = loop, split, control.Profile({"Qw": WEEKLY * weeks}, period=7.0)
    plant = plant.scaled(dict(zip(PARAMETERS, kinetic, strict=True)))
    year = wwtjax.simulate(
        plant, feed, controllers, days=609, state=start, integrator=integrator
    ).last(364)
    return jnp.stack([metrics.effluent_quality(year), metrics.operating_cost(year)])


@eqx.filter_jit
def gradient(pick: jax.Array, factors: jax.Array, *others: object) -> jax.Array:
    return jax.grad(lambda x: indices(x, *others) @ pick)(factors)


def timed(function: object, *arguments: object) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return np.asarray(function(*arguments, ONES, *USUAL)), time.process_time() - start


def gradients() -> np.ndarray:
    (of_eqi, first), (of_oci, warm) = (timed(gradient, pick) for pick in np.eye(2))
    run = min(timed(indices)[1] for _ in range(2))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"A run takes {run:.1f} s, and a gradient in {len(NAMES)} values {warm:.1f} s:"
        f" {warm / run:.1f} runs."
    )
    print(
        f"The first gradient takes {first:.0f} s, and the process {memory:.2f} GB.",
        flush=True,
    )
    return np.stack([of_eqi, of_oci])


if __name__ == "__main__":
    jacobian = gradients()
    print(
        "| In | EQI's slope | Differences | Gap (%) | OCI's slope | Differences | Gap"
        " (%) |"
    )
    for name, direction in DIRECTIONS.items():
        above, below = (
            np.asarray(indices(ONES + nudge * direction, *EXACT))
            for nudge in (NUDGE, -NUDGE)
        )
        pairs = zip(jacobian @ direction, (above - below) / (2 * NUDGE), strict=True)
        cells = (
            f"{ours:.5g} | {true:.5g} | {100 * (ours / true - 1):+.2f}"
            for ours, true in pairs
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
