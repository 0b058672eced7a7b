import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from fas_env import InputError, load_scenario, score

CASES = [
    ("IndoorFAS-v0", {}),
    ("IndoorFAS-v0", {"action": "joint", "trajectory_length": 3}),
    ("IndoorFAS-v0", {"action": "joint", "infeasible": "penalize"}),
    ("MobileFAS-v0", {"trajectory_length": 2, "channel_error_db": -20}),
]
OBLIQUE = load_scenario(
    "paper",
    {
        "room.corners": [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]],
        "antennas": {"count": 4, "track": [[2, 1], [2.1, 1.08]]},
        "receivers": [[1, 4], [8.3, 6.9], [7, 2]],
    },
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("env_id", "options"), CASES)
@pytest.mark.slow
def test_passes_gymnasiums_checks(env_id, options):
    env = gym.make(env_id, render_mode="rgb_array", **options).unwrapped
    check_env(env)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    frame = env.render()
    assert frame.shape == (480, 480, 3)
    assert len(np.unique(frame.reshape(-1, 3), axis=0)) > 10


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_the_vector_env_gives_what_single_envs_give(env_id, options):
    native, looped = (gym.make_vec(env_id, 5, mode, **options) for mode in ("vector_entry_point", "sync"))
    assert np.array_equal(native.reset(seed=3)[0], looped.reset(seed=3)[0])
    native.action_space.seed(0)
    for step in range(native.task.horizon):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), looped.step(actions)
        for part in range(4):
            assert ours[part] == pytest.approx(theirs[part], abs=1e-5)
        assert ours[2].all() == ours[1].all() == (step == native.task.horizon - 1)
    observations, rewards, terminated, _, _ = native.step(actions)
    assert observations in native.observation_space
    assert not rewards.any() and not terminated.any()


@pytest.mark.parametrize("action", ["ports", "joint"])
def test_any_action_gives_a_feasible_design_with_the_reward_as_its_score(action):
    env = gym.make_vec("IndoorFAS-v0", 60, scenario=OBLIQUE, action=action)
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1.5, 1.5, env.action_space.shape)
    actions[:3] = np.array([[-1], [0], [1]])
    _, rewards, _, _, info = env.step(actions)
    for reward, positions, beams in zip(rewards, info["positions"], info["beams"], strict=True):
        assert score(OBLIQUE, positions, beams).sum_rate == pytest.approx(reward)


def test_ports_reach_the_best_known_design():
    env = gym.make("IndoorFAS-v0", ports=76)  # One a centimetre.
    env.reset()
    ports = (2 * np.array([16, 69]) + 1) / 76 - 1
    _, reward, _, _, info = env.step(np.array([*ports, 0.13, -0.14, 0, 0, 0, 0], dtype=np.float32))
    assert info["positions"][:, 0] == pytest.approx([3.6613, 4.1886])
    assert reward == pytest.approx(46.059, abs=1e-3)


@pytest.mark.parametrize(
    ("angles", "weight", "feasible"),
    [([-1, 1], 0.3, True), ([1, -1], 0.3, False), ([0, 0.01], 0.3, False), ([-1, 1], 0.4, False)],
)
def test_the_penalty_is_for_exactly_the_papers_constraints(angles, weight, feasible):
    rewards = {}
    for mode in ("project", "penalize"):
        env = gym.make("IndoorFAS-v0", action="joint", infeasible=mode)
        env.reset()
        rewards[mode] = env.step(np.array([*angles, *[weight] * 8], dtype=np.float32))[1]
    assert rewards["project"] > 0
    assert rewards["penalize"] == (rewards["project"] if feasible else -100)


def test_joint_angles_work_for_a_receiver_in_line_with_the_track():
    env = gym.make("IndoorFAS-v0", scenario=load_scenario("paper", {"receivers.0": [1, 0.5]}), action="joint")
    env.reset()
    assert env.step(np.array([-1, 0, *[0.1] * 8], dtype=np.float32))[4]["positions"][:, 0] == pytest.approx(
        [3.5, 3.875]
    )


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("IndoorFAS-v0", {"acton": "joint"}, "did you mean 'action'"),
        ("IndoorFAS-v0", {"scenario": "mobile"}, "MobileFAS-v0"),
        ("IndoorFAS-v0", {"channel_error_db": -10}, "region"),
        ("MobileFAS-v0", {"action": "joint"}, "ports"),
    ],
)
def test_bad_options(env_id, options, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **options)


@pytest.mark.parametrize(("action", "message"), [(np.zeros(3), "shape"), (np.full(8, np.nan), "NaN")])
def test_bad_actions(action, message):
    env = gym.make("IndoorFAS-v0").unwrapped
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(action)


@pytest.mark.slow
def test_needs_neither_ray_nor_torch():
    code = (
        "import sys, gymnasium, fas_env; env = gymnasium.make('IndoorFAS-v0'); env.reset();"
        "env.step(env.action_space.sample()); print({'ray', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(("env_id", "options"), CASES[1:])
def test_a_reset_mask_restarts_only_those_envs_as_looped_ones_do(env_id, options):
    native, looped = (gym.make_vec(env_id, 4, mode, **options) for mode in ("vector_entry_point", "sync"))
    native.action_space.seed(0)
    for env in (native, looped):
        env.reset(seed=3)
    for step, mask in enumerate([[0, 1, 0, 1], [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, 1]]):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), looped.step(actions)
        for part in range(4):
            assert ours[part] == pytest.approx(theirs[part], abs=1e-5)
        assert ours[4].get("sum_rate", 0) == pytest.approx(theirs[4].get("sum_rate", 0), abs=1e-5)
        # Ended envs are reset too, since the two would draw other seeds for them.
        chosen = np.array(mask, dtype=bool) | ours[2]
        ours, theirs = (env.reset(seed=10 * step, options={"reset_mask": chosen})[0] for env in (native, looped))
        assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("options", [{"reset_mask": np.ones(3, bool)}, {"reset_mask": [1, 0]}, {"mask": None}])
def test_bad_reset_options(options):
    with pytest.raises(InputError, match="reset_mask"):
        gym.make_vec("IndoorFAS-v0", 2).reset(options=options)
