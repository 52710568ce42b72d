"""A plant, its influent and the protocol, joined, and how a run of them is scored."""

import dataclasses
import math

import equinox as eqx
import numpy as np
from jaxtyping import Int, PyTree

from .. import metrics
from .._arrays import Scalar
from ..control import Controllers
from ..influent import Influent
from ..plants import AbstractFlowsheet
from ..simulate import Integrator, Run, run_protocol, stocks_of

_FINER = 4


class Scenario(eqx.Module):
    """All of an experiment but its controller.

    Its methods work under `jit`, `grad` and `vmap`.
    """

    plant: AbstractFlowsheet
    influent: Influent
    warmup: Influent
    steady: Influent
    integrator: Integrator
    days: float = eqx.field(static=True)
    warmup_days: float = eqx.field(static=True)
    scored_days: float = eqx.field(static=True)
    sample: float = eqx.field(static=True)  # d
    permit: dict[str, float]  # g/m3
    weights: dict[str, float]
    seed: Int[np.ndarray, ""]  # an array, so that another seed compiles nothing
    # whether an unstable run may be tried again with shorter steps
    may_refine: bool = eqx.field(static=True)
    # whether `evaluate` also estimates the integration's error
    estimate_error: bool = eqx.field(static=True)
    # of the plant, at the start; by default each controller's own steady state
    state: PyTree | None = None
    # whether that is found without the controllers
    open_loop_start: bool = eqx.field(static=True, default=False)
    # at the start of `warmup`, after which it holds days that are scored
    unscored_days: float = eqx.field(static=True, default=math.inf)
    emission_factors: dict[str, float] = eqx.field(default_factory=dict)

    def simulate(self, controller: Controllers) -> Run:
        """The whole protocol, from `-warmup_days` to `days`.

        A failure shows only in the run's status.
        """
        return run_protocol(
            self.plant,
            self.influent,
            controller,
            days=self.days,
            warmup=self.warmup,
            warmup_days=self.warmup_days,
            steady=self.steady,
            state=self.state,
            open_loop_start=self.open_loop_start,
            sample=self.sample,
            integrator=self.integrator,
            throw=False,
        )

    def stocks(self, run: Run) -> list[str]:
        """The signals that `score` reads, beside the run's accounts."""
        return [*metrics.SOLIDS, *stocks_of(run).values()]

    def score(self, run: Run) -> dict[str, Scalar]:
        """The benchmark's figures over the scored days."""
        scored = run.last(self.scored_days).having(self.stocks(run))
        figures = metrics.benchmark(scored, self.permit, self.weights)
        figures |= {
            "energy": figures["AE"] + figures["PE"],
            "loop_energy": metrics.loop_energy(scored),
            **metrics.footprint(scored, self.emission_factors),
            **metrics.travel(scored),
            **metrics.starts(scored),
            **metrics.operation(scored),
            **metrics.balances(scored),
        }
        if "log_handovers" in run.outputs:
            figures["handovers"] = run.outputs["log_handovers"][-1]
        return figures

    def window(self) -> str:
        """Such as "days 7 to 14"."""
        return f"days {self.days - self.scored_days:g} to {self.days:g}"

    def watched(self) -> tuple[str, ...]:
        """The quantities of the effluent that a result shows."""
        return tuple(self.permit) or ("Ntot", "SNH", "TSS")

    def exact(self) -> "Scenario":
        """On the published model, with steps so short that they leave no error to
        exploit.
        """
        return dataclasses.replace(
            self, plant=self.plant.exact(), integrator=self.integrator.refined(_FINER)
        )
