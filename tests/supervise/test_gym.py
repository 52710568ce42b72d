import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import wwtjax
from wwtjax import MINUTE, InputError, control, influent, metrics
from wwtjax.supervise.gym import PlantEnv, PlantVectorEnv, Task

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_bsm1_passes_gymnasiums_checker():
    check_env(gymnasium.make("wwtjax/BSM1-v0").unwrapped)


def cost(run):
    return metrics.mean(run, run["x"])


@pytest.fixture
def task(bucket):
    sensor = control.Sensor("x", "A", range=(0, 4))
    return Task(
        bucket(),
        influent.constant(),
        0.0,
        cost,
        {"x": (0, 4)},
        {"u": (0, 40)},
        sensor,
        days=0.125,
    )


def test_an_episode_earns_what_one_simulation_costs(task):
    env = PlantEnv(task)
    env.reset(seed=0)
    *_, rewards, ended, truncated, _ = zip(
        *(env.step([0.5]) for _ in range(12)), strict=True
    )
    whole = wwtjax.simulate(
        task.plant,
        task.influent,
        control.Constant({"u": 30}),
        days=0.125,
        state=0.0,
        sample=5 * MINUTE,
    )
    assert sum(rewards) == pytest.approx(-0.125 * float(cost(whole)), rel=1e-3)
    assert (any(ended), truncated.index(True)) == (False, 11)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0.5])
    env.reset()
    with pytest.raises(InputError, match="finite value for each of u"):
        env.step([np.nan])


def test_vectorised_plants_have_their_own_noise_and_reset_themselves(task):
    envs, actions = (
        PlantVectorEnv(3, task),
        np.array([[0.5], [0.5], [-1.0]], np.float32),
    )
    assert envs.reset(seed=0)[0] in envs.observation_space
    for _ in range(12):
        seen, rewards, _, truncated, _ = envs.step(actions)
    assert truncated.all()
    assert seen[0] != seen[1]
    assert rewards[0] == rewards[1] < rewards[2] == 0
    seen, rewards, _, truncated, _ = envs.step(actions)
    assert (seen.max(), rewards.any(), truncated.any()) == (-1, False, False)


def test_gymnasiums_own_arguments_are_taken(task):
    assert (
        gymnasium.make("wwtjax/BSM1-v0", task=task, render_mode=None).render_mode
        is None
    )
    envs = gymnasium.make_vec("wwtjax/BSM1-v0", 3, task=task, max_episode_steps=2)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((3, 1)))[3].all() for _ in range(2)] == [False, True]


def test_a_forked_environment_says_what_to_use(task, monkeypatch):
    PlantEnv(task)
    monkeypatch.setattr("os.getpid", lambda: -1)
    with pytest.raises(InputError, match="spawn"):
        PlantEnv(task)
