"""Generated influents against BSM2's, on the fitted days and on the others.

python experiments/generated_influent.py [PICTURE]
"""

import sys

import numpy as np

import wwtjax
from wwtjax import influent
from wwtjax.kinetics import ASM1

SEEDS = 40
WINDOWS = {"Days 0 to 245 (fitted)": (0, 245), "Days 245 to 609 (not seen)": (245, 609)}


def columns(series: influent.Influent) -> dict[str, np.ndarray]:
    flow, concentrations = np.asarray(series.flow), np.asarray(series.concentrations)
    found = {
        name: np.asarray(ASM1().measure(name, concentrations))
        for name in ("COD", "TSS", "TKN", "SNH")
    }
    loads = {name: flow * values / 1000 for name, values in found.items()}
    return {
        "Q": flow,
        "T": np.asarray(series.temperature),
        "ammonia": found["SNH"],
        **loads,
    }


def statistics(table: dict[str, np.ndarray], first: int, last: int) -> dict[str, float]:
    x = {name: values[96 * first : 96 * last] for name, values in table.items()}
    daily = {name: values.reshape(-1, 96).mean(1) for name, values in x.items()}
    wet = x["Q"] > 40_000
    return {
        "Flow, mean (m3/d)": x["Q"].mean(),
        **{
            f"Flow, percentile {p:g}": np.percentile(x["Q"], p) for p in (5, 50, 95, 99)
        },
        "Flow, highest": x["Q"].max(),
        "Days above 27,000 m3/d (%)": 100 * np.mean(daily["Q"] > 27_000),
        "Time above 60,000 m3/d (%)": 100 * np.mean(x["Q"] > 60_000),
        "Flow, correlation of one day with the next": np.corrcoef(
            daily["Q"][1:], daily["Q"][:-1]
        )[0, 1],
        **{f"{name} load, mean (kg/d)": x[name].mean() for name in ("COD", "TKN")},
        "Ammonia load, mean (kg/d)": x["SNH"].mean(),
        "Ammonia load, percentile 99": np.percentile(x["SNH"], 99),
        "Ammonia load, highest": x["SNH"].max(),
        "Ammonia load, deviation of daily means": daily["SNH"].std(),
        "Ammonia, percentile 99 (g/m3)": np.percentile(x["ammonia"], 99),
        "Solids load, percentile 99 (kg/d)": np.percentile(x["TSS"], 99),
        "Solids load, highest": x["TSS"].max(),
        "Solids load above 40,000 m3/d, mean": x["TSS"][wet].mean(),
        "Temperature, mean (°C)": x["T"].mean(),
        "Temperature, lowest": x["T"].min(),
        "Temperature, highest": x["T"].max(),
    }


def short(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def draw(
    official: dict[str, np.ndarray], generated: dict[str, np.ndarray], path: str
) -> None:
    import matplotlib.pyplot as plt

    titles = {"Q": "Flow (m³/d)", "SNH": "Ammonia (kg/d)", "TSS": "Solids (kg/d)"}
    figure, axes = plt.subplots(
        3, 2, figsize=(9, 4.6), sharex=True, sharey="row", layout="constrained"
    )
    for column, (title, table) in enumerate(
        {"BSM2": official, "Generated, seed 0": generated}.items()
    ):
        axes[0, column].set_title(title)
        axes[-1, column].set_xlabel("Time (d)")
        for row, (name, label) in enumerate(titles.items()):
            axes[row, column].plot(
                np.arange(96 * 70) / 96, table[name][: 96 * 70], linewidth=0.5
            )
            axes[row, 0].set_ylabel(label)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    wwtjax.setup()
    official = columns(influent.bsm2())
    years = [columns(influent.generate(609, seed=seed)) for seed in range(SEEDS)]
    print(
        "| | "
        + " | ".join(f"{title}: BSM2 | Generated" for title in WINDOWS)
        + " |\n"
        + "| --- " * 5
        + "|"
    )
    true = [statistics(official, *window) for window in WINDOWS.values()]
    drawn = [
        [statistics(year, *window) for year in years] for window in WINDOWS.values()
    ]
    for name in true[0]:
        cells = []
        for truth, samples in zip(true, drawn, strict=True):
            low, middle, high = np.percentile(
                [sample[name] for sample in samples], [5, 50, 95]
            )
            mark = (
                ""
                if low - 1e-3 * abs(low) <= truth[name] <= high + 1e-3 * abs(high)
                else "**"
            )
            cells += [
                f"{mark}{short(truth[name])}{mark}",
                f"{short(middle)} ({short(low)} to {short(high)})",
            ]
        print(f"| {name} | {' | '.join(cells)} |")
    if sys.argv[1:]:
        draw(official, years[0], sys.argv[1])
