"""A sequencing batch reactor through one recipe, for one cycle or several."""

from pydantic import Field

from ...results import Progress, Result, Section
from ._cycles import cycle_chart, cycle_tables, highlights, joined, scored
from ._paper import beside_the_paper
from ._schema import Cycles, SBRConfig

_SHOWN = 6  # cycles in the chart


class Config(SBRConfig):
    cycles: Cycles = Field(
        default=1,
        description="How many to run. The tank idles for the time that `until` saves.",
    )


def run(config: Config, progress: Progress) -> Result:
    plant = config.plant.build()
    recipe = config.recipe()
    days = sum(phase.hours for phase in config.phases.values()) / 24
    influents = config.influents(plant, config.cycles * days)
    state = config.initial_state(plant, influents[0])
    cycles = []
    for number in progress.track(range(config.cycles), "Simulating"):
        influent = influents[number % len(influents)]
        cycles.append(scored(config, plant, influent, recipe, state, number * days))
        state = cycles[-1].final
    last = cycles[-1]
    if "sludge_age" in last.metrics:
        # The sludge also ages in the time that `until` saves.
        with_idling = 24 * days / last.metrics["t_cycle"]
        last = last.with_metrics(sludge_age=last.metrics["sludge_age"] * with_idling)

    which = "the last cycle" if config.cycles > 1 else "the cycle"
    judged = f" It {last.verdict(config)}." if config.limits() else ""
    chart = cycle_chart(
        cycles[-_SHOWN:], config, "In the tank. Nothing reacts in the unshaded phases."
    )
    tables = cycle_tables(
        {which.capitalize(): last}, config, "COD", "BOD5", "MLSS", "sludge_age"
    )
    tables += beside_the_paper(config, cycles)
    return Result(
        title="A sequencing batch reactor",
        headline=(
            f"The decant of {which} has {last.metrics['SNH4']:.2f} g/m³ of ammonia and"
            f" {last.metrics['TN']:.1f} g/m³ of TN, after"
            f" {last.metrics['t_aerated']:.3g} h of air.{judged}"
        ),
        cases={"default": last.metrics},
        notes=config.describe(plant),
        highlights=highlights(last, config),
        sections=[Section("The cycle", [chart, *tables])],
        series={"series": joined(cycles)},
    )
