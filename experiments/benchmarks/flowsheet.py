"""BSM1 as a flowsheet beside the preset, and what more tanks cost to compile.

Times are the processor's.
"""

import itertools

import equinox as eqx
import jax
import numpy as np
from measuring import cpu_seconds

import wwtjax
from wwtjax import control, influent, metrics
from wwtjax.plants import Flow, Flowsheet
from wwtjax.units import Settler, Tank

wwtjax.setup()
jax.config.update("jax_enable_compilation_cache", False)


def line(volumes: list[float], aeration: list[float]) -> Flowsheet:
    names = [*(f"tank{number + 1}" for number in range(len(volumes))), "settler"]
    each = zip(itertools.pairwise(names), volumes, aeration, strict=True)
    units = {name: Tank(volume, KLa=kla, to=to) for (name, to), volume, kla in each}
    flows = {
        "Qa": Flow(names[-2], "tank1", 55338.0, energy=0.004),
        "Qr": Flow("settler.under", "tank1", 18446.0, energy=0.008),
        "Qw": Flow("settler.under", "waste", 385.0, energy=0.05),
    }
    limits = {"Qa": (0, 92230), f"KLa{len(volumes)}": (0, 360)}
    return Flowsheet(
        {**units, "settler": Settler(to="effluent")},
        flows,
        limits=limits,
        numbered=True,
    )


@eqx.filter_jit
def figures(plant: object, controllers: object, dry: object, constant: object) -> dict:
    return metrics.benchmark(
        wwtjax.run_protocol(plant, dry, controllers, warmup=dry, steady=constant).last(
            7
        )
    )


feeds, pi = (influent.dry(), influent.constant()), control.bsm1_pi()
plants = {
    "preset": wwtjax.bsm1(),
    "flowsheet": line([1000, 1000, 1333, 1333, 1333], [0, 0, 240, 240, 84]),
}
preset, sheet = (figures(plant, pi, *feeds) for plant in plants.values())
gap = max(
    abs(sheet[name] - value) / abs(value) for name, value in preset.items() if value
)
print(f"The flowsheet's {len(preset)} figures are within {gap:.1e} of the preset's.")
times = [
    [cpu_seconds(lambda p=plant: figures(p, pi, *feeds)) for plant in plants.values()]
    for _ in range(10)
]
on_preset, on_flowsheet = np.min(times, axis=0)
print(
    f"The whole protocol takes {on_preset:.3f} s on the preset and"
    f" {on_flowsheet:.3f} s on the flowsheet."
)

first = {}
for count in (5, 30):
    jax.clear_caches()
    plant = line(
        [6000 / count] * count, [0.0] * (count // 3) + [200.0] * (count - count // 3)
    )
    first[count] = cpu_seconds(lambda p=plant: figures.lower(p, None, *feeds).compile())
print(
    f"Tracing and compiling take {first[5]:.1f} s for 5 tanks, and {first[30]:.1f} s"
    " for 30."
)
