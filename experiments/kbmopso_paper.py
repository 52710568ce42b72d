"""The best fixed set-points, and the paper's whole system under several bounds.

The paper does not give its bounds.

python experiments/kbmopso_paper.py [constant] [bounds]
"""

import dataclasses
import itertools
import sys

import equinox as eqx
import jax.numpy as jnp
import numpy as np

import wwtjax
from wwtjax.config import Context, build_control, evaluate
from wwtjax.control import bsm1_pi
from wwtjax.results import Progress
from wwtjax.studies import load_config

wwtjax.setup(cache=True)

BOUNDS = [
    ((0.5, 3), (0.3, 3)),
    ((0.5, 2), (0.5, 2)),
    ((1, 3), (1, 3)),
    ((1, 2), (1, 2)),
    ((1.35, 2), (1.2, 2)),
]
LIMITS = ("SNH_violation_pct", "Ntot_violation_pct")

scenario = load_config("kbmopso").scenario()
scenario = dataclasses.replace(
    scenario,
    state=wwtjax.steady_state(scenario.plant, scenario.steady, bsm1_pi()).state.plant,
)


def row(label: str, found: dict, baseline: dict) -> None:
    changes = [
        f"{100 * (found[name] / baseline[name] - 1):+.1f}"
        for name in ("loop_energy", "EQI")
    ]
    over = ", ".join(f"{found[name]:.1f}" for name in LIMITS)
    print(
        f"| {label} | {found['SO5']:.2f}, {found['SNO2']:.2f} | {' | '.join(changes)} |"
        f" {over} |",
        flush=True,
    )


def figures(scenario: wwtjax.config.Scenario, controllers: tuple) -> dict[str, float]:
    found = evaluate(scenario, controllers, Progress(shown=False))
    return found.metrics | {
        name: found.series[f"{name}_setpoint"][-673:-1].mean()
        for name in ("SO5", "SNO2")
    }


def constant() -> None:
    """Chosen on the warm-up's influent.

    In dry weather, that has the pattern of the scored days.
    """
    warmup = dataclasses.replace(scenario, influent=scenario.warmup).exact()
    grid = itertools.product(np.arange(11, 21) / 10, np.arange(10, 21, 2) / 10)
    found = [
        figures(warmup, bsm1_pi(oxygen=oxygen, nitrate=nitrate))
        for oxygen, nitrate in grid
    ]
    baseline = figures(warmup, bsm1_pi())
    for held in ("EQI",), ("EQI", *LIMITS):
        allowed = [
            each for each in found if all(each[name] <= baseline[name] for name in held)
        ]
        row(
            f"No higher {', '.join(held)}",
            min(allowed, key=lambda each: each["loop_energy"]),
            baseline,
        )


def bounds() -> None:
    baseline = figures(scenario.exact(), (bsm1_pi(),))
    for oxygen, nitrate in BOUNDS:
        setting = (
            f"cases.paper-kbmopso.swarm.bounds={{SO5={list(oxygen)},"
            f" SNO2={list(nitrate)}}}"
        )
        control = load_config("kbmopso", [setting]).cases["paper-kbmopso"]
        built = build_control(
            control, Context.of(scenario, progress=Progress(shown=False))
        )
        found = figures(scenario.exact(), tuple(built.values()))
        row(
            f"{oxygen[0]} to {oxygen[1]}, and {nitrate[0]} to {nitrate[1]}",
            found,
            baseline,
        )
    swarm, *loops = built.values()
    fixed = eqx.tree_at(
        lambda own: own.bounds, swarm, jnp.array([[1.4, 1.4], [1.29, 1.29]])
    )
    row(
        "Fixed at the paper's means",
        figures(scenario.exact(), (fixed, *loops)),
        baseline,
    )


print("| | Mean SO5, SNO2 | Loop energy (%) | EQI (%) | Over on SNH, Ntot (%) |")
for part in sys.argv[1:] or ("constant", "bounds"):
    {"constant": constant, "bounds": bounds}[part]()
