"""A batch test of ASM3 against aquakin, with all 12 processes active.

python experiments/asm3_peer.py record
    Needs aquakin and not wwtjax; writes asm3_peer.json.
python experiments/asm3_peer.py
    Needs wwtjax and not aquakin; prints the differences.
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import jax
import numpy as np
from scipy.integrate import solve_ivp

RECORD = Path(__file__).with_suffix(".json")
START = {
    **{
        "SO": 0.3,
        "SI": 30.0,
        "SS": 60.0,
        "SNH": 25.0,
        "SN2": 1.0,
        "SNO": 6.0,
        "SALK": 6.0,
    },
    **{
        "XI": 1200.0,
        "XS": 150.0,
        "XH": 1400.0,
        "XSTO": 120.0,
        "XA": 100.0,
        "XTSS": 2434.5,
    },
}
THEIR_NAMES = {"SO": "SO2", "SNH": "SNH4", "SNO": "SNOX", "XTSS": "XSS"}
PHASES = [(1.5, 0.0), (2.5, 240.0), (1.5, 0.0)]  # hours, and KLa in 1/d
SATURATION = 8.0  # g O2/m3
SAMPLES_AN_HOUR = 4


def record() -> None:
    import aquakin  # pyright: ignore[reportMissingImports]

    jax.config.update("jax_enable_x64", True)
    model = aquakin.load_model("asm3")
    order = np.array(
        [model.species_index[THEIR_NAMES.get(name, name)] for name in START]
    )
    # its alkalinity is in kmol/m3
    scale = np.array([1000.0 if name == "SALK" else 1.0 for name in START])
    parameters, conditions = (
        model.default_parameters(),
        model.default_conditions().fields,
    )
    matrix = np.asarray(model.compute_stoich(parameters))[:, order] * scale
    rates = jax.jit(
        lambda y: model.rates((y / scale)[np.argsort(order)], parameters, conditions, 0)
    )
    oxygen = np.array(list(START)) == "SO"

    def derivative(_: float, y: np.ndarray, KLa: float) -> np.ndarray:
        return np.asarray(rates(y)) @ matrix + KLa * (SATURATION - y) * oxygen

    rows = [np.array(list(START.values()))]
    for hours, KLa in PHASES:
        times = np.linspace(0, hours / 24, round(hours * SAMPLES_AN_HOUR) + 1)
        solution = solve_ivp(
            derivative,
            (0, hours / 24),
            rows[-1],
            "BDF",
            times,
            args=(KLa,),
            rtol=1e-9,
            atol=1e-10,
        )
        rows += list(solution.y.T[1:])
    content = {
        "format": 1,
        "source": f"aquakin {version('aquakin')}",
        "rates": rates(rows[0]).tolist(),
    }
    content |= {
        "series": dict(zip(START, np.array(rows).T.round(6).tolist(), strict=True))
    }
    content |= {
        "coefficients": dict(zip(START, matrix.T.round(12).tolist(), strict=True))
    }
    RECORD.write_text(
        json.dumps(content).replace('], "', '],\n"').replace('{"SO"', '{\n"SO"') + "\n"
    )


def compare() -> None:
    import wwtjax
    from wwtjax.control import Phase, Recipe

    wwtjax.setup(cache=True)
    peer, model = json.loads(RECORD.read_text()), wwtjax.kinetics.ASM3()
    plant = wwtjax.plants.SBR(kinetics=model, oxygen_saturation=SATURATION)
    states, fine = [plant.holding(START, plant.volume)], wwtjax.Integrator().refined(4)
    water = wwtjax.influent.Influent.from_columns([0.0], 0.0, {}, model.names())
    for hours, KLa in PHASES:
        interval = Recipe([Phase("aerate", 1 / SAMPLES_AN_HOUR, KLa=KLa, longest=1.0)])
        for _ in range(round(hours * SAMPLES_AN_HOUR)):
            states.append(
                wwtjax.run_cycle(
                    plant, water, interval, state=states[-1], integrator=fine
                ).final.plant
            )

    print(
        f"The largest difference from {peer['source']}, as a share of its value then or"
        " of 0.1 g/m3"
    )
    print(f"{'':8}{'end, ours':>12}{'end, peer':>12}{'difference':>12}")
    for name, ours in zip(
        model.names(), np.array([state.content for state in states]).T, strict=True
    ):
        theirs = peer["series"][name]
        difference = np.max(np.abs(ours - theirs) / np.maximum(theirs, 0.1))
        print(f"{name:8}{ours[-1]:12.4f}{theirs[-1]:12.4f}{difference:12.3%}")
    rates = np.array(list(model.process_rates(model.vector(START)).values()))
    print(f"The least of the 12 initial rates is {rates.min():.3g} g/m3/d.")
    print(
        "They differ from the peer's by at most"
        f" {np.abs(rates / peer['rates'] - 1).max():.1e} of their size."
    )
    coefficients = np.array([peer["coefficients"][name] for name in model.names()]).T
    print(
        "The coefficients differ by at most"
        f" {np.abs(model.matrix() - coefficients).max():.1e}."
    )


if __name__ == "__main__":
    record() if sys.argv[1:] == ["record"] else compare()
