"""The `[training.long]` table: the plants and years to learn from."""

import numpy as np
from pydantic import Field

from ..._errors import InputError
from ...config import ConfigError, Context, InfluentConfig, Number, Schema, with_keys
from ...influent import repeat
from ...metrics import Economics
from ...optimize import Fleet, FleetTraining
from ...results import Table
from ...simulate import starting_state
from ._conditions import VariantConfig


class MemberConfig(VariantConfig):
    influent: InfluentConfig  # what this plant is fed, over and over
    # how much of the influent, from its start, may be used
    days: Number = Field(default=364.0, ge=0.25, le=3660)

    def describe(self) -> str:
        parts = [f"{self.days:g} d of {self.influent.describe()}"]
        parts += [f"{name} × {factor:g}" for name, factor in self.factors.items()]
        parts += [f"{signal}: {fault.kind}" for signal, fault in self.faults.items()]
        return ", ".join(parts)


class LongConfig(Schema):
    # in each of which every limit is held
    plants: list[MemberConfig] = Field(min_length=1, max_length=100)
    # that one step of the training simulates
    stretch_days: Number = Field(default=14.0, ge=0.25, le=364)
    # below the baseline: EQI in per cent, a limit in points of time
    margins: dict[str, Number] = Field(default={})
    # the share of the stretches in which one sensor fails
    faults: Number = Field(default=0.0, ge=0, lt=1)

    def spell_faults(self, sensed: list[str]) -> None:
        for number, member in enumerate(self.plants, 1):
            try:
                member.spell_faults(sensed)
            except InputError as error:
                raise ConfigError(f"training.long.plants.{number}: {error}") from None

    def build(self, context: Context, economics: Economics) -> Fleet:
        model = context.model("Training")
        plants = []
        for number, member in enumerate(self.plants, 1):
            try:
                influent = member.influent.build(model.plant.kinetics, member.days)
                plants.append((member.plant(model), repeat(influent, member.days)))
            except InputError as error:
                raise InputError(f"training.long.plants.{number}: {error}") from None
        state = model.state
        if state is None:
            control = None if model.open_loop_start else context.baseline
            state = starting_state(
                model.plant, model.steady, control, time=-model.warmup_days
            ).state.plant
        return Fleet.of(
            plants,
            context.baseline,
            economics=economics,
            margins=with_keys(self.margins, ["EQI", *model.permit], "margin"),
            stretch_days=self.stretch_days,
            state=state,
            faults=[member.failing(member.days) for member in self.plants],
        )

    def account(self, result: FleetTraining) -> list[Table]:
        """How each limit was held, and at what price."""
        _, *limits = result.prices[0]
        held = []
        each = zip(self.plants, result.ours, result.baseline, strict=True)
        for member, ours, theirs in each:
            changes = [
                100 * (ours[name] / theirs[name] - 1) for name in ("spent", "EQI")
            ]
            row = [member.describe(), *(f"{change:+.1f}" for change in changes)]
            row += [f"{ours[name]:.2f} ({theirs[name]:.2f})" for name in limits]
            held.append(row)
        prices = [
            [name, float(np.mean([each[name] for each in result.prices]))]
            for name in result.prices[0]
        ]
        return [
            Table(
                [
                    "Trained in",
                    "Δ spending (%)",
                    "Δ EQI (%)",
                    *(name if name == "GHG" else f"{name} over (%)" for name in limits),
                ],
                held,
                "Each plant's last round of its influent during the training, with the"
                " baseline's in brackets.",
            ),
            Table(
                ["Constraint", "Price"],
                prices,
                "What the training came to charge, in the spending's unit and as a mean"
                " over the plants, for 1 kg/d of EQI or GHG, and for one per cent of"
                " the time above each limit.",
            ),
        ]
