"""Simulations that differ only in numbers, run as one batch over all devices."""

import dataclasses
import operator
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
    evaluate,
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
        built = build_control(config.control, context)
        return cls(config, scenario, built, context.findings)

    def evaluate_alone(self, progress: Progress) -> Evaluation:
        return evaluate(self.scenario, tuple(self.built.values()), progress)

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
        kinds = tuple(map(_kind, leaves))
        alike[structure, kinds, tuple(scenario.permit), room].append(index)
    for (*_, room), indices in alike.items():
        for start in range(0, len(indices), room):
            group = indices[start : start + room]
            if len(alike) == 1:  # padded, so that the last chunk compiles nothing new
                group += [group[-1]] * (room - len(group))
            yield group


def _flat(member: Prepared) -> tuple[list, Any]:
    return jax.tree.flatten((member.scenario, tuple(member.built.values())))


def _kind(leaf: Any) -> Any:
    """Leaves of one kind can be stacked."""
    if eqx.is_array(leaf):
        return leaf.shape, leaf.dtype
    return float if isinstance(leaf, float) else leaf


def _is_stacked(leaves: tuple) -> bool:
    """Whether the members each get their own copy of a leaf, or share the first's."""
    first, *others = leaves
    if not isinstance(first, float):
        if not eqx.is_array(first):
            return False
        if first.size <= _SMALL:
            return True
    return not all(other is first or np.array_equal(first, other) for other in others)


def evaluate_together(members: Sequence[Prepared]) -> Iterator[Evaluation | None]:
    """For each member its evaluation, or None if it did not run cleanly."""
    # Each leaf is in one of the two lists, and None in the other.
    varying = []
    shared = []
    for leaves in zip(*(_flat(member)[0] for member in members), strict=True):
        if _is_stacked(leaves):
            varying.append(np.stack([np.asarray(leaf) for leaf in leaves]))
            shared.append(None)
        else:
            varying.append(None)
            shared.append(leaves[0])
    _, structure = _flat(members[0])
    results = batch(_member, varying, shared, structure)
    runs, figures, series = jax.tree.map(to_host, results)

    for row, member in enumerate(members):
        metrics = {name.text: float(values[row]) for name, values in figures}
        is_finite = np.isfinite(list(metrics.values())).all()
        if runs.status[row] != Status.ok or not is_finite:
            yield None
            continue
        run = jax.tree.map(operator.itemgetter(row), runs)
        run = dataclasses.replace(run, plant=member.scenario.plant)
        own_series = {name.text: values[row] for name, values in series}
        yield Evaluation(member.scenario, run, metrics, own_series)


class _Name(eqx.Module):
    """Text that can leave a compiled function, beside its array and in order."""

    text: str = eqx.field(static=True)


def _member(varying: list, shared: list, structure: Any) -> tuple[Run, PyTree, PyTree]:
    leaves = [
        theirs if own is None else own
        for own, theirs in zip(varying, shared, strict=True)
    ]
    scenario, controllers = jax.tree.unflatten(structure, leaves)
    run, (figures, series) = scored(scenario, controllers, ())
    figures = [(_Name(name), values) for name, values in figures]
    series = [(_Name(name), values) for name, values in series]
    return dataclasses.replace(run, plant=None), figures, series
