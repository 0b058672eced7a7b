"""Other people's agents beside our baselines, on every kind of env."""

import itertools
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from algorithms import Policy
from algorithms.settings import resolve_settings
from fas_env import InputError, load_scenario
from fas_env.scoring import score_in
from fas_env.seeds import TRAINING
from fas_env.wrappers import PositionActions
from fas_lab import compare
from fas_lab.evaluation.borrowing import borrowed
from fas_lab.evaluation.registry import evaluation_of

EXAMPLES = Path(__file__).parents[2] / "examples"


def untrained(scenario, **settings):
    return Policy(scenario, resolve_settings(scenario, settings), {}).untrained()


def as_callable(policy):
    return lambda observation: policy.act(observation[None])[0]


def jakes(**options):
    return gym.make("MobileFAS-v0", scenario="jakes", **options)


def strongest(observation):
    """For `PositionActions` on the 32 ports of `jakes`."""
    return np.linspace(-1, 1, 32)[[observation[64:96].argmax()]]


def table(folder, held_out):
    gains = 1e-5 * np.random.default_rng(0).normal(size=(12, 8, 2)) @ [1, 1j]
    np.savez(folder / "h.npz", h=gains, ports=np.c_[0.03 * np.arange(8), np.zeros(8)])
    channel = {"table": str(folder / "h.npz"), "held_out": held_out}
    return load_scenario({"channel": channel, "antennas": {"count": 1, "min_spacing_m": 0.03}, "receivers": 1})


@pytest.mark.parametrize(
    ("env_id", "preset", "changes", "options"),
    [
        ("MobileFAS-v0", "mobile", {}, {"trajectory_length": 2, "channel_error_db": -5}),
        ("MobileFAS-v0", "jakes", {"objective": "fama", "receivers": 3}, {"trajectory_length": 1}),
        ("ProbingFAS-v0", "jakes", {"pilots": {"probes": 3, "snr_db": 20}}, {}),
        ("WalkingFAS-v0", "walking", {}, {"trajectory_length": 4}),
    ],
)
@pytest.mark.slow
def test_a_policy_played_as_a_callable_gets_its_own_values(env_id, preset, changes, options):
    scenario = load_scenario(preset, changes)
    env = gym.make(env_id, scenario=scenario, **options)
    policy = untrained(scenario, task=env.unwrapped.task_name, **options)
    record = compare({"called": as_callable(policy), "stored": policy}, env, draws=3, outage_below=1)
    assert record["values"] == pytest.approx(record["baselines"]["stored"]["values"])
    assert record["values"] != record["baselines"]["random actions"]["values"]
    assert "called" in str(record) and "outage" in str(record)


def test_a_stored_policy_gets_the_envs_noise_and_ports():
    scenario = load_scenario("jakes")
    policy, options = untrained(scenario), {"channel_error_db": 10, "ports": 9}
    record = compare(policy, jakes(**options), draws=6)
    assert record["values"] == evaluation_of(policy.on(scenario, **options)).compare(6)["values"]
    assert record["values"] != compare(policy, jakes(), draws=6)["values"]


def test_a_table_gives_everyone_its_held_out_rows(tmp_path):
    scenario = table(tmp_path, 0.25)
    env = PositionActions(gym.make("MobileFAS-v0", scenario=scenario))
    assert env.action_space.shape == (1,)
    record = compare({"first": lambda _: [-1.0], "visitor": untrained(load_scenario("jakes"))}, env, draws=20)
    training = {round(env.reset(seed=seed) and env.step([-1.0])[1], 9) for seed in range(60)}
    held_out = set(np.round(record["values"], 9))
    assert (len(training), len(held_out), len(training | held_out)) == (9, 3, 12)
    assert len(set(zip(*np.round([record["values"], record["baselines"]["visitor"]["values"]], 9), strict=True))) == 3
    with pytest.raises(InputError, match="trained on rows that this env holds out"):
        compare(untrained(table(tmp_path, 0.1)), gym.make("MobileFAS-v0", scenario=table(tmp_path, 0.5)), draws=2)


def test_a_borrowed_env_has_copies_wherever_they_fall_in_memory():
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.NormalizeObservation(gym.make("MobileFAS-v0")))
    env.action_space.seed(1)
    own = env.action_space
    for count in range(60):
        gaps = [{} for _ in range(3 * count)]
        del gaps[::2]
        with borrowed(env, env.unwrapped.task):
            assert env.action_space is not own and env.action_space == own


@pytest.mark.parametrize("fails", [False, True])
def test_the_callers_env_goes_on_as_if_nothing_had_happened(fails):
    def made():
        env = gym.wrappers.NormalizeObservation(gym.make("MobileFAS-v0"))
        env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.FrameStackObservation(env, 2))
        env.action_space.seed(1)
        env.reset(seed=7)
        env.step(3)
        return env

    used, twin, calls = made(), made(), itertools.count()

    def agent(observation):
        observation[:] = 0
        return 1 // 0 if fails and next(calls) == 3 else used.action_space.sample()

    if fails:
        with pytest.raises(InputError, match="'agent' failed on draw 1: ZeroDivisionError"):
            compare(agent, used, draws=2)
    else:
        compare(agent, used, draws=2)
    after = [(*env.step(env.action_space.sample())[:2], env.reset()[0], env.episode_count) for env in (used, twin)]
    np.testing.assert_equal(*after)
    assert used.np_random_seed == 7


def test_an_agent_with_a_memory_is_reset_and_may_read_its_env():
    env = jakes(trajectory_length=2)

    class Hesitant:
        def reset(self):
            self.steps = 0

        def __call__(self, observation):
            self.steps += 1
            return abs(env.unwrapped.task.observed[0, 0]).argmax() if self.steps == 2 else 0

    record = compare(Hesitant(), env, draws=4)
    assert record["values"] == pytest.approx(record["baselines"]["greedy"]["values"])


@pytest.mark.parametrize("action", [None, "left", 0.5, 32, -1, np.nan, [1, 2], (np.array([3]), None)])
def test_a_wrong_action_is_refused_by_the_agents_name(action):
    with pytest.raises(InputError, match=r"'mine' failed on draw 0: expected one action of Discrete\(32\)"):
        compare({"fine": lambda _: 0, "mine": lambda _: action}, jakes(), draws=2)


def test_what_would_give_a_wrong_table_is_refused(monkeypatch):
    for name in ("random actions", "search", "greedy rule"):
        with pytest.raises(InputError, match="name of a baseline"):
            compare({name: lambda _: 0}, jakes(), draws=2)
    fixed = gym.make("IndoorFAS-v0")
    with pytest.raises(InputError, match="name of a baseline"):
        compare({"search": lambda _: fixed.action_space.low}, fixed)
    with pytest.raises(InputError, match="end an episode early"):
        compare(lambda _: 0, gym.wrappers.TimeLimit(jakes(trajectory_length=2), 1), draws=2)

    class Endless(gym.Wrapper):
        def step(self, action):
            return self.env.reset()[0], 0.0, False, False, {}

    monkeypatch.setattr("fas_lab.evaluation.borrowing._MOST_STEPS", 5)
    with pytest.raises(InputError, match="did not end"):
        compare(lambda _: 0, Endless(jakes()), draws=2)


def test_positions_are_compared_on_the_held_out_draws_and_trained_on_others():
    env = PositionActions(jakes())
    record = compare(strongest, env, draws=5)
    assert record["values"] == pytest.approx(record["baselines"]["greedy"]["values"])
    trained_on = [env.step(strongest(env.reset(seed=seed)[0]))[1] for seed in range(5)]
    assert not np.isclose(trained_on, record["values"]).any()


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize(("preset", "size"), [("mobile", 2), ("field-response", 8)])
def test_any_action_gives_feasible_positions_and_their_value(preset, size):
    scenario = load_scenario(preset)
    env = PositionActions(gym.make("MobileFAS-v0", scenario=scenario, trajectory_length=2))
    check_env(env, skip_render_check=True)
    world = scenario.source.draw(np.random.default_rng(TRAINING[0]))
    for action in (np.zeros(size), np.full(size, 5.0), *np.random.default_rng(0).uniform(-1, 1, (3, size))):
        env.reset(seed=0)
        _, reward, is_over, _, info = env.step(action)
        assert is_over and reward == pytest.approx(score_in(scenario, world, info["positions"]).value)


def test_an_action_spans_the_aperture():
    env = PositionActions(gym.make("MobileFAS-v0"))
    env.reset()
    np.testing.assert_allclose(env.step([1, -1 / 3])[4]["positions"], [[3.75, 0.5], [4.25, 0.5]], atol=0.003)
    with pytest.raises(InputError, match="takes MobileFAS-v0"):
        PositionActions(gym.make("IndoorFAS-v0"))


@pytest.mark.parametrize(("example", "library"), [("sb3_sac.py", "stable_baselines3"), ("rllib_sac.py", "ray")])
@pytest.mark.slow
def test_the_examples_train_sac_and_compare_it(example, library):
    pytest.importorskip(library)
    record = runpy.run_path(str(EXAMPLES / example))["main"](steps=200, draws=4)
    assert record["values"] != record["baselines"]["untrained SAC"]["values"]
    assert record["baselines"]["search"]["policy_lead"][0] < 0
