"""The time loop: samples, the steps within each, and a watch on the solver's error."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._arrays import Scalar
from ._clock import Clock
from ._events import advance_through_events
from ._integrator import Integrator
from ._loop import ClosedLoop, State

# Limits on a step's estimated error, as a share of an entry's size plus one. The
# estimate is cautious: the benchmark's runs average 0.002, and an instability that
# saturates, and so stays finite, from 0.06 up.
_MEAN_ERROR = 0.05
# over any `_SUSTAINED` samples in a row; a single one may hold a legitimate jump
_SUSTAINED_ERROR = 1.0
_SUSTAINED = 8
# of an entry's size over the whole run, since a controller's states pass through zero
_CONTROLLER_ERROR = 0.5


class Health(NamedTuple):
    stable: Bool[Array, ""]
    solved: Bool[Array, ""]
    events_fitted: Bool[Array, ""]


class _Watch(NamedTuple):
    """The errors so far.

    Summing them within the time loop stores nothing, and compiles no kernels of its
    own.
    """

    # the plant's worst entry, in each of the last samples
    recent: Float[Array, " sample"]
    total: Scalar
    largest: Scalar  # in any one sample
    sustained: Scalar  # the highest mean of `recent`
    controllers: PyTree  # sums of their errors
    sizes: PyTree  # and of their sizes

    @classmethod
    def start(cls, state: State) -> "_Watch":
        _, zeros = jax.tree.map(jnp.zeros_like, state.continuous())
        none = jnp.zeros(())
        return cls(jnp.zeros(_SUSTAINED), none, none, none, zeros, zeros)

    def after(self, errors: PyTree, state: State) -> "_Watch":
        sizes = jax.tree.map(
            lambda y: 1 + jnp.abs(y), jax.lax.stop_gradient(state.continuous())
        )
        worst = _worst(errors[0], sizes[0])
        recent = jnp.append(self.recent[1:], worst)
        sums = jax.tree.map(
            jnp.add, (self.controllers, self.sizes), (errors[1], sizes[1])
        )
        return _Watch(
            recent,
            self.total + worst,
            jnp.maximum(self.largest, worst),
            jnp.maximum(self.sustained, recent.mean()),
            *sums,
        )

    def is_stable(self, samples: int) -> Bool[Array, ""]:
        # A run of a few samples may be all transient, so it is not held to a mean over
        # less than `_SUSTAINED`. A longer one may open with a jump, as of a set-point,
        # whose error dies out where an instability's lasts. Its worst sample is free.
        lasting = self.total - self.largest if samples >= _SUSTAINED else self.total
        mean = lasting / max(samples, _SUSTAINED)
        of_plant = (mean < _MEAN_ERROR) & (self.sustained < _SUSTAINED_ERROR)
        return of_plant & (_worst(self.controllers, self.sizes) < _CONTROLLER_ERROR)


def integrate(
    loop: ClosedLoop,
    times: Float[Array, " time"],
    state: State,
    clock: Clock,
    integrator: Integrator,
) -> tuple[State, PyTree, dict[str, Array], Health]:
    """The final state; the plant's states and the controllers' outputs at `times`; and
    how the steps went.
    """
    steps = clock.ticks * clock.steps

    # A gradient stores one state for each sample, and recomputes the steps in between.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def one_sample(
        carry: tuple, interval: tuple[Int[Array, ""], Scalar, Scalar]
    ) -> tuple[tuple, tuple]:
        (state, watch, solved, fitted), (index, t0, t1) = carry, interval
        length = (t1 - t0) / steps

        def one_step(carry: tuple, step: Int[Array, ""]) -> tuple[tuple, None]:
            state, error, solved, fitted = carry
            t = t0 + step * length
            if clock.ticks > 1:
                on_tick = (step > 0) & (step % clock.steps == 0)
                due = [
                    flag is not False and on_tick & flag
                    for flag in clock.due(index, step // clock.steps)
                ]
                state = loop.sample(t, state, due)
            result, had_room = advance_through_events(
                integrator, loop, t, t + length, state
            )
            error = jax.tree.map(
                lambda total, new: total + jnp.abs(new) / steps, error, result.error
            )
            return (
                result.state,
                error,
                solved & result.solved,
                fitted & had_room,
            ), None

        state = loop.sample(t0, state, clock.due(index, 0))
        start = state, jax.tree.map(jnp.zeros_like, state.continuous()), solved, fitted
        (end, errors, solved, fitted), _ = jax.lax.scan(
            one_step, start, jnp.arange(steps)
        )
        return (end, watch.after(errors, end), solved, fitted), (
            state.plant,
            dict(loop.readings(t0, state).outputs),
        )

    intervals = jnp.arange(times.size - 1), times[:-1], times[1:]
    start = state, _Watch.start(state), jnp.array(True), jnp.array(True)
    (final, watch, solved, fitted), recorded = jax.lax.scan(
        one_sample, start, intervals
    )
    at_end = final.plant, dict(loop.readings(times[-1], final).outputs)
    states, outputs = jax.tree.map(
        lambda earlier, end: jnp.concatenate([earlier, end[None]]), recorded, at_end
    )
    return (
        final,
        states,
        outputs,
        Health(watch.is_stable(times.size - 1), solved, fitted),
    )


def _worst(errors: PyTree, sizes: PyTree) -> Scalar:
    shares = jax.tree.map(
        lambda error, size: jnp.max(error / size, initial=0.0), errors, sizes
    )
    return jnp.max(jnp.array(jax.tree.leaves(shares)), initial=0.0)
