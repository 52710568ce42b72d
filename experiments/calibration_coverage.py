"""How often calibration's 95 % intervals cover the truth.

The data come from another solver and the exact settler.

python experiments/calibration_coverage.py [TRIALS]
    "example" in place of TRIALS rewrites the bundled log.
"""

import dataclasses
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.integrate import solve_ivp

import wwtjax
from wwtjax.config import Scenario
from wwtjax.kinetics import ASM1
from wwtjax.optimize import calibrate
from wwtjax.report._files import to_csv
from wwtjax.simulate._loop import ClosedLoop
from wwtjax.studies import load_config

wwtjax.setup(cache=True)

TRUTH = {"muA": 0.56, "KNH": 1.3, "eta_g": 0.7, "bH": 0.34, "kh": 2.6}
NOISE = {"SNH_eff": 0.15, "SNO_eff": 0.3, "SNO2": 0.15, "TSS5": 60.0, "KLa5": 4.0}
# for the IPI's example
OTHERS = {"SO5": 0.1, "Qa": 300.0, "TSS_eff": 0.5, "COD_eff": 1.5, "BOD5_eff": 0.15}
LOOPS = wwtjax.control.bsm1_pi()


def true_series(times: np.ndarray) -> dict[str, np.ndarray]:
    """The true plant at these times, by SciPy's RK23.

    It warms up for two weeks, which repeat.
    """
    plant, feed = (
        wwtjax.bsm1(kinetics=ASM1(**TRUTH)).exact(),
        wwtjax.influent.repeat(wwtjax.influent.dry(), 21),
    )
    loop, start = (
        ClosedLoop(plant, feed, LOOPS),
        wwtjax.steady_state(plant, wwtjax.influent.constant(), LOOPS).state,
    )
    first, unravel = ravel_pytree(start.continuous())
    slope = jax.jit(
        lambda t, y: ravel_pytree(loop.derivative(t, start.moved_to(unravel(y))))[0]
    )
    states = solve_ivp(
        slope, (0, 21), first, "RK23", 14 + times, rtol=1e-5, atol=1e-5
    ).y.T

    def read(t: jax.Array, y: jax.Array) -> dict[str, jax.Array]:
        readings = loop.readings(t, start.moved_to(unravel(y)))
        return {name: readings[name] for name in NOISE | OTHERS}

    return jax.device_get(jax.vmap(read)(14 + times, states))


def measured(
    series: dict[str, np.ndarray], noise: dict[str, float], seed: int
) -> dict[str, np.ndarray]:
    """With noise, and with one value in twenty missing."""
    random, shape = np.random.default_rng(seed), series["SNO2"].shape
    return {
        name: np.where(
            random.uniform(size=shape) < 0.05,
            np.nan,
            random.normal(series[name], spread),
        )
        for name, spread in noise.items()
    }


times = (np.arange(168) + np.random.default_rng(0).uniform(0, 0.8, 168)) / 24
series = true_series(times)
if sys.argv[1:] == ["example"]:
    columns = {
        name: np.maximum(x, 0).round(2)
        for name, x in measured(series, NOISE | OTHERS, 0).items()
    }
    path = Path(wwtjax.__file__).parent / "config" / "data" / "example_log.csv"
    path.write_text(
        to_csv({"time (d)": times.round(5), **columns}).replace("\r\n", "\n")
    )
    sys.exit()

config, trials = load_config("calibrate"), int(sys.argv[1]) if sys.argv[1:] else 100
start = {name: float(getattr(ASM1(), name)) for name in TRUTH}


def predicted(values: dict, scenario: Scenario) -> dict[str, jax.Array]:
    plant = scenario.plant.scaled(
        {name: value / start[name] for name, value in values.items()}
    )
    run = dataclasses.replace(scenario, plant=plant).simulate(LOOPS)
    return {
        name: jnp.interp(times, run.times, series)
        for name, series in run.signals(NOISE).items()
    }


fits = [
    calibrate(predicted, start, measured(series, NOISE, seed), config.scenario())
    for seed in range(trials)
]
print(f"| Parameter | Truth | Mean estimate | Mean half-width | Covered, of {trials} |")
for name, truth in TRUTH.items():
    low, high = np.array([fit.intervals[name] for fit in fits]).T
    estimate, covered = (
        np.mean([fit.values[name] for fit in fits]),
        ((low < truth) & (truth < high)).sum(),
    )
    print(
        f"| {name} | {truth} | {estimate:.4f} | {np.mean(high - low) / 2:.4f} |"
        f" {covered} |"
    )
print(
    f"{sum(bool(fit.warnings) for fit in fits)} fits had warnings, such as"
    f" {max(f.warnings for f in fits)}"
)
