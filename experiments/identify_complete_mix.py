"""Identify the complete-mix plant from the tables of Peng et al. (1998).

Both its constants and its prices are fitted.

    python experiments/identify_complete_mix.py

First the three published trajectories alone fix the plant and its influents. Then
everything is fitted together, to those trajectories, their costs, and the optimal costs
of the cases marked `fitted`. The slope of an optimal cost in the constants is that of
the Lagrangian at the optimum, so no solve is differentiated through.
"""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize

import wwtjax
from wwtjax.influent import Sinusoid
from wwtjax.kinetics import Monod
from wwtjax.metrics import Prices, daily_costs
from wwtjax.optimize import periodic
from wwtjax.optimize.periodic import CASES, Case, PeriodicProblem
from wwtjax.optimize.periodic._solve import by_the_clock, outcome
from wwtjax.plants import CompleteMix

# Round textbook values to start from.
PLANT = {"volume": 2500, "k": 2, "Ks": 60, "Ko": 0.2, "Y": 0.6, "Kd": 0.05}
INFLUENTS = {
    "bod_amplitude": 10,
    "bod_5": 150,
    "bod_amplitude_5": 50,
    "bod_drift_5": -10,
}
COSTS = {
    "substrate_cod": 1.7,
    "saturation": 9,
    "aeration": 0.5,
    "sludge": 0.5,
    "pumping": 0.07,
    "fixed": 100,
}
GUESS = PLANT | INFLUENTS | COSTS
# The tables fix the total cost far better than its items, so these are held near their
# guesses, by this much.
PRIORS = {"substrate_cod": 0.3, "sludge": 0.3, "pumping": 0.04, "fixed": 100}
# How closely each table can be followed, given that it lists the controls only every
# 0.05 d.
NOISE = {
    1: {"X": 5, "S": 0.05, "Z": 0.3},
    3: {"X": 15, "S": 0.1, "Z": 0.5},
    5: {"X": 15, "S": 0.3, "Z": 0.7},
}
COST_NOISE = 0.002  # relative

TABLES = [case for case in CASES if case.table]
# which breaks its permit
OPTIMA = [
    case for case in CASES if case.fitted and not case.name.startswith("max-a4000")
]
UNITS = np.array(list(GUESS.values()), float)


def with_constants(
    problem: PeriodicProblem, table_5: jax.Array, relative: jax.Array
) -> PeriodicProblem:
    c, given = dict(zip(GUESS, relative * UNITS, strict=True)), problem.influent
    kinetics = Monod(
        **{name: c[name] for name in ("k", "Ks", "Ko", "Y", "Kd", "substrate_cod")}
    )
    bod = jnp.where(
        table_5,
        jnp.array([c["bod_5"], c["bod_amplitude_5"], c["bod_drift_5"]]),
        jnp.array([160.0, c["bod_amplitude"], 0.0]),
    )
    return dataclasses.replace(
        problem,
        plant=CompleteMix(kinetics, c["volume"], oxygen_saturation=c["saturation"]),
        influent=Sinusoid(given.flow, given.flow_amplitude, *bod),
        prices=Prices(c["aeration"], c["sludge"], c["pumping"], c["fixed"]),
    )


def setting(case: Case, intervals: int = 48) -> tuple[PeriodicProblem, np.ndarray]:
    return dataclasses.replace(case.problem(), intervals=intervals), np.asarray(
        case.amplitude is None
    )


@eqx.filter_jit
def replay(
    relative: jax.Array, problem: PeriodicProblem, table_5: jax.Array, controls: dict
) -> tuple:
    """X, S and Z every 0.05 d, then the cost; and their slopes in the constants."""

    def figures(relative: jax.Array) -> tuple[jax.Array, jax.Array]:
        own = with_constants(problem, table_5, relative)
        run = own.run(own.profile(controls), 10)
        series = [run[name][10::10] for name in "XSZ"]
        return (
            jnp.concatenate([*series, daily_costs(run, own.prices)["JC"][None]]),
        ) * 2

    return jax.jacfwd(figures, has_aux=True)(relative)[::-1]


@eqx.filter_jit
def optimum_slope(
    relative: jax.Array,
    problem: PeriodicProblem,
    table_5: jax.Array,
    controls: dict,
    multipliers: dict,
    steps: int,
) -> jax.Array:
    def lagrangian(relative: jax.Array) -> jax.Array:
        found = outcome(
            controls, (with_constants(problem, table_5, relative), steps, by_the_clock)
        )
        return found.objective + sum(
            (price * found.constraints[name].residual).sum()
            for name, price in multipliers.items()
        )

    return jax.jacfwd(lagrangian)(relative)


def optimum(case: Case, relative: np.ndarray) -> periodic.Operation:
    return periodic.solve(with_constants(*setting(case), relative))


def misfits(relative: np.ndarray, costs: bool) -> np.ndarray:
    """A row for each fitted figure: its misfit over its noise, and its slopes."""
    rows = []
    for case in TABLES:
        published, noise = case.trajectory(), NOISE[case.table]
        target = np.concatenate([*(published[name][1:] for name in "XSZ"), [case.JC]])
        scale = np.append(
            np.repeat([noise[name] for name in "XSZ"], 20), COST_NOISE * case.JC
        )
        values, slopes = replay(relative, *setting(case, 20), case.controls())
        rows.extend(
            (np.column_stack([values - target, slopes]) / scale[:, None])[
                : None if costs else -1
            ]
        )
    for case in OPTIMA if costs else ():
        best = optimum(case, relative).solution
        if not best.feasible:
            return np.full((1, 1), np.nan)  # makes the fit take a shorter step
        steps = best.residuals["maximum"].size // 48
        controls = {name: best.values[name] for name in ("Qw", "DO")}
        slope = optimum_slope(
            relative, *setting(case), controls, best.multipliers, steps
        )
        rows.append(np.append(best.objective - case.JC, slope) / (COST_NOISE * case.JC))
    for name, spread in PRIORS.items():
        index = list(GUESS).index(name)
        rows.append(
            np.append(relative[index] - 1, np.eye(len(GUESS))[index])
            * GUESS[name]
            / spread
        )
    return np.array(rows)


def fit(start: np.ndarray, costs: bool) -> np.ndarray:
    seen = {start.tobytes(): misfits(start, costs)}
    shape = seen[start.tobytes()].shape

    def table(relative: np.ndarray) -> np.ndarray:
        if relative.tobytes() not in seen:
            seen[relative.tobytes()] = np.broadcast_to(misfits(relative, costs), shape)
        return seen[relative.tobytes()]

    result = scipy.optimize.least_squares(
        lambda x: table(x)[:, 0].copy(),
        start,
        lambda x: table(x)[:, 1:].copy(),
        ftol=1e-4,
        x_scale=0.05,
    )
    print(
        f"{shape[0]} figures, {result.nfev} evaluations: sum of squares"
        f" {2 * result.cost:.1f}",
        flush=True,
    )
    return np.where(np.abs(result.jac).sum(axis=0) > 0, result.x, start)


def main() -> None:
    wwtjax.setup(cache=True)
    relative = fit(fit(np.ones(len(GUESS)), costs=False), costs=True)
    for name, value in zip(GUESS, relative * UNITS, strict=True):
        print(f"{name:16} {value:.5g}")
    for case in TABLES:
        published = np.stack([case.trajectory()[name][1:] for name in "XSZ"])
        values = np.asarray(replay(relative, *setting(case, 20), case.controls())[0])
        x, s, z = values[:-1].reshape(3, 20) - published
        print(
            f"Table {case.table}: X within {np.abs(x / published[0]).max():.2%}, S"
            f" {np.sqrt(np.mean(s**2)):.3f} RMS, Z within {np.abs(z).max():.2f} kg, JC"
            f" {values[-1] / case.JC - 1:+.2%}"
        )
    for case in CASES:
        best = optimum(case, relative)
        cost, role = best.metrics["JC"], "fitted" if case.fitted else "predicted"
        print(
            f"{case.name:16} {case.JC:7.1f} {cost:7.1f} {cost / case.JC - 1:+7.2%}"
            f" {role:9} {best.solution.status}"
        )


if __name__ == "__main__":
    main()
