"""A batch test of ASM2d against QSDsan, with all 21 processes active.

python experiments/asm2d_peer.py record
    Needs qsdsan and not wwtjax; writes asm2d_peer.json.
python experiments/asm2d_peer.py
    Needs wwtjax and not qsdsan; prints the differences.
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

RECORD = Path(__file__).with_suffix(".json")
START = {
    **{
        "SO2": 0.3,
        "SF": 30.0,
        "SA": 25.0,
        "SI": 30.0,
        "SNH4": 25.0,
        "SN2": 1.0,
        "SNO3": 6.0,
        "SPO4": 9.0,
    },
    **{
        "SALK": 6.0,
        "XI": 1200.0,
        "XS": 150.0,
        "XH": 1400.0,
        "XPAO": 400.0,
        "XPP": 90.0,
        "XPHA": 15.0,
    },
    **{"XAUT": 100.0, "XMeOH": 25.0, "XMeP": 60.0},
}
PHASES = [(1.5, 0.0), (2.5, 240.0), (1.5, 0.0)]  # hours, and KLa in 1/d
SATURATION = 8.0  # g O2/m3
SAMPLES_AN_HOUR = 4


def record() -> None:
    from qsdsan import processes  # pyright: ignore[reportMissingImports]

    ids = [name.replace("_", "") for name in processes.create_asm2d_cmps().IDs]
    model = processes.ASM2d()
    matrix = np.asarray(model.stoichio_eval(), float)
    # QSDsan's alkalinity is in g C/m3
    scale = np.array([12.0 if name == "SALK" else 1.0 for name in ids])
    oxygen = np.array(ids) == "SO2"

    def derivative(_: float, y: np.ndarray, KLa: float) -> np.ndarray:
        return model.rate_function(y.copy()) @ matrix + KLa * (SATURATION - y) * oxygen

    rows = [np.array([START.get(name, 0.0) for name in ids]) * scale]
    rates = model.rate_function(rows[0].copy()).tolist()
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
    series = dict(zip(ids, (np.array(rows) / scale).T.round(6).tolist(), strict=True))
    content = {
        "format": 1,
        "source": f"QSDsan {version('qsdsan')}",
        "phases": PHASES,
        "rates": rates,
    }
    coefficients = dict(zip(ids, (matrix / scale).T.round(6).tolist(), strict=True))
    content |= {"series": {name: series[name] for name in START}}
    content |= {"coefficients": {name: coefficients[name] for name in START}}
    lines = json.dumps(content).replace('], "', '],\n"').replace('{"SO2"', '{\n"SO2"')
    RECORD.write_text(lines + "\n")


def batch_test(kinetics) -> dict[str, np.ndarray]:  # noqa: ANN001
    import wwtjax
    from wwtjax.control import Phase, Recipe
    from wwtjax.simulate import run_cycle

    plant = wwtjax.plants.SBR(kinetics=kinetics, oxygen_saturation=SATURATION)
    states = [plant.holding(START, plant.volume)]
    water = wwtjax.influent.Influent.from_columns([0.0], 0.0, {}, kinetics.names())
    for hours, KLa in PHASES:
        interval = Recipe([Phase("aerate", 1 / SAMPLES_AN_HOUR, KLa=KLa, longest=1.0)])
        for _ in range(round(hours * SAMPLES_AN_HOUR)):
            run = run_cycle(
                plant,
                water,
                interval,
                state=states[-1],
                integrator=wwtjax.Integrator().refined(4),
            )
            states.append(run.final.plant)
    return dict(
        zip(
            kinetics.names(),
            np.array([state.content for state in states]).T,
            strict=True,
        )
    )


def compare() -> None:
    import wwtjax

    wwtjax.setup(cache=True)
    peer, model = json.loads(RECORD.read_text()), wwtjax.kinetics.ASM2d()
    their_rows = {
        process: {name: column[i] for name, column in peer["coefficients"].items()}
        for i, process in enumerate(model.stoichiometry())
    }

    class TheirCoefficients(wwtjax.kinetics.ASM2d):
        def stoichiometry(self) -> dict:
            return their_rows

    print(
        f"The largest difference from {peer['source']}, as a share of its value then or"
        " of 0.1 g/m3"
    )
    print(
        f"{'':8}{'end, ours':>12}{'end, peer':>12}{'difference':>12}"
        f"{'with its coefficients':>24}"
    )
    tests = batch_test(model), batch_test(TheirCoefficients())
    for name, theirs in peer["series"].items():
        own, borrowed = (
            np.max(np.abs(test[name] - theirs) / np.maximum(theirs, 0.1))
            for test in tests
        )
        print(
            f"{name:8}{tests[0][name][-1]:12.4f}{theirs[-1]:12.4f}"
            f"{own:12.3%}{borrowed:24.3%}"
        )

    rates = np.array(list(model.process_rates(model.vector(START)).values()))
    print(f"The least of the 21 initial rates is {rates.min():.3g} g/m3/d.")
    print(
        "They differ from the peer's by at most"
        f" {np.abs(rates / peer['rates'] - 1).max():.1e} of their size."
    )
    print("Coefficients that differ by more than 0.02 % and 0.00002:")
    for process, row in model.stoichiometry().items():
        for name, theirs in their_rows[process].items():
            ours = float(row.get(name, 0.0))
            if abs(ours - theirs) > max(2e-4 * abs(theirs), 2e-5):
                print(f"  {process}, {name}: {ours:.5f} here and {theirs:.5f} there")


if __name__ == "__main__":
    record() if sys.argv[1:] == ["record"] else compare()
