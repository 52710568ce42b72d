"""Steps that stop where a trigger reaches zero, at a moment that is differentiable."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jaxtyping import Array, Bool, Float

from .._arrays import Scalar, ratio
from ._accounts import Tally
from ._integrator import Integrator, Step, advance
from ._loop import ClosedLoop, State

T = TypeVar("T")

MOST_EVENTS = 4  # in one step
# A trigger is nearly linear over a step, so false position gains digits quickly.
_SEARCHES = 6
# Just below zero, so that rounding cannot put off an event at the end of a step.
_REACHED = -1e-12


class Progress(NamedTuple):
    """How far a step has come."""

    t: Scalar
    step: Step
    tally: Tally
    finished: Bool[Array, ""]  # false at the end if there were too many events


def advance_through_events(
    integrator: Integrator,
    loop: ClosedLoop,
    t0: Scalar,
    t1: Scalar,
    state: State,
    tally: Tally,
) -> Progress:
    """One step with all its events. The tally gains each part between them."""
    if not loop.has_triggers(t0, state):
        step = advance(integrator, loop, t0, t1, state)
        tally = tally.over(loop, t0, t1, state, step.state)
        return Progress(t1, step, tally, jnp.array(True))

    def levels(t: Scalar, state: State) -> Float[Array, " trigger"]:
        return jnp.asarray(loop.triggers(t, state))

    def attempt(so_far: Progress) -> Progress:
        """Go to the end of the step or, if one comes first, through the next event."""
        t, start = so_far.t, so_far.step.state
        trial = advance(integrator, loop, t, t1, start)
        before, after = levels(t, start), levels(t1, trial.state)
        crossed = jnp.maximum(before, after) >= _REACHED

        def until(moment: Scalar) -> State:
            return advance(integrator, loop, t, moment, start).state

        def through_event() -> tuple[Scalar, State, State]:
            shares = ratio(-before, jnp.abs(after - before))
            first = jnp.argmin(jnp.where(crossed, shares, jnp.inf))

            def level(moment: Scalar) -> Scalar:
                return levels(moment, until(moment))[first]

            moment = _crossing(level, t, t1, before[first], after[first])
            reached = until(moment)
            return moment, reached, loop.fire(moment, reached, first)

        uneventful = t1, trial.state, trial.state
        moment, reached, fired = _rarely(crossed.any(), through_event, uneventful)
        tally = so_far.tally.over(loop, t, moment, start, reached)
        return Progress(moment, trial._replace(state=fired), tally, ~crossed.any())

    # The checkpoint keeps the steps without an event, nearly all, from storing the
    # residuals of those with one.
    @jax.checkpoint
    def next_attempt(so_far: Progress, _: None) -> tuple[Progress, None]:
        return _rarely(~so_far.finished, lambda: attempt(so_far), so_far), None

    no_error = jax.tree.map(jnp.zeros_like, state.continuous())
    begun = Progress(
        t0, Step(state, no_error, jnp.array(True)), tally, jnp.array(False)
    )
    return jax.lax.scan(next_attempt, begun, length=MOST_EVENTS + 1)[0]


def _rarely(needed: Bool[Array, ""], work: Callable[[], T], otherwise: T) -> T:
    """`work()` if it is needed. A batch skips it too, unless a member needs it.

    Under `vmap`, a plain `cond` takes both its branches.
    """

    def where_needed() -> T:
        return jax.tree.map(partial(jnp.where, needed), work(), otherwise)

    return jax.lax.cond(unvmap_any(needed), where_needed, lambda: otherwise)


class _Bracket(NamedTuple):
    guess: Scalar
    early: Scalar  # a time at which the level is below zero
    late: Scalar
    below: Scalar  # the level at `early`
    above: Scalar


def _crossing(
    level: Callable[[Scalar], Scalar],
    t0: Scalar,
    t1: Scalar,
    before: Scalar,
    after: Scalar,
) -> Scalar:
    """When `level` reaches zero, differentiable by the implicit function theorem."""
    # A trigger that a jump or a sample has already pushed well past zero fires at once.
    overdue = before > -_REACHED

    def search(function: Callable[[Scalar], Scalar], _: Scalar) -> Scalar:
        def false_position(_: int, old: _Bracket) -> _Bracket:
            share = jnp.clip(ratio(-old.below, old.above - old.below), 0.0, 1.0)
            guess = old.early + (old.late - old.early) * share
            value = function(guess)
            later = jnp.stack([guess, old.late, value, old.above])
            earlier = jnp.stack([old.early, guess, old.below, value])
            return _Bracket(guess, *jnp.where(value < 0, later, earlier))

        whole = jax.lax.stop_gradient(_Bracket(t0, t0, t1, before, after))
        return jax.lax.fori_loop(0, _SEARCHES, false_position, whole).guess

    def solve_tangent(linear: Callable[[Scalar], Scalar], change: Scalar) -> Scalar:
        return change * ratio(1.0, linear(jnp.ones_like(change)))

    return jnp.where(overdue, t0, jax.lax.custom_root(level, t0, search, solve_tangent))
