"""Any controllers side by side, over conditions and seeds.

The first case is the baseline.
"""

import dataclasses
from typing import Any, Literal, Self

import equinox as eqx
import numpy as np
from pydantic import Field, field_validator, model_validator

from ..._errors import InputError, NumericalError
from ...config import (
    ConfigError,
    Context,
    Control,
    Evaluation,
    Scenario,
    ScenarioConfig,
    Whole,
    build_control,
    describe_control,
    evaluate,
    review_control,
    scored,
    spelt_as,
    with_keys,
)
from ...control import Controllers, Fault, Policy, reseeded, with_faults
from ...results import Findings, Progress, Result, Section
from ...runtime import compiling_ahead
from ...simulate import in_order, steady_state
from ..ipi import IPIConfig, ipi_section
from . import _views as views
from ._conditions import ConditionConfig, sensed_by
from ._learned import learned
from ._qiao import paper_sections
from ._ranking import cards, headline
from ._savings import seasons, sources
from ._training import TrainingConfig, trained

MAX_CASES = 100


class Config(ScenarioConfig):
    only: list[str] | None = None  # the cases to run beside the first
    # runs of each case, with other noise
    seeds: Whole = Field(default=1, ge=1, le=1000)
    # whose steady state each case starts from
    start: Literal["own", "baseline"] = "own"
    exact: bool = True  # whether to score on the exact model at fine steps
    # how many times shorter those steps are than the usual ones
    refinement: Whole = Field(default=4, ge=1, le=100)
    rank_by: str = "OCI"  # the metric of the ranking and of the headline
    # false saves a run without control
    ipi: IPIConfig | Literal[False] = Field(default_factory=IPIConfig)
    # of the fields that cases name in `train`
    training: TrainingConfig = Field(default_factory=TrainingConfig)
    # in which to run them too
    conditions: dict[str, ConditionConfig] = Field(default={}, max_length=MAX_CASES)
    control: Control = Field(default={})  # ahead of every case's own controllers
    # the first is the baseline
    cases: dict[str, Control] = Field(min_length=1, max_length=MAX_CASES)

    @field_validator("ipi", mode="before")
    @classmethod
    def _true_is_the_default(cls, table: Any) -> Any:
        return {} if table is True else table

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        self.only = self.only and [
            spelt_as(name, self.cases, "case in only:") for name in self.only
        ]
        self.training.case_steps = with_keys(
            self.training.case_steps, self.cases, "case in case_steps:"
        )
        for case, control in self.cases.items():
            if shared := control.keys() & self.control.keys():
                raise InputError(
                    f"'{shared.pop()}' names a controller both in [control] and in"
                    f" [cases.{case}]."
                )
        return self

    def controls(self, case: str | None) -> Control:
        name = (
            next(iter(self.cases))
            if case is None
            else spelt_as(case, self.cases, "case")
        )
        return self.control | self.cases[name]

    def chosen(self) -> dict[str, Control]:
        wanted = (
            next(iter(self.cases)),
            *(self.cases if self.only is None else self.only),
        )
        cases = {
            case: self.control | control
            for case, control in self.cases.items()
            if case in wanted
        }
        if not self.training.afresh:
            return cases
        return {
            case: {
                name: x.model_copy(update={"weights_file": None}) if x.train else x
                for name, x in control.items()
            }
            for case, control in cases.items()
        }

    def scored(self, scenario: Scenario) -> Scenario:
        if not self.exact:
            return scenario
        return dataclasses.replace(
            scenario.exact(), integrator=scenario.integrator.refined(self.refinement)
        )


def run(config: Config, progress: Progress) -> Result:
    model, cases = config.scenario(), config.chosen()
    conditions, faults = _conditions(config, model)
    context, built, findings = Context.of(model, progress=progress, baseline=()), {}, {}

    def chain(case: str, suffix: str = "", seed: int = config.seed) -> Controllers:
        controllers = tuple(built[case].values())
        failing = (
            with_faults(controllers, faults[suffix])
            if any(faults.values())
            else controllers
        )
        return reseeded(failing, np.int64(seed))

    with compiling_ahead() as ahead:
        for case, control in cases.items():
            findings[case] = Findings()
            context = dataclasses.replace(context, findings=findings[case])
            made = build_control(control, context, f"cases.{case}")
            try:
                built[case] = trained(case, control, made, config.training, context)
            except InputError as error:
                raise ConfigError(f"cases.{case}: {error}") from None
            if len(built) == 1:
                # never empty, which would mean that there is none yet
                baseline = (tuple(built[case].values()),)
                config.rank_by = _metric(config, model, baseline)
                if config.start == "baseline":
                    conditions = {
                        name: _started(each, baseline)
                        for name, each in conditions.items()
                    }
                context = dataclasses.replace(
                    context, baseline=baseline, scenario=conditions[""]
                )
                ahead(scored.lower(config.scored(conditions[""]), chain(case), ()))
        # only now, so that a mistake in a later case waits for no long compiling
        for case in list(built)[1:]:
            ahead(scored.lower(config.scored(conditions[""]), chain(case), ()))

        figures, shown = {}, {}
        for suffix, condition in conditions.items():
            scenario = config.scored(condition)
            uncontrolled = config.ipi and _evaluated(
                "without control", scenario, (), progress
            )
            for case, controllers in built.items():
                if suffix and not config.conditions[suffix[1:]].affects(chain(case)):
                    figures[case + suffix] = figures[case]
                    continue
                per_seed = []
                for seed in range(config.seed, config.seed + config.seeds):
                    found = _evaluated(
                        case + suffix, scenario, chain(case, suffix, seed), progress
                    )
                    per_seed.append(
                        found.metrics
                        | (_ipi(config, found, uncontrolled) if uncontrolled else {})
                    )
                    if not suffix and case not in shown:
                        shown[case] = found
                        _review(cases[case], controllers, found, findings[case])
                figures[case + suffix] = _over_seeds(per_seed) | (
                    {} if suffix else findings[case].metrics
                )
    return _result(config, model, figures, shown, findings)


def _conditions(
    config: Config, model: Scenario
) -> tuple[dict[str, Scenario], dict[str, dict[str, Fault]]]:
    """The scenario and the sensors' faults in each condition, by the suffix of its
    cases' names.
    """
    scenarios, faults, sensed = {"": model}, {"": {}}, _sensed(config, model)
    for name, condition in config.conditions.items():
        try:
            scenarios[f"/{name}"] = condition.applied_to(model)
            condition.spell_faults(sensed)
            faults[f"/{name}"] = condition.failing(model.days)
        except InputError as error:
            raise ConfigError(f"conditions.{name}: {error}") from None
    if config.training.long:
        config.training.long.spell_faults(sensed)
    return scenarios, faults


def _review(
    control: Control,
    built: dict[str, Controllers],
    found: Evaluation,
    findings: Findings,
) -> None:
    review_control(control, built, found.run, findings)
    for policy in (
        block for block in in_order(tuple(built.values())) if isinstance(block, Policy)
    ):
        findings.blocks[:0] = learned(
            policy, found.run.last(found.scenario.scored_days)
        )


def _sensed(config: Config, scenario: Scenario) -> list[str]:
    """The signals that any case has a sensor for.

    They are found now, so that a typo costs no training.
    """
    signals = []
    for case, control in config.cases.items():
        tables = {
            name: x
            for name, x in (config.control | control).items()
            if x.type in ("sensor", "sensors")
        }
        signals += sensed_by(
            tuple(build_control(tables, Context.of(scenario), f"cases.{case}").values())
        )
    return list(dict.fromkeys(signals))


def _metric(config: Config, scenario: Scenario, baseline: Controllers) -> str:
    """`rank_by` as the metrics spell it.

    It is checked now, so that a typo costs no training.
    """
    known = ["OCI", "EQI", "energy", "loop_energy", *(["IPI"] if config.ipi else [])]
    if config.rank_by not in known:
        known += eqx.filter_eval_shape(
            lambda: scenario.score(scenario.simulate(baseline))
        )
    try:
        return spelt_as(config.rank_by, known, "metric")
    except InputError as error:
        raise ConfigError(f"rank_by: {error}") from None


def _started(scenario: Scenario, baseline: Controllers) -> Scenario:
    steady = steady_state(
        scenario.plant, scenario.steady, baseline, time=-scenario.warmup_days
    )
    return dataclasses.replace(scenario, state=steady.state.plant)


def _evaluated(
    name: str, scenario: Scenario, controllers: Controllers, progress: Progress
) -> Evaluation:
    with progress.task(f"Simulating {name}"):
        try:
            return evaluate(scenario, controllers, progress)
        except NumericalError as error:
            raise NumericalError(f"Case {name}: {error}") from error


def _ipi(
    config: Config, found: Evaluation, uncontrolled: Evaluation
) -> dict[str, float]:
    assert config.ipi
    runs = (each.run.last(each.scenario.scored_days) for each in (found, uncontrolled))
    return config.ipi.score(*runs)


def _over_seeds(per_seed: list[dict[str, float]]) -> dict[str, float]:
    columns = {name: [figures[name] for figures in per_seed] for name in per_seed[0]}
    spreads = (
        {f"{name}_sd": float(np.std(x, ddof=1)) for name, x in columns.items()}
        if len(per_seed) > 1
        else {}
    )
    return {name: float(np.mean(values)) for name, values in columns.items()} | spreads


def _result(
    config: Config,
    model: Scenario,
    figures: dict[str, dict[str, float]],
    shown: dict[str, Evaluation],
    findings: dict[str, Findings],
) -> Result:
    cases, suffixes = config.chosen(), ["", *(f"/{name}" for name in config.conditions)]
    sections = [
        Section(
            "Ranking", views.ranking(figures, list(cases), suffixes, config.rank_by)
        ),
        *paper_sections(cases, shown),
        *([ipi_section(figures)] if config.ipi else []),
        *(
            [Section("Where the saving comes from", saved)]
            if (saved := sources(figures, shown))
            else []
        ),
        *seasons(shown),
        *views.trajectories(shown),
        *(
            Section(case, found.blocks)
            for case, found in findings.items()
            if found.blocks
        ),
    ]
    notes = [
        " ".join([f"{case}. {describe_control(control)}", *findings[case].notes])
        for case, control in cases.items()
    ]
    notes += config.describe(model)
    own = "the open-loop" if model.open_loop_start else "its own"
    notes.append(
        f"Each case starts from {own if config.start == 'own' else 'the first case’s'}"
        " steady state, and is "
        "scored on"
        f" {'the exact model at fine steps' if config.exact else 'the configured model and steps'}."
    )
    if config.seeds > 1:
        notes.append(
            f"Figures are means over {config.seeds} seeds of the noise. Training is not"
            " repeated."
        )
    nominal = {case: figures[case] for case in cases}
    return Result(
        title=config.description or "Controllers side by side",
        headline=headline(nominal, config.rank_by),
        cases=figures,
        notes=[*notes, *([config.ipi.describe()] if config.ipi else [])],
        highlights=cards(nominal, config.rank_by),
        sections=sections,
        series={"comparison": views.tidy(figures)}
        | {f"{case}.series": found.series for case, found in shown.items()}
        | {
            f"{case}.{name}": x
            for case, found in findings.items()
            for name, x in found.series.items()
        },
        files={
            f"{case}.{name}": x
            for case, found in findings.items()
            for name, x in found.files.items()
        },
    )
