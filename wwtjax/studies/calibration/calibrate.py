"""A plant's model fitted to its records, judged on unseen days, and stored."""

import dataclasses
import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Array

from ..._arrays import to_host
from ..._errors import InputError
from ...config import Context, build_control, describe_control, until_stable
from ...control import Correction
from ...optimize import Calibration, save_weights
from ...results import Findings, Progress, Result
from ...runtime import KeptJit
from ...simulate import Run
from . import _files as files, _findings as findings, _views as views
from ._baselines import known_inputs, regression
from ._findings import Trial
from ._fitting import Problem
from ._forecasts import checked_forecast, forecasts
from ._hybrid import Hybrid, trained, with_networks
from ._model import Model
from ._records import Record, read_records, respelt
from ._schema import Config
from ._unknowns import find_unknowns

_FITTED = 0.7  # of the measured days, by default


@dataclasses.dataclass(frozen=True)
class Simulated:
    model: Model  # with the integrator that succeeded
    run: Run
    values: dict[str, Any]  # like each record
    shown: dict[str, Any]  # by each record's instrument, from day 0

    @property
    def times(self) -> np.ndarray:
        return np.asarray(self.run.last(self.model.scenario.days).times)

    def curves(
        self, records: Mapping[str, Record]
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        curves = {
            name: self.values[name] if record.composite else self.shown[name]
            for name, record in records.items()
        }
        return self.times, curves


def run(config: Config, progress: Progress) -> Result:
    scenario = config.scenario()
    config = respelt(config, scenario.plant.signals())
    context = Context.of(scenario, progress=progress)
    # A network that has its weights is part of the model like any other table.
    hybrids = [
        name
        for name, own in config.control.items()
        if own.type == "hybrid" and own.enabled and not own.weights_file
    ]
    with_hybrids = build_control(config.control, context)
    records = read_records(config, scenario)
    first, last = config.fit_days or (0.0, _usual_split(records))
    rows = _fitted_rows(records, first, last, progress)
    fitted = {name: records[name] for name in rows}
    forecast = checked_forecast(config.forecast, scenario, fitted)
    problem = _problem(_switched_off(config, hybrids), context, records, rows)
    with progress.task("Simulating the start"):
        # What is doubtful of a start that the fit leaves behind need not trouble
        # anyone.
        listener = Progress(shown=False) if problem.unknowns else progress
        starts = {each.name: each.start for each in problem.unknowns}
        before = _simulated(problem.built(starts), listener)
    problem = dataclasses.replace(problem, start=before.model)

    # A second fit, on all days, shares the first one's compiled code if both run to the
    # end.
    refits = config.fit_days is None and not hybrids
    fit, plain = None, before
    if problem.unknowns:
        fit = _fit(problem, rows, scenario.days if refits else last, None, progress)
        plain = _simulated(problem.built(fit.values), progress)
    # From the start's run, so that the baselines owe nothing to the fit.
    inputs = known_inputs(before.model, before.run)
    baselines = _baselines(records, rows, plain.run, inputs)
    trial = Trial(records, first, last, {"plain": plain.values, **baselines})

    best = plain
    hybrid = None
    stored = Findings()
    if hybrids:
        controllers = tuple(with_hybrids.values())
        model = dataclasses.replace(plain.model, controllers=controllers)
        whole = dataclasses.replace(problem, config=config, start=model)
        places = {list(with_hybrids).index(name): name for name in hybrids}
        values = fit.values if fit else {}
        best, hybrid = _hybrid(whole, values, places, plain, rows, stored)
        trial.predictions["hybrid"] = best.values
    ahead = []
    if forecast:
        with progress.task("Forecasting"):
            ahead = forecasts(best.model, best.run, fitted, best.values, forecast, last)
    if fit and refits:
        all_rows = _fitted_rows(records, 0.0, scenario.days, progress)
        fit = _fit(problem, all_rows, scenario.days, fit, progress)
        plain = _simulated(problem.built(fit.values), progress)

    doubts = trial.misses()
    if fit:
        doubts += fit.warnings
        fit = dataclasses.replace(fit, warnings=doubts)
    for doubt in doubts:
        progress.warn(doubt)

    of_plain = findings.of_fit(fit) | trial.figures("plain")
    of_forecasts = findings.of_forecasts(ahead, trial)
    if hybrid:
        of_hybrid = hybrid.values | trial.figures("hybrid")
        cases = {"plain": of_plain, "hybrid": of_hybrid | of_forecasts}
        drawn = {"Plain model": plain, "Hybrid model": best}
    else:
        cases = {"default": of_plain | of_forecasts}
        drawn = {"At the start": before} if fit else {}
        drawn["Fitted on all days" if fit and refits else "Fitted"] = plain
    curves = {label: each.curves(records) for label, each in drawn.items()}
    start = scenario.influent.start
    losses = hybrid.losses if hybrid else None
    final_config = problem.configured(fit.values if fit else {})
    return Result(
        title="Calibration",
        headline=findings.headline(trial, fit, problem.unknowns),
        cases=cases,
        notes=[
            describe_control(config.control),
            *config.describe(scenario)[:2],
            *_notes(config, trial, fit, refits, bool(hybrids)),
            *context.findings.notes,
            *_feedback_note(best.model),
        ],
        highlights=_highlights(trial),
        sections=[
            *views.held_back(trial, list(inputs)),
            views.the_fit(trial, curves, scenario.days, start),
            *views.estimates(fit, problem.unknowns, hybrid.values if hybrid else None),
            *views.network(best.model, best.run, losses, start),
            *views.outlook(ahead, trial, start),
        ],
        series=files.series(trial, plain.values, ahead),
        files=files.configs(final_config, {}) | stored.files,
    )


def _highlights(trial: Trial) -> list[tuple[str, float, str]]:
    found = []
    for name in trial.tested[:5]:
        record = trial.records[name]
        rounded = float(f"{trial.holdout_error(trial.models[-1], name):.3g}")
        found.append((f"{record.title}, held-back error", rounded, record.unit))
    return found


def _switched_off(config: Config, tables: list[str]) -> Config:
    changed = {
        name: config.control[name].model_copy(update={"enabled": False})
        for name in tables
    }
    return config.model_copy(update={"control": config.control | changed})


def _usual_split(records: Mapping[str, Record]) -> float:
    measured = [each for each in records.values() if each.values.size]
    first = min((each.starts[0] for each in measured), default=0.0)
    last = max((each.ends[-1] for each in measured), default=0.0)
    split = float(first + _FITTED * (last - first))
    return round(split) if last - first > 10 else round(split, 2)


def _fitted_rows(
    records: Mapping[str, Record], first: float, last: float, progress: Progress
) -> dict[str, np.ndarray]:
    rows = {name: record.within(first, last) for name, record in records.items()}
    if few := [name for name, mask in rows.items() if mask.sum() < 3]:
        problem = (
            f"{', '.join(few)}: fewer than 3 values can be used on days {first:.4g} to"
            f" {last:.4g}"
        )
        if len(few) == len(rows):
            raise InputError(f"{problem}. Add measurements, or change fit_days.")
        progress.warn(f"{problem}, which is too few to fit.")
    return {name: mask for name, mask in rows.items() if name not in few}


def _problem(
    config: Config,
    context: Context,
    records: dict[str, Record],
    rows: Mapping[str, np.ndarray],
) -> Problem:
    assert context.scenario is not None
    controllers = tuple(build_control(config.control, context).values())
    samplers = {name: record.sampler(config) for name, record in records.items()}
    model = Model(context.scenario, controllers, samplers)
    spreads = {}
    for name, record in records.items():
        values = record.values[rows[name]] if name in rows else record.values
        spread = float(values.std()) if values.size else 0.0
        spreads[record.file, record.signal] = spread or 1.0
    unknowns = find_unknowns(config, model, spreads)
    return Problem(config, context, model, records, unknowns)


def _fit(
    problem: Problem,
    rows: Mapping[str, np.ndarray],
    days: float,
    earlier: Calibration | None,
    progress: Progress,
) -> Calibration:
    with progress.task("Fitting") as advance:
        return problem.fit(rows, days, earlier.values if earlier else None, advance)


@KeptJit
def _run_and_sample(
    model: Model,
) -> tuple[Run, tuple[dict[str, Array], dict[str, Array]]]:
    run = model.run()
    signals = run.signals(model.signals())
    count = run.last(model.scenario.days).times.size
    values, shown = {}, {}
    for name, sampler in model.samplers.items():
        values[name] = sampler(run.times, signals)
        shown[name] = sampler.reading(run.times, signals[sampler.signal])[-count:]
    return run, (values, shown)


def _simulated(model: Model, progress: Progress) -> Simulated:
    scenario, run, (values, shown) = until_stable(
        lambda scenario: _run_and_sample(dataclasses.replace(model, scenario=scenario)),
        model.scenario,
        progress,
    )
    return Simulated(dataclasses.replace(model, scenario=scenario), run, values, shown)


def _baselines(
    records: Mapping[str, Record],
    rows: Mapping[str, np.ndarray],
    run: Run,
    inputs: dict[str, np.ndarray],
) -> dict[str, dict[str, np.ndarray]]:
    return {
        "mean": {
            name: np.full(mask.size, records[name].values[mask].mean())
            for name, mask in rows.items()
        },
        "regression": {
            name: regression(records[name], to_host(run.times), inputs, mask)
            for name, mask in rows.items()
        },
    }


def _hybrid(
    problem: Problem,
    values: Mapping[str, float],
    tables: Mapping[int, str],
    plain: Simulated,
    rows: Mapping[str, np.ndarray],
    stored: Findings,
) -> tuple[Simulated, Hybrid]:
    """Train and store the networks of `tables`, which are by place in the chain."""
    progress = problem.context.progress
    networks = {
        place: each
        for place, each in enumerate(problem.start.controllers)
        if place in tables and isinstance(each, Correction)
    }
    steps = problem.config.training.steps
    with progress.task("Training the network", steps + 1) as advance:

        def show(_: int, loss: float) -> None:
            advance(status=f"error {loss:.3g}")

        found = trained(problem, values, networks, plain.run, rows, show)
    for each in problem.unknowns:
        value = found.values[each.name]
        if np.isclose(value, each.prior.bounds or (), rtol=1e-6).any():
            progress.warn(
                f"In the hybrid model {each.name} ran to {value:.3g}, which is its"
                " limit."
            )

    weights = {}
    for place, network in found.networks.items():
        table = tables[place]
        weights[table] = f"{re.sub(r'[^A-Za-z0-9_]', '-', table)}.weights.json"
        stored.store(weights[table], functools.partial(save_weights, model=network))
    for name, text in files.configs(problem.configured(found.values), weights).items():
        stored.files[name] = text.encode()
    model = with_networks(problem.built(found.values), found.networks)
    return _simulated(model, progress), found


def _feedback_note(model: Model) -> list[str]:
    replayed = {name for replay in model.replays() for name in replay.values}
    measured = [name for network in model.networks() for name in network.measured]
    read = [name for name in measured if name in replayed and name != "temperature"]
    if not read:
        return []
    return [
        f"The network reads the logged {', '.join(read)}. Where feedback moved those,"
        " it also learns how the plant was run, which helps it predict but need not"
        " hold under another control."
    ]


def _notes(
    config: Config, trial: Trial, fit: Calibration | None, refits: bool, hybrid: bool
) -> list[str]:
    if fit is None and not hybrid:
        return ["No parameter was fitted. The model is scored as it stands."]
    days = (0.0, config.protocol.days) if refits else (trial.first, trial.last)
    count = sum(record.within(*days).sum() for record in trial.records.values())
    sources = " and ".join(dict.fromkeys(table.describe() for table in config.files()))
    notes = [
        (
            f"Fitted to {count} values of {sources}, on days {days[0]:.4g} to"
            f" {days[1]:.4g} of {config.influent.describe()}. The steady state and the"
            " warm-up move with the parameters. The intervals take the model and the"
            " influent to be right."
        ),
        (
            "The config of the fitted plant is fitted.toml, beside this report, and"
            " check.toml scores it against other records."
        ),
    ]
    if hybrid:
        notes[-1] += (
            " Those of the hybrid model are fitted-hybrid.toml and check-hybrid.toml."
        )
    if refits:
        notes.append(
            "The errors on the days held back are those of a first fit, on days 0 to"
            f" {trial.last:.4g} alone. The estimates are those of a second, on all"
            " days. Set fit_days to keep the first."
        )
    return notes
