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
from ._checkpoint import fingerprint, program_text, resumed, snapshot
from ._weights import save_weights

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
    a cosine. `where` picks the parts to train, as in `eqx.tree_at`; by default all
    float arrays are. `progress(step, loss)` is called at each step.

    The model with the lowest loss is returned. With a `key`, the loss is
    `loss(model, *args, key)` with a new key each step; such losses cannot be compared,
    so the last model is returned.

    A `checkpoint` file is rewritten every few seconds. If it is of this very training,
    with the same loss, data and settings, the training carries on from it, to the same
    result as without the interruption. A warning says whether it did.

    A loss or gradient that is not finite ends the training with a warning, and only the
    models before it count. If there are none, it raises `NumericalError`.

    Example:
    `train(cost, controller, plant, steps=100, where=lambda c: c.network).model`.
    """
    weights, fixed = split(model, where)

    def arguments(step: int, weights: PyTree) -> tuple:
        return (
            weights,
            fixed,
            loss,
            args if key is None else (*args, jax.random.fold_in(key, step)),
        )

    def evaluate(step: int, weights: PyTree, memory: None) -> Step:
        # On the host, the gradient leaves the devices of a `batch` behind; else the
        # next step would compile anew.
        return Step(*jax.device_get(_evaluate(*arguments(step, weights))))

    def identity() -> tuple[str, PyTree]:
        return program_text(_evaluate, *arguments(0, weights)), arguments(0, weights)

    settings = {
        "progress": progress,
        "checkpoint": checkpoint,
        "noisy": key is not None,
    }
    kept, losses, _ = descend(
        evaluate, identity, weights, None, steps=steps, optimizer=optimizer, **settings
    )
    return Training(eqx.combine(kept, fixed), losses, losses.size <= steps)


class Step(NamedTuple):
    loss: float
    gradient: PyTree
    finite: bool
    memory: PyTree = None  # arrays that one step hands to the next


def split(model: Model, where: Callable[[Model], Any] | None) -> tuple[PyTree, PyTree]:
    """The weights to train, and the rest."""
    weights, fixed = eqx.partition(model, _trainable(model, where))
    if not jax.tree.leaves(weights):
        raise InputError(
            "The model has no float arrays to train. Python numbers do not count as"
            " arrays."
        )
    return weights, fixed


def adam(rate: float, steps: int, b2: float = 0.999) -> Any:
    import optax

    if not 0 < rate < math.inf:
        raise InputError(f"The learning rate must be positive; got {rate}.")
    return optax.adam(
        optax.cosine_decay_schedule(rate, max(steps, 1), alpha=0.02), b2=b2
    )


def descend(
    evaluate: Callable[[int, PyTree, PyTree], Step],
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
    """The loop of every training. It gives the best weights, or the last if `noisy`;
    the losses; and the memory.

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

    state, kept, lowest, losses = (
        jax.jit(optimizer.init)(weights),
        weights,
        math.inf,
        [],
    )
    saved_at, mark = time.perf_counter(), np.zeros(0)

    def stored() -> dict[str, Any]:
        return snapshot(
            weights,
            state if memory is None else (state, memory),
            kept,
            losses,
            steps,
            mark,
        )

    if checkpoint is not None:
        program, data = identity()
        mark = fingerprint(
            f"{steps} {(program, update.lower(weights, weights, state).as_text())}",
            data,
        )
        if found := resumed(
            checkpoint, stored(), lambda: float(evaluate(0, weights, memory).loss)
        ):
            weights, state, kept, losses = found
            state, memory = (
                (state, None)
                if memory is None
                else (state[0], jax.device_get(state[1]))
            )
            lowest = min(losses, default=math.inf)
    with inner_activity("Training", steps) as shown:
        for step in range(len(losses), steps + 1):
            value, gradient, finite, remembered = evaluate(step, weights, memory)
            if not finite:
                cause = "gradient" if math.isfinite(value) else "loss"
                if not losses:
                    raise NumericalError(
                        f"The {cause} is not finite before any training. Check that the"
                        " first model runs."
                    )
                warnings.warn(
                    f"Training stopped at step {step} of {steps}, where the {cause} was"
                    " not finite. Earlier weights are kept; lower the learning rate to"
                    " train on.",
                    stacklevel=3,
                )
                break
            losses.append(float(value))
            if noisy or losses[-1] < lowest:
                kept, lowest = weights, losses[-1]
            shown.advance(step - shown.done, f"loss {losses[-1]:.5g}")
            if progress is not None:
                progress(step, losses[-1])
            (weights, state), memory = update(weights, gradient, state), remembered
            if checkpoint is not None and (
                step == steps or time.perf_counter() - saved_at > _CHECKPOINT_SECONDS
            ):
                save_weights(checkpoint, stored())
                saved_at = time.perf_counter()
    return kept, np.array(losses), memory


def _trainable(model: Model, where: Callable[[Model], Any] | None) -> PyTree:
    floats = jax.tree.map(eqx.is_inexact_array, model)
    if where is None:
        return floats
    return eqx.tree_at(where, jax.tree.map(lambda _: False, model), where(floats))


@eqx.filter_jit
def _evaluate(
    weights: PyTree, fixed: PyTree, loss: Callable[..., Scalar], args: tuple
) -> tuple[Scalar, PyTree, Bool[Array, ""]]:
    value, gradient = jax.value_and_grad(
        lambda weights: loss(eqx.combine(weights, fixed), *args)
    )(weights)
    finite = [
        jnp.isfinite(leaf).all() for leaf in jax.tree.leaves((value, gradient, weights))
    ]
    return value, gradient, jnp.stack(finite).all()
