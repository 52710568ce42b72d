"""Which parameters and settings matter most, by gradients through the protocol."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree
from pydantic import Field

from ..._errors import NumericalError
from ...config import (
    Context,
    Control,
    Scenario,
    ScenarioConfig,
    build_control,
    describe_control,
    estimated_errors,
    fold,
    spelt_as,
    until_stable,
)
from ...results import Bars, Chart, Panel, Progress, Result, Section, Table, dispensable
from ...simulate import Run
from ._words import fixed_point

_CHARTED = 15
# of a controller: its bounds and its clock
_NOT_SETTINGS = {"limits", "range", "period"}


class Config(ScenarioConfig):
    control: Control = Field(default={})
    # whose gradients are taken
    metrics: list[str] = Field(default=["EQI", "OCI"], min_length=1, max_length=8)


class _Parts(NamedTuple):
    """What the gradients are taken in."""

    kinetics: PyTree
    inputs: PyTree
    controllers: PyTree


class _Row(NamedTuple):
    name: str
    # None for a list, such as a profile, whose entries move together
    value: float | None
    gradients: np.ndarray  # by metric
    elasticities: np.ndarray  # per cent of the metric for one per cent of the value


def run(config: Config, progress: Progress) -> Result:
    scenario = config.scenario()
    config.warn_of_unscored(scenario, progress)
    controllers = build_control(config.control, Context.of(scenario, progress=progress))
    if scenario.integrator.stepsize_controller is not None:
        progress.warn(
            "Gradients through adaptive steps can be several per cent off. Prefer fixed"
            " steps."
        )
    parts = _Parts(
        scenario.plant.kinetics, scenario.plant.inputs, tuple(controllers.values())
    )
    settings, fixed = eqx.partition(
        jax.tree.map_with_path(_as_array, parts),
        jax.tree.map_with_path(_is_setting, parts),
    )

    names = tuple({fold(name): name for name in config.metrics}.values())

    def differentiate(scenario: Scenario) -> tuple[Run, tuple]:
        # One metric a call: two cotangents at once would take several times longer to
        # compile.
        passes = [
            _differentiate(settings, fixed, scenario, names, pick)
            for pick in np.eye(len(names))
        ]
        run, pairs, _ = passes[0]
        gradients = [gradient for _, _, gradient in passes]
        jacobian = jax.tree.map(lambda *slopes: np.stack(slopes), *gradients)
        return run, (pairs, jacobian)

    with progress.task("Differentiating"):
        scenario, whole, (pairs, jacobian) = until_stable(
            differentiate, scenario, progress
        )
    figures = {name: float(value) for name, value in pairs}
    metrics = [spelt_as(name, figures, "metric") for name in names]

    def ranked(pairs: list, jacobian: PyTree) -> list[_Row]:
        values = np.array([dict(pairs)[name] for name in metrics])
        return _rows(
            settings, jacobian, values, list(controllers), moved=set(whole.outputs)
        )

    rows = ranked(pairs, jacobian)
    bad = [row.name for row in rows if not np.isfinite(row.gradients).all()]
    if bad:
        raise NumericalError(
            f"The gradient in {bad[0]} is not finite. Shorten integrator.step_minutes."
        )
    figures |= _as_metrics(rows, metrics)
    if scenario.estimate_error:

        def recomputed(scenario: Scenario) -> tuple[Run, dict[str, Any]]:
            run, (pairs, jacobian) = differentiate(scenario)
            return run, dict(pairs) | _as_metrics(ranked(pairs, jacobian), metrics)

        figures |= estimated_errors(recomputed, scenario, progress)
    columns = _columns(rows, metrics)
    answers = [_answer(rows, index, metric) for index, metric in enumerate(metrics)]
    return Result(
        title=f"Sensitivity of {' and '.join(metrics)} in {config.influent.describe()}",
        headline=" ".join([*answers, config.protocol.scope()]),
        cases={"default": figures},
        notes=[
            describe_control(config.control),
            *config.describe(scenario),
            (
                f"Gradients: reverse mode in {len(rows)} values, through the steady"
                " state and the warm-up too."
            ),
        ],
        highlights=[
            (name, figures[name], "kg/d" if name == "EQI" else "") for name in metrics
        ],
        sections=[
            Section("What matters most", [_chart(rows, metrics)]),
            Section("Every parameter and setting", [_table(columns)]),
        ],
        series={"sensitivity": columns},
    )


def _is_setting(path: tuple, leaf: Any) -> bool:
    field = getattr(path[-1], "name", None)
    return eqx.is_inexact_array_like(leaf) and field not in _NOT_SETTINGS


def _as_array(path: tuple, leaf: Any) -> Any:
    """A user's controller may hold floats, which `filter_jit` would make constants."""
    if isinstance(leaf, float) and _is_setting(path, leaf):
        return np.asarray(leaf)
    return leaf


@eqx.filter_jit
def _differentiate(
    settings: PyTree,
    fixed: PyTree,
    scenario: Scenario,
    metrics: tuple[str, ...],
    pick: np.ndarray,
) -> tuple[Run, list, PyTree]:
    """The run, its figures as pairs, and the gradient of the metric that `pick` marks.

    `pick` is an array, so that all metrics share one compiled program. Pairs come out,
    because JAX would sort a dictionary's keys.
    """

    def picked(settings: PyTree) -> tuple[Array, tuple[Run, list]]:
        kinetics, inputs, controllers = eqx.combine(settings, fixed)
        plant = eqx.tree_at(
            lambda plant: (plant.kinetics, plant.inputs),
            scenario.plant,
            (kinetics, inputs),
        )
        run = dataclasses.replace(scenario, plant=plant).simulate(controllers)
        figures = scenario.score(run)
        chosen = jnp.stack(
            [figures[spelt_as(name, figures, "metric")] for name in metrics]
        )
        return chosen @ pick, (run, list(figures.items()))

    gradient, (run, pairs) = eqx.filter_grad(picked, has_aux=True)(settings)
    return run, pairs, gradient


def _rows(
    settings: PyTree,
    jacobian: PyTree,
    figures: np.ndarray,
    controllers: list[str],
    moved: set[str],
) -> list[_Row]:
    """One row for each setting but the `moved` inputs, largest elasticity first."""
    rows = []
    leaves = jax.tree.leaves_with_path(settings)
    for (path, leaf), slopes in zip(leaves, jax.tree.leaves(jacobian), strict=True):
        part, *keys = (jax.tree_util.keystr((key,), simple=True) for key in path)
        if part == "controllers":
            keys[0] = controllers[int(keys[0])]
        elif part == "inputs" and keys[0] in moved:
            continue
        value = np.ravel(np.asarray(leaf))
        slopes = np.asarray(slopes).reshape(figures.size, -1)
        elasticities = np.divide(
            slopes @ value, figures, out=np.zeros(figures.size), where=figures != 0
        )
        number = value.item() if value.size == 1 else None
        rows.append(_Row(".".join(keys), number, slopes.sum(1), elasticities))
    return sorted(rows, key=lambda row: -np.abs(row.elasticities).max())


def _as_metrics(rows: list[_Row], metrics: list[str]) -> dict[str, float]:
    figures = {}
    for index, metric in enumerate(metrics):
        for row in rows:
            figures[f"{metric}_gradient.{row.name}"] = float(row.gradients[index])
            figures[f"{metric}_elasticity.{row.name}"] = float(row.elasticities[index])
    return figures


def _ranked(rows: list[_Row], index: int) -> list[_Row]:
    return sorted(rows, key=lambda row: -abs(row.elasticities[index]))


def _answer(rows: list[_Row], index: int, metric: str) -> str:
    first, *others = _ranked(rows, index)[:3]
    elasticity = first.elasticities[index]
    if not elasticity:
        return f"{metric} has no slope in any of them."
    return (
        f"{metric} depends most on {first.name}: 1 % more"
        f" {'raises' if elasticity > 0 else 'lowers'} it by {abs(elasticity):.2g} %."
        f" Next come {' and '.join(row.name for row in others)}."
    )


@dispensable
def _chart(rows: list[_Row], metrics: list[str]) -> Chart:
    panels = []
    for index, metric in enumerate(metrics):
        top = _ranked(rows, index)[:_CHARTED]
        values = np.array([row.elasticities[index] for row in top])
        signs = {
            "More raises it": np.maximum(values, 0),
            "More lowers it": np.minimum(values, 0),
        }
        bars = Bars([row.name for row in top], signs, stacked=True, horizontal=True)
        panels.append(Panel([bars], x="Elasticity (% for 1 % more)", title=metric))
    return Chart(
        panels,
        "An elasticity is local: it holds for small changes about this run.",
        columns=2,
    )


def _columns(rows: list[_Row], metrics: list[str]) -> dict[str, list]:
    columns: dict[str, list] = {
        "name": [row.name for row in rows],
        "value": [row.value for row in rows],
    }
    for index, metric in enumerate(metrics):
        columns[f"{metric}_gradient"] = [row.gradients[index] for row in rows]
        columns[f"{metric}_elasticity"] = [row.elasticities[index] for row in rows]
    return columns


def _table(columns: dict[str, list]) -> Table:
    shown = dict(columns)
    headings = ["Name", "Value"]
    for name in list(columns)[2:]:
        metric, _, kind = name.rpartition("_")
        headings.append(f"{metric} {kind}")
        if kind == "elasticity":
            shown[name] = [fixed_point(cell, 4) for cell in columns[name]]
    return Table(
        headings,
        list(zip(*shown.values(), strict=True)),
        "A gradient is the metric's change for one unit of the value. The entries of a"
        " list move together.",
    )
