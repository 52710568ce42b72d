"""Any plant as a Gymnasium environment, single or vectorised. It needs the extra `gym`.

env = PlantEnv(Task.bsm1())    # or
gymnasium.make("wwtjax.supervise.gym:wwtjax/BSM1-v0")
"""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
from gymnasium.vector.utils import batch_space
from jaxtyping import Array, Float, Int, PyTree

from .._arrays import MINUTE, Scalar, as_floats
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

_started_in: list[int] = []  # the process that made the first environment


class Task(eqx.Module):
    """What an agent sees, moves and is rewarded for.

    `observed` and `actions` give each signal's and each output's range, which the
    spaces map to -1 to 1. `sensors` act before the agent and `loops` after it, so an
    action may be a set-point. The reward of a step is `-cost(run)` times the step's
    days. An episode starts from `state`, and is truncated after `days`.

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

    @classmethod
    def bsm1(cls, **changes: Any) -> Self:
        """KLa5 and Qa of BSM1 in dry weather, from PI's steady state, for loop energy
        plus 1 kWh a kg of EQI.
        """
        state = steady_state(bsm1(), constant(), bsm1_pi()).state.plant
        observed = {"SO5": (0, 10), "SNO2": (0, 20), "SNH5": (0, 20), "SNO5": (0, 20)}
        observed |= {"Q_in": (0, 100_000), "SNH_in": (0, 60)}
        usual: dict[str, Any] = {
            "plant": bsm1(),
            "influent": dry(),
            "state": state,
            "observed": observed,
        }
        usual |= {
            "cost": Economics(quality_price=1.0),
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


def _chain(
    task: Task, names: _Names, action: Float[Array, " action"], seed: Array
) -> tuple:
    low, high = as_floats([task.actions[name] for name in names.actions]).T
    values = dict(
        zip(
            names.actions,
            low + (high - low) * (jnp.clip(action, -1, 1) + 1) / 2,
            strict=True,
        )
    )
    return in_order(reseeded((task.sensors, Constant(values), task.loops), seed))


def _observation(
    task: Task, names: _Names, loop: ClosedLoop, t: Scalar, state: State
) -> Float[Array, " signal"]:
    readings, (low, high) = (
        loop.readings(t, state),
        as_floats([task.observed[name] for name in names.observed]).T,
    )
    shares = (jnp.stack([readings[name] for name in names.observed]) - low) / (
        high - low
    )
    return jnp.clip(2 * shares - 1, -1, 1).astype(jnp.float32)


def _reset(seed: Array, task: Task, names: _Names) -> tuple[_Member, Array]:
    loop = ClosedLoop(
        task.plant,
        task.influent,
        _chain(task, names, jnp.zeros(len(names.actions)), seed),
    )
    state = loop.init(jnp.zeros(()), task.state)
    return _Member(state, seed), _observation(task, names, loop, jnp.zeros(()), state)


def _step(
    pair: tuple[_Member, Array], task: Task, names: _Names, t: Scalar
) -> tuple[_Member, Array, Scalar, Array]:
    member, action = pair
    chain = _chain(task, names, action, member.seed)
    # Several samples, since a figure of one would be that of the state before the
    # action.
    times: dict[str, Any] = {"start": t, "days": task.period, "sample": task.period / 3}
    run = simulate(
        task.plant,
        task.influent,
        chain,
        state=member.state,
        integrator=task.integrator,
        **times,
    )
    seen = _observation(
        task,
        names,
        ClosedLoop(task.plant, task.influent, chain),
        run.times[-1],
        run.final,
    )
    return (
        _Member(run.final, member.seed),
        seen,
        -task.cost(run) * task.period,
        run.status,
    )


def _refuse_a_fork() -> None:
    """JAX's threads do not survive a fork, so its next computation would wait for ever."""
    if not _started_in:
        _started_in.append(os.getpid())
    elif _started_in != [os.getpid()]:
        raise InputError(
            "JAX cannot run in a forked process. Use make_vec's default"
            " vectorization_mode, which spreads the plants over all cores, or pass"
            ' vector_kwargs={"context": "spawn"}.'
        )


class _Episodes:
    """Episodes of one task that advance together."""

    def __init__(self, task: Task | None, count: int, render_mode: str | None) -> None:
        if render_mode is not None:
            raise InputError(
                "A plant cannot be rendered, so render_mode must be None, not"
                f" {render_mode!r}."
            )
        _refuse_a_fork()
        task = task or Task.bsm1()
        self.task, self.count, self.names = (
            task,
            count,
            _Names(tuple(task.observed), tuple(task.actions)),
        )
        self.spaces = [
            gymnasium.spaces.Box(-1.0, 1.0, (len(each),), np.float32)
            for each in self.names
        ]
        self.length, self.done, self.members = (
            whole_multiple(task.days, task.period),
            0,
            None,
        )

    def reset(self, random: np.random.Generator) -> np.ndarray:
        self.members, seen = batch(
            _reset, random.integers(0, 2**31, self.count), self.task, self.names
        )
        self.done = 0
        return np.array(seen)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        actions, shape = (
            np.asarray(actions, float),
            (self.count, len(self.names.actions)),
        )
        if self.members is None or self.done == self.length:
            raise gymnasium.error.ResetNeeded(
                "Call `reset` before the first step, and after the last."
            )
        if actions.shape != shape or not np.isfinite(actions).all():
            raise InputError(
                "An action needs a finite value for each of"
                f" {', '.join(self.names.actions)}."
            )
        t = np.asarray(self.done * self.task.period)
        members, *results = batch(
            _step, (self.members, actions), self.task, self.names, t
        )
        seen, rewards, statuses = jax.device_get(results)
        if statuses.any():
            raise NumericalError(Status(int(statuses.max())).message)
        self.members, self.done = members, self.done + 1
        return np.array(seen), np.array(rewards)


class PlantEnv(gymnasium.Env):
    """One plant. A step that fails numerically raises `NumericalError`.

    Example: `observation, info = PlantEnv(Task.bsm1()).reset(seed=0)`.
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self, task: Task | None = None, render_mode: str | None = None
    ) -> None:
        self._episodes = _Episodes(task, 1, render_mode)
        self.observation_space, self.action_space = self._episodes.spaces

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        return self._episodes.reset(self.np_random)[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        seen, rewards = self._episodes.step([action])
        return (
            seen[0],
            float(rewards[0]),
            False,
            self._episodes.done == self._episodes.length,
            {},
        )


class PlantVectorEnv(gymnasium.vector.VectorEnv):
    """`num_envs` plants in one batch, each with its own noise. The step after an
    episode's last resets them.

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
        self.num_envs, self._episodes = num_envs, _Episodes(task, num_envs, render_mode)
        if max_episode_steps is not None and max_episode_steps > 0:
            self._episodes.length = min(self._episodes.length, max_episode_steps)
        self.single_observation_space, self.single_action_space = self._episodes.spaces
        self.observation_space, self.action_space = (
            batch_space(each, num_envs) for each in self._episodes.spaces
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        return self._episodes.reset(self.np_random), {}

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        episodes = self._episodes
        if episodes.done == episodes.length:
            seen, rewards = episodes.reset(self.np_random), np.zeros(self.num_envs)
        else:
            seen, rewards = episodes.step(actions)
        truncated = np.full(self.num_envs, episodes.done == episodes.length)
        return seen, rewards, np.zeros(self.num_envs, bool), truncated, {}


gymnasium.register(
    "wwtjax/BSM1-v0",
    f"{__name__}:PlantEnv",
    vector_entry_point=f"{__name__}:PlantVectorEnv",
)
