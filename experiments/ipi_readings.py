"""Which reading of what Zheng et al. (2009) leave open is closest to their table?

It takes about a minute.

    python experiments/ipi_readings.py

Every choice is a key of `ipi-aeration`. The winner is picked knowing the paper's
levels, so it is a fit and predicts nothing.
"""

import functools
import itertools

import numpy as np

import wwtjax
from wwtjax import control
from wwtjax.config import Scenario
from wwtjax.studies import load_config
from wwtjax.studies.ipi import IPIConfig

LEVELS = ("EQ", "CS", "CV", "MV", "EV")
PUBLISHED = np.array(
    [[0.538, 0.924, 0.899, 0.544, 0.419], [0, 0.900, 0.869, 0.398, 0.400]]
)
# Pairs of the tank that is measured and the tank that is aerated.
ONE_LOOP = {"last-tank": ((5, 5),), "all-tanks": ((5, 3), (5, 4), (5, 5))}
THREE_LOOPS = ((3, 3), (4, 4), (5, 5))
SHARES = {
    "assumed": {},
    "equal": dict.fromkeys(("aeration", "mixing", "recycle", "sludge"), 0.25),
    "aeration": {"aeration": 1, "mixing": 0, "recycle": 0, "sludge": 0},
}
CHOICES = {  # the first of each is the default
    "one-loop": tuple(ONE_LOOP),
    "noise": (0.0, 0.025),
    "setpoint": (2.0, 0.5, 1.0, 3.0, 5.0),
    "permit": ("1A", "1B"),
    "undosed": ("zero", "omit", "one"),
    "shares": tuple(SHARES),
    "loops": ("mean", "worst"),
    "tracking": ("actual", "measured"),
}
# The keys of `[ipi]` on which each level depends, so that few scorings serve all
# readings.
KEYS = {
    "EQ": ("permit",),
    "CS": ("undosed", "shares"),
    "CV": ("loops", "tracking"),
    "MV": ("loops",),
    "EV": ("permit",),
}


@functools.cache
def scenario() -> Scenario:
    return load_config("ipi-aeration").scenario().exact()


@functools.cache
def scored_days(
    pairs: tuple = (), noise: float = 0.0, setpoint: float = 0.0
) -> wwtjax.Run:
    sensors = [
        control.Sensor(f"SO{n}", "A", range=(0, 10), noise=noise)
        for n in sorted({n for n, _ in pairs})
    ]
    tuning = {"setpoint": setpoint, "gain": 25, "integral_time": 0.002, "offset": 144}
    loops = [
        control.PI(f"SO{measured}", f"KLa{aerated}", **tuning)
        for measured, aerated in pairs
    ]
    return scenario().simulate((*sensors, *loops)).last(scenario().scored_days)


@functools.cache
def scores(plant: tuple, **keys: str) -> dict[str, float]:
    index = IPIConfig(**keys | {"shares": SHARES[keys.get("shares", "assumed")]})
    return index.score(scored_days(*plant), scored_days())


def levels(reading: dict) -> np.ndarray:
    """A row for one loop and a row for three."""
    plants = [
        (pairs, reading["noise"], reading["setpoint"])
        for pairs in (ONE_LOOP[reading["one-loop"]], THREE_LOOPS)
    ]
    return np.array(
        [
            [
                scores(plant, **{key: reading[key] for key in KEYS[name]})[name]
                for name in LEVELS
            ]
            for plant in plants
        ]
    )


def index_of(found: np.ndarray) -> np.ndarray:
    return found[:, :3].sum(axis=1) / 6 + found[:, 3:].sum(axis=1) / 4


def distance(found: np.ndarray) -> float:
    """The root mean square of the ten levels' differences from the paper's."""
    return np.sqrt(np.mean((found - PUBLISHED) ** 2))


def show(label: str, reading: dict, found: np.ndarray) -> None:
    rows = " / ".join(
        " ".join(f"{x:.3f}" for x in row)
        for row in np.column_stack([found, index_of(found)])
    )
    print(
        f"| {label} | {distance(found):.3f} | {rows} |"
        f" {' '.join(map(str, reading.values()))} |"
    )


def main() -> None:
    wwtjax.setup(cache=True)
    readings = [
        dict(zip(CHOICES, values, strict=True))
        for values in itertools.product(*CHOICES.values())
    ]
    results = [(reading, levels(reading)) for reading in readings]

    print(
        f"| Of {len(results)} | RMS | {' '.join(LEVELS)} IPI, one loop / three |"
        f" {' '.join(CHOICES)} |"
    )
    show("default", *results[0])
    results.sort(key=lambda result: distance(result[1]))
    show("closest", *results[0])
    show(
        "closest that ranks as the paper",
        *next(each for each in results if np.diff(index_of(each[1])) < 0),
    )
    for key, values in CHOICES.items():
        for value in values:
            show(
                f"closest with {key} {value}",
                *next(each for each in results if each[0][key] == value),
            )
    for loop, setpoint in itertools.product(ONE_LOOP, CHOICES["setpoint"]):
        some = [
            found
            for each, found in results
            if (each["one-loop"], each["setpoint"]) == (loop, setpoint)
        ]
        ranked = sum(np.diff(index_of(found))[0] < 0 for found in some)
        print(
            f"At {setpoint} g/m3, three loops beat one on {loop} in {ranked} of"
            f" {len(some)} readings."
        )
    least = min(found[1, 0] for reading, found in results if reading["permit"] == "1A")
    print(f"Under class 1A, the EQ of three loops is at least {least:.3f}.")


if __name__ == "__main__":
    main()
