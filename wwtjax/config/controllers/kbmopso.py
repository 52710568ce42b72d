"""Set-points from a particle swarm, with or without a case base."""

from typing import Literal, Self

import jax
import numpy as np
from pydantic import Field, model_validator

from ..._arrays import MINUTE
from ..._errors import InputError
from ...control import AbstractController, Actuator, Controllers, ControllerState
from ...optimize import CaseBase, Swarm, load_weights, save_weights
from ...results import Chart, Findings, Line, Panel, Points
from ...simulate import Run, in_order, steady_state
from ...supervise import INFLUENT, KBMOPSO, PlantFitness, Samples, Surrogate
from .._control import Context, ControllerConfig
from .._economics import ObjectiveConfig
from .._schema import File, NonNegative, Number, Range, Whole, with_keys

_USUAL = {"SO5": 2.0, "SNO2": 1.0}
_FITTING_STEPS = 1000
_CHOICES = 8  # at each moment, beside the usual one
_FRONTS = {"Front, last noon": 0.5, "Front, last midnight": 1.0}  # d before the end
_SPENDING = {
    "loop_energy": "Loop energy (kWh/d)",
    "energy": "Aeration and pumping (kWh/d)",
    "OCI": "OCI",
    "GHG": "GHG (kg CO₂e/d)",
}


class Config(ControllerConfig, ObjectiveConfig):
    # The lowest and highest value of each signal's set-point, or of an input that is
    # moved directly, in its own unit
    bounds: dict[str, Range] = Field(
        default={"SO5": (0.5, 3.0), "SNO2": (0.3, 3.0)}, min_length=1, max_length=20
    )
    # what a trial returns to after its period; else mid-range
    usual: dict[str, NonNegative] = Field(default=_USUAL)
    period_minutes: Number = Field(default=120.0, ge=30)  # between decisions
    # over which a choice's effects count
    horizon_hours: Number = Field(default=12.0, gt=0, le=72)
    # spending for 1 % of the time above each limit
    violation_prices: dict[str, NonNegative] = Field(default={})
    # spending for a kg of EQI; without it, the paper's compromise
    quality_price: NonNegative | None = None
    # or the model itself, from the plant's true state
    fitness: Literal["surrogate", "plant"] = "surrogate"
    # that the surrogate reads
    features: list[str] = Field(default=list(INFLUENT), min_length=1, max_length=20)
    # the time constant of a filter on what is read
    smoothing_minutes: Number | None = Field(default=None, ge=1)
    # of the warm-up's influent, to fit the surrogate on
    training_days: Number = Field(default=7.0, ge=1, le=3650)
    # that follow them, to assess it on
    held_out_days: Number = Field(default=3.0, ge=1, le=3650)
    # about how many trials it is fitted to
    samples: Whole = Field(default=3024, ge=100, le=100_000)
    surrogate: File | None = None  # of an earlier run, in place of training
    # in the swarm, and places in its archive
    particles: Whole = Field(default=20, ge=1, le=1000)
    # of the swarm, in each decision
    iterations: Whole = Field(default=10, ge=1, le=1000)
    # the share of particles that mutate; the paper has none
    mutation: Number = Field(default=0.05, ge=0, le=1)
    case_base: bool = True  # whether past solutions seed the swarm
    # by which cases match
    case_features: list[str] = Field(
        default=list(INFLUENT), min_length=1, max_length=20
    )
    cases: File | None = None  # of an earlier run, to carry on from
    # the least similarity that matches
    threshold: Number = Field(default=0.95, ge=0, le=1)
    # the most cases that the base holds
    capacity: Whole = Field(default=200, ge=1, le=100_000)
    points: Whole = Field(default=1, ge=1, le=100)  # of its front, that a case keeps
    # whether a comparison sets the figures of Qiao et al. (2017) beside this case
    beside_paper: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cases and not self.case_base:
            raise InputError("`cases` needs case_base = true.")
        if self.beside_paper and self.spending != "loop_energy":
            raise InputError(
                '`beside_paper` needs the paper\'s objective, spending = "loop_energy".'
            )
        return self

    def build(self, context: Context) -> KBMOPSO:
        model = context.model("KBMOPSO")
        period = self.period_minutes * MINUTE
        bounds, usual = self._variables(context)
        # An actuator's lag of minutes changes little in a period, and would need far
        # shorter steps.
        loops = tuple(
            block
            for block in in_order(context.following)
            if not _is_quick_lag(block, period)
        )
        trials = PlantFitness(
            loops,
            usual,
            period,
            self.horizon_hours / 24,
            weights=model.weights,
            spending=self.spending,
            violation_prices=with_keys(
                self.violation_prices, model.permit, "limit of the permit"
            ),
            permit=model.permit,
            **self.footprint_terms(context),
        )
        fitness = trials
        samples = None
        if self.fitness == "surrogate":
            fitness, samples = self._surrogate(trials, bounds, context)
        cases = self._cases(tuple(bounds), context)
        supervisor = KBMOPSO(
            fitness,
            bounds,
            cases=cases,
            swarm=Swarm(
                self.particles,
                self.iterations,
                archive=self.particles,
                mutation=self.mutation,
            ),
            prices=None if self.quality_price is None else [1.0, self.quality_price],
            seed=np.int64(context.seed),
            period=period,
            smoothing=self.smoothing_minutes and self.smoothing_minutes * MINUTE,
        )
        starts_empty = self.case_base and not self.cases
        if not (starts_empty and cases and samples):
            return supervisor
        if not set(cases.features) <= set(samples.features):
            return supervisor
        return supervisor.primed(samples[samples.times < self.training_days])

    def _surrogate(
        self, trials: PlantFitness, bounds: dict, context: Context
    ) -> tuple[Surrogate, Samples | None]:
        """The stored surrogate, or a new one with the samples taken for it."""
        features = list(dict.fromkeys(context.signal(name) for name in self.features))
        key = jax.random.key(context.seed)
        blank = Surrogate(
            features, tuple(bounds), key=key, inputs=[*context.plant.inputs]
        )
        if self.surrogate:
            return load_weights(self.surrogate, blank), None
        amounts = self.training_days, self.held_out_days, self.samples
        surrogate, samples = context.once(
            (features, list(bounds.items()), trials, amounts),
            lambda: self._trained(blank, trials, bounds, context),
        )
        held_out = samples[samples.times >= self.training_days]
        self._add_fit(surrogate, held_out, context.findings)
        return surrogate, samples

    def _cases(self, variables: tuple[str, ...], context: Context) -> CaseBase | None:
        readable = set(self.case_features) <= context.plant.signals().keys()
        if not self.case_base and not readable:
            return None
        settings = self.model_dump(include={"threshold", "capacity", "points"})
        base = CaseBase(
            [context.signal(name) for name in self.case_features], variables, **settings
        )
        if not self.case_base:
            return base.closed()
        return base.load(self.cases) if self.cases else base

    def _variables(
        self, context: Context
    ) -> tuple[dict[str, tuple[float, float]], dict[str, float]]:
        """The bounds and the usual values, as the plant spells them."""
        bounds = {context.signal(name): ends for name, ends in self.bounds.items()}
        tracked = [
            getattr(block, "measured", None) for block in in_order(context.following)
        ]
        for name, (low, high) in bounds.items():
            if name in context.plant.inputs:
                least, most = np.asarray(context.plant.limits[name])
                if low < least or high > most:
                    raise InputError(
                        f"The bounds of {name} must lie within its limits, {least:g} to"
                        f" {most:g}."
                    )
            elif not tracked:
                raise InputError(
                    f"The supervisor only chooses a set-point for {name}. Put the loops"
                    " in tables after it."
                )
            elif name not in tracked:
                context.progress.warn(
                    "No PI or FNN loop after the supervisor tracks its set-point for"
                    f" {name}."
                )
        if self.beside_paper and not (
            bounds.keys() == _USUAL.keys() and "Qa" in context.plant.inputs
        ):
            raise InputError(
                "`beside_paper` needs the paper's plant and set-points: BSM1, with SO5"
                " and SNO2."
            )
        # The default's names are BSM1's, which another plant need not have.
        given = {
            name: value
            for name, value in self.usual.items()
            if self.usual != _USUAL or name in bounds
        }
        usual = with_keys(given, context.plant.signals(), "signal in usual:")
        return bounds, {
            name: usual.get(name, sum(ends) / 2) for name, ends in bounds.items()
        }

    def _trained(
        self, blank: Surrogate, fitness: PlantFitness, bounds: dict, context: Context
    ) -> tuple[Surrogate, Samples]:
        model = context.model("KBMOPSO")
        days = self.training_days + self.held_out_days
        moments = round(self.samples / (_CHOICES + 1) * days / self.training_days)
        with context.progress.task("Sampling the plant", 100) as advance:
            state = model.state
            if state is None and model.open_loop_start:
                state = steady_state(model.plant, model.steady).state.plant
            samples = Samples.collect(
                fitness,
                model.plant,
                context.training_influent(days + fitness.horizon),
                bounds,
                key=jax.random.key(context.seed),
                features=blank.features,
                days=days,
                choices=_CHOICES,
                moments=moments,
                state=state,
                progress=advance,
            )
        if not samples.times[0] < self.training_days <= samples.times[-1]:
            raise InputError(
                "No trial fell on the training days, or none on the held-out days."
                " Raise `samples`."
            )
        with context.progress.task("Fitting the surrogate"):
            training = samples[samples.times < self.training_days]
            return blank.fit(training, steps=_FITTING_STEPS), samples

    def _labels(self) -> dict[str, str]:
        spending = _SPENDING[self.spending]
        if self.violation_prices or self.footprint_price or self.footprint_limit:
            spending += " with fines"
        return {"energy": spending, "quality": "EQI (kg/d)"}

    def _add_fit(
        self, surrogate: Surrogate, held_out: Samples, findings: Findings
    ) -> None:
        figures = surrogate.assess(held_out)
        true = held_out.objectives
        fitted = np.asarray(surrogate.predict(held_out))
        panels = []
        for column, (name, label) in enumerate(self._labels().items()):
            ends = [true[..., column].min(), true[..., column].max()]
            marks = [
                Points(true[..., column], fitted[..., column]),
                Line(ends, ends, "Equal", dashed=True),
            ]
            title = (
                f"R² {figures[f'{name}_R2']:.3f}, rank correlation"
                f" {figures[f'{name}_rank']:.2f}"
            )
            panels.append(
                Panel(marks, x=f"Plant: {label}", y=f"Surrogate: {label}", title=title)
            )
        caption = (
            "The surrogate on held-out days. The rank correlation is among the choices"
            " at one moment."
        )
        findings.blocks.append(Chart(panels, caption, columns=2))
        findings.metrics |= {
            f"surrogate_{name}": value for name, value in figures.items()
        }
        findings.store("surrogate.json", lambda path: save_weights(path, surrogate))

    def review(
        self, built: Controllers, state: ControllerState, run: Run, findings: Findings
    ) -> None:
        assert isinstance(built, KBMOPSO)
        times = np.asarray(run.times)
        logs = run.outputs
        panels = []
        for title, back in _FRONTS.items():
            at = np.abs(times - (times[-1] - back)).argmin()
            front = np.asarray(logs["log_front"])[at]
            chosen = np.asarray(logs["log_chosen"])[at]
            marks = [
                Points(front[:, 0], front[:, 1], "Archive"),
                Points(chosen[0], chosen[1], "Chosen", marked=True),
            ]
            panels.append(
                Panel(marks, x=self._labels()["energy"], y="EQI (kg/d)", title=title)
            )
        cases = built.learned(state).cases
        if self.case_base and cases is not None:
            growth = Line(times, np.asarray(logs["log_cases"]), steps=True)
            panels.append(
                Panel(
                    [growth],
                    x="Time (d)",
                    y="Cases",
                    title="The case base",
                    y_range=(0, None),
                )
            )
            findings.metrics["cases"] = float(cases.size)
            findings.store("cases.json", cases.save)
        caption = "A choice is charged with all that it changes within the horizon."
        findings.blocks.append(Chart(panels, caption, columns=3))

    def describe(self) -> str:
        unit = "kWh" if "energy" in self.spending else f"of {self.spending} for"
        choice = "its compromise"
        if self.quality_price is not None:
            choice = f"{self.quality_price:g} {unit} a kg of EQI"
        knows = "the true state"
        if self.fitness == "surrogate":
            knows = f"a surrogate of {', '.join(self.features)}"
        ranges = ", ".join(
            f"{name} from {low:g} to {high:g}"
            for name, (low, high) in self.bounds.items()
        )
        return (
            f"{'KB' if self.case_base else ''}MOPSO on {knows}, with a horizon of"
            f" {self.horizon_hours:g} h, choosing {ranges} by {choice}"
        )


def _is_quick_lag(block: AbstractController, period: float) -> bool:
    return isinstance(block, Actuator) and block.lag * block.order < 0.1 * period
