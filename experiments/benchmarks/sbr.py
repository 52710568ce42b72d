"""The speed of the SBR.

It times one cycle against SciPy's stiff solvers, the gradient solve, and the 0.05 h
grid.

python experiments/benchmarks/sbr.py [cycle] [gradient] [grid]
"""

import resource
import sys
from collections.abc import Callable

import jax
import numpy as np
from measuring import seconds
from scipy.integrate import odeint, solve_ivp

import wwtjax
from wwtjax.optimize import phases
from wwtjax.simulate import run_cycle
from wwtjax.studies import load_config

wwtjax.setup()  # without the cache, so that the first calls include all compilation

config = load_config("sbr-phases")
plant = config.plant.build()
influent = config.influents(plant)[0]
sludge = config.initial_state(plant, influent)
problem = config.problem(plant, influent, sludge)
HOURS = np.array([1.1, 2.2, 1.0])


def python_rates(c: list[float]) -> list[float]:
    """ASM2d's rates on plain floats with its constants written in: Python's fastest."""
    O2, SF, SA, _, NH4, _, NO3, PO4, ALK, _, XS, XH, PAO, PP, PHA, AUT, _, MeOH, MeP = c
    air, nitrate, buffered, phosphate = (
        O2 / (0.2 + O2),
        NO3 / (0.5 + NO3),
        ALK / (0.1 + ALK),
        PO4 / (0.01 + PO4),
    )
    anoxic, anaerobic = (1 - air) * nitrate, (1 - air) * (1 - nitrate)
    nutrients, alkaline = NH4 / (0.05 + NH4) * phosphate * buffered, ALK / (0.5 + ALK)
    hydrolysis, growth = 3 * XS / (0.1 * XH + XS) * XH, 6 * nutrients * XH / (SF + SA)
    on_SF, on_SA = growth * SF * SF / (4 + SF), growth * SA * SA / (4 + SA)
    with_PHA, room = PHA / (0.01 * PAO + PHA) * PAO, max(0.34 * PAO - PP, 0.0)
    storage = 1.5 * PO4 / (0.2 + PO4) * buffered * room / (0.02 * PAO + room) * with_PHA
    return [
        *(hydrolysis * air, hydrolysis * 0.6 * anoxic, hydrolysis * 0.4 * anaerobic),
        *(on_SF * air, on_SA * air, on_SF * 0.8 * anoxic, on_SA * 0.8 * anoxic),
        *(3 * anaerobic * SF / (4 + SF) * buffered * XH, 0.4 * XH),
        3 * SA / (4 + SA) * buffered * PP / (0.01 * PAO + PP) * PAO,
        *(
            storage * air,
            storage * 0.6 * anoxic,
            nutrients * with_PHA * air,
            nutrients * with_PHA * 0.6 * anoxic,
        ),
        *(0.2 * buffered * PAO, 0.2 * buffered * PP, 0.2 * buffered * PHA),
        *(O2 / (0.5 + O2) * NH4 / (1 + NH4) * phosphate * alkaline * AUT, 0.15 * AUT),
        *(PO4 * MeOH, 0.6 * alkaline * MeP),
    ]


def scipy_cycle(rates: str) -> Callable[[str, float], np.ndarray]:
    """The concentrations after the phases that react, for a solver and a tolerance.

    The rest costs nothing.
    """
    model = plant.kinetics
    matrix = np.array([model.vector(row) for row in model.stoichiometry().values()])
    feed, level = np.asarray(influent.concentrations[0]), float(sludge.level)
    start = np.asarray(sludge.content) / level
    fill_days, KLa = (
        float(problem.recipe["fill"]) / 24,
        float(problem.recipe["aerobic.KLa"]),
    )
    inflow = (1 - level) / fill_days
    compiled = jax.jit(lambda c: model.conversion(c))
    conversion = {
        "Python": lambda c: np.dot(python_rates(c.tolist()), matrix),
        "JAX": lambda c: np.array(compiled(c)),
    }[rates]

    def derivative(t: float, c: np.ndarray, filling: bool, air: float) -> np.ndarray:
        change = conversion(c)
        change[0] += air * (8.0 - c[0])
        return (
            change + inflow / (level + inflow * t) * (feed - c) if filling else change
        )

    def cycle(solver: str, tolerance: float) -> np.ndarray:
        c = start
        for days, *args in zip(
            [fill_days, *HOURS / 24],
            [True, False, False, False],
            [0, 0, KLa, 0],
            strict=True,
        ):
            limits = {"args": tuple(args), "rtol": tolerance, "atol": tolerance}
            if solver == "odeint":
                c = odeint(
                    derivative, c, [0, days], tfirst=True, mxstep=100_000, **limits
                )[-1]
            else:
                c = solve_ivp(derivative, (0, days), c, solver, **limits).y[:, -1]
        return c

    return cycle


def cycle() -> None:
    reference = scipy_cycle("Python")("Radau", 1e-10)

    def error(concentrations: np.ndarray) -> float:
        return float(
            np.max(np.abs(concentrations - reference) / (1 + np.abs(reference)))
        )

    @jax.jit
    def ours(hours: jax.Array) -> jax.Array:
        run = run_cycle(plant, influent, problem.recipe_at(hours), state=sludge)
        return run.states.content[(run.outputs["log_phase"] < 4).sum()]

    accuracy = error(np.asarray(ours(HOURS)))
    single = seconds(lambda: ours(HOURS), 200)
    many = np.tile(HOURS, (256, 1))
    batched = seconds(lambda: wwtjax.batch(ours, many), 4) / len(many)
    print(
        f"wwtjax: {1e3 * single:.2f} ms alone, {1e3 * batched:.2f} ms each in a batch;"
        f" error {accuracy:.1e}"
    )
    for rates in ("Python", "JAX"):
        theirs = scipy_cycle(rates)
        for solver in ("odeint", "LSODA", "BDF", "Radau"):
            tolerance = next(
                each
                for each in 10 ** -np.arange(2, 9, 0.25)
                if error(theirs(solver, each)) <= accuracy
            )
            taken = seconds(lambda: theirs(solver, tolerance), 7)  # noqa: B023
            print(
                f"{solver:7} rates in {rates:7} tolerance {tolerance:.0e}:"
                f" {1e3 * taken:6.1f} ms, {taken / single:5.1f} times ours,"
                f" {taken / batched:5.1f} times ours in a batch"
            )


def gradient() -> None:
    first, warm = (
        seconds(lambda: phases.gradient(problem), repeats) for repeats in (1, 5)
    )
    print(f"Gradient solve: {first:.1f} s with compilation, {warm:.3f} s warm")


def grid() -> None:
    first, warm = (seconds(lambda: phases.grid(problem, 0.05)) for _ in range(2))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"Grid of 226,981 points: {first:.1f} s with compilation, {warm:.1f} s warm;"
        f" peak memory {peak:.2f} GB"
    )


for name in sys.argv[1:] or ("grid", "gradient", "cycle"):
    {"cycle": cycle, "gradient": gradient, "grid": grid}[name]()
