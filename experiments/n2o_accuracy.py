"""ASMG1's emissions at the default steps, beside the ring test's code and fine steps.

python experiments/n2o_accuracy.py
"""

import time

import equinox as eqx
import jax
from jaxtyping import Array

import wwtjax
from wwtjax import MINUTE, Integrator, influent, metrics, studies

wwtjax.setup(cache=True)

DRY_WEATHER = ["influent.source=dry", "protocol.days=14", "protocol.warmup_days=14"]
DRY_WEATHER += ["protocol.scored_days=7"]
FACTORS = ("muAOB", "KOA2")
CHANGE = 0.01  # of each factor, for central differences


def figures(name: str, settings: list[str]) -> str:
    config = studies.load_config(name, settings)
    found = studies.run_study(config).cases["default"]
    names = ("N2O", "GHG", "EQI", "OCI", "N_residual")
    return ", ".join(f"{name} {float(found[name]):.5g}" for name in names)


def year(name: str) -> tuple:
    plant, feed, controllers = wwtjax.build_config(name)
    constant = influent.convert(influent.bsm2_constant(), plant.kinetics)
    return plant, feed, controllers, wwtjax.steady_state(plant, constant).state.plant


@eqx.filter_jit
def emission(factors: dict, parts: tuple, integrator: Integrator | None) -> Array:
    plant, feed, controllers, state = parts
    settings = {"days": 609, "state": state, "integrator": integrator}
    run = wwtjax.simulate(plant.scaled(factors), feed, controllers, **settings)
    return metrics.footprint(run.last(364))["N2O"]


def seconds(parts: tuple) -> float:
    times = []
    for _ in range(4):
        start = time.process_time()
        emission({}, parts, None).block_until_ready()
        times.append(time.process_time() - start)
    return min(times)


print("Dry weather:", figures("bsm1-n2o", DRY_WEATHER))
print("BSM2:", figures("bsm2-n2o", []))
print("BSM2 at 30 s:", figures("bsm2-n2o", ["integrator.step_minutes=0.5"]))

parts = year("bsm2-n2o")
print(f"Time: {seconds(parts) / seconds(year('bsm2-pi')):.2f} times that with ASM1")
ones = {name: jax.numpy.ones(()) for name in FACTORS}
slopes = eqx.filter_jit(eqx.filter_grad(emission))(ones, parts, None)
fine = Integrator(step=MINUTE)
for name in FACTORS:
    more = emission(ones | {name: ones[name] + CHANGE}, parts, fine)
    less = emission(ones | {name: ones[name] - CHANGE}, parts, fine)
    central = (more - less) / (2 * CHANGE)
    print(f"Slope in {name}: {slopes[name]:.4f}; differences at 1 min: {central:.4f}")
