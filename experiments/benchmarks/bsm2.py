"""BSM2's 609 days beside bsm2-python, in processor time; and the whole command.

python experiments/benchmarks/bsm2.py [run] [command]
"""

import resource
import subprocess
import sys
import tempfile

import equinox as eqx
import jax
from measuring import cpu_seconds, peer_python, process

import wwtjax
from wwtjax import influent

PEER_DAYS = 2
PEER = f"""
import time
from bsm2_python.bsm2_ol import BSM2OL

plant = BSM2OL(timestep=1 / 1440, endtime={PEER_DAYS + 1}, evaltime=1, tempmodel=True)
for step in range({PEER_DAYS} * 1440 + 360):
    if step == 360:  # its code is compiled by now
        began = time.process_time()
    plant.step(step)
print(time.process_time() - began)
"""

wwtjax.setup(cache=True)


@eqx.filter_jit
def states(plant: object, feed: object, state: object, days: int) -> jax.Array:
    return wwtjax.simulate(plant, feed, days=days, state=state).states


def warm_seconds(
    plant: object, feed: object, steady: object, days: int, repeats: int
) -> float:
    state = wwtjax.steady_state(plant, steady).state.plant
    return min(
        cpu_seconds(lambda: states(plant, feed, state, days))
        for _ in range(repeats + 1)
    )


def run() -> None:
    ours = warm_seconds(
        wwtjax.bsm2(), influent.bsm2(), influent.bsm2_constant(), 609, 2
    )
    yardstick = warm_seconds(wwtjax.bsm1(), influent.dry(), influent.constant(), 14, 20)
    print(
        f"609 days in open loop take {ours:.2f} s: {ours / yardstick:.0f} times BSM1's"
        f" 14 days, {yardstick:.4f} s."
    )
    theirs = float(
        subprocess.check_output([peer_python("bsm2-python"), "-c", PEER]).splitlines()[
            -1
        ]
    )
    whole = theirs * 609 / PEER_DAYS
    print(
        f"bsm2-python takes {theirs:.1f} s for {PEER_DAYS} days, so {whole:.0f} s for"
        f" 609: {whole / ours:.0f} times."
    )


def command() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for cache in ("Cold", "Warm"):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            arguments = "-m", "wwtjax", "run", "bsm2-pi", "--out", f"{folder}/result"
            clock, memory = process(
                *arguments, JAX_COMPILATION_CACHE_DIR=f"{folder}/cache"
            )
            used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            print(
                f"{cache}, `wwtjax run bsm2-pi` takes {clock:.1f} s, {used:.1f} s of"
                f" processor time, {memory:.2f} GB."
            )


for part in sys.argv[1:] or ("command", "run"):
    {"run": run, "command": command}[part]()
