"""BSM1 beside the Python peers; gradients, batches and long runs; and float32.

The first run installs each peer in an environment of its own, under .peers/.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from measuring import PEERS, peer_python, process, seconds

import wwtjax
from wwtjax import MINUTE, Integrator, control, influent, metrics

wwtjax.setup()


@eqx.filter_jit
def quality(
    controller: object,
    plant: object,
    feed: object,
    state: object,
    days: int,
    steps: object = None,
) -> jax.Array:
    run = wwtjax.simulate(
        plant, feed, controller, days=days, state=state, integrator=steps
    )
    return metrics.effluent_quality(run.last(min(days, 7)))


slope = eqx.filter_jit(eqx.filter_grad(quality))


def job(controller: object, days: int = 14) -> tuple:
    state = wwtjax.steady_state(
        wwtjax.bsm1(), influent.constant(), controller
    ).state.plant
    return controller, wwtjax.bsm1(), influent.repeat(influent.dry(), days), state, days


def peer(name: str, data: Path) -> dict[str, float]:
    output = subprocess.check_output(
        [peer_python(name), Path(__file__).with_name("peers.py"), name, data]
    )
    return json.loads(output.splitlines()[-1])


def beside_the_peers() -> None:
    arguments, model, dry = job(None), wwtjax.kinetics.ASM1(), influent.dry()
    exact = float(
        quality(None, arguments[1].exact(), *arguments[2:], Integrator(step=MINUTE / 4))
    )
    found = {
        "wwtjax": {
            "EQI": float(quality(*arguments)),
            "seconds": seconds(lambda: quality(*arguments), 50),
        }
    }
    weights = sum(
        weight * model.measure(name, jnp.eye(13))
        for name, weight in metrics.WEIGHTS.items()
    )
    with tempfile.TemporaryDirectory() as folder:
        series = {"times": dry.times, "flow": dry.flow, "dry": dry.concentrations}
        np.savez(
            f"{folder}/job.npz",
            **series,
            constant=influent.constant().concentrations[0],
            weights=weights,
        )
        found |= {name: peer(name, Path(folder, "job.npz")) for name in PEERS}
    print(
        f"| Simulator | Warm run (s) | Times ours | EQI, against {exact:.2f} of the"
        " exact model |"
    )
    for name, each in found.items():
        ratio, error = (
            each["seconds"] / found["wwtjax"]["seconds"],
            100 * (each["EQI"] / exact - 1),
        )
        print(
            f"| {name} | {each['seconds']:.4g} | {ratio:.0f} | {each['EQI']:.2f}"
            f" ({error:+.3f} %) |",
            flush=True,
        )


def gradients() -> None:
    aeration = {"KLa5": np.full(1344, 130.0)}
    jobs = {
        **{f"PI, {days} d": job(control.bsm1_pi(), days) for days in (1, 14, 140)},
        "1344 ramped values, 14 d": job(
            control.Profile(aeration, 15 * MINUTE, linear=True)
        ),
        "1344 stepped values, 14 d": job(control.Profile(aeration, 15 * MINUTE)),
        "noisy PI, 14 d": job(
            (control.bsm1_sensors(), control.bsm1_pi(), control.bsm1_actuators())
        ),
    }
    print(
        "| Control | Run (ms) | Gradient (ms) | In runs | First run, first gradient"
        " (s) |"
    )
    for name, arguments in jobs.items():
        calls = [lambda f=function, a=arguments: f(*a) for function in (quality, slope)]
        first = ", ".join(f"{seconds(call):.1f}" for call in calls)
        # In turns, so that a slow spell of the machine hits both alike.
        run, gradient = np.min(
            [[seconds(call) for call in calls] for _ in range(15)], axis=0
        )
        print(
            f"| {name} | {1e3 * run:.1f} | {1e3 * gradient:.1f} | {gradient / run:.1f}"
            f" | {first} |",
            flush=True,
        )
    print(
        f"The 140-day gradient needs {process(__file__, 'long')[1]:.2f} GB, compilation"
        " included."
    )


def at_setpoint(oxygen: jax.Array, *arguments: object) -> jax.Array:
    return quality(control.bsm1_pi(oxygen=oxygen), *arguments)


def batches() -> None:
    setpoints, arguments, one = (
        np.linspace(1, 3, 256),
        job(control.bsm1_pi())[1:],
        eqx.filter_jit(at_setpoint),
    )
    calls = (
        lambda: [one(np.asarray(each), *arguments) for each in setpoints],
        lambda: wwtjax.batch(at_setpoint, setpoints, *arguments),
    )
    loop, batch = np.min([[seconds(call) for call in calls] for _ in range(4)], axis=0)
    print(
        f"256 plants: {256 / loop:.0f} a second in a loop, {256 / batch:.0f} in a"
        f" batch: {loop / batch:.2f} times."
    )


def single_precision() -> None:
    def figures() -> np.ndarray:
        def indices(oxygen: jax.Array) -> jax.Array:
            run = wwtjax.run_protocol(
                wwtjax.bsm1(), influent.dry(), control.bsm1_pi(oxygen=oxygen)
            ).last(7)
            return jnp.stack(
                [metrics.effluent_quality(run), metrics.operating_cost(run)]
            )

        return np.concatenate(
            jax.jit(lambda x: jax.jvp(indices, (x,), (jnp.ones_like(x),)))(2.0)
        )

    double = figures()
    with jax.enable_x64(False):
        errors = ", ".join(f"{error:+.1e}" for error in figures() / double - 1)
    print(
        "float32's relative errors in EQI, OCI and their slopes in the oxygen"
        f" set-point: {errors}."
    )


if sys.argv[1:] == ["long"]:
    jax.block_until_ready(slope(*job(control.bsm1_pi(), 140)))
else:
    parts = {
        "peers": beside_the_peers,
        "gradients": gradients,
        "batches": batches,
        "float32": single_precision,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
