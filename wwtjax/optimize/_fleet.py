"""Training over whole years, with every limit of the permit as a constraint.

Each step takes one plant a stretch further from where it stood, and follows the
gradient of that stretch alone. Two kinds of price make that add up to the year's
problem. What a stretch leaves in the plant (nitrifiers, solids, the digester's
contents) is paid for at its worth, which is the slope that the last stretches had in
their starting state. And each limit has a price in each plant, which rises for as long
as the baseline does better there.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self, cast

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, PRNGKeyArray, PyTree

from .. import metrics
from .._errors import InputError, NumericalError, unknown
from ..control import Controllers, Fault, Sensor
from ..files import PathLike
from ..influent import AbstractInfluent, Influent, Stream
from ..plants import AbstractPlant
from ..simulate import in_order, starting_state
from ._checkpoint import program_text
from ._prices import PriceLaw
from ._stretch import SAMPLE, Figures, Stock, Stretch, passed, slopes, started
from ._train import Model, Step, Training, adam, descend
from ._trainable import split

_SETTLING_DAYS = 56.0  # of the baseline, before its figures count
_WORTH_RATE = 0.3  # the share of a stock's worth that each stretch renews
# A price is a share of the baseline's spending, for an excess of one per cent of EQI or
# of one typical violation.
_FIRST_PRICE = 0.01
_PRICE_LAW = PriceLaw(lowest=5e-4, highest=0.1, gain=0.4, largest_excess=5.0)
_INTEGRAL_TIME = 0.15  # as a share of the steps
# the share of the steps in which an untrained controller's excess would only mislead
# them
_PRICES_WAIT = 0.08
_FAULT_DAYS, _FAULT_SIZE = 60.0, 0.1
_TYPICAL_MISS = 0.02  # of a limit on the footprint, as a share of it


class _Member(NamedTuple):
    """One plant with its influent, and how the baseline does in each stretch."""

    plant: AbstractPlant
    influents: list[Influent]
    baseline: Figures
    states: list[PyTree]  # the baseline's, at the start of each stretch
    faults: Mapping[str, Fault]  # that its sensors have in every round


class _Memory(NamedTuple):
    stocks: list[Stock]
    worth: list[Stock]
    log_prices: Float[np.ndarray, "member constraint"]
    # of each stretch, when it was last run without a random fault
    latest: list[Figures]
    failures: np.ndarray  # stretches that could not be simulated: in all, and in a row


class FleetTraining(NamedTuple):
    training: Training
    # each plant's figures over its last round of the influent
    ours: list[dict[str, float]]
    baseline: list[dict[str, float]]
    # in each plant, of 1 kg/d of EQI and of one per cent of the time above a limit
    prices: list[dict[str, float]]
    failures: int  # stretches that could not be simulated, and were left out


@dataclasses.dataclass(frozen=True)
class Fleet:
    """Plants that run on through their influents while one controller is trained in all
    of them.

    The controller is to spend least, while in each plant, over its whole influent, EQI
    and the time above every limit of the permit are no higher than the baseline's.
    A `footprint_limit` of the economics is held over each whole influent too.
    Sensors and actuators are taken in their `coarse` forms.

    Example:
        slow = plant.scaled({"muA": 0.85})
        fleet = Fleet.of([(plant, year), (slow, other_year)], baseline)
        found = fleet.train(policy, steps=800, key=key, where=lambda p: p.network)
        policy = found.training.model
    """

    members: tuple[_Member, ...]
    economics: metrics.Economics
    margins: Float[np.ndarray, " constraint"]

    @classmethod
    def of(
        cls,
        plants: Sequence[tuple[AbstractPlant, AbstractInfluent]],
        baseline: Controllers,
        *,
        economics: metrics.Economics | None = None,
        margins: Mapping[str, float] | None = None,
        stretch_days: float = 14.0,
        state: PyTree | None = None,
        faults: Sequence[Mapping[str, Fault]] | None = None,
    ) -> Self:
        """Run the baseline through each influent's whole stretches, from `state` or its
        steady state.

        `economics` gives the spending, by default OCI, and the permit. `margins` say
        how far below the baseline to aim: "EQI" in per cent, and a limit in points of
        the time, though never by more than half of the baseline's. `faults` are each
        plant's, by signal. The controller is to hold the limits despite them; the
        baseline is spared.
        """
        economics, margins = economics or metrics.Economics("OCI"), margins or {}
        names = _constraints(economics)
        for name in margins.keys() - set(names):
            raise unknown("margin", name, names)
        if not plants:
            raise InputError("A fleet needs at least one plant with its influent.")
        faults = faults or [{}] * len(plants)
        if len(faults) != len(plants):
            raise InputError(
                f"Give `faults` for each of the {len(plants)} plants, with {{}} for one"
                " that has none."
            )
        for (plant, _), failing in zip(plants, faults, strict=True):
            for signal in failing.keys() - plant.signals().keys():
                raise unknown("signal", signal, plant.signals())
        parts = [_stretches(influent, stretch_days) for _, influent in plants]
        if state is None:
            state = starting_state(
                *plants[0], baseline, time=parts[0][0].times[0]
            ).state.plant
        members = []
        for number, ((plant, _), influents) in enumerate(
            zip(plants, parts, strict=True)
        ):
            count, settling = len(influents), math.ceil(_SETTLING_DAYS / stretch_days)
            stretches = [
                Stretch(plant, influents[i % count], np.asarray(i % count))
                for i in range(-settling, count)
            ]
            stock, rows, states = (
                jax.device_get(started(stretches[0], baseline, state)),
                [],
                [],
            )
            for stretch in stretches:
                states.append(stock[0])
                figures, stock = _finely_enough(
                    functools.partial(_passed, stretch, baseline, stock, economics)
                )
                rows.append(figures)
            if not np.isfinite(rows).all():
                raise NumericalError(
                    f"The baseline fails in plant {number + 1} of the training. Make"
                    " that one milder."
                )
            members.append(
                _Member(
                    plant,
                    influents,
                    np.array(rows[settling:]),
                    states[settling:],
                    faults[number],
                )
            )
        return cls(
            tuple(members),
            economics,
            np.array([margins.get(name, 0.0) for name in names], float),
        )

    def train(
        self,
        model: Model,
        *,
        steps: int,
        key: PRNGKeyArray,
        learning_rate: float = 0.02,
        where: Callable[[Model], Any] | None = None,
        build: Callable[[Any], Controllers] = lambda model: model,
        faults: float = 0.0,
        progress: Callable[[int, float], None] | None = None,
        checkpoint: PathLike | None = None,
    ) -> FleetTraining:
        """Train `model`, which is the controllers or what `build` makes them of. The
        rest is as for `train`.

        In the share `faults` of the stretches, one sensor drifts, sticks or fails. The
        losses are each stretch's spending as a share of the baseline's.
        """
        import optax

        if not 0 <= faults < 1:
            raise InputError(
                "The share of stretches with faults must be at least 0 and below 1;"
                f" got {faults}."
            )
        weights, fixed = split(model, where)
        controllers, seed = build(model), np.asarray(jax.random.key_data(key)).tolist()
        faulty = faults or any(member.faults for member in self.members)
        sensors = [
            block.signal
            for block in in_order(controllers)
            if isinstance(block, Sensor) and faulty
        ]

        def drawn(step: int) -> tuple[int, int, Stretch, bool]:
            """Plants take turns, each in another season."""
            visit, number = divmod(step, len(self.members))
            plant, influents, _, _, lasting = self.members[number]
            index = (visit + number * len(influents) // len(self.members)) % len(
                influents
            )
            random = np.random.default_rng([*seed, step])
            spoilt = (
                random.choice(sensors)
                if sensors and not lasting and random.random() < faults
                else None
            )
            start = float(influents[index].times[0])
            each = {
                signal: lasting.get(signal) or _fault(random, start, signal == spoilt)
                for signal in sensors
            }
            stretch = Stretch(
                plant,
                influents[index],
                np.asarray(random.integers(2**31)),
                each or None,
            )
            return number, index, stretch, spoilt is None

        def afresh(step: int) -> Stock:
            number, index, stretch, _ = drawn(step)
            return jax.device_get(
                started(stretch, controllers, self.members[number].states[index])
            )

        def arguments(
            step: int, weights: PyTree, memory: _Memory, refinement: int = 1
        ) -> tuple:
            number, _, stretch, _ = drawn(step)
            prices, stretch = (
                self._prices(number, memory),
                stretch._replace(refinement=refinement),
            )
            return (
                weights,
                memory.stocks[number],
                fixed,
                build,
                stretch,
                self.economics,
                prices,
                memory.worth[number],
            )

        def evaluate(step: int, weights: PyTree, memory: _Memory) -> Step:
            number, index, _, sound = drawn(step)
            (gradient, worth), (figures, stock) = found = _finely_enough(
                lambda refinement: slopes(*arguments(step, weights, memory, refinement))
            )
            memory = jax.tree.map(np.array, memory)
            if not _is_finite(found):
                memory.stocks[number] = afresh(step + len(self.members))
                memory.failures[:] += 1
                tolerable = step > 0 and memory.failures[1] <= len(self.members)
                return Step(
                    1.0 if tolerable else math.nan,
                    jax.tree.map(np.zeros_like, gradient),
                    tolerable,
                    memory,
                )
            memory.stocks[number], memory.failures[1] = stock, 0
            memory.worth[number] = cast(
                Stock,
                optax.incremental_update(worth, memory.worth[number], _WORTH_RATE),
            )
            if sound:
                memory.latest[number][index] = figures
            if step >= _PRICES_WAIT * steps:
                share = min(len(self.members) / (_INTEGRAL_TIME * steps + 1), 0.1)
                memory.log_prices[number] = _PRICE_LAW.integrated(
                    memory.log_prices[number],
                    self._excess(number, memory),
                    rate=_PRICE_LAW.gain * share,
                )
            return Step(
                figures[0] / self.members[number].baseline[index, 0],
                gradient,
                True,
                memory,
            )

        def identity() -> tuple[str, PyTree]:
            given = arguments(0, weights, first)
            return f"{seed} {faults} {program_text(slopes, *given)}", (
                given,
                self.members,
                self.margins,
            )

        stocks = [afresh(number) for number in range(len(self.members))]
        first = _Memory(
            stocks,
            jax.tree.map(np.zeros_like, stocks),
            np.full((len(stocks), self.margins.size), math.log(_FIRST_PRICE)),
            [member.baseline for member in self.members],
            np.zeros(2, int),
        )
        optimizer = optax.chain(
            optax.clip_by_global_norm(1.0), adam(learning_rate, steps, b2=0.99)
        )
        settings = {"progress": progress, "checkpoint": checkpoint, "noisy": True}
        kept, losses, last = descend(
            evaluate,
            identity,
            weights,
            first,
            steps=steps,
            optimizer=optimizer,
            **settings,
        )
        names = ["spent", *_constraints(self.economics)]
        prices = [self._prices(number, last) for number in range(len(stocks))]
        return FleetTraining(
            Training(eqx.combine(kept, fixed), losses, losses.size <= steps),
            [
                dict(zip(names, figures.mean(0).tolist(), strict=True))
                for figures in last.latest
            ],
            [
                dict(zip(names, member.baseline.mean(0).tolist(), strict=True))
                for member in self.members
            ],
            [
                dict(zip(names[1:], (each[1:] / each[0]).tolist(), strict=True))
                for each in prices
            ],
            int(last.failures[0]),
        )

    def _scales(self, number: int) -> Figures:
        """The baseline's spending, one per cent of its EQI, and a typical change of
        each violation.
        """
        spent, quality, *over = self.members[number].baseline.mean(0)
        scales = np.array(
            [abs(spent), quality / 100, *(0.2 + 0.25 * share for share in over)]
        )
        if (limit := self.economics.footprint_limit) is not None:
            scales[-1] = max(_TYPICAL_MISS * abs(float(limit)), 1.0)
        return scales

    def _prices(self, number: int, memory: _Memory) -> Figures:
        excess = self._excess(number, memory)
        prices = _PRICE_LAW.price(memory.log_prices[number], excess)
        return np.r_[1.0, prices] / self._scales(number)

    def _excess(self, number: int, memory: _Memory) -> Float[np.ndarray, " constraint"]:
        """How far each constraint was missed over the last round."""
        baseline, scales = (
            self.members[number].baseline.mean(0)[1:],
            self._scales(number)[1:],
        )
        room = np.r_[
            self.margins[0] * scales[0], np.minimum(self.margins[1:], baseline[1:] / 2)
        ]
        allowed = baseline - room
        if (limit := self.economics.footprint_limit) is not None:
            allowed[-1] = float(limit) - self.margins[-1]
        return (memory.latest[number].mean(0)[1:] - allowed) / scales


def _constraints(economics: metrics.Economics) -> list[str]:
    names = ["EQI", *sorted(economics.permit)]
    if economics.footprint_limit is not None:
        names.append("GHG")
    return names


def _is_finite(tree: PyTree) -> bool:
    return all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tree))


def _finely_enough(attempt: Callable[[int], PyTree]) -> PyTree:
    """Thick sludge in little oxygen can be too much for the plant's own step, so a
    failure is tried at half of it.
    """
    found = jax.device_get(attempt(1))
    return found if _is_finite(found) else jax.device_get(attempt(2))


def _passed(
    stretch: Stretch,
    controllers: Controllers,
    stock: Stock,
    economics: metrics.Economics,
    refinement: int,
) -> tuple[Figures, Stock]:
    return passed(
        stretch._replace(refinement=refinement), controllers, stock, economics
    )


def _fault(random: np.random.Generator, start: float, happens: bool) -> Fault:
    """One that began some time before `start`.

    Drifts come in both directions, so they get twice the chance.
    """
    kind = ("drift", "drift", "stuck", "outage")[random.integers(4)]
    began, size = (
        start - random.uniform(0, 0.75 * _FAULT_DAYS),
        random.choice([-_FAULT_SIZE, _FAULT_SIZE]),
    )
    return Fault(kind, start=began, days=_FAULT_DAYS * happens, size=size)


def _stretches(influent: AbstractInfluent, days: float) -> list[Influent]:
    first, last = (float(np.asarray(end)) for end in influent.span())
    samples = round(days / SAMPLE)
    if not (samples >= 1 and days - 1e-6 <= last - first < math.inf):
        raise InputError(
            "Each influent of a fleet must be a series of at least one stretch,"
            f" {days:g} d."
        )
    count = int((last - first + 1e-6) / (samples * SAMPLE))
    times = first + SAMPLE * np.arange(count * samples + 1)
    whole: Stream = jax.device_get(_sampled(influent, times))

    def part(rows: slice) -> Influent:
        water = jax.tree.map(lambda column: column[rows], whole)
        return Influent(
            times[rows],
            water.flow,
            water.concentrations,
            water.components,
            water.temperature,
        )

    return [
        part(slice(index * samples, (index + 1) * samples + 1))
        for index in range(count)
    ]


_sampled = eqx.filter_jit(lambda influent, times: jax.vmap(influent)(times))
