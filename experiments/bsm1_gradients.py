"""Gradients at the default settings, against central differences.

Those are taken on the exact model, at fine steps.

Run: python experiments/bsm1_gradients.py
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import wwtjax
from wwtjax import Integrator, control, influent, metrics
from wwtjax.plants import TanksInSeries

wwtjax.setup(cache=True)

FINE = Integrator(step=wwtjax.MINUTE / 4)
SETTINGS = {
    "oxygen set-point": lambda plant, loops: loops[0].setpoint,
    "nitrate set-point": lambda plant, loops: loops[1].setpoint,
    "oxygen gain": lambda plant, loops: loops[0].gain,
    "nitrate gain": lambda plant, loops: loops[1].gain,
    **{
        name: lambda plant, loops, name=name: getattr(plant.kinetics, name)
        for name in ("muA", "muH", "bH", "kh", "KOA", "YH")
    },
}
Figures = Callable[[Array, TanksInSeries, Integrator], Array]


def indices(run: wwtjax.Run) -> Array:
    return jnp.stack(
        [metrics.effluent_quality(run.last(7)), metrics.operating_cost(run.last(7))]
    )


def under_pi(factors: Array, plant: TanksInSeries, integrator: Integrator) -> Array:
    """The whole protocol, with a factor on each setting and on tank 3's volume."""
    parts = (
        eqx.tree_at(
            lambda p: p.volumes, plant, plant.volumes.at[2].multiply(factors[-1])
        ),
        control.bsm1_pi(),
    )
    for factor, where in zip(factors, SETTINGS.values(), strict=False):
        parts = eqx.tree_at(
            lambda parts, where=where: where(*parts), parts, factor * where(*parts)
        )
    return indices(
        wwtjax.run_protocol(parts[0], influent.dry(), parts[1], integrator=integrator)
    )


def under_profile(
    aeration: Array, plant: TanksInSeries, integrator: Integrator
) -> Array:
    start = wwtjax.steady_state(plant, influent.constant()).state.plant
    profile = control.Profile({"KLa5": aeration}, period=15 * wwtjax.MINUTE)
    return indices(
        wwtjax.simulate(
            plant, influent.dry(), profile, days=14, state=start, integrator=integrator
        )
    )


def compare(figures: Figures, point: Array, directions: dict[str, np.ndarray]) -> None:
    plant, along = wwtjax.bsm1(), np.array(list(directions.values()))
    reverse = along @ eqx.filter_jit(jax.jacrev(figures))(point, plant, Integrator()).T
    forward = eqx.filter_jit(
        jax.jacfwd(lambda step: figures(point + step @ along, plant, Integrator()))
    )(jnp.zeros(len(along))).T
    exact = eqx.filter_jit(lambda point: figures(point, plant.exact(), FINE))
    for name, direction, slope in zip(directions, along, reverse, strict=True):
        central = (exact(point + direction) - exact(point - direction)) / 2
        cells = (
            f"{ours:.5g} | {theirs:.5g} | {100 * (ours / theirs - 1):+.2f} %"
            for ours, theirs in zip(slope, central, strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(
        "Forward and reverse mode differ by at most"
        f" {np.abs(forward / reverse - 1).max():.0e}."
    )


print(
    "| Change | EQI, reverse | central | difference | OCI, reverse | central |"
    " difference |"
)
names = [*SETTINGS, "volume of tank 3"]
compare(
    under_pi,
    jnp.ones(len(names)),
    {
        f"{name} + 0.2 %": 0.002 * row
        for name, row in zip(names, np.eye(len(names)), strict=True)
    },
)
knots = np.arange(1344)
compare(
    under_profile,
    jnp.asarray(140 + 50 * np.sin(2 * np.pi * (knots / 96 - 0.3))),
    {
        "KLa5 + 1 /d, all 1344 values": np.ones(1344),
        "KLa5 + 0 to 2 /d, at random": np.random.default_rng(0).uniform(0, 2, 1344),
        **{
            f"KLa5 + 5 /d, value {knot} alone": 5.0 * (knots == knot)
            for knot in (700, 830, 1010, 1300)
        },
    },
)
