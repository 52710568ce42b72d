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
    CANNOT_RANK,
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
from ...metrics import makes_N2O
from ...results import Findings, Progress, Result, Section
from ...runtime import compiling_ahead
from ...simulate import in_order, starting_state
from ..ipi import IPIConfig, ipi_section
from ..plant import footprint_section
from . import _seeds as seeds, _views as views
from ._conditions import ConditionConfig, sensed_by
from ._learned import learned
from ._qiao import paper_sections
from ._ranking import cards, contenders, headline, of_footprints
from ._savings import seasons, sources
from ._training import TrainingConfig, trained

MAX_CASES = 100


class Config(ScenarioConfig):
    only: list[str] | None = None  # the cases to run beside the first
    # runs of each case, with other noise and other random searches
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
        if case is None:
            return self.control | next(iter(self.cases.values()))
        return self.control | self.cases[spelt_as(case, self.cases, "case")]

    def chosen(self) -> dict[str, Control]:
        """The controllers of each case that is to be run."""
        baseline = next(iter(self.cases))
        cases = {}
        for case in self.cases:
            if case == baseline or self.only is None or case in self.only:
                control = self.controls(case)
                cases[case] = _untrained(control) if self.training.afresh else control
        return cases

    def scored(self, scenario: Scenario) -> Scenario:
        if not self.exact:
            return scenario
        finer = scenario.integrator.refined(self.refinement)
        return dataclasses.replace(scenario.exact(), integrator=finer)


def _untrained(control: Control) -> Control:
    """Without the stored weights of whatever can be trained."""
    return {
        name: table.model_copy(update={"weights_file": None}) if table.train else table
        for name, table in control.items()
    }


def run(config: Config, progress: Progress) -> Result:
    model = config.scenario()
    cases = config.chosen()
    config.warn_of_unscored(model, progress)
    conditions, faults = _conditions(config, model)
    context = Context.of(model, progress=progress, baseline=())
    findings = {case: Findings() for case in cases}
    built: dict[str, dict[str, Controllers]] = {}

    def build(case: str, context: Context) -> None:
        context = dataclasses.replace(context, findings=findings[case])
        made = build_control(cases[case], context, f"cases.{case}")
        try:
            built[case] = trained(case, cases[case], made, config.training, context)
        except InputError as error:
            raise ConfigError(f"cases.{case}: {error}") from None

    def chain(case: str, suffix: str = "", seed: int = config.seed) -> Controllers:
        controllers = tuple(built[case].values())
        if any(faults.values()):
            controllers = with_faults(controllers, faults[suffix])
        return reseeded(controllers, np.int64(seed))

    runs: dict[str, list[dict[str, float]]] = {}  # by case and suffix, and by seed
    shown: dict[str, Evaluation] = {}  # each case's first run, with no condition

    def compare_in(suffix: str) -> None:
        scenario = config.scored(conditions[suffix])
        uncontrolled = None
        if config.ipi:
            uncontrolled = _evaluated("without control", scenario, (), progress)
        for case in cases:
            name = case + suffix
            if suffix and not config.conditions[suffix[1:]].affects(chain(case)):
                runs[name] = runs[case]
                continue
            runs[name] = []
            for seed in range(config.seed, config.seed + config.seeds):
                found = _evaluated(name, scenario, chain(case, suffix, seed), progress)
                ipi = _ipi(config, found, uncontrolled) if uncontrolled else {}
                runs[name].append(found.metrics | ipi)
                if case not in shown:
                    shown[case] = found
                    _review(cases[case], built[case], found, findings[case])

    first, *others = cases
    with compiling_ahead() as ahead:
        build(first, context)
        # never empty, which would mean that there is none yet
        baseline = (tuple(built[first].values()),)
        config.rank_by = _metric(config, model, baseline)
        if config.start == "baseline":
            for suffix, condition in conditions.items():
                conditions[suffix] = _started(condition, baseline)
        nominal = config.scored(conditions[""])
        ahead(scored.lower(nominal, chain(first), ()))

        context = dataclasses.replace(
            context, baseline=baseline, scenario=conditions[""]
        )
        for case in others:
            build(case, context)
        # only now, so that a mistake in a later case waits for no long compiling
        for case in others:
            ahead(scored.lower(nominal, chain(case), ()))
        for suffix in conditions:
            compare_in(suffix)
    by_chance = any(_draws_at_random(chain(case)) for case in cases)
    return _result(config, model, runs, shown, findings, by_chance)


def _draws_at_random(controllers: Controllers) -> bool:
    return any(hasattr(block, "seed") for block in in_order(controllers))


def _conditions(
    config: Config, model: Scenario
) -> tuple[dict[str, Scenario], dict[str, dict[str, Fault]]]:
    """Each condition's scenario and faults, by the suffix of its cases' names."""
    scenarios = {"": model}
    faults: dict[str, dict[str, Fault]] = {"": {}}
    sensed = _sensed(config, model)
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
    for block in in_order(tuple(built.values())):
        if isinstance(block, Policy):
            scored_run = found.run.last(found.scenario.scored_days)
            findings.blocks[:0] = learned(block, scored_run)


def _sensed(config: Config, scenario: Scenario) -> list[str]:
    """The signals that any case has a sensor for.

    They are found now, so that a typo costs no training.
    """
    signals = []
    for case, control in config.cases.items():
        sensors = {
            name: table
            for name, table in (config.control | control).items()
            if table.type in ("sensor", "sensors")
        }
        built = build_control(sensors, Context.of(scenario), f"cases.{case}")
        signals += sensed_by(tuple(built.values()))
    return list(dict.fromkeys(signals))


def _metric(config: Config, scenario: Scenario, baseline: Controllers) -> str:
    """`rank_by` as the metrics spell it.

    It is checked now, so that a typo costs no training.
    """
    known = ["OCI", "EQI", "GHG", "energy", "loop_energy"]
    if config.ipi:
        known.append("IPI")
    if config.rank_by not in known:
        known += eqx.filter_eval_shape(
            lambda: scenario.score(scenario.simulate(baseline))
        )
    try:
        return spelt_as(config.rank_by, known, "metric")
    except InputError as error:
        raise ConfigError(f"rank_by: {error}") from None


def _started(scenario: Scenario, baseline: Controllers) -> Scenario:
    steady = starting_state(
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


def _result(
    config: Config,
    model: Scenario,
    runs: seeds.Runs,
    shown: dict[str, Evaluation],
    findings: dict[str, Findings],
    by_chance: bool,
) -> Result:
    cases = config.chosen()
    metric = config.rank_by
    figures = {name: seeds.summarised(each) for name, each in runs.items()}
    for case in cases:
        figures[case] |= findings[case].metrics
    nominal = {case: figures[case] for case in cases}

    sentences = [headline(nominal, metric)]
    if makes_N2O(model.plant):
        sentences.append(of_footprints(nominal))
    elif metric.startswith(("GHG", "N2O")):
        sentences.append(CANNOT_RANK)
    sentences.append(config.protocol.scope())
    if config.seeds > 1:
        winner = contenders(nominal, metric)[0]
        sentences.append(seeds.of_several_seeds(runs, winner, metric))
    elif by_chance:
        sentences.append(seeds.of_one_seed(config.seed))
    sentences += seeds.of_handovers(runs)

    series = {"comparison": views.tidy(figures)}
    if config.seeds > 1:
        series["seeds"] = seeds.tidy(runs, config.seed)
    series |= {f"{case}.series": found.series for case, found in shown.items()}
    files = {}
    for case, found in findings.items():
        series |= {f"{case}.{name}": table for name, table in found.series.items()}
        files |= {f"{case}.{name}": content for name, content in found.files.items()}
    return Result(
        title=config.description or "Controllers side by side",
        headline=" ".join(sentences),
        cases=figures,
        notes=_notes(config, model, findings),
        highlights=cards(nominal, metric),
        sections=_sections(config, figures, runs, shown, findings),
        series=series,
        files=files,
    )


def _sections(
    config: Config,
    figures: dict[str, dict[str, float]],
    runs: seeds.Runs,
    shown: dict[str, Evaluation],
    findings: dict[str, Findings],
) -> list[Section]:
    cases = config.chosen()
    suffixes = ["", *(f"/{name}" for name in config.conditions)]
    scenario = next(iter(shown.values())).scenario
    footprint = makes_N2O(scenario.plant) or config.rank_by in ("GHG", "N2O")
    ranking = views.ranking(
        figures, list(cases), suffixes, config.rank_by, runs, footprint
    )
    sections = [Section("Ranking", ranking), *paper_sections(cases, shown)]
    if config.ipi:
        sections.append(ipi_section(figures))
    if saved := sources(figures, shown):
        sections.append(Section("Where the saving comes from", saved))
    nominal = {case: figures[case] for case in cases}
    sections.append(footprint_section(nominal, scenario))
    sections += seasons(shown)
    sections += views.trajectories(shown)
    for case, found in findings.items():
        if found.blocks:
            sections.append(Section(case, found.blocks))
    return sections


def _notes(config: Config, model: Scenario, findings: dict[str, Findings]) -> list[str]:
    notes = [
        " ".join([f"{case}. {describe_control(control)}", *findings[case].notes])
        for case, control in config.chosen().items()
    ]
    notes += config.describe(model)
    if config.start == "baseline":
        start = "the first case’s"
    else:
        start = "the open-loop" if model.open_loop_start else "its own"
    scored_on = "the configured model and steps"
    if config.exact:
        scored_on = "the exact model at fine steps"
    notes.append(
        f"Each case starts from {start} steady state, and is scored on {scored_on}."
    )
    if config.seeds > 1:
        last = config.seed + config.seeds - 1
        notes.append(
            f"Figures are means over seeds {config.seed} to {last}, and the charts show"
            " the first. Training, and the fit of a surrogate, are not repeated."
        )
    if config.ipi:
        notes.append(config.ipi.describe())
    return notes
