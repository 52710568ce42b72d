"""The time loop: the recorded samples, and the steps between each two."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._arrays import Scalar
from ._accounts import Faults, Tally
from ._clock import Clock
from ._events import advance_through_events
from ._integrator import Integrator
from ._ledger import Ledger, Pages
from ._loop import ClosedLoop, State
from ._watch import Watch


class Trajectory(NamedTuple):
    final: State
    states: PyTree  # of the plant, at each sample
    outputs: dict[str, Array]  # of the controllers, likewise
    ledger: Ledger
    faults: Faults
    stable: Bool[Array, ""]
    solved: Bool[Array, ""]
    events_fitted: Bool[Array, ""]


class _Carry(NamedTuple):
    """What passes from one step to the next."""

    state: State
    tally: Tally
    solved: Bool[Array, ""]
    events_fitted: Bool[Array, ""]


def integrate(
    loop: ClosedLoop,
    times: Float[Array, " time"],
    state: State,
    clock: Clock,
    integrator: Integrator,
) -> Trajectory:
    """Run from the first of `times` to the last, and record at each."""
    steps = clock.ticks * clock.steps
    opened = Tally.opened(loop, times[0], state)

    def record(t: Scalar, state: State) -> tuple[PyTree, dict[str, Array]]:
        return state.plant, dict(loop.readings(t, state).outputs)

    # A gradient stores one state for each sample, and recomputes the steps in between.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def one_sample(
        before: tuple[_Carry, Watch], interval: tuple[Int[Array, ""], Scalar, Scalar]
    ) -> tuple[tuple[_Carry, Watch], tuple]:
        carry, watch = before
        index, t0, t1 = interval
        length = (t1 - t0) / steps

        def one_step(
            before: tuple[_Carry, PyTree], step: Int[Array, ""]
        ) -> tuple[tuple[_Carry, PyTree], Pages]:
            carry, errors = before
            t = t0 + step * length
            state = loop.sample(t, carry.state, clock.due_within(index, step))
            tally = carry.tally._replace(pages=opened.pages)
            done = advance_through_events(integrator, loop, t, t + length, state, tally)
            errors = jax.tree.map(
                lambda mean, new: mean + jnp.abs(new) / steps, errors, done.step.error
            )
            carry = _Carry(
                done.step.state,
                done.tally._replace(pages={}),
                carry.solved & done.step.solved,
                carry.events_fitted & done.finished,
            )
            return (carry, errors), done.tally.pages

        state = loop.sample(t0, carry.state, clock.due_at_start(index))
        no_errors = jax.tree.map(jnp.zeros_like, state.continuous())
        start = carry._replace(state=state), no_errors
        (carry, errors), pages = jax.lax.scan(one_step, start, jnp.arange(steps))
        recorded = record(t0, state), Ledger.of_steps(pages, clock.slots)
        return (carry, watch.after(errors, carry.state)), recorded

    intervals = jnp.arange(times.size - 1), times[:-1], times[1:]
    first = _Carry(state, opened._replace(pages={}), jnp.array(True), jnp.array(True))
    (last, watch), (records, ledger) = jax.lax.scan(
        one_sample, (first, Watch.start(state)), intervals
    )
    states, outputs = jax.tree.map(
        lambda earlier, end: jnp.concatenate([earlier, end[None]]),
        records,
        record(times[-1], last.state),
    )
    return Trajectory(
        last.state,
        states,
        outputs,
        ledger,
        last.tally.faults,
        watch.is_stable(times.size - 1),
        last.solved,
        last.events_fitted,
    )
