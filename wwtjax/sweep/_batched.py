"""Simulations that differ only in numbers, run as one vectorised batch over all
devices.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from .._arrays import on_host, to_host
from ..config import (
    Context,
    Evaluation,
    Scenario,
    build_control,
    review_control,
    scored,
)
from ..control import Controllers
from ..results import Findings, Progress
from ..simulate import Run, Status, batch
from ..studies.plant import simulation

# entries of an array that is batched even where it does not vary, so that all chunks
# compile alike
_SMALL = 64
_MOST_SAMPLES = 250_000  # in a batch; longer runs go fewer at a time


class Prepared(NamedTuple):
    config: simulation.Config
    scenario: Scenario
    built: dict[str, Controllers]
    findings: Findings

    @classmethod
    def of(cls, config: simulation.Config, progress: Progress) -> "Prepared":
        with on_host():
            scenario = config.scenario()
        context = Context.of(scenario, progress=progress)
        return cls(
            config, scenario, build_control(config.control, context), context.findings
        )

    def row(self, found: Evaluation) -> dict[str, float]:
        """The metrics, with those that the controllers add."""
        review_control(self.config.control, self.built, found.run, self.findings)
        return found.metrics | self.findings.metrics


def groups(members: Mapping[int, Prepared], size: int) -> Iterator[list[int]]:
    """The members that can run together.

    One that is repeated at the end only pads its batch.
    """
    alike: dict[Any, list[int]] = defaultdict(list)
    for index, member in members.items():
        scenario = member.scenario
        leaves, structure = _flat(member)
        samples = (scenario.days + scenario.warmup_days) / scenario.sample
        room = max(1, min(size, int(_MOST_SAMPLES / samples)))
        alike[
            structure, tuple(map(_kind, leaves)), tuple(scenario.permit), room
        ].append(index)
    for (*_, room), indices in alike.items():
        for start in range(0, len(indices), room):
            part = indices[start : start + room]
            # Padded, so that the last chunk compiles nothing new.
            yield part + part[-1:] * (room - len(part) if len(alike) == 1 else 0)


def _flat(member: Prepared) -> tuple[list, Any]:
    return jax.tree.flatten((member.scenario, tuple(member.built.values())))


def _kind(leaf: Any) -> Any:
    """Leaves of one kind can be stacked."""
    return (
        (leaf.shape, leaf.dtype)
        if eqx.is_array(leaf)
        else float
        if isinstance(leaf, float)
        else leaf
    )


def evaluate_together(members: Sequence[Prepared]) -> Iterator[Evaluation | None]:
    """For each member its evaluation, or None if it did not run cleanly."""
    varying, shared = [], []
    for column in zip(*(_flat(member)[0] for member in members), strict=True):
        first = column[0]
        stacks = isinstance(first, float) or eqx.is_array(first)
        if stacks and (isinstance(first, float) or first.size > _SMALL):
            stacks = any(
                other is not first and not np.array_equal(first, other)
                for other in column[1:]
            )
        varying.append(
            np.stack([np.asarray(leaf) for leaf in column]) if stacks else None
        )
        shared.append(None if stacks else first)
    runs, figures, series = jax.tree.map(
        to_host, batch(_member, varying, shared, _flat(members[0])[1])
    )
    for row, member in enumerate(members):
        metrics = {name.text: float(values[row]) for name, values in figures}
        if (
            runs.status[row] != Status.ok
            or not np.isfinite(list(metrics.values())).all()
        ):
            yield None
            continue
        run = dataclasses.replace(
            jax.tree.map(lambda values, row=row: values[row], runs),
            plant=member.scenario.plant,
        )
        yield Evaluation(
            member.scenario,
            run,
            metrics,
            {name.text: values[row] for name, values in series},
        )


class _Name(eqx.Module):
    """Text that can leave a compiled function, beside its array and in order."""

    text: str = eqx.field(static=True)


def _member(varying: list, shared: list, structure: Any) -> tuple[Run, PyTree, PyTree]:
    leaves = [
        theirs if own is None else own
        for own, theirs in zip(varying, shared, strict=True)
    ]
    scenario, controllers = jax.tree.unflatten(structure, leaves)
    run, named = scored(scenario, controllers, ())
    figures, series = (
        [(_Name(name), values) for name, values in pairs] for pairs in named
    )
    return dataclasses.replace(run, plant=None), figures, series
