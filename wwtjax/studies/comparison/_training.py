"""The `[training]` table, and the training of the fields named in `train`."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree
from pydantic import Field, model_validator

from ..._arrays import Scalar, as_floats, is_plain
from ..._errors import InputError
from ...config import (
    Context,
    Control,
    NonNegative,
    Number,
    Positive,
    SpendingConfig,
    Whole,
    spelt_as,
    with_keys,
)
from ...control import Controllers
from ...optimize import Episodes, Saving, Tracking, Training, save_weights, train
from ...results import Chart, Line, Panel, Table
from ...simulate import in_order
from ._long_training import LongConfig

_USUAL = ["SNH", "Ntot"]  # limits to hold, as far as the permit has them
_SHOWN = 12  # the most values of one setting that are listed

Place = tuple[str, int, str]  # a table's name, one of its blocks, and a field of that


class TrainingConfig(SpendingConfig):
    # spend less with no worse an effluent, or follow the set-points
    goal: Literal["saving", "tracking"] = "saving"
    steps: Whole = Field(default=200, ge=0, le=1_000_000)  # of Adam
    # in place of `steps`
    case_steps: dict[str, Annotated[Whole, Field(ge=0, le=1_000_000)]] = Field(
        default={}
    )
    learning_rate: Positive = 0.03  # at first; it decays along a cosine
    # whether to train what has a `weights_file` too, as if it had none
    afresh: bool = False
    # train over whole years, in place of the short episodes that the keys below set
    long: LongConfig | None = None

    # whose time in violation a saving may not raise
    limits: list[str] = Field(default=_USUAL)
    # per cent of the baseline's EQI by which to stay below it
    quality_margin: Number = 0.2
    violation_margin: Number = 0.5  # points of the time, likewise
    # for tracking: the weight of the inputs' mean move, as a share of their range
    movement: NonNegative = 1.0
    # of an episode, of which the last 70 % count
    days: Number = Field(default=10.0, ge=0.25, le=365)
    episodes: Whole = Field(default=32, ge=1, le=10_000)  # in the pool
    batch: Whole = Field(default=2, ge=1, le=1000)  # episodes in a step
    spread: dict[str, Annotated[Number, Field(ge=0, lt=1)]] = Field(
        default={"flow": 0.05, "strength": 0.05},
        description=(
            "The share by which flow, strength and any kinetic parameters vary between"
            " episodes."
        ),
    )

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if self.long and self.goal != "saving":
            raise InputError('A long training has only the goal "saving".')
        return self

    def build(self, context: Context) -> Episodes:
        model = context.model("Training")
        goal = Tracking(self.movement)
        if self.goal == "saving":
            named = self.limits
            if named == _USUAL:
                named = [name for name in _USUAL if name in model.permit]
            limits = tuple(
                spelt_as(name, model.permit, "limit of the permit") for name in named
            )
            goal = Saving(
                self.economics(context, model),
                limits,
                self.quality_margin,
                self.violation_margin,
            )
        varied = ["flow", "strength", *model.plant.kinetics.parameter_units()]
        with context.progress.task("Preparing episodes"):
            return Episodes.randomised(
                model.plant,
                context.training_influent(self.days + 7),
                context.baseline,
                key=jax.random.key(context.seed),
                goal=goal,
                spread=with_keys(self.spread, varied, "quantity in spread:"),
                days=self.days,
                count=self.episodes,
                batch=self.batch,
            )


def trained(
    case: str,
    control: Control,
    built: dict[str, Controllers],
    config: TrainingConfig,
    context: Context,
) -> dict[str, Controllers]:
    """The controllers after training. Those with a `weights_file` stay as they are."""
    blocks = {name: in_order(controllers) for name, controllers in built.items()}
    places = _places(control, blocks)
    if not places:
        return built
    start = eqx.tree_at(lambda tree: _at(tree, places), blocks, replace_fn=_as_array)
    chain = _Chain(start, tuple(built), places)
    result = _train(case, chain, config, context)
    final = chain.changed(result.model)
    done = {name: own[0] if len(own) == 1 else own for name, own in final.items()}
    findings = context.findings
    for name in dict.fromkeys(name for name, _, _ in places):
        findings.store(
            f"{name}.weights.json",
            lambda path, name=name: save_weights(path, done[name]),
        )
    curve = Panel(
        [Line(np.arange(result.losses.size), result.losses)],
        x="Step",
        y="Loss",
        log_y=True,
    )
    caption = "Training: each step draws other episodes."
    if config.long:
        caption = "Training: each stretch's spending over the baseline's."
    findings.blocks.append(Chart([curve], caption, height=2.2))
    if rows := _settings(start, final, places):
        findings.blocks.append(Table(["Setting", "Before", "After"], rows))
    return {name: done[name] for name in built}


def _places(control: Control, blocks: Mapping[str, tuple]) -> tuple[Place, ...]:
    """Of all that is to be trained."""
    places = []
    for name, own_blocks in blocks.items():
        if control[name].weights_file:
            continue
        for wanted in control[name].train or ():
            for index, block in enumerate(own_blocks):
                places.append((name, index, _trainable_field(name, block, wanted)))
    return tuple(places)


def _trainable_field(table: str, block: Any, wanted: str) -> str:
    fields = {field.name: field for field in dataclasses.fields(block)}
    name = spelt_as(wanted, fields, "field to train")
    numbers = eqx.filter(_as_array(getattr(block, name)), eqx.is_inexact_array)
    if fields[name].metadata.get("static") or not jax.tree.leaves(numbers):
        raise InputError(f"{table}.{name} holds no numbers that can be trained.")
    return name


def _settings(
    start: Mapping[str, tuple], final: Mapping[str, tuple], places: tuple[Place, ...]
) -> list[list[Any]]:
    """A row for each number that was trained, but for those of networks."""
    rows = []
    for name, index, field in places:
        block = final[name][index]
        old = getattr(start[name][index], field)
        new = getattr(block, field)
        if _is_setting(new) and new.size <= _SHOWN:
            label = f"{name}: {getattr(block, 'measured', '')} {field}"
            for before, after in zip(np.ravel(old), np.ravel(new), strict=True):
                rows.append([label, float(before), float(after)])
    return rows


def _train(
    case: str, chain: "_Chain", config: TrainingConfig, context: Context
) -> Training:
    steps = config.case_steps.get(case, config.steps)
    key = jax.random.key(context.seed)
    findings = context.findings
    first = [
        jnp.zeros_like(value) if _is_setting(value) else value
        for value in _at(chain.blocks, chain.places)
    ]
    checkpoint = context.progress.checkpoint(
        f"{hashlib.sha256(case.encode()).hexdigest()[:16]}.json"
    )

    @contextlib.contextmanager
    def settings() -> Iterator[dict[str, Any]]:
        with context.progress.task(f"Training {case}", steps + 1) as advance:
            shown = {"progress": lambda _, loss: advance(1, f"loss {loss:.3f}")}
            yield {"steps": steps, "key": key, "checkpoint": checkpoint, **shown}

    long = config.long
    if long is None:
        episodes = context.once(config, lambda: config.build(context))
        with settings() as given:
            result = train(
                _loss, first, chain, episodes, optimizer=config.learning_rate, **given
            )
        source = "randomised episodes of the warm-up's influent alone"
    else:
        with context.progress.task("Running the baseline for the training"):
            economics = config.economics(context, context.model("Training"))
            fleet = context.once(config, lambda: long.build(context, economics))
        with settings() as given:
            found = fleet.train(
                first,
                build=chain,
                learning_rate=config.learning_rate,
                faults=long.faults,
                **given,
            )
        findings.blocks += long.account(found)
        result = found.training
        source = "; ".join(member.describe() for member in long.plants)
        if found.failures:
            context.progress.warn(
                f"In training {case}, {found.failures} stretches failed and were left"
                " out."
            )
    findings.notes.append(
        f"Trained for {config.goal} in {result.losses.size - 1} steps, on {source}."
    )
    return result


def _as_array(value: PyTree) -> PyTree:
    return as_floats(value) if is_plain(value) else value


def _is_setting(value: PyTree) -> bool:
    """A number or a list of them, as against a network."""
    return eqx.is_array(value) and value.ndim <= 1


def _at(blocks: Mapping[str, tuple], places: tuple[Place, ...]) -> list[PyTree]:
    return [getattr(blocks[name][index], field) for name, index, field in places]


class _Chain(eqx.Module):
    """From what is learned to a case's controllers."""

    blocks: dict[str, tuple]
    order: tuple[str, ...] = eqx.field(static=True)
    places: tuple[Place, ...] = eqx.field(static=True)

    def changed(self, learned: list[PyTree]) -> dict[str, tuple]:
        """A setting is learned as a factor's log, so one rate suits all sizes."""
        values = [
            jnp.where(old == 0, new, old * jnp.exp(new)) if _is_setting(old) else new
            for old, new in zip(_at(self.blocks, self.places), learned, strict=True)
        ]
        return eqx.tree_at(lambda tree: _at(tree, self.places), self.blocks, values)

    def __call__(self, learned: list[PyTree]) -> Controllers:
        changed = self.changed(learned)
        return tuple(changed[name] for name in self.order)


def _loss(
    learned: list[PyTree], chain: _Chain, episodes: Episodes, key: PRNGKeyArray
) -> Scalar:
    return Episodes.loss(chain(learned), episodes, key)
