"""Whether a calibration finds the truth in untidy records.

It also counts how often the 95 % intervals cover the truth.

python experiments/untidy_records.py [TRIALS]
    "example" in place of TRIALS rewrites configs/spreadsheet/.

SciPy's LSODA makes the truth. The oxygen loop, the analyser's lag and the sampler are
written out here, so that the records share only the plant's equations, and its steady
state at the start, with the study that is tested.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from scipy.integrate import solve_ivp

import wwtjax
from wwtjax.results import Progress
from wwtjax.studies import load_config, run_study

wwtjax.setup(cache=True)
warnings.simplefilter("ignore")

FOLDER, START, DAYS = (
    Path(__file__).parents[1] / "configs" / "spreadsheet",
    pd.Timestamp("2024-04-08"),
    14,
)
TRUTH = {
    "muA": 0.58,
    "KNH": 0.7,
    "fractions.SI": 0.06,
    "fractions.SS": 0.11,
    "*.alpha": 0.52,
    "factors.Qa": 0.85,
    "last.SNH.offset": 0.2,
    "last.SNH.lag": 25.0,
}
TIMES = np.arange(DAYS * 48 + 1) / 48  # of the rows of the control system's log
OPERATION = {
    "AIC-310 DO SP (mg/L)": np.select([TIMES < 4.4, TIMES < 8.4], [2.0, 1.6], 2.2),
    "FIT-401 Recycle (m3/h)": (2100 + 500 * np.sin(2 * np.pi * TIMES / 3.3)).round(),
    "FIT-501 WAS (m3/d)": np.where(TIMES < 7.4, 380.0, 430.0),
    "Temperature (°C)": (
        (14 + 0.15 * TIMES + 0.3 * np.sin(2 * np.pi * (TIMES - 0.4))).round(1)
    ),
}


def stamps(days: np.ndarray, form: str) -> pd.Index:
    return (START + pd.to_timedelta(days, "D")).round("min").strftime(form)


def write_influent() -> None:
    feed, model = wwtjax.influent.generate(DAYS, seed=2), wwtjax.kinetics.ASM1()
    columns = {
        "Time": stamps(np.asarray(feed.times), "%Y-%m-%d %H:%M"),
        "Flow (m3/h)": (np.asarray(feed.flow) / 24).round(),
        "COD (mg/L)": (
            (0.7 * np.asarray(model.measure("COD", feed.concentrations))).round()
        ),
        "NH4-N (mg/L)": (1.3 * np.asarray(feed["SNH"])).round(1),
    }
    pd.DataFrame(columns)[::4].to_csv(
        FOLDER / "influent.csv", index=False, lineterminator="\n"
    )


def truth() -> pd.DataFrame:
    """The true signals, every five minutes."""
    changes = {"plant.kinetics.muA": TRUTH["muA"], "plant.kinetics.KNH": TRUTH["KNH"]}
    changes |= {
        f"influent.{name}": TRUTH[name] for name in ("fractions.SI", "fractions.SS")
    }
    changes |= {
        f"plant.units.{tank}.alpha": TRUTH["*.alpha"] for tank in ("first", "last")
    }
    scenario = load_config("spreadsheet", changes).scenario()
    plant, influent = scenario.plant.prepared(), scenario.influent
    logged = np.array(list(OPERATION.values())) * [
        [1],
        [24 * TRUTH["factors.Qa"]],
        [1],
        [1],
    ]
    names = "last.SO_setpoint", "Qa", "Qw", "temperature"
    loop = wwtjax.control.PI(
        "last.SO",
        "last.air",
        setpoint=2,
        gain=15000,
        integral_time=0.005,
        limits=(0, 3e5),
    )
    usual = wwtjax.control.Constant(dict(zip(names, logged.mean(axis=1), strict=True)))
    steady = wwtjax.steady_state(scenario.plant, scenario.steady, [usual, loop]).state
    first, unravel = ravel_pytree(
        (steady.plant, steady.controllers[1].continuous, steady.plant.tanks[-1, 9])
    )

    def instant(t: float, y: jax.Array) -> tuple[jax.Array, dict]:
        (state, integral, analyser), feed = unravel(y), influent(t)
        setpoint, *others = (jnp.interp(t, TIMES, series) for series in logged)
        inputs = plant.inputs | dict(zip(names[1:], others, strict=True))
        error = 15000 * (setpoint - plant.measure("last.SO", state, feed, inputs))
        inputs["last.air"] = air = jnp.clip(error + integral, 0, 3e5)
        wanted = (
            "last.SNH",
            "anoxic.SNO",
            "effluent.Q",
            "effluent.COD",
            "effluent.SNH",
            "effluent.Ntot",
        )
        signals = {name: plant.measure(name, state, feed, inputs) for name in wanted}
        rates = (
            plant.derivative(state, feed, inputs),
            error / 0.005 + (air - error - integral) / 0.0025,
            (signals["last.SNH"] - analyser) * 1440 / TRUTH["last.SNH.lag"],
        )
        return ravel_pytree(rates)[0], signals | {"analyser": analyser, "air": air}

    times, slope = (
        np.arange(DAYS * 288 + 1) / 288,
        jax.jit(lambda t, y: instant(t, y)[0]),
    )
    jacobian = jax.jit(jax.jacfwd(slope, 1))
    states = solve_ivp(
        slope,
        (0, DAYS),
        first,
        "LSODA",
        times,
        jac=jacobian,
        rtol=1e-5,
        atol=1e-5,
        max_step=1 / 96,
    ).y
    return pd.DataFrame(
        jax.device_get(jax.jit(jax.vmap(instant))(times, states.T)[1]), index=times
    )


def write_records(true: pd.DataFrame, folder: Path, seed: int) -> None:
    random, online = np.random.default_rng(seed), true.iloc[::6]
    ammonia = (
        random.normal(online["analyser"] + TRUTH["last.SNH.offset"], 0.12)
        .clip(0, 5)
        .round(2)
    )
    nitrate = random.normal(online["anoxic.SNO"], 0.15).clip(0).round(2)
    ammonia[250:298] = ammonia[250]  # stuck for a day
    nitrate[[77, 301, 302, 590]] = 19.4, 24.1, 22.7, 17.9
    log = pd.DataFrame({"Time": stamps(TIMES, "%d/%m/%Y %H:%M"), **OPERATION})
    log["AIT-301 NH4-N (mg/L)"], log["AIT-101 NO3-N (mg/L)"] = ammonia, nitrate
    log["FIT-310 Air (m3/h)"] = np.where(
        random.uniform(size=TIMES.size) < 0.02,
        "Bad",
        random.normal(online["air"] / 24, 80).round().astype(int),
    )
    log.drop(range(420, 426)).to_csv(
        folder / "scada.csv", index=False, lineterminator="\n"
    )

    rows = []
    for day in (day for day in range(DAYS - 1) if day % 7 != 5):
        part = true.iloc[288 * day + 96 : 288 * day + 385]
        mean = part.mul(part["effluent.Q"], axis=0).apply(np.trapezoid) / np.trapezoid(
            part["effluent.Q"]
        )
        cod, snh, total = random.normal(
            mean[["effluent.COD", "effluent.SNH", "effluent.Ntot"]], [1.5, 0.1, 0.4]
        )
        cells = f"{cod:.1f}", f"{snh:.2f}" if snh >= 1 else "<1.0", f"{total:.1f}"
        rows.append(
            ";".join(
                [
                    stamps(np.array([day]), "%d-%m-%Y")[0],
                    *(cell.replace(".", ",") for cell in cells),
                ]
            )
        )
    heading = (
        "Effluent, 24 h by flow from 08:00\nDate;COD (mg/L);NH4-N (mg/L);Total N (mg/L)"
    )
    (folder / "laboratory.csv").write_text("\n".join([heading, *rows, ""]))


def trial(true: pd.DataFrame, seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        write_records(true, Path(folder), seed)
        files = {
            "measurements.1.source": f"{folder}/scada.csv",
            "measurements.2.source": f"{folder}/laboratory.csv",
        }
        return dict(
            run_study(load_config("spreadsheet", files), Progress(shown=False)).cases[
                "default"
            ]
        )


if sys.argv[1:] == ["example"]:
    write_influent()
    for name in ("scada.csv", "laboratory.csv"):
        (FOLDER / name).touch()
    write_records(truth(), FOLDER, 0)
    sys.exit()

true, trials = truth(), int(sys.argv[1]) if sys.argv[1:] else 12
fits = pd.DataFrame([trial(true, seed) for seed in range(trials)])
print(f"| Parameter | Truth | Mean estimate | Mean half-width | Covered, of {trials} |")
for name, value in TRUTH.items():
    low, high = fits[f"{name}_low"], fits[f"{name}_high"]
    covered = ((low < value) & (value < high)).sum()
    print(
        f"| {name} | {value} | {fits[name].mean():.4g} | {(high - low).mean() / 2:.2g}"
        f" | {covered} |"
    )
print(
    fits.filter(regex="converged|warnings|left_out|noise")
    .describe()
    .T[["mean", "min", "max"]]
)
