"""The best schedule under an uncertain influent, beside that for the nominal one."""

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..._errors import InputError
from ...config import Number, Schema, Whole
from ...optimize import phases
from ...results import Chart, Limit, Line, Panel, Progress, Result, Section, dispensable
from ._cycles import (
    cycle_chart,
    cycle_tables,
    highlights,
    messages,
    point_of,
    proviso,
    scored_optimum,
    starting_from,
    with_fine_steps,
)
from ._schema import OptimisationConfig, Spread, in_words, with_component_names

_LABELS = {
    "Porg": "TP of the paper (g/m³)",
    "t_cycle": "Cycle (h)",
    "oxygen": "Oxygen (kg)",
    "wasted": "Wasted (kg)",
}


class UncertaintyConfig(Schema):
    spread: Spread
    reliability: Number = Field(
        default=0.95,
        gt=0,
        lt=1,
        description="The share of influents that are to meet it.",
    )
    samples: Whole = Field(
        default=128, ge=1, le=10_000, description="Influents that the optimiser sees."
    )
    test_samples: Whole = Field(
        default=1000, ge=1, le=100_000, description="Others, on which it is scored."
    )

    def build(self, count: str, seed: int) -> phases.Uncertainty:
        """With as many samples as the key `count` asks for."""
        try:
            return phases.Uncertainty(
                self.spread,
                reliability=self.reliability,
                samples=getattr(self, count),
                seed=seed,
            )
        except InputError as error:
            raise InputError(f"uncertainty.{count}: {error}") from None


class Config(OptimisationConfig):
    uncertainty: UncertaintyConfig = Field(
        description="The influents for which the permit is to hold."
    )

    @field_validator("uncertainty")
    @classmethod
    def _components(
        cls, table: UncertaintyConfig, info: ValidationInfo
    ) -> UncertaintyConfig:
        table.spread = with_component_names(table.spread, info)
        return table


def run(config: Config, progress: Progress) -> Result:
    plant = config.plant.build()
    table = config.uncertainty
    seen = table.build("samples", config.seed)
    unseen = table.build("test_samples", config.seed + 1)
    influent = config.influents(plant, config.longest_cycle())[0]
    state = config.initial_state(plant, influent)
    nominal = config.problem(plant, influent, state)
    with progress.task("Optimising: nominal"):
        optima = {"nominal": phases.gradient(nominal)}
    with progress.task("Optimising: robust"):
        robust = config.problem(plant, influent, state, uncertainty=seen)
        optima["robust"] = phases.gradient(starting_from(robust, optima["nominal"]))

    test = with_fine_steps(config.problem(plant, influent, state, uncertainty=unseen))
    cycles, samples = {}, {}
    for name, optimum in progress.track(optima.items(), "Scoring"):
        figures = test.sampled(point_of(optimum))
        reliability = float((np.asarray(test.excess(figures)) <= 0).all(axis=-1).mean())
        cycle = scored_optimum(config, nominal, optimum)
        cycles[name] = cycle.with_metrics(reliability=reliability)
        samples[name] = {
            f"{part}_factor": np.asarray(factors)
            for part, factors in unseen.factors.items()
        }
        samples[name] |= {
            quantity: np.asarray(figures[quantity]) for quantity in test.permit
        }
    plain, best = cycles.values()
    if best.metrics["reliability"] < table.reliability:
        best.broken.append(f"its reliability is below {table.reliability:g}")
        best.metrics["feasible"] = 0.0

    subject = f"The schedule {best.schedule()}"
    if best.broken:
        subject = (
            "No schedule was found that is reliable enough. The closest,"
            f" {best.schedule()},"
        )
    influents = f"influents within {in_words(table.spread)}"
    if but := proviso(config, best.metrics):
        influents += f",{but}"
    tables = cycle_tables(cycles, config, "reliability")
    chart = cycle_chart([best], config, "In the tank, under the nominal influent.")
    series = {name: cycle.series for name, cycle in cycles.items()}
    return Result(
        title="A sequencing batch reactor under an uncertain influent",
        headline=(
            f"{subject} meets the permit for {100 * best.metrics['reliability']:.1f} %"
            f" of {influents}. The nominal optimum, with"
            f" {plain.metrics['t_aerated']:.2f} h of air, meets it for"
            f" {100 * plain.metrics['reliability']:.1f} %."
        ),
        cases={name: cycle.metrics for name, cycle in cycles.items()},
        notes=[
            *config.describe(plant),
            (
                "The factors on the influent are uniform and independent. The robust"
                f" schedule may break the permit in {seen.spare} of its {table.samples}"
                f" samples. Reliability is measured on {table.test_samples} others; the"
                " other metrics are those of the nominal influent."
            ),
            *messages(optima),
        ],
        highlights=[
            *highlights(best, config),
            ("Reliability", 100 * best.metrics["reliability"], "%"),
        ],
        sections=[
            Section("The schedules", [*tables, _spread_chart(test, samples)]),
            Section("The robust cycle", [chart]),
        ],
        series=series | {f"{name}-samples": each for name, each in samples.items()},
    )


@dispensable
def _spread_chart(
    test: phases.Problem, samples: dict[str, dict[str, np.ndarray]]
) -> Chart:
    panels = []
    for name, limit in test.permit.items():
        lines = [
            Line(np.sort(each[name]), np.linspace(0, 100, each[name].size), case)
            for case, each in samples.items()
        ]
        marks = [*lines, Limit(float(limit), "Permit", axis="x")]
        label = _LABELS.get(name, f"{name} (g/m³)")
        panels.append(Panel(marks, x=label, y="Influents below (%)"))
    caption = "How each limited quantity is distributed over the test samples."
    return Chart(panels, caption, columns=min(len(panels), 3))
