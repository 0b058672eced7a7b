"""The GPU's path, on the stand-in of conftest.py. No Ray runs here."""

import contextlib
import pickle

import numpy as np
import pytest
import torch
from torch import nn

from algorithms import register_network
from algorithms.configure import algorithm_config
from algorithms.policies.distribution import ActionDistribution
from algorithms.policies.networks import channel_features
from algorithms.policies.networks.architecture import NAMED_NETWORKS
from algorithms.recipes import RECIPES
from algorithms.rllib import devices, rollout
from algorithms.rllib.devices import device_of
from algorithms.rllib.module import with_features
from algorithms.rllib.runner import ArrayEnvRunner
from algorithms.settings import resolve_settings
from fas_env.envs.neural.task import NeuralTask
from fas_env.scenario import load_scenario
from fas_lab.cluster import gpu_trial

DRAWN = load_scenario("field-response", {"antennas.count": 2, "receivers": 3})
NEURAL = {"recipe": "neural", "groups": 2, "group_size": 2, "trajectory_length": 1, "updates": 1, "init_steps": 4}
PROBING = {"antennas.track": [[3.5, 0.5], [3.8, 0.5]], "pilots.probes": 4}
NETWORKS = {
    "table": ("paper", {}, {"recipe": "table"}),
    "mlp": ("paper", {}, {"recipe": "joint", "hidden": [8]}),
    "scorer": ("mobile", {}, {"trajectory_length": 1}),
    "neural": ("neural", {"objective": "secrecy"}, NEURAL | {"hidden": [4, 8, 8], "trajectory_length": 2}),
    "band": (DRAWN, {"bandwidth_mhz": 20, "subcarriers": 3, "channel.delay_spread_ns": 50}, NEURAL),
    "probing": ("probing", PROBING, {"ports": 31}),
    "walking": ("walking", {}, {"trajectory_length": 3}),
}


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    monkeypatch.setattr("fas_env.channels.estimators.components._MOST_COMPONENTS", 16)


def config_of(scenario=DRAWN, given=NEURAL, **more):
    config = algorithm_config(scenario, resolve_settings(scenario, given | more))
    config.adopt_network_of_env()
    return config.training(deterministic_interval=3, deterministic_episodes=2)


@contextlib.contextmanager
def built(*args, **more):
    algorithm = config_of(*args, **more).build_algo()
    try:
        yield algorithm
    finally:
        algorithm.stop()


def rounding(size):
    rng = np.random.default_rng(0)

    def distort(name, result):
        if name in ("mm", "bmm", "addmm", "baddbmm", "sum", "mean", "exp") and result.dtype == torch.float32:
            noise = torch.tensor(size * rng.standard_normal(result.shape), dtype=torch.float32)
            result.mul_(1 + noise * (result != result.round()))  # Counts are exact on any device.

    return distort


def same(first, second):
    return first.keys() == second.keys() and all(np.allclose(first[key], second[key], atol=1e-6) for key in first)


def test_the_stand_in_keeps_cuda_s_rules_and_counts_bytes(gpu):
    here = torch.ones(3)
    there = here.to("cuda")
    for forbidden in (lambda: here + there, lambda: torch.cat([there, here]), lambda: here[there.long()]):
        with pytest.raises(RuntimeError, match="same device"):
            forbidden()
    with pytest.raises(TypeError, match="numpy"):
        np.asarray(there[1:] * 2)
    assert (there * here.sum())[torch.tensor([0, 2])].cpu().numpy().tolist() == [3, 3]
    assert gpu.bytes == {"up": 12 + 16, "down": 8}


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.slow
def test_each_network_gives_the_cpu_s_results_within_rounding(gpu, network):
    preset, changes, given = NETWORKS[network]
    gpu.distort = rounding(1e-7)
    found = gpu_trial.differences(load_scenario(preset, changes), given)
    assert gpu.calls["_fused_adam_"] and len(found) == 5
    assert all(difference < gpu_trial.TOLERANCE / 10 for difference in found.values()), found


@pytest.mark.parametrize(
    ("scenario", "given"),
    [
        *((DRAWN, NEURAL | {"algo": algo, "minibatch_size": 4}) for algo in ("grpo", "ppo", "a2c")),
        (load_scenario("paper"), {"recipe": "table", "group_size": 4, "init_steps": 4, "restart_interval": 2}),
    ],
    ids=["grpo", "ppo", "a2c", "restarts"],
)
@pytest.mark.slow
def test_a_training_moves_between_the_devices_and_ends_as_on_the_cpu(gpu, scenario, given):
    with built(scenario, given) as on_cpu, built(scenario, given, num_gpus_per_learner=1) as on_gpu:
        untrained = on_cpu.actor_weights()
        on_cpu.train()
        assert not gpu.calls["_fused_adam_"]
        on_gpu.train()
        assert gpu.calls["_fused_adam_"]  # In GRPO, this was the PPO start.
        on_cpu.train(), on_gpu.train()
        swapped = [pickle.loads(pickle.dumps(each.snapshot())) for each in (on_gpu, on_cpu)]
        for algorithm, snapshot in zip((on_cpu, on_gpu), swapped, strict=True):
            algorithm.load_snapshot(snapshot)
            algorithm.train()
        assert same(on_gpu.actor_weights(), on_cpu.actor_weights()) and not same(on_gpu.actor_weights(), untrained)
        assert device_of(on_gpu.env_runner.module).type == "cuda"
        if given.get("algo", "grpo") == "grpo":
            assert on_gpu.on_learners(lambda learner: device_of(learner.reference)).type == "cuda"
            assert same(on_gpu.reference_weights(), on_cpu.reference_weights())


def test_rllib_s_checkpoint_from_the_gpu_opens_on_the_cpu(gpu, tmp_path):
    with built(algo="a2c", num_gpus_per_learner=1) as on_gpu, built(algo="a2c") as on_cpu:
        on_gpu.train()
        on_cpu.restore_from_path(on_gpu.save_to_path(tmp_path))
        assert same(on_cpu.actor_weights(), on_gpu.actor_weights())
        assert device_of(on_cpu.env_runner.module).type == "cpu"


def test_an_env_runner_on_the_gpu_sends_the_cpu_s_episodes(gpu, monkeypatch):
    monkeypatch.setattr("ray.rllib.env.env_runner.update_global_seed_if_necessary", lambda **options: None)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)
    config = config_of(algo="ppo", num_env_runners=1, num_gpus_per_env_runner=0.5)
    with torch.random.fork_rng(devices=[]):
        local, remote = (ArrayEnvRunner(config=config, worker_index=index) for index in (0, 1))
    remote.set_state(local.get_state())
    wanted, sampled = (runner.sample(env_seeds=[0, 0, 1], action_seed=0) for runner in (local, remote))
    assert {column.device.type for column in sampled.alive_inputs().values()} == {"cuda"}
    sent = pickle.loads(pickle.dumps(sampled))
    assert [column.device.type for column in sent.alive_inputs().values()] == ["cpu"]
    for name in ("observations", "actions", "logp", "values", "rewards"):
        assert getattr(sent, name) == pytest.approx(getattr(wanted, name), abs=1e-6)


def traffic(gpu):
    """An iteration's bytes each way over those that may cross, and how often it makes features for each step."""
    groups, size, steps = 2, 8, 4
    given = {"groups": groups, "group_size": size, "trajectory_length": 2, "init_steps": 0, "num_gpus_per_learner": 1}
    with built(**given) as algorithm:
        ports, columns = algorithm.env_runner.module.observation_space.shape
        gpu.bytes.clear(), gpu.calls.clear()
        algorithm.train()
    # One observation for each group, then three masks and a few numbers for each step.
    most_up, most_down = (
        groups * 4 * ports * columns + groups * size * steps * (3 * ports + 48),
        groups * size * steps * 12,
    )
    return gpu.bytes["up"] / most_up, gpu.bytes["down"] / most_down, gpu.calls["topk"] / 2 / steps


def test_a_channel_crosses_once_for_each_group_and_its_features_are_made_once(gpu):
    up, down, features = traffic(gpu)
    assert 0.9 < up <= 1 and 0 < down <= 1 and features == 1


@pytest.mark.parametrize(
    ("owner", "name", "planted", "measure"),
    [
        (NeuralTask, "prefer_parts", lambda self: None, 0),
        (rollout, "features_for_observations", lambda step: {"obs": step["obs"].cpu().to("cuda")}, 1),
        (rollout, "features_for_observations", lambda step: {"obs": step["obs"]}, 2),
    ],
    ids=["whole observations", "a round trip", "features again"],
)
def test_planted_waste_is_caught(gpu, monkeypatch, owner, name, planted, measure):
    monkeypatch.setattr(owner, name, planted)
    assert traffic(gpu)[measure] > 1.2


@pytest.mark.parametrize(
    ("owner", "name", "planted"),
    [
        (devices.ObservationMover, "_moved", lambda self, array: torch.from_numpy(array)),
        (channel_features, "_gram", lambda vectors: torch.eye(vectors.shape[1]).double().repeat(len(vectors), 1, 1)),
        (ActionDistribution, "entropy", lambda self: torch.from_numpy(self._inputs.detach().numpy()[:, 0])),
    ],
    ids=["observations left behind", "a tensor with no device", "NumPy in the loss"],
)
def test_a_planted_device_bug_passes_on_the_cpu_and_is_caught(gpu, monkeypatch, owner, name, planted):
    monkeypatch.setattr(owner, name, planted)
    with built(init_steps=0) as on_cpu, built(init_steps=0, num_gpus_per_learner=1) as on_gpu:
        on_cpu.train()
        with pytest.raises((RuntimeError, TypeError), match="cuda:0"):
            on_gpu.train()


def test_an_own_network_trains_on_the_gpu(gpu, monkeypatch):
    monkeypatch.setattr(NAMED_NETWORKS, "own", {})
    monkeypatch.setattr(NAMED_NETWORKS, "code", {})
    register_network("rows")(lambda shape, outputs: nn.Sequential(nn.Linear(shape[1], 1), nn.Flatten()))
    assert max(gpu_trial.differences(DRAWN, NEURAL | {"network": "rows"}).values()) < 1e-5


COMMAND = ("gpu", "paper", "--recipe", "ports", "--set", "init_steps=0", "--set", "group_size=4", "--set", "updates=1")


def test_the_command_checks_and_times_a_gpu(gpu, fas):
    assert {RECIPES[name].task for name in gpu_trial.PRESETS} == {recipe.task for recipe in RECIPES.values()}
    done = fas(*COMMAND, "--check", "table", "--iterations", 2, "--json")
    assert done.returncode == 0 and "agrees" in done.stderr and list(done.json["differences"]) == ["table"]
    assert done.json["speedup"] == done.json["cpu_seconds"] / done.json["gpu_seconds"]


def test_the_command_fails_on_a_gpu_that_computes_wrongly(gpu, fas):
    gpu.distort = rounding(0.05)
    done = fas(*COMMAND, "--check", "joint")
    assert done.returncode == 1 and "DIFFERS" in done.stdout and "differ from the CPU's for joint" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"), [((), "torch can use no GPU here"), (("--set", "num_learners=2"), "leave it out")]
)
def test_the_command_says_why_it_cannot_run(fas, monkeypatch, arguments, message):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    done = fas("gpu", *arguments)
    assert done.returncode == 2 and message in done.stderr


def test_the_features_that_a_runner_keeps_are_bit_for_bit_those_that_a_learner_would_make():
    scenario = load_scenario("field-response", {"antennas.count": 6, "receivers": 2})
    runner = ArrayEnvRunner(config=config_of(scenario))
    sampled = runner.sample(env_seeds=range(8), action_seed=0)
    kept, made = (
        sampled.alive_inputs(),
        with_features(runner.module, pickle.loads(pickle.dumps(sampled)).alive_inputs()),
    )
    assert len(kept) == 6 and all(torch.equal(kept[name], made[name]) for name in made)
