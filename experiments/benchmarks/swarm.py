"""The particle swarm beside pymoo's NSGA-II.

Each has 100 points and 25,000 evaluations, over five seeds.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from measuring import seconds
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import wwtjax
from wwtjax.optimize import Swarm, mopso

wwtjax.setup()

SEEDS, SWARM = range(5), Swarm(particles=100, iterations=250, archive=100)
SHAPES = {
    "zdt1": lambda f, share: 1 - jnp.sqrt(share),
    "zdt2": lambda f, share: 1 - share**2,
    "zdt3": lambda f, share: 1 - jnp.sqrt(share) - share * jnp.sin(10 * jnp.pi * f),
}


def objectives(x: jax.Array, name: str) -> jax.Array:
    if name == "dtlz2":
        (cos_a, cos_b), (sin_a, sin_b) = (
            jnp.cos(x[:2] * jnp.pi / 2),
            jnp.sin(x[:2] * jnp.pi / 2),
        )
        return (1 + ((x[2:] - 0.5) ** 2).sum()) * jnp.stack(
            [cos_a * cos_b, cos_a * sin_b, sin_a]
        )
    g = 1 + 9 * x[1:].mean()
    return jnp.stack([x[0], g * SHAPES[name](x[0], x[0] / g)])


def ours(name: str, size: int, seed: int) -> np.ndarray:
    front = mopso(
        objectives,
        np.zeros(size),
        np.ones(size),
        name,
        key=jax.random.key(seed),
        swarm=SWARM,
    ).front
    values = np.asarray(front.values)
    return values[np.isfinite(values[:, 0])]


def theirs(name: str, size: int, seed: int) -> np.ndarray:
    return minimize(
        get_problem(name, n_var=size),
        NSGA2(pop_size=100),
        ("n_eval", 25_000),
        seed=seed,
    ).F


print(
    "| Problem | Hypervolume, ours | NSGA-II | Difference | Time, ours (s) | NSGA-II |"
    " Times faster |"
)
for name, size in {"zdt1": 30, "zdt2": 30, "zdt3": 30, "dtlz2": 10}.items():
    problem, point = (
        get_problem(name, n_var=size),
        np.random.default_rng(0).uniform(size=size),
    )
    np.testing.assert_allclose(objectives(point, name), problem.evaluate(point))
    volume = HV(ref_point=np.full(problem.n_obj, 1.1))
    own, other = (
        np.mean([volume(method(name, size, seed)) for seed in SEEDS])
        for method in (ours, theirs)
    )
    fast, slow = (
        seconds(functools.partial(method, name, size, 0), n)
        for method, n in ((ours, 10), (theirs, 2))
    )
    cells = (
        f"{own:.4f} | {other:.4f} | {100 * (own / other - 1):+.2f} % | {fast:.3f} |"
        f" {slow:.2f} | {slow / fast:.0f}"
    )
    print(f"| {name.upper()} | {cells} |", flush=True)
