"""The best schedule for one cycle whose influent is uncertain, beside the best for the
nominal influent.
"""

import equinox as eqx
import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..._errors import InputError
from ...config import Number, Schema, Whole, with_keys
from ...optimize import phases
from ...results import Chart, Limit, Line, Panel, Progress, Result, Section, dispensable
from ._cycles import (
    REFINEMENT,
    cycle_chart,
    cycle_tables,
    highlights,
    proviso,
    scored_optimum,
)
from ._schema import OptimisationConfig, Spread, in_words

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
        if "plant" in info.data:
            table.spread = with_keys(
                table.spread, info.data["plant"].kinetics.build().names(), "component"
            )
        return table


def run(config: Config, progress: Progress) -> Result:
    plant, table = config.plant.build(), config.uncertainty
    seen, unseen = (
        table.build("samples", config.seed),
        table.build("test_samples", config.seed + 1),
    )
    influent = config.influents(plant, config.longest_cycle())[0]
    state = config.initial_state(plant, influent)
    nominal = config.problem(plant, influent, state)
    with progress.task("Optimising: nominal"):
        optima = {"nominal": phases.gradient(nominal)}
    with progress.task("Optimising: robust"):
        robust = config.problem(plant, influent, state, uncertainty=seen)
        optima["robust"] = phases.gradient(
            eqx.tree_at(lambda each: each.recipe, robust, optima["nominal"].recipe)
        )

    test = config.problem(plant, influent, state, uncertainty=unseen)
    test = eqx.tree_at(
        lambda each: each.integrator, test, test.integrator.refined(REFINEMENT)
    )
    cycles, samples = {}, {}
    for name, optimum in progress.track(optima.items(), "Scoring"):
        figures = test.sampled(np.array(list(optimum.settings.values())))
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
    if not (reliable := best.metrics["reliability"] >= table.reliability):
        best.broken.append(f"its reliability is below {table.reliability:g}")
    best.metrics["feasible"] *= reliable

    but = proviso(config, best.metrics)
    lead = (
        "No schedule was found that is reliable enough. The closest,"
        f" {best.schedule()},"
        if best.broken
        else f"The schedule {best.schedule()}"
    )
    return Result(
        title="A sequencing batch reactor under an uncertain influent",
        headline=(
            f"{lead} meets the permit for {100 * best.metrics['reliability']:.1f} % of"
            f" influents within {in_words(table.spread)}{',' * bool(but)}{but}. The"
            f" nominal optimum, with {plain.metrics['t_aerated']:.2f} h of air, meets"
            f" it for {100 * plain.metrics['reliability']:.1f} %."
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
            *(
                f"{name.capitalize()}: {optimum.message}"
                for name, optimum in optima.items()
            ),
        ],
        highlights=[
            *highlights(best, config),
            ("Reliability", 100 * best.metrics["reliability"], "%"),
        ],
        sections=[
            Section(
                "The schedules",
                [
                    *cycle_tables(cycles, config, "reliability"),
                    _spread_chart(test, samples),
                ],
            ),
            Section(
                "The robust cycle",
                [
                    cycle_chart(
                        [best], config, "In the tank, under the nominal influent."
                    )
                ],
            ),
        ],
        series={name: cycle.series for name, cycle in cycles.items()}
        | {f"{name}-samples": each for name, each in samples.items()},
    )


@dispensable
def _spread_chart(
    test: phases.Problem, samples: dict[str, dict[str, np.ndarray]]
) -> Chart:
    panels = [
        Panel(
            [
                Line(np.sort(each[name]), np.linspace(0, 100, each[name].size), case)
                for case, each in samples.items()
            ]
            + [Limit(float(limit), "Permit", axis="x")],
            x=_LABELS.get(name, f"{name} (g/m³)"),
            y="Influents below (%)",
        )
        for name, limit in test.permit.items()
    ]
    return Chart(
        panels,
        "How each limited quantity is distributed over the test samples.",
        columns=min(len(panels), 3),
    )
