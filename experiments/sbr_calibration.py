"""Choose the settings that Fan et al. (2005) do not publish.

Only their first influent is used.

The tank, its temperature, the times outside the reaction phases and the wasting are set
to common values. The initial sludge is the cyclic steady state of a generous schedule.
Two numbers are then fitted, KLa and the volume left after decanting, so that the
paper's best schedule gives the paper's ammonia and TN. The configs round them.
"""

import numpy as np

import wwtjax
from wwtjax.control import Phase, Recipe
from wwtjax.optimize import Outcome, Variable, equal, minimize
from wwtjax.simulate import cyclic_steady_state, run_cycle

wwtjax.setup(cache=True)

SOLUBLES = {
    "SF": 43.28,
    "SA": 28.86,
    "SI": 30.0,
    "SNH4": 45.91,
    "SPO4": 10.33,
    "SALK": 7.0,
}
SOLIDS = {"XI": 47.16, "XS": 219.93, "XH": 29.68, "XTSS": 227.02}
PAPER_SCHEDULE = {"anaerobic": 1.1, "aerobic": 2.2, "anoxic": 1.0}
PAPER_EFFLUENT = {"SNH4": 1.64, "TN": 17.36}
NOT_FITTED = {"COD": 57.0, "BOD5": 4.52, "Porg": 0.46}

plant = wwtjax.plants.SBR(1000.0, decant_solids=25.0)
influent = wwtjax.influent.Influent.from_columns(
    [0.0], 0.0, SOLUBLES | SOLIDS, plant.kinetics.names()
)
generous = Recipe(
    [
        Phase("fill", 0.5, volume=1000.0),
        Phase("mix", 1.5, name="anaerobic"),
        Phase("aerate", 2.5, KLa=240.0, name="aerobic"),
        Phase("mix", 1.5, name="anoxic"),
        Phase("settle", 1.0),
        Phase("decant", 0.5, volume=500.0),
        Phase("waste", 0.1, volume=7.0),
        Phase("idle", 0.4),
    ]
)


def outcome(settings: dict, _: None) -> Outcome:
    recipe = generous.replace(settings)
    sludge = cyclic_steady_state(plant, influent, recipe).state
    figures = wwtjax.metrics.cycle(
        run_cycle(plant, influent, recipe.replace(PAPER_SCHEDULE), state=sludge)
    )
    return Outcome(
        0.0,
        {name: equal(figures[name], value) for name, value in PAPER_EFFLUENT.items()},
    )


fit = minimize(
    outcome,
    {
        "aerobic.KLa": Variable(260.0, 120, 360),
        "decant.volume": Variable(560.0, 400, 700),
    },
)
print(
    "Fitted:",
    {name: round(float(value), 1) for name, value in fit.values.items()},
    fit.message,
)

recipe = generous.replace(
    {name: round(float(value)) for name, value in fit.values.items()}
)
sludge = cyclic_steady_state(plant, influent, recipe).state
concentrations = zip(
    plant.kinetics.names(), np.asarray(sludge.content / sludge.level), strict=True
)
print(f"Rounded, the sludge is {float(sludge.level * plant.volume):.0f} m3 of")
print(
    ", ".join(f"{name} = {value:.4g}" for name, value in concentrations if value > 1e-3)
)
for title, schedule in {"generous": {}, "paper's": PAPER_SCHEDULE}.items():
    figures = wwtjax.metrics.cycle(
        run_cycle(plant, influent, recipe.replace(schedule), state=sludge)
    )
    print(
        f"With the {title} schedule:",
        ", ".join(f"{name} {value:.4g}" for name, value in figures.items()),
    )
print("The paper has", PAPER_EFFLUENT | NOT_FITTED)
check = recipe.replace({"anaerobic": 1.25, "aerobic": 2.5, "anoxic": 1.25})
figures = wwtjax.metrics.cycle(run_cycle(plant, influent, check, state=sludge))
print(
    f"Predicted for 1.25, 2.5 and 1.25 h: SNH4 {figures['SNH4']:.2f}, TN"
    f" {figures['TN']:.2f}; published 0.76 and 17.68"
)
