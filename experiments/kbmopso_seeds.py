"""KBMOPSO over five seeds, and what its case base is worth.

Each seed has its own data, surrogate and swarm.

python experiments/kbmopso_seeds.py
"""

import equinox as eqx
import jax
import numpy as np

import wwtjax
from wwtjax.config import Context, build_control, evaluate
from wwtjax.optimize import Swarm, hypervolume, mopso
from wwtjax.results import Progress
from wwtjax.studies import load_config, run_study
from wwtjax.supervise import KBMOPSO

wwtjax.setup(cache=True)

SEEDS, BUDGET = range(5), Swarm(particles=20, iterations=30, archive=20)
SHOWN = ("loop_energy", "EQI", "SNH_violation_pct", "Ntot_violation_pct")
SHOWN += tuple(
    f"surrogate_{name}_{kind}"
    for name in ("energy", "quality")
    for kind in ("R2", "rank")
)

results = [
    run_study(
        load_config(
            "kbmopso", [f"seed={seed}", 'only=["published", "mopso", "kbmopso"]']
        )
    ).cases
    for seed in SEEDS
]
print(f"| Case | {' | '.join(SHOWN)} |")
for case in results[0]:
    columns = [
        [each[case][name] for each in results]
        for name in SHOWN
        if name in results[0][case]
    ]
    cells = [f"{np.mean(x):.5g} ± {np.std(x, ddof=1):.2g}" for x in columns]
    print(f"| {case} | {' | '.join(cells)} |", flush=True)


@eqx.filter_jit
def fronts(
    supervisor: KBMOPSO, readings: dict, key: jax.Array, seeded: bool
) -> jax.Array:
    """The front after each iteration, under these readings."""

    def objectives(x: jax.Array) -> jax.Array:
        return supervisor.fitness(
            dict(zip(supervisor.variables, x, strict=True)), 0.0, readings
        )

    cases = supervisor.cases
    seeds = (
        cases.seeds([readings[name] for name in cases.features], BUDGET.particles)
        if seeded
        else None
    )
    return mopso(
        objectives,
        *supervisor.bounds.T,
        key=key,
        swarm=BUDGET,
        seeds=seeds,
        history=True,
    ).history


def evaluations_needed(seed: int, points: int) -> np.ndarray:
    """To reach 99 % of the final hypervolume, without and with the base.

    There is one of each for every decision of the test week.
    """
    config = load_config(
        "kbmopso", [f"seed={seed}", f"cases.kbmopso.swarm.points={points}"]
    )
    scenario = config.scenario()
    first, loops = build_control(config.cases["kbmopso"], Context.of(scenario)).values()
    run = evaluate(scenario, (first, loops), Progress()).run
    supervisor, needed = first.learned(run.final.controllers[0]), []
    series = jax.device_get(run.last(7).signals(first.fitness.features))
    for moment in range(0, 672, 8):
        readings, key = (
            {name: x[moment] for name, x in series.items()},
            jax.random.key(1000 * seed + moment),
        )
        histories = np.array(
            [fronts(supervisor, readings, key, seeded) for seeded in (False, True)]
        )
        best, worst = (
            np.nanmin(histories[:, -1], axis=(0, 1)),
            np.nanmax(histories[:, -1], axis=(0, 1)),
        )
        volumes = np.array(
            [
                [hypervolume(f, worst + 0.1 * (worst - best)) for f in each]
                for each in histories
            ]
        )
        needed.append(
            BUDGET.particles
            * (1 + (volumes >= 0.99 * volumes[:, -1].min()).argmax(axis=1))
        )
    return np.mean(needed, axis=0)


print("| Points that a case keeps | Evaluations without the base | With it |")
for points in (1, 10):
    counts = np.array([evaluations_needed(seed, points) for seed in SEEDS]).T
    print(
        f"| {points} |"
        f" {' | '.join(f'{x.mean():.1f} ± {x.std(ddof=1):.1f}' for x in counts)} |",
        flush=True,
    )
