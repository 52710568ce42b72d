"""The benchmark's protocol: steady state, a warm-up, then the influent of interest."""

import dataclasses
import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, PyTree

from .._arrays import MINUTE, is_concrete
from .._errors import InputError
from ..control import Controllers
from ..influent import AbstractInfluent, Stream, constant, dry
from ..plants import AbstractPlant, Flowsheet
from ._integrator import Integrator
from ._plausibility import doubts_of_start
from ._run import Run
from ._settling import doubts_of_settling
from ._simulate import simulate
from ._steady import steady_state

_SCORED_DAYS = 7.0  # by BSM1


class AfterWarmup(AbstractInfluent):
    """The warm-up at negative times, then the main influent.

    Its mean is that of the steady influent. It has temperatures if the main influent
    has. A part that lacks them is as warm as the main one is at time 0.
    """

    steady: AbstractInfluent
    warmup: AbstractInfluent
    main: AbstractInfluent
    warmup_days: float = eqx.field(static=True)

    def __check_init__(self) -> None:
        if not self.steady.components == self.warmup.components == self.main.components:
            raise InputError(
                "The steady, warm-up and main influents must have the same components."
            )

    @property
    def components(self) -> tuple[str, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.main.components

    def __call__(self, t: ArrayLike) -> Stream:
        if not self.warmup_days:
            return self.main(t)
        early = jnp.less(t, -1e-9)
        warmup = self._like_main(self.warmup(t + self.warmup_days))
        return jax.tree.map(lambda a, b: jnp.where(early, a, b), warmup, self.main(t))

    def _like_main(self, stream: Stream) -> Stream:
        celsius = self.main(0.0).temperature
        if (celsius is None) == (stream.temperature is None):
            return stream
        return dataclasses.replace(stream, temperature=celsius)

    def mean(self) -> Stream:
        return self._like_main(self.steady.mean())

    def longest_step(self) -> float:
        parts = (self.warmup, self.main) if self.warmup_days else (self.main,)
        return min(part.longest_step() for part in parts)

    def span(self) -> tuple[ArrayLike, ArrayLike]:
        if not self.warmup_days:
            return self.main.span()
        first, last = self.warmup.span()
        main_first, main_last = self.main.span()
        warmup_lasts = jnp.greater_equal(last, self.warmup_days - 1e-6)
        main_follows = jnp.less_equal(main_first, 1e-6)
        joined = warmup_lasts & main_follows
        return jnp.where(joined, first - self.warmup_days, jnp.inf), main_last


class _Repeated(AbstractInfluent):
    """An influent from time 0 to its end, over and over."""

    once: AbstractInfluent

    @property
    def components(self) -> tuple[str, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.once.components

    def __call__(self, t: ArrayLike) -> Stream:
        return self.once(jnp.fmod(t, self.once.span()[1]))

    def mean(self) -> Stream:
        return self.once.mean()

    def longest_step(self) -> float:
        return self.once.longest_step()


def run_protocol(
    plant: AbstractPlant,
    influent: AbstractInfluent,
    controller: Controllers = None,
    *,
    days: float = 14.0,
    warmup: AbstractInfluent | None = None,
    warmup_days: float = 14.0,
    steady: AbstractInfluent | None = None,
    state: PyTree | None = None,
    open_loop_start: bool = False,
    sample: float = 15 * MINUTE,
    integrator: Integrator | None = None,
    throw: bool = True,
) -> Run:
    """Run `days` of `influent`, after a steady state and a warm-up.

    The steady state is that under `steady`, and `warmup_days` of `warmup` follow it.

    Time runs from `-warmup_days` to `days`. The defaults are BSM1's, which scores
    `run.last(7)`; but a `Flowsheet` takes `influent` for both `steady` and `warmup`. A
    `state` replaces the steady state. With `open_loop_start` it is the steady state
    without the controllers, as in BSM2.

    Example: `run_protocol(plant, influent, controller).last(7)`.
    """
    if isinstance(plant, Flowsheet):
        steady = steady or influent
        warmup = warmup or _Repeated(influent)
    joined = AfterWarmup(steady or constant(), warmup or dry(), influent, warmup_days)
    if open_loop_start and state is None:
        state = steady_state(plant, joined, throw=False)
    run = simulate(
        plant,
        joined,
        controller,
        start=-warmup_days,
        days=warmup_days + days,
        state=state,
        sample=sample,
        integrator=integrator,
        throw=throw,
    )
    if throw and is_concrete(run):
        doubts = doubts_of_start(run, joined.mean() if state is None else None)
        for message in doubts or doubts_of_settling(run, min(days, _SCORED_DAYS)):
            warnings.warn(message, stacklevel=2)
    return run
