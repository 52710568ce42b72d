"""Any plant as a Gymnasium environment, single or vectorised. It needs the extra `gym`.

env = PlantEnv(Task.bsm1())    # or
gymnasium.make("wwtjax.supervise.gym:wwtjax/BSM1-v0")
"""

import operator
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector.utils import batch_space
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._arrays import MINUTE, Scalar, as_floats, is_concrete
from .._errors import InputError, NumericalError
from ..control import Constant, Controllers, bsm1_pi, reseeded
from ..influent import AbstractInfluent, constant, dry
from ..metrics import Economics
from ..plants import AbstractPlant, bsm1
from ..simulate import (
    ClosedLoop,
    Integrator,
    Run,
    State,
    Status,
    batch,
    in_order,
    simulate,
    steady_state,
    whole_multiple,
)

__all__ = ["PlantEnv", "PlantVectorEnv", "Task"]

Ranges = Mapping[str, tuple[float, float]]

_SLACK = 1e-6  # d, for the rounding of an influent's times

_first_process: int | None = None  # the one that made the first environment


class Task(eqx.Module):
    """What an agent sees, moves and is rewarded for.

    `observed` and `actions` give each signal's and each output's range, which the
    spaces map to -1 to 1. `sensors` act before the agent and `loops` after it, so an
    action may be a set-point. The reward of a step is `-cost(run)` times the step's
    days. An episode starts from `state`, and is truncated after `days`, for which the
    influent must last.

    Example: `dataclasses.replace(Task.bsm1(), days=7.0)`.
    """

    plant: AbstractPlant
    influent: AbstractInfluent
    state: PyTree
    cost: Callable[[Run], Scalar]
    observed: Ranges
    actions: Ranges
    sensors: Controllers = None
    loops: Controllers = None
    days: float = 14.0
    period: float = 15 * MINUTE  # d
    integrator: Integrator = eqx.field(default_factory=lambda: Integrator(step=MINUTE))

    def __check_init__(self) -> None:
        for ranges in (self.observed, self.actions):
            if not ranges or any(not low < high for low, high in ranges.values()):
                raise InputError(
                    "Give a lowest and a higher highest value for each observation and"
                    " action."
                )
        if whole_multiple(self.days, self.period) < 1:
            raise InputError("An episode must last at least one period.")
        span = self.influent.span()
        if is_concrete(span):
            first, last = np.asarray(span, float)
            if first > _SLACK or last < self.days - _SLACK:
                raise InputError(
                    f"An episode lasts from day 0 to {self.days:g}, but the influent"
                    f" covers only days {first:g} to {last:g}. Shorten `days`, or give"
                    f" a longer influent, such as `repeat(influent, {self.days:g})`."
                )

    @classmethod
    def bsm1(cls, **changes: Any) -> Self:
        """KLa5 and Qa of BSM1 in dry weather, from PI's steady state.

        The cost is loop energy plus 1 kWh a kg of EQI.
        """
        usual: dict[str, Any] = {
            "plant": bsm1(),
            "influent": dry(),
            "state": steady_state(bsm1(), constant(), bsm1_pi()).state.plant,
            "cost": Economics(quality_price=1.0),
            "observed": {
                "SO5": (0, 10),
                "SNO2": (0, 20),
                "SNH5": (0, 20),
                "SNO5": (0, 20),
                "Q_in": (0, 100_000),
                "SNH_in": (0, 60),
            },
            "actions": {"KLa5": (0, 360), "Qa": (0, 92230)},
        }
        return cls(**usual | changes)


class _Names(NamedTuple):
    """JAX sorts a dictionary's keys, so their order travels beside the task."""

    observed: tuple[str, ...]
    actions: tuple[str, ...]


class _Member(eqx.Module):
    state: State
    seed: Int[Array, ""]
    observation: Float[Array, " signal"]


def _chain(
    task: Task, names: _Names, action: Float[Array, " action"], seed: Array
) -> tuple:
    """The sensors, the agent's outputs and the loops, in the order that they act."""
    low, high = as_floats([task.actions[name] for name in names.actions]).T
    shares = (jnp.clip(action, -1, 1) + 1) / 2
    values = low + (high - low) * shares
    agent = Constant(dict(zip(names.actions, values, strict=True)))
    return in_order(reseeded((task.sensors, agent, task.loops), seed))


def _observation(
    task: Task, names: _Names, loop: ClosedLoop, t: Scalar, state: State
) -> Float[Array, " signal"]:
    readings = loop.readings(t, state)
    values = jnp.stack([readings[name] for name in names.observed])
    low, high = as_floats([task.observed[name] for name in names.observed]).T
    shares = (values - low) / (high - low)
    return jnp.clip(2 * shares - 1, -1, 1).astype(jnp.float32)


def _reset(seed: Array, task: Task, names: _Names) -> _Member:
    chain = _chain(task, names, jnp.zeros(len(names.actions)), seed)
    loop = ClosedLoop(task.plant, task.influent, chain)
    start = jnp.zeros(())
    state = loop.init(start, task.state)
    return _Member(state, seed, _observation(task, names, loop, start, state))


def _step(
    own: tuple[_Member, Array, Scalar | None],
    task: Task,
    names: _Names,
    shared_time: Scalar | None,
) -> tuple[_Member, Scalar, Array]:
    """One period of one plant: the plant after it, the reward and the run's status.

    While all plants have the same time it is shared, since under `vmap` a branch on a
    time of each plant's own would take both ways.
    """
    member, action, own_time = own
    start: Any = shared_time if own_time is None else own_time
    chain = _chain(task, names, action, member.seed)
    run = simulate(
        task.plant,
        task.influent,
        chain,
        state=member.state,
        integrator=task.integrator,
        start=start,
        days=task.period,
        # Several, for a user's cost that reads samples: the first is before the action.
        sample=task.period / 3,
    )
    loop = ClosedLoop(task.plant, task.influent, chain)
    seen = _observation(task, names, loop, run.times[-1], run.final)
    reward = -task.cost(run) * task.period
    return _Member(run.final, member.seed, seen), reward, run.status


@eqx.filter_jit
def _where(
    mask: Bool[np.ndarray, " plant"], chosen: _Member, other: _Member
) -> _Member:
    def select(one: Array, another: Array) -> Array:
        return jax.vmap(jnp.where)(mask, one, another)

    return jax.tree.map(select, chosen, other)


def _refuse_a_fork() -> None:
    """JAX's threads do not survive a fork, so it would wait for them for ever."""
    global _first_process
    _first_process = _first_process or os.getpid()
    if _first_process != os.getpid():
        raise InputError(
            "JAX cannot run in a forked process. Use make_vec's default"
            " vectorization_mode, which spreads the plants over all cores, or pass"
            ' vector_kwargs={"context": "spawn"}.'
        )


def _space(names: tuple[str, ...]) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-1.0, 1.0, (len(names),), np.float32)


class _Episodes:
    """An episode of one task for each of several plants, stepped as one batch."""

    def __init__(self, task: Task | None, count: int, render_mode: str | None) -> None:
        if render_mode is not None:
            raise InputError(
                "A plant cannot be rendered, so render_mode must be None, not"
                f" {render_mode!r}."
            )
        _refuse_a_fork()
        self.task = task or Task.bsm1()
        self.names = _Names(tuple(self.task.observed), tuple(self.task.actions))
        self.length = whole_multiple(self.task.days, self.task.period)  # in steps
        self._steps = np.zeros(count, int)  # that each plant has taken
        self._members: _Member | None = None

    @property
    def ended(self) -> Bool[np.ndarray, " plant"]:
        return self._steps == self.length

    @property
    def observations(self) -> Float[np.ndarray, "plant signal"]:
        return np.array(self._started().observation)

    def reset(
        self, randoms: list[np.random.Generator], mask: Bool[np.ndarray, " plant"]
    ) -> None:
        """Start the plants of the mask again, each with noise from its generator."""
        seeds = np.zeros(mask.size, np.int64)
        for plant in np.flatnonzero(mask):
            seeds[plant] = randoms[plant].integers(0, 2**31)
        fresh = batch(_reset, seeds, self.task, self.names)
        self._members = fresh if mask.all() else _where(mask, fresh, self._started())
        self._steps[mask] = 0

    def step(
        self, actions: Any, mask: Bool[np.ndarray, " plant"]
    ) -> Float[np.ndarray, " plant"]:
        """Advance the plants of the mask. Returns the rewards, with 0 for the rest."""
        before = self._started()
        if self.ended[mask].any():
            raise gymnasium.error.ResetNeeded("Call `reset` after the last step.")
        actions = np.asarray(actions, float)
        shape = (mask.size, len(self.names.actions))
        if actions.shape != shape or not np.isfinite(actions[mask]).all():
            wanted = ", ".join(self.names.actions)
            raise InputError(f"An action needs a finite value for each of {wanted}.")

        times = self._steps * self.task.period
        in_step = np.ptp(self._steps) == 0
        own = before, actions, None if in_step else times
        shared_time = np.asarray(times[0]) if in_step else None
        after, *outcome = batch(_step, own, self.task, self.names, shared_time)
        rewards, statuses = jax.device_get(outcome)
        if statuses[mask].any():
            raise NumericalError(Status(int(statuses[mask].max())).message)

        self._members = after if mask.all() else _where(mask, after, before)
        self._steps[mask] += 1
        return np.where(mask, rewards, 0.0)

    def _started(self) -> _Member:
        if self._members is None:
            raise gymnasium.error.ResetNeeded("Call `reset`, for all plants, first.")
        return self._members


class PlantEnv(gymnasium.Env):
    """One plant. A step that fails numerically raises `NumericalError`.

    Example: `observation, info = PlantEnv(Task.bsm1()).reset(seed=0)`.
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self, task: Task | None = None, render_mode: str | None = None
    ) -> None:
        self._episodes = _Episodes(task, 1, render_mode)
        self.observation_space = _space(self._episodes.names.observed)
        self.action_space = _space(self._episodes.names.actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self._episodes.reset([self.np_random], mask=np.array([True]))
        return self._episodes.observations[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        episodes = self._episodes
        (reward,) = episodes.step([action], mask=np.array([True]))
        truncated = bool(episodes.ended[0])
        return episodes.observations[0], float(reward), False, truncated, {}


class PlantVectorEnv(gymnasium.vector.VectorEnv):
    """`num_envs` plants in one batch, each with its own noise.

    The step after an episode's last resets that plant. As in Gymnasium's own vector
    environments, `reset` takes one seed, which counts up over the plants, or a list of
    them; and with `options={"reset_mask": mask}` it resets only some plants.

    Example: `observations, info = PlantVectorEnv(16).reset(seed=0)`.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP
    }

    def __init__(
        self,
        num_envs: int,
        task: Task | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        if num_envs < 1:
            raise InputError("A vectorised environment needs at least one plant.")
        self.num_envs = num_envs
        self._episodes = _Episodes(task, num_envs, render_mode)
        self._randoms = [np.random.default_rng() for _ in range(num_envs)]
        if max_episode_steps is not None and max_episode_steps > 0:
            self._episodes.length = min(self._episodes.length, max_episode_steps)
        self.single_observation_space = _space(self._episodes.names.observed)
        self.single_action_space = _space(self._episodes.names.actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict]:
        seeds = self._seeds(seed)
        mask = self._reset_mask(options or {})
        super().reset(seed=seeds[0])
        for plant in np.flatnonzero(mask):
            if seeds[plant] is not None:
                self._randoms[plant], _ = seeding.np_random(seeds[plant])
        self._episodes.reset(self._randoms, mask)
        return self._episodes.observations, {}

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        episodes = self._episodes
        ended = episodes.ended
        rewards = np.zeros(self.num_envs)
        if not ended.all():
            rewards = episodes.step(actions, ~ended)
        if ended.any():
            episodes.reset(self._randoms, ended)
        terminated = np.zeros(self.num_envs, bool)
        return episodes.observations, rewards, terminated, episodes.ended, {}

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return [int(seed) + plant for plant in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(
                f"A list of seeds needs one for each of the {self.num_envs} plants, not"
                f" {len(seed)}."
            )
        return [None if each is None else operator.index(each) for each in seed]

    def _reset_mask(self, options: dict[str, Any]) -> Bool[np.ndarray, " plant"]:
        mask = np.asarray(options.get("reset_mask", [True] * self.num_envs))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(
                f"reset_mask needs True or False for each of the {self.num_envs}"
                " plants, and True for at least one."
            )
        return mask


gymnasium.register(
    "wwtjax/BSM1-v0",
    f"{__name__}:PlantEnv",
    vector_entry_point=f"{__name__}:PlantVectorEnv",
)
