"""The fuzzy neural network of Qiao, Han and Zhou (2017), and its online controller."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray, PyTree

from .._arrays import MINUTE, Scalar, as_floats, clip, is_concrete
from .._errors import InputError
from ._base import AbstractController, ControllerState, Outputs, Readings

# Noise that fills the network's range would teach it nonsense. So it keeps what it
# learns only while the mean size of the error's scaled change, over about `_MEMORY`
# samples, is below `_ROUGH`.
_ROUGH = 0.25
_MEMORY = 100
_RUNAWAY = 1e6  # a centre, width or weight this far from 1 is about to overflow


class FNN(eqx.Module):
    """A fuzzy neural network: Gaussian rules, each with a weight for each output.

    y = Σ w_j φ_j, where φ_j is exp(-Σ_i (x_i - c_ji)² / δ_ji²) divided by its sum over
    the rules j.

    Each output lies between the least and the greatest of its weights, whatever the
    input.

    Example: `FNN.random(inputs=2, outputs=1, rules=6, key=key)(jnp.zeros(2))`.
    """

    centres: Float[Array, "rule input"] = eqx.field(converter=as_floats)
    # so that δ stays above 0
    log_widths: Float[Array, "rule input"] = eqx.field(converter=as_floats)
    weights: Float[Array, "rule output"] = eqx.field(converter=as_floats)

    @classmethod
    def random(
        cls, inputs: int, outputs: int, rules: int, *, key: PRNGKeyArray
    ) -> Self:
        """A network for inputs of about unit size, whose output starts at 0."""
        if min(inputs, outputs, rules) < 1:
            raise InputError(
                "A fuzzy neural network needs at least one input, one output and one"
                " rule."
            )
        centres = jax.random.normal(key, (rules, inputs))
        log_widths = np.full(centres.shape, np.log(inputs) / 2)
        return cls(centres, log_widths, weights=np.zeros((rules, outputs)))

    def firing(self, x: Float[Array, " input"]) -> Float[Array, " rule"]:
        """φ, each rule's share.

        Far from every centre the nearest rule takes all, where the quotient is 0/0.
        """
        distances = (x - self.centres) * jnp.exp(-self.log_widths)
        return jax.nn.softmax(-(distances**2).sum(-1))

    def __call__(self, x: Float[Array, " input"]) -> Float[Array, " output"]:
        # A matrix product would keep a time loop around this from compiling into one
        # kernel.
        return (self.firing(x)[:, None] * self.weights).sum(0)


class _Learner(NamedTuple):
    network: FNN
    sensitivity: FNN  # of the measured value to each of the network's parameters
    optimizer: PyTree


class _Memory(NamedTuple):
    wanted: Scalar  # of the manipulated input, before its limits
    inputs: Float[Array, "2"]  # the scaled error and its change, at the last sample
    roughness: Scalar  # the recent mean size of that change
    learner: "_Learner | None"


class FNNController(AbstractController):
    """Every `period`, a network turns the error e and its change into an input's move.

    It starts as the PI law with `gain` and `integral_time` (d), anti-windup included.
    What the network learns is added to that law, and levels off past `error_scale` and
    `change_scale`. Whatever its weights, and however noisy the error, the integral
    action keeps its direction and leaves no offset. As in `PI`, an earlier controller's
    `<measured>_setpoint` replaces `setpoint`.

    At each sample the network takes one step down e²/2, by `optimizer(learning_rate)`
    from Optax (plain gradient descent unless given). For the plant's sensitivity it
    assumes that a move acts in the direction of `gain` and fades over `integral_time`.
    `movement` adds a cost on the square of each move, which calms it under noise.
    `leak` pulls the network toward the one it started as, and it starts afresh if it
    runs away, or if the error's change averages over a quarter of `change_scale`. So
    under noise it learns only with wide scales. `learning_rate=None` turns learning
    off.

    Example:
    `FNNController("SO5", "KLa5", setpoint=2.0, gain=25.0, integral_time=0.002)`.
    """

    measured: str = eqx.field(static=True)
    manipulated: str = eqx.field(static=True)
    network: FNN
    setpoint: Scalar  # in the measured unit
    # the error, and its change in a period, that the network sees as 1
    scales: Float[Array, "2"]
    move: Scalar  # in the manipulated unit: what an output of 1 means
    # period / integral time: the share of a move's effect that the loop undoes in one
    # period
    fading: Scalar
    # in the manipulated unit, at the start; None for the plant's own input
    offset: Scalar | None
    learning_rate: Scalar | None
    # the weight of the squared distance from the first network, beside the squared
    # error
    leak: Scalar
    movement: Scalar | None  # the weight of the network's squared output, likewise
    optimizer: Callable[[Scalar], Any] | None = eqx.field(static=True)
    period: float = eqx.field(static=True)  # d

    def __init__(
        self,
        measured: str,
        manipulated: str,
        *,
        setpoint: ArrayLike,
        gain: ArrayLike,
        integral_time: ArrayLike,
        error_scale: ArrayLike = 1.0,
        change_scale: ArrayLike = 0.3,
        offset: ArrayLike | None = None,
        rules: int = 6,
        period: float = 0.75 * MINUTE,
        learning_rate: ArrayLike | None = 0.01,
        leak: ArrayLike = 1e-4,
        movement: ArrayLike | None = None,
        optimizer: Callable[[Scalar], Any] | None = None,
    ) -> None:
        sizes = as_floats(
            [integral_time, error_scale, change_scale, period, jnp.abs(gain)]
        )
        bad_size = is_concrete(sizes) and not (np.asarray(sizes) > 0).all()
        if rules < 3 or bad_size:
            raise InputError(
                f"The FNN controller of {measured} needs at least 3 rules, a gain other"
                " than 0, and a positive integral time, period and scales."
            )
        self.measured = measured
        self.manipulated = manipulated
        self.setpoint = as_floats(setpoint)
        self.scales = as_floats([error_scale, change_scale])
        self.fading = period / as_floats(integral_time)
        self.move = as_floats(gain) * self._pi_terms().sum()
        self.network = _like_plane(self._pi_slopes(), rules)
        self.offset = None if offset is None else as_floats(offset)
        self.learning_rate = None if learning_rate is None else as_floats(learning_rate)
        self.leak = as_floats(leak)
        self.optimizer = optimizer
        self.period = period
        self.movement = None if movement is None else as_floats(movement)

    def learned(self, state: ControllerState) -> Self:
        """With the network in `state`, its entry in a run's `final.controllers`."""
        learner = state.held.learner
        if learner is None:
            return self
        return eqx.tree_at(lambda own: own.network, self, learner.network)

    def _target(self, readings: Readings) -> Scalar:
        return readings.get(f"{self.measured}_setpoint", self.setpoint)

    def _error(self, readings: Readings) -> Scalar:
        return (self._target(readings) - readings[self.measured]) / self.scales[0]

    def _pi_terms(self) -> Float[Array, "2"]:
        """The PI law's integral and proportional moves, for a gain and inputs of 1."""
        return jnp.stack([self.fading, 1.0]) * self.scales

    def _pi_slopes(self) -> Float[Array, "2"]:
        """The PI law's slopes in the network's inputs, in units of `move`."""
        return self._pi_terms() / self._pi_terms().sum()

    def _law(self, network: FNN, inputs: Float[Array, "2"]) -> Scalar:
        """The PI law, plus what `network` has learned since it imitated that law.

        A network's own output would not do. The proportional moves of a noisy error no
        longer cancel in it, and what is left of them outweighs the integral action. So
        it is split into a part that changes sign if the last two errors swap places,
        which noise cannot bias, and a lasting part, which always has the sign of their
        mean.
        """
        slopes = self._pi_slopes()
        error, change = inputs
        step = inputs[1] * self.scales[1] / self.scales[0]  # on the error's scale
        points = jnp.array(
            [
                [error, change],  # forward
                [error - step, -change],  # backward: the two errors swapped
                [error - step / 2, 0.0],  # midway: their mean, held
                [0.0, 0.0],  # at rest
            ]
        )
        imitation = _like_plane(slopes, len(network.centres))
        outputs = _in_one_batch((network, imitation), points)
        forward, backward, midway, at_rest = outputs[0] - outputs[1]

        integral = slopes[0] * points[2, 0]
        extra = midway - at_rest
        opposed = integral * extra < 0
        # This tends to 0 where the sum would change sign. The inner `where` keeps a
        # division by zero out of the gradient.
        weakened = integral**2 / jnp.where(opposed, integral - extra, 1.0)
        lasting = jnp.where(opposed, weakened, integral + extra)
        of_change = slopes[1] * change + slopes[0] * step / 2
        return of_change + (forward - backward) / 2 + lasting

    def _optimizer(self) -> Any:
        import optax

        assert self.learning_rate is not None
        return (self.optimizer or optax.sgd)(self.learning_rate)

    def init(self, t: Scalar, readings: Readings) -> ControllerState:
        limits = readings.limits(self.manipulated)
        start = readings[self.manipulated] if self.offset is None else self.offset
        value = clip(start, *limits)
        inputs = jnp.stack([self._error(readings), 0.0])
        learner = None if self.learning_rate is None else self._beginner()
        return ControllerState(held=_Memory(value, inputs, jnp.zeros(()), learner))

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        limited = clip(state.held.wanted, *readings.limits(self.manipulated))
        return {
            self.manipulated: limited,
            f"{self.measured}_setpoint": self._target(readings),
        }

    def sample(self, t: Scalar, state: ControllerState, readings: Readings) -> _Memory:
        wanted, before, roughness, learner = state.held
        error = self._error(readings)
        low, high = readings.limits(self.manipulated)
        if learner is not None:
            # An error that the actuator has no room to correct says nothing about the
            # network.
            stuck = jnp.where(self.move * error > 0, wanted >= high, wanted <= low)
            correctable = jnp.where(stuck, 0.0, error)
            learner = self._learn(learner, before, correctable, calm=roughness < _ROUGH)
        change = (error - before[0]) * self.scales[0] / self.scales[1]
        inputs = jnp.stack([error, change])
        network = self.network if learner is None else learner.network
        move = self.move * self._law(network, inputs)
        # Back-calculation, as in `PI`. Clipping at once would let noise ratchet the
        # input away from its limit.
        unwound = jnp.minimum(2 * self.fading, 1.0) * (clip(wanted, low, high) - wanted)
        wanted = wanted + move + unwound
        roughness = roughness + (jnp.abs(inputs[1]) - roughness) / _MEMORY
        return _Memory(wanted, inputs, roughness, learner)

    def _learn(
        self,
        old: _Learner,
        inputs: Float[Array, "2"],
        error: Scalar,
        calm: Bool[Array, ""],
    ) -> _Learner:
        """One step on the error that the moves so far have left."""
        output, slopes = jax.value_and_grad(self._law)(old.network, inputs)
        fading = jnp.minimum(self.fading, 1.0)
        effort = 0.0 if self.movement is None else self.movement * output
        sensitivity = jax.tree.map(
            lambda past, now: past + fading * (now - past), old.sensitivity, slopes
        )

        def slope(of_error: Array, of_move: Array, now: Array, first: Array) -> Array:
            """The slope of half the weighted squares of the move, error and drift."""
            return effort * of_move - error * of_error + self.leak * (now - first)

        gradient = jax.tree.map(slope, sensitivity, slopes, old.network, self.network)
        updates, optimizer = self._optimizer().update(
            gradient, old.optimizer, old.network
        )
        new = _Learner(eqx.apply_updates(old.network, updates), sensitivity, optimizer)
        sizes = (
            new.network.centres,
            jnp.exp(jnp.abs(new.network.log_widths)),
            new.network.weights,
        )
        sound = calm & (jnp.abs(jnp.hstack(sizes)) < _RUNAWAY).all()
        return jax.tree.map(lambda a, b: jnp.where(sound, a, b), new, self._beginner())

    def _beginner(self) -> _Learner:
        zeros = jax.tree.map(jnp.zeros_like, self.network)
        return _Learner(self.network, zeros, self._optimizer().init(self.network))


def _in_one_batch(
    networks: tuple[FNN, ...], points: Float[Array, "point 2"]
) -> Float[Array, "network point"]:
    """Each network at each point, which compiles much sooner than a call for each."""
    stacked = jax.tree.map(lambda *parts: jnp.stack(parts), *networks)
    return jax.vmap(lambda network: jax.vmap(network)(points))(stacked)[..., 0]


def _like_plane(slopes: Float[Array, "2"], rules: int) -> FNN:
    """A network that has these slopes at zero.

    With unit widths and centres c round the unit circle, its weights are slopes · c.
    """
    angles = 2 * np.pi * np.arange(rules) / rules
    centres = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    weights = (centres * slopes).sum(1, keepdims=True)
    return FNN(centres, np.zeros_like(centres), weights)
