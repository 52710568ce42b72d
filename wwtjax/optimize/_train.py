"""Training any module with Optax."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray, PyTree

from .._arrays import Scalar
from .._errors import InputError, NumericalError
from ..files import PathLike
from ..runtime import inner_activity
from ._checkpoint import Checkpoint, TrainingState, fingerprint, program_text
from ._explosion import CAUSES, exploding_leaf
from ._trainable import parts_without_slope, split

Model = TypeVar("Model")

_CHECKPOINT_SECONDS = 5.0


class Training(NamedTuple, Generic[Model]):
    """What a training ended with.

    Example: `model, losses, diverged = train(jnp.cosh, jnp.array(1.0), steps=50)`.
    """

    model: Model
    # before each step and after the last; all are finite
    losses: Float[np.ndarray, " step"]
    # whether a loss or gradient that was not finite ended the training early
    diverged: bool


def train(
    loss: Callable[..., Scalar],
    model: Model,
    *args: Any,
    steps: int,
    optimizer: Any = 1e-2,
    where: Callable[[Model], Any] | None = None,
    key: PRNGKeyArray | None = None,
    progress: Callable[[int, float], None] | None = None,
    checkpoint: PathLike | None = None,
) -> Training[Model]:
    """Lower `loss(model, *args)` by `steps` steps of an Optax `optimizer`.

    A number for `optimizer` is the first learning rate of Adam, which then decays along
    a cosine. `progress(step, loss)` is called at each step.

    By default all float arrays are trained. `where` picks parts, as in `eqx.tree_at`,
    and a Python number that it names is trained too. A warning names the numbers that
    are passed over, and the parts in which the loss has no slope.

    The model with the lowest loss is returned. With a `key`, the loss is
    `loss(model, *args, key)` with a new key each step; such losses cannot be compared,
    so the last model is returned.

    A `checkpoint` file is rewritten every few seconds. If it is of this very training,
    with the same loss, data and settings, the training carries on from it, to the same
    result as without the interruption. A warning says whether it did.

    A loss or gradient that is not finite ends the training with a warning, and only the
    models before it count. If there are none, it raises `NumericalError`. A gradient
    that explodes, while the loss does not, is warned of.

    Example:
    `train(cost, controller, plant, steps=100, where=lambda c: c.network).model`.
    """
    weights, fixed = split(model, where)

    def arguments(step: int, weights: PyTree) -> tuple:
        keys = () if key is None else (jax.random.fold_in(key, step),)
        return weights, fixed, loss, (*args, *keys)

    def evaluate(step: int, weights: PyTree, memory: None) -> Step:
        # On the host, the gradient leaves the devices of a `batch` behind; else the
        # next step would compile anew.
        return Step(*jax.device_get(_evaluate(*arguments(step, weights))))

    def identity() -> tuple[str, PyTree]:
        first = arguments(0, weights)
        return program_text(_evaluate, *first), first

    kept, losses, _ = descend(
        evaluate,
        identity,
        weights,
        None,
        steps=steps,
        optimizer=optimizer,
        progress=progress,
        checkpoint=checkpoint,
        noisy=key is not None,
    )
    return Training(eqx.combine(kept, fixed), losses, losses.size <= steps)


class Step(NamedTuple):
    loss: float
    gradient: PyTree
    finite: bool
    memory: PyTree = None  # arrays that one step hands to the next


Evaluate = Callable[[int, PyTree, PyTree], Step]  # of the step, weights and memory


def adam(rate: float, steps: int, b2: float = 0.999) -> Any:
    import optax

    if not 0 < rate < math.inf:
        raise InputError(f"The learning rate must be positive; got {rate}.")
    schedule = optax.cosine_decay_schedule(rate, max(steps, 1), alpha=0.02)
    return optax.adam(schedule, b2=b2)


def descend(
    evaluate: Evaluate,
    identity: Callable[[], tuple[str, PyTree]],
    weights: PyTree,
    memory: PyTree,
    *,
    steps: int,
    optimizer: Any,
    progress: Callable[[int, float], None] | None,
    checkpoint: PathLike | None,
    noisy: bool,
) -> tuple[PyTree, Float[np.ndarray, " step"], PyTree]:
    """The loop of every training.

    It returns the best weights, or the last if `noisy`; the losses; and the memory.
    `identity()` gives the program and the data by which a checkpoint is known.
    """
    if steps < 0:
        raise InputError(
            f"The number of training steps must not be negative; got {steps}."
        )
    if isinstance(optimizer, int | float):
        optimizer = adam(optimizer, steps)

    @jax.jit
    def update(
        weights: PyTree, gradient: PyTree, state: PyTree
    ) -> tuple[PyTree, PyTree]:
        updates, state = optimizer.update(gradient, state, weights)
        return eqx.apply_updates(weights, updates), state

    state = TrainingState(
        weights, jax.jit(optimizer.init)(weights), memory, weights, ()
    )
    file = None
    if checkpoint is not None:
        program, data = identity()
        programs = program, program_text(update, weights, weights, state.optimizer)
        file = Checkpoint(checkpoint, steps, fingerprint(f"{steps} {programs}", data))
        state = file.resume(state, lambda: float(evaluate(0, weights, memory).loss))

    watch = _Watch(evaluate)
    lowest = min(state.losses, default=math.inf)
    saved_at = time.perf_counter()
    with inner_activity("Training", steps) as shown:
        for step in range(len(state.losses), steps + 1):
            found = evaluate(step, state.weights, state.memory)
            loss = float(found.loss)
            if not found.finite:
                _report_divergence(step, steps, loss)
                break
            watch.see(step, state, found)
            shown.advance(step - shown.done, f"loss {loss:.5g}")
            if progress is not None:
                progress(step, loss)

            kept = state.weights if noisy or loss < lowest else state.kept
            lowest = min(lowest, loss)
            moved, moments = update(state.weights, found.gradient, state.optimizer)
            losses = (*state.losses, loss)
            state = TrainingState(moved, moments, found.memory, kept, losses)

            due = time.perf_counter() - saved_at > _CHECKPOINT_SECONDS
            if file is not None and (due or step == steps):
                file.save(state)
                saved_at = time.perf_counter()
    watch.finish()
    return state.kept, np.array(state.losses), state.memory


def _report_divergence(step: int, steps: int, loss: float) -> None:
    cause = "gradient" if math.isfinite(loss) else "loss"
    if step == 0:
        raise NumericalError(
            f"The {cause} is not finite before any training. Check that the first"
            " model runs."
        )
    warnings.warn(
        f"Training stopped at step {step} of {steps}, where the {cause} was not"
        " finite. Earlier weights are kept; lower the learning rate to train on.",
        stacklevel=4,
    )


class _Watch:
    """Warns of gradients that teach nothing: those that explode, and those of zero."""

    def __init__(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        self._seen = 0
        self._largest_loss = 0.0
        self._exploded = False
        self._without_slope: set[str] = set()  # in every step so far

    def see(self, step: int, state: TrainingState, found: Step) -> None:
        flat = parts_without_slope(found.gradient)
        self._without_slope = self._without_slope & flat if self._seen else flat
        self._seen += 1
        self._largest_loss = max(self._largest_loss, abs(float(found.loss)))
        if self._exploded:
            return
        path = exploding_leaf(
            lambda weights: self._evaluate(step, weights, state.memory).loss,
            state.weights,
            float(found.loss),
            found.gradient,
            self._largest_loss,
        )
        if path is not None:
            self._exploded = True
            warnings.warn(
                f"At step {step} the gradient in model{path} exploded, so the training"
                f" may learn nothing from there on. {CAUSES}",
                stacklevel=4,
            )

    def finish(self) -> None:
        if self._without_slope and self._seen > 1:
            warnings.warn(
                f"The loss had no slope in {', '.join(sorted(self._without_slope))} at"
                " any step, so it was not trained. A threshold has none unless it"
                " switches by an event or along a smooth curve.",
                stacklevel=4,
            )


@eqx.filter_jit
def _evaluate(
    weights: PyTree, fixed: PyTree, loss: Callable[..., Scalar], args: tuple
) -> tuple[Scalar, PyTree, Bool[Array, ""]]:
    def loss_of(weights: PyTree) -> Scalar:
        return loss(eqx.combine(weights, fixed), *args)

    value, gradient = jax.value_and_grad(loss_of)(weights)
    arrays = jax.tree.leaves((value, gradient, weights))
    finite = [jnp.isfinite(array).all() for array in arrays]
    return value, gradient, jnp.stack(finite).all()
