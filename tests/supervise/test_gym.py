import dataclasses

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
    ranges = {"observed": {"x": (0, 4)}, "actions": {"u": (0, 40)}}
    feed = influent.constant()
    return Task(bucket(), feed, 0.0, cost, **ranges, sensors=sensor, days=0.125)


def test_an_episode_earns_what_one_simulation_costs(task):
    env = PlantEnv(task)
    env.reset(seed=0)
    steps = [env.step([0.5]) for _ in range(12)]
    _, rewards, ended, truncated, _ = zip(*steps, strict=True)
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


def test_hoarding_sludge_earns_nothing_as_rewards_add_up_to_the_runs_own_oci():
    task = Task.bsm1(actions={"Qw": (0, 770)}, cost=metrics.Economics("OCI"), days=2)
    env = PlantEnv(task)
    env.reset(seed=0)
    rewards = [env.step([-1.0])[1] for _ in range(2 * 96)]
    whole = wwtjax.simulate(
        task.plant,
        task.influent,
        control.Constant({"Qw": 0.0}),
        days=2,
        state=task.state,
        integrator=task.integrator,
    )
    oci = float(metrics.operating_cost(whole))
    assert -sum(rewards) / 2 == pytest.approx(oci, rel=1e-6)


def test_vectorised_plants_have_their_own_noise_and_reset_themselves(task):
    envs = PlantVectorEnv(3, task)
    actions = np.array([[0.5], [0.5], [-1.0]], np.float32)
    assert envs.reset(seed=0)[0] in envs.observation_space
    for _ in range(12):
        seen, rewards, _, truncated, _ = envs.step(actions)
    assert truncated.all()
    assert seen[0] != seen[1]
    assert rewards[0] == rewards[1] < rewards[2] == 0
    seen, rewards, _, truncated, _ = envs.step(actions)
    assert (seen.max(), rewards.any(), truncated.any()) == (-1, False, False)


@pytest.mark.parametrize("seed", [7, [3, 11, 3]])
def test_seeds_and_masks_act_as_in_gymnasiums_own_vector_environment(task, seed):
    ours = PlantVectorEnv(3, task)
    theirs = gymnasium.vector.SyncVectorEnv([lambda: PlantEnv(task)] * 3)
    resets = {
        0: (seed, [True, True, True]),
        4: (None, [True, False, False]),
        9: ([5, 6, None], [False, True, True]),
        21: (2, [False, False, True]),  # as the second one ends
    }
    actions = np.random.default_rng(0).uniform(-1, 1, (32, 3, 1))
    endings = np.zeros(3)
    for step, action in enumerate(actions):
        if step in resets:
            seeds, mask = resets[step]
            found, expected = (
                envs.reset(seed=seeds, options={"reset_mask": np.array(mask)})[0]
                for envs in (ours, theirs)
            )
            np.testing.assert_allclose(found, expected, atol=1e-6)
        *found, _ = ours.step(action)
        *expected, _ = theirs.step(action)
        for one, other in zip(found, expected, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-6)
        endings += found[3]
    assert endings.all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": [1, 2]}, "each of the 3 plants, not 2"),
        ({"options": {"reset_mask": np.array([True])}}, "reset_mask needs"),
        ({"options": {"reset_mask": np.array([0, 1, 2])}}, "reset_mask needs"),
        ({"options": {"reset_mask": np.zeros(3, bool)}}, "at least one"),
    ],
)
def test_seeds_and_masks_that_do_not_fit_are_refused(task, arguments, message):
    with pytest.raises(InputError, match=message):
        PlantVectorEnv(3, task).reset(**arguments)


def test_a_task_longer_than_its_influent_is_refused_when_it_is_built(task):
    dry = influent.dry()
    assert dataclasses.replace(task, influent=dry, days=14).days == 14
    with pytest.raises(InputError, match=r"day 0 to 30, .* only days 0 to 14"):
        dataclasses.replace(task, influent=dry, days=30)
    assert dataclasses.replace(task, influent=influent.repeat(dry, 30), days=30)


def test_gymnasiums_own_arguments_are_taken(task):
    env = gymnasium.make("wwtjax/BSM1-v0", task=task, render_mode=None)
    assert env.render_mode is None
    envs = gymnasium.make_vec("wwtjax/BSM1-v0", 3, task=task, max_episode_steps=2)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((3, 1)))[3].all() for _ in range(2)] == [False, True]


def test_a_forked_environment_says_what_to_use(task, monkeypatch):
    PlantEnv(task)
    monkeypatch.setattr("os.getpid", lambda: -1)
    with pytest.raises(InputError, match="spawn"):
        PlantEnv(task)
