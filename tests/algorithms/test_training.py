"""The three algorithms on RLlib, in one local Ray."""

import contextlib
import copy
import dataclasses
import os
import signal
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
import ray
import torch

from algorithms import A2C, A2CConfig, GRPOConfig, PPOConfig, storage
from algorithms.configure import algorithm_config
from algorithms.errors import TrainingError
from algorithms.grpo import learner
from algorithms.rllib import minibatches, workers
from algorithms.rllib.module import actor_of
from algorithms.settings import resolve_settings
from fas_env import load_scenario

pytestmark = pytest.mark.usefixtures("local_ray")
SMALL = {"iterations": 10, "group_size": 20, "init_steps": 2000, "hidden": [16], "trajectory_length": 2, "updates": 2}


@contextlib.contextmanager
def built(config=None, scenario="paper", guest_of=None, **settings):
    if config is None:
        loaded = load_scenario(scenario)
        config = algorithm_config(loaded, resolve_settings(loaded, SMALL | settings))
    algorithm = config.algo_class(config, guest_of=guest_of) if guest_of else config.build_algo()
    try:
        yield algorithm
    finally:
        algorithm.stop()


def weights_after(algorithm, iterations):
    for _ in range(iterations):
        algorithm.train()
    return flat(algorithm.actor_weights())


def flat(weights):
    return np.concatenate([array.ravel() for array in weights.values()])


@pytest.mark.parametrize(
    "config",
    [
        GRPOConfig().training(init_steps=0, num_epochs=4),
        PPOConfig().training(gamma=0.99, minibatch_size=256),
        A2CConfig().training(gamma=0.99),
    ],
    ids=["grpo", "ppo", "a2c"],
)
def test_learns_cartpole(config):
    config.environment("CartPole-v1").training(group_size=8, groups=2, lr=5e-3, deterministic_interval=1000)
    with built(config.rl_module(model_config={"hidden": (32, 32)}).debugging(seed=0)) as algorithm:
        assert algorithm.train()["env_runners"]["episode_return_mean"] < 40
        assert any(algorithm.train()["reward_mean"] > 150 for _ in range(150))


def test_the_reference_is_ppos_actor_and_stays_frozen():
    with built() as grpo, built(grpo.config.reference_config()) as ppo:
        results = [grpo.train() for _ in range(2)]
        start = weights_after(ppo, 2)
        assert np.array_equal(flat(grpo.actor_weights()), start)
        results += [grpo.train() for _ in range(3)]
        assert [result["phase"] for result in results] == ["ppo"] * 2 + ["grpo"] * 3
        assert [result["timesteps_total"] for result in results] == [1000, 2000, 2040, 2080, 2120]
        assert np.array_equal(flat(grpo.reference_weights()), start)
        assert not np.array_equal(flat(grpo.actor_weights()), start)
        assert results[-1]["kl"] > 0
        assert all(name.startswith("actor.") for name in grpo.snapshot()["learner"]["weights"])


@pytest.mark.parametrize("init_steps", [0, 200])
def test_every_kl_term_is_against_the_policy_that_grpo_started_from(init_steps, monkeypatch):
    config = GRPOConfig().environment("CartPole-v1").rl_module(model_config={"hidden": (8,)}).debugging(seed=0)
    config.training(init_steps=init_steps, init_episodes=5, group_size=4, groups=1, num_epochs=2, lr=0.03)
    batches, anchors = [], []
    loss, estimate = learner.GRPOLearner.compute_loss_for_module, learner.kl_estimate
    monkeypatch.setattr(
        learner.GRPOLearner,
        "compute_loss_for_module",
        lambda own, **given: batches.append(given["batch"]) or loss(own, **given),
    )
    monkeypatch.setattr(learner, "kl_estimate", lambda logp, anchor: anchors.append(anchor) or estimate(logp, anchor))
    with built(config) as grpo:
        while not grpo.has_reference:
            grpo.train()
        start = copy.deepcopy(actor_of(grpo.env_runner.module))
        weights_after(grpo, 4)
    assert len(batches) >= 8
    for batch, anchor in zip(batches, anchors, strict=True):
        with torch.no_grad():
            expected = start(batch["obs"]).log_softmax(-1).gather(-1, batch["actions"].long())[:, 0]
        assert torch.allclose(anchor, expected, atol=1e-5)
    # The policy has moved on, so that no later one could pass for the reference.
    assert not torch.allclose(batches[-1]["action_logp"], expected, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "pause_after"),
    [({}, 1), ({}, 4), ({"algo": "ppo", "minibatch_size": 16}, 3), ({"algo": "a2c", "action": "joint"}, 3)],
)
def test_a_restored_snapshot_goes_on_exactly(settings, pause_after, tmp_path):
    with built(**settings) as first, built(**settings) as second:
        weights_after(first, pause_after)
        (tmp_path / "state").write_bytes(storage.to_bytes("checkpoint", first.snapshot()))
        second.load_snapshot(storage.load(tmp_path / "state", "checkpoint"))
        assert np.array_equal(weights_after(second, 3), weights_after(first, 3))


def test_rllibs_own_checkpoints_keep_the_reference_too(tmp_path):
    with built() as first, built() as second:
        weights_after(first, 4)
        second.restore_from_path(first.save_to_path(tmp_path))
        assert np.array_equal(flat(second.reference_weights()), flat(first.reference_weights()))
        assert np.array_equal(weights_after(second, 2), weights_after(first, 2))


def test_seeds_differ():
    with built(init_steps=0, seed=0) as first, built(init_steps=0, seed=1) as second:
        assert first.train()["reward_mean"] != second.train()["reward_mean"]


@pytest.mark.parametrize("algo", ["grpo", "ppo", "a2c"])
def test_all_get_the_same_sample_budget(algo):
    with built(algo=algo, init_steps=80) as algorithm:
        while algorithm.progress.iteration < algorithm.config.schedule_iterations:
            algorithm.train()
        assert algorithm.progress.env_steps == 80 + 10 * 20 * 2


@pytest.mark.parametrize("algo", ["grpo", "ppo", "a2c"])
def test_a_non_finite_loss_stops_training(algo):
    with (
        built(algo=algo, init_steps=0, learning_rate=1e30) as algorithm,
        pytest.raises(TrainingError, match="non-finite"),
    ):
        weights_after(algorithm, 10)


def test_remote_runners_give_the_same_result_when_one_is_killed(remote):
    with built(guest_of=remote, init_steps=0, num_env_runners=2, num_gpus_per_env_runner=0.25) as algorithm:
        group, start = algorithm.env_runner_group, algorithm.snapshot()
        undisturbed = weights_after(algorithm, 4)
        # A runner makes the env for its share of ten episodes when it first samples.
        facts = group.foreach_env_runner(lambda runner: (10 in runner._envs, len(ray.get_gpu_ids())))
        assert facts == [(False, 0), (True, 1), (True, 1)]
        algorithm.load_snapshot(start)
        weights_after(algorithm, 1)
        ray.kill(group._worker_manager.actors()[1])
        assert np.array_equal(weights_after(algorithm, 3), undisturbed)
        assert 10 in algorithm.env_runner._envs


@pytest.fixture(scope="module")
def two_learners(local_ray):
    """Their processes take seconds to start, so other algorithms run in them as guests."""
    with built(init_steps=100, num_learners=2) as algorithm:
        yield algorithm, algorithm.snapshot()


@pytest.fixture
def remote(two_learners):
    algorithm, untrained = two_learners
    algorithm.load_snapshot(untrained)
    return algorithm


def assert_same_steps(first, second, iterations):
    start = flat(first.actor_weights())
    for _ in range(iterations):
        results = first.train(), second.train()
        for key in ("timesteps_total", "reward_mean", "deterministic_return", "loss", "kl"):
            assert results[1][key] == pytest.approx(results[0][key], rel=1e-3, abs=1e-5)
    steps = [flat(algorithm.actor_weights()) - start for algorithm in (first, second)]
    assert np.linalg.norm(steps[0] - steps[1]) < 0.02 * np.linalg.norm(steps[0])


def test_two_learners_sample_half_a_group_each_and_take_the_steps_of_one(remote):
    with built(init_steps=100) as local:
        assert_same_steps(local, remote, 3)
    facts = remote.learner_group.workers.run([lambda worker: sorted(worker.shares[0]._runner._envs)] * 2)
    assert facts == [[1, 10], [1, 10]] and list(remote.env_runner._envs) == [1]
    assert not remote.on_learners(lambda _: "torch._dynamo" in sys.modules)


@pytest.mark.parametrize(
    "config",
    [
        PPOConfig().training(group_size=1, groups=5, minibatch_size=16, num_epochs=2),
        PPOConfig().training(group_size=1, groups=1, minibatch_size=4, num_epochs=1),
        A2CConfig().training(train_batch_size=150, gamma=0.9, grad_clip=0.1),
        GRPOConfig().training(init_steps=0, group_size=3, groups=3, num_epochs=2),
    ],
    ids=["minibatches", "an idle learner", "rounds", "uneven groups"],
)
def test_learners_with_unequal_shares_take_the_steps_of_one(remote, config):
    config.environment("CartPole-v1").rl_module(model_config={"hidden": (8,)}).debugging(seed=0)
    with built(config) as local, built(config, guest_of=remote) as guest:
        assert_same_steps(local, guest, 3)


def test_remote_learners_restart_their_rounds_too(remote):
    settings = {"recipe": "table", "hidden": [], "trajectory_length": 1, "init_steps": 0, "restart_interval": 3}
    # Most of a table's gradients are rounding errors here, which Adam would turn into whole steps.
    settings["learning_rate"] = 1e-6
    with built(**settings) as local, built(guest_of=remote, **settings) as guest:
        assert_same_steps(local, guest, 3)


def test_learners_are_sent_samples_where_they_cannot_make_their_own(remote, monkeypatch):
    class ReadsObservations(A2C):
        def learner_columns(self, rollout):
            return super().learner_columns(rollout) | {"advantages": rollout.observations[..., 2]}

    only_here = dataclasses.replace(gym.registry["CartPole-v1"], id="OnlyHere-v0")
    monkeypatch.setitem(gym.registry, only_here.id, only_here)
    for kind, env, warning in [
        (ReadsObservations, "CartPole-v1", contextlib.nullcontext()),
        (A2C, only_here.id, pytest.warns(UserWarning, match="cannot make the env")),
    ]:
        config = A2CConfig(kind).environment(env).training(group_size=5).debugging(seed=0)
        with warning, built(config) as local, built(config, guest_of=remote) as guest:
            assert_same_steps(local, guest, 2)


@pytest.mark.parametrize("seed", range(20))
def test_minibatches_are_those_of_equal_shards_however_the_rows_are_held(seed):
    rng, shuffling = np.random.default_rng(seed), np.random.SeedSequence(seed)
    total, shards, count, holders = (int(rng.integers(*span)) for span in ((30, 99), (1, 6), (1, 6), (1, 9)))
    cut = [np.random.default_rng(shuffling).permutation(each) for each in np.array_split(np.arange(total), shards)]
    expected = [sorted(np.concatenate([np.array_split(each, count)[step] for each in cut])) for step in range(count)]
    owners, taken = np.sort(rng.integers(holders, size=total)), [[] for _ in range(count)]
    for rows in (np.flatnonzero(owners == holder) for holder in range(holders + 1)):
        for step, places in enumerate(next(minibatches.epochs(rows, total, shards, count, shuffling))):
            taken[step] += rows[places].tolist()
    assert [sorted(each) for each in taken] == expected
    assert minibatches.minibatch_sizes(total, shards, count).tolist() == [len(each) for each in expected]


def test_remote_learners_go_on_exactly_from_either_kind_of_checkpoint(remote, tmp_path):
    weights_after(remote, 2)
    snapshot, path = remote.snapshot(), remote.save_to_path(tmp_path)
    unbroken = weights_after(remote, 2)
    remote.load_snapshot(snapshot)
    assert np.array_equal(weights_after(remote, 2), unbroken)
    remote.restore_from_path(path)
    assert np.array_equal(weights_after(remote, 2), unbroken)


def test_a_batch_sampled_ahead_is_dropped_when_the_weights_are_set(remote):
    with built(init_steps=100) as local:
        for algorithm in (local, remote):
            weights_after(algorithm, 2)
            weights = algorithm.get_weights()["default_policy"]
            algorithm.set_weights({"default_policy": {name: array + 0.3 for name, array in weights.items()}})
        assert_same_steps(local, remote, 1)


def test_the_loss_of_a_learner_changes_nothing(remote, monkeypatch):
    def die_in_the_second_exchange(learner):
        """The learner with rank 1 does, while its peer waits for it with half of the update done."""
        steps = []

        def count(gradient):
            steps.append(gradient)
            if len(steps) == 2 and torch.distributed.get_rank() == 1:
                time.sleep(0.2)
                os.kill(os.getpid(), signal.SIGKILL)

        next(each for each in learner.policy.parameters() if each.numel()).register_hook(count)

    weights_after(remote, 2)
    snapshot, undisturbed = remote.snapshot(), weights_after(remote, 2)
    remote.load_snapshot(snapshot)
    remote.on_learners(die_in_the_second_exchange)
    with pytest.warns(UserWarning, match="a learner was lost"):
        assert np.array_equal(weights_after(remote, 2), undisturbed)

    # From now on the cluster has room for one learner alone.
    remote.load_snapshot(snapshot)
    start = flat(remote.actor_weights())
    monkeypatch.setattr(workers, "OTHER_REPLACEMENTS_S", 0.1)
    monkeypatch.setitem(remote.learner_group.workers._resources, "num_cpus", 3)
    ray.kill(remote.learner_group.workers.actors[0])
    with pytest.warns(UserWarning, match="a learner was lost"), pytest.warns(UserWarning, match="only 1 of the 2"):
        assert np.linalg.norm(weights_after(remote, 2) - undisturbed) < 0.02 * np.linalg.norm(undisturbed - start)
    remote.learner_group.workers.stop()


def test_a_learner_that_is_lost_again_and_again_ends_the_training():
    def crash():
        raise workers.WorkerLostError("out of memory")

    with pytest.warns(UserWarning), pytest.raises(TrainingError, match=r"4 times in a row.*out of memory"):
        workers.surviving_losses(crash)
