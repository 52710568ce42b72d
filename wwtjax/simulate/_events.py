"""Steps that stop where a controller's trigger reaches zero, so that the moment is
exact and differentiable.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._arrays import Scalar, ratio
from ._integrator import Integrator, Step, advance
from ._loop import ClosedLoop, State

MOST_EVENTS = 4  # in one step
# a trigger is nearly linear over a step, so false position gains digits quickly
_SEARCHES = 6
# so that rounding cannot put off an event that falls on the end of a step
_REACHED = -1e-12


def advance_through_events(
    integrator: Integrator, loop: ClosedLoop, t0: Scalar, t1: Scalar, state: State
) -> tuple[Step, Bool[Array, ""]]:
    """One step with all its events, and whether there was room for them all."""
    if jax.eval_shape(lambda: loop.triggers(t0, state)) is None:
        return advance(integrator, loop, t0, t1, state), jnp.array(True)

    def levels(t: Scalar, state: State) -> Float[Array, " trigger"]:
        return jnp.asarray(loop.triggers(t, state))

    def attempt(t: Scalar, start: Step) -> tuple[Scalar, Step, Bool[Array, ""]]:
        """Go from `t` to the end of the step or, if one comes first, through the next
        event.
        """
        trial = advance(integrator, loop, t, t1, start.state)

        def until(moment: Scalar) -> State:
            return advance(integrator, loop, t, moment, start.state).state

        def through_event() -> tuple[Scalar, Step, Bool[Array, ""]]:
            before, after = levels(t, start.state), levels(t1, trial.state)
            first = jnp.argmin(
                jnp.where(
                    jnp.maximum(before, after) >= _REACHED,
                    ratio(-before, jnp.abs(after - before)),
                    jnp.inf,
                )
            )
            moment = _crossing(
                lambda s: levels(s, until(s))[first], t, t1, before[first], after[first]
            )
            return (
                moment,
                trial._replace(state=loop.fire(moment, until(moment), first)),
                jnp.array(False),
            )

        crossed = (levels(t1, trial.state) >= _REACHED).any() | (
            levels(t, start.state) >= _REACHED
        ).any()
        return jax.lax.cond(
            crossed, through_event, lambda: (t1, trial, jnp.array(True))
        )

    def next_attempt(carry: tuple, _: None) -> tuple[tuple, None]:
        t, step, finished = carry
        return jax.lax.cond(finished, lambda: carry, lambda: attempt(t, step)), None

    start = Step(
        state, jax.tree.map(jnp.zeros_like, state.continuous()), jnp.array(True)
    )
    # The checkpoint keeps the steps without an event, nearly all, from storing the
    # residuals of those with one.
    (_, step, finished), _ = jax.lax.scan(
        jax.checkpoint(next_attempt),
        (t0, start, jnp.array(False)),
        length=MOST_EVENTS + 1,
    )
    return step, finished


def _crossing(
    level: Callable[[Scalar], Scalar],
    t0: Scalar,
    t1: Scalar,
    before: Scalar,
    after: Scalar,
) -> Scalar:
    """The time at which `level` reaches zero, differentiable by the implicit function
    theorem.
    """
    # A trigger that a jump or a sample has already pushed well past zero fires at once.
    overdue = before > -_REACHED

    def search(function: Callable[[Scalar], Scalar], _: Scalar) -> Scalar:
        def narrow(_: int, bracket: tuple) -> tuple:
            _, low, high, below, above = bracket
            guess = low + (high - low) * jnp.clip(
                ratio(-below, above - below), 0.0, 1.0
            )
            value = function(guess)
            early = value < 0
            return guess, *jnp.where(
                early,
                jnp.stack([guess, high, value, above]),
                jnp.stack([low, guess, below, value]),
            )

        return jax.lax.fori_loop(
            0, _SEARCHES, narrow, jax.lax.stop_gradient((t0, t0, t1, before, after))
        )[0]

    def solve_tangent(linear: Callable[[Scalar], Scalar], change: Scalar) -> Scalar:
        return change * ratio(1.0, linear(jnp.ones_like(change)))

    return jnp.where(overdue, t0, jax.lax.custom_root(level, t0, search, solve_tangent))
