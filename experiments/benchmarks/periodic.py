"""The paper's method, wwtjax and CasADi with IPOPT on the same periodic problems.

It needs the extra `peers`.

python experiments/benchmarks/periodic.py [paper] [record]

`paper` adds the paper's method, which is slow. `record` stores CasADi's optima for the
tests.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np

import wwtjax
from wwtjax.optimize import periodic
from wwtjax.optimize.periodic import CASES, PeriodicProblem
from wwtjax.optimize.periodic._start import prepare

RECORD = Path(__file__).parents[2] / "tests" / "data" / "casadi_optima.json"
CHOSEN = ("max-X2300", "max-a2000", "mean-max-a4000", "mean-max-S9")


def with_casadi(
    problem: PeriodicProblem, steps: int
) -> Callable[[], tuple[float, int]]:
    """Multiple shooting, on equations written anew.

    It has the same controls, first guess and Runge-Kutta steps.
    """
    plant, prices, feed, bounds = (
        problem.plant,
        problem.prices,
        problem.influent,
        periodic.Bounds(),
    )
    c = {
        name: float(getattr(plant.kinetics, name))
        for name in plant.kinetics.parameter_units()
    }
    V, count = float(plant.volume), problem.intervals * steps

    def rates(t: float, X: Any, S: Any, Qw: Any, DO: Any) -> Any:
        water = feed(t)
        Q, S0 = float(water.flow), float(water["BOD5"])
        r = c["k"] * X * S / (c["Ks"] + S) * DO / (c["Ko"] + DO)
        oxygen = (c["substrate_cod"] - c["Y"] * c["biomass_cod"]) * r + c[
            "biomass_cod"
        ] * c["Kd"] * X
        cost = (
            float(prices.aeration)
            * V
            / 1000
            * oxygen
            / (1 - DO / float(plant.oxygen_saturation))
            + float(prices.sludge) * Qw * X / 1000
            + float(prices.pumping) * Q * X / (float(plant.return_solids) - X)
            + float(prices.fixed)
        )
        return casadi.vertcat(
            c["Y"] * r - c["Kd"] * X - Qw * X / V,
            Q * (S0 - S) / V - r,
            Q * S / 1000,
            cost,
        )

    opti, knots, step = casadi.Opti(), problem.intervals, 1 / count
    X, S, Qw = (
        1000 * opti.variable(count + 1),
        10 * opti.variable(count + 1),
        300 * opti.variable(knots + 1),
    )
    DO, totals = opti.variable(knots), 0
    for i in range(count):
        knot, y, slopes = i // steps, casadi.vertcat(X[i], S[i]), [casadi.DM.zeros(4)]
        for share in (0, 0.5, 0.5, 1):
            into, at = (i % steps + share) / steps, y + share * step * slopes[-1][:2]
            controls = (
                (1 - into) * u[knot] + into * u[(knot + 1) % u.numel()]
                for u in (Qw, DO)
            )
            slopes.append(rates((i + share) * step, at[0], at[1], *controls))
        change = step * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4]) / 6
        opti.subject_to(
            (y + change[:2] - casadi.vertcat(X[i + 1], S[i + 1]))
            / casadi.DM([1000, 10])
            == 0
        )
        totals += change[2:]
    for series, start, guess in ((X, problem.X, problem.X), (S, problem.S, problem.S)):
        opti.subject_to([series[0] == float(start), series[-1] == float(start)])
        opti.set_initial(series, float(guess))
    first = prepare(problem, (), bounds)[0]
    for series, (low, high), guess in (
        (Qw, bounds.Qw, first["Qw"]),
        (DO, bounds.DO, first["DO"]),
    ):
        opti.subject_to(opti.bounded(low, series, high))
        opti.set_initial(series, guess)
    opti.subject_to(S[1:-1] <= float(problem.permit.maximum))
    if np.isfinite(load := float(problem.allowed_load())):
        opti.subject_to(totals[0] <= load)
    opti.minimize(totals[1])
    opti.solver(
        "ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"}
    )

    def solve() -> tuple[float, int]:
        solution = opti.solve()
        return float(solution.value(opti.f)), solution.stats()["iter_count"]

    return solve


def timed(function: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    """A first call's result, and the least processor time of later, compiled ones."""
    result, times = function(), []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return result, min(times)


def main() -> None:
    wwtjax.setup(cache=True)
    optima = {}
    print(
        "| Case | Method | JC | Worst violation | Iterations | Warm processor time"
        " (s) |"
    )
    for case in (case for case in CASES if case.name in CHOSEN):
        problem = case.problem()
        ours, our_time = timed(lambda problem=problem: periodic.solve(problem), 5)
        steps = ours.solution.residuals["maximum"].size // problem.intervals
        (optima[case.name], iterations), their_time = timed(
            with_casadi(problem, steps), 5
        )
        rows = {
            "wwtjax": (ours.metrics, ours.solution.iterations, our_time),
            "CasADi": (
                {"JC": optima[case.name], "violation": np.nan},
                iterations,
                their_time,
            ),
        }
        if "paper" in sys.argv[1:]:
            descent, paper_time = timed(
                lambda problem=problem: periodic.penalty_descent(problem), 1
            )
            rows["paper"] = (
                periodic.score(problem, descent.controls)[1],
                descent.costs.size,
                paper_time,
            )
        for method, (figures, count, taken) in rows.items():
            quality = f"{figures['JC']:.3f} | {100 * figures['violation']:.3f} %"
            print(
                f"| {case.name} | {method} | {quality} | {count} | {taken:.3f} |",
                flush=True,
            )
    if "record" in sys.argv[1:]:
        record = {
            "format": 1,
            "source": f"CasADi {casadi.__version__} with IPOPT",
            "JC": optima,
        }
        RECORD.write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
