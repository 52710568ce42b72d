"""One chunk of a sweep: the work that a worker is given."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, SupportsFloat

import jax
import numpy as np

from .._errors import InputError, NumericalError
from ..config import Evaluation, Inputs, blame, doubts_of, evaluate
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
        outcomes, waiting = (
            [Outcome(device=jax.default_backend()) for _ in self.members],
            {},
        )
        for index, (member, outcome) in enumerate(
            zip(self.members, outcomes, strict=True)
        ):
            with _into(outcome) as progress:
                config = changed(self.table, member, _MEMBER)
                if (
                    isinstance(config, simulation.Config)
                    and not config.integrator.error_estimate
                ):
                    waiting[index] = Prepared.of(config, progress)
                else:
                    result = run_study(config, progress)
                    series = (
                        result.series["series"]
                        if isinstance(config, simulation.Config)
                        else {}
                    )
                    self._record(index, outcome, result.cases, series)
        for group in groups(waiting, self.size):
            found, trouble = _together([waiting[index] for index in group])
            for index, evaluation in dict(zip(group, found, strict=True)).items():
                member, outcome = waiting[index], outcomes[index]
                with _into(outcome) as progress:
                    # Alone, a run that failed in the batch gets its retries and its
                    # message.
                    evaluation = evaluation or evaluate(
                        member.scenario, tuple(member.built.values()), progress
                    )
                    for message in (*doubts_of(evaluation), *trouble):
                        progress.warn(message)
                    self._record(
                        index,
                        outcome,
                        {"default": member.row(evaluation)},
                        evaluation.series,
                    )
        self._check_inputs()
        return outcomes

    def _record(
        self,
        index: int,
        outcome: Outcome,
        cases: Mapping[str, Mapping[str, SupportsFloat]],
        series: Mapping[str, Any],
    ) -> None:
        rows = {
            case: {name: float(value) for name, value in row.items()}
            for case, row in cases.items()
        }
        if bad := [
            name
            for row in rows.values()
            for name, value in row.items()
            if not math.isfinite(value)
        ]:
            raise NumericalError(f"There is no finite value for {bad[0]}.")
        outcome.cases = rows
        if (self.first + index) % self.every == 0:
            outcome.series = {
                name: np.array(
                    values[:: math.ceil(len(values) / _MOST_POINTS)], np.float32
                )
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


def _together(members: list[Prepared]) -> tuple[list[Evaluation | None], list[str]]:
    """The evaluations of a batch; or none, and a warning for the members that then run
    alone.
    """
    try:
        return list(evaluate_together(members)), []
    except Exception as error:
        return [None] * len(members), [
            f"The members ran one by one, since their batch failed: {_reason(error)}"
        ]


@contextlib.contextmanager
def _into(outcome: Outcome) -> Iterator[Progress]:
    """Keep the warnings and the error of whatever a member does."""
    progress = Progress(shown=False)
    try:
        with progress.catching_warnings():
            yield progress
    except Exception as error:
        outcome.reason = _reason(error)
        outcome.passing = isinstance(
            error, MemoryError | OSError
        ) or "RESOURCE_EXHAUSTED" in str(error)
    outcome.warnings = list(dict.fromkeys([*outcome.warnings, *progress.warnings]))


def _reason(error: Exception) -> str:
    kind = (
        ""
        if isinstance(error, InputError | NumericalError)
        else f"{type(error).__name__}: "
    )
    return (blame(error) or f"{kind}{error}".partition("\n")[0]).removeprefix(
        f"{_MEMBER}: "
    )
