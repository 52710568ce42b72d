"""A digester that sours or washes out, by the default integrator and by SciPy.

SciPy solves equations that are written out anew.

The reference keeps dissolved hydrogen as a state, finds the pH by bisection, and takes
implicit steps. It shares only the start and the converted feed with the product.

python experiments/digester_failure.py
"""

import warnings

import jax
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import wwtjax
from wwtjax.kinetics import ADM1, ASM1, Chemistry, as_feed
from wwtjax.plants import Flowsheet
from wwtjax.units import Digester, Tank

DAYS, VOLUME, HEAD_SPACE, KLA, RT = 60, 3400.0, 300.0, 200.0, 0.083145 * 308.15
SLUDGE = {
    "SI": 28.0,
    "SS": 49.0,
    "XI": 10362.0,
    "XS": 20375.0,
    "XBH": 10210.0,
    "XBA": 553.0,
    "XP": 3205.0,
}
SLUDGE |= {"SO": 0.25, "SNO": 1.7, "SNH": 29.0, "SND": 4.7, "XND": 906.0, "SALK": 7.2}
CASES = {  # the flow in m3/d, and what differs from BSM2's sludge in g/m3
    "BSM2's load": (178.0, {}),
    "4 days' retention": (850.0, {}),
    "1 day's retention": (3400.0, {}),
    "6 hours' retention": (13600.0, {}),
    "150 kg/m3 of sugar": (178.0, {"SS": 150000.0}),
    "4 kg/m3 of ammonia": (178.0, {"SNH": 4000.0, "SALK": 290.0}),
    "no feed": (0.0, {}),
}
NAMES = (*ADM1.names(), "G_h2", "G_ch4", "G_co2")
ACIDS = {
    "S_va": (4.86, 208),
    "S_bu": (4.82, 160),
    "S_pro": (4.88, 112),
    "S_ac": (4.76, 64),
}
# substrate, biomass, yield, km, K, limits of pH, hydrogen's inhibition, and shares of
# the products
UPTAKES = [
    (
        "su",
        "su",
        0.10,
        30,
        0.5,
        (4, 5.5),
        np.inf,
        {"bu": 0.13, "pro": 0.27, "ac": 0.41, "h2": 0.19},
    ),
    (
        "aa",
        "aa",
        0.08,
        50,
        0.3,
        (4, 5.5),
        np.inf,
        {"va": 0.23, "bu": 0.26, "pro": 0.05, "ac": 0.4, "h2": 0.06},
    ),
    ("fa", "fa", 0.06, 6, 0.4, (4, 5.5), 5e-6, {"ac": 0.7, "h2": 0.3}),
    ("va", "c4", 0.06, 20, 0.2, (4, 5.5), 1e-5, {"pro": 0.54, "ac": 0.31, "h2": 0.15}),
    ("bu", "c4", 0.06, 20, 0.2, (4, 5.5), 1e-5, {"ac": 0.8, "h2": 0.2}),
    ("pro", "pro", 0.04, 13, 0.1, (4, 5.5), 3.5e-6, {"ac": 0.57, "h2": 0.43}),
    ("ac", "ac", 0.05, 8, 0.15, (6, 7), np.inf, {"ch4": 1.0}),
    ("h2", "h2", 0.06, 35, 7e-6, (5, 6), np.inf, {"ch4": 1.0}),
]
FIRST_ORDER = [
    ("X_c", 0.5, {"S_I": 0.1, "X_I": 0.2, "X_ch": 0.2, "X_pr": 0.2, "X_li": 0.3}),
    ("X_ch", 10, {"S_su": 1.0}),
    ("X_pr", 10, {"S_aa": 1.0}),
    ("X_li", 10, {"S_fa": 0.95, "S_su": 0.05}),
    *((name, 0.02, {"X_c": 1.0}) for name in NAMES[16:23]),
]
CARBON = [
    0.0313,
    0.03,
    0.0217,
    0.024,
    0.025,
    0.0268,
    0.0313,
    0,
    0.0156,
    0,
    0,
    0.03,
    0.02786,
    0.0313,
    0.03,
    0.022,
]
CARBON = np.array([*CARBON, *[0.0313] * 7, 0.03, 0, 0])
NITROGEN = (
    np.array([0, 0.098, *[0] * 9, 0.06, 0.0376, 0, 0.098, 0, *[0.08] * 7, 0.06, 0, 0])
    / 14
)
K_WATER, K_CO2, K_NH4, VAPOUR = 2.078771e-14, 4.937073e-7, 1.110287e-9, 0.0556677
HENRY = np.array([7.384654e-4, 1.161903e-3, 2.714669e-2])


def acidity(c: dict[str, float]) -> float:
    def charge(pH: float) -> float:
        H = 10**-pH
        ions = sum(
            c[name] / cod / (1 + 10 ** (pK - pH)) for name, (pK, cod) in ACIDS.items()
        )
        weak = c["S_IN"] * H / (H + K_NH4) - c["S_IC"] * K_CO2 / (K_CO2 + H) - ions
        return c["S_cat"] - c["S_an"] + weak + H - K_WATER / H

    return brentq(charge, 0, 14, xtol=1e-13)  # pyright: ignore[reportReturnType]


def vented(gas: np.ndarray) -> float:
    return max(0.0, 50000 * ((gas / [16, 64, 1]).sum() * RT + VAPOUR - 1.013))


def derivative(_: float, y: np.ndarray, feed: np.ndarray, flow: float) -> np.ndarray:
    c = dict(zip(NAMES, np.maximum(y, 0).tolist(), strict=True))
    pH, made = acidity(c), dict.fromkeys(NAMES[:26], 0.0)
    processes = [
        (source, k * c[source], products) for source, k, products in FIRST_ORDER
    ]
    for food, group, grown, km, K, (low, high), KI, shares in UPTAKES:
        S = c[f"S_{food}"]
        rate = (
            km
            * S
            / (K + S)
            * c[f"X_{group}"]
            * c["S_IN"]
            / (c["S_IN"] + 1e-4)
            / (1 + c["S_h2"] / KI)
        )
        rate /= 1 + (10**-pH / 10 ** (-(low + high) / 2)) ** (3 / (high - low))
        rate *= S / (c["S_va"] + c["S_bu"] + 1e-6) if group == "c4" else 1
        rate /= (
            1 + c["S_IN"] * K_NH4 / (K_NH4 + 10**-pH) / 0.0018 if group == "ac" else 1
        )
        products = {f"S_{name}": (1 - grown) * share for name, share in shares.items()}
        processes.append((f"S_{food}", rate, {**products, f"X_{group}": grown}))
    for source, rate, products in processes:
        for name, amount in {source: -1.0, **products}.items():
            made[name] += amount * rate
    change = np.array(list(made.values()))
    change[9:11] = -CARBON @ change, -NITROGEN @ change
    dissolved = np.array([c["S_h2"], c["S_ch4"], c["S_IC"] / (1 + K_CO2 * 10**pH)])
    stripped = KLA * (dissolved - HENRY * RT * y[26:])
    change[7:10] -= stripped
    gas = (VOLUME * stripped - vented(y[26:]) * y[26:]) / HEAD_SPACE
    return np.concatenate([change + flow / VOLUME * (feed - y[:26]), gas])


def compare(
    flow: float, changes: dict[str, float], days: int = DAYS
) -> tuple[dict[str, float], list[str]]:
    """The last pH and methane, the largest differences, and the run's warnings."""
    plant = Flowsheet(
        {"digester": Digester(to="basin"), "basin": Tank(1e5, KLa=0.0, to="effluent")}
    )
    influent = wwtjax.influent.Influent.from_columns(
        [0.0], flow, SLUDGE | changes, ASM1.names()
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        run = wwtjax.simulate(
            plant,
            influent,
            days=days,
            sample=1.0,
            state=plant.initial_state(influent.mean()),
        )
    signals = run.signals(["digester.pH", "digester.methane", "digester.S_h2"])
    pH, methane, hydrogen = map(np.asarray, signals.values())
    ours = np.insert(np.asarray(run.states.units["digester"]), 7, hydrogen, axis=1)

    arguments, times = (
        (np.asarray(converted(influent.concentrations[0])), flow),
        np.asarray(run.times),
    )
    # SciPy's BDF subtracts from memory that it has not yet filled
    with np.errstate(invalid="ignore"):
        theirs = solve_ivp(
            derivative,
            (0, days),
            ours[0],
            "BDF",
            times,
            args=arguments,
            rtol=1e-8,
            atol=1e-13,
        ).y.T
    their_pH = np.array([acidity(dict(zip(NAMES, row, strict=True))) for row in theirs])
    their_methane = np.array([vented(row[26:]) * row[27] / 4 for row in theirs])
    of_states = np.abs(ours - theirs).max(0) / np.maximum(np.abs(theirs).max(0), 1e-12)
    figures = {
        "last pH": pH[-1],
        "last CH4": methane[-1],
        "pH": np.abs(pH - their_pH).max(),
        "methane": np.abs(methane - their_methane).max() / their_methane.max(),
        "hydrogen": of_states[[7, 26]].max(),
        "others": np.delete(of_states, [7, 26]).max(),
    }
    return figures, plant.cautions(run.states)


@jax.jit
def converted(water: jax.Array) -> jax.Array:
    return ADM1().vector(as_feed(ASM1(), water, Chemistry.at(35.0), None))


def main() -> None:
    wwtjax.setup(cache=True)
    print(
        f"{DAYS} days from a healthy start. CH4 in kg/d; then the largest differences,"
        " in pH or over the peak."
    )
    for title, case in CASES.items():
        figures, cautions = compare(*case)
        warned = [
            word for word in ("soured", "methanogens") if word in " ".join(cautions)
        ]
        cells = (
            f"{name} {value:{'7.2f' if 'last' in name else '.1e'}}"
            for name, value in figures.items()
        )
        print(f"{title:20}{', '.join(cells)}; warns of: {', '.join(warned) or '-'}")


if __name__ == "__main__":
    main()
