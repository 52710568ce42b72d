"""One chunk of a sweep: the work that a worker is given."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, SupportsFloat

import jax
import numpy as np

from .._errors import InputError, NumericalError
from ..config import Evaluation, Inputs, blame, doubts_of
from ..results import Progress
from ..studies import changed, run_study
from ..studies.plant import simulation
from ._batched import Prepared, evaluate_together, groups
from ._members import Member
from ._outcome import Outcome

_MOST_POINTS = 1400  # of a series that is kept for the bands
_MEMBER = "The member"


@dataclasses.dataclass(frozen=True)
class Chunk:
    table: dict[str, Any]  # the config as it was written
    inputs: Inputs  # as they were when the sweep began
    first: int  # the number of the first member, from 0
    members: list[Member]
    size: int  # of a full chunk
    every: int  # one member in this many keeps its series

    def compute(self) -> list[Outcome]:
        """Each member is the run that `wwtjax run --set` makes.

        One that fails has a reason, and spoils no other.
        """
        self._check_inputs()
        outcomes = [Outcome(device=jax.default_backend()) for _ in self.members]
        to_batch: dict[int, Prepared] = {}
        for index, member in enumerate(self.members):
            with _into(outcomes[index]) as progress:
                config = changed(self.table, member, _MEMBER)
                is_simulation = isinstance(config, simulation.Config)
                if is_simulation and not config.integrator.error_estimate:
                    to_batch[index] = Prepared.of(config, progress)
                else:
                    result = run_study(config, progress)
                    series = result.series["series"] if is_simulation else {}
                    self._record(index, outcomes[index], result.cases, series)

        for group in groups(to_batch, self.size):
            evaluations, warning = _together([to_batch[index] for index in group])
            # A dictionary drops the copies that pad a group.
            for index, found in dict(zip(group, evaluations, strict=True)).items():
                prepared = to_batch[index]
                with _into(outcomes[index]) as progress:
                    # Alone, a run that failed gets its retries and its message.
                    found = found or prepared.evaluate_alone(progress)
                    for doubt in doubts_of(found):
                        progress.warn(doubt)
                    if warning:
                        progress.warn(warning)
                    cases = {"default": prepared.row(found)}
                    self._record(index, outcomes[index], cases, found.series)
        self._check_inputs()
        return outcomes

    def _record(
        self,
        index: int,
        outcome: Outcome,
        cases: Mapping[str, Mapping[str, SupportsFloat]],
        series: Mapping[str, Any],
    ) -> None:
        outcome.cases = {case: _finite(row) for case, row in cases.items()}
        if (self.first + index) % self.every == 0:
            outcome.series = {
                name: _thinned(values)
                for name, values in series.items()
                if name == "time" or name.endswith("_eff")
            }

    def _check_inputs(self) -> None:
        if changes := self.inputs.changes():
            raise InputError(
                f"{changes[0]} is not as it was when the sweep began, and one table"
                " holds one version of its inputs. Put it back to carry on, or run the"
                " command again to start afresh."
            )


def _finite(metrics: Mapping[str, SupportsFloat]) -> dict[str, float]:
    for name, value in metrics.items():
        if not math.isfinite(value):
            raise NumericalError(f"There is no finite value for {name}.")
    return {name: float(value) for name, value in metrics.items()}


def _thinned(values: Any) -> np.ndarray:
    stride = math.ceil(len(values) / _MOST_POINTS)
    return np.array(values[::stride], np.float32)


def _together(members: list[Prepared]) -> tuple[list[Evaluation | None], str]:
    """The evaluations of a batch; or None for each, and a warning that says why."""
    try:
        return list(evaluate_together(members)), ""
    except Exception as error:
        cause = _reason(error)
        warning = f"The members ran one by one, since their batch failed: {cause}"
        return [None] * len(members), warning


@contextlib.contextmanager
def _into(outcome: Outcome) -> Iterator[Progress]:
    """Keep the warnings and the error of whatever a member does."""
    progress = Progress(shown=False)
    try:
        with progress.catching_warnings():
            yield progress
    except Exception as error:
        outcome.reason = _reason(error)
        xla_lacks_memory = "RESOURCE_EXHAUSTED" in str(error)
        outcome.transient = xla_lacks_memory or isinstance(error, MemoryError | OSError)
    outcome.warnings = list(dict.fromkeys([*outcome.warnings, *progress.warnings]))


def _reason(error: Exception) -> str:
    reason = str(error).partition("\n")[0]
    if not isinstance(error, InputError | NumericalError):
        reason = f"{type(error).__name__}: {reason}"
    return (blame(error) or reason).removeprefix(f"{_MEMBER}: ")
