"""A copy or a pickle of an env with pilots goes on as the original does, and leaves it alone."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from fas_env import load_scenario
from fas_env.envs.probing import knowledge

CASES = {
    "probing": ("ProbingFAS-v0", "probing", {"pilots.probes": 4}, {"ports": 31}),
    "model": ("ProbingFAS-v0", "jakes", {"pilots.probes": 4}, {}),
    "walking": (
        "WalkingFAS-v0",
        "walking",
        {"uncertainty": {"walls_m": 0.01, "clutter_db": -15}},
        {"trajectory_length": 6},
    ),
}


@pytest.fixture(autouse=True)
def small_priors(monkeypatch):
    monkeypatch.setattr("fas_env.channels.estimators.components._MOST_COMPONENTS", 40)
    monkeypatch.setattr("fas_env.envs.probing.knowledge._EXAMPLES", 200)


def pickled(env):
    content = pickle.dumps(env)
    assert len(content) < 400_000  # The prior alone has 770 kB.
    return pickle.loads(content)


def env_of(case, is_vector):
    env_id, preset, changes, options = CASES[case]
    options = options | {"scenario": load_scenario(preset, changes)}
    return gym.make_vec(env_id, 3, **options) if is_vector else gym.make(env_id, **options)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
@pytest.mark.parametrize("is_vector", [False, True])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_copy_at_any_step_goes_on_alike(case, is_vector, duplicate):
    env = env_of(case, is_vector)
    copies = [duplicate(env)]
    env.action_space.seed(0)
    assert data_equivalence(copies[0].reset(seed=3), env.reset(seed=3), exact=True)
    for step in range(env.unwrapped.task.horizon + 2 * is_vector):
        if is_vector and step == 2:
            for each in (env, *copies):
                each.reset(options={"reset_mask": np.array([False, True, False])})
        copies.append(duplicate(env))
        action = env.action_space.sample()
        results = [each.step(action) for each in (*copies, env)]
        assert all(data_equivalence(result, results[0], exact=True) for result in results)
    points = env.unwrapped.task.scenario.aperture.ports().points
    first, second = (each.unwrapped.task.worlds[-1].channels(points) for each in (env, duplicate(env)))
    assert np.array_equal(first, second)


def test_another_process_builds_the_same_prior():
    env = env_of("probing", is_vector=False)
    env.reset(seed=1)
    env.step(4)
    knowledge._recent_priors.clear()
    assert data_equivalence(pickled(env).step(20), env.step(20), exact=True)
