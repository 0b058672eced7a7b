import gymnasium as gym
import numpy as np
import pytest

from fas_env import load_scenario
from fas_env.envs.neural.task import NeuralTask
from fas_env.envs.options import EnvOptions
from fas_env.envs.parts import Parts, whole

BAND = {"bandwidth_mhz": 20, "subcarriers": 4, "channel.delay_spread_ns": 50}


@pytest.mark.parametrize("changes", [{}, BAND])
def test_parts_add_up_to_what_each_env_alone_observes(changes):
    options = {"scenario": load_scenario("field-response", changes), "ports": 64, "channel_error_db": -10}
    env, seeds, rng = gym.make_vec("NeuralFAS-v0", 3, **options), [7, 2, 7], np.random.default_rng(0)
    alone = gym.make_vec("NeuralFAS-v0", 3, "sync", **options)
    env.prefer_parts()
    first = env.reset(seed=seeds)[0]
    assert len(first.fixed) == 2 and np.array_equal(whole(first), alone.reset(seed=seeds)[0])
    for actions in rng.integers(64, size=(3, 3)):
        parts = env.step(actions)[0]
        assert parts.fixed is first.fixed and np.array_equal(whole(parts), alone.step(actions)[0])
    restarted = [each.reset(seed=seeds, options={"reset_mask": np.arange(3) == 1})[0] for each in (env, alone)]
    assert np.array_equal(*restarted)
    assert np.array_equal(env.step(actions)[0], alone.step(actions)[0])


def test_a_subclass_gets_whole_observations_and_other_seeds_or_sources_give_other_channels():
    arguments = load_scenario("field-response"), EnvOptions(ports=64)
    task, own = NeuralTask(*arguments), type("Own", (NeuralTask,), {})(*arguments)
    task.prefer_parts(), own.prefer_parts()
    assert isinstance(task.reset([1]), Parts) and isinstance(first := own.reset([1]), np.ndarray)
    assert np.array_equal(own.reset([1]), first) and not np.array_equal(second := own.reset([2]), first)
    own.source = load_scenario("field-response", {"channel.paths": 3}).source
    assert not np.array_equal(own.reset([2]), second)
