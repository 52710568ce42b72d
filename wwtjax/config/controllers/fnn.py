"""One loop under a fuzzy neural network, which starts as a PI law."""

from typing import Literal

from pydantic import Field

from ...control import Controllers, ControllerState, FNNController
from ...optimize import save_weights
from ...results import Findings
from ...simulate import Run
from .._control import Context
from .._schema import NonNegative, Number, Positive, Whole
from ._loop import LoopConfig


class Config(LoopConfig):
    # the output at the start, in its own unit; by default the plant's input
    offset: Number | None = None
    # in the measured unit: the error past which what is learned levels off
    error_scale: Positive = 1.0
    # the same for its change in a period; to learn, at least 5 times the noise
    change_scale: Positive = 0.3
    rules: Whole = Field(default=6, ge=3, le=200)  # of the network
    period_seconds: Positive = 45.0  # between moves
    learning_rate: Positive | Literal[False] = 0.01  # of the learning while it runs
    leak: NonNegative = 1e-4  # in that learning, the pull toward the first network
    # in that learning, the weight of a squared move beside the squared error
    movement: Positive | None = None

    def build(self, context: Context) -> FNNController:
        return FNNController(
            context.signal(self.measured),
            context.output(self.manipulated),
            period=self.period_seconds / 86400,
            learning_rate=self.learning_rate or None,
            **self.settings(
                "measured", "manipulated", "period_seconds", "learning_rate"
            ),
        )

    def review(
        self, built: Controllers, state: ControllerState, run: Run, findings: Findings
    ) -> None:
        if self.learning_rate and isinstance(built, FNNController):
            findings.store(
                f"{built.measured}.learned.json",
                lambda path: save_weights(path, built.learned(state)),
            )

    def describe(self) -> str:
        return (
            f"FNN{' that learns as it runs' if self.learning_rate else ''},"
            f" {self.measured} by {self.manipulated}"
        )
